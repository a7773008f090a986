"""Files of one picture or of several pages: TIFF, and whatever Pillow reads."""

import io
import math
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, ImageOps

from rmc.data.extras import import_extra
from rmc.files.arrays import Array
from rmc.files.options import ReadOptions
from rmc.files.pictures.cubes import slice_array
from rmc.files.pictures.stack import Stack, stack_layers

TIFF = (".tif", ".tiff")
SUFFIXES = (*TIFF, ".png", ".jpg", ".jpeg", ".bmp", ".pgm", ".ppm", ".pbm", ".gif", ".webp")
MOST_PREVIEWS = 64  # a TIFF with more pages than this is assumed to have no thumbnails
ORIENTATION, GDAL_NO_DATA = 274, 42113  # TIFF's tags
WHITE_IS_ZERO, RGB, PALETTE, INKS, YCBCR, LAB = 0, 2, 3, 5, 6, 8  # its photometric interpretations
NETPBM_HEADER = re.compile(rb"P([56])" + 3 * rb"(?:\s|#.*\n)+(\d+)" + rb"\s")


def open_pages(path: Path, options: ReadOptions) -> Stack:
    """Open a file's pages or frames, turned upright and at their full bit depth."""
    if path.suffix.lower() in TIFF:
        return _open_tiff(path, options)
    with path.open("rb") as file:
        start = file.read(1024)
    # Pillow warns of a large picture, but the size is checked below.
    with warnings.catch_warnings(action="ignore"):
        picture = Image.open(path)
    options.check_size("a picture", 8 * math.prod(picture.size) * len(picture.getbands()))
    # Pillow would cut 16 bits of colour to 8, and stretch a Netpbm file to the range of its type.
    if (header := NETPBM_HEADER.match(start)) and int(header[4]) != 255:
        kind, width, height, peak = map(int, header.groups())
        shape, dtype = (height, width, 3 if kind == 6 else 1), ">u2" if peak > 255 else "u1"
        pixels = np.fromfile(path, dtype, math.prod(shape), offset=header.end()).reshape(shape)
    elif picture.format == "PNG" and start[24] == 16 and start[25]:
        codecs = import_extra("imagecodecs", "photos", "a PNG of 16 bits in colour")
        pixels = _turn(codecs.png_decode(path.read_bytes()), picture.getexif().get(ORIENTATION, 1))
    elif (count := getattr(picture, "n_frames", 1)) > 1 and picture.format != "MPO":
        return stack_layers(lambda number: _decode(picture, number), count)
    else:
        pixels = _decode(picture, 0)
    picture.close()
    return stack_layers(lambda _: pixels, 1)


def _decode(picture: Any, number: int) -> Any:
    picture.seek(number)
    upright = ImageOps.exif_transpose(picture) or picture
    if upright.mode.startswith(("I", "F")):
        return np.atleast_3d(np.asarray(upright))
    mode = "L" if upright.mode in ("1", "L", "LA") else "RGB"
    return np.atleast_3d(np.asarray(upright.convert(mode + "A" * upright.has_transparency_data)))


def _open_tiff(path: Path, options: ReadOptions) -> Stack:
    file = import_extra("tifffile", "photos", "a TIFF file").TiffFile(path)
    pages = file.pages  # each is parsed when it is asked for
    if len(pages) <= MOST_PREVIEWS:
        pages = [page for page in pages if not (page.is_reduced or page.is_mask)]
    sides = [(file.imagej_metadata or {}).get(name, 1) for name in ("channels", "slices", "frames")]
    if math.prod(sides) > 1 and (math.prod(sides) != max(sides) or max(sides) != len(pages)):
        raise ValueError(f"its pages are a hyperstack of {sides}; save one series of them")
    first = pages[0]
    options.check_size("a page", first.size * (first.dtype.itemsize if first.size else 0))
    no_data = first.tags.get(GDAL_NO_DATA)
    declared = (float(no_data.value),) if no_data else ()
    if first.photometric in (INKS, YCBCR, LAB) and first.samplesperpixel <= 4:  # Pillow converts
        picture = Image.open(io.BytesIO(path.read_bytes()))
        return stack_layers(lambda number: _decode(picture, number), len(pages))
    is_cube = first.samplesperpixel > 1 and first.photometric != RGB
    has_alpha = any(first.extrasamples)  # zero stands for a sample of no stated meaning
    if len(pages) == 1 and (first.samplesperpixel > 4 or (is_cube and not has_alpha)):
        bands = slice_array(Array.of(_decode_page(first)), -1)
        return Stack(bands.height, bands.width, bands.count, bands.read, declared, is_banded=True)
    return stack_layers(lambda number: _decode_page(pages[number]), len(pages), no_data=declared)


def _decode_page(page: Any) -> Any:
    pixels = page.asarray()
    pixels = np.moveaxis(pixels, 0, -1) if page.axes.startswith("S") else np.atleast_3d(pixels)
    if page.photometric == PALETTE:
        colours = page.colormap.T
        pixels = (colours >> 8 if colours.max() > 255 else colours).astype("u1")[pixels[..., 0]]
    elif page.photometric == WHITE_IS_ZERO and pixels.dtype.kind in "bu":
        pixels = pixels ^ pixels.dtype.type(2**page.bitspersample - 1)
    orientation = page.tags.get(ORIENTATION)
    return _turn(pixels, int(orientation.value) if orientation else 1)


def _turn(pixels: Any, orientation: int) -> Any:
    """Turn the pixels upright, given the value (1 to 8) of the TIFF or Exif orientation tag."""
    pixels = pixels.swapaxes(0, 1) if orientation > 4 else pixels
    pixels = pixels[:, ::-1] if orientation in (2, 3, 6, 7) else pixels
    return pixels[::-1] if orientation in (3, 4, 7, 8) else pixels
