"""``rmc restore``: read a picture or a cube, restore it, and write it as it was stored."""

import warnings
from argparse import Namespace
from typing import Any

import numpy as np

from rmc.api import LOSSES
from rmc.data.alerts import DataWarning
from rmc.files import arrays
from rmc.files.atomic import is_same_file, write_atomically
from rmc.files.errors import naming
from rmc.files.options import ReadOptions
from rmc.files.pictures import films, images, masks
from rmc.files.pictures.reading import holds_picture, open_stack, read_picture
from rmc.files.pictures.stack import WHOLE
from rmc.files.pictures.writing import check_writable, encode_picture
from rmc.kernels.arrays import Mask
from rmc.spatial.restoration import restore


def run(args: Namespace) -> list[str]:
    """Write the restored picture, and return the lines that say what was done."""
    options = ReadOptions(variable=args.variable, max_mib=args.max_mib)
    with naming(args.input):
        pixels, is_cube, no_data, notes = _read(args, options)
    _choose_output(args, pixels, is_cube)
    colours = pixels[..., :-1] if pixels.shape[2] in (2, 4) and not is_cube else pixels
    # No-data values and transparent pixels are not fitted, and stay unchanged unless masked.
    is_void = np.isin(
        colours, np.array(no_data, colours.dtype if colours.dtype.kind == "f" else float)
    )
    if colours is not pixels and pixels[..., -1].any():
        is_void |= pixels[..., -1:] == 0
    is_masked = _read_mask(args, pixels.shape[:2], notes)[..., None]
    is_gap = is_masked | ~np.isfinite(colours)

    if args.mask and not args.missing and _is_blank(colours[~is_masked[..., 0]]):
        raise ValueError(
            "the mask leaves only pixels of one value; say what it marks with --missing"
        )

    with warnings.catch_warnings(record=True, action="always", category=DataWarning) as caught:
        fit = restore(colours, ~(is_gap | is_void), loss=LOSSES[args.loss](), progress=True)
    is_replaced = is_gap | (~is_void if args.denoise else fit.outliers)
    values = (fit.to_dense() if args.denoise else fit.cleaned())[is_replaced]
    if pixels.dtype.kind in "iu":
        values = values.round().clip(np.iinfo(pixels.dtype).min, np.iinfo(pixels.dtype).max)
    colours[is_replaced] = values
    write_atomically(args.output, encode_picture(pixels, is_cube, args.output, args.input))

    height, width, layers = colours.shape
    kind = f"{layers} bands" if is_cube else "colour" if layers > 1 else "grey"
    kind += " with alpha" * (colours is not pixels)
    read = [f"{height} x {width} pixels in {kind}, {pixels.dtype.name}", *notes]
    outliers = f"{fit.outliers.sum():,} ({fit.outliers.mean():.2%})"
    return [
        f"Read {args.input.name}: {'; '.join(read)}",
        f"Values filled: {is_gap.sum():,} ({is_gap.mean():.2%})",
        f"Outliers replaced: {outliers}" + "; all other values are denoised" * args.denoise,
        *(f"Warning: {warning.message}" for warning in caught or ()),
        f"Wrote: {args.output}",
    ]


def _read(args: Namespace, options: ReadOptions) -> tuple[Any, bool, tuple[float, ...], list[str]]:
    """The pixels (height, width, channels), whether they are a cube, no-data values and notes."""
    path, suffix = args.input, args.input.suffix.lower()
    if not path.is_file():
        raise ValueError("there is no such file")
    if suffix in films.SUFFIXES:
        raise ValueError("it is a video; rmc restore is for pictures and spectral cubes")
    is_picture = suffix in images.SUFFIXES and images.open_pages(path, options).count == 1
    if suffix in images.SUFFIXES and suffix not in images.TIFF and not is_picture:
        raise ValueError("it has several frames; rmc restore is for pictures and spectral cubes")
    if suffix in arrays.SUFFIXES and args.axis is None and args.height is None:
        is_picture = holds_picture(path, options)
    if is_picture:
        pixels, no_data = read_picture(path, options)
        # In an array of floats or signed integers, a second or fourth channel is a band, not alpha.
        is_bare = suffix in arrays.SUFFIXES and pixels.dtype.kind != "u"
        return _own(pixels), is_bare and pixels.shape[2] in (2, 4), no_data, []
    stack = open_stack(path, options, -1, args.axis, args.height)
    options.check_size("the cube", 8 * stack.height * stack.width * stack.count_layers())
    layers = list(stack.read(range(stack.count_layers()), WHOLE))
    if layers[0].shape[2] > 1:
        raise ValueError("it has several frames; rmc restore is for pictures and spectral cubes")
    return _own(np.dstack(layers)), True, stack.no_data, list(stack.notes)


def _own(pixels: Any) -> Any:
    """Return a writable copy, with booleans converted to the bytes 0 and 255."""
    return pixels * np.uint8(255) if pixels.dtype == bool else np.array(pixels)


def _choose_output(args: Namespace, pixels: Any, is_cube: bool) -> None:
    if args.output is None:
        usual = ".png" if args.input.suffix.lower() in (".jpg", ".jpeg", ".gif", ".pbm") else ".tif"
        is_kept = args.input.suffix.lower() in (".png", ".tiff", ".bmp", ".npy")
        name = f"{args.input.stem}-restored{args.input.suffix if is_kept else usual}"
        args.output = args.input.with_name(name)
    check_writable(pixels, is_cube, args.output)
    if args.output.is_dir() or not args.output.parent.is_dir():
        raise ValueError(f"{args.output} is a folder, or its folder does not exist")
    if any(is_same_file(args.output, path) for path in (args.input, args.mask) if path):
        raise ValueError(f"{args.output} is an input, which is never overwritten")


def _read_mask(args: Namespace, shape: tuple[int, ...], notes: list[str]) -> Mask:
    if not args.mask:
        if args.missing:
            raise ValueError("--missing says how a mask marks its pixels, so it needs --mask")
        return np.zeros(shape, bool)
    with naming(args.mask):
        pixels = read_picture(args.mask, ReadOptions(max_mib=args.max_mib))[0]
        if pixels.shape[:2] != shape:
            raise ValueError(f"it has {pixels.shape[:2]} pixels, but the picture has {shape}")
        is_missing, colour = masks.find_missing(pixels, args.missing)
    notes.append(f"in the mask, {colour} is missing")
    return is_missing


def _is_blank(values: Any) -> bool:
    known = values[np.isfinite(values)]
    return not len(known) or bool(known.min() == known.max())
