"""Fit a file's table as the options ask, and work out what to change in it."""

import shlex
import warnings
from argparse import Namespace
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from rmc import Completion, Observations
from rmc.api import make_solver, solve_checked
from rmc.auto.diagnostics import MARK_ADVICE, describe_sentinels
from rmc.auto.result.base import Result
from rmc.auto.schema.sentinels import find_sentinels, is_sentinel, spell
from rmc.columns.kinds import Columns
from rmc.columns.profile import Profile
from rmc.completion import ranges, suspect_cells
from rmc.data.gaps import number_cells
from rmc.data.progress import shown
from rmc.estimates.holdout import split
from rmc.estimates.summary import summarise
from rmc.files.source import Edits, Source
from rmc.kernels.arrays import Floats, Indices, Mask
from rmc.kernels.caching import cached_property
from rmc.report.view import View
from rmc.tables.options import add_bounds, add_gap_options

ADVICE = {  # in a warning, and as the command gives it
    "max_iter or tol": "--max-iter",
    "safe=True (rmc.SafeRMC)": "--safe",
    "name 0 in `missing` for those columns": "give --missing COLUMN=0",
    'gaps={column: "keep"}': "--gaps COLUMN=keep",
    'gaps="inside"': "--gaps inside",
    'gaps="low"': "--gaps low",
}


@dataclass(frozen=True, eq=False)
class Repair:
    """A source, its fit, and the fit's warnings in the file's own terms."""

    source: Source
    fit: Completion
    alerts: list[str]
    args: Namespace

    @classmethod
    def from_source(cls, source: Source, args: Namespace) -> "Repair":
        """Fit the source's matrix as the arguments ask."""
        meanings: dict[Any, str] = {}
        for text in args.gaps:
            if "=" in text:
                meanings |= _parse_by_column([text], "--gaps", "MEANING", source, str)
            else:
                meanings |= dict.fromkeys(source.labels[1], text)
        fit, alerts = _fit(add_gap_options(source.data, meanings, args.max_gap), source, args)
        return cls(source, fit, alerts + _describe_sentinels(source.data), args)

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

    def choose_edits(self, reviewed: Edits | None) -> tuple[Edits, Edits]:
        """The gaps that are filled and the readings that are replaced, as any list says."""
        filled, n = self.estimate(*self.gaps), self.fit.shape[1]
        if reviewed is None:
            return filled, self._list_replacements()
        cells, data = number_cells(reviewed.rows, reviewed.cols, n), self.source.data
        is_reading = np.isin(cells, number_cells(data.rows, data.cols, n))
        listed = self._estimate_blanks(reviewed, is_reading)
        is_unlisted = ~np.isin(number_cells(filled.rows, filled.cols, n), cells)
        return filled.select(is_unlisted) + listed.select(~is_reading), listed.select(is_reading)

    def _list_replacements(self) -> Edits:
        """The flagged cells, if they are to be replaced. A slipped decimal point is put back."""
        cells = self.suspects[self.suspects["flagged"] & self.args.replace_outliers]
        edits = self.estimate(cells["i"].to_numpy(), cells["j"].to_numpy())
        is_slip = cells["meant"].notna().to_numpy()
        return replace(edits, values=np.where(is_slip, cells["meant"], edits.values), exact=is_slip)

    def _estimate_blanks(self, listed: Edits, is_reading: Mask) -> Edits:
        """Estimate what the list leaves blank, by a fit that has seen none of its readings."""
        is_blank, repair = np.isnan(listed.values), self
        if (is_blank & is_reading).any():
            data, n = self.fit.observations, self.fit.shape[1]
            cells = number_cells(listed.rows, listed.cols, n)
            sound = data.select(~np.isin(number_cells(data.rows, data.cols, n), cells))
            repair = replace(self, fit=_fit(sound, self.source, self.args)[0])
        values = listed.values.copy()
        values[is_blank] = repair.estimate(listed.rows[is_blank], listed.cols[is_blank]).values
        return replace(listed, values=values, decimals=self.args.decimals)

    def estimate(self, rows: Indices, cols: Indices) -> Edits:
        """Estimate cells as their columns can hold them; with ``--decimals``, as expectations."""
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
        """The estimates that constraints bind, rounded so that those hold; NaN in other cells."""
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

    def make_view(
        self, filled: Edits, replaced: Edits, reviewed: Edits | None, command: str
    ) -> View:
        """Present the fit in the file's terms, given the edits that were really made."""
        source, fit = self.source, self.fit
        n = fit.shape[1]

        def list_written(edits: Edits) -> dict[tuple[int, int], float]:
            values = np.where(edits.exact_mask, edits.values, source.round_values(edits))
            cells = zip(edits.rows.tolist(), edits.cols.tolist(), strict=True)
            return dict(zip(cells, values.tolist(), strict=True))

        def estimate(rows: Indices, cols: Indices) -> Floats:
            return np.array(source.round_values(self.estimate(rows, cols)))

        listed = number_cells(reviewed.rows, reviewed.cols, n) if reviewed else np.zeros(0)
        is_listed = np.isin(number_cells(filled.rows, filled.cols, n), listed)
        return View(
            fit.observations,
            fit.flagged,
            bool(fit.model and fit.model.in_time),
            source.labels[1],
            source.name_rows(),
            source.titles.__getitem__ if source.titles else None,
            self.suspects,
            (filled.rows, filled.cols),
            estimate,
            partial(ranges, fit),
            fit.summary().assign(filled=np.bincount(filled.cols, minlength=n), j=range(n)),
            instruction="Save the list in the folder where the command ran, and run:",
            command=command,
            left=max(source.gaps_left + len(source.find_gaps()[0]) - len(filled.values), 0),
            replaced=list_written(replaced),
            typed_gaps=list_written(filled.select(is_listed)),
            is_reviewed=reviewed is not None,
        )

    def score_holdout(self) -> Any:
        """Fit again without a share of the inliers, and summarise each column's error on them."""
        data = self.fit.observations
        rng = np.random.default_rng(self.args.seed)
        train, test = split(data.select(~self.flagged), self.args.holdout, rng)
        refit, _ = _fit(train, self.source, self.args)
        residuals = test.values - refit.predict(test.rows, test.cols)
        columns = self.fit.model.columns if self.fit.model else Columns.unknown(data.shape[1])
        no_fill_errors = np.full((2, data.shape[1]), np.nan)
        table = summarise(data, self.flagged, columns, test, residuals, no_fill_errors)
        return table[["error", "median_error", "verdict"]]

    def _clip(self, values: Floats, cols: Indices) -> Floats:
        bounds = self.fit.observations.bounds
        return values.clip(bounds[0][cols], bounds[1][cols]) if bounds else values


def _fit(data: Observations, source: Source, args: Namespace) -> tuple[Completion, list[str]]:
    options: dict[str, Any] = {} if args.max_iter is None else {"max_iter": args.max_iter}
    if args.method == "auto" and args.lags is not None:
        options["lags"] = args.lags
    if args.safe:
        options["safe"] = True
    if args.kind:
        options["kinds"] = _parse_by_column(args.kind, "--kind", "KIND", source, str)
    if args.valid:
        options["valid"] = _parse_by_column(args.valid, "--valid", "LOW:HIGH", source, _parse_range)
    with shown(True), warnings.catch_warnings(record=True, action="always") as caught:
        data = add_bounds(data, (args.min, args.max))
        solver = make_solver(args.method, options)
        fit = solve_checked(data, args.rank, solver, args.seed)
    alerts = []
    for text in (str(alert.message) for alert in caught):
        if text.startswith("no observations in row") and args.insert_rows:
            continue
        if text.startswith("no observations in"):
            left = text.rpartition(": filled")[0] + ": left empty"
            alerts.append(
                left if args.keep_empty else f"{text}; --keep-empty leaves such lines empty"
            )
        elif not text.endswith(MARK_ADVICE):
            for python_advice, command_advice in ADVICE.items():
                text = text.replace(python_advice, command_advice)
            alerts.append(text)
    return fit, alerts


def _parse_by_column(
    given: list[str], flag: str, form: str, source: Source, parse: Callable[[str], Any]
) -> dict[Any, Any]:
    """The values of a flag that takes COLUMN=VALUE."""
    values: dict[Any, Any] = {}
    for text in given:
        column, equals, value = text.rpartition("=")
        try:
            parsed = parse(value)
        except ValueError:
            equals = ""
        if not equals:
            raise ValueError(f"{flag} takes COLUMN={form}, not {text!r}")
        named = [column] if column in source.labels[1] else column.split(",")
        values |= {source.find_label(name, flag): parsed for name in named}
    return values


def _parse_range(text: str) -> tuple[float | None, float | None]:
    low, high = (float(end) if end.strip() else None for end in text.split(":"))
    return low, high


def _describe_sentinels(data: Observations) -> list[str]:
    """Warn of values that look like sentinels, with the options that would fill them."""
    sentinels = find_sentinels(Profile(data), {})
    if np.isnan(sentinels).all():
        return []
    texts, where = describe_sentinels(data, sentinels)
    options = " ".join(f"--missing {text}" for text in texts[:5])
    found = is_sentinel(data, sentinels)
    is_reading_elsewhere = np.isin(data.values[~found], data.values[found]).any()
    if is_reading_elsewhere:
        pairs = np.unique([data.cols[found], data.values[found]], axis=1).T[:8]
        names = data.form.labels(1, pairs[:, 0].astype(int))
        settings = (f"{name}={spell(x)}" for name, x in zip(names, pairs[:, 1], strict=True))
        options = " ".join(f"--missing {shlex.quote(setting)}" for setting in settings)
    return [f"{where}; if that means missing, give {options} to have those cells filled"]
