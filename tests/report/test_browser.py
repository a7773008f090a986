"""A review in a browser, from the page's flags to the table that ``--replace`` writes."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest
from reviewing import add_correction, go_round, is_firefox, save, visit, wait_for_status
from sensor_log import MARKUP, SAVED, changed, replace, sensors

import rmc
from rmc.cli.main import main


def find_line(page, j):
    """The box and the field of column j's spike."""
    line = page.locator("#flagged tr", has_text=MARKUP[j])
    return line.get_by_role("checkbox"), line.get_by_role("textbox")


def list_ticked(page):
    return sorted(page.locator("#flagged tr:has(:checked) td:nth-child(3)").all_text_contents())


def test_the_page_works_offline_and_markup_stays_text(page, folder):
    events, address = [], (folder / "page.html").as_uri()
    page.on("request", lambda request: events.append(request.url))
    page.on("console", lambda message: events.append(message.text))
    visit(page, folder / "page.html")

    def column(k):
        return page.locator(f"#flagged td:nth-child({k})").all_text_contents()

    assert page.title() == "Repair of <i>.csv" and page.locator("u, td b, svg i").count() == 0
    assert page.locator("figcaption b").all_text_contents() == MARKUP
    assert page.locator("#each :is(circle, .off)").count() == 3
    assert page.locator("#each path.range").count() == 4
    assert page.locator(".stretch .chart").first.locator("path.area").count() == 1
    assert "(8" in page.locator(".gap figcaption").first.text_content()
    assert page.evaluate("document.querySelector('#map img').naturalHeight") == 4
    assert sorted(column(3)) == ["1000", "200", "9"] and column(6)[0] == "52 (<u>row 50</u>)"
    for expected in ["9", "200", "1000"], ["1000", "200", "9"]:
        page.locator("#flagged th", has_text="value").click()
        assert column(3) == expected
    assert page.get_by_role("checkbox", name=f"Replace 9 in {MARKUP[1]}, row 902").count() == 1
    assert {event for event in events if not event.startswith("data:")} <= {address}


@pytest.mark.parametrize("origin", ["command", "Python"])
def test_flags_are_reviewed_on_the_page_and_then_replaced(page, folder, origin, tmp_path):
    report = folder / "page.html"
    if origin == "Python":
        rmc.complete(sensors().reset_index(), random_state=0).report(report := tmp_path / "p.html")
    visit(page, report)
    everything = save(page, tmp_path / "all/list.csv")
    page.locator(".stretch input").uncheck()
    find_line(page, 1)[0].uncheck()
    some = save(page, tmp_path / "some/list.csv")
    page.locator("#none").click()
    assert re.fullmatch(r"0 of \d+ suspect cells ticked.", page.inner_text("#review output"))
    assert changed(replace(folder, save(page, tmp_path / "none/list.csv"))) == []
    assert changed(replace(folder, some)) == [[50, 0], [2000, 3]] and "'=1+é" in some.read_text()
    cleaned = pd.read_csv(folder / "<i>-filled.csv", index_col=0).where(sensors().notna())
    pd.testing.assert_frame_equal(replace(folder, everything), cleaned)


def test_decisions_stay_with_their_cells_after_going_back_and_reloading(page, folder, tmp_path):
    (tmp_path / "other.html").write_text("<p>Elsewhere</p>")
    visit(page, folder / "page.html")
    page.locator("#flagged th", has_text="value").click()
    page.locator("#flagged td [type=checkbox]").first.uncheck()
    page.locator(".stretch input").uncheck()
    find_line(page, 3)[1].fill("77,5")
    page.goto((tmp_path / "other.html").as_uri())
    page.go_back()
    for _ in "after going back", "after reloading":
        wait_for_status(page, re.compile("^2 of"))
        assert list_ticked(page) == ["1000", "200"]
        table = replace(folder, save(page, tmp_path / "list.csv"))
        assert changed(table) == [[50, 0], [2000, 3]] and table.iloc[2000, 3] == 77.5
        page.reload()


def test_a_browser_without_storage_says_so(page, folder):
    visit(page, folder / "page.html")
    page.evaluate("() => { Storage.prototype.setItem = () => { throw new Error('full') } }")
    find_line(page, 1)[0].uncheck()
    assert "cannot keep your decisions" in page.inner_text("#review output")
    assert list_ticked(page) == ["1000", "200"]


def test_a_list_that_a_spreadsheet_saved_again_is_loaded(page, folder, tmp_path):
    listed = pd.read_csv(folder / "list.csv").query("row in (52, 2002)")
    listed.loc[listed["row"] == 52, "estimate"] = 109.125
    visit(page, folder / "page.html")
    for name in "plain.csv", "european.csv", "unicode.txt":
        page.locator("#all").click()
        SAVED[name](listed[listed.columns[::-1]], tmp_path / name)
        page.set_input_files("#load", tmp_path / name)
        wait_for_status(page, f"Loaded from {name}")
        assert list_ticked(page) == ["1000", "200"]
        assert find_line(page, 0)[1].input_value() == "109.125"
    listed.assign(value=5).to_csv(tmp_path / "other.csv")
    page.set_input_files("#load", tmp_path / "other.csv")
    wait_for_status(page, "not loaded: it has 5 in row")
    assert list_ticked(page) == ["1000", "200"]


def test_corrections_reach_the_table_and_the_next_page_describes_it(page, tmp_path, monkeypatch):
    table = sensors()[:400].set_axis(list("abcd"), axis=1)
    table.iloc[[60, 70], [1, 2]] = [[900, 110], [130, 900]]
    table.iloc[100:106, 3] = 125.5
    monkeypatch.chdir(tmp_path)
    table.fillna(-200).to_csv("my log.csv")
    assert main(["complete", "my log.csv", "--missing", "-200", "--report", "p.html"]) == 0
    visit(page, "p.html")
    page.locator("#none").click()
    field = page.get_by_role("textbox", name="place of 1000 in a")
    field.fill("ask")
    page.locator("#save").click()
    assert "Saved" not in page.inner_text("#review output")
    field.fill("111.25")
    add_correction(page, "a", "<u>row 310</u>", "", "99.75")
    add_correction(page, "d", "102", "107", "")
    save(page, tmp_path / "replace.csv")

    assert main(shlex.split(page.inner_text("#command"))[1:]) == 0
    out = pd.read_csv("my log-filled.csv", index_col=0).to_numpy()
    assert [out[50, 0], out[310, 0], out[60, 1]] == [111.25, 99.75, 900] and out.min() > 0
    np.testing.assert_allclose(out[100:106, 3], 100 + 40 * np.sin(np.r_[100:106] / 40), atol=1)
    visit(page, "p.html")
    assert list_ticked(page) == ["1000"] and field.input_value() == "111.25"
    assert "as your list says: 7 readings" in page.inner_text("#lead")
    assert "a, row 312: becomes 99.75" in page.inner_text("#added")


def test_a_panel_with_inserted_rows_and_kept_gaps_is_corrected_where_it_was_meant(page, command):
    hours = pd.date_range("2025-03-03", periods=60, freq="h").strftime("%Y-%m-%d %H:%M")
    table = pd.DataFrame({"time": hours.repeat(2), "site": ["north", "south"] * 60})
    level = np.random.default_rng(0).normal(20, 2, 120)
    table = table.assign(a=level, b=2 * level, c=3 * level).round(1)
    table.loc[4, "a"] = np.nan
    table.drop([20, 22]).to_csv("in.csv", index=False)
    command("in.csv -o out.csv --report p.html --group site --insert-rows --gaps a=keep")
    before = pd.read_csv("out.csv")
    visit(page, "p.html")
    page.locator("#none").click()
    assert "different groups" in add_correction(page, "b", "2", "9", "")
    assert "ambiguous" in add_correction(page, "b", "2", "8", "47,125")
    assert add_correction(page, "b", "8", "2", "7") == ""
    assert "rows 2 to 8 (all 4 cells)" in page.inner_text("#added")
    add_correction(page, "b", "4", "", "8")
    add_correction(page, "a", "6", "", "")
    assert add_correction(page, "c", "2025-03-03 11:00 north", "", "33.5") == ""

    out = go_round(page)
    assert out.loc[4, "a"] == pytest.approx(level[4], abs=1)
    before.loc[[0, 2, 4, 6], "b"], before.loc[4, "a"] = [7, 8, 7, 7], out.loc[4, "a"]
    before.loc[(before["time"] == hours[11]) & (before["site"] == "north"), "c"] = 33.5
    pd.testing.assert_frame_equal(out, before)
    pd.testing.assert_frame_equal(go_round(page), before)


def test_a_change_of_mind_does_not_bring_back_an_earlier_pages_edits(page, command):
    sensors()[850:1000].to_csv("in.csv")
    command("in.csv -o out.csv --report p.html")
    visit(page, "p.html")
    page.locator("#none").click()
    box = page.get_by_role("checkbox", name="Replace 9 in")
    for is_ticked in True, False, True:
        box.set_checked(is_ticked)
        assert (go_round(page).iloc[50, 2] != 9) == box.is_checked() == is_ticked


def test_a_text_that_is_no_number_stays_as_typed_and_is_not_saved(page, folder):
    visit(page, folder / "page.html")
    find_line(page, 0)[1].fill("")
    find_line(page, 0)[1].press_sequentially("47,125")
    page.reload()
    wait_for_status(page, "ticked")
    page.locator("#save").click()
    assert find_line(page, 0)[1].input_value() == "47,125"
    assert "Saved" not in page.inner_text("#review output")


def test_dragging_across_a_chart_names_a_stretch(page, folder):
    visit(page, folder / "page.html")
    chart = page.locator("[data-column] .chart > svg").nth(1)
    width = chart.bounding_box()["width"]
    for share, press in (0.5, page.mouse.down), (0.25, page.mouse.up):
        chart.hover(position={"x": share * width, "y": 60})
        press()
    assert page.input_value("#add select") == MARKUP[1]
    ends = [int(page.input_value(f"#add [name={name}]")) for name in ("first", "last")]
    np.testing.assert_allclose(ends, [602, 1202], atol=6)


def find_clipped(page, selector):
    """The elements that a reader cannot see whole without scrolling sideways."""
    return page.locator(selector).evaluate_all("""(all) => all.filter((element) => {
        const { left, right, width } = element.getBoundingClientRect();
        const frame = (element.closest(".scroll") ?? document.body).getBoundingClientRect();
        return !width || left < frame.left - 1 || right > frame.right + 1;
    }).map((element) => element.outerHTML)""")


def test_a_narrow_window_shows_each_box_with_its_value_and_legible_charts(page, folder):
    page.set_viewport_size({"width": 390, "height": 800})
    visit(page, folder / "page.html")
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    assert not find_clipped(page, "#flagged td, #flagged input, .tick")
    heights = "(all) => all.map((text) => text.getBoundingClientRect().height)"
    assert min(page.locator(".tick").evaluate_all(heights)) >= 10


def test_a_printed_page_has_every_flag_every_column_and_the_decisions(page, tmp_path):
    if is_firefox(page):
        pytest.skip("Firefox cannot be told to lay a page out for print")
    report = ["--report", str(tmp_path / "p.html"), "-o", str(tmp_path / "out.csv")]
    assert main(["complete", "examples/sensors.csv", *report]) == 0
    visit(page, tmp_path / "p.html")
    page.locator("#flagged td [type=checkbox]").first.uncheck()
    page.locator("summary", has_text="Single cells").click()  # folds the list
    page.set_viewport_size({"width": 718, "height": 1047})  # A4 within margins of a centimetre
    page.emulate_media(media="print")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert not find_clipped(page, "#flagged tr, #columns tr, #close td")
    assert page.locator("#flagged tr").last.is_visible()
    assert page.locator("#close tr").first.locator("th").count() == 1 + 12
    words = "(all) => all.map((mark) => getComputedStyle(mark, '::before').content)"
    decisions = page.locator("#flagged em").evaluate_all(words)
    assert len(decisions) > 50 and decisions == ['"keep "'] + ['"replace "'] * (len(decisions) - 1)
