"""The readings that are kept from the predictors: at first, and after each round."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rmc.auto.outliers.cells import Cells
from rmc.auto.predictors.time.axis import Axis
from rmc.kernels.arrays import Floats, Mask

REMOTE = 6.0  # deviations on the stabilised scale, beyond which a reading starts as a suspect
MOST = 0.7  # of a row's readings that may start as suspects


def first_suspects(cells: Cells, rejected: Mask, axes: tuple[Axis, ...]) -> Mask:
    """Readings that are remote or off their grid, or that the low-rank model has ``rejected``."""
    scales, remote = cells.scales, np.abs(cells.z) > REMOTE
    smooth = scales.columns.kinds[scales.source] != "zeros"
    suspect = (rejected[:, scales.source] & smooth) | remote | cells.off_grid
    if axes:  # along a row, a remote reading may just be in a remote row
        suspect = _in_time(axes[0], cells.z, suspect) | (remote & (not axes[0].across))
    return scattered(suspect & cells.judged, cells)


def scattered(suspect: Mask, cells: Cells) -> Mask:
    """Without the rows in which most readings are suspect, and more than one.

    Errors strike one by one. Such rows may be a second regime, which must be seen to be learnt.
    """
    count = suspect.sum(axis=1, keepdims=True)
    return suspect & (count <= np.maximum(cells.judged.sum(axis=1, keepdims=True) * MOST, 1))


def _in_time(axis: Axis, z: Floats, suspect: Mask) -> Mask:
    """The suspects, revised by how far each reading lies from the median of the five around it.

    Spikes join them, or a series that its row says little about would be taken for a noisy
    one. Readings in line with their neighbours leave them, or an event would never be seen.
    """
    series = axis.series(suspect)
    for values, own in zip(axis.series(z).T, series.T, strict=True):
        if len(seen := np.flatnonzero(~np.isnan(values))) > 10:
            windows = sliding_window_view(np.pad(values[seen], 2, "reflect"), 5)
            apart = np.abs(values[seen] - np.sort(windows)[:, 2])
            step = np.median(np.abs(np.diff(values[seen])))
            own[seen] = (apart > max(5 * step, 0.3)) | (own[seen] & (apart > step))
    return axis.cells(series)


def next_suspects(odds: Floats, suspect: Mask) -> Mask:
    """Those that are likelier wrong than not. One wrong cell makes its row's others look wrong, so
    of the new ones only the worst of each row is taken, and one more in every 25 cells.
    """
    new, count = np.where(suspect, 0, odds), 1 + odds.shape[1] // 25
    return (odds > 1) & (suspect | (odds >= np.partition(new, -count)[:, [-count]]))
