"""``rmc complete``: read, fit, write, and say what was done."""

import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from rmc import Completion, Observations
from rmc.api import make_solver, solve_checked
from rmc.auto.fit import Fit
from rmc.cli import report
from rmc.cli.arguments import parser
from rmc.data.holdout import split
from rmc.data.inputs import bounded
from rmc.data.marks import MARK_ADVICE
from rmc.data.progress import shown
from rmc.data.settings import check_count
from rmc.files import formats
from rmc.files.atomic import write_atomically
from rmc.files.options import ReadOptions
from rmc.files.source import Edits, Source


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    args = parser().parse_args(arguments)
    try:
        lines = _run(args)
    except (ValueError, OSError, MemoryError) as error:
        print("rmc: error:", *(str(error) or "out of memory").split(), file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("rmc: interrupted", file=sys.stderr)
        return 130
    encoding = sys.stdout.encoding or "utf-8"  # a console may not show every column's name
    print("\n".join(lines).encode(encoding, "backslashreplace").decode(encoding))
    return 0


def _run(args: Namespace) -> list[str]:
    args.output = args.output or args.input.with_stem(f"{args.input.stem}-filled")
    _check(args)
    source = formats.read(
        args.input, ReadOptions(**{f.name: getattr(args, f.name) for f in fields(ReadOptions)})
    )
    fit, alerts = _fit(source.data, args, source)
    alerts = [alert for alert in alerts if not alert.endswith(MARK_ADVICE)] + report.marks(
        source.data
    )

    def estimates(rows: Any, cols: Any) -> Edits:
        values = fit.predict(rows, cols)
        if isinstance(fit.model, Fit) and args.decimals is None:
            values = fit.model.columns.valid(cols, values).clip(
                args.min, args.max if args.max is not None else np.inf
            )
        return source.editable(Edits(rows, cols, values, args.decimals))

    wrong = source.data.select(fit.flagged)
    filled = estimates(*source.gaps())
    replaced = estimates(
        *(part[: None if args.replace_outliers else 0] for part in (wrong.rows, wrong.cols))
    )
    files = {args.output: formats.render(source, filled + replaced, args.input, args.output)}
    if args.flagged:
        files[args.flagged] = formats.render_rows(report.suspects(source, fit, wrong), args.flagged)
    if args.plot:
        from rmc.cli.picture import diagnostics  # Matplotlib is slow to import

        files[args.plot] = diagnostics(source, fit, wrong, args.plot.suffix.lower()[1:])
    lines = report.summary(source, fit, len(filled.values), wrong.size, len(replaced.values))
    if args.holdout is not None:
        kept, hidden = split(source.data, args.holdout, np.random.default_rng(args.seed))
        lines += report.holdout(_fit(kept, args, source)[0], hidden)

    for path, content in files.items():  # last, so that a failure above leaves nothing behind
        write_atomically(path, content)
    lines += [f"Note: {note}" for note in source.notes] + [f"Warning: {alert}" for alert in alerts]
    return [*lines, f"Wrote: {', '.join(map(str, files))}"]


def _check(args: Namespace) -> None:
    """Refuse bad options and destinations before any work is done."""
    for option in "lags", "group", "kind":
        if getattr(args, option) and args.method != "auto":
            raise ValueError(f"--{option} needs --method auto")
    if args.rank is None and args.method != "auto":
        raise ValueError(f"--method {args.method} needs --rank")
    if args.holdout is not None and not 0 < args.holdout < 1:
        raise ValueError(f"--holdout is a share between 0 and 1, not {args.holdout}")
    check_count("--seed", args.seed, least=0)
    check_count("--decimals", args.decimals or 0, least=0)
    formats.extension(args.input)
    taken = [] if args.overwrite_input else [args.input]
    for path, allowed in (
        (args.output, formats.KNOWN),
        (args.flagged, formats.TABLES),
        (args.plot, (".png", ".pdf", ".svg")),
    ):
        if path is None:
            continue
        formats.extension(path, allowed)
        if path.is_dir() or not path.parent.is_dir():
            raise ValueError(
                f"{path}: {'this is a folder' if path.is_dir() else 'its folder does not exist'}"
            )
        if any(_same(path, other) for other in taken):
            if path is args.output:
                raise ValueError(f"{path} is the input; to replace it, add --overwrite-input")
            raise ValueError(f"{path} is already the input or another output")
        taken += [path, args.input]


def _same(first: Path, second: Path) -> bool:
    both = first.exists() and second.exists()
    return first.samefile(second) if both else first.resolve() == second.resolve()


def _fit(data: Observations, args: Namespace, source: Source) -> tuple[Completion, list[str]]:
    """The fit, and its warnings in the file's own terms."""
    options = {
        name: value for name in ("lags", "max_iter") if (value := getattr(args, name)) is not None
    }
    if args.method != "auto":
        options.pop("lags", None)
    for column, equals, kind in (given.rpartition("=") for given in args.kind):
        if not equals:
            raise ValueError(f"--kind takes COLUMN=KIND, not {kind!r}")
        options.setdefault("kinds", {})[source.position(column, "--kind")] = kind
    with shown(True), warnings.catch_warnings(record=True, action="always") as caught:
        data, solver = bounded(data, (args.min, args.max)), make_solver(args.method, options)
        fit = solve_checked(data, args.rank, solver, args.seed)
    return fit, [str(alert.message).replace("max_iter or tol", "--max-iter") for alert in caught]
