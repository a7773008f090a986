"""What photographs, spectral cubes and videos have in common. Their pixels lie in [0, 1]."""

import io
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from PIL import Image

from experiments.problems.base import NO_SEED
from experiments.problems.noise import NOISE_MODELS, NoiseModel, Noisy
from experiments.problems.parts import Composed
from experiments.problems.reading import digest, name_keys
from experiments.problems.sampling import SAMPLINGS
from rmc import Observations
from rmc.data.extras import import_extra
from rmc.data.layout import Layout
from rmc.data.settings import check_count, check_number
from rmc.files.options import ReadOptions
from rmc.files.pictures.values import Census, read_values
from rmc.kernels.arrays import Floats, Mask
from rmc.kernels.quartiles import robust_sigma

USUAL_SNR_DB = 20.0  # the default, for noise models that would add nothing at σ = 0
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
        The user's file, in place of the installed data.
    size : int, optional
        A limit on the pictures' sides, which keeps the run short.
    standardise : bool
        Whether to subtract the data's median and divide by their robust standard deviation.
    variable : str, optional
        The name of the array in the file, or a pattern that selects a folder's pictures.
    scale : float or [low, high], optional
        The file's value of white, or those of black and white. By default its values decide.
    no_data : float or list of float, optional
        The values that are gaps. By default the file's header and its values decide.
    max_mib : float
        The most memory, in MiB, for the data that are read at once or kept.
    """

    rank: int | None = field(default=None, metadata=NO_SEED)  # type: ignore[assignment]
    noise_model: str = "salt_pepper"
    snr_db: float | None = None
    file: str | None = field(default=None, metadata=NO_SEED)
    size: int | None = None
    standardise: bool = field(default=True, metadata=NO_SEED)
    variable: str | None = field(default=None, metadata=NO_SEED)
    scale: Any = field(default=None, metadata=NO_SEED)
    no_data: Any = field(default=None, metadata=NO_SEED)
    max_mib: float = field(default=2048, metadata=NO_SEED)

    roles: ClassVar = {
        "sampling": (SAMPLINGS | {"uniform": Scattered}, "draw"),
        "noise_model": (NOISE_MODELS | {"salt_pepper": Impulses}, "corrupt"),
    }

    def check(self) -> None:
        import_extra("skimage", "photos", "a problem with pictures")
        if self.size is not None:
            check_count("size", self.size)
        for name in "scale", "no_data":
            for number in _to_list(getattr(self, name)) or ():
                check_number(name, number)
        if self.scale is not None and (len(self._range) != 2 or self._range[0] >= self._range[1]):
            raise ValueError(f"scale must be a peak above 0, or [low, high], not {self.scale}")
        super().check()

    def list_unread(self) -> set[str]:
        of_files = {"variable", "scale", "no_data", "axis", "height", "first_frame"}
        return super().list_unread() | (set() if self.file else of_files)

    def make_options(self, variable: str | None = None) -> ReadOptions:
        """The options for the file readers."""
        return ReadOptions(variable=variable, max_mib=self.max_mib)

    def read_layers(
        self,
        read: Callable[[], Iterator[Any]],
        reduce: Callable[[Floats], Floats],
        declared: tuple[float, ...],
    ) -> tuple[list[Floats], Census]:
        """As `read_values`, with the user's no-data values."""
        return read_values(read, reduce, declared, _to_list(self.no_data))

    def choose_range(self, census: Census) -> tuple[float, float]:
        """The file's values of black and white, which become 0 and 1."""
        least, greatest = census.extremes[[0, -1]]
        if least == greatest:
            raise ValueError(f"all of its values are {least:g}")
        if self.scale is None:
            return census.choose_range()
        low, high = self._range
        if greatest <= low or least >= high:
            raise ValueError(f"its values, {least:g} to {greatest:g}, lie outside problem.scale")
        return low, high

    @property
    def _range(self) -> list[float]:
        return self.scale if isinstance(self.scale, list) else [0, self.scale]

    def describe_values(self, census: Census, truth: Floats, is_by_band: bool = False) -> list[str]:
        """The range, the scale and the gaps, for `describe_reading`."""
        scale = "each band scaled to [0, 1]"
        if not is_by_band:
            scale = "{:g} is black and {:g} white".format(*self.choose_range(census))
        parts = ["values {:g} to {:g}, ".format(*census.extremes[[0, -1]]) + scale]
        if gaps := np.isnan(truth).sum():
            marks = "".join(f", no-data value {value:g}" for value in census.no_data)
            parts.append(f"{gaps:,} cells have no truth and are not scored{marks}")
        return parts

    def describe_reading(self) -> str | None:
        if not (found := self.list_findings()):
            return None
        data = self.draw(np.random.default_rng(0)).observations
        share = data.size / math.prod(data.shape)
        return name_keys(f"Read {'; '.join(found)}; {share:.1%} observed.")

    def list_findings(self) -> list[str]:
        """The parts of the line that says what was read, if a file was."""
        raise NotImplementedError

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

    def add_noise(self, matrix: Floats, rng: np.random.Generator) -> tuple[Floats, Mask]:
        """A copy of the matrix with the noise model's errors, and its outliers. Gaps stay gaps."""
        signal = Observations.from_dense(matrix)
        noisy, is_wrong = self.corrupt(signal, rng), np.zeros(matrix.shape, bool)
        is_wrong[signal.rows, signal.cols] = False if noisy.wrong is None else noisy.wrong
        return signal.with_values(noisy.values).to_dense(np.nan), is_wrong

    def standardise_matrix(
        self, damaged: Floats, picture: tuple[int, ...], is_side_by_side: bool, by_column: bool
    ) -> tuple[Observations, Callable[[Floats], Floats]]:
        """The observations for the methods, and a function that maps an estimate back to pixels.

        ``damaged`` has NaN in its gaps. It is unfolded from a stack of the shape ``picture``, as
        `Layout` describes.
        """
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
        height, width, layers = picture
        data = replace(data, form=Layout((height, width, layers), is_side_by_side, centre, scale))
        return data, lambda estimate: np.clip(centre + scale * estimate, 0, 1)


def rescale(values: Floats, low: float, high: float) -> Floats:
    """Map ``low`` to 0 and ``high`` to 1, and clip values beyond them, as for the estimates."""
    return np.clip((values - low) / (high - low), 0, 1)


def _to_list(numbers: Any) -> list[float] | None:
    return numbers if numbers is None or isinstance(numbers, list) else [numbers]


def encode_strip(*pictures: Floats) -> bytes:
    """A PNG of pictures (height, width, 1 or 3) side by side, with their gaps in grey."""
    strip = np.nan_to_num(np.hstack(pictures), nan=GAP).clip(0, 1)
    pixels = np.round(255 * strip).astype(np.uint8)
    buffer = io.BytesIO()
    Image.fromarray(pixels[..., 0] if pixels.shape[-1] == 1 else pixels).save(buffer, "PNG")
    return buffer.getvalue()
