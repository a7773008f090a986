"""A real photograph with missing pixels and salt-and-pepper noise."""

import io
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from PIL import Image, ImageOps

from experiments.problems.base import Instance, Problem, rms
from rmc import Completion, Observations
from rmc.data.settings import check_count
from rmc.kernels.arrays import Floats

PHOTOS = ("astronaut", "brick", "camera", "chelsea", "coffee", "coins", "moon", "rocket")


@dataclass
class Photo(Problem):
    """One of the photographs that scikit-image ships, in grey, with pixels in [0, 1].

    Attributes
    ----------
    photo : str
    size : int
        The side of the central square, after resizing.
    """

    rank: int = 15
    observed: float = 0.5
    photo: str = "camera"
    size: int = 256

    def check(self) -> None:
        check_count("size", self.size)
        super().check()
        if self.photo not in PHOTOS:
            raise ValueError(f"photo must be one of {PHOTOS}, not {self.photo!r}")
        self.original()

    def shape(self) -> tuple[int, int]:
        return self.size, self.size

    def original(self) -> Floats:
        """The undamaged picture."""
        try:
            import skimage.data
        except ImportError:
            raise ValueError("photographs need scikit-image: pip install '.[photos]'") from None
        picture = Image.fromarray(getattr(skimage.data, self.photo)()).convert("L")
        return np.asarray(ImageOps.fit(picture, self.shape(), Image.Resampling.LANCZOS)) / 255

    def draw(self, rng: np.random.Generator) -> Instance:
        truth = self.original()
        wrong = rng.random(truth.shape) < self.outlier_fraction
        damaged = np.where(wrong, rng.integers(0, 2, truth.shape), truth)
        damaged[rng.random(truth.shape) >= self.observed] = np.nan

        def score(fit: Completion) -> dict[str, Any]:
            restored = np.clip(fit.to_dense(), 0, 1)
            error = rms(restored - truth)
            strip = np.hstack([truth, np.nan_to_num(damaged, nan=0.5), restored])
            return {"rmse": error, "psnr": -20 * math.log10(error), "picture": _png(strip)}

        return Instance(Observations.from_dense(damaged), {}, score)


def _png(pixels: Floats) -> bytes:
    buffer = io.BytesIO()
    Image.fromarray(np.round(255 * pixels).astype(np.uint8)).save(buffer, "PNG")
    return buffer.getvalue()
