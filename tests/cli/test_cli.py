"""``rmc complete``, from arguments to files."""

import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT
from PIL import Image

from examples.make_sensors import sensors
from rmc.cli import main as command

TRUTH, LOG = sensors(np.random.default_rng(0))
GAINS = np.repeat([1.2, 4, 60], 4)  # the size of each column's signal


@pytest.fixture
def rmc(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    shutil.copy(ROOT / "examples/sensors.csv", "in.csv")

    def run(line):
        try:
            status = command.main(["complete", *line.split()])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


def errors(name):
    table = (pd.read_excel if name.endswith("xlsx") else pd.read_csv)(name, index_col=0)
    return np.abs(table.to_numpy() - TRUTH.to_numpy()) / GAINS


def test_only_the_gaps_change(rmc):
    status, out, _ = rmc("in.csv")
    gaps = LOG.isna().to_numpy()
    assert status == 0 and errors("in-filled.csv")[gaps].mean() < 0.05
    before, after = (pd.read_csv(f, dtype=str) for f in ("in.csv", "in-filled.csv"))
    pd.testing.assert_frame_equal(after.mask(before.isna()), before)
    for line in (
        "time (dates, read as the time)",
        "Rank: 3",
        f"Cells filled: {gaps.sum()}",
        "Converged: yes",
    ):
        assert line in out


def test_outliers_are_listed_replaced_and_drawn(rmc):
    status, out, _ = rmc(
        "in.csv -o out.xlsx --replace-outliers --flagged bad.csv --plot p.png --holdout"
    )
    assert status == 0 and errors("out.xlsx").max() < 0.5 < np.nanmax(errors("in.csv"))
    flagged = pd.read_csv("bad.csv")
    assert list(flagged) == [
        "row",
        "column",
        "value",
        "estimate",
        "low",
        "high",
        "probability",
        "label",
        "fault",
    ]
    assert (
        flagged["probability"].is_monotonic_decreasing
        and flagged["label"].isin(pd.read_csv("in.csv")["time"]).all()
    )
    assert not flagged["value"].between(flagged["low"], flagged["high"]).any()
    assert f"outliers: {len(flagged)} of" in out and "column medians" in out
    for row, column, value, *_ in flagged.to_numpy():
        assert LOG[column].iloc[row - 2] == value
    assert Image.open("p.png").format == "PNG"


def test_the_fitting_options_reach_the_solver(rmc):
    assert "Rank: 4" in rmc("in.csv --method hop --rank 4")[1]
    assert "Converged: NO" in rmc("in.csv --max-iter 2")[1]
    blank = LOG.fillna(-1e9)
    blank.iloc[100] = -1e9
    blank.to_csv("gap.csv")
    _, out, _ = rmc("gap.csv -o out.csv --missing -1e9 --lags 1,2,24")
    assert "row 102: filled with estimates from the rows around" in out
    assert errors("out.csv")[100].max() < 0.3
    rmc("in.csv -o out.csv --min 30 --max 40")
    estimates = pd.read_csv("out.csv", index_col=0).to_numpy()[LOG.isna()]
    assert (estimates.min(), estimates.max()) == (30, 40)


def test_an_unmarked_sentinel_is_pointed_out(rmc):
    assert "Warning" not in rmc("in.csv")[1]
    LOG.fillna(-200).assign(temp_a=-200).to_csv("marked.csv")
    count = LOG.drop(columns="temp_a").isna().to_numpy().sum() + len(LOG)
    assert f"-200 stands in {count} cells" in rmc("marked.csv")[1]
    assert "Warning" not in rmc("marked.csv --missing -200")[1]
    rng = np.random.default_rng(0)
    for ordinary in rng.poisson(0.7, (50, 6)), rng.integers(0, 2, (50, 6)), np.ones((50, 6)):
        np.save("counts.npy", ordinary)
        assert "--missing" not in rmc("counts.npy")[1]


def test_stretches_are_named_and_a_valid_range_is_kept(rmc):
    log = LOG.copy()
    log.iloc[100:160, 1] = log.iloc[:100, 1].dropna().iloc[-1]
    log.to_csv("stuck.csv")
    top = LOG["temp_a"].nlargest(9).iloc[-1]
    _, out, _ = rmc(f"stuck.csv --flagged bad.csv --valid temp_a=:{top} --replace-outliers")
    assert re.search(r"Stretch flagged: temp_b, rows 10\d to 161 \(.*\): stuck", out)
    faults = pd.read_csv("bad.csv")["fault"].value_counts()
    assert faults["stuck"] >= 60 and faults["outside the valid range"] == 8
    assert pd.read_csv("stuck-filled.csv")["temp_a"].max() == top
    assert errors("stuck-filled.csv")[100:160, 1].max() < 0.3


def test_the_input_is_replaced_only_when_asked(rmc):
    before = Path("in.csv").read_bytes()
    Path("link.csv").symlink_to("in.csv")
    for line in (
        "-o ./in.csv",
        "-o link.csv",
        "--flagged in.csv",
        "--overwrite-input --flagged in.csv",
    ):
        assert rmc(f"in.csv {line}")[0] == 2
    assert Path("in.csv").read_bytes() == before
    assert rmc("in.csv -o in.csv --overwrite-input")[0] == 0
    assert not np.isnan(errors("in.csv")).any()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("absent.csv", "no such file"),
        ("in.pkl", ".pkl is not supported"),
        ("in.csv -o nowhere/out.csv", "folder does not exist"),
        ("in.csv --plot p.doc", ".doc is not supported"),
        ("in.csv --rank 99", "cannot fit"),
        ("in.csv --rank many", "--rank"),
        ("in.csv --method how", "needs --rank"),
        ("in.csv --lags 1,999", "lag 999"),
        ("in.csv --columns temp_z", "no column 'temp_z'"),
        ("in.csv --columns time,temp_a", "row 2, column 'time'"),
        ("in.csv --encoding klingon", "not a known encoding"),
        ("in.csv --delimiter ;;", "--delimiter"),
        ("in.csv --header 9999", "no such row"),
        ("in.csv --valid temp_a=5", "COLUMN=LOW:HIGH"),
        ("in.csv --valid temp_a=5:1", "low <= high"),
        ("in.csv --holdout 2", "--holdout"),
        ("in.csv --min 2 --max 1", "low <= high"),
        ("in.csv --max-mib 0.001", "over the limit"),
    ],
)
def test_a_mistake_gets_one_line_and_writes_nothing(rmc, line, message):
    status, out, err = rmc(line)
    assert (status, out, err.count("\n")) == (2, "", 1) and message in err
    assert list(Path().iterdir()) == [Path("in.csv")]


def test_a_long_fit_shows_progress(rmc, monkeypatch):
    monkeypatch.setattr("rmc.data.progress.DELAY", 0)
    assert "Fitting: iteration 2, rank" in rmc("in.csv")[2]
