"""Read a user's pictures, cubes and videos as arrays of floats. A bad file gets one clear line."""

import hashlib
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, ImageOps, ImageSequence
from scipy.io import loadmat, matlab

from rmc.data.extras import import_extra
from rmc.kernels.arrays import Floats

LUMA = np.array([0.299, 0.587, 0.114])  # ITU-R BT.601, as Pillow has it
PICTURES = (".png", ".jpg", ".jpeg", ".bmp", ".pgm", ".ppm", ".tif", ".tiff", ".gif", ".webp")


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Turn whatever goes wrong in reading a file into one line that names it."""
    if not path.exists():
        raise ValueError(f"there is no file {path}")
    try:
        yield
    except Exception as error:  # each library has errors of its own
        cause = next(iter(str(error).splitlines()), type(error).__name__)
        raise ValueError(f"cannot read {path.name}: {cause}") from None


def read_picture(path: Path) -> Floats:
    """Pixels in [0, 1], of shape (height, width, 1 or 3). Any transparency is dropped."""
    with naming(path), Image.open(path) as picture:
        return _to_pixels(ImageOps.exif_transpose(picture) or picture)


def read_stack(path: Path, variable: str | None, axis: int | None, usual_axis: int) -> Floats:
    """A stack of grey pictures, of shape (height, width, count).

    Parameters
    ----------
    path : Path
        A .npy, .npz, .mat or TIFF file, an animated picture, or a folder of pictures.
    variable : str, optional
        The array to take, if the file has several.
    axis : int, optional
        The one that counts the pictures in an array.
    usual_axis : int
        That axis in a NumPy file, if ``axis`` is not given. In a .mat file it is the last.
    """
    with naming(path):
        array, own_axis = _read_array(path, variable, usual_axis)
        axis = own_axis if axis is None else axis
        if array.dtype.kind not in "biuf" or array.ndim not in (3, 4):
            raise ValueError(
                f"it holds {array.dtype} of shape {array.shape}, and no cube of numbers"
            )
        if not -array.ndim <= axis < array.ndim:
            raise ValueError(f"an array of shape {array.shape} has no axis {axis}")
        stack = np.moveaxis(array, axis, -1).astype(float)
        if stack.ndim == 4 and stack.shape[2] not in (1, 3):
            raise ValueError(f"its shape {array.shape} is neither a cube nor frames in colour")
        stack = stack if stack.ndim == 3 else to_grey(np.moveaxis(stack, 2, -1))
        if min(stack.shape) < 2:
            raise ValueError(f"its shape {array.shape} has a side of one")
        if not np.isfinite(stack).all():
            raise ValueError("it has NaN or infinite values, so there is no truth to score by")
        return np.ascontiguousarray(stack)


def to_grey(pixels: Floats) -> Floats:
    """Without their last axis, of one channel or of three."""
    return pixels @ LUMA if pixels.shape[-1] == 3 else pixels[..., 0]


def shrink(stack: Floats, side: int | None) -> Floats:
    """A stack (height, width, count) whose longer side is at most ``side``, by averaging."""
    height, width = stack.shape[:2]
    if side is None or max(height, width) <= side:
        return stack
    size = tuple(max(round(own * side / max(height, width)), 1) for own in (width, height))
    layers = (Image.fromarray(layer.astype(np.float32)) for layer in np.moveaxis(stack, -1, 0))
    shrunk = [
        np.asarray(layer.resize((size[0], size[1]), Image.Resampling.BOX)) for layer in layers
    ]
    return np.stack(shrunk, axis=-1).astype(float)


def digest(*arrays: Any) -> str:
    """What stands for some data in seeds and in the store."""
    parts = (repr(array.shape).encode() + array.tobytes() for array in map(np.asarray, arrays))
    return hashlib.sha256(b"".join(parts)).hexdigest()


def _to_pixels(picture: Image.Image) -> Floats:
    if picture.mode.startswith(("I", "F")):  # more than eight bits, of which few may be used
        values = np.asarray(picture, float)[..., None]
        if not np.isfinite(values).all():
            raise ValueError("it has NaN or infinite pixels")
        low, high = min(values.min(), 0), max(values.max(), 1)
        return (values - low) / (65535 if picture.mode.startswith("I;16") else high - low)
    pixels = np.asarray(picture.convert("RGB")) / 255
    return pixels[..., :1] if (pixels == pixels[..., :1]).all() else pixels


def _read_array(path: Path, variable: str | None, usual_axis: int) -> tuple[Any, int]:
    """The array, and the axis that counts its pictures by the custom of its format."""
    suffix = path.suffix.lower()
    if path.is_dir():
        return _stack([to_grey(read_picture(file)) for file in _list_pictures(path)]), 0
    if suffix == ".npy":
        return np.load(path), usual_axis
    if suffix == ".npz":
        with np.load(path) as arrays:
            return _choose(dict(arrays), variable), usual_axis
    if suffix == ".mat":
        return _choose(_read_mat(path), variable), -1
    if suffix in (".tif", ".tiff"):
        with import_extra("tifffile", "photos", "a TIFF file").TiffFile(path) as file:
            series = file.series
            array = (
                series[0].asarray() if len(series) == 1 else _stack([s.asarray() for s in series])
            )
            return array, -1 if len(series) == 1 and series[0].axes.startswith("YX") else 0
    if suffix not in PICTURES:
        raise ValueError("give a .npy, .npz, .mat, TIFF or GIF file, or a folder of pictures")
    with Image.open(path) as film:
        return _stack([to_grey(_to_pixels(frame)) for frame in ImageSequence.Iterator(film)]), 0


def _read_mat(path: Path) -> dict[str, Any]:
    if matlab.matfile_version(str(path))[0] < 2:
        return {name: value for name, value in loadmat(path).items() if name[:2] != "__"}
    h5py = import_extra("h5py", "hdf5", "MATLAB's version 7.3")
    with h5py.File(path) as file:  # version 7.3 lists the axes in reverse
        return {name: item[()].T for name, item in file.items() if isinstance(item, h5py.Dataset)}


def _choose(arrays: dict[str, Any], variable: str | None) -> Any:
    cubes = [name for name, array in arrays.items() if np.ndim(array) >= 3]
    name = variable or (cubes[0] if len(cubes) == 1 else None)
    if name is None or name not in arrays:
        held = ", ".join(f"{name} {np.shape(array)}" for name, array in arrays.items())
        advice = "choose one with problem.variable" if cubes else "none has three dimensions"
        raise ValueError(f"it holds {held or 'nothing'}; {advice}")
    return arrays[name]


def _list_pictures(folder: Path) -> list[Path]:
    """In the order of the numbers in their names, so that frame 10 follows frame 9."""

    def order(path: Path) -> list[Any]:
        return [int(part) if part.isdecimal() else part for part in re.split(r"(\d+)", path.name)]

    return sorted((p for p in folder.glob("[!.]*") if p.suffix.lower() in PICTURES), key=order)


def _stack(frames: list[Floats]) -> Floats:
    if len(frames) < 2:
        raise ValueError(f"it has {len(frames)} picture{'s' * (not frames)}, and not several")
    if len(sizes := {frame.shape for frame in frames}) > 1:
        raise ValueError(f"its pictures differ in size: {', '.join(map(str, sorted(sizes)[:3]))}")
    return np.stack(frames)
