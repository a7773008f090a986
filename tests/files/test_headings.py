"""Rows of units, columns of fixed width, and times as databases write them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

QUICK = "--method huber --rank 1"
SIZES = np.outer(np.random.default_rng(0).uniform(10, 20, 30), [1, 2, 3])


@pytest.mark.parametrize(
    "units", [",mm,mm,mm", "unit,mm,-,mm", ",MM,MM,MM", ",10 cm,20 cm,50 cm", "z,2.5cm,7.5cm,10cm"]
)
def test_a_row_of_units_or_depths_is_kept_and_not_fitted(command, units):
    rows = [f"p{k},{a:.2f},{b:.2f},{c:.2f}" for k, (a, b, c) in enumerate(SIZES)]
    text = "\n".join(["part,a,b,c", units, *rows])
    Path("in.csv").write_text(text)
    assert "in 30 rows" in command(f"in.csv -o out.csv --replace-outliers {QUICK}")
    assert Path("out.csv").read_text().splitlines()[1] == units


@pytest.mark.parametrize("first", ["p,MM,MM,MM", "p,<5,<5,<5", "p,10 e,20 e,30 e"])
def test_a_first_row_of_gaps_limits_or_flagged_readings_is_data(command, first):
    rows = [f"p{k},{a:.2f},{b:.2f},{c:.2f}" for k, (a, b, c) in enumerate(SIZES)]
    Path("in.csv").write_text("\n".join(["part,a,b,c", first, *rows]))
    assert "in 31 rows" in command(f"in.csv {QUICK}")


@pytest.mark.parametrize("side", "<>")
def test_blank_fields_of_fixed_width_are_gaps_in_their_own_columns(command, side):
    fields = [[f"{size:{side}8.2f}" for size in row] for row in SIZES]
    for i, j in (4, 0), (9, 1), (12, 2), (15, 0), (15, 2):
        fields[i][j] = " " * 8
    lines = ["".join(row).rstrip() for row in [[f"{name:{side}8}" for name in "abc"], *fields]]
    Path("in.txt").write_text("\n".join(lines) + "\n")
    command("in.txt -o out.txt")
    np.testing.assert_allclose(np.loadtxt("out.txt", skiprows=1), SIZES, atol=0.1)
    command(f"in.txt -o out.txt --gaps c=keep {QUICK}")
    out = Path("out.txt").read_text().splitlines()
    assert out[13] == lines[13] and len(out[16].split()) == 2


def test_a_short_row_among_columns_that_are_not_aligned_is_refused(command):
    rows = [" ".join(f"{size:.{k % 5}f}" for size in row) for k, row in enumerate(SIZES)]
    Path("in.txt").write_text("\n".join(["a b c", *rows, "11.5 33"]))
    assert "row 32 is short" in command("in.txt", 2)


@pytest.mark.parametrize("offset", ["+01", "-08", "+05:30"])
def test_rows_are_inserted_with_the_files_own_offsets(command, offset):
    times = [f"{time}{offset}" for time in pd.date_range("2024-03-01", periods=30, freq="h")]
    pd.DataFrame(SIZES.round(2), times, list("abc")).drop(times[9]).to_csv("in.csv")
    command(f"in.csv -o out.csv --insert-rows {QUICK}")
    assert pd.read_csv("out.csv").iloc[:, 0].tolist() == times


def test_a_named_row_of_bare_depths_above_dated_rows_is_kept(command):
    days = pd.date_range("2024-03-01", periods=30).astype(str)
    rows = pd.DataFrame(SIZES.round(2), days).to_csv(header=False)
    Path("in.csv").write_text(f"time,a,b,c\ndepth,5,10,\n{rows}")
    assert "in 30 rows" in command(f"in.csv {QUICK}")


def test_ruled_lines_and_named_settings_pass_through_a_file_of_fixed_width(command):
    rows = ["".join(f"{size:8.2f}" for size in row) for row in SIZES]
    lines = ["       a       b       c", 24 * "-", *rows, rows[0][:8], "", "500 hPa height: 5820"]
    Path("in.txt").write_text("\n".join(lines))
    assert "in 31 rows" in command(f"in.txt {QUICK}")
