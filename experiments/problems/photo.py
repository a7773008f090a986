"""Inpainting: a photograph with missing pixels and noise."""

import string
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from PIL import Image, ImageDraw, ImageFont, ImageOps

from experiments.problems.base import NO_SEED, Instance, rms
from experiments.problems.measures import RANK, SECONDS, Scores
from experiments.problems.metrics import PSNR, SSIM, measure_psnr, measure_ssim
from experiments.problems.pictures import Pictures, encode_strip
from experiments.problems.reading import read_picture, shrink, to_grey
from experiments.problems.validation import RankSearch, measure_cauchy_loss
from rmc import Completion
from rmc.data.extras import import_extra
from rmc.kernels.arrays import Floats, Mask

PHOTOS = ("astronaut", "brick", "camera", "chelsea", "coffee", "coins", "moon", "rocket")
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
    """The pixels that are white in the picture ``mask_file`` are missing. `Photo` reads it."""

    mask_file: str | None = None

    def __post_init__(self) -> None:
        if self.mask_file is None:
            raise ValueError("sampling=mask needs a mask_file")

    def draw(self, shape: tuple[int, int], rng: np.random.Generator) -> Mask:
        gaps = Image.fromarray(to_grey(read_picture(Path(self.mask_file or ""))) > 0.5)
        # A pixel of the resized picture is missing if any that it averages is.
        return np.asarray(ImageOps.fit(gaps.convert("F"), shape[::-1], Image.Resampling.BOX)) == 0


def _measure_clipped_loss(predicted: Floats, held_out: Floats) -> float:
    """Scores clip an estimate to the pixels' range, so a few wild ones should not cost a rank."""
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
        Whether a picture in colour stays so.
    mask_file : str, optional
        A picture of the same size that is white where pixels are missing. It sets ``sampling``.
    """

    rank: int | None = 15
    observed: float = 0.5
    photo: str = "camera"
    size: int | None = 256
    colour: bool = False
    mask_file: str | None = field(default=None, metadata=NO_SEED)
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
        if self._mask is not None and self._mask.shape[:2] not in self._picture[1]:
            sizes = self._mask.shape[:2], self._picture[1][0]
            raise ValueError("mask_file has {} pixels, but the picture has {}".format(*sizes))

    def choices(self, name: str, values: list[Any]) -> list[Any]:
        return [Path(self.file).stem] if name == "photo" and self.file else values

    def name_part(self, role: str) -> str:
        is_masked = role == "sampling" and self.mask_file and self.sampling == "uniform"
        return "mask" if is_masked else super().name_part(role)

    def shape(self) -> tuple[int, int]:
        height, width, channels = self._picture[0].shape
        return height, width * channels

    def list_inputs(self) -> list[Any]:
        return [self._picture[0]] * bool(self.file) + ([self._mask] if self.mask_file else [])

    def original(self) -> Floats:
        """The undamaged matrix."""
        return np.hstack(list(np.moveaxis(self._picture[0], -1, 0)))

    def draw(self, rng: np.random.Generator) -> Instance:
        truth = self._picture[0]
        height, width, channels = truth.shape
        damaged = self.add_noise(self.original(), rng)
        is_observed = self.draw_pattern((height, width), rng).mask
        damaged[~np.tile(is_observed, channels)] = np.nan
        data, restore = self.standardise_matrix(damaged)

        def fold(matrix: Floats) -> Floats:
            return np.stack(np.hsplit(matrix, channels), axis=-1)

        def score(fit: Completion) -> Scores:
            restored = fold(restore(fit.to_dense()))
            psnr, ssim = float(measure_psnr(truth, restored)), measure_ssim(truth, restored)
            return {"rmse": rms(restored - truth), "psnr": psnr, "ssim": ssim}

        def depict(fit: Completion) -> bytes:
            return encode_strip(truth, fold(damaged), fold(restore(fit.to_dense())))

        return Instance(data, {}, score, depict=depict)

    @cached_property
    def _picture(self) -> tuple[Floats, list[tuple[int, ...]]]:
        """The pixels (height, width, channels), and their size before and after resizing."""
        if self.file:
            whole = read_picture(Path(self.file))
            pixels = shrink(whole if self.colour else to_grey(whole)[..., None], self.size)
            return pixels, [whole.shape[:2], pixels.shape[:2]]
        shipped = import_extra("skimage.data", "photos", "a shipped photograph")
        whole = getattr(shipped, self.photo)()
        picture = Image.fromarray(whole) if self.colour else Image.fromarray(whole).convert("L")
        if self.size:
            picture = ImageOps.fit(picture, (self.size, self.size), Image.Resampling.LANCZOS)
        pixels = np.atleast_3d(np.asarray(picture) / 255)
        return pixels, [whole.shape[:2], pixels.shape[:2]]

    @cached_property
    def _mask(self) -> Floats | None:
        return read_picture(Path(self.mask_file)) if self.mask_file else None
