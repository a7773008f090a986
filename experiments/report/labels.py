"""The look and the label of each method in a run."""

import re
from collections import Counter
from dataclasses import replace

from experiments.problems.base import Point
from experiments.report.style import Style, style_of
from experiments.runner.method import Grid
from experiments.runner.settings import RunSettings
from experiments.targets import flatten


def styles_of(methods: list[str], settings: RunSettings) -> dict[str, Style]:
    """The look of each method, from its YAML file. Methods that share a label get their names."""
    styles = {}
    for name in methods:
        entry = settings.method.get(name, {})
        style = style_of(name, entry.get("plot", {}))
        label = _update_label(style.label, flatten(entry), flatten(settings.solver_grid))
        styles[name] = replace(style, label=label)
    counts = Counter(style.plain for style in styles.values())
    return {
        name: replace(style, label=f"{style.label} [{name}]") if counts[style.plain] > 1 else style
        for name, style in styles.items()
    }


def _update_label(label: str, own: Point, swept: Grid) -> str:
    """Keep a label such as "RMC-HOP (p=0.6)" true when that setting is changed or swept."""
    for key, value in own.items():
        name = key.rpartition(".")[2]
        if isinstance(value, int | float):
            shown = "" if key in swept else f" ({name}={value:g})"
            label = re.sub(rf" \({re.escape(name)}=[\d.]+\)", shown, label)
    return label
