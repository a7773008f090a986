"""The arguments of ``rmc restore``, and its help."""

from argparse import ArgumentParser, RawDescriptionHelpFormatter
from pathlib import Path
from typing import Any

from rmc.api import LOSSES
from rmc.files.options import ReadOptions
from rmc.files.pictures import masks

DESCRIPTION = """\
Fill the gaps in a picture or a spectral cube, and replace its wrong pixels.

All other pixels, the bit depth and any alpha channel stay as they are. It is not for video, nor
for large holes.
"""
EXAMPLES = """\
examples:
  rmc restore speckled.png -o clean.png
  rmc restore scan.tif -o clean.tif --mask scratches.png --denoise
"""


def add_command(commands: Any) -> None:
    """Add ``restore`` to the subcommands of a parser."""
    command: ArgumentParser = commands.add_parser(
        "restore",
        help="fill the gaps in a picture or a cube and replace its wrong pixels",
        description=DESCRIPTION,
        epilog=EXAMPLES,
        formatter_class=RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    add = command.add_argument
    add("input", type=Path, metavar="IN", help="a picture, or a cube in TIFF, ENVI, .npy or .mat")
    add("-o", "--output", type=Path, metavar="OUT", help="default: IN-restored")
    add("--mask", type=Path, metavar="FILE", help="a picture that marks the missing pixels")
    add("--missing", choices=masks.COLOURS, help="how the mask marks them (default: found from it)")
    add("--denoise", action="store_true", help="replace every pixel by its estimate")
    add("--loss", choices=list(LOSSES), default="how", help="the hybrid loss (default: how)")
    add("--variable", metavar="NAME", help="the array, in a .mat or .npz file with several")
    add(
        "--axis", type=int, help="the axis of a cube's bands (default: the last, or a TIFF's pages)"
    )
    add("--height", type=int, help="of the picture, if a cube is stored as a matrix of its pixels")
    add("--max-mib", type=float, default=ReadOptions.max_mib, metavar="N", help="refuse more input")
