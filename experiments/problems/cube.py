"""A spectral cube with dead lines, stripes and impulses, unfolded to pixels by bands."""

import sys
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from experiments.problems.base import NO_SEED, Instance, check_share
from experiments.problems.measures import RANK, SECONDS, Scores
from experiments.problems.metrics import (
    PSNR,
    SPECTRAL_ANGLE,
    SSIM,
    measure_psnr,
    measure_rmse,
    measure_spectral_angle,
    measure_ssim,
)
from experiments.problems.pictures import Pictures, encode_strip, rescale
from experiments.problems.reading import naming_keys
from experiments.problems.validation import RankSearch
from rmc import Completion
from rmc.data.alerts import listed
from rmc.data.extras import import_extra
from rmc.data.settings import check_number
from rmc.files.errors import naming
from rmc.files.pictures.reading import open_stack
from rmc.files.pictures.values import to_grey
from rmc.kernels.arrays import Floats

# If more than this share of the pixels are zero in every band, they are taken for the empty
# margin of a georectified scene.
MOST_BLANK = 0.01


@dataclass(frozen=True)
class Bands:
    """Values (height, width, bands), each band's number in the file, and what was read."""

    values: Floats
    numbers: list[int]
    findings: list[str]


@dataclass(kw_only=True)
class Cube(Pictures):
    """Indian Pines from TensorLy's package, or a file.

    Each band is scaled to [0, 1], as is customary, unless ``scale`` gives one scale for all.
    A scan line is one column of one band's picture, as a push-broom sensor records it.

    Attributes
    ----------
    size : int, optional
        The most pixels on a side; a larger cube is cut to its centre.
    axis, height : int, optional
        The axis of the file's array that runs over bands; and the height of a band's picture,
        if the file holds the cube unfolded to a matrix.
    dead_lines, stripes : float
        The shares of the scan lines that are missing, and that are shifted.
    stripe_size : float
        A stripe's shift is drawn uniformly from ± ``stripe_size``.
    band : int, optional
        The band that the gallery shows, counted from 0; by default the middle one.
    """

    observed: float = 1.0
    size: int | None = 64
    axis: int | None = field(default=None, metadata=NO_SEED)
    height: int | None = field(default=None, metadata=NO_SEED)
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
        if self.band is not None and self.band not in (numbers := self._bands.numbers):
            raise ValueError(f"band must be a scored one from 0 to {numbers[-1]}, not {self.band}")

    def list_findings(self) -> list[str]:
        return self._bands.findings

    def shape(self) -> tuple[int, int]:
        height, width, bands = self._bands.values.shape
        return height * width, bands

    def list_inputs(self) -> list[Any]:
        return [self._bands.values] * bool(self.file)

    def draw(self, rng: np.random.Generator) -> Instance:
        truth, lines = self._bands.values, self._bands.values.shape[1:]
        shifts = rng.uniform(-self.stripe_size, self.stripe_size, lines)
        striped = truth + shifts * (rng.random(lines) < self.stripes)
        noisy, is_wrong = self.add_noise(striped.reshape(self.shape()), rng)
        is_wrong |= (striped != truth).reshape(self.shape())
        damaged = noisy.reshape(truth.shape)
        damaged[:, rng.random(lines) < self.dead_lines] = np.nan
        damaged[~self.draw_pattern(self.shape(), rng).mask.reshape(truth.shape)] = np.nan
        unfolded = damaged.reshape(self.shape())
        data, restore = self.standardise_matrix(unfolded, truth.shape, False, by_column=True)

        def score(fit: Completion) -> Scores:
            restored = restore(fit.to_dense()).reshape(truth.shape)
            return {
                "rmse": measure_rmse(truth, restored),
                "psnr": float(measure_psnr(truth, restored, axis=(0, 1)).mean()),
                "ssim": measure_ssim(truth, restored),
                "spectral_angle": measure_spectral_angle(truth, restored),
            }

        def score_bands(fit: Completion) -> dict[int, float]:
            restored = restore(fit.to_dense()).reshape(truth.shape)
            by_band = measure_psnr(truth, restored, axis=(0, 1))
            return dict(zip(self._bands.numbers, by_band.tolist(), strict=True))

        def depict(fit: Completion) -> bytes:
            band = (
                truth.shape[2] // 2 if self.band is None else self._bands.numbers.index(self.band)
            )
            restored = restore(fit.to_dense()).reshape(truth.shape)
            return encode_strip(*(cube[..., [band]] for cube in (truth, damaged, restored)))

        return Instance(
            data,
            {},
            score,
            depict=depict,
            score_bands=score_bands,
            truth_size=measure_rmse(truth, np.zeros(1)),
            wrong=is_wrong[data.rows, data.cols],
            reveal=truth.reshape(self.shape()).copy,
            restore=lambda fit: restore(fit.to_dense()),
        )

    @cached_property
    def _bands(self) -> Bands:
        """The cube. It is read once, and pickled to the workers with the problem."""
        if self.file:
            with naming_keys(), naming(Path(self.file)):
                return self._read(Path(self.file))
        datasets = import_extra("tensorly.datasets", "peers", "Indian Pines")
        cube = datasets.load_indian_pines().tensor
        cube = cube[self._find_centre(*cube.shape[:2])]
        return Bands(_scale_each(cube), list(range(cube.shape[2])), [])

    def _find_centre(self, height: int, width: int) -> tuple[slice, slice]:
        side = self.size or max(height, width)
        top, left = (max(length - side, 0) // 2 for length in (height, width))
        return slice(top, min(top + side, height)), slice(left, min(left + side, width))

    def _read(self, path: Path) -> Bands:
        options = self.make_options(self.variable)
        stack = open_stack(path, options, -1, self.axis, self.height)
        rows, columns = window = self._find_centre(stack.height, stack.width)
        pixels = (rows.stop - rows.start) * (columns.stop - columns.start)
        options.check_size("the cube", 8 * pixels * (stack.count or 1), "or lower --size")
        read = partial(stack.read, range(stack.count or sys.maxsize), window)
        layers, census = self.read_layers(read, to_grey, stack.no_data)
        cube, notes = np.dstack(layers), list(stack.notes)
        cube[..., list(stack.bad_layers)] = np.nan

        is_blank = (np.nan_to_num(cube) == 0).all(axis=2) & ((cube == 0).mean(axis=2) > 0.5)
        if self.no_data is None and is_blank.mean() > MOST_BLANK:
            cube[is_blank] = np.nan
            notes.append(
                "pixels that are zero in every band are no data; if not, give --no-data []"
            )
        varies = np.fmax.reduce(cube, axis=(0, 1)) > np.fmin.reduce(cube, axis=(0, 1))
        if min(*cube.shape[:2], varies.sum()) < 2:
            raise ValueError(f"{varies.sum()} of its {len(layers)} bands vary, so it is no cube")
        if not varies.all():
            notes.append(
                f"constant or bad bands left out: {listed(np.flatnonzero(~varies).tolist())}"
            )
        cube = np.ascontiguousarray(cube[..., varies])
        census.extremes = np.array([np.nanmin(cube), np.nanmax(cube)])
        cube = (
            _scale_each(cube) if self.scale is None else rescale(cube, *self.choose_range(census))
        )
        shape = f"{path.name}: {stack.height} x {stack.width} pixels by {len(layers)} bands, "
        shape += "used as {} x {} by {}".format(*cube.shape)
        findings = [shape, *notes, *self.describe_values(census, cube, self.scale is None)]
        return Bands(cube, np.flatnonzero(varies).tolist(), findings)


def _scale_each(cube: Floats) -> Floats:
    low, high = np.nanmin(cube, axis=(0, 1)), np.nanmax(cube, axis=(0, 1))
    return np.ascontiguousarray((cube - low) / np.where(high > low, high - low, 1))
