"""How a picture or a cube was unfolded to a matrix, for the methods that use the pixels' places."""

from dataclasses import dataclass

import numpy as np

from rmc.data.forms import Form
from rmc.kernels.arrays import Floats


@dataclass(frozen=True, eq=False)
class Layout(Form):
    """The picture is ``centre + scale * matrix``, folded; its black is 0 and its white 1.

    Attributes
    ----------
    shape : (height, width, layers)
    is_side_by_side : bool
        Whether the layers lie side by side. Otherwise each is a column, with a row for each pixel.
    centre : ndarray with one value for each column of the matrix
    """

    shape: tuple[int, int, int]
    is_side_by_side: bool
    centre: Floats
    scale: float

    def fold(self, matrix: Floats) -> Floats:
        """The picture of a matrix."""
        pixels = self.centre + self.scale * matrix
        if self.is_side_by_side:
            return np.stack(np.hsplit(pixels, self.shape[2]), axis=2)
        return pixels.reshape(self.shape)

    def unfold(self, picture: Floats) -> Floats:
        """The matrix of a picture."""
        layers = list(np.moveaxis(picture, 2, 0))
        matrix = np.hstack(layers) if self.is_side_by_side else picture.reshape(-1, len(layers))
        return (matrix - self.centre) / self.scale
