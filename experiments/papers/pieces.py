"""A paper's figures and tables, from its finished runs."""

import math
from dataclasses import replace
from pathlib import Path
from string import ascii_lowercase

from matplotlib.figure import Figure

from experiments.commands.running import Run
from experiments.papers.outline import PaperFigure, PaperTable, View
from experiments.papers.views import join_views, select
from experiments.report.layout import finish_figure
from experiments.report.names import label_point
from experiments.report.paired import compare_all, tabulate_paired
from experiments.report.style import COLUMN, PAGE
from experiments.report.tables import Table, drop_spread, join_tables
from experiments.report.text import mend_label
from experiments.report.write import credit, draw_main_figure, list_tables
from experiments.runner import config
from experiments.runner.folder import has_several_sittings

TITLE_HEIGHT = 0.17  # inches


def draw_figure(outline: PaperFigure, runs: dict[str, Run]) -> Figure:
    """One panel as its run would draw it, or several under the letters (a), (b) and so on."""
    summaries = [join_views(panel.views, runs).summarise() for panel in outline.panels]
    alone = [draw_main_figure(summary) for summary in summaries]
    if len(alone) == 1:
        if title := outline.panels[0].title:
            alone[0].suptitle(mend_label(title), size=8)
        return finish_figure(alone[0], summaries[0].settings.figure)

    is_wide = any(own.get_figwidth() > COLUMN for own in alone)
    is_stacked = is_wide or (outline.width or PAGE) <= COLUMN
    columns = outline.columns or (1 if is_stacked else 3 if len(alone) % 3 == 0 else 2)
    rows = [alone[start : start + columns] for start in range(0, len(alone), columns)]
    heights = [max(own.get_figheight() for own in row) + TITLE_HEIGHT for row in rows]
    figure = Figure(
        (PAGE if is_wide or columns > 1 else COLUMN, sum(heights)), layout="constrained"
    )
    grid = figure.add_gridspec(math.ceil(len(alone) / columns), columns, height_ratios=heights)
    for number, (panel, summary) in enumerate(zip(outline.panels, summaries, strict=True)):
        canvas = figure.add_subfigure(grid[divmod(number, columns)])
        draw_main_figure(replace(summary, canvas=canvas))
        letter = ascii_lowercase[number % len(ascii_lowercase)]
        canvas.suptitle(f"({letter}) {mend_label(panel.title)}".strip(), size=8)
    return finish_figure(figure, config.Figure(width=outline.width, height=outline.height))


def list_table_views(outline: PaperTable) -> list[View]:
    """One view for each of the table's measures, or its own view if it lists none."""
    view = outline.view
    return [replace(view, looks=view.looks | {"measure": own}) for own in outline.measures] or [
        view
    ]


def make_table(outline: PaperTable, run: Run) -> Table:
    """Build a table. Its caption names the experiment, unless the paper gives a caption."""
    tables = []
    for view in list_table_views(outline):
        selected = select(view, run)
        summary = selected.summarise()
        if not outline.paired:
            is_mixed = has_several_sittings(Path(run.config.output_dir or ""), selected.trials)
            tables.append(list_tables(summary, is_mixed)[0])
        elif paired := tabulate_paired(compare_all(selected.trials, selected.settings), summary):
            first = f"paired_{selected.settings.list_tabulated()[0].name}"
            tables.append(next((own for own in paired if own.name == first), paired[0]))
        else:
            raise ValueError("paired tests need two methods")
    table = join_tables(tables) if outline.measures else tables[0]
    table = table if outline.spread else drop_spread(table)
    if outline.caption is not None:
        caption = mend_label(outline.caption)
        if outline.paired:  # its title says what is compared
            return replace(table, title=f"{caption.rstrip('.')}. {table.title}")
        return replace(table, title=caption.rstrip("."))
    if outline.measures and len(tables[0].points) == 1 and summary.settings.swept:
        place = label_point(dict(zip(tables[0].axes, tables[0].points[0], strict=True)))
        table = replace(table, title=f"{table.title} at {place}")
    return credit(table, run.config.name)
