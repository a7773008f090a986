"""What the command tells its user in words."""

from typing import Any

from rmc.cli.repair import Repair
from rmc.data.alerts import listed
from rmc.data.suspects import MARK
from rmc.files.source import Rows

MOST, STRETCHES = 60, 12  # columns, and stretches, that are named
HEADINGS = {"fill_error": "fills' error", "median_error": "median's error"}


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
        + f" ({fate})" * bool(flagged),
        *stretches(repair),
        f"Converged: {'yes' if fit.converged else 'NO'}, after {fit.n_iter} iterations",
    ]


def stretches(repair: Repair) -> list[str]:
    """A line for each of the longest stretches that are flagged, or doubtful."""
    (rows, columns), titles, lines = repair.source.labels, repair.source.titles, []
    groups = repair.suspects[repair.suspects["fault"] != MARK].groupby(
        "group"
    )  # they are warned of
    sizes = groups.size().sort_values(ascending=False, kind="stable")
    for group in sizes.index[sizes > 1][:STRETCHES]:
        cells = groups.get_group(group)
        first, last = cells.iloc[0], cells.iloc[-1]
        where = f"rows {rows[first['i']]} to {rows[last['i']]}"
        where += f" ({titles[first['i']]} to {titles[last['i']]})" if titles else ""
        lines.append(
            f"{'Stretch flagged' if first['flagged'] else 'Stretch to review'}: "
            f"{columns[first['j']]}, {where}: {first['fault']}, "
            f"with probability {first['probability']:.2f}"
        )
    more = int((sizes > 1).sum()) - STRETCHES
    return lines + [f"Shorter stretches: {more:,}"] * (more > 0)


def remarks(repair: Repair) -> list[str]:
    """The notes from reading, and the warnings from fitting."""
    notes = list(repair.source.notes)
    if absent := len(repair.source.data.calendar.absent()[0]):
        notes.append(f"{absent:,} row(s) are absent; --insert-rows adds and fills them")
    return [f"Note: {note}" for note in notes] + [f"Warning: {alert}" for alert in repair.alerts]


def cells_of(summary: Any) -> list[list[str]]:
    """A table of columns as text, with its headings."""

    def text(value: Any) -> str:
        if not isinstance(value, float):
            return f"{value:,}" if isinstance(value, int) else str(value)
        return "" if value != value else f"{value:,.0f}" if 1000 <= value < 1e7 else f"{value:.3g}"

    rows = [[str(name), *map(text, row)] for name, *row in summary.itertuples()]
    return [["column", *(HEADINGS.get(name, name) for name in summary)], *rows]


def aligned(summary: Any) -> list[str]:
    """That table as lines, with the numbers to the right."""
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


def suspects(repair: Repair, most: int | None = None) -> Rows:
    """The table of flagged cells."""
    (rows, columns), titles = repair.source.labels, repair.source.titles
    names = ["value", "estimate", "low", "high", "probability"]
    doubts = repair.doubts.iloc[:most]
    return [["row", "column", *names, *["label"] * bool(titles), "fault"]] + [
        [rows[i], columns[j], *numbers, *([titles[i]] if titles else []), fault]
        for i, j, fault, *numbers in doubts[["i", "j", "fault", *names]].itertuples(index=False)
    ]
