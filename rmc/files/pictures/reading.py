"""Open a picture, a cube or a film by its kind of file."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rmc.data.settings import check_real
from rmc.files import arrays
from rmc.files.options import ReadOptions
from rmc.files.pictures import cubes, films, images
from rmc.files.pictures.stack import WHOLE, Stack


def open_stack(
    path: Path,
    options: ReadOptions,
    usual_axis: int = 0,
    axis: int | None = None,
    height: int | None = None,
) -> Stack:
    """Open a cube or a video. Where the format allows, layers are read only when needed.

    Parameters
    ----------
    path : Path
        A folder of pictures, a video, a TIFF or an animated picture, an ENVI cube or its header,
        or a .npy, .npz or .mat file.
    options : ReadOptions
        ``variable`` chooses an array, or some of a folder's files. ``max_mib`` limits what is read
        at once.
    usual_axis : int
        The default layer axis in a NumPy file. In a .mat file it is the last.
    axis : int, optional
        The layer axis, which overrides those defaults.
    height : int, optional
        The pictures' height, if the array is a matrix with a row or a column for each pixel.

    Returns
    -------
    Stack
    """
    suffix = path.suffix.lower()
    if path.is_dir():
        return films.open_folder(path, options)
    if suffix in arrays.SUFFIXES:
        found = arrays.open_arrays(path, options)
        return cubes.choose_stack(found, options.variable, axis, height, usual_axis)
    if suffix in films.SUFFIXES:
        return films.open_video(path, options)
    if suffix in images.SUFFIXES:
        pages = images.open_pages(path, options)
        if suffix not in images.TIFF:
            return _regroup(pages, axis, options)
        if pages.count == 1 and usual_axis == -1:  # three or four bands, saved as if colours
            bands = cubes.slice_array(arrays.Array.of(next(pages.read(range(1), WHOLE))), -1)
            return replace(bands, no_data=pages.no_data)
        is_guess = axis is None and not pages.is_banded
        return cubes.check_axis(pages, 0) if is_guess else _regroup(pages, axis, options)
    if header := cubes.find_envi_header(path):
        return cubes.open_envi(path, header)
    raise ValueError(
        "give a .npy, .npz, .mat, TIFF, GIF or video file, an ENVI cube with its .hdr beside it, "
        "or a folder of pictures"
    )


def read_picture(path: Path, options: ReadOptions) -> tuple[Any, tuple[float, ...]]:
    """Read one picture, from an image file or as an array in a .npy, .npz or .mat file.

    Parameters
    ----------
    path : Path
    options : ReadOptions
        As in `open_stack`.

    Returns
    -------
    pixels : ndarray of shape (height, width, channels)
        In the file's own type. The channels are grey or RGB, and then any alpha.
    no_data : tuple of float
        The values that the file declares to mean missing.
    """
    if path.suffix.lower() not in arrays.SUFFIXES:
        pages = images.open_pages(path, options)
        if pages.count != 1 and path.suffix.lower() in images.TIFF:
            if pages.count == 3:  # three pages are taken as red, green and blue
                return np.dstack(list(pages.read(range(3), WHOLE))), pages.no_data
            raise ValueError(f"it holds {pages.count} layers, so it is a cube or a film")
        return next(pages.read(range(1), WHOLE)), pages.no_data
    found = arrays.open_arrays(path, options)
    names = [name for name, own in found.items() if _is_picture(own.shape)]
    name = options.variable or (names[0] if len(names) == 1 else "")
    if name not in names:
        advice = "choose a picture with --variable" if names else "none is a picture"
        raise ValueError(f"it holds {arrays.list_shapes(found)}; {advice}")
    options.check_size("the picture", 8 * np.prod(found[name].shape, dtype=float))
    check_real("it", pixels := found[name].load())
    return np.atleast_3d(pixels), ()


def holds_picture(path: Path, options: ReadOptions) -> bool:
    """Whether the largest array in a .npy, .npz or .mat file, or the chosen one, is one picture."""
    found = arrays.open_arrays(path, options)
    largest = max(found, key=lambda name: math.prod(found[name].shape), default="")
    array = found.get(options.variable or largest)
    return bool(array and _is_picture(array.shape) and not cubes.is_unfolded(array, found))


def _is_picture(shape: tuple[int, ...]) -> bool:
    return len(shape) in (2, 3) and min(shape[:2]) > 1 and max(shape[2:], default=1) <= 4


def _regroup(pages: Stack, axis: int | None, options: ReadOptions) -> Stack:
    """Slice the array (pages, height, width) along ``axis``, if that is not the pages' axis."""
    if not axis or pages.count is None or axis == -3 or pages.is_banded:
        return pages
    options.check_size("the stack", 8 * pages.count * pages.height * pages.width)
    array = np.stack(list(pages.read(range(pages.count), WHOLE)))
    return cubes.slice_array(arrays.Array.of(array[..., 0] if array.shape[3] == 1 else array), axis)
