"""Methods for pictures and cubes that use the pixels' places, which matrix methods do not."""

import warnings
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from baselines.peers import Flagged
from rmc import Completion, DataWarning, Observations
from rmc.data.extras import import_extra
from rmc.data.layout import Layout
from rmc.kernels.arrays import Floats, Mask
from rmc.losses import HOW, Hybrid
from rmc.spatial.restoration import restore


class _OfPictures:
    finds_rank: ClassVar[bool] = True  # it needs no rank

    def solve(self, data: Observations, rank: int | None, rng: np.random.Generator) -> Completion:
        """Fold the matrix into its picture and restore that. A plain matrix is a grey picture."""
        plain = Layout((*data.shape, 1), True, np.zeros(1), 1.0)
        layout = data.form if isinstance(data.form, Layout) else plain
        picture, outliers = self.restore(layout.fold(data.to_dense(np.nan)))
        matrix, identity = layout.unfold(picture), np.eye(data.shape[1])
        is_flagged = layout.unfold(1.0 * outliers) != layout.unfold(0.0 * outliers)
        model = Flagged(matrix, identity, 0.0, data, None, is_flagged[data.rows, data.cols])
        return Completion(data, matrix, identity, True, 1, model=model)

    def restore(self, picture: Floats) -> tuple[Floats, Mask]:
        """Estimate a (height, width, layers) picture with NaN gaps, and mark its outliers."""
        raise NotImplementedError


@dataclass(frozen=True)
class PatchGroups(_OfPictures):
    """`rmc.restore`, which is this project's method.

    Parameters
    ----------
    loss : Hybrid
    denoise : bool
        If false, only the gaps and the outliers are replaced.
    """

    loss: Hybrid = field(default_factory=HOW)
    denoise: bool = True

    def restore(self, picture: Floats) -> tuple[Floats, Mask]:
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            fit = restore(picture, loss=self.loss, progress=False)
        return fit.to_dense() if self.denoise else fit.cleaned(), fit.outliers


@dataclass(frozen=True)
class Biharmonic(_OfPictures):
    """scikit-image's biharmonic inpainting of each layer, after dropping black and white pixels."""

    def restore(self, picture: Floats) -> tuple[Floats, Mask]:
        inpaint = import_extra("skimage.restoration", "photos", "biharmonic").inpaint_biharmonic
        is_extreme = np.isclose(picture, 0, atol=1e-9) | np.isclose(picture, 1, rtol=0, atol=1e-9)
        is_unknown = np.isnan(picture) | is_extreme
        is_unknown &= ~is_unknown.all(axis=(0, 1))  # inpainting needs some known pixels in a layer
        known, masks = (
            np.moveaxis(own, 2, 0).copy() for own in (np.nan_to_num(picture), is_unknown)
        )
        return np.dstack(list(map(inpaint, known, masks))), is_extreme
