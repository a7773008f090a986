"""A video with gaps, unfolded to pixels by frames. Its low-rank part is the background."""

import math
import sys
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import count, repeat
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from experiments.problems.base import NO_SEED, Instance
from experiments.problems.labels import Layout, find_layout, read_labels
from experiments.problems.measures import RANK, RMSE, SECONDS, Gallery, Scores
from experiments.problems.metrics import F_MEASURE, measure_f, measure_rmse
from experiments.problems.pictures import GAP, Pictures, encode_strip, rescale
from experiments.problems.reading import naming_keys
from experiments.problems.scene import SCENE_FRAMES, Film, make_scene
from experiments.problems.validation import RankSearch, measure_median_error
from rmc import Completion
from rmc.data.settings import check_count, check_positive
from rmc.files.errors import naming
from rmc.files.pictures.reading import open_stack
from rmc.files.pictures.stack import WHOLE, Stack
from rmc.files.pictures.values import find_shrunk_size, shrink, to_grey
from rmc.kernels.arrays import Floats, Mask


@dataclass(kw_only=True)
class Video(Pictures):
    """A scene made from scikit-image's photographs, or a file, in grey.

    The RMSE is measured against the true background. A file has none, so its hidden pixels are
    used (all pixels, if none is hidden), apart from the foreground that ``masks`` marks.

    Attributes
    ----------
    size : int, optional
        The most pixels on a frame's longer side.
    frames, first_frame : int, optional
        How many frames to read at most, and the first one, counted from 1. A CDnet video starts
        by default at its first labelled frame.
    axis, height : int, optional
        The axis of the file's array that runs over frames; and the height of a frame, if the
        file holds the video unfolded to a matrix.
    masks, mask_variable : str, optional
        A file or folder like the video, which marks the foreground; and the name of its array.
    foreground : {"white", "black"}, optional
        The colour of the foreground in the masks; by default white.
    threshold : float
        An observed pixel is foreground if it differs from the background by more than this.
    """

    observed: float = 0.7
    noise_model: str = "gaussian"
    size: int | None = 96
    frames: int | None = 200
    first_frame: int | None = field(default=None, metadata=NO_SEED)
    axis: int | None = field(default=None, metadata=NO_SEED)
    height: int | None = field(default=None, metadata=NO_SEED)
    masks: str | None = field(default=None, metadata=NO_SEED)
    mask_variable: str | None = field(default=None, metadata=NO_SEED)
    foreground: str | None = field(default=None, metadata=NO_SEED)
    threshold: float = field(default=0.1, metadata=NO_SEED)

    measures: ClassVar = (RMSE, F_MEASURE, RANK, SECONDS)
    references: ClassVar = {"median_frame": "Median frame"}
    gallery: ClassVar = Gallery(
        "A frame, and\nwith its gaps", "The true background\nand foreground", magnifies=False
    )
    # The median error, since the mean would reward a higher rank for fitting the foreground.
    rank_search: ClassVar = RankSearch((1, 2, 3, 5), measure_median_error)

    def check(self) -> None:
        if self.frames is not None:
            check_count("frames", self.frames, least=2)
        if self.first_frame is not None:
            check_count("first_frame", self.first_frame)
        if self.foreground not in (None, "white", "black"):
            raise ValueError(f"foreground must be white or black, not {self.foreground!r}")
        if self.masks and not self.file:
            raise ValueError("masks belong to a file; the built-in scene has its own")
        check_positive(self, "threshold")
        super().check()

    def choose_snr_db(self) -> float:
        """The default SNR. A file has noise of its own, so only the scene gets a camera's noise."""
        if self.noise_model != "gaussian":
            return super().choose_snr_db()
        return np.inf if self.file else 30.0

    def shape(self) -> tuple[int, int]:
        height, width, frames = self._film.frames.shape
        return height * width, frames

    def list_inputs(self) -> list[Any]:
        film = self._film
        labels: list[Any] = [] if film.foreground is None else [film.foreground]
        labels += [] if np.all(film.is_labelled) else [film.is_labelled]
        return [film.frames, *labels] if self.file else []

    def list_findings(self) -> list[str]:
        return self._film.findings

    def draw(self, rng: np.random.Generator) -> Instance:
        film, form = self._film, self._film.frames.shape
        damaged = self.add_noise(film.frames.reshape(self.shape()), rng)[0]
        damaged[~self.draw_pattern(self.shape(), rng).mask] = np.nan
        data, restore = self.standardise_matrix(damaged, form, False, by_column=False)
        damaged, is_seen = damaged.reshape(form), data.mask.reshape(form)
        truth = _find_scored_background(film, is_seen)

        def find_background(fit: Completion) -> Floats:
            return restore(fit.U @ fit.V + fit.offset).reshape(form)

        def find_foreground(background: Floats) -> Mask:
            return np.abs(damaged - background) > self.threshold

        def measure(background: Floats) -> Scores:
            scores = {"rmse": measure_rmse(truth, background)}
            if film.foreground is not None:
                is_found = find_foreground(background) & film.is_labelled
                scores["f_measure"] = measure_f(film.foreground & is_seen, is_found)
            return scores

        def depict(fit: Completion) -> bytes:
            background, known = find_background(fit), film.background
            labels = (
                GAP if film.foreground is None else np.where(film.is_labelled, film.foreground, GAP)
            )
            pairs = [
                (film.frames, damaged),
                [np.broadcast_to(own, form) for own in (GAP if known is None else known, labels)],
                (background, find_foreground(background)),
            ]
            return encode_strip(*(np.vstack(pair)[..., [form[2] // 2]] for pair in pairs))

        is_blank = ~is_seen.any(axis=2, keepdims=True)
        median = np.nanmedian(np.where(is_blank, GAP, damaged), axis=2, keepdims=True)
        plain = measure(np.broadcast_to(median, form))
        facts = {f"median_frame_{name}": value for name, value in plain.items()}
        return Instance(
            data,
            facts,
            lambda fit: measure(find_background(fit)),
            depict=depict,
            truth_size=measure_rmse(truth, np.zeros(1)),
            reveal=truth.reshape(self.shape()).copy,
            restore=lambda fit: find_background(fit).reshape(self.shape()),
            estimate_plainly=lambda: {"median_frame": median.reshape(-1, 1)},
        )

    @cached_property
    def _film(self) -> Film:
        if not self.file:
            return make_scene(self.size or 96, min(self.frames or SCENE_FRAMES, SCENE_FRAMES))
        layout = find_layout(Path(self.file), Path(self.masks) if self.masks else None)
        with naming_keys(), naming(layout.frames):
            stack = open_stack(
                layout.frames, self.make_options(self.variable), 0, self.axis, self.height
            )
            film, numbers = self._read_frames(stack, layout)
        if not layout.masks:
            return film
        with naming_keys(variable="mask_variable"), naming(layout.masks):
            return self._add_labels(film, stack, layout, numbers)

    def _read_frames(self, stack: Stack, layout: Layout) -> tuple[Film, range]:
        """The frames, and their indices in the stack, counted from 0."""
        labelled = max(layout.span.start - stack.first_number, 0) if layout.span else 0
        start = self.first_frame - 1 if self.first_frame else labelled
        stop = min(start + (self.frames or sys.maxsize), stack.count or sys.maxsize)
        frame_bytes = 8 * math.prod(find_shrunk_size((stack.height, stack.width), self.size))
        counter = count(1) if stop == sys.maxsize else repeat(stop - start)

        def reduce(frame: Floats) -> Floats:
            size = frame_bytes * next(counter)
            self.make_options().check_size("the film", size, "or lower --size or --frames")
            return shrink(to_grey(frame)[..., None], self.size)

        read = partial(stack.read, range(start, stop), WHOLE)
        layers, census = self.read_layers(read, reduce, stack.no_data)
        if len(layers) < 2:
            raise ValueError(
                f"from frame {start + 1} it has {len(layers)} picture, and not several"
            )
        frames = rescale(np.dstack(layers), *self.choose_range(census))
        shape = f"{Path(self.file or '').name}: frames {start + 1} to {start + len(layers)}"
        shape += f" of {stack.count}" if stack.count else ""
        shape += (
            f", {stack.height} x {stack.width} pixels, used as {len(frames)} x {frames.shape[1]}"
        )
        findings = [shape, *stack.notes, *self.describe_values(census, frames)]
        return Film(frames, findings=findings), range(start, start + len(layers))

    def _add_labels(self, film: Film, stack: Stack, layout: Layout, numbers: range) -> Film:
        assert layout.masks
        masks = open_stack(
            layout.masks, self.make_options(self.mask_variable), 0, self.axis, self.height
        )
        found, wanted = ((own.height, own.width, own.count_layers()) for own in (masks, stack))
        if found != wanted:
            raise ValueError(f"masks has the shape {found}, but the video has {wanted}")
        foreground, is_labelled = read_labels(masks, layout, numbers, self.size, self.foreground)
        if not foreground.any():
            raise ValueError(
                f"the masks mark no foreground in frames {numbers.start + 1} to {numbers.stop}, at "
                f"size={self.size}; choose others with --first-frame"
            )
        share = foreground.sum() / is_labelled.sum()
        if share > 0.5 and not self.foreground:
            raise ValueError(
                f"the masks are {share:.0%} white or coloured; give --foreground white, "
                "or --foreground black if their background is white"
            )
        said = f"in the masks {self.foreground or 'white'} is foreground ({share:.1%})"
        said += f", and {1 - is_labelled.mean():.1%} is unlabelled and not scored"
        return Film(film.frames, None, foreground, is_labelled, [*film.findings, said])


def _find_scored_background(film: Film, is_seen: Mask) -> Floats:
    """What is known of the true background, with NaN elsewhere: (height, width, frames)."""
    if film.background is not None:
        return np.broadcast_to(film.background, is_seen.shape)
    is_known = ~np.isnan(film.frames)
    is_scored = is_known if (is_seen == is_known).all() else is_known & ~is_seen
    if film.foreground is not None and (is_scored & film.is_labelled & ~film.foreground).any():
        is_scored &= film.is_labelled & ~film.foreground
    return np.where(is_scored, film.frames, np.nan)
