"""Inpainting: a photograph with missing pixels and noise."""

import string
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from PIL import Image, ImageDraw, ImageFont, ImageOps

from experiments.problems.base import NO_SEED, Instance, Point
from experiments.problems.measures import RANK, SECONDS, Scores
from experiments.problems.metrics import PSNR, SSIM, measure_psnr, measure_rmse, measure_ssim
from experiments.problems.pictures import Pictures, encode_strip, rescale
from experiments.problems.reading import naming_keys
from experiments.problems.validation import RankSearch, measure_cauchy_loss
from rmc import Completion
from rmc.data.extras import import_extra
from rmc.files.errors import naming
from rmc.files.options import ReadOptions
from rmc.files.pictures.masks import find_missing
from rmc.files.pictures.reading import read_picture
from rmc.files.pictures.values import shrink, to_grey
from rmc.kernels.arrays import Floats, Mask

PHOTOS = ("astronaut", "brick", "camera", "chelsea", "coffee", "coins", "moon", "rocket")
LEAST_OBSERVED = 0.2  # a fine mask that is shrunk can hide nearly everything
TEXT_LINES = 12  # on a picture, whatever its size


@dataclass(frozen=True)
class Text:
    """The pixels under lines of random words are missing."""

    def draw(self, shape: tuple[int, int], rng: np.random.Generator) -> Mask:
        height, width = shape
        page, pitch = Image.new("L", (width, height)), max(height // TEXT_LINES, 8)
        font = ImageFont.load_default(0.8 * pitch)
        for top in range(0, height, pitch):
            letters = rng.choice(list(string.ascii_letters + 10 * " "), 4 * width // pitch)
            ImageDraw.Draw(page).text((-int(rng.integers(pitch)), top), "".join(letters), 255, font)
        return np.asarray(page) < 64


@dataclass(frozen=True)
class MaskFile:
    """The pixels that the picture ``mask_file`` marks are missing."""

    mask_file: str | None = None
    missing: str | None = None
    mask_variable: str | None = None
    max_mib: float = Pictures.max_mib

    def __post_init__(self) -> None:
        if self.mask_file is None:
            raise ValueError("sampling=mask needs a mask_file")

    def read(self) -> tuple[Mask, str]:
        """The missing pixels, and their colour."""
        path = Path(self.mask_file or "")
        options = ReadOptions(variable=self.mask_variable, max_mib=self.max_mib)
        with naming_keys(variable="mask_variable"), naming(path):
            return find_missing(read_picture(path, options)[0], self.missing)

    def draw(self, shape: tuple[int, int], rng: np.random.Generator) -> Mask:
        gaps = Image.fromarray(self.read()[0].astype(np.float32))
        # A pixel of the resized picture is missing if any that it averages is.
        is_observed = np.asarray(ImageOps.fit(gaps, shape[::-1], Image.Resampling.BOX)) == 0
        if not self.missing and is_observed.mean() < LEAST_OBSERVED:
            raise ValueError(
                f"shrunk to {shape}, the mask leaves {is_observed.mean():.1%} of the pixels; keep "
                "them all with problem.size=null"
            )
        return is_observed


@dataclass(frozen=True)
class Picture:
    """Pixels (height, width, channels), their size before and after resizing, and what was read."""

    pixels: Floats
    sizes: list[tuple[int, ...]]
    findings: list[str]


def _measure_clipped_loss(predicted: Floats, held_out: Floats) -> float:
    """The Cauchy loss of predictions that are clipped to the range of the held-out pixels.

    The final scores clip too, so a few wild predictions should not count against a rank.
    """
    return measure_cauchy_loss(predicted.clip(held_out.min(), held_out.max()), held_out)


@dataclass(kw_only=True)
class Photo(Pictures):
    """One of the photographs that scikit-image ships, or a file. Its channels lie side by side.

    A pixel is missing in all channels or in none.

    Attributes
    ----------
    photo : str
    size : int, optional
        The side of a shipped photograph's central square, or the most for a file's longer side.
    colour : bool
        Whether to keep a picture's colours. Otherwise it is converted to grey.
    mask_file : str, optional
        A picture of the same size that marks the missing pixels. It sets ``sampling``.
    missing, mask_variable : str, optional
        The colour that marks missing pixels, as in `find_missing`; and the name of the mask's
        array, if ``mask_file`` holds several.
    """

    rank: int | None = 15
    observed: float = 0.5
    photo: str = "camera"
    size: int | None = 256
    colour: bool = False
    mask_file: str | None = field(default=None, metadata=NO_SEED)
    missing: str | None = field(default=None, metadata=NO_SEED)
    mask_variable: str | None = field(default=None, metadata=NO_SEED)
    standardise: bool = field(default=False, metadata=NO_SEED)

    measures: ClassVar = (PSNR, SSIM, RANK, SECONDS)
    rank_search: ClassVar = RankSearch((2, 5, 10, 15, 20, 30, 45, 60), _measure_clipped_loss)
    roles: ClassVar = Pictures.roles | {
        "sampling": (Pictures.roles["sampling"][0] | {"text": Text, "mask": MaskFile}, "draw")
    }

    def check(self) -> None:
        if not self.file and self.photo not in PHOTOS:
            raise ValueError(f"photo must be one of {PHOTOS}, not {self.photo!r}; or give a file")
        self.mask_file = self.mask_file and str(Path(self.mask_file).absolute())
        super().check()
        if self.mask_file and self._mask[0].shape not in self._picture.sizes:
            sizes = self._mask[0].shape, self._picture.sizes[0]
            raise ValueError("mask_file has {} pixels, but the picture has {}".format(*sizes))
        if self.mask_file:
            self._draw_observed(np.random.default_rng(0))  # it refuses a mask that hides all

    def columns(self) -> Point:
        if self.name_part("sampling") not in ("text", "mask"):
            return super().columns()
        share = self._draw_observed(np.random.default_rng(0)).mean()
        return super().columns() | {"observed": round(float(share), 4 if self.mask_file else 2)}

    def list_findings(self) -> list[str]:
        found = self._picture.findings
        if self.name_part("sampling") != "mask" or not self.mask_file:
            return found
        is_missing, colour = self._mask
        mask = f"in the mask {Path(self.mask_file).name}, {colour} is missing"
        return [*found, f"{mask} ({is_missing.mean():.1%} before any resizing)"]

    def choices(self, name: str, values: list[Any]) -> list[Any]:
        return [Path(self.file).stem] if name == "photo" and self.file else values

    def name_part(self, role: str) -> str:
        is_masked = role == "sampling" and self.mask_file and self.sampling == "uniform"
        return "mask" if is_masked else super().name_part(role)

    def shape(self) -> tuple[int, int]:
        height, width, channels = self._picture.pixels.shape
        return height, width * channels

    def list_inputs(self) -> list[Any]:
        return [self._picture.pixels] * bool(self.file) + (
            [self._mask[0]] if self.mask_file else []
        )

    def original(self) -> Floats:
        """The undamaged matrix."""
        return np.hstack(list(np.moveaxis(self._picture.pixels, -1, 0)))

    def draw(self, rng: np.random.Generator) -> Instance:
        truth = self._picture.pixels
        channels = truth.shape[2]
        damaged, is_wrong = self.add_noise(self.original(), rng)
        damaged[~np.tile(self._draw_observed(rng), channels)] = np.nan
        data, restore = self.standardise_matrix(damaged, truth.shape, True, by_column=False)

        def fold(matrix: Floats) -> Floats:
            return np.stack(np.hsplit(matrix, channels), axis=-1)

        def score(fit: Completion) -> Scores:
            restored = fold(restore(fit.to_dense()))
            psnr, ssim = float(measure_psnr(truth, restored)), measure_ssim(truth, restored)
            return {"rmse": measure_rmse(truth, restored), "psnr": psnr, "ssim": ssim}

        def depict(fit: Completion) -> bytes:
            return encode_strip(truth, fold(damaged), fold(restore(fit.to_dense())))

        return Instance(
            data,
            {},
            score,
            depict=depict,
            truth_size=measure_rmse(truth, np.zeros(1)),
            wrong=is_wrong[data.rows, data.cols],
            reveal=self.original,
            restore=lambda fit: restore(fit.to_dense()),
        )

    def _draw_observed(self, rng: np.random.Generator) -> Mask:
        height, width = self._picture.pixels.shape[:2]
        return self.draw_pattern((height, width), rng).mask

    @cached_property
    def _picture(self) -> Picture:
        if self.file:
            with naming_keys(), naming(Path(self.file)):
                return self._read(Path(self.file))
        shipped = import_extra("skimage.data", "photos", "a shipped photograph")
        whole = getattr(shipped, self.photo)()
        picture = Image.fromarray(whole) if self.colour else Image.fromarray(whole).convert("L")
        if self.size:
            picture = ImageOps.fit(picture, (self.size, self.size), Image.Resampling.LANCZOS)
        pixels = np.atleast_3d(np.asarray(picture) / 255)
        return Picture(pixels, [whole.shape[:2], pixels.shape[:2]], [])

    def _read(self, path: Path) -> Picture:
        stored, declared = read_picture(path, self.make_options(self.variable))
        if self.mask_file == str(path.absolute()) and stored.shape[2] in (2, 4):
            stored = stored[..., :-1]  # alpha is the mask, so the other channels are the truth
        (values,), census = self.read_layers(lambda: iter([stored]), np.asarray, declared)
        whole = rescale(values, *self.choose_range(census))
        pixels = shrink(whole if self.colour else to_grey(whole)[..., None], self.size)
        if np.isnan(pixels).all():
            raise ValueError(f"at size={self.size} every pixel has a gap in it; give size=null")
        sizes = [whole.shape[:2], pixels.shape[:2]]
        shape = "{}: {} x {} pixels, used as {} x {}".format(path.name, *sizes[0], *sizes[1])
        shape += " in colour" if pixels.shape[2] > 1 else " in grey"
        return Picture(pixels, sizes, [shape, *self.describe_values(census, pixels)])

    @cached_property
    def _mask(self) -> tuple[Mask, str]:
        return MaskFile(self.mask_file, self.missing, self.mask_variable, self.max_mib).read()
