"""The folder of published runs."""

from pathlib import Path

import pandas as pd

from experiments.report.labels import styles_of
from experiments.report.tables import markdown
from experiments.runner.folder import load_trials
from experiments.runner.settings import load_settings

PROPOSED = ["rmc_how", "rmc_hoc", "rmc_hop06", "rmc_hop03"]
BASELINES = ["hq_asd", "sl_half", "sl_two_thirds", "regl1", "rmf_mm"]
FIGURES = {"rmse_vs_snr": "snr_db", "rmse_vs_observed": "observed"}  # the paper's, and their axes


class Results:
    """Reads the runs in a folder, and names their methods."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.label: dict[str, str] = {}
        for path in sorted(folder.glob("*/config.yaml")):
            settings = load_settings(path)
            styles = styles_of(settings.methods, settings)
            self.label |= {name: style.plain for name, style in styles.items()}

    def trials(self, name: str) -> pd.DataFrame:
        """One run's trials."""
        return load_trials(self.folder / name / "trials.csv")

    def find_figure(self, name: str) -> str:
        """The path of a run's main figure, from the folder."""
        return f"{name}/{load_settings(self.folder / name / 'config.yaml').name}.png"

    def table(self, cells: dict[str, dict[str, str]], corner: str = "") -> str:
        """Markdown, from the cells of each column."""
        table = pd.DataFrame(cells).fillna("-").rename(index=self.label, columns=self.label)
        return markdown(table.rename_axis(corner).reset_index())
