"""Work out what to change in a file's table, given its fit."""

from argparse import Namespace
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from rmc import Completion, Observations
from rmc.auto.result.base import Result
from rmc.cli.fitting import Fitter, warn_of_sentinels
from rmc.columns.kinds import Columns
from rmc.completion import get_flags, ranges, suspect_cells
from rmc.data.gaps import number_cells
from rmc.data.observations import check_fits_in_memory
from rmc.estimates.holdout import split
from rmc.estimates.summary import summarise
from rmc.files.source import Edits, Rows, Source
from rmc.kernels.arrays import Floats, Indices, Mask
from rmc.kernels.caching import cached_property
from rmc.report.view import View
from rmc.review.changes import Estimator, disown_proposals, list_invalid_alerts, plan_changes
from rmc.review.lists import Review
from rmc.review.names import Names
from rmc.review.python import get_valid_ranges
from rmc.review.status import tell_status


@dataclass(frozen=True, eq=False)
class Outcome:
    """The gaps that are ``filled``, and the other cells that are ``replaced`` or emptied."""

    filled: Edits
    replaced: Edits
    review: Review | None
    alerts: list[str]

    @property
    def edits(self) -> Edits:
        """All that the output changes."""
        return self.filled + self.replaced


@dataclass(frozen=True, eq=False)
class Repair:
    """A source, its fit, and the fit's warnings in the file's own terms."""

    source: Source
    names: Names
    fit: Completion
    alerts: list[str]
    fitter: Fitter
    args: Namespace

    @classmethod
    def from_fit(
        cls, source: Source, names: Names, data: Observations, fitter: Fitter, args: Namespace
    ) -> "Repair":
        """Fit ``data``, the source's observations as `add_options` returns them."""
        fit, alerts = fitter(data)
        return cls(source, names, fit, alerts + warn_of_sentinels(source.data), fitter, args)

    @property
    def flagged(self) -> Mask:
        """Whether each observation is judged wrong."""
        return self.fit.flagged

    @cached_property
    def gaps(self) -> tuple[Indices, Indices]:
        """The cells to fill."""
        rows, cols = self.source.find_gaps()
        data = self.fit.observations
        wanted = ~np.isin(rows * data.shape[1] + cols, data.gaps.unfilled)
        if self.args.keep_empty:
            wanted &= (data.row_counts[rows] > 0) & (data.column_counts[cols] > 0)
        return rows[wanted], cols[wanted]

    def choose_edits(self, review: Review | None) -> Outcome:
        """Fill the gaps, and replace what a list or ``--replace-outliers`` says."""
        data, n, alerts = self.fit.observations, self.fit.shape[1], []
        if review:
            review = disown_proposals(review, self.suspects, n)
            alerts = review.alerts + list_invalid_alerts(
                review, self.names, get_valid_ranges(self.fit)
            )
        stretches = get_flags(self.fit).stretches
        changes = plan_changes(
            review or self._list_outliers(), self.names, data, stretches, self._refit
        )
        changes = replace(changes, decimals=self.args.decimals)

        fills = self.estimate(*self.gaps)
        edits = fills.select(~np.isin(fills.number(n), changes.number(n))) + changes
        edits = self.source.select_editable(edits) if self.names.formulas else edits
        given = np.append(number_cells(data.rows, data.cols, n), self.source.data.gaps.censored)
        is_given = np.isin(edits.number(n), given)
        filled = edits.select(~is_given & ~np.isnan(edits.values))
        return Outcome(filled, edits.select(is_given), review, alerts)

    def _list_outliers(self) -> Review:
        """List the flagged cells if ``--replace-outliers`` is given, and otherwise none.

        A reading with a misplaced decimal point gets its corrected value instead of an estimate.
        """
        cells = self.suspects[self.suspects["flagged"] & self.args.replace_outliers]
        edits = self.estimate(cells["i"].to_numpy(), cells["j"].to_numpy())
        is_slip = cells["meant"].notna().to_numpy()
        edits = replace(
            edits, values=np.where(is_slip, cells["meant"], edits.values), exact=is_slip
        )
        return Review(edits, np.zeros_like(is_slip), is_slip, [])

    def _refit(self, readings: Observations) -> Estimator:
        is_same = readings is self.fit.observations
        repair = self if is_same else replace(self, fit=self.fitter(readings)[0])
        return lambda rows, cols: repair.estimate(rows, cols).values

    def tabulate_status(self, outcome: Outcome) -> Rows:
        """The table with each cell's status in the output."""
        data = self.fit.observations
        check_fits_in_memory((4 * data.shape[0], data.shape[1]), "leave out --status")
        is_given = data.mask.copy()
        is_given.flat[self.source.data.gaps.censored] = True
        return self.source.tabulate(tell_status(data, get_flags(self.fit), is_given, outcome.edits))

    def estimate(self, rows: Indices, cols: Indices) -> Edits:
        """Estimate cells, each as a value that its column allows, such as a whole number.

        With ``--decimals``, the expected values are kept instead.
        """
        model = self.fit.model
        values = self.fit.predict(rows, cols)
        if model and self.args.decimals is None:
            values = model.columns.snap(cols, values)
        if self._constrained_estimates is not None:
            constrained = self._constrained_estimates[rows, cols]
            values = np.where(np.isnan(constrained), values, constrained)
        return Edits(rows, cols, self._clip(values, cols), self.args.decimals)

    @cached_property
    def _constrained_estimates(self) -> Floats | None:
        """Estimates in constrained columns, rounded so that the constraints hold; NaN elsewhere."""
        model, data = self.fit.model, self.fit.observations
        if not (isinstance(model, Result) and model.constraints):
            return None
        places = [self.source.get_decimals(j) for j in range(data.shape[1])]
        places = places if self.args.decimals is None else [self.args.decimals] * len(places)
        resolution = np.array([0 if decimals is None else 10.0**-decimals for decimals in places])
        if self.args.decimals is None:
            resolution[model.columns.whole] = 1
        inliers = data.select(~self.flagged)
        estimated = ~inliers.mask
        table = np.where(estimated, model.to_dense(), inliers.to_dense())
        table = model.round(table, estimated, resolution)
        is_constrained = np.isin(range(len(resolution)), model.constraints.columns)
        uneven = [j for j, levels in model.columns.levels.items() if np.any(np.diff(levels) != 1)]
        is_constrained[uneven] = False
        return np.where(estimated & is_constrained, table, np.nan)

    @cached_property
    def suspects(self) -> Any:
        """A DataFrame of the flagged and the doubtful cells, rounded like the file."""
        cells = suspect_cells(self.fit).round({"probability": 3})
        rows, cols = cells["i"].to_numpy(), cells["j"].to_numpy()
        cells["expected"] = self.estimate(rows, cols).values
        for name in "expected", "low", "high":
            edits = Edits(rows, cols, cells[name].to_numpy(), self.args.decimals)
            cells[name] = np.array(self.source.round_values(edits))
        return cells

    def make_view(self, outcome: Outcome, command: str) -> View:
        """Present the fit in the file's terms, given the edits that were really made."""
        source, fit, filled, review = self.source, self.fit, outcome.filled, outcome.review
        n = fit.shape[1]

        def list_written(edits: Edits) -> dict[tuple[int, int], float]:
            values = np.where(edits.exact_mask, edits.values, source.round_values(edits))
            cells = zip(edits.rows.tolist(), edits.cols.tolist(), strict=True)
            return dict(zip(cells, values.tolist(), strict=True))

        def estimate(rows: Indices, cols: Indices) -> Floats:
            return np.array(source.round_values(self.estimate(rows, cols)))

        is_own = filled.values != self.estimate(filled.rows, filled.cols).values if review else []
        return View(
            self.names,
            fit.observations,
            fit.flagged,
            bool(fit.model and fit.model.in_time),
            self.suspects,
            (filled.rows, filled.cols),
            estimate,
            partial(ranges, fit),
            fit.summary().assign(filled=np.bincount(filled.cols, minlength=n), j=range(n)),
            instruction="Save the list, and run this in the folder where the command ran:",
            command=command,
            left=max(source.gaps_left + len(source.find_gaps()[0]) - len(filled.values), 0),
            valid=get_valid_ranges(fit),
            replaced=list_written(outcome.replaced),
            reviewed_gaps=list_written(filled.select(is_own)),
            review=review,
        )

    def score_holdout(self) -> Any:
        """Fit again without a share of the inliers, and summarise each column's error on them."""
        data = self.fit.observations
        rng = np.random.default_rng(self.args.seed)
        train, test = split(data.select(~self.flagged), self.args.holdout, rng)
        refit, _ = self.fitter(train)
        residuals = test.values - refit.predict(test.rows, test.cols)
        columns = self.fit.model.columns if self.fit.model else Columns.unknown(data.shape[1])
        no_fill_errors = np.full((2, data.shape[1]), np.nan)
        table = summarise(data, self.flagged, columns, test, residuals, no_fill_errors)
        return table[["error", "median_error", "verdict"]]

    def _clip(self, values: Floats, cols: Indices) -> Floats:
        bounds = self.fit.observations.bounds
        return values.clip(bounds[0][cols], bounds[1][cols]) if bounds else values
