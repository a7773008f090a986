"""A user's own matrix, with part of it hidden and part of the rest corrupted."""

import hashlib
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import ClassVar

import numpy as np
from omegaconf import MISSING

from experiments.problems.base import NO_SEED, Instance, Problem, rms
from experiments.problems.measures import RMSE, Measure, Scores
from experiments.problems.reading import describe_matrix, naming_keys
from rmc import Completion, Observations
from rmc.estimates.holdout import column_medians, split
from rmc.files.errors import naming
from rmc.files.formats import read
from rmc.files.masked import read_masked
from rmc.files.options import ReadOptions


@dataclass
class Holdout(Problem):
    """Keep the share ``observed`` of a file's entries, and score the estimates of the rest.

    The share ``outlier_fraction`` of the kept entries is replaced by values drawn evenly
    from three times their column's range.

    Attributes
    ----------
    file : str
        Anything that ``rmc complete`` reads.
    read : dict
        The options for reading the file, such as ``missing`` and ``exclude``.
    mask : str, optional
        In a .mat or .npz file, the variable that is 1 where the matrix is observed, or "none". By
        default it is the one array of ones and zeros of the matrix's shape, if there is one.
    """

    rank: int = field(default=5, metadata=NO_SEED)
    observed: float = 0.8
    file: str = field(default=MISSING, metadata=NO_SEED)
    read: ReadOptions = field(default_factory=ReadOptions, metadata=NO_SEED)
    mask: str | None = field(default=None, metadata=NO_SEED)

    measures: ClassVar = (Measure("median_error", "Median absolute error", "lower", True), RMSE)
    references: ClassVar = {"medians": "Column medians"}

    def check(self) -> None:
        super().check()
        if self.observed == 1:
            raise ValueError("observed must be below 1, or nothing is left to score")

    def shape(self) -> tuple[int, int]:
        return self._data.shape

    def identity(self) -> dict[str, object]:
        return {**super().identity(), "shape": self.shape(), "content": self._digest}

    def draw(self, rng: np.random.Generator) -> Instance:
        data = self._data
        kept, hidden = split(data, 1 - self.observed, rng)
        low, high = np.full(data.shape[1], np.inf), np.full(data.shape[1], -np.inf)
        np.minimum.at(low, kept.cols, kept.values)
        np.maximum.at(high, kept.cols, kept.values)
        junk = low[kept.cols] + (high - low)[kept.cols] * rng.uniform(-1, 2, kept.size)
        wrong = rng.random(kept.size) < self.outlier_fraction
        kept = kept.with_values(np.where(wrong, junk, kept.values))

        def score(fit: Completion) -> Scores:
            scores = {}
            for prefix, estimate in (
                ("", fit.predict(hidden.rows, hidden.cols)),
                ("medians_", column_medians(kept)[hidden.cols]),
            ):
                scores[f"{prefix}rmse"] = rms(error := estimate - hidden.values)
                # Hidden entries may be wrong themselves, and the median is robust to that.
                scores[f"{prefix}median_error"] = float(np.median(np.abs(error)))
            return scores

        return Instance(
            kept,
            {},
            score,
            truth_size=rms(hidden.values),
            wrong=wrong,
            reveal=partial(hidden.to_dense, np.nan),
            estimate_plainly=lambda: {"medians": column_medians(kept)},
        )

    def describe_reading(self) -> str:
        return describe_matrix(Path(self.file), *self._reading)

    @property
    def _data(self) -> Observations:
        return self._reading[0]

    @cached_property
    def _reading(self) -> tuple[Observations, list[str]]:
        """The matrix and the reader's notes. They are read once, and pickled to the workers."""
        path, mask = Path(self.file), self.mask
        if mask != "none" and path.suffix.lower() in (".mat", ".npz"):
            with naming_keys("problem.", variable="read.variable"), naming(path):
                if found := read_masked(path, self.read, mask):
                    return found
        with naming_keys("problem.read."):
            source = read(path, self.read)
        return source.data, source.notes

    @cached_property
    def _digest(self) -> str:
        arrays = self._data.indptr, self._data.cols, self._data.values
        return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()
