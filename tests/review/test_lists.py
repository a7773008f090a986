"""Lists of cells, applied by the command and in Python: just the named cells change."""

from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import rmc
from rmc.review.python import name_cells

pytestmark = pytest.mark.filterwarnings("ignore::rmc.ConvergenceWarning")
QUICK = "--method huber --rank 1"
VALUES = list("abc")


def make_table(rng, form, m=48):
    """Few distinct values and many gaps, so that a wrong row would often pass for the right one."""
    table = pd.DataFrame(rng.integers(5, 8, (m, 3)) + 0.5, columns=VALUES)
    table = table.mask(rng.random(table.shape) < 0.2)
    hours = pd.date_range("2025-03-03", periods=m, freq="h").strftime("%Y-%m-%d %H:%M")
    if form == "numbered":
        table.insert(0, "id", np.arange(m))
    elif form == "grouped":
        table.insert(0, "site", ["north", "south"] * (m // 2))
        table.insert(0, "time", hours[: m // 2].repeat(2))
    else:
        table.insert(0, "time", hours)
    return table.sample(frac=1, random_state=rng).reset_index(drop=True)


def list_labels(table):
    return table.drop(columns=VALUES).astype(str).agg(" ".join, axis=1)


def make_list(rng, table, count=8):
    """Random lines, by number or by label alone; and what they should write where."""
    lines, expected, labels = [], {}, list_labels(table)
    for cell in rng.choice(3 * len(table), count, replace=False):
        i, column = cell // 3, VALUES[cell % 3]
        expected[i, column] = np.nan if rng.random() < 0.3 else 100.25 + cell
        estimate = "NA" if np.isnan(expected[i, column]) else expected[i, column]
        row = i + 2 if rng.random() < 0.7 else ""
        lines.append([row, column, table.loc[i, column], estimate, labels[i], 2])
    headings = ["row", "column", "value", "estimate", "label", "format"]
    return pd.DataFrame(lines, columns=headings), expected


@pytest.mark.parametrize("form", ["shuffled", "grouped", "numbered"])
def test_a_random_list_changes_just_its_cells_or_is_refused_for_another_table(command, form):
    for seed in range(5):
        rng = np.random.default_rng(seed)
        table = make_table(rng, form)
        lines, expected = make_list(rng, table)
        table.to_csv("in.csv", index=False)
        lines.to_csv("l.csv", index=False)
        command(f"in.csv -o plain.csv {QUICK}")
        command(f"in.csv -o out.csv --replace l.csv {QUICK}")
        fit = rmc.complete(table, 1, "huber", random_state=0)
        pairs = (
            (pd.read_csv("plain.csv"), pd.read_csv("out.csv")),
            (fit.filled(), fit.reviewed("l.csv")),
        )
        for before, after in pairs:
            for cell, value in expected.items():
                before.loc[cell] = value
            pd.testing.assert_frame_equal(after, before)

        for line in lines[lines["row"] != ""].index[:3]:
            lines.loc[[line]].to_csv("l.csv", index=False)
            for moved in table[1:], table[::-1]:
                with pytest.raises(ValueError, match=r"calls it|no such row"):
                    rmc.complete(moved.reset_index(drop=True), 1, "huber").reviewed("l.csv")


def apply_lines(command, table, *lines, options=QUICK, status=0, head="row,column,value,estimate"):
    table.to_csv("in.csv", index=False)
    Path("l.csv").write_text("\n".join([head, *lines]))
    said = command(f"in.csv -o out.csv --replace l.csv {options}", status)
    return said if status else (pd.read_csv("out.csv"), said)


@pytest.mark.parametrize("form", ["shuffled", "grouped"])
def test_a_stretch_of_times_is_those_times_wherever_their_rows_stand(command, form):
    table = make_table(np.random.default_rng(0), form)
    site = " south" * (form == "grouped")
    out, _ = apply_lines(command, table, f"2025-03-03T05:00{site} to 2025-03-03 09:00{site},b,,99")
    is_named = table["time"].between("2025-03-03 05:00", "2025-03-03 09:00")
    is_named &= table["site"] == "south" if site else True
    assert is_named.sum() == 5 and (out["b"] == 99).equals(is_named)


def test_a_time_that_several_rows_have_is_refused(command):
    table = make_table(np.random.default_rng(0), "grouped")
    assert "several rows" in apply_lines(command, table, "2025-03-03 05:00,b,,99", status=2)


def test_a_row_is_found_by_its_time_though_an_identifier_labels_it(command):
    table = make_table(np.random.default_rng(0), "shuffled")
    table.insert(0, "id", np.arange(48) + 500)
    out, _ = apply_lines(command, table, "2025-03-03 05:00,b,,99")
    assert out.loc[out["b"] == 99, "time"].tolist() == ["2025-03-03 05:00"]


def test_a_bare_number_that_is_also_a_label_is_a_row_number_and_that_is_said(command):
    table = make_table(np.random.default_rng(0), "numbered")
    out, said = apply_lines(command, table, "21 to 21,b,,99")
    assert out.loc[19, "b"] == 99 and f"row 21 ({table['id'][19]}) was taken by its number" in said


@pytest.mark.parametrize(
    ("label", "matches"),
    [
        ("3/4/2025 5:00", True),
        ("04.03.25 05:00:00 AM", True),
        ("3/4/25 5:00 PM", False),
        ("3/4/2025 6:00", False),
        ("x", False),
    ],
)
def test_a_label_may_be_spelt_anew_by_a_spreadsheet(label, matches):
    table = make_table(np.random.default_rng(0), "shuffled")
    names = name_cells(rmc.complete(table, 1, "huber").observations)
    assert names.has_label(table["time"].tolist().index("2025-03-04 05:00"), label) == matches


def test_a_list_of_the_first_format_applies_though_its_labels_are_a_frames_index(command):
    table = make_table(np.random.default_rng(0), "numbered")
    i = table["a"].first_valid_index()
    line, head = f"{i + 2},a,{table['a'][i]},99,{i}", "row,column,value,estimate,label"
    assert apply_lines(command, table, line, head=head)[0].loc[i, "a"] == 99
    assert "calls it" in apply_lines(command, table, f"{line},2", head=f"{head},format", status=2)
    assert "later" in apply_lines(command, table, f"{line},3", head=f"{head},format", status=2)


def test_without_labels_another_count_of_rows_is_refused(command):
    table = make_table(np.random.default_rng(0), "numbered")[VALUES]
    head = "row,column,value,estimate,table_rows"
    assert "53 rows" in apply_lines(command, table, "9 to 9,a,,1,53", head=head, status=2)


def test_a_stretch_passes_over_limits_and_an_invalid_value_gets_a_warning(command):
    table = make_table(np.random.default_rng(0), "numbered").astype({"a": object})
    table.loc[3, "a"] = "<4"
    out, said = apply_lines(command, table, "3 to 7,a,,77", options="--valid a=0:10")
    assert out["a"][1:6].tolist() == ["77.0", "77.0", "<4", "77.0", "77.0"]
    assert "outside the valid range, but written as listed: 77 for a in row 3" in said
    assert apply_lines(command, table, "5,a,<4,3")[0]["a"][3] == 3


def test_a_listed_formula_is_kept_and_that_is_said(command):
    make_table(np.random.default_rng(0), "numbered").to_excel("in.xlsx", index=False)
    book = openpyxl.load_workbook("in.xlsx")
    book.active["B5"] = "=C5"
    book.save("in.xlsx")
    Path("l.csv").write_text("row,column,value,estimate\n5 to 6,a,,1")
    assert "a in row 5: formulas" in command(f"in.xlsx -o out.xlsx --replace l.csv {QUICK}")
    sheet = openpyxl.load_workbook("out.xlsx").active
    assert [sheet["B5"].value, sheet["B6"].value] == ["=C5", 1]


READERS = {
    "csv": pd.read_csv,
    "xlsx": lambda path: pd.read_excel(path, engine="openpyxl"),
    "parquet": pd.read_parquet,
    "txt": lambda path: pd.read_csv(path, sep=r"\s+"),
}


@pytest.mark.parametrize(
    ("origin", "target"),
    [(kind, kind) for kind in READERS] + [("csv", "xlsx"), ("csv", "parquet"), ("xlsx", "csv")],
)
def test_na_empties_a_cell_in_every_format(command, origin, target):
    table = make_table(np.random.default_rng(0), "numbered").fillna(6).round().astype(int)
    table.to_csv("in.csv", index=False)
    table.to_csv("in.txt", index=False, sep=" ")
    table.to_excel("in.xlsx", index=False)
    table.to_parquet("in.parquet")
    row = 3 if origin == "parquet" else 5
    Path("l.csv").write_text(f"row,column,value,estimate\n{row},b,{table['b'][3]},NA")
    assert "1 emptied" in command(f"in.{origin} -o out.{target} --replace l.csv {QUICK}")
    expected = table.astype(float)
    expected.loc[3, "b"] = np.nan
    pd.testing.assert_frame_equal(READERS[target](f"out.{target}").astype(float), expected)


def test_an_identifier_labels_a_sorted_frames_rows_and_a_stray_number_is_refused(tmp_path):
    table = make_table(np.random.default_rng(0), "numbered").sort_values("a")
    fit = rmc.complete(table, 1, "huber", random_state=0)
    (tmp_path / "l.csv").write_text("row,column,value,estimate,label\n,b,,99,21")
    assert fit.reviewed(tmp_path / "l.csv").query("b == 99")["id"].tolist() == [21]
    (tmp_path / "l.csv").write_text("row,column,value,estimate\n2 to 3,b,,19,5")
    with pytest.raises(ValueError, match="decimal comma"):
        fit.reviewed(tmp_path / "l.csv")


@pytest.mark.parametrize(("estimate", "written"), [(9.5, np.nan), (9.75, 9.75)])
def test_a_value_is_the_reviewers_own_only_if_it_is_not_what_was_proposed(
    command, estimate, written
):
    table = make_table(np.random.default_rng(0), "numbered")
    i = table["a"].first_valid_index()
    line, head = f"{i + 2},a,{table['a'][i]},{estimate},9.5", "row,column,value,estimate,proposed"
    out, _ = apply_lines(command, table, line, options=f"{QUICK} --gaps keep", head=head)
    np.testing.assert_equal(out["a"][i], written)
