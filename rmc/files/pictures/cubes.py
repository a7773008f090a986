"""Stacks that are stored as arrays: in NumPy's and MATLAB's files, and as ENVI cubes."""

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rmc.data.extras import import_extra
from rmc.files.arrays import Array, list_shapes
from rmc.files.pictures.stack import Stack, Window

# Pairs of variables that may hold a picture's height and width, beside a matrix of its pixels
SIDES = (("nrow", "ncol"), ("height", "width"), ("lines", "samples"), ("h", "w"), ("m", "n"))
LEAD = 4  # an array this many times as large as every other in the file is taken as the data
OBLONG = 2  # a guessed axis is in doubt if its aspect ratio is over this many times another's
# The side of the subsampled cube on which a doubtful axis is tested, and a video's usual rank.
SAMPLE, LOW_RANK = 16, 3


def choose_stack(
    arrays: dict[str, Array],
    variable: str | None,
    axis: int | None,
    height: int | None,
    usual_axis: int,
) -> Stack:
    """The stack among a file's arrays. `reading.open_stack` describes the arguments."""
    if variable and variable not in arrays:
        within = {name: own for name, own in arrays.items() if name.startswith(f"{variable}.")}
        if not within:
            raise ValueError(f"it holds {list_shapes(arrays)}; choose one with --variable")
    sides = None if height else _find_sides(arrays)

    def is_stack(name: str, shape: tuple[int, ...]) -> bool:
        is_unfolded = len(shape) == 2 and bool(height or (sides and math.prod(sides) in shape))
        is_wanted = not variable or f"{name}.".startswith(f"{variable}.")
        return is_wanted and (len(shape) in (3, 4) or (is_unfolded and min(shape) > 1))

    sizes = {
        name: math.prod(own.shape) for name, own in arrays.items() if is_stack(name, own.shape)
    }
    if not sizes:
        raise ValueError(
            f"it holds {list_shapes(arrays)}, and no cube; for a matrix with a row or a column "
            "for each pixel, give the picture's --height"
        )
    name, *others = sorted(sizes, key=sizes.__getitem__, reverse=True)
    if others and sizes[name] < LEAD * sizes[others[0]]:
        raise ValueError(f"it holds {list_shapes(arrays)}; choose one with --variable")
    array = arrays[name]
    if len(array.shape) == 2:
        stack = _fold(array, axis, height, sides)
    else:
        stack = slice_array(array, usual_axis if axis is None else axis, axis is None)
    return replace(stack, notes=(f"variable {name}",) * (len(arrays) > 1) + stack.notes)


def slice_array(array: Array, axis: int, is_guess: bool = False) -> Stack:
    """Slice an array into layers along ``axis``. If ``is_guess``, a format's own axis wins."""
    shape = array.shape
    if is_guess and array.layer_axis is not None:
        axis = array.layer_axis
    if not -len(shape) <= axis < len(shape):
        raise ValueError(f"an array of shape {shape} has no axis {axis}")
    axis %= len(shape)
    height, width, *channels = (side for k, side in enumerate(shape) if k != axis)
    if channels and channels[0] > 4:
        raise ValueError(f"its shape {shape} is no cube, nor frames in colour; check --axis")

    def read(layers: range, window: Window) -> Iterator[Any]:
        index: list[Any] = [*window, *(slice(None) for _ in channels)]
        for number in range(shape[axis])[layers.start : layers.stop]:
            yield np.atleast_3d(array.take((*index[:axis], number, *index[axis:])))

    stack = Stack(height, width, shape[axis], read)
    return check_axis(stack, axis) if is_guess else stack


def check_axis(stack: Stack, axis: int) -> Stack:
    """Check a guessed layer axis, and add a note if another gives much squarer pictures.

    Raise ValueError if the unfolding along that other axis is also much closer to low rank, since
    bands and frames resemble each other more than rows do.
    """
    sides = [stack.height, stack.width, stack.count or 1]
    other = min((0, 1), key=lambda k: _measure_aspect(sides[1 - k], sides[2]))
    aspect, other_aspect = _measure_aspect(*sides[:2]), _measure_aspect(sides[1 - other], sides[2])
    if not (aspect > other_aspect == 1 or aspect > OBLONG * other_aspect):
        return stack
    rows, columns, layers = (slice(0, side, math.ceil(side / SAMPLE)) for side in sides)
    picked = [stack.read(range(k, k + 1), (rows, columns)) for k in range(sides[2])[layers]]
    sample = np.dstack([next(own)[..., 0] for own in picked])
    taken = f"as {sides[2]} layers of {sides[0]} x {sides[1]} pixels"
    if _measure_misfit(sample, other) < _measure_misfit(sample, 2) / 2:
        raise ValueError(
            f"{taken} it is implausible; give --axis {other + (other >= axis)} for "
            f"{sides[other]} layers, or --axis {axis} if that is right"
        )
    return replace(stack, notes=(*stack.notes, f"taken {taken}; if not, give --axis"))


def _measure_aspect(height: int, width: int) -> float:
    return max(height, width) / min(height, width)


def _measure_misfit(sample: Any, axis: int) -> float:
    """The energy that the unfolding along an axis has beyond its leading singular values."""
    unfolded = np.moveaxis(np.real(sample).astype(float), axis, 0).reshape(sample.shape[axis], -1)
    singular_values = np.linalg.svd(np.nan_to_num(unfolded, posinf=0, neginf=0), compute_uv=False)
    return float(np.sum(singular_values[LOW_RANK:] ** 2))


def is_unfolded(array: Array, arrays: dict[str, Array]) -> bool:
    """Whether the array is a matrix with an axis of height * width, as ``arrays`` give those."""
    sides = _find_sides(arrays)
    return bool(sides and len(array.shape) == 2 and math.prod(sides) in array.shape)


def find_envi_header(path: Path) -> Path | None:
    """The header of this ENVI file, which may be the file itself."""
    headers = [
        Path(f"{stem}.{end}") for stem in (path.with_suffix(""), path) for end in ("hdr", "HDR")
    ]
    return next((header for header in headers if header.is_file()), None)


def open_envi(path: Path, header: Path) -> Stack:
    """A cube in any interleave and byte order, with its no-data value and its bad bands."""
    envi = import_extra("spectral.io.envi", "photos", "an ENVI cube")
    cube = envi.open(
        str(header.absolute()), None if header.samefile(path) else str(path.absolute())
    )
    needed = cube.offset + math.prod(cube.shape) * cube.sample_size
    if (size := Path(cube.filename).stat().st_size) < needed:
        raise ValueError(f"its header describes {needed:,} bytes, but it has {size:,}")
    no_data = cube.metadata.get("data ignore value")
    return replace(
        slice_array(Array.of(cube.open_memmap(interleave="bip")), -1),
        no_data=() if no_data is None else (float(no_data),),
        bad_layers=tuple(
            k for k, good in enumerate(cube.metadata.get("bbl", ())) if not float(good)
        ),
    )


def _find_sides(arrays: dict[str, Array]) -> tuple[int, int] | None:
    numbers = {name: own for name, own in arrays.items() if math.prod(own.shape) == 1}
    numbers = {name.rpartition(".")[2].lower(): own for name, own in numbers.items()}
    for height, width in SIDES:
        if height in numbers and width in numbers:
            return int(numbers[height].load().item()), int(numbers[width].load().item())
    return None


def _fold(
    array: Array, axis: int | None, height: int | None, sides: tuple[int, int] | None
) -> Stack:
    """Reshape each row or column into a picture. MATLAB lists pixels column by column."""
    shape, is_matlab = array.shape, array.layer_axis is not None
    if axis is None:
        axis = int(shape[0] == math.prod(sides)) if sides else int(shape[0] > shape[1])
    count, pixels = shape[axis], shape[1 - axis % 2]
    rows = sides[0] if sides else height or 1
    if pixels % rows:
        raise ValueError(f"{pixels} pixels make no picture of {rows} rows; check --height")

    def read(layers: range, window: Window) -> Iterator[Any]:
        for number in range(count)[layers.start : layers.stop]:
            flat = array.take((slice(None), number) if axis else (number, slice(None)))
            yield np.reshape(flat, (rows, -1, 1), order="F" if is_matlab else "C")[window]

    order = "column by column" if is_matlab else "row by row"
    return Stack(rows, pixels // rows, count, read, notes=(f"its pixels listed {order}",))
