"""Film ratings: predict a test set from a training set, some of which may be hostile."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import ClassVar

import numpy as np
import pandas as pd
from omegaconf import MISSING

from experiments.problems.base import NO_SEED, Instance, Point, Problem, rms
from experiments.problems.measures import RANK, RMSE, SECONDS, Measure, Scores
from experiments.problems.reading import digest, naming
from experiments.problems.validation import RankSearch
from rmc import Completion, Observations
from rmc.data.settings import check_real
from rmc.estimates.holdout import split
from rmc.kernels.arrays import Floats, Indices, Mask

USUAL_NAMES = ("u1.base", "u.data", "ratings.dat", "ratings.csv")  # in MovieLens's folders
TRAINING_SUFFIXES = (".base", ".train")  # of an official split, beside which lies a .test
VALIDATION_SHARE = 0.2  # of an official training set, on which tuning scores; as in u1's split
PRIOR_RATINGS = 5  # the weight of the overall mean in a user's or a film's


@dataclass
class Ratings(Problem):
    """Users by films. Every method gets the ratings less the users' and the films' means.

    Attributes
    ----------
    file : str
        A MovieLens folder or file, or a .npz file with arrays of users, films and ratings.
        The training part of an official split, such as u1.base, is tested on its other part.
    observed : float
        Otherwise the share of the ratings that is drawn for training.
    outlier_fraction : float
        The share of the training ratings that are moved to the far end of the scale.
    """

    rank: int | None = field(default=None, metadata=NO_SEED)  # type: ignore[assignment]
    observed: float = 0.8
    outlier_fraction: float = 0.0
    file: str = field(default=MISSING, metadata=NO_SEED)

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
        ratings, is_test = self._ratings
        if is_test is None:
            return self._pose(*split(ratings, 1 - self.observed, rng), rng)
        return self._pose(ratings.select(~is_test), ratings.select(is_test), rng)

    def draw_for_tuning(self, rng: np.random.Generator) -> Instance:
        ratings, is_test = self._ratings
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

        plain = {
            "user_means": _average(training.rows, training.values, len(users))[test.rows],
            "film_means": _average(training.cols, training.values, len(films))[test.cols],
            "both_means": centres,
        }
        facts = {f"{name}_{k}": v for name in plain for k, v in measure(plain[name]).items()}
        return Instance(training.with_values(centred / scale), facts, score)

    @cached_property
    def _ratings(self) -> tuple[Observations, Mask | None]:
        """All of them, and which belong to an official test set."""
        path = Path(self.file)
        if path.is_dir():
            found = [path / name for name in USUAL_NAMES if (path / name).exists()]
            if not found:
                raise ValueError(f"{path} has none of {', '.join(USUAL_NAMES)}")
            path = found[0]
        is_official = path.suffix in TRAINING_SUFFIXES
        parts = [_read(path), *([_read(path.with_suffix(".test"))] if is_official else [])]
        table = pd.concat([part.assign(is_test=k > 0) for k, part in enumerate(parts)])
        table["user"], users = pd.factorize(table["user"], sort=True)
        table["film"], films = pd.factorize(table["film"], sort=True)
        if len(twice := table[table.duplicated(["user", "film"])]):
            user, film = users[twice["user"].iloc[0]], films[twice["film"].iloc[0]]
            raise ValueError(f"in {path.name}, user {user} rates film {film} twice")
        table = table.sort_values(["user", "film"])
        arrays = [table[name].to_numpy() for name in ("user", "film", "rating")]
        ratings = Observations.from_sorted((len(users), len(films)), *arrays)
        return ratings, table["is_test"].to_numpy() if is_official else None

    @cached_property
    def _digest(self) -> str:
        ratings, is_test = self._ratings
        return digest(
            ratings.indptr, ratings.cols, ratings.values, [] if is_test is None else is_test
        )


def fit_means(ratings: Observations) -> tuple[Floats, Floats]:
    """The users' shrunken means, and the films' shrunken mean differences from those."""
    m, n = ratings.shape
    users = _average(ratings.rows, ratings.values, m, PRIOR_RATINGS)
    return users, _average(ratings.cols, ratings.values - users[ratings.rows], n, PRIOR_RATINGS)


def _average(lines: Indices, values: Floats, count: int, prior: float = 1e-9) -> Floats:
    """Each line's mean, with ``prior`` more values at the overall mean."""
    sums = np.bincount(lines, values, count) + prior * values.mean()
    return sums / (np.bincount(lines, minlength=count) + prior)


def _read(path: Path) -> pd.DataFrame:
    """The first three columns: of tabs, of double colons, or of commas under any header."""
    with naming(path):
        if path.suffix == ".npz":
            with np.load(path) as arrays:
                table = pd.DataFrame(dict(arrays))
        else:
            with path.open(encoding="utf-8-sig") as file:
                first = file.readline()
            # Two colons are read as one, with an empty column between, which is much faster.
            separator = ":" if "::" in first else "," if "," in first else r"\s+"
            has_header = not any(map(str.isdigit, first))
            table = pd.read_csv(path, sep=separator, header=0 if has_header else None)
            table = table.iloc[:, ::2] if separator == ":" else table
        if table.shape[1] < 3 or len(table) < 2:
            raise ValueError("it needs rows of a user, a film and a rating")
        table = table.iloc[:, :3].set_axis(["user", "film", "rating"], axis=1)
        table["rating"] = pd.to_numeric(table["rating"], errors="coerce")
        check_real("a rating", table["rating"])
        is_bad = table.isna().any(axis=1) | np.isinf(table["rating"])
        if is_bad.any():
            raise ValueError(f"its row {is_bad.argmax() + 1} is no user, film and rating")
        return table
