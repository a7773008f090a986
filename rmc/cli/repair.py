"""Fit a file's table as the options ask, and work out what to change in it."""

import warnings
from argparse import Namespace
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from rmc import Completion, Observations
from rmc.api import make_solver, solve_checked
from rmc.auto.columns.marks import MARK_ADVICE, ZERO_ADVICE, describe_marks, find_marks
from rmc.completion import suspect_cells
from rmc.data.holdout import split
from rmc.data.inputs import bounded
from rmc.data.kinds import Columns
from rmc.data.profile import Profile
from rmc.data.progress import shown
from rmc.data.summary import summarise
from rmc.files.source import Edits, Source
from rmc.kernels.arrays import Floats, Indices
from rmc.kernels.caching import cached_property

LEVEL = 0.9  # of the expected ranges


@dataclass(frozen=True, eq=False)
class Repair:
    """A source, its fit, and the fit's warnings in the file's own terms."""

    source: Source
    fit: Completion
    alerts: list[str]
    args: Namespace

    @classmethod
    def of(cls, source: Source, args: Namespace) -> "Repair":
        """Fit it. A limit such as <0.05 starts at half, and then goes where its row puts it."""
        data, sides = source.data, source.sides
        limits, start = np.flatnonzero(sides), data.values.copy()
        start[(sides < 0) & (start > 0)] /= 2
        fit, alerts = _fit(data.with_values(start), source, args)
        if len(limits):
            beyond = (
                fit.predict(data.rows[limits], data.cols[limits]) - data.values[limits]
            ) * sides[limits]
            start = start.copy()
            start[limits] = np.where(
                beyond > 0, data.values[limits] + beyond * sides[limits], start[limits]
            )
            fit, alerts = _fit(data.with_values(start), source, args)
        return cls(source, fit, alerts + _marks(data), args)

    @cached_property
    def flagged(self) -> Any:
        """Whether each observation is judged wrong; a limit never is."""
        return self.fit.flagged & (self.source.sides == 0)

    @cached_property
    def gaps(self) -> tuple[Indices, Indices]:
        """The cells to fill."""
        (rows, cols), data = self.source.gaps(), self.source.data
        if not self.args.keep_empty:
            return rows, cols
        keep = (data.row_counts[rows] > 0) & (data.column_counts[cols] > 0)
        return rows[keep], cols[keep]

    def estimates(self, rows: Indices, cols: Indices) -> Edits:
        """As the columns can hold them, unless ``--decimals`` asks for the expected values."""
        values = self.fit.predict(rows, cols)
        if self.fit.model and self.args.decimals is None:
            values = self._bounded(self.fit.model.columns.valid(cols, values), cols)
        return Edits(rows, cols, values, self.args.decimals)

    @cached_property
    def suspects(self) -> Any:
        """A DataFrame of the flagged and the doubtful cells, rounded like the file."""
        cells = suspect_cells(self.fit)
        cells = cells[self.source.sides[cells.index] == 0].round({"probability": 3})
        rows, cols = cells["i"].to_numpy(), cells["j"].to_numpy()
        cells["expected"] = self.estimates(rows, cols).values
        for name in "expected", "low", "high":
            edits = Edits(rows, cols, cells[name].to_numpy(), self.args.decimals)
            cells[name] = np.array(self.source.rounded(edits))
        return cells

    @cached_property
    def doubts(self) -> Any:
        """The flagged ones, the most doubtful first; a stretch stays together."""
        cells = self.suspects[self.suspects["flagged"]].rename(columns={"expected": "estimate"})
        with np.errstate(all="ignore"):
            distance = (cells["value"] - cells["estimate"]).abs() / (
                cells["high"] - cells["low"]
            ).fillna(1)
        distance = distance.fillna(0).groupby(cells["group"]).transform("max")
        return cells.iloc[np.lexsort((cells["group"], -distance, -cells["probability"]))]

    def summary(self, filled: Edits) -> Any:
        """`Completion.summary`, with the cells that were really filled and flagged."""
        n, wrong = self.fit.shape[1], self.source.data.cols[self.flagged]
        counts = {
            "filled": np.bincount(filled.cols, minlength=n),
            "flagged": np.bincount(wrong, minlength=n),
        }
        order = ["kind", "filled", "flagged", "fill_error", "error", "median_error", "verdict"]
        return self.fit.summary().assign(**counts)[order]

    def held_out(self) -> Any:
        """The same table for a second fit, on a share of the sound readings that it did not see."""
        data, rng = self.fit.observations, np.random.default_rng(self.args.seed)
        kept, hidden = split(
            data.select(~self.flagged & (self.source.sides == 0)), self.args.holdout, rng
        )
        misses = hidden.values - _fit(kept, self.source, self.args)[0].predict(
            hidden.rows, hidden.cols
        )
        columns = self.fit.model.columns if self.fit.model else Columns.unknown(data.shape[1])
        table = summarise(
            data, self.flagged, columns, hidden, misses, np.full((2, data.shape[1]), np.nan)
        )
        return table[["error", "median_error", "verdict"]]

    def _bounded(self, values: Floats, cols: Indices) -> Floats:
        bounds = self.fit.observations.bounds
        return values.clip(bounds[0][cols], bounds[1][cols]) if bounds else values


def _fit(data: Observations, source: Source, args: Namespace) -> tuple[Completion, list[str]]:
    options: dict[str, Any] = {} if args.max_iter is None else {"max_iter": args.max_iter}
    if args.method == "auto" and args.lags is not None:
        options["lags"] = args.lags
    if args.kind:
        options["kinds"] = _by_column(args.kind, "--kind", "KIND", source, str)
    if args.valid:
        options["valid"] = _by_column(args.valid, "--valid", "LOW:HIGH", source, _range)
    with shown(True), warnings.catch_warnings(record=True, action="always") as caught:
        data, solver = bounded(data, (args.min, args.max)), make_solver(args.method, options)
        fit = solve_checked(data, args.rank, solver, args.seed)
    alerts = []
    for text in (str(alert.message) for alert in caught):
        if text.startswith("no observations in"):
            left = text.rpartition(": filled")[0] + ": left empty"
            alerts.append(
                left if args.keep_empty else f"{text}; --keep-empty leaves such lines empty"
            )
        elif not text.endswith(MARK_ADVICE):
            text = text.replace(
                ZERO_ADVICE, ZERO_ADVICE.partition("name")[0] + "give --missing COLUMN=0"
            )
            alerts.append(text.replace("max_iter or tol", "--max-iter"))
    return fit, alerts


def _by_column(
    given: list[str], flag: str, form: str, source: Source, parse: Callable[[str], Any]
) -> dict[Any, Any]:
    """The values of a flag that takes COLUMN=VALUE."""
    values = {}
    for text in given:
        column, equals, value = text.rpartition("=")
        try:
            parsed = parse(value)
        except ValueError:
            equals = ""
        if not equals:
            raise ValueError(f"{flag} takes COLUMN={form}, not {text!r}")
        values[source.position(column, flag)] = parsed
    return values


def _range(text: str) -> tuple[float | None, float | None]:
    low, high = (float(end) if end.strip() else None for end in text.split(":"))
    return low, high


def _marks(data: Observations) -> list[str]:
    found = find_marks(Profile(data))
    if np.isnan(found).all():
        return []
    texts, where = describe_marks(data, found)
    options = " ".join(f"--missing {text}" for text in texts[:5])
    return [f"{where}; if that means missing, give {options} to have those cells filled"]
