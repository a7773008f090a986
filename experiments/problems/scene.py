"""A made-up film whose background and foreground are known."""

from dataclasses import dataclass, field

import numpy as np

from rmc.data.extras import import_extra
from rmc.files.pictures.values import shrink, to_grey
from rmc.kernels.arrays import Floats, Mask

SCENE_FRAMES = 80
# The moving discs: the photograph that each is cut from, its radius over the frame's height,
# and its path's start and end, as shares of the height and the width.
MOVERS = (
    ("astronaut", 0.17, (0.30, -0.1), (0.40, 1.1)),
    ("camera", 0.12, (0.85, 1.0), (0.65, 0.1)),
    ("chelsea", 0.10, (0.10, 0.8), (0.90, 0.45)),
)
LIGHT_SWING = 0.2  # of the brightness, which moves from one side of the scene to the other


@dataclass(frozen=True)
class Film:
    """Frames of shape (height, width, count), and what is known of them, in the same shape.

    Attributes
    ----------
    is_labelled : ndarray of bool, optional
        Where ``foreground`` is known, if that is not everywhere.
    findings : list of str
        What was read.
    """

    frames: Floats
    background: Floats | None = None
    foreground: Mask | None = None
    is_labelled: Mask | bool = True
    findings: list[str] = field(default_factory=list)


def make_scene(width: int, count: int) -> Film:
    """Three discs cross a background of rank 2: a coffee cup under a moving light."""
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
