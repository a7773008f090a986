"""What the command tells its user in words."""

from typing import Any

from rmc.cli.repair import Repair
from rmc.data.alerts import listed
from rmc.estimates.flags import MARK
from rmc.report.view import View, format_summary

MAX_COLUMNS, MAX_SEGMENTS = 60, 12  # the most that are listed by name


def format_overview(repair: Repair, view: View) -> list[str]:
    """The columns used and left, what was found and changed, and whether the fit converged."""
    source, fit = repair.source, repair.fit
    flagged = int(repair.flagged.sum())
    m, n = fit.shape
    replaced, emptied = view.count_replaced()
    left = [f"{name} ({reason})" for name, reason in source.left.items()]
    fates = [f"{replaced:,} replaced"] * bool(replaced) + [f"{emptied:,} emptied"] * bool(emptied)
    outcome = f" ({', '.join(fates) or 'kept as they were'})" if flagged or fates else ""
    learnt = [f"Learnt from: {repair.args.fit_on}"] * bool(repair.args.fit_on)
    return [
        f"Columns used ({n:,}, in {m:,} rows): {listed(source.labels[1], MAX_COLUMNS)}",
        f"Columns left alone: {listed(left, MAX_COLUMNS) or 'none'}",
        *learnt,
        *(f"Found: {finding}" for finding in fit.findings),
        f"Rank: {fit.rank}",
        f"Cells filled: {len(view.gaps[0]):,}",
        f"Gaps left: {view.left:,}",
        f"Cells flagged as outliers: {flagged:,} of {fit.observations.size:,}{outcome}",
        *[f"Converged: {'yes' if fit.converged else 'NO'}, after {fit.n_iter} iterations"]
        * (not learnt),
    ]


def format_segments(view: View) -> list[str]:
    """Describe the longest flagged or doubtful segments. Sentinels have a warning instead."""
    segments = [cells for cells in view.list_segments() if cells["fault"].iloc[0] != MARK]
    lines = [
        f"Stretch {'flagged' if cells['flagged'].iloc[0] else 'to review'}: {view.describe(cells)}"
        for cells in segments[:MAX_SEGMENTS]
    ]
    if len(segments) > MAX_SEGMENTS:
        lines.append(f"Shorter stretches: {len(segments) - MAX_SEGMENTS:,}")
    return lines


def format_notes(repair: Repair) -> list[str]:
    """List what was assumed or skipped in reading and writing."""
    found = list(repair.source.notes)
    if absent := len(repair.source.data.calendar.absent()[0]):
        found.append(f"{absent:,} row(s) are absent; --insert-rows adds and fills them")
    return [f"Note: {note}" for note in found]


def format_table(summary: Any) -> list[str]:
    """Format a summary of the columns as lines of text, with the numbers aligned right."""
    rows = format_summary(summary.iloc[:MAX_COLUMNS])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    sides = ["<" if name in ("column", "kind", "verdict") else ">" for name in rows[0]]
    lines = ["  " + "  ".join(map("{:{}{}}".format, row, sides, widths)).rstrip() for row in rows]
    if len(summary) > MAX_COLUMNS:
        counts = summary["verdict"].iloc[MAX_COLUMNS:].value_counts()
        lines.append(
            "  and " + ", ".join(f"{count:,} more {verdict}" for verdict, count in counts.items())
        )
    return lines
