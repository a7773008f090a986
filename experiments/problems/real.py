"""Real tables, with part of their cells hidden and part of the rest made wrong."""

import hashlib
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from experiments.problems.base import NO_SEED, Instance, Problem, rms
from experiments.problems.damage import DAMAGES, hide, with_faults
from experiments.problems.measures import RMSE, SECONDS, Measure, Scores
from experiments.problems.reading import describe_matrix, naming_keys
from experiments.problems.validation import RankSearch, measure_cauchy_loss
from rmc import Completion, Observations
from rmc.columns.units import Units
from rmc.completion import Solver
from rmc.files.formats import read
from rmc.files.options import ReadOptions
from rmc.kernels.arrays import Floats, Mask

# The tables that scikit-learn and statsmodels ship, and whose they are.
PUBLISHERS = {
    "iris": "R. A. Fisher (1936), via scikit-learn",
    "wine": "M. Forina et al., via the UCI Machine Learning Repository and scikit-learn",
    "breast_cancer": "W. H. Wolberg, W. N. Street and O. L. Mangasarian, via UCI and scikit-learn",
    "diabetes": "B. Efron, T. Hastie, I. Johnstone and R. Tibshirani (2004), via scikit-learn",
    "anes96": "the American National Election Studies, via statsmodels",
    "fair": "R. Fair (1978), via statsmodels",
    "fertility": "the World Bank, via statsmodels",
    "macrodata": "the St. Louis Fed (FRED) and the US Bureau of Labor Statistics, via statsmodels",
    "co2": "C. D. Keeling and T. P. Whorf (2004), via statsmodels",
}
SERIES = ("macrodata", "co2")
MOST_ROWS = 1000  # of a shipped table that is no series, since missForest is slow


@dataclass
class Real(Problem):
    """Keep the share ``observed`` of a table's readings, and score the estimates of the rest.

    The share ``outlier_fraction`` of those kept gets a slipped decimal point, a spike of 3 to 10
    standard deviations, or junk from the column's range; a change of less than one deviation is
    not made. Errors are in each column's standard deviations.

    Attributes
    ----------
    table : str
        One of `PUBLISHERS`, or a file in ``folder``. In a grid, "all" stands for all of them.
    damage : str
        "scattered" hides cells at random. The others need a time series. "rows" hides runs of up
        to three whole rows, and "blackouts" runs of 6 to 48. "dead" hides the last
        1 - ``observed`` of a third of the columns. "faults" hides cells at random, and adds a
        lasting fault to a quarter of the columns.
    folder : str, optional
        A folder of files that ``rmc complete`` reads; one with a time column counts as a series.
    read : dict
        The options for reading those files.
    """

    rank: int | None = field(default=None, metadata=NO_SEED)  # type: ignore[assignment]
    observed: float = 0.8
    table: str = "iris"
    damage: str = field(default="scattered", kw_only=True)
    folder: str | None = field(default=None, metadata=NO_SEED)
    read: ReadOptions = field(default_factory=ReadOptions, metadata=NO_SEED)

    measures: ClassVar = (
        RMSE,
        Measure("false_flags", "Sound cells flagged (%)", "lower"),
        Measure("f1", "F1 of the flags", "higher"),
        Measure("covered", "Share of the hidden cells inside their 90% intervals", None),
        SECONDS,
    )
    rank_search: ClassVar = RankSearch((1, 2, 3, 4, 6, 8, 12), measure_cauchy_loss)

    def check(self) -> None:
        super().check()
        if self.observed == 1:
            raise ValueError("observed must be below 1, or nothing is left to score")
        if self.damage not in DAMAGES:
            raise ValueError(f"damage must be one of {', '.join(DAMAGES)}, not {self.damage!r}")

    def choices(self, name: str, values: list[Any]) -> list[Any]:
        if name != "table" or values != ["all"]:
            return values
        if not self.folder:
            return list(PUBLISHERS)
        if not (
            found := sorted(path.name for path in Path(self.folder).glob("[!.]*") if path.is_file())
        ):
            raise ValueError(f"problem.folder: there are no files in {self.folder}")
        return found

    def suits(self, solver: Solver) -> bool:
        if not self._loaded[1]:
            return self.damage == "scattered" and not getattr(solver, "needs_order", False)
        return self.damage != "dead" or self.shape()[1] > 2

    def describe_reading(self) -> str | None:
        data, is_series = self._loaded
        return (
            describe_matrix(Path(self.table), data, ["a series"] * is_series)
            if self.folder
            else None
        )

    def shape(self) -> tuple[int, int]:
        return self._loaded[0].shape

    def identity(self) -> dict[str, object]:
        content = hashlib.sha256(self._loaded[0].to_dense(np.inf).tobytes()).hexdigest()
        return {**super().identity(), "content": content}

    def draw(self, rng: np.random.Generator) -> Instance:
        truth = self._loaded[0].to_dense(np.nan)
        hidden = ~np.isnan(truth) & hide(self.damage, truth.shape, 1 - self.observed, rng)
        spread = np.nanstd(truth, axis=0)
        table, wrong = self._spoilt(np.where(hidden, np.nan, truth), spread, rng)
        if self.damage == "faults":
            table, lasting = with_faults(table, spread, rng)
            wrong |= lasting
        data = Observations.from_dense(table)
        wrong = wrong[data.mask]

        def score(fit: Completion, centre: Any = 0.0, unit: Any = 1.0) -> Scores:
            errors = (centre + unit * fit.to_dense() - truth) / np.where(spread > 0, spread, 1)
            scores = {"rmse": rms(errors[hidden])}
            if fit.cutoff != np.inf:  # an infinite cutoff means that the method has no flags
                scores["false_flags"] = 100 * float(fit.flagged[~wrong].mean())
                if wrong.any():
                    hits = fit.flagged[wrong].sum()
                    scores["f1"] = float(2 * hits / (fit.flagged.sum() + wrong.sum()))
            with suppress(ValueError):  # the method has no intervals
                low, high = (centre + unit * end for end in fit.interval(0.9))
                scores["covered"] = float(((low <= truth) & (truth <= high))[hidden].mean())
            return scores

        def standardise() -> Instance:
            units = Units.fit(data)
            unit = np.where(units.spread > 0, units.spread, 1)
            values = (data.values - units.centre[data.cols]) / unit[data.cols]
            return replace(
                instance,
                observations=data.with_values(values),
                score=partial(score, centre=units.centre, unit=unit),
                standardise=None,
                restore=lambda fit: units.centre + unit * fit.to_dense(),
            )

        deviations = (truth - np.nanmean(truth, axis=0)) / np.where(spread > 0, spread, 1)
        instance = Instance(
            data,
            {},
            score,
            standardise=standardise,
            truth_size=rms(deviations[hidden]),
            wrong=wrong,
            reveal=lambda: np.where(hidden, truth, np.nan),
        )
        return instance

    def _spoilt(
        self, table: Floats, spread: Floats, rng: np.random.Generator
    ) -> tuple[Floats, Mask]:
        shape, whole = table.shape, self._loaded[0].to_dense(np.nan)
        slips = table * 10.0 ** rng.choice([-1, 1], shape)
        spikes = table + spread * rng.choice([-1, 1], shape) * rng.uniform(3, 10, shape)
        junk = rng.uniform(np.nanmin(whole, axis=0), np.nanmax(whole, axis=0), shape)
        errors = np.choose(rng.integers(3, size=shape), [slips, spikes, junk])
        wrong = (rng.random(shape) < self.outlier_fraction) & (np.abs(errors - table) > spread)
        return np.where(wrong, errors, table), wrong

    @cached_property
    def _loaded(self) -> tuple[Observations, bool]:
        """The readings, and whether they are a time series. They are pickled to the workers."""
        if self.folder:
            with naming_keys("problem.read."):
                data = read(Path(self.folder) / self.table, self.read).data
            table, calendar = data.to_dense(np.nan)[:, data.column_counts > 0], data.calendar
            order = (
                np.arange(len(table))
                if calendar.times is None
                else np.argsort(calendar.times, kind="stable")
            )
            is_series = calendar.times is not None and calendar.groups is None
            return Observations.from_dense(table[order]), is_series
        table = _shipped(self.table)
        if self.table not in SERIES:  # some are sorted by class, which would be a hint
            table = np.random.default_rng(0).permutation(table[~np.isnan(table).all(axis=1)])[
                :MOST_ROWS
            ]
        return Observations.from_dense(table), self.table in SERIES


def _shipped(name: str) -> Floats:
    if name not in PUBLISHERS:
        raise ValueError(f"table must be one of {', '.join(PUBLISHERS)}, not {name!r}")
    if PUBLISHERS[name].endswith("scikit-learn"):
        from sklearn import datasets

        options = {"scaled": False} if name == "diabetes" else {}
        return np.asarray(getattr(datasets, f"load_{name}")(**options).data)
    try:
        from statsmodels import datasets as shipped
    except ImportError:
        raise ValueError(f"{name} needs statsmodels: pip install '.[tables]'") from None
    frame = (
        getattr(shipped, name).load_pandas().data.select_dtypes("number").dropna(axis=1, how="all")
    )
    # Neither the time nor a column that is computed from another is a measurement.
    return np.asarray(frame.drop(columns=["year", "quarter", "logpopul"], errors="ignore"), float)
