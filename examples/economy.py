"""Damage a real table, repair it with the command, and compare with the truth.

The table is 50 years of US quarterly figures, from FRED and the Bureau of Labor Statistics.

Usage: python examples/economy.py [FOLDER]   (needs statsmodels)
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from statsmodels.datasets import macrodata

from rmc.cli.main import main as rmc

NAMES = {"realgdp": "gdp", "realcons": "consumption", "realinv": "investment", "cpi": "prices"}
NAMES |= {"unemp": "unemployment", "tbilrate": "interest"}


def main(folder: str = ".") -> pd.Series:
    """Write economy.csv, its repair and its report. Return the fills' median errors."""
    rng, source = np.random.default_rng(0), macrodata.load_pandas().data
    truth = source[list(NAMES)].rename(columns=NAMES).round(2)
    truth.index = pd.date_range("1959", periods=len(truth), freq="QS", name="quarter")
    damaged = truth.mask(rng.random(truth.shape) < 0.1)
    damaged.loc["1981":"1983", "unemployment"] = np.nan  # an outage, in a recession
    damaged = damaged.mask(
        rng.random(truth.shape) < 0.005,
        (damaged * 10.0 ** rng.choice([-1, 1], truth.shape)).round(2),
    )

    damaged.loc["1992":"1998", "interest"] = truth.loc["1991-10-01", "interest"]  # a frozen feed

    table = Path(folder, "economy.csv")
    damaged.to_csv(table)
    rmc(["complete", str(table), "--report", str(table.with_suffix(".html"))])
    filled = pd.read_csv(Path(folder, "economy-filled.csv"), index_col=0).to_numpy()
    return (filled - truth).abs().where(damaged.isna()).median()


if __name__ == "__main__":
    print(f"\nMedian error of the fills:\n{main(*sys.argv[1:]).round(2).to_string()}")
