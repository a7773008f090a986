"""Complete every patch from a group of similar patches nearby, as non-local Bayes does.

The work is cut into tiles, each of which reads its surroundings and writes only its own pixels. So
the result does not depend on the tiles, and has no seams.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rmc.data.progress import report
from rmc.kernels.arrays import Floats, Indices
from rmc.kernels.patches import WIDTH, complete_patches, measure_distances
from rmc.kernels.threads import run_all

REACH = 7  # pixels, in each direction, within which a group is sought
GROUP_SIZE = 40  # patches; larger groups or a wider search gained nothing
TILE = 96  # pixels on a side, so that a tile's patches stay in the cache
# A group's own covariance is singular, so a smooth one is added: it counts as this many patches,
SMOOTH_WEIGHT = 0.3
SMOOTH_LENGTH = 2.0  # its correlation falls by e over this many pixels,
LAYER_CORRELATION = 0.9  # and the colours of one pixel are this alike.


@dataclass(frozen=True)
class Patches:
    """Squares of ``side`` pixels, of which one in every ``stride`` each way is completed."""

    side: int
    stride: int

    def make_prior(self, layers: int) -> Floats:
        """The smooth covariance of a patch, whose values are listed pixel by pixel."""
        places = np.indices((self.side, self.side)).reshape(2, -1).T
        in_space = np.exp(-np.linalg.norm(places[:, None] - places, axis=2) / SMOOTH_LENGTH)
        in_colour = LAYER_CORRELATION + (1 - LAYER_CORRELATION) * np.eye(layers)
        return (SMOOTH_WEIGHT * np.kron(in_space, in_colour)).astype(np.float32)


def complete_by_groups(
    estimate: Floats,
    values: Floats,
    noise: Floats,
    patches: Patches,
    floor: float,
    turn: int,
    guide: Floats | None = None,
) -> Floats:
    """One pass over a picture. Overlapping patches are averaged with their precisions as weights.

    Parameters
    ----------
    estimate, values, noise : float32 ndarrays of shape (height, width, layers)
        The present estimate, from which the groups come; the data; and their noise's variance,
        which is infinite in a gap.
    patches : Patches
    floor : float
        The least variance.
    turn : int
        The number of the pass. It shifts the grid of patches.
    guide : ndarray of shape (height, width, any), optional
        A picture in which likeness is measured. Each layer is then completed by itself.

    Returns
    -------
    ndarray of shape (3, height, width, layers)
        The new estimate; and each value's leave-one-out prediction, and its variance.
    """
    height, width, layers = values.shape
    out = np.empty((3, *values.shape), np.float32)
    together = [slice(None)] if guide is None else [slice(k, k + 1) for k in range(layers)]
    prior = patches.make_prior(layers // len(together))
    shifts = turn % patches.stride, (turn + turn // patches.stride) % patches.stride

    def work(top: int, left: int) -> None:
        tile = _Tile((top, left), (height, width), patches, shifts)
        listed = tile.list_patches(estimate if guide is None else guide)
        groups = tile.find_groups(listed)
        for part in together:
            own = listed if guide is None else tile.list_patches(estimate[..., part])
            data = tile.gather(values[..., part], 0), tile.gather(noise[..., part], np.inf)
            completed = complete_patches(own, groups, *data, prior, np.float32(floor))
            out[:, top : top + TILE, left : left + TILE, part] = tile.average(completed)
        report("pass %d, row %d of %d", turn + 1, top + 1, height)

    run_all(work, list(product(range(0, height, TILE), range(0, width, TILE))))
    return out


class _Tile:
    """A square of the picture, with a margin for the patches that touch it and for their groups.

    Attributes
    ----------
    spans : two ndarrays
        The picture's rows and columns in the tile and its margin. They may lie outside it.
    corners : two ndarrays
        The rows and the columns at which the reference patches begin, within those spans.
    """

    def __init__(
        self,
        start: tuple[int, int],
        shape: tuple[int, int],
        patches: Patches,
        shifts: tuple[int, int],
    ) -> None:
        self.shape, self.side, self.margin = shape, patches.side, patches.side - 1 + REACH
        self.spans, self.corners = [], []
        for first, length, shift in zip(start, shape, shifts, strict=True):
            stop = min(first + TILE, length)
            self.spans.append(np.arange(first - self.margin, stop + self.margin))
            # A patch that lies mostly outside the picture has too little to go by.
            begins = np.arange(max(first - self.side + 1, -(self.side // 2)), stop)
            begins = begins[(begins + shift) % patches.stride == 0]
            self.corners.append(begins - first + self.margin)
        rows, cols = (np.add.outer(own, np.arange(self.side)) for own in self.corners)
        pixels = rows[:, None, :, None] * len(self.spans[1]) + cols[None, :, None, :]
        self.pixels = pixels.reshape(-1, self.side**2)  # of each reference, in the flattened tile

    def list_patches(self, picture: Floats) -> Floats:
        """Every patch as a padded row. Beyond its edges the picture is mirrored."""
        periodic = (
            span % (2 * length) for span, length in zip(self.spans, self.shape, strict=True)
        )
        mirrored = [
            np.minimum(own, 2 * n - 1 - own) for own, n in zip(periodic, self.shape, strict=True)
        ]
        tile = picture[np.ix_(*mirrored)]
        lines = sliding_window_view(
            tile.reshape(len(tile), -1), (self.side, self.side * tile.shape[2])
        )
        windows = lines[:, :: tile.shape[2]]
        size = self.side**2 * tile.shape[2]
        listed = np.zeros((*windows.shape[:2], (size // WIDTH + 1) * WIDTH), np.float32)
        listed[..., :size].reshape(windows.shape)[:] = windows
        return listed.reshape(-1, listed.shape[2])

    def find_groups(self, listed: Floats) -> Indices:
        """The patches most similar to each reference, as rows of `list_patches`."""
        across, steps = len(self.spans[1]) - self.side + 1, np.arange(-REACH, REACH + 1)
        references = np.add.outer(self.corners[0] * across, self.corners[1]).ravel()
        offsets = np.add.outer(steps * across, steps).ravel()
        offsets = offsets[offsets != 0]
        nearest = measure_distances(listed, references, offsets).argpartition(GROUP_SIZE, axis=1)
        return references[:, None] + offsets[nearest[:, :GROUP_SIZE]]

    def gather(self, picture: Floats, outside: float) -> Floats:
        """The values of each reference patch."""
        clipped = [span.clip(0, n - 1) for span, n in zip(self.spans, self.shape, strict=True)]
        tile = picture[np.ix_(*clipped)]
        tile[clipped[0] != self.spans[0]] = tile[:, clipped[1] != self.spans[1]] = outside
        return tile.reshape(-1, tile.shape[2])[self.pixels].reshape(len(self.pixels), -1)

    def average(self, completed: Floats) -> Floats:
        """Average the overlapping patches of `complete_patches`, weighted by their precisions."""
        layers = completed.shape[2] // self.side**2
        places = (self.pixels[..., None] * layers + np.arange(layers)).ravel()
        shape = (*map(len, self.spans), layers)
        precisions = 1 / completed[2]
        weighted = (completed * precisions).reshape(3, -1)
        sums = [np.bincount(places, own, np.prod(shape)) for own in (*weighted, precisions.ravel())]
        inner = slice(self.margin, -self.margin)
        *totals, weights = np.reshape(sums, (4, *shape))[:, inner, inner]
        return np.asarray(totals / weights)
