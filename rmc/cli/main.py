"""``rmc complete``: read, fit, write, and say what was done."""

import sys
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path

from rmc.cli import report
from rmc.cli.arguments import parser
from rmc.cli.repair import Repair
from rmc.data.settings import check_count
from rmc.files import formats
from rmc.files.atomic import write_all
from rmc.files.options import ReadOptions
from rmc.files.review import read_replacements
from rmc.kernels.jit import interruptible
from rmc.report.page import page
from rmc.report.view import SUMMARY


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    args = parser().parse_args(arguments)
    try:
        with interruptible():
            lines = _run(args)
    except (ValueError, OSError, MemoryError) as error:
        print("rmc: error:", *(str(error) or "out of memory").split(), file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("rmc: interrupted", file=sys.stderr)
        return 130
    piped = args.output.exists() and not args.output.is_file()  # keep the table alone in a pipe
    encoding = sys.stdout.encoding or "utf-8"  # a console may not show every column's name
    print(
        "\n".join(lines).encode(encoding, "backslashreplace").decode(encoding),
        file=sys.stderr if piped and args.output.name != "null" else sys.stdout,
    )
    return 0


def _run(args: Namespace) -> list[str]:
    args.output = args.output or formats.default_output(args.input)
    _check(args)
    options = ReadOptions(**{f.name: getattr(args, f.name) for f in fields(ReadOptions)})
    source = formats.read(args.input, options)
    reviewed = read_replacements(args.replace, source) if args.replace else None
    repair = Repair.of(source, args)

    wrong = source.data.select(repair.flagged & args.replace_outliers)
    filled, replaced = (
        repair.estimates(*repair.gaps),
        reviewed or repair.estimates(wrong.rows, wrong.cols),
    )
    if formats.keeps_format(args.input, args.output):
        filled, replaced = source.editable(filled), source.editable(replaced)
    files = {args.output: formats.render(source, filled + replaced, args.input, args.output)}
    lines = report.overview(repair, len(filled.values), len(replaced.values))
    view, notes = repair.view(filled), report.notes(repair)
    if args.flagged:
        listed = view.listed(view.doubts[view.doubts["flagged"]])
        files[args.flagged] = formats.render_rows(listed, args.flagged)
    if args.plot:
        from rmc.cli.picture import diagnostics  # Matplotlib is slow to import

        wrong = source.data.select(repair.flagged)
        files[args.plot] = diagnostics(source, repair.fit, wrong, args.plot.suffix.lower()[1:])
    if args.report:
        files[args.report] = page(view, args.input.name, lines + notes, repair.alerts)
    lines += report.stretches(view) + report.aligned(view.summary[SUMMARY])
    if args.holdout is not None:
        lines.append(
            f"Error on a held-out {args.holdout:.0%} of the readings, beside the column medians:"
        )
        lines += report.aligned(repair.held_out())
    write_all(files)  # last, so that a failure above leaves nothing behind
    warnings = [f"Warning: {alert}" for alert in repair.alerts]
    return [*lines, *notes, *warnings, f"Wrote: {', '.join(map(str, files))}"]


def _check(args: Namespace) -> None:
    """Refuse bad options and destinations before any work is done."""
    for option in "lags", "group", "kind", "valid":
        if getattr(args, option) and args.method != "auto":
            raise ValueError(f"--{option} needs --method auto")
    if args.replace and args.replace_outliers:
        raise ValueError("give --replace or --replace-outliers, not both")
    if args.rank is None and args.method != "auto":
        raise ValueError(f"--method {args.method} needs --rank")
    if args.holdout is not None and not 0 < args.holdout < 1:
        raise ValueError(f"--holdout is a share between 0 and 1, not {args.holdout}")
    check_count("--max-gap", args.max_gap or 0, least=0)
    check_count("--seed", args.seed, least=0)
    check_count("--decimals", args.decimals or 0, least=0)
    formats.extension(args.input, (*formats.writable(args.input), ".xls", ".ods"))
    taken = [args.input] * (not args.overwrite_input)
    for path, allowed in (
        (args.output, formats.writable(args.input)),
        (args.flagged, formats.TABLES),
        (args.plot, (".png", ".pdf", ".svg")),
        (args.report, (".html", ".htm")),
    ):
        if path is None:
            continue
        formats.extension(path, allowed)
        if path.is_dir() or not path.parent.is_dir():
            raise ValueError(
                f"{path}: {'this is a folder' if path.is_dir() else 'its folder does not exist'}"
            )
        if args.replace and _same(path, args.replace):
            raise ValueError(f"{path} is the reviewed list, which would be lost")
        if any(_same(path, other) for other in taken):
            if path is args.output:
                raise ValueError(f"{path} is the input; to replace it, add --overwrite-input")
            raise ValueError(f"{path} is already the input or another output")
        taken += [path, args.input]


def _same(first: Path, second: Path) -> bool:
    both = first.exists() and second.exists()
    return first.samefile(second) if both else first.resolve() == second.resolve()
