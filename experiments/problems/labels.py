"""The true foreground of a film, and the layout of the CDnet benchmark (Wang et al., CVPRW 2014).

CDnet marks the static scene 0, shadows 50, pixels outside the region of interest 85, unknown ones
170 and the foreground 255. Shadows count as background, and 85 and 170 are not scored.
"""

import re
import sys
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from rmc.files.errors import naming
from rmc.files.options import ReadOptions
from rmc.files.pictures.reading import read_picture
from rmc.files.pictures.stack import WHOLE, Stack
from rmc.files.pictures.values import shrink
from rmc.kernels.arrays import Floats, Mask

# As fractions of white, a pixel below DARK is background and one above LIGHT is foreground.
DARK, LIGHT = 0.25, 0.75
SHADOW = 50  # masks whose greatest value is below this hold object numbers 1, 2, ...
GREYS = (SHADOW, 85, 170)  # CDnet's grey labels; if one is the greatest value, white is still 255


@dataclass(frozen=True)
class Layout:
    """Where a film and its labels lie.

    Attributes
    ----------
    region : Path, optional
        A picture that is black outside the region of interest.
    span : range
        The numbers of the frames that are labelled.
    """

    frames: Path
    masks: Path | None
    region: Path | None = None
    span: range | None = None


def find_layout(file: Path, masks: Path | None) -> Layout:
    """Locate the frames and masks of a CDnet folder, of its two subfolders, or of any video.

    CDnet's subfolders are "input" and "groundtruth".
    """
    if (file / "input").is_dir():
        masks = masks or (file / "groundtruth" if (file / "groundtruth").is_dir() else None)
        file = file / "input"
    layout = Layout(file, masks)
    if not masks:
        return layout
    region, times = (masks.absolute().parent / name for name in ("ROI.bmp", "temporalROI.txt"))
    if times.is_file():
        numbers = re.findall(r"\d+", times.read_text("utf-8-sig"))
        if len(numbers) != 2:
            raise ValueError(f"{times.name} must hold the first and the last labelled frame")
        layout = replace(layout, span=range(int(numbers[0]), int(numbers[1]) + 1))
    return replace(layout, region=region if region.is_file() else None)


def read_labels(
    masks: Stack, layout: Layout, frames: range, size: int | None, foreground: str | None
) -> tuple[Mask, Mask]:
    """Read which pixels are foreground, and which are labelled at all.

    Both masks are shrunk to ``size``, and have the shape (height, width, frames).
    """
    in_region: Any = True
    if layout.region:
        with naming(layout.region):
            in_region = read_picture(layout.region, ReadOptions())[0][..., :3].any(axis=2)
            if in_region.shape != (masks.height, masks.width):
                raise ValueError(f"it has {in_region.shape} pixels, unlike the masks")
    is_by_alpha = any(map(_has_transparency, masks.read(frames, WHOLE)))
    peaks = (
        float(np.nanmax(_pick_channels(own, is_by_alpha))) for own in masks.read(frames, WHOLE)
    )
    peak = max(peaks, default=1)
    white = 1 if peak < SHADOW else 255 if peak in GREYS else peak
    shares = []
    for number, pixels in enumerate(masks.read(frames, WHOLE), frames.start + masks.first_number):
        levels = _measure_levels(_pick_channels(pixels, is_by_alpha) / white, foreground)
        is_labelled = ((levels < DARK) | (levels > LIGHT)) & in_region
        is_labelled &= number in (layout.span or range(sys.maxsize))
        shares.append(shrink(np.dstack([is_labelled & (levels > LIGHT), is_labelled]) * 1.0, size))
    if len(shares) < len(frames):
        raise ValueError(f"it has fewer masks than the {frames.stop} frames that were read")
    moving, labelled = np.stack(shares, axis=-1).transpose(2, 0, 1, 3)
    return (moving > labelled / 2) & (labelled > 0.5), labelled > 0.5


def _has_transparency(pixels: Any) -> bool:
    return pixels.shape[2] in (2, 4) and bool(np.ptp(pixels[..., -1].astype(float)))


def _pick_channels(pixels: Any, is_by_alpha: bool) -> Any:
    return pixels[..., -1:] if is_by_alpha else pixels[..., : 3 if pixels.shape[2] > 2 else 1]


def _measure_levels(colours: Floats, foreground: str | None) -> Floats:
    """Each pixel's level, from 0 for background to 1 for foreground. Coloured pixels get 1."""
    lightness = colours.max(axis=2).clip(max=1)
    levels = 1 - lightness if foreground == "black" else lightness
    return np.where(np.ptp(colours, axis=2) > DARK, 1, levels)
