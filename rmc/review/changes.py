"""Work out what a review changes: the listed cells, and the gaps that depend on them."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from rmc.data.alerts import listed
from rmc.data.gaps import number_cells
from rmc.data.observations import Observations
from rmc.estimates.flags import Stretch
from rmc.files.source import Edits
from rmc.kernels.arrays import Floats, Indices, Mask
from rmc.review.lists import TOLERANCE, Review
from rmc.review.names import Names
from rmc.tables.options import add_gap_options

Estimator = Callable[[Indices, Indices], Floats]


def plan_changes(
    review: Review,
    names: Names,
    data: Observations,
    stretches: Sequence[Stretch],
    refit: Callable[[Observations], Estimator],
) -> Edits:
    """Give each listed cell its new value, or NaN if it is to be empty.

    Parameters
    ----------
    review : Review
    names : Names
    data : Observations
        As they were fitted, with the options for their gaps.
    stretches : sequence of Stretch
        The fit's flagged and doubtful stretches. A gap between two listed readings of a stretch is
        emptied if both are emptied, and else is filled anew if the stretch is doubtful.
    refit : callable
        It takes a subset of the observations, and returns an estimator fitted to those alone.

    Returns
    -------
    Edits
        Of the listed cells, and of any gaps that must change with them.
    """
    n, edits = data.shape[1], review.edits
    cells = number_cells(edits.rows, edits.cols, n)
    readings = number_cells(data.rows, data.cols, n)
    unfilled = _find_unfilled(data, review)
    # To list a gap that the options leave empty is to ask for its value.
    is_asked_for = review.is_typed | np.isin(cells, data.gaps.unfilled)
    is_emptied = review.is_emptied | (np.isin(cells, unfilled) & ~is_asked_for)

    inner, sides, shares, is_doubtful = _find_inner_gaps(cells, names, data, stretches)
    is_between_empty = is_emptied[sides].all(axis=0)
    emptied_gaps = np.setdiff1d(np.union1d(unfilled, inner[is_between_empty]), cells)
    # The fit has followed the readings of a doubtful stretch, and so have the gaps among them.
    is_refilled = is_doubtful & ~np.isin(inner, emptied_gaps)
    inner, sides, shares = inner[is_refilled], sides[:, is_refilled], shares[is_refilled]

    values, refills = np.where(is_emptied, np.nan, edits.values), np.zeros(0)
    is_blank = np.isnan(values) & ~is_emptied
    if is_blank.any() or len(inner):
        needs_fit = len(inner) or np.isin(cells[is_blank], readings).any()
        estimate = refit(data.select(~np.isin(readings, cells)) if needs_fit else data)
        estimates = estimate(edits.rows, edits.cols)
        values[is_blank] = estimates[is_blank]
        refills = _bridge(estimate(*np.divmod(inner, n)), values[sides], estimates[sides], shares)
    listed_edits = replace(edits, values=values, exact=edits.exact_mask & ~is_emptied)
    rows, cols = np.divmod(np.append(inner, emptied_gaps), n)
    return listed_edits + Edits(rows, cols, np.append(refills, np.full(len(emptied_gaps), np.nan)))


def disown_proposals(review: Review, suspects: Any, n: int) -> Review:
    """Count a listed value as an estimate, not as typed in, if it equals this fit's proposal.

    Parameters
    ----------
    review : Review
    suspects : DataFrame
        As `rmc.estimates.suspects.list_cells` gives it, rounded as a list is.
    n : int
        The number of columns in the table.

    Returns
    -------
    Review
    """
    ours, edits = suspects[suspects["meant"].isna()], review.edits
    proposals = dict(zip(ours["i"].astype(np.int64) * n + ours["j"], ours["expected"], strict=True))
    proposed = [proposals.get(cell, np.nan) for cell in number_cells(edits.rows, edits.cols, n)]
    is_ours = np.isclose(edits.values, proposed, rtol=TOLERANCE, atol=0)
    return replace(review, is_typed=review.is_typed & ~is_ours)


def list_invalid_alerts(review: Review, names: Names, valid: Floats | None) -> list[str]:
    """Warn of the listed values that lie outside their column's valid range.

    Parameters
    ----------
    review : Review
    names : Names
    valid : ndarray of shape (2, n), or None

    Returns
    -------
    list of str
    """
    if valid is None:
        return []
    edits = review.edits
    edits = edits.select(
        (edits.values < valid[0, edits.cols]) | (edits.values > valid[1, edits.cols])
    )
    cells = [
        f"{value:.15g} for {names.columns[j]} in row {names.describe_row(i)}"
        for i, j, value in zip(edits.rows, edits.cols, edits.values, strict=True)
    ]
    return [f"outside the valid range, but written as listed: {listed(cells, 3)}"] * bool(cells)


def _find_unfilled(data: Observations, review: Review) -> Indices:
    """The further cells that the options for gaps leave empty, once rejected readings are gaps."""
    if not data.gaps.meanings and data.gaps.longest is None:
        return np.zeros(0, np.int64)
    table = data.to_dense(np.nan)
    table[review.edits.rows, review.edits.cols] = np.where(review.is_typed, 0, np.nan)
    rest = Observations.from_dense(table)
    rest = replace(data, indptr=rest.indptr, cols=rest.cols, values=rest.values)
    before, after = (add_gap_options(own, None, data.gaps.longest).gaps for own in (data, rest))
    return np.setdiff1d(after.unfilled, before.unfilled)


def _find_inner_gaps(
    cells: Indices, names: Names, data: Observations, stretches: Sequence[Stretch]
) -> tuple[Indices, Indices, Floats, Mask]:
    """Find the g filled gaps that lie between two listed readings of a stretch.

    Returns
    -------
    gaps : ndarray of shape (g,)
    sides : ndarray of shape (2, g)
        The places among the ``cells`` of the reading before each, and of that after it.
    shares : ndarray of shape (g,)
        How far each gap lies from the reading before (0) to the reading after (1).
    is_doubtful : ndarray of bool, of shape (g,)
    """
    n, places = data.shape[1], {cell: k for k, cell in enumerate(cells.tolist())}
    found = []
    for stretch in stretches:
        j, ranks = stretch.column, np.sort(names.ranks[stretch.rows])
        for k in np.flatnonzero(np.diff(ranks) > 1):
            rows = names.order[ranks[k] : ranks[k + 1] + 1]
            first, *between, last = number_cells(rows, np.array(j), n).tolist()
            if first in places and last in places:
                shares = np.linspace(0, 1, len(rows))[1:-1]
                found += [
                    (gap, places[first], places[last], share, not stretch.flagged)
                    for gap, share in zip(between, shares, strict=True)
                ]
    table = np.array(found, float).reshape(-1, 5)
    limits = np.array([i * n + j for i, j in names.limits], np.int64)
    taken = [cells, data.gaps.unfilled, number_cells(data.rows, data.cols, n), limits]
    gaps, before, after, shares, is_doubtful = table[~np.isin(table[:, 0], np.concatenate(taken))].T
    return gaps.astype(np.int64), np.array([before, after], int), shares, is_doubtful > 0


def _bridge(estimates: Floats, written: Floats, expected: Floats, shares: Floats) -> Floats:
    """Shift the estimates of g gaps so that they join the values written on either side.

    The shift is ``written - expected``, of shape (2, g), interpolated linearly across each gap.
    """
    before, after = np.nan_to_num(written - expected)
    moved = estimates + (1 - shares) * before + shares * after
    # Clipping keeps the result within any bounds that the written values and estimates obey.
    known = np.vstack([written, estimates])
    return moved.clip(np.nanmin(known, axis=0), np.nanmax(known, axis=0))
