"""Fit a file's table as the options ask, and put the warnings in the command's terms."""

import shlex
import warnings
from argparse import Namespace
from collections.abc import Callable
from typing import Any

import numpy as np

from rmc import Completion, Observations
from rmc.api import make_solver, solve_checked
from rmc.auto.diagnostics import MARK_ADVICE, describe_sentinels
from rmc.auto.schema.sentinels import find_sentinels, is_sentinel, spell
from rmc.columns.profile import Profile
from rmc.data.progress import shown
from rmc.files.source import Source
from rmc.tables.further import Applier
from rmc.tables.joining import align_labels
from rmc.tables.options import add_bounds, add_gap_options

ADVICE = {  # from the library's wording in a warning to the command's
    "max_iter or tol": "--max-iter",
    "safe=True (rmc.SafeRMC)": "--safe",
    "name 0 in `missing` for those columns": "give --missing COLUMN=0",
    'gaps={column: "keep"}': "--gaps COLUMN=keep",
    'gaps="inside"': "--gaps inside",
    'gaps="low"': "--gaps low",
}

Fitter = Callable[[Observations], tuple[Completion, list[str]]]  # returns the fit and its warnings


def add_options(source: Source, args: Namespace) -> Observations:
    """Return a source's observations, with --gaps, --max-gap, --min and --max applied."""
    meanings: dict[Any, str] = {}
    for text in args.gaps:
        if "=" in text:
            meanings |= _parse_by_column([text], "--gaps", "MEANING", source, str)
        else:
            meanings |= dict.fromkeys(source.labels[1], text)
    return add_bounds(add_gap_options(source.data, meanings, args.max_gap), (args.min, args.max))


def make_fitter(source: Source, earlier: Source | None, args: Namespace) -> Fitter:
    """Return a function that fits observations, or applies the ``earlier`` table's fit to them."""
    options: dict[str, Any] = {} if args.max_iter is None else {"max_iter": args.max_iter}
    if args.method == "auto" and args.lags is not None:
        options["lags"] = args.lags
    if args.safe:
        options["safe"] = True
    if args.kind:
        options["kinds"] = _parse_by_column(args.kind, "--kind", "KIND", source, str)
    if args.valid:
        options["valid"] = _parse_by_column(args.valid, "--valid", "LOW:HIGH", source, _parse_range)
    solver = make_solver(args.method, options)

    def fit_anew(data: Observations) -> tuple[Completion, list[str]]:
        with shown(True), warnings.catch_warnings(record=True, action="always") as caught:
            fit = solve_checked(data, args.rank, solver, args.seed)
        return fit, _reword([str(alert.message) for alert in caught], args)

    if not earlier:
        return fit_anew
    learnt, _ = fit_anew(add_options(earlier, args))
    assert learnt.model
    applier = Applier.from_estimates(learnt.model, learnt.observations)

    def apply(data: Observations) -> tuple[Completion, list[str]]:
        with shown(True):
            fit = applier.complete(align_labels(data, applier.history))
        return fit, _reword(list(fit.alerts), args)

    return apply


def _reword(messages: list[str], args: Namespace) -> list[str]:
    alerts = []
    for text in messages:
        if text.startswith("no observations in row") and args.insert_rows:
            continue
        if text.startswith("no observations in"):
            left = text.rpartition(": filled")[0] + ": left empty"
            alerts.append(
                left if args.keep_empty else f"{text}; --keep-empty leaves such lines empty"
            )
        elif not text.endswith(MARK_ADVICE):
            for python_advice, command_advice in ADVICE.items():
                text = text.replace(python_advice, command_advice)
            alerts.append(text)
    return alerts


def _parse_by_column(
    given: list[str], flag: str, form: str, source: Source, parse: Callable[[str], Any]
) -> dict[Any, Any]:
    """The values of a flag that takes COLUMN=VALUE."""
    values: dict[Any, Any] = {}
    for text in given:
        column, equals, value = text.rpartition("=")
        try:
            parsed = parse(value)
        except ValueError:
            equals = ""
        if not equals:
            raise ValueError(f"{flag} takes COLUMN={form}, not {text!r}")
        named = [column] if column in source.labels[1] else column.split(",")
        values |= {source.find_label(name, flag): parsed for name in named}
    return values


def _parse_range(text: str) -> tuple[float | None, float | None]:
    low, high = (float(end) if end.strip() else None for end in text.split(":"))
    return low, high


def warn_of_sentinels(data: Observations) -> list[str]:
    """Warn of values that look like sentinels, with the options that would fill them."""
    sentinels = find_sentinels(Profile(data), {})
    if np.isnan(sentinels).all():
        return []
    texts, where = describe_sentinels(data, sentinels)
    options = " ".join(f"--missing {text}" for text in texts[:5])
    found = is_sentinel(data, sentinels)
    is_reading_elsewhere = np.isin(data.values[~found], data.values[found]).any()
    if is_reading_elsewhere:
        pairs = np.unique([data.cols[found], data.values[found]], axis=1).T[:8]
        names = data.form.labels(1, pairs[:, 0].astype(int))
        settings = (f"{name}={spell(x)}" for name, x in zip(names, pairs[:, 1], strict=True))
        options = " ".join(f"--missing {shlex.quote(setting)}" for setting in settings)
    return [f"{where}; if that means missing, give {options} to have those cells filled"]
