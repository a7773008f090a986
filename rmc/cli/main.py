"""The command ``rmc``, and ``rmc complete``: read, fit, write, and say what was done."""

import signal
import sys
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import fields

from rmc.api import LOSSES
from rmc.cli import report
from rmc.cli.arguments import build_parser, write_review_command
from rmc.cli.console import say, unwinding_on_signals
from rmc.cli.fitting import add_options, make_fitter
from rmc.cli.repair import Repair
from rmc.data.settings import check_count
from rmc.files import formats
from rmc.files.atomic import is_same_file, write_all
from rmc.files.options import ReadOptions
from rmc.kernels.ahead import compiling_ahead
from rmc.kernels.jit import interruptible
from rmc.report.page import render_page
from rmc.report.view import SUMMARY
from rmc.review.lists import read_review
from rmc.review.names import Names


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command.

    Parameters
    ----------
    arguments : sequence of str, optional
        By default, those of the process.

    Returns
    -------
    int
        The exit status: 0 if the output was written, 2 if not, and 130 if interrupted (or
        128 plus the number of another signal).
    """
    args = build_parser().parse_args(arguments)
    try:
        with unwinding_on_signals(), interruptible():
            lines = _restore(args) if args.command == "restore" else _run(args)
    except (ValueError, OSError, MemoryError) as error:
        say(" ".join(["rmc: error:", *(str(error) or "out of memory").split()]), sys.stderr)
        return 2
    except KeyboardInterrupt as stop:
        say("rmc: interrupted", sys.stderr)
        return 128 + next(iter(stop.args), signal.SIGINT)
    # If the table goes to a pipe, the messages go to stderr so that they do not mix with it.
    is_piped = args.output.exists() and not args.output.is_file()
    say("\n".join(lines), sys.stderr if is_piped and args.output.name != "null" else sys.stdout)
    return 0


def _restore(args: Namespace) -> list[str]:
    from rmc.cli.restore import run  # `rmc complete` needs none of its imports

    return run(args)


@compiling_ahead()
def _run(args: Namespace) -> list[str]:
    args.output = args.output or formats.name_output(args.input)
    _check_arguments(args)
    options = ReadOptions(
        **{option.name: getattr(args, option.name) for option in fields(ReadOptions)}
    )
    earlier = formats.read(args.fit_on, options) if args.fit_on else None
    source = formats.read(args.input, options, like=earlier)
    names = Names.from_source(source, formats.is_same_format(args.input, args.output), args.missing)
    data = add_options(source, args)
    review = None
    if args.replace:  # before the fit, so that a wrong list is refused at once
        review = read_review(args.replace, names, data.gaps.unfilled.tolist())
    repair = Repair.from_fit(source, names, data, make_fitter(source, earlier, args), args)

    outcome = repair.choose_edits(review)
    files = {args.output: formats.render(source, outcome.edits, args.input, args.output)}
    view = repair.make_view(outcome, write_review_command(args))
    alerts = repair.alerts + outcome.alerts
    lines = report.format_overview(repair, view)
    notes = report.format_notes(repair)
    if args.flagged:
        listed = view.tabulate(view.ranked_suspects[view.ranked_suspects["flagged"]])
        files[args.flagged] = formats.render_rows(listed, args.flagged)
    if args.status:
        files[args.status] = formats.render_rows(repair.tabulate_status(outcome), args.status)
    if args.plot:
        from rmc.cli.picture import draw_diagnostics  # Matplotlib is slow to import

        outliers = source.data.select(repair.flagged)
        files[args.plot] = draw_diagnostics(
            source, repair.fit, outliers, args.plot.suffix.lower()[1:]
        )
    if args.report:
        files[args.report] = render_page(view, args.input.name, lines + notes, alerts)
    lines += report.format_segments(view) + report.format_table(view.summary[SUMMARY])
    if args.holdout is not None:
        lines.append(
            f"Error on a held-out {args.holdout:.0%} of the readings, beside the column medians:"
        )
        lines += report.format_table(repair.score_holdout())
    write_all(files)  # last, so that a failure above leaves nothing behind
    warnings = [f"Warning: {alert}" for alert in alerts]
    return [*lines, *notes, *warnings, f"Wrote: {', '.join(map(str, files))}"]


def _check_arguments(args: Namespace) -> None:
    """Refuse bad options and destinations before any work is done."""
    for option in "lags", "group", "kind", "valid", "fit_on":
        if getattr(args, option) and args.method != "auto":
            raise ValueError(f"--{option.replace('_', '-')} needs --method auto")
    if args.replace and args.replace_outliers:
        raise ValueError("give --replace or --replace-outliers, not both")
    if args.safe and args.method not in LOSSES:
        raise ValueError("--safe is for the paper's methods, such as --method how")
    if args.rank is None and args.method in LOSSES:
        raise ValueError(f"--method {args.method} needs --rank")
    if args.holdout is not None and not 0 < args.holdout < 1:
        raise ValueError(f"--holdout is a share between 0 and 1, not {args.holdout}")
    check_count("--max-gap", args.max_gap or 0, least=0)
    check_count("--seed", args.seed, least=0)
    check_count("--decimals", args.decimals or 0, least=0)
    formats.check_extension(
        args.input, (*formats.list_writable_extensions(args.input), ".xls", ".ods")
    )
    taken = [] if args.overwrite_input else [args.input]
    for path, allowed in (
        (args.output, formats.list_writable_extensions(args.input)),
        (args.flagged, formats.TABLES),
        (args.status, formats.TABLES),
        (args.plot, (".png", ".pdf", ".svg")),
        (args.report, (".html", ".htm")),
    ):
        if path is None:
            continue
        formats.check_extension(path, allowed)
        if path.is_dir() or not path.parent.is_dir():
            raise ValueError(
                f"{path}: {'this is a folder' if path.is_dir() else 'its folder does not exist'}"
            )
        if args.replace and is_same_file(path, args.replace):
            raise ValueError(f"{path} is the reviewed list, which would be lost")
        if args.fit_on and is_same_file(path, args.fit_on):
            raise ValueError(f"{path} is the table of --fit-on, which would be lost")
        if any(is_same_file(path, other) for other in taken):
            if path is args.output:
                raise ValueError(f"{path} is the input; to replace it, add --overwrite-input")
            raise ValueError(f"{path} is already the input or another output")
        taken += [path, args.input]
