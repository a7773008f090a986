"""A reviewer's own corrections, in a browser: each reaches the cell that the page shows."""

import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from reviewing import add_correction, go_round, save, visit, wait_for_status
from sensor_log import MARKUP, changed, replace

import rmc

pytestmark = pytest.mark.filterwarnings("ignore::rmc.ConvergenceWarning")
QUICK = "-o out.csv --report p.html --method huber --rank 1"


def make_table(m=60):
    sizes = np.random.default_rng(0).uniform(10, 20, m)
    return pd.DataFrame(np.outer(sizes, [1, 2, 3]).round(1), columns=list("abc"))


def open_page(page, command, table, options=QUICK):
    table.to_csv("in.csv", index=False)
    command(f"in.csv {options}")
    visit(page, "p.html")
    page.locator("#none").click()
    return pd.read_csv("out.csv")


def test_a_number_that_labels_a_row_names_that_row_and_its_list_fits_no_other_table(page, command):
    table = make_table().rename_axis("id").reset_index()
    table.loc[15:30, "b"] = table["b"].where(table["id"] == 19)
    expected = open_page(page, command, table)
    add_correction(page, "b", "21", "", "31.5")
    add_correction(page, "b", "row 21", "", "32.5")
    shown = page.inner_text("#added")
    assert "b, row 23: becomes 31.5. Label: 21. Now: a gap." in shown
    assert f"b, row 21: becomes 32.5. Label: 19. Now: {table['b'][19]:g}." in shown
    assert page.input_value("#add select") == "b"
    assert "No row is called 61" in add_correction(page, "b", "61", "", "1")
    expected.loc[[21, 19], "b"] = 31.5, 32.5
    pd.testing.assert_frame_equal(go_round(page), expected)

    pd.read_csv("replace.csv")[:1].to_csv("gap.csv", index=False)
    open_page(page, command, table[5:])
    add_correction(page, "a", "40", "", "7")
    page.set_input_files("#load", "gap.csv")
    wait_for_status(page, "not loaded: it calls row 23 21")
    assert "becomes 7" in page.inner_text("#added")
    assert "calls it '21'" in command("in.csv --replace gap.csv", 2)
    Path("other.csv").write_text("row,column,value,estimate\n3,a,999,1")
    page.set_input_files("#load", "other.csv")
    wait_for_status(page, "not loaded: it has 999")


def test_a_correction_overrules_ticks_and_they_come_back_without_it(page, folder, tmp_path):
    visit(page, folder / "page.html")
    line = page.locator("#flagged tr", has_text=MARKUP[0])
    add_correction(page, MARKUP[0], "52", "", "19.0")
    page.locator("#all").click()
    assert line.get_by_role("textbox").input_value() == "19.0"
    assert replace(folder, save(page, tmp_path / "l.csv")).iloc[50, 0] == 19
    page.get_by_role("button", name="Remove").click()
    before = page.inner_text("#review output")
    add_correction(page, MARKUP[2], "1190", "1320", "")
    assert page.inner_text("#review output") != before
    page.get_by_role("button", name="Remove").click()
    assert (
        page.inner_text("#review output") == before and page.locator(".stretch input").is_checked()
    )


def test_hours_are_marked_by_their_times_and_limits_and_ranges_are_heeded(page, command):
    hours = pd.date_range("2025-03-03", periods=60, freq="h").strftime("%Y-%m-%d %H:%M")
    table = make_table().assign(time=hours).astype({"a": object})
    table.loc[19, "a"] = "<8"
    table = pd.concat([table[20:40], table[40:], table[:20]], ignore_index=True)
    before = open_page(page, command, table, "-o out.csv --report p.html --valid a=0:50")
    assert "Passed over: 1 cell" in add_correction(page, "a", hours[17], hours[22], "77")
    assert "77 is outside the valid range of a" in page.inner_text("#added")
    differs = (out := go_round(page)).ne(before)
    assert differs.sum().sum() == 5 and "written as listed" in page.inner_text("#lead")
    assert {*out.loc[differs["a"], "time"]} == {*hours[17:23]} - {hours[19]}


def test_rejected_readings_can_be_left_empty(page, folder, tmp_path):
    visit(page, folder / "page.html")
    page.locator("#none").click()
    page.locator(".stretch select").select_option("NA")
    table = replace(folder, save(page, tmp_path / "l.csv"))
    assert table.iloc[1201:1299, 2].isna().all() and changed(table) == []
    page.locator("#all").click()
    page.locator("#flagged tr", has_text=MARKUP[1]).get_by_role("textbox").fill("88")
    page.locator("#empty").click()
    table = replace(folder, save(page, tmp_path / "l.csv"))
    assert np.isnan(table.iloc[50, 0]) and changed(table) == [[900, 1]]


def test_a_page_from_python_is_applied_in_python_to_a_panel_in_single_precision(page, tmp_path):
    table = make_table().astype("float32")
    table.loc[7, "a"] = 150.1
    fit = rmc.complete(table, groups=["north", "south"] * 30, lags=[1], random_state=0)
    fit.report(tmp_path / "p.html")
    visit(page, tmp_path / "p.html")
    assert page.inner_text("#command") == 'fit.reviewed("replace.csv")'
    assert "another name" in page.inner_text("#decide")
    page.locator("#none").click()
    page.get_by_role("textbox", name="place of 150.1 in a, row 9 (7 south)").fill("15")
    add_correction(page, "b", "10", "14", "1")
    expected = fit.filled()
    expected.loc[7, "a"], expected.loc[[10, 12, 14], "b"] = 15, 1
    pd.testing.assert_frame_equal(fit.reviewed(save(page, tmp_path / "l.csv")), expected)
    assert "replace.csv" not in page.inner_text("#review output")
    assert page.locator("#each path.division").count() == 3


def test_a_flagged_formula_is_named_and_not_offered(page, command):
    table = make_table()
    table.loc[7, "a"] = 150.5
    table.to_excel("plain.xlsx", index=False)
    with zipfile.ZipFile("plain.xlsx") as old, zipfile.ZipFile("in.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"<v>150.5<", b"<f>B9*5</f><v>150.5<"))
    command("in.xlsx --report p.html")
    visit(page, "p.html")
    assert "a in row 9" in page.inner_text("#formulas")
    assert not page.get_by_role("checkbox", name="Replace 150.5").count()
    assert "never replaced" in add_correction(page, "a", "9", "", "15")


def test_a_flagged_row_has_a_chart_and_its_estimate_is_seen_whole(page, command):
    rng = np.random.default_rng(0)
    growth = np.exp(rng.normal(0.03, 0.02, (60, 20)).cumsum(axis=1))
    table = pd.DataFrame((np.linspace(1e12, 5e12, 60)[:, None] * growth).round(1))
    for i in range(50):
        table.iloc[i, rng.permutation(20)[:11]] = np.nan
    table.iloc[55, 9] /= 100
    table = table.set_axis(range(1990, 2010), axis=1)
    table.insert(0, "country", [f"land {chr(65 + k % 26)}{chr(97 + k // 26)}" for k in range(60)])
    open_page(page, command, table, "-o out.csv --report p.html")
    assert page.locator("#each figure", has_text="land Dc").count() == 1
    field = page.locator("#flagged tr", has_text="land Dc").get_by_role("textbox")
    assert field.evaluate(
        "(field) => field.value.length > 12 && field.scrollWidth <= field.clientWidth"
    )


def test_the_bar_does_not_hide_the_keyboards_focus(page, folder):
    visit(page, folder / "page.html")
    page.locator("#add [name=first]").focus()
    page.evaluate("scrollBy(0, document.querySelector('#add').getBoundingClientRect().top - 90)")
    for _ in range(5):
        page.keyboard.press("Shift+Tab")
        assert page.evaluate("""document.activeElement.getBoundingClientRect().top
            >= document.querySelector("#review").getBoundingClientRect().bottom""")
