"""A paper's file, read and checked. ``docs/papers.md`` explains its keys."""

import re
from dataclasses import dataclass, field, fields
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from experiments.commands.files import Keys, anchor_paths, read_keys
from experiments.commands.looks import Looks
from experiments.runner.config import CONFIGS, Config, Figure

NAME = re.compile(r"\w[\w-]*", re.ASCII)  # it becomes a file's name and a LaTeX label
JUDGING = ("measure", "statistic", "threshold")
DRAWING = tuple(setting.name for setting in fields(Figure))
SELECTING = ("run", "methods", "at")


@dataclass(frozen=True)
class View:
    """Some of a run's trials, and how they are shown.

    Attributes
    ----------
    methods : list of str, optional
        In the order in which they are shown. By default all of the run's.
    at : dict
        For some swept settings, the value or the values that are kept.
    label : str
        Added to its legend entries, to distinguish them from other views in the same panel.
    """

    run: str
    methods: list[str] | None = None
    at: Keys = field(default_factory=dict)
    looks: Looks = field(default_factory=dict)
    label: str = ""


@dataclass(frozen=True)
class Panel:
    """A part of a figure, with the curves of one view or of several."""

    views: list[View]
    title: str = ""


@dataclass(frozen=True)
class PaperFigure:
    """Panels (a), (b) and so on, with ``columns`` of them in each row. Sizes are in inches."""

    panels: list[Panel]
    columns: int | None = None
    width: float | None = None
    height: float | None = None


@dataclass(frozen=True)
class PaperTable:
    """A table of the methods at each point of a sweep, or on each of several ``measures``.

    With ``paired`` it shows paired tests instead. ``spread`` adds standard errors or quartiles.
    """

    view: View
    measures: list[str] = field(default_factory=list)
    paired: bool = False
    caption: str | None = None
    spread: bool = True


@dataclass(frozen=True)
class Outline:
    """A paper. ``shared`` holds the settings of all its runs, and ``runs`` each one's own."""

    name: str
    output_dir: str | None
    shared: Keys
    runs: dict[str, Keys]
    figures: dict[str, PaperFigure]
    tables: dict[str, PaperTable]

    def list_views(self) -> dict[str, list[View]]:
        """The views of each figure and table, by its key in the file."""
        views = {
            f"figures.{name}": [view for panel in figure.panels for view in panel.views]
            for name, figure in self.figures.items()
        }
        return views | {f"tables.{name}": [table.view] for name, table in self.tables.items()}


def read_outline(paper: str) -> Outline:
    """A built-in paper by its name, or a user's by its path."""
    built_in = {path.stem: path for path in CONFIGS.glob("papers/*.yaml")}
    path = built_in.get(paper) or Path(paper).expanduser()
    if not path.is_file():
        raise ValueError(f"paper: {paper} is no file, nor one of {', '.join(sorted(built_in))}")
    keys = _check(read_keys(path), "", ("output_dir", "shared", "runs", "figures", "tables"))
    folder = Path() if paper in built_in else path.parent
    usual = {} if paper in built_in else {"method_dir": "."}
    runs = _list_entries(keys, "runs")
    if not runs:
        raise ValueError(f"{path} names no runs")
    figures, tables = _list_entries(keys, "figures"), _list_entries(keys, "tables")
    outline = Outline(
        path.stem,
        anchor_paths(keys, folder).get("output_dir"),
        anchor_paths(usual | _check_run(keys.get("shared"), "shared"), folder),
        {name: anchor_paths(_check_run(own, f"runs.{name}"), folder) for name, own in runs.items()},
        {name: _parse_figure(own, f"figures.{name}") for name, own in figures.items()},
        {name: _parse_table(own, f"tables.{name}") for name, own in tables.items()},
    )
    for place, views in outline.list_views().items():
        if unknown := [view.run for view in views if view.run not in runs]:
            raise ValueError(f"{place}: run must be one of {', '.join(runs)}, not {unknown[0]!r}")
    return outline


def _check(keys: Any, place: str, known: tuple[str, ...]) -> Keys:
    if not isinstance(keys := {} if keys is None else keys, dict):
        raise ValueError(f"{place} must hold keys and their values, not {keys!r}")
    for key in (key for key in map(str, keys) if key.partition(".")[0] not in known):
        close = get_close_matches(key, known, n=1)
        hint = f"did you mean {close[0]}?" if close else f"there are {', '.join(known)}"
        raise ValueError(f"nothing reads {place}{'.' * bool(place)}{key}; {hint}")
    return keys


def _check_run(keys: Any, place: str) -> Keys:
    settings = {setting.name for setting in fields(Config)}
    settings -= {"output_dir", "redraw", "paper", "runs"}
    return _check(keys, place, ("experiment", "defaults", *sorted(settings)))


def _list_entries(keys: Keys, section: str) -> dict[str, Any]:
    entries = keys.get(section) or {}
    if not isinstance(entries, dict):
        raise ValueError(f"{section} must give each of them a name, as in 'first: {{...}}'")
    if wrong := [name for name in map(str, entries) if not NAME.fullmatch(name)]:
        raise ValueError(f"{section}: the name {wrong[0]!r} may hold only letters, digits, _ and -")
    return {str(name): entry for name, entry in entries.items()}


def _list_parts(keys: Keys, key: str, place: str) -> list[Any]:
    """The entries under "panels" or "curves".

    A plain name is short for ``{run: name}``. If the key is absent there is one empty entry, which
    inherits all its settings.
    """
    parts = keys.get(key, [{}])
    if not isinstance(parts, list) or not parts:
        raise ValueError(f"{place}.{key} must be a list, with an entry for each")
    return [{"run": part} if isinstance(part, str) else part for part in parts]


def _parse_figure(keys: Any, place: str) -> PaperFigure:
    """A panel inherits the figure's keys, and a curve its panel's."""
    of_panel = (*SELECTING, *JUDGING, *DRAWING, "curves", "title")
    keys = _check(keys, place, (*of_panel, "panels", "columns"))
    inner = tuple(key for key in of_panel if key not in ("width", "height"))
    panels = []
    for part in _list_parts(keys, "panels", place):
        panel = _inherit(keys, _check(part, f"{place}.panels", inner))
        curves = _list_parts(panel, "curves", place)
        curves = [_check(own, f"{place}.curves", (*SELECTING, "label")) for own in curves]
        views = [_parse_view(_inherit(panel, own), place) for own in curves]
        panels.append(Panel(views, str(panel.get("title", ""))))
    if type(columns := keys.get("columns", 1)) is not int or columns < 1:
        raise ValueError(f"{place}.columns must be a whole number from 1, not {columns!r}")
    looks = panels[0].views[0].looks
    return PaperFigure(
        panels, keys.get("columns"), looks.get("figure.width"), looks.get("figure.height")
    )


def _inherit(outer: Keys, inner: Keys) -> Keys:
    places = outer.get("at"), inner.get("at")
    merged = {"at": outer["at"] | inner["at"]} if all(isinstance(at, dict) for at in places) else {}
    return outer | inner | merged


def _parse_table(keys: Any, place: str) -> PaperTable:
    own = ("measures", "paired", "caption", "spread", "relative_to")
    keys = _check(keys, place, (*SELECTING, *JUDGING, *own))
    measures, caption = _list_names(keys, "measures", place) or [], keys.get("caption")
    if measures and keys.get("measure"):
        raise ValueError(f"{place}: give measure or measures, and not both")
    for key in ("paired", "spread"):
        if not isinstance(keys.get(key, True), bool):
            raise ValueError(f"{place}.{key} must be true or false, not {keys[key]!r}")
    if measures and keys.get("paired"):
        raise ValueError(f"{place}: a table of paired tests has one measure; give measure")
    view = _parse_view(keys, place)
    caption = None if caption is None else str(caption)
    return PaperTable(view, measures, keys.get("paired", False), caption, keys.get("spread", True))


def _parse_view(keys: Keys, place: str) -> View:
    drawing = {key: keys[key] for key in DRAWING if key in keys}
    judging = {key: keys[key] for key in JUDGING if key in keys}
    try:  # the schema checks their types
        typed = OmegaConf.merge(OmegaConf.structured(Config), judging | {"figure": drawing})
    except OmegaConfBaseException as error:
        raise ValueError(f"{place}.{error.key}: {str(error).splitlines()[0]}") from None
    plain: Any = OmegaConf.to_container(typed)
    looks = {f"figure.{key}": plain["figure"][key] for key in drawing}
    looks |= {key: plain[key] for key in judging}
    if not isinstance(at := keys.get("at", {}), dict):
        raise ValueError(f"{place}.at must give swept settings their values, as in {{snr_db: 10}}")
    methods = _list_names(keys, "methods", place)
    return View(str(keys.get("run", "")), methods, at, looks, str(keys.get("label", "")))


def _list_names(keys: Keys, key: str, place: str) -> list[str] | None:
    if (names := keys.get(key)) is not None and not (isinstance(names, list) and names):
        raise ValueError(f"{place}.{key} must be a list of names, not {names!r}")
    return names and list(dict.fromkeys(map(str, names)))
