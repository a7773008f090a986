"""A video with gaps, unfolded to pixels by frames. Its low-rank part is the background."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from experiments.problems.base import NO_SEED, Instance, rms
from experiments.problems.measures import RANK, RMSE, SECONDS, Gallery, Scores
from experiments.problems.metrics import F_MEASURE, measure_f
from experiments.problems.pictures import GAP, Pictures, encode_strip
from experiments.problems.reading import read_stack, shrink, to_grey
from experiments.problems.validation import RankSearch, measure_median_error
from rmc import Completion
from rmc.data.extras import import_extra
from rmc.data.settings import check_count, check_positive
from rmc.kernels.arrays import Floats, Mask

SCENE_FRAMES = 80
# The scene's movers: the photograph that each is cut from, its radius over the frame's height,
# and its path's start and end, as shares of the height and the width.
MOVERS = (
    ("astronaut", 0.17, (0.30, -0.1), (0.40, 1.1)),
    ("camera", 0.12, (0.85, 1.0), (0.65, 0.1)),
    ("chelsea", 0.10, (0.10, 0.8), (0.90, 0.45)),
)
LIGHT_SWING = 0.2  # of the brightness, which moves from one side of the scene to the other


@dataclass(frozen=True)
class Film:
    """Frames of shape (height, width, count), and what is known of them, in the same shape."""

    frames: Floats
    background: Floats | None = None
    foreground: Mask | None = None


@dataclass(kw_only=True)
class Video(Pictures):
    """A scene made from scikit-image's photographs, or a file, in grey.

    The RMSE is from the true background. A file has none, so there it is from the hidden pixels,
    less those that ``masks`` marks.

    Attributes
    ----------
    size : int, optional
        The most pixels on a frame's longer side.
    frames : int, optional
        The most frames; the first are taken.
    variable, axis : str and int, optional
        The file's array, and its axis of frames; see `read_stack`.
    masks : str, optional
        A file or folder like the video, which is white where the foreground is.
    threshold : float
        An observed pixel that lies further from the background is taken for foreground.
    """

    observed: float = 0.7
    noise_model: str = "gaussian"
    size: int | None = 96
    frames: int | None = 200
    variable: str | None = field(default=None, metadata=NO_SEED)
    axis: int | None = field(default=None, metadata=NO_SEED)
    masks: str | None = field(default=None, metadata=NO_SEED)
    threshold: float = field(default=0.1, metadata=NO_SEED)

    measures: ClassVar = (RMSE, F_MEASURE, RANK, SECONDS)
    references: ClassVar = {"median_frame": "Median frame"}
    gallery: ClassVar = Gallery(
        "A frame, and\nwith its gaps", "The true background\nand foreground", magnifies=False
    )
    # The median gives a rank less reward than the mean for fitting the foreground.
    rank_search: ClassVar = RankSearch((1, 2, 3, 5), measure_median_error)

    def check(self) -> None:
        if self.frames is not None:
            check_count("frames", self.frames, least=2)
        if self.masks and not self.file:
            raise ValueError("masks belong to a file; the built-in scene has its own")
        check_positive(self, "threshold")
        super().check()

    def choose_snr_db(self) -> float:
        """A file has noise of its own, and the scene gets a camera's."""
        if self.noise_model != "gaussian":
            return super().choose_snr_db()
        return np.inf if self.file else 30.0

    def shape(self) -> tuple[int, int]:
        height, width, count = self._film.frames.shape
        return height * width, count

    def list_inputs(self) -> list[Any]:
        return [self._film.frames] * bool(self.file) + [self._film.foreground] * bool(self.masks)

    def draw(self, rng: np.random.Generator) -> Instance:
        film, form = self._film, self._film.frames.shape
        damaged = self.add_noise(film.frames.reshape(self.shape()), rng)
        damaged[~self.draw_pattern(self.shape(), rng).mask] = np.nan
        data, restore = self.standardise_matrix(damaged)
        damaged, is_seen = damaged.reshape(form), data.mask.reshape(form)

        def find_background(fit: Completion) -> Floats:
            return restore(fit.U @ fit.V + fit.offset).reshape(form)

        def find_foreground(background: Floats) -> Mask:
            return np.abs(damaged - background) > self.threshold

        def measure(background: Floats) -> Scores:
            scores = {"rmse": _measure_error(film, background, is_seen)}
            if film.foreground is not None:
                scores["f_measure"] = measure_f(
                    film.foreground & is_seen, find_foreground(background)
                )
            return scores

        def depict(fit: Completion) -> bytes:
            unknown, background = np.full(form, GAP), find_background(fit)
            pairs = [
                (film.frames, damaged),
                [
                    unknown if known is None else known
                    for known in (film.background, film.foreground)
                ],
                (background, find_foreground(background)),
            ]
            return encode_strip(*(np.vstack(pair)[..., [form[2] // 2]] for pair in pairs))

        is_blank = ~is_seen.any(axis=2, keepdims=True)
        median = np.nanmedian(np.where(is_blank, GAP, damaged), axis=2, keepdims=True)
        plain = measure(np.broadcast_to(median, form))
        facts = {f"median_frame_{name}": value for name, value in plain.items()}
        return Instance(data, facts, lambda fit: measure(find_background(fit)), depict=depict)

    @cached_property
    def _film(self) -> Film:
        if not self.file:
            return make_scene(self.size or 96, min(self.frames or SCENE_FRAMES, SCENE_FRAMES))
        whole = read_stack(Path(self.file), self.variable, self.axis, usual_axis=0)
        frames = shrink(whole[..., : self.frames], self.size)
        if whole.min() < 0 or whole.max() > 1:  # eight bits, or a range of its own
            is_bytes = whole.min() >= 0 and whole.max() <= 255
            frames = frames / 255 if is_bytes else (frames - whole.min()) / (np.ptp(whole) or 1)
        if not self.masks:
            return Film(frames)
        masks = read_stack(Path(self.masks), None, self.axis, usual_axis=0)
        if masks.shape != whole.shape:
            raise ValueError(f"masks has the shape {masks.shape}, but the video has {whole.shape}")
        is_white = masks[..., : self.frames] > 0.9 * masks.max()  # some mark shadows in grey
        return Film(frames, foreground=shrink(1.0 * is_white, self.size) > 0.5)


def make_scene(width: int, count: int) -> Film:
    """A coffee cup under a moving light, which has rank 2, behind three discs that cross it."""
    data = import_extra("skimage.data", "photos", "the built-in scene")

    def load(name: str, side: int) -> Floats:
        return shrink(to_grey(np.atleast_3d(getattr(data, name)() / 255))[..., None], side)

    still = load("coffee", width)
    height, width = still.shape[:2]
    times, (rows, cols) = np.linspace(0, 1, count), np.indices((height, width))[..., None]
    light = 1 + LIGHT_SWING * np.cos(2 * np.pi * times) * (2 * cols / width - 1)
    background = still * light / (1 + LIGHT_SWING)

    frames, foreground = background.copy(), np.zeros(background.shape, bool)
    for name, share, start, end in MOVERS:
        radius, path = share * height, np.linspace(start, end, count) * (height, width)
        down, across = rows - path[:, 0], cols - path[:, 1]
        is_inside = down**2 + across**2 < radius**2
        texture = load(name, int(4 * radius) + 4)[..., 0]
        places = [
            np.broadcast_to(offset + side // 2, frames.shape)[is_inside].astype(int)
            for offset, side in zip((down, across), texture.shape, strict=True)
        ]
        frames[is_inside] = texture[places[0], places[1]]
        foreground |= is_inside
    return Film(frames, background, foreground)


def _measure_error(film: Film, background: Floats, is_seen: Mask) -> float:
    if film.background is not None:
        return rms(background - film.background)
    is_scored = np.ones_like(is_seen) if is_seen.all() else ~is_seen
    if film.foreground is not None and (is_scored & ~film.foreground).any():
        is_scored &= ~film.foreground
    return rms((background - film.frames)[is_scored])
