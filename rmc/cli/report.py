"""What the command tells its user in words."""

from typing import Any

from rmc.cli.repair import Repair
from rmc.data.alerts import listed
from rmc.estimates.suspects import MARK
from rmc.report.view import View, cells_of

MOST, STRETCHES = 60, 12  # columns, and stretches, that are named


def overview(repair: Repair, filled: int, replaced: int) -> list[str]:
    """The columns used and left, what was found and changed, and whether the fit converged."""
    source, fit, flagged = repair.source, repair.fit, int(repair.flagged.sum())
    m, n = fit.shape
    left = [f"{name} ({reason})" for name, reason in source.left.items()]
    fate = f"{replaced:,} replaced" if replaced else "kept as they were"
    return [
        f"Columns used ({n:,}, in {m:,} rows): {listed(source.labels[1], MOST)}",
        f"Columns left alone: {listed(left, MOST) or 'none'}",
        *(f"Found: {finding}" for finding in fit.findings),
        f"Rank: {fit.rank}",
        f"Cells filled: {filled:,}",
        f"Gaps left: {source.gaps_left + len(source.gaps()[0]) - filled:,}",
        f"Cells flagged as outliers: {flagged:,} of {fit.observations.size:,}"
        + f" ({fate})" * bool(flagged or replaced),
        f"Converged: {'yes' if fit.converged else 'NO'}, after {fit.n_iter} iterations",
    ]


def stretches(view: View) -> list[str]:
    """A line for each of the longest that are flagged, or doubtful. Marks have their warning."""
    found = [cells for cells in view.stretches() if cells["fault"].iloc[0] != MARK]
    lines = [
        f"Stretch {'flagged' if cells['flagged'].iloc[0] else 'to review'}: {view.describe(cells)}"
        for cells in found[:STRETCHES]
    ]
    return lines + [f"Shorter stretches: {len(found) - STRETCHES:,}"] * (len(found) > STRETCHES)


def notes(repair: Repair) -> list[str]:
    """What was assumed or passed over in reading and writing."""
    found = list(repair.source.notes)
    if absent := len(repair.source.data.calendar.absent()[0]):
        found.append(f"{absent:,} row(s) are absent; --insert-rows adds and fills them")
    return [f"Note: {note}" for note in found]


def aligned(summary: Any) -> list[str]:
    """A table of columns as lines, with the numbers to the right."""
    rows = cells_of(summary.iloc[:MOST])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    sides = ["<" if name in ("column", "kind", "verdict") else ">" for name in rows[0]]
    lines = ["  " + "  ".join(map("{:{}{}}".format, row, sides, widths)).rstrip() for row in rows]
    if len(summary) > MOST:
        counts = summary["verdict"].iloc[MOST:].value_counts()
        lines.append(
            "  and " + ", ".join(f"{count:,} more {verdict}" for verdict, count in counts.items())
        )
    return lines
