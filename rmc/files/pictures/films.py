"""Video files, through PyAV, and folders with a file for each frame."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from fnmatch import fnmatch
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from rmc.data.alerts import listed
from rmc.data.extras import import_extra
from rmc.files.options import ReadOptions
from rmc.files.pictures import images
from rmc.files.pictures.stack import WHOLE, Stack, Window, stack_layers

SUFFIXES = (".avi", ".mp4", ".m4v", ".mov", ".mkv", ".webm", ".mpg", ".mpeg", ".wmv", ".y4m")
SHORTEST_SERIES = 3  # the fewest files, with names that differ only in numbers, in a series


def open_video(path: Path, options: ReadOptions) -> Stack:
    """Open the first video stream. Frames are decoded in order; only the wanted ones are kept."""
    av = import_extra("av", "video", "a video file")

    def read(layers: range, window: Window) -> Iterator[Any]:
        # Given an open file and no protocol, FFmpeg follows no link that the file holds.
        with path.open("rb") as file, av.open(file, options={"protocol_whitelist": ""}) as video:
            if not video.streams.video:
                raise ValueError("it has no video stream")
            for frame in islice(video.decode(video=0), layers.start, layers.stop):
                options.check_size("a frame", 8 * frame.width * frame.height)
                is_deep = frame.format.components[0].bits > 8
                pixels = frame.to_ndarray(format="rgb48le" if is_deep else "rgb24")
                yield np.rot90(pixels, round(frame.rotation / 90))[window]

    if (first := next(read(range(1), WHOLE), None)) is None:
        raise ValueError("it has no frames")
    return Stack(first.shape[0], first.shape[1], None, read)


def open_folder(folder: Path, options: ReadOptions) -> Stack:
    """Open a folder's pictures, sorted by the numbers in their names so that 10 follows 9.

    ``options.variable`` is a pattern such as "in*", for a folder with more than one series.
    """
    found = [path for path in folder.glob("[!.]*") if path.suffix.lower() in images.SUFFIXES]
    found.sort(key=lambda path: [_parse_part(part) for part in re.split(r"(\d+)", path.name)])
    if pattern := options.variable:
        paths = [path for path in found if fnmatch(path.name, pattern)]
    else:
        paths = _choose_series(found)
    if not paths:
        raise ValueError(f"it has no pictures{f' named {pattern}' if pattern else ''}")

    def read_layer(number: int) -> Any:
        try:
            pages = images.open_pages(paths[number], options)
            if pages.count != 1:
                raise ValueError(f"it holds {pages.count} pictures")
            return next(pages.read(range(1), WHOLE))
        except (OSError, ValueError) as error:
            raise ValueError(f"{paths[number].name}: {error}") from None

    stack, left = stack_layers(read_layer, len(paths)), sorted(set(found) - set(paths))
    numbers = re.findall(r"\d+", paths[0].stem) or ["1"]
    notes = (f"without {listed([path.name for path in left], 3)}",) if left else ()
    no_data = images.open_pages(paths[0], options).no_data
    return replace(stack, first_number=int(numbers[-1]), notes=notes, no_data=no_data)


def _parse_part(part: str) -> int | str:
    return int(part) if part.isdecimal() else part


def _choose_series(paths: list[Path]) -> list[Path]:
    named = defaultdict(list)
    for path in paths:
        named[re.sub(r"\d+", "[0-9]*", path.name)].append(path)
    series = {pattern: own for pattern, own in named.items() if len(own) >= SHORTEST_SERIES}
    if len(series) > 1:
        raise ValueError(
            f"it has several series of pictures, {listed(list(series), 4)}; "
            f"choose one with --variable '{next(iter(series))}', or all with --variable '*'"
        )
    longest = max(series.values(), key=len, default=[])
    return longest if 2 * len(longest) > len(paths) else paths
