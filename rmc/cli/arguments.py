"""The command's arguments and its help."""

import argparse
import os
import re
import shlex
import subprocess
from pathlib import Path
from typing import Any, NoReturn

import rmc
from rmc.api import METHODS
from rmc.cli import restore_arguments
from rmc.columns.kinds import KINDS
from rmc.files.options import ReadOptions

DESCRIPTION = """\
Fill the gaps in a table of numbers, and find its wrong cells.

Reads text tables (also .gz), .xlsx, .xls, .ods, .parquet, .npy, .mat and .mtx. Date, ID and
text columns pass through. Empty cells and marks such as NA, ?, :, --- and MM are missing. The
output keeps the input's dialect and encoding, and the text of every cell that did not change.
"""
EXAMPLES = """\
examples:
  rmc complete log.csv -o filled.csv
  rmc complete log.csv -o clean.xlsx --missing -200 --replace-outliers --flagged suspects.csv
  rmc complete log.csv -o clean.csv --replace suspects.csv
  rmc complete week.csv --fit-on earlier.csv --status status.csv
  rmc complete panel.csv --group country --kind rooms=count --report report.html
  rmc complete ratings.csv --long --columns user,film,stars --min 1 --max 5

exit status: 0 when the output is written, 2 when it is not.
"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"rmc: error: {message} (see {self.prog} --help)\n")


def lags(text: str) -> tuple[int, ...] | str:  # argparse shows this name in its error message
    """Parse whole numbers with commas between them, or auto, or none."""
    if text.lower() in ("auto", "none"):
        return "auto" if text.lower() == "auto" else ()
    return tuple(int(part) for part in text.split(","))


def write_review_command(args: argparse.Namespace) -> str:
    """Rebuild the command line, changed so that it applies the list saved from the report.

    Parameters
    ----------
    args : argparse.Namespace

    Returns
    -------
    str
        Quoted for this system's shell.
    """
    given = vars(args) | {"replace": "replace.csv", "replace_outliers": False, "flagged": None}
    path = str(args.input)
    words = ["rmc", "complete", f"./{path}" if path.startswith("-") else path]
    commands: Any = build_parser()._subparsers
    for action in commands._group_actions[0].choices["complete"]._actions:
        value = given.get(action.dest, action.default)
        if action.option_strings and value != action.default:
            words += _spell_option(action, value)
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def _spell_option(action: argparse.Action, value: Any) -> list[str]:
    flag = action.option_strings[0]
    if action.nargs == 0:
        return [flag] * (value == action.const)
    if isinstance(value, tuple):
        value = ",".join(map(str, value)) or "none"
    words = []
    for text in map(str, value if isinstance(value, list) else [value]):
        is_like_flag = text.startswith("-") and not text[1:].isdigit()
        words += [f"{action.option_strings[-1]}={text}"] if is_like_flag else [flag, text]
    return words


def build_parser() -> argparse.ArgumentParser:
    """Build the parser of the ``rmc`` command.

    Returns
    -------
    argparse.ArgumentParser
    """
    top = _Parser(prog="rmc", description="Robust matrix completion.")
    top.add_argument("--version", action="version", version=f"rmc {rmc.__version__}")
    commands = top.add_subparsers(dest="command", required=True)
    command = commands.add_parser(
        "complete",
        help="fill the gaps in a table and find its wrong cells",
        usage="rmc complete IN [-o OUT] [options]",
        description=DESCRIPTION,
        epilog=EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    # Before Python 3.13, argparse takes a value such as -1e9 or -999,0 for an option.
    command._negative_number_matcher = re.compile(r"-(\.?\d|inf)", re.IGNORECASE)
    command.add_argument("input", type=Path, metavar="IN", help="the damaged table")

    add = command.add_argument_group("what to write").add_argument
    add(
        "-o",
        "--output",
        type=Path,
        metavar="OUT",
        help="the repaired table; another extension converts it (default: IN-filled)",
    )
    add("--replace-outliers", action="store_true", help="replace the flagged cells too")
    add(
        "--replace",
        type=Path,
        metavar="FILE",
        help="replace just the cells in a reviewed --flagged list, each by its estimate there; "
        "an empty one is estimated, and NA empties the cell",
    )
    add(
        "--flagged",
        type=Path,
        metavar="FILE",
        help="list the flagged cells, the likeliest errors first, with their ranges and faults",
    )
    add(
        "--report",
        type=Path,
        metavar="FILE.html",
        help="a page that shows what was done, on which flags can be accepted or rejected",
    )
    add(
        "--status",
        type=Path,
        metavar="FILE",
        help="the table with a word for each cell of the output: "
        "read, doubtful, flagged, replaced, filled or empty",
    )
    add("--keep-empty", action="store_true", help="leave rows and columns with no readings empty")
    add("--max-gap", type=int, metavar="N", help="leave gaps of more than N steps of time empty")
    add("--insert-rows", action="store_true", help="add and fill the rows that a series lacks")
    add(
        "--plot",
        type=Path,
        metavar="FILE",
        help="draw gaps and outliers, residuals and convergence as .png, .pdf or .svg",
    )
    add(
        "--holdout",
        type=float,
        nargs="?",
        const=0.1,
        metavar="SHARE",
        help="fit again without this share of the cells (default: 0.1), "
        "and report each column's error on them beside its median's",
    )
    add(
        "--decimals",
        type=int,
        metavar="N",
        help="decimal places of the estimates (default: as many as their column shows)",
    )
    add("--overwrite-input", action="store_true", help="allow OUT to be IN")

    add = command.add_argument_group("how to fit").add_argument
    add(
        "--method",
        choices=METHODS,
        default="auto",
        help="auto (the default) needs no tuning, nor does bayes, its low-rank model alone; "
        "the others are the paper's RMC and need --rank",
    )
    add(
        "--fit-on",
        type=Path,
        metavar="FILE",
        help="learn from this earlier table with the same columns, and apply that to IN",
    )
    add("--safe", action="store_true", help="run the paper's method in its safeguarded form")
    add("--rank", type=int, help="the number of components (default: found from the data)")
    add(
        "--lags",
        type=lags,
        metavar="1,2,24",
        help="tie each row to the rows this far before it; "
        "auto (the default) finds time and its periods, and none turns time off",
    )
    add("--group", metavar="COLUMN", help="a panel: time runs within each group of rows")
    add(
        "--kind",
        action="append",
        default=[],
        metavar="COLUMN=KIND",
        help=f"overrule the kind found for a column: {', '.join(KINDS)}; "
        "text that is a category is filled; may be repeated",
    )
    add(
        "--valid",
        action="append",
        default=[],
        metavar="COLUMN=LOW:HIGH",
        help="a column's physical range, of which one end may be left out; "
        "a reading outside it is flagged",
    )
    add(
        "--gaps",
        action="append",
        default=[],
        metavar="[COLUMN=]MEANING",
        help="low: a gap is too low to measure; keep: leave it empty; inside: fill only between a "
        "series' first and last reading; may be repeated",
    )
    add("--min", type=float, help="the lowest estimate allowed")
    add("--max", type=float, help="the highest estimate allowed")
    add("--max-iter", type=int, metavar="N", help="the most iterations")
    add("--seed", type=int, default=0, help="of the random numbers (default: 0)")

    add = command.add_argument_group("how to read (usually found from the file)").add_argument
    add(
        "--missing",
        action="append",
        default=[],
        metavar="[COLUMN=]MARK",
        help="a number or word that also means missing, such as -200 or q2=98; may be repeated",
    )
    add(
        "--columns",
        action="append",
        default=[],
        metavar="A,B",
        help="use just these columns, by name or number, or ranges such as 3-7",
    )
    add("--exclude", action="append", default=[], metavar="A,B", help="leave these columns alone")
    add("--header", type=int, metavar="ROW", help="the header's row, from 1; 0 if there is none")
    add("--delimiter", metavar="CHAR", help="one character, or tab or space")
    add("--decimal", metavar="CHAR", help="the decimal mark: . or ,")
    add("--encoding", metavar="NAME", help="such as utf-8, cp1251 or shift_jis")
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add("--variable", metavar="NAME", help="the matrix in a .mat file")
    add(
        "--long",
        action="store_true",
        default=None,
        help="each row is one entry: row, column, value (or those named by --columns)",
    )
    add("--wide", action="store_false", dest="long", default=None, help="it is an ordinary table")
    add(
        "--listed-only",
        action="store_true",
        help="in a long table, fill only the listed entries and add no rows",
    )
    add(
        "--max-mib",
        type=float,
        default=ReadOptions.max_mib,
        metavar="N",
        help="refuse a file, or a filled matrix at 8 bytes a cell, "
        "larger than this (default: %(default)s MiB)",
    )
    restore_arguments.add_command(commands)
    return top
