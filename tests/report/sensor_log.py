"""A damaged log whose names are markup, and the ways in which a list about it comes back."""

import numpy as np
import pandas as pd

from rmc.cli.main import main

MARKUP = ['<img src=x onerror="document.title=1">', "</script><b>&amp;", "\"'></svg><i>", "=1+é"]
SPIKES = [50, 900, 2000], [0, 1, 3]


def sensors():
    rng = np.random.default_rng(0)
    X = 100 + 10 * np.sin(np.arange(2400) / 40)[:, None] * [1, 2, 3, 4]
    X += 0.2 * rng.standard_normal(X.shape)
    X[1200:1300, 2] = X[1199, 2]
    X[rng.random(X.shape) < 0.1] = X[300:380, 0] = np.nan
    X[SPIKES] = 1000, 9, 200
    names = pd.Index([f"<u>row {k}</u>" for k in range(2400)], name="name")
    return pd.DataFrame(X.round(1), names, MARKUP)


def replace(folder, listed, status=0):
    """By a quick method, since the list has the values."""
    out = listed.with_name("out.csv")
    options = ["--replace", str(listed), "-o", str(out), "--method", "huber", "--rank", "2"]
    assert main(["complete", str(folder / "<i>.csv"), *options]) == status
    assert out.exists() != bool(status)
    return None if status else pd.read_csv(out, index_col=0).where(sensors().notna())


def changed(table):
    return np.argwhere(((table - sensors()).abs() > 0).to_numpy()).tolist()


SAVED = {
    "plain.csv": lambda table, path: table.to_csv(path, index=False),
    "european.csv": lambda table, path: table.to_csv(path, sep=";", decimal=",", encoding="cp1252"),
    "unicode.txt": lambda table, path: table.to_csv(path, sep="\t", encoding="utf-16"),
    "sheet.xlsx": lambda table, path: table.to_excel(path),
    "table.parquet": lambda table, path: table.to_parquet(path),
}
