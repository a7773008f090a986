"""Film ratings: predict a test set from a training set, some of which may be corrupted."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import ClassVar

import numpy as np
import pandas as pd
from omegaconf import MISSING

from experiments.problems.base import NO_SEED, Instance, Point, Problem, rms
from experiments.problems.measures import RANK, RMSE, SECONDS, Measure, Scores
from experiments.problems.reading import digest, name_keys, naming_keys
from experiments.problems.validation import RankSearch
from rmc import Completion, Observations
from rmc.estimates.holdout import split
from rmc.files.errors import naming
from rmc.files.options import ReadOptions
from rmc.files.ratings import read_ratings
from rmc.kernels.arrays import Floats, Indices, Mask

USUAL_NAMES = ("u1.base", "u.data", "ratings.dat", "ratings.csv")  # in MovieLens's folders
TRAINING_SUFFIXES = (".base", ".train")  # of an official split; its .test file lies beside it
VALIDATION_SHARE = 0.2  # of an official training set, held out for tuning; as in u1's split
NO_RATING = (-1, -9, -99, -999, -9999, 99, 999, 9999)
PRIOR_RATINGS = 5  # a user's or film's mean is shrunk as if by this many average ratings


@dataclass
class Ratings(Problem):
    """Users by films. Every method gets the ratings less the users' and the films' means.

    Attributes
    ----------
    file : str
        A table with a row for each rating, or a MovieLens folder.
        The training part of an official split, such as u1.base, is tested on its other part.
    observed : float
        The share of the ratings that is drawn for training, if there is no official split.
    outlier_fraction : float
        The share of the training ratings that are moved to the far end of the scale.
    read : dict
        Reading options, such as ``columns``, which names the user, item and rating columns.
    """

    rank: int | None = field(default=None, metadata=NO_SEED)  # type: ignore[assignment]
    observed: float = 0.8
    outlier_fraction: float = 0.0
    file: str = field(default=MISSING, metadata=NO_SEED)
    read: ReadOptions = field(default_factory=ReadOptions, metadata=NO_SEED)

    measures: ClassVar = (
        RMSE,
        Measure("mae", "MAE", "lower", is_paired=True),
        Measure("nmae", "NMAE", "lower"),
        *(RANK, SECONDS),
    )
    references: ClassVar = {
        "user_means": "Users' means",
        "film_means": "Films' means",
        "both_means": "Both means",
    }
    rank_search: ClassVar = RankSearch((1, 2, 3, 5, 8, 12))

    def check(self) -> None:
        super().check()
        if self.observed == 1 and self._ratings[1] is None:
            raise ValueError("observed must be below 1, or nothing is left to score")

    def list_unread(self) -> set[str]:
        return set() if self._ratings[1] is None else {"observed"}

    def shape(self) -> tuple[int, int]:
        return self._ratings[0].shape

    def columns(self) -> Point:
        is_test = self._ratings[1]
        own: Point = {"split": "random"}
        if is_test is not None:
            own |= {"split": "official", "observed": round(1 - is_test.mean(), 4)}
        return super().columns() | own

    def identity(self) -> dict[str, object]:
        return super().identity() | {"content": self._digest}

    def draw(self, rng: np.random.Generator) -> Instance:
        ratings, is_test, _ = self._ratings
        if is_test is None:
            return self._pose(*split(ratings, 1 - self.observed, rng), rng)
        return self._pose(ratings.select(~is_test), ratings.select(is_test), rng)

    def draw_for_tuning(self, rng: np.random.Generator) -> Instance:
        ratings, is_test, _ = self._ratings
        if is_test is None:
            return self.draw(rng)
        return self._pose(*split(ratings.select(~is_test), VALIDATION_SHARE, rng), rng)

    def _pose(
        self, training: Observations, test: Observations, rng: np.random.Generator
    ) -> Instance:
        low, high = training.values.min(), training.values.max()
        far_ends = np.where(training.values > (low + high) / 2, low, high)
        is_hostile = rng.random(training.size) < self.outlier_fraction
        training = training.with_values(np.where(is_hostile, far_ends, training.values))

        users, films = fit_means(training)
        centred = training.values - users[training.rows] - films[training.cols]
        scale, centres = rms(centred) or 1.0, users[test.rows] + films[test.cols]
        is_known = (training.row_counts[test.rows] > 0) & (training.column_counts[test.cols] > 0)

        def measure(predictions: Floats) -> Scores:
            errors = predictions.clip(low, high) - test.values
            mae = float(np.abs(errors).mean())
            return {"rmse": rms(errors), "mae": mae, "nmae": mae / float(high - low or 1)}

        def score(fit: Completion) -> Scores:
            return measure(centres + scale * is_known * fit.predict(test.rows, test.cols))

        user_means = _average(training.rows, training.values, len(users))
        film_means = _average(training.cols, training.values, len(films))
        plain = {
            "user_means": user_means[test.rows],
            "film_means": film_means[test.cols],
            "both_means": centres,
        }
        facts = {f"{name}_{k}": v for name in plain for k, v in measure(plain[name]).items()}

        def restore(fit: Completion) -> Floats:
            is_seen = np.outer(training.row_counts > 0, training.column_counts > 0)
            return (users[:, None] + films + scale * is_seen * fit.to_dense()).clip(low, high)

        return Instance(
            training.with_values(centred / scale),
            facts,
            score,
            truth_size=rms(test.values),
            wrong=is_hostile,
            reveal=lambda: test.to_dense(np.nan),
            restore=restore,
            estimate_plainly=lambda: {
                "user_means": user_means[:, None],
                "film_means": film_means,
                "both_means": (users[:, None] + films).clip(low, high),
            },
        )

    def describe_reading(self) -> str:
        ratings, (m, n) = self._ratings[0], self.shape()
        shape = (
            f"{ratings.size:,} ratings from {ratings.values.min():g} to {ratings.values.max():g}"
        )
        shape += f", by {m:,} users of {n:,} items ({ratings.size / (m * n):.2%} observed)"
        return name_keys(f"Read {'; '.join([*self._ratings[2], shape])}.", "problem.read.")

    @cached_property
    def _ratings(self) -> tuple[Observations, Mask | None, list[str]]:
        """All ratings, the mask of the official test set if any, and notes on what was read."""
        path = Path(self.file)
        if path.is_dir():
            found = [path / name for name in USUAL_NAMES if (path / name).exists()]
            if not found:
                raise ValueError(f"{path} has none of {', '.join(USUAL_NAMES)}")
            path = found[0]
        is_official, findings = path.suffix in TRAINING_SUFFIXES, []
        parts: list[pd.DataFrame] = []
        for own in [path, path.with_suffix(".test")][: 1 + is_official]:
            with naming_keys("problem.read."), naming(own):
                part = read_ratings(own, self.read)
                _check_scale(part.table["rating"].to_numpy(), bool(self.read.missing))
            parts.append(part.table.assign(is_test=bool(parts)))
            roles = "user in column {}, item in {}, rating in {}".format(*part.columns)
            findings += [f"{own.name}: {roles}", *part.notes]
        table = pd.concat(parts, ignore_index=True)
        (table["user"], m), (table["item"], n) = map(_number_ids, (table["user"], table["item"]))
        merged = table.groupby(["user", "item", "is_test"], as_index=False)["rating"].mean()
        if repeats := len(table) - len(merged):
            findings.append(f"{repeats:,} repeated ratings are averaged with their pair's first")
        table = merged.drop_duplicates(["user", "item"])  # a training rating comes first
        if leaks := len(merged) - len(table):
            findings.append(f"{leaks:,} test ratings are left out, since training has their pairs")
        if is_official and not table["is_test"].any():
            raise ValueError("every test rating is among the training ratings")
        arrays = [table[name].to_numpy() for name in ("user", "item", "rating")]
        is_test = table["is_test"].to_numpy() if is_official else None
        return Observations.from_sorted((m, n), *arrays), is_test, findings

    @cached_property
    def _digest(self) -> str:
        ratings, is_test, _ = self._ratings
        return digest(
            ratings.indptr, ratings.cols, ratings.values, [] if is_test is None else is_test
        )


def fit_means(ratings: Observations) -> tuple[Floats, Floats]:
    """The users' shrunken means, and the films' shrunken mean differences from those."""
    m, n = ratings.shape
    users = _average(ratings.rows, ratings.values, m, PRIOR_RATINGS)
    return users, _average(ratings.cols, ratings.values - users[ratings.rows], n, PRIOR_RATINGS)


def _average(lines: Indices, values: Floats, count: int, prior: float = 1e-9) -> Floats:
    """The mean of each row or column, shrunk by adding ``prior`` values at the overall mean."""
    sums = np.bincount(lines, values, count) + prior * values.mean()
    return sums / (np.bincount(lines, minlength=count) + prior)


def _number_ids(ids: pd.Series) -> tuple[Indices, int]:
    """Each id's index among the sorted distinct ids, and their count. Numbers sort by value."""
    codes, distinct = pd.factorize(ids)
    is_numeric = all(map(str.isdecimal, distinct))
    order = sorted(range(len(distinct)), key=lambda k: (is_numeric * len(distinct[k]), distinct[k]))
    return np.argsort(order)[codes], len(distinct)


def _check_scale(ratings: Floats, has_marks: bool) -> None:
    """Some sets mark an item that was not rated by a number such as 99 or -1."""
    levels = np.unique(ratings)
    if len(levels) < 2:
        raise ValueError("its ratings are all alike; check --columns")
    is_low = levels[0] in NO_RATING and levels[0] < 0 <= levels[1] and len(levels) > 3
    is_high = levels[-1] in NO_RATING and levels[-1] > 4 * levels[-2] > 0
    if (is_low or is_high) and not has_marks:
        mark = levels[0] if is_low else levels[-1]
        raise ValueError(
            f"the rating {mark:g} is off the scale; give --missing [{mark:g}], "
            "or --missing [NA] if it is a rating"
        )
