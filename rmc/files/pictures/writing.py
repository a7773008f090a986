"""Write a picture or a cube at its full bit depth."""

import io
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from rmc.data.extras import import_extra
from rmc.files.pictures.images import TIFF

# For each of Pillow's formats, the numbers of channels that it holds at 8 bits
CHANNELS = {
    **{".png": (1, 2, 3, 4), ".webp": (3, 4), ".pgm": (1,), ".ppm": (3,)},
    **dict.fromkeys([".jpg", ".jpeg", ".bmp"], (1, 3)),
}
BEST_QUALITY: dict[str, Any] = {"quality": 95, "subsampling": 0, "lossless": True, "exact": True}


def check_writable(pixels: Any, is_cube: bool, path: Path) -> None:
    """Refuse a format that would lose bits or channels of ``pixels`` (height, width, channels)."""
    suffix, channels = path.suffix.lower(), pixels.shape[2]
    if suffix not in (*CHANNELS, *TIFF, ".npy"):
        raise ValueError(
            f"{path}: the extension must be one of {', '.join([*CHANNELS, *TIFF])} or .npy"
        )
    is_held = pixels.dtype.kind == "u" and pixels.itemsize <= (2 if suffix == ".png" else 1)
    if suffix in CHANNELS and (is_cube or not is_held or channels not in CHANNELS[suffix]):
        what = f"{channels} {'bands' if is_cube else 'channels'} of {pixels.dtype.name}"
        raise ValueError(f"{path}: this format cannot hold {what}; write a .tif or a .npy file")


def encode_picture(pixels: Any, is_cube: bool, path: Path, source: Path) -> bytes:
    """The content of a file that has passed `check_writable`.

    Parameters
    ----------
    pixels : ndarray of shape (height, width, channels)
    is_cube : bool
        Whether the channels are bands, and not grey or RGB with any alpha.
    path : Path
        Its extension decides the format.
    source : Path
        The file that the picture came from. Its colour profile, its resolution and a depth of one
        bit are kept where Pillow reads and writes both.

    Returns
    -------
    bytes
    """
    suffix, buffer, channels = path.suffix.lower(), io.BytesIO(), pixels.shape[2]
    array = pixels[..., 0] if channels == 1 else pixels
    array = np.ascontiguousarray(array, pixels.dtype.newbyteorder("="))
    if suffix == ".npy":
        np.save(buffer, array)
    elif suffix in TIFF:
        tags: dict[str, Any] = {
            "photometric": "rgb" if channels > 2 and not is_cube else "minisblack"
        }
        tags |= {"planarconfig": "contig"} if channels > 1 else {}
        tags |= {"extrasamples": ["unassalpha"]} if channels in (2, 4) and not is_cube else {}
        import_extra("tifffile", "photos", "a TIFF file").imwrite(buffer, array, **tags)
    elif array.itemsize == 2 and channels > 1:
        return bytes(import_extra("imagecodecs", "photos", "a PNG of 16 bits").png_encode(array))
    else:
        picture, (mode, info) = Image.fromarray(array), _describe(source)
        if mode == "1" and channels == 1 and suffix in (".png", ".bmp"):
            picture = picture.convert("1", dither=Image.Dither.NONE)
        kept = {key: info[key] for key in ("icc_profile", "dpi") if key in info and mode != "CMYK"}
        picture.save(buffer, Image.registered_extensions()[suffix], **BEST_QUALITY, **kept)
    return buffer.getvalue()


def _describe(path: Path) -> tuple[str, dict[Any, Any]]:
    try:
        with Image.open(path) as picture:
            return picture.mode, picture.info
    except (OSError, Image.DecompressionBombError):
        return "", {}
