"""Fit a file's table as the options ask, and work out what to change in it."""

import warnings
from argparse import Namespace
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np

from rmc import Completion, Observations
from rmc.api import make_solver, solve_checked
from rmc.auto.columns.marks import MARK_ADVICE, describe_marks, find_marks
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

    def ranges(self, rows: Indices, cols: Indices) -> Floats:
        """Where readings of these cells would fall; NaN for a method that does not say."""
        if not self.fit.model:
            return np.full((2, len(rows)), np.nan)
        return self._bounded(
            np.array(self.fit.model.interval(rows, cols, NormalDist().inv_cdf((1 + LEVEL) / 2))),
            cols,
        )

    @cached_property
    def doubts(self) -> Any:
        """A DataFrame of the flagged cells, the most doubtful first, rounded like the file."""
        import pandas as pd

        wrong = self.source.data.select(self.flagged)
        rows, cols, model = wrong.rows, wrong.cols, self.fit.model
        estimate, (low, high) = self.estimates(rows, cols).values, self.ranges(rows, cols)
        probability = (
            model.probability[self.flagged].astype(float).round(3) if model else np.ones(wrong.size)
        )
        with np.errstate(all="ignore"):
            distance = np.abs(wrong.values - estimate) / np.nan_to_num(high - low, nan=1)
        table = {"i": rows, "j": cols, "value": wrong.values, "probability": probability}
        for name, values in {"estimate": estimate, "low": low, "high": high}.items():
            table[name] = self.source.rounded(Edits(rows, cols, values, self.args.decimals))
        return pd.DataFrame(table).iloc[np.lexsort((-distance, -probability))]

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
    for column, equals, kind in (given.rpartition("=") for given in args.kind):
        if not equals:
            raise ValueError(f"--kind takes COLUMN=KIND, not {kind!r}")
        options.setdefault("kinds", {})[source.position(column, "--kind")] = kind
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
            alerts.append(text.replace("max_iter or tol", "--max-iter"))
    return fit, alerts


def _marks(data: Observations) -> list[str]:
    found = find_marks(Profile(data))
    if np.isnan(found).all():
        return []
    texts, where = describe_marks(data, found)
    options = " ".join(f"--missing {text}" for text in texts[:5])
    return [f"{where}; if that means missing, give {options} to have those cells filled"]
