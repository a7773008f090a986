"""A spectral cube with dead lines, stripes and impulses, unfolded to pixels by bands."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from experiments.problems.base import NO_SEED, Instance, check_share, rms
from experiments.problems.measures import RANK, SECONDS, Scores
from experiments.problems.metrics import (
    PSNR,
    SPECTRAL_ANGLE,
    SSIM,
    measure_psnr,
    measure_spectral_angle,
    measure_ssim,
)
from experiments.problems.pictures import Pictures, encode_strip
from experiments.problems.reading import read_stack
from experiments.problems.validation import RankSearch
from rmc import Completion
from rmc.data.extras import import_extra
from rmc.data.settings import check_number
from rmc.kernels.arrays import Floats


@dataclass(kw_only=True)
class Cube(Pictures):
    """Indian Pines from TensorLy's package, or a file. Each band is scaled to [0, 1].

    A line is one column of one band's picture, as one element of a push-broom sensor records it.

    Attributes
    ----------
    size : int, optional
        The most pixels on a side; a larger cube is cut to its centre.
    variable, axis : str and int, optional
        The file's array, and its axis of bands; see `read_stack`.
    dead_lines, stripes : float
        The shares of the lines that are missing, and that are shifted.
    stripe_size : float
        A shift is uniform on ± this.
    band : int, optional
        The one that is shown, from 0; by default the middle one.
    """

    observed: float = 1.0
    size: int | None = 64
    variable: str | None = field(default=None, metadata=NO_SEED)
    axis: int | None = field(default=None, metadata=NO_SEED)
    dead_lines: float = 0.1
    stripes: float = 0.1
    stripe_size: float = 0.25
    band: int | None = field(default=None, metadata=NO_SEED)

    measures: ClassVar = (PSNR, SSIM, SPECTRAL_ANGLE, RANK, SECONDS)
    rank_search: ClassVar = RankSearch((2, 4, 6, 9, 13, 20))

    def check(self) -> None:
        super().check()
        check_share(self, "dead_lines", "stripes")
        check_number("stripe_size", self.stripe_size, least=0)
        if self.dead_lines == 1:
            raise ValueError("dead_lines must be below 1, or nothing is observed")
        if self.band is not None and not 0 <= self.band < self.shape()[1]:
            raise ValueError(f"band must lie from 0 to {self.shape()[1] - 1}, not {self.band}")

    def shape(self) -> tuple[int, int]:
        height, width, bands = self._cube.shape
        return height * width, bands

    def list_inputs(self) -> list[Any]:
        return [self._cube] * bool(self.file)

    def draw(self, rng: np.random.Generator) -> Instance:
        truth, lines = self._cube, self._cube.shape[1:]
        shifts = rng.uniform(-self.stripe_size, self.stripe_size, lines)
        striped = truth + shifts * (rng.random(lines) < self.stripes)
        damaged = self.add_noise(striped.reshape(self.shape()), rng).reshape(truth.shape)
        damaged[:, rng.random(lines) < self.dead_lines] = np.nan
        damaged[~self.draw_pattern(self.shape(), rng).mask.reshape(truth.shape)] = np.nan
        data, restore = self.standardise_matrix(damaged.reshape(self.shape()), by_column=True)

        def score(fit: Completion) -> Scores:
            restored = restore(fit.to_dense()).reshape(truth.shape)
            return {
                "rmse": rms(restored - truth),
                "psnr": float(measure_psnr(truth, restored, axis=(0, 1)).mean()),
                "ssim": measure_ssim(truth, restored),
                "spectral_angle": measure_spectral_angle(truth, restored),
            }

        def score_bands(fit: Completion) -> list[float]:
            restored = restore(fit.to_dense()).reshape(truth.shape)
            return [float(psnr) for psnr in measure_psnr(truth, restored, axis=(0, 1))]

        def depict(fit: Completion) -> bytes:
            band = truth.shape[2] // 2 if self.band is None else self.band
            restored = restore(fit.to_dense()).reshape(truth.shape)
            return encode_strip(*(cube[..., [band]] for cube in (truth, damaged, restored)))

        return Instance(data, {}, score, depict=depict, score_bands=score_bands)

    @cached_property
    def _cube(self) -> Floats:
        """Of shape (height, width, bands). It is read once, and travels to the workers."""
        if self.file:
            cube = read_stack(Path(self.file), self.variable, self.axis, usual_axis=-1)
        else:
            datasets = import_extra("tensorly.datasets", "peers", "Indian Pines")
            cube = datasets.load_indian_pines().tensor
        if self.size:
            top, left = (max(side - self.size, 0) // 2 for side in cube.shape[:2])
            cube = cube[top : top + self.size, left : left + self.size]
        low, extent = cube.min(axis=(0, 1)), np.ptp(cube, axis=(0, 1))
        if not extent.any():
            raise ValueError("every band of the cube is constant")
        return np.ascontiguousarray((cube - low) / np.where(extent > 0, extent, 1))
