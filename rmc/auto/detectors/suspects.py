"""Choose the readings that are kept from the models: at first, and after each round."""

import numpy as np

from rmc.auto.schema.axis import Axis
from rmc.auto.schema.table import EncodedTable
from rmc.data.observations import Observations
from rmc.kernels.arrays import Floats, Mask
from rmc.stats.series import smooth_by_median

REMOTE = 6.0  # deviations in z, beyond which a reading starts as a suspect
MAX_ROW_SHARE = 0.7  # of a row's readings that may start as suspects
DOUBT_ODDS = 0.1  # below these, a suspect is cleared whatever else its row holds
CELLS_PER_SUSPECT = 25  # a row gains one new suspect in a round, and one more for so many cells


def find_first_suspects(table: EncodedTable, rejected: Observations) -> Mask:
    """Suspect the readings that are remote, off their grid, or outliers to the low-rank model.

    Parameters
    ----------
    table : EncodedTable
    rejected : Observations
        The low-rank model's outliers.

    Returns
    -------
    ndarray of bool, of shape (m, k)
    """
    is_remote = np.abs(table.z) > REMOTE
    is_rejected = table.encoding.to_working(rejected.mask) & (table.encoding.kinds != "zeros")
    suspects = is_rejected | is_remote | table.is_off_grid
    if table.axes:
        suspects = _compare_with_neighbours(table.axes[0], table.z, suspects)
    if table.is_series:  # along a row, a remote reading may just be in a remote row
        suspects |= is_remote
    return spare_outlying_rows(table, suspects & table.may_be_wrong)


def spare_outlying_rows(table: EncodedTable, suspects: Mask) -> Mask:
    """Clear the rows in which most readings are suspects, and more than one.

    Errors strike one by one. Such rows may be a second regime, which must be seen to be learnt.

    Parameters
    ----------
    table : EncodedTable
    suspects : ndarray of bool, of shape (m, k)

    Returns
    -------
    ndarray of bool, of shape (m, k)
        The suspects that remain.
    """
    most = np.maximum(table.may_be_wrong.sum(axis=1, keepdims=True) * MAX_ROW_SHARE, 1)
    return suspects & (suspects.sum(axis=1, keepdims=True) <= most)


def find_next_suspects(odds: Floats, suspects: Mask, has_axes: bool) -> Mask:
    """Keep those that are likelier wrong than not, and add the worst others of each row.

    One wrong cell makes its row's others look wrong, so those must wait for the next round.
    Two wrong cells may vouch for each other, so a row that gains a suspect keeps any in doubt,
    unless neighbours along an axis can settle it.
    """
    count = 1 + odds.shape[1] // CELLS_PER_SUSPECT
    threshold = np.partition(np.where(suspects, 0, odds), -count)[:, [-count]]
    new = ~suspects & (odds > 1) & (odds >= threshold)
    is_unsettled = new.any(axis=1, keepdims=True) & (not has_axes)
    return new | (suspects & (odds > np.where(is_unsettled, DOUBT_ODDS, 1)))


def _compare_with_neighbours(axis: Axis, z: Floats, suspects: Mask) -> Mask:
    """Revise the suspects by how far each reading lies from the median of the five around it.

    Spikes join them, or a series that its row says little about would be taken for a noisy
    one. Readings in line with their neighbours leave them, or an event would never be seen.
    """
    revised = axis.to_series(suspects)
    for series, is_suspect in zip(axis.to_series(z).T, revised.T, strict=True):
        points = np.flatnonzero(~np.isnan(series))
        if len(points) > 10:
            values = series[points]
            distances = np.abs(values - smooth_by_median(values, 5))
            step = np.median(np.abs(np.diff(values)))
            is_spike = distances > max(5 * step, 0.3)
            is_suspect[points] = is_spike | (is_suspect[points] & (distances > step))
    return axis.to_cells(revised)
