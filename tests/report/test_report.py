"""The report, and the loop from its flags through a review to ``--replace``."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rmc
from benchmarks import published
from experiments.publish.screenshot import BROWSER, browser_page
from rmc.cli.main import main
from rmc.report.axes import choose_ticks

MARKUP = ['<img src=x onerror="document.title=1">', "</script><b>&amp;", "\"'></svg><i>", "=1+é"]
SPIKES = [50, 900, 2000], [0, 1, 3]
needs_browser = pytest.mark.skipif(
    not BROWSER and not os.environ.get("CI"),
    reason="no Chromium was found, so the report is not tested in a browser",
)


def sensors():
    rng = np.random.default_rng(0)
    X = 100 + 10 * np.sin(np.arange(2400) / 40)[:, None] * [1, 2, 3, 4]
    X += 0.2 * rng.standard_normal(X.shape)
    X[1200:1300, 2] = X[1199, 2]
    X[rng.random(X.shape) < 0.1] = X[300:380, 0] = np.nan
    X[SPIKES] = 1000, 9, 200
    names = pd.Index([f"<u>row {k}</u>" for k in range(2400)], name="name")
    return pd.DataFrame(X.round(1), names, MARKUP)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    sensors().to_csv(folder / "<i>.csv")
    outputs = ["--report", str(folder / "page.html"), "--flagged", str(folder / "list.csv")]
    assert main(["complete", str(folder / "<i>.csv"), *outputs, "--replace-outliers"]) == 0
    return folder


def replace(folder, listed, status=0):
    """By a quick method, since the list has the values."""
    out = listed.with_name("out.csv")
    options = ["--replace", str(listed), "-o", str(out), "--method", "huber", "--rank", "2"]
    assert main(["complete", str(folder / "<i>.csv"), *options]) == status
    assert out.exists() != bool(status)
    return None if status else pd.read_csv(out, index_col=0).where(sensors().notna())


def changed(table):
    return np.argwhere(((table - sensors()).abs() > 0).to_numpy()).tolist()


def test_the_page_is_small_and_escaped_and_leads_with_decisions(folder):
    text = (folder / "page.html").read_text("utf-8")
    assert len(text) < 200_000 and "http:" not in text and "https:" not in text
    assert "<u>" not in text and "<img src=x" not in text and text.count("</script>") == 1
    assert text.index(": stuck") < text.index("The longest gaps") < text.index("Columns used")


@needs_browser
def test_the_page_works_offline_and_markup_stays_text(folder):
    with browser_page() as page:
        events, address = [], (folder / "page.html").as_uri()
        page.on("request", lambda request: events.append(request.url))
        page.on("console", lambda message: events.append(message.text))
        page.on("pageerror", events.append)
        page.goto(address)

        def column(k):
            return page.locator(f"#flagged td:nth-child({k})").all_text_contents()

        assert page.title() == "Repair of <i>.csv" and page.locator("u, td b, svg i").count() == 0
        assert page.locator("figcaption b").all_text_contents() == MARKUP
        assert page.locator("svg circle").count() == 3 and page.locator("path.range").count() == 4
        assert page.locator(".stretch path.area").count() == 1
        assert "(8" in page.locator(".gap figcaption").first.text_content()
        assert page.evaluate("document.querySelector('#map img').naturalHeight") == 4
        assert sorted(column(3)) == ["1000", "200", "9"] and column(8)[0] == "<u>row 50</u>"
        for expected in ["9", "200", "1000"], ["1000", "200", "9"]:
            page.locator("#flagged th", has_text="value").click()
            assert column(3) == expected
        assert [event for event in events if not str(event).startswith("data:")] == [address]


@needs_browser
@pytest.mark.parametrize("origin", ["command", "Python"])
def test_flags_are_reviewed_on_the_page_and_then_replaced(folder, origin, tmp_path):
    report = folder / "page.html"
    if origin == "Python":
        rmc.complete(sensors().reset_index(), random_state=0).report(report := tmp_path / "p.html")
    with browser_page() as page:
        page.goto(report.as_uri())

        def saved(name):
            with page.expect_download() as download:
                page.locator("#save").click()
            (tmp_path / name).mkdir()
            download.value.save_as(path := tmp_path / name / "list.csv")
            return path

        everything = saved("all")
        page.locator(".stretch input").uncheck()
        page.locator("#flagged tr", has_text=MARKUP[1]).locator("input").uncheck()
        some = saved("some")
        page.locator("#none").click()
        assert changed(replace(folder, saved("none"))) == []
    assert changed(replace(folder, some)) == [[50, 0], [2000, 3]] and "'=1+é" in some.read_text()
    cleaned = pd.read_csv(folder / "<i>-filled.csv", index_col=0).where(sensors().notna())
    pd.testing.assert_frame_equal(replace(folder, everything), cleaned)


SAVED = {
    "plain.csv": lambda table, path: table.to_csv(path, index=False),
    "european.csv": lambda table, path: table.to_csv(path, sep=";", decimal=",", encoding="cp1252"),
    "unicode.txt": lambda table, path: table.to_csv(path, sep="\t", encoding="utf-16"),
    "sheet.xlsx": lambda table, path: table.to_excel(path),
    "table.parquet": lambda table, path: table.to_parquet(path),
}


@pytest.mark.parametrize("name", SAVED)
def test_an_edited_list_replaces_just_its_cells_with_its_values(folder, name, tmp_path):
    listed = pd.read_csv(folder / "list.csv").query("row in (52, 2002)").sort_values("row")
    listed.loc[listed["row"] == 52, "estimate"] = 109.125
    SAVED[name](listed[listed.columns[::-1]], tmp_path / name)
    table = replace(folder, tmp_path / name)
    assert changed(table) == [[50, 0], [2000, 3]]
    assert [table.iloc[50, 0], table.iloc[2000, 3]] == listed["estimate"].tolist()


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda t: t.assign(row=53), "row 53, column '<img"),
        (lambda t: t.assign(row=9999), "no such row"),
        (lambda t: t.assign(column="name"), "no such column"),
        (lambda t: t.assign(value=999), "the table has 1000"),
        (lambda t: t.assign(estimate="ask"), "'ask' is no number"),
        (lambda t: pd.concat([t, t.assign(estimate=1)]), "listed twice"),
        (lambda t: t.drop(columns="value"), "it needs the columns"),
    ],
)
def test_a_list_that_does_not_match_is_refused(folder, edit, message, tmp_path, capsys):
    edit(pd.read_csv(folder / "list.csv").query("row == 52")).to_csv(tmp_path / "l.csv")
    replace(folder, tmp_path / "l.csv", 2)
    assert message in capsys.readouterr().err


@pytest.mark.parametrize("options", [{}, {"rank": 2}, {"rank": 2, "method": "how"}])
def test_any_completion_has_a_page_and_a_notebook_summary(options, tmp_path):
    for X in sensors()[:120], sensors()[:120].sample(frac=1, random_state=0).to_numpy():
        fit = rmc.complete(X, random_state=0, **options)
        fit.report(tmp_path / "page.html")
        text = (tmp_path / "page.html").read_text("utf-8")
        assert text.count('<input type="checkbox"') == len(fit.suspects()) > 0
        assert ">1000<" in text or "method" in options  # RMC spends a component on so large a one
        assert "verdict" in fit._repr_html_() and "<img" not in fit._repr_html_()


def test_ticks_are_round():
    np.testing.assert_allclose(choose_ticks(0.007696, 5.954), [2, 4])
    for least, width in np.random.default_rng(0).lognormal(0, 3, (200, 2)):
        found = choose_ticks(least, least + width)
        assert 2 <= len(found) <= 6 and f"{found[1] - found[0]:.1e}"[:3] in ("1.0", "2.0", "5.0")


def test_the_published_benchmarks_run_on_a_folder(tmp_path, capsys):
    X, hidden = (
        np.outer(np.sin(np.arange(60) / 5) + 2, [1, 2]),
        np.arange(120).reshape(60, 2) % 7 == 0,
    )
    wrong = np.arange(120).reshape(60, 2) == 61
    for name in "records", "errors":
        Path(tmp_path, name).mkdir()
    arrays = {"t/X": X, "t/hide": [hidden], "X": X, "test": np.ones(60, bool), "hide_some": hidden}
    np.savez(tmp_path / "records/a.npz", **arrays)
    np.savez(tmp_path / "errors/b.npz", X=X + 50 * wrong, wrong=wrong)
    published.main([str(tmp_path)])
    rows = [line.replace(" ", "") for line in capsys.readouterr().out.splitlines()]
    assert {"|a|some|0.0|0.0|", "|t|0.0|", "|b|1|1|1|1.0|"} <= set(rows)
