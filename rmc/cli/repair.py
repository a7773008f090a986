"""Fit a file's table as the options ask, and work out what to change in it."""

import shlex
import warnings
from argparse import Namespace
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from rmc import Completion, Observations
from rmc.api import make_solver, solve_checked
from rmc.auto.columns.marks import MARK_ADVICE, describe_marks, find_marks, marked, spelt
from rmc.auto.fit import Fit
from rmc.columns.kinds import Columns
from rmc.columns.profile import Profile
from rmc.completion import ranges, suspect_cells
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
    "name 0 in `missing` for those columns": "give --missing COLUMN=0",
    'gaps={column: "keep"}': "--gaps COLUMN=keep",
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
    def of(cls, source: Source, args: Namespace) -> "Repair":
        """Fit it."""
        meanings: dict[Any, str] = {}
        for text in args.gaps:
            everywhere = dict.fromkeys(source.labels[1], text)
            meanings |= (
                _by_column([text], "--gaps", "MEANING", source, str) if "=" in text else everywhere
            )
        fit, alerts = _fit(add_gap_options(source.data, meanings, args.max_gap), source, args)
        return cls(source, fit, alerts + _marks(source.data), args)

    @property
    def flagged(self) -> Mask:
        """Whether each observation is judged wrong."""
        return self.fit.flagged

    @cached_property
    def gaps(self) -> tuple[Indices, Indices]:
        """The cells to fill."""
        (rows, cols), data = self.source.gaps(), self.fit.observations
        wanted = ~np.isin(rows * data.shape[1] + cols, data.gaps.unfilled)
        if self.args.keep_empty:
            wanted &= (data.row_counts[rows] > 0) & (data.column_counts[cols] > 0)
        return rows[wanted], cols[wanted]

    def estimates(self, rows: Indices, cols: Indices) -> Edits:
        """As the columns can hold them, unless ``--decimals`` asks for the expected values."""
        values, model = self.fit.predict(rows, cols), self.fit.model
        if model and self.args.decimals is None:
            values = model.columns.snap(cols, values)
        if self._ruled is not None:
            ruled = self._ruled[rows, cols]
            values = np.where(np.isnan(ruled), values, ruled)
        return Edits(rows, cols, self._bounded(values, cols), self.args.decimals)

    @cached_property
    def _ruled(self) -> Floats | None:
        """The estimates that rules bind, rounded so that they still hold; NaN in other cells."""
        model, data = self.fit.model, self.fit.observations
        if not (isinstance(model, Fit) and model.rows and model.rows.rules):
            return None
        places = [self.source.decimals(j) for j in range(data.shape[1])]
        places = places if self.args.decimals is None else [self.args.decimals] * len(places)
        grain = np.array([0 if own is None else 10.0**-own for own in places])
        if self.args.decimals is None:
            grain[model.columns.whole] = 1
        sound = data.select(~self.flagged)
        table = model.rounded(
            np.where(sound.mask, sound.to_dense(), model.dense()), ~sound.mask, grain
        )
        bound = np.isin(range(len(grain)), model.rows.rules.columns)
        bound[[j for j, levels in model.columns.levels.items() if np.any(np.diff(levels) != 1)]] = (
            False
        )
        return np.where(~sound.mask & bound, table, np.nan)

    @cached_property
    def suspects(self) -> Any:
        """A DataFrame of the flagged and the doubtful cells, rounded like the file."""
        cells = suspect_cells(self.fit).round({"probability": 3})
        rows, cols = cells["i"].to_numpy(), cells["j"].to_numpy()
        cells["expected"] = self.estimates(rows, cols).values
        for name in "expected", "low", "high":
            edits = Edits(rows, cols, cells[name].to_numpy(), self.args.decimals)
            cells[name] = np.array(self.source.rounded(edits))
        return cells

    def view(self, filled: Edits) -> View:
        """In the file's terms, given the cells that were really filled."""
        source, fit, n = self.source, self.fit, self.fit.shape[1]

        def estimates(rows: Indices, cols: Indices) -> Floats:
            return np.array(source.rounded(self.estimates(rows, cols)))

        return View(
            fit.observations,
            fit.flagged,
            bool(fit.model and fit.model.in_time),
            source.labels[1],
            source.labels[0],
            source.titles.__getitem__ if source.titles else None,
            self.suspects,
            (filled.rows, filled.cols),
            estimates,
            partial(ranges, fit),
            fit.summary().assign(filled=np.bincount(filled.cols, minlength=n), j=range(n)),
        )

    def held_out(self) -> Any:
        """The same table for a second fit, on a share of the sound readings that it did not see."""
        data, rng = self.fit.observations, np.random.default_rng(self.args.seed)
        kept, hidden = split(data.select(~self.flagged), self.args.holdout, rng)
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
        data, solver = add_bounds(data, (args.min, args.max)), make_solver(args.method, options)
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
            for ours, theirs in ADVICE.items():
                text = text.replace(ours, theirs)
            alerts.append(text)
    return fit, alerts


def _by_column(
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
        values |= {source.position(name, flag): parsed for name in named}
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
    among = marked(data.cols, data.values, found)
    if np.isin(data.values[~among], data.values[among]).any():  # elsewhere it is a reading
        pairs = np.unique([data.cols[among], data.values[among]], axis=1).T[:8]
        names = data.form.labels(1, pairs[:, 0].astype(int))
        marks = (f"{name}={spelt(x)}" for name, x in zip(names, pairs[:, 1], strict=True))
        options = " ".join(f"--missing {shlex.quote(mark)}" for mark in marks)
    return [f"{where}; if that means missing, give {options} to have those cells filled"]
