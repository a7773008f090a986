"""What photographs, spectral cubes and videos have in common. Their pixels lie in [0, 1]."""

import io
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from PIL import Image

from experiments.problems.base import NO_SEED
from experiments.problems.noise import NOISE_MODELS, NoiseModel, Noisy
from experiments.problems.parts import Composed
from experiments.problems.reading import digest
from experiments.problems.sampling import SAMPLINGS
from rmc import Observations
from rmc.data.extras import import_extra
from rmc.data.settings import check_count
from rmc.kernels.arrays import Floats, Mask
from rmc.kernels.quartiles import robust_sigma

USUAL_SNR_DB = 20.0  # if no level is given for a noise model that is nothing without one
GAP = 0.5  # the grey in which gaps are shown


@dataclass(frozen=True)
class Scattered:
    """Each pixel is observed with probability ``observed``."""

    observed: float

    def draw(self, shape: tuple[int, int], rng: np.random.Generator) -> Mask:
        return rng.random(shape) < self.observed


@dataclass(frozen=True)
class Impulses(NoiseModel):
    """N(0, σ²); then each value may be set to black or to white."""

    outlier_fraction: float = 0.1

    def corrupt(self, signal: Observations, sigma: float, rng: np.random.Generator) -> Noisy:
        wrong = rng.random(signal.size) < self.outlier_fraction
        extremes = rng.integers(0, 2, signal.size)
        noise = sigma * rng.standard_normal(signal.size) if sigma else 0.0
        return Noisy(np.where(wrong, extremes, signal.values + noise), wrong)


@dataclass(kw_only=True)
class Pictures(Composed):
    """A stack of pictures of shape (height, width, layers), which is unfolded to a matrix.

    Attributes
    ----------
    file : str, optional
        One's own, in place of the installed data.
    size : int, optional
        A limit on the pictures' sides, which keeps the run short.
    standardise : bool
        Whether every method gets the data less their median, over their robust deviation.
    """

    rank: int | None = field(default=None, metadata=NO_SEED)  # type: ignore[assignment]
    noise_model: str = "salt_pepper"
    snr_db: float | None = None
    file: str | None = field(default=None, metadata=NO_SEED)
    size: int | None = None
    standardise: bool = field(default=True, metadata=NO_SEED)

    roles: ClassVar = {
        "sampling": (SAMPLINGS | {"uniform": Scattered}, "draw"),
        "noise_model": (NOISE_MODELS | {"salt_pepper": Impulses}, "corrupt"),
    }

    def check(self) -> None:
        import_extra("skimage", "photos", "a problem with pictures")
        if self.size is not None:
            check_count("size", self.size)
        super().check()

    def choose_snr_db(self) -> float:
        has_outliers = self.noise_model in (
            "salt_pepper",
            "sparse_uniform",
            "wrong_columns",
            "none",
        )
        return math.inf if has_outliers else USUAL_SNR_DB

    def identity(self) -> dict[str, object]:
        return super().identity() | self._content

    @cached_property
    def _content(self) -> dict[str, str]:
        inputs = self.list_inputs()
        return {"content": digest(*inputs)} if inputs else {}

    def list_inputs(self) -> list[Any]:
        """The arrays that came from the user's files."""
        raise NotImplementedError

    def add_noise(self, matrix: Floats, rng: np.random.Generator) -> Floats:
        """A copy of the whole matrix, with the noise model's errors."""
        return self.corrupt(Observations.from_dense(matrix), rng).values.reshape(matrix.shape)

    def standardise_matrix(
        self, damaged: Floats, by_column: bool = False
    ) -> tuple[Observations, Callable[[Floats], Floats]]:
        """What the methods are given of a matrix with NaN, and the way back from an estimate."""
        data = Observations.from_dense(damaged)
        centre, scale = np.zeros(data.shape[1]), 1.0
        if self.standardise:
            centre += np.median(data.values)
            if by_column:
                is_seen = data.column_counts > 0
                centre[is_seen] = np.nanmedian(damaged[:, is_seen], axis=0)
            centred = data.values - centre[data.cols]
            scale = robust_sigma(centred) or float(centred.std()) or 1.0
            data = data.with_values(centred / scale)
        return data, lambda estimate: np.clip(centre + scale * estimate, 0, 1)


def encode_strip(*pictures: Floats) -> bytes:
    """A PNG of pictures (height, width, 1 or 3) side by side, with their gaps in grey."""
    strip = np.nan_to_num(np.hstack(pictures), nan=GAP).clip(0, 1)
    pixels = np.round(255 * strip).astype(np.uint8)
    buffer = io.BytesIO()
    Image.fromarray(pixels[..., 0] if pixels.shape[-1] == 1 else pixels).save(buffer, "PNG")
    return buffer.getvalue()
