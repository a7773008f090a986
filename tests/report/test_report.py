"""The report as text, and the lists that ``--replace`` takes."""

import base64
import json
import re
import subprocess
import zlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT
from sensor_log import SAVED, changed, replace, sensors

import rmc
from benchmarks import published
from rmc.cli.arguments import build_parser, write_review_command
from rmc.report.axes import choose_ticks


def test_the_page_is_small_and_escaped_and_leads_with_the_totals(folder):
    text = (folder / "page.html").read_text("utf-8")
    assert len(text) < 200_000 and "http:" not in text and "https:" not in text
    assert "<u>" not in text and "<img src=x" not in text and text.count("</script>") == 1
    gaps = f"Filled: {sensors().isna().sum().sum():,} gaps, in 4 columns."
    parts = [gaps, "Replaced by estimates", "are good", ": stuck", "longest gaps", "Columns used"]
    assert sorted(parts, key=text.index) == parts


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
        (lambda t: t.assign(row="52 to 9999"), "no such row"),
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


def test_an_empty_estimate_is_estimated_without_the_listed_readings(command):
    truth = np.outer(np.random.default_rng(0).normal(10, 2, 200), [1, 2, 3, 4]).round(2)
    table = pd.DataFrame(truth.copy(), columns=list("abcd"))
    table.loc[10:19, "a"] += 0.5
    table.loc[30, "b"] = table.loc[31, "c"] = np.nan
    table.to_csv("in.csv", index=False)
    lines = ["row,column,value,estimate", "12 to 21,a,,", "32,b,,1.234", "40,d,{},"]
    Path("l.csv").write_text("\n".join(lines).format(table.loc[38, "d"]))
    command("in.csv -o out.csv --replace l.csv")
    truth[30, 1] = 1.234
    np.testing.assert_allclose(out := pd.read_csv("out.csv"), truth, atol=0.03)
    assert out.loc[30, "b"] == 1.234 and out[40:].equals(table[40:])


def test_a_stretch_across_two_groups_is_refused(command):
    table = sensors()[:40].set_axis(list("abcd"), axis=1).assign(site=["north", "south"] * 20)
    table.to_csv("in.csv", index=False)
    Path("l.csv").write_text("row,column,value,estimate\n2 to 9,a,,1\n")
    assert "different groups" in command("in.csv --group site --replace l.csv", 2)


@pytest.mark.parametrize(
    "options",
    [
        ["--missing", "-200", "--missing=-x", "--missing", "a b=$(touch made); 'x'"],
        ["--lags", "1,24", "--gaps", "keep", "--min=-1e-9", "--keep-empty", "--header", "0"],
        ["--lags", "none", "--seed", "3", "--sheet", "`touch made`", "--columns", "a,b"],
    ],
)
def test_the_shown_command_gives_the_same_options_through_a_shell(options, tmp_path):
    given = build_parser().parse_args(["complete", "./-my *.csv", "-o", "it's.csv", *options])
    line = f"printf '%s\\n' {write_review_command(given)}"
    shell = subprocess.run(["sh", "-c", line], cwd=tmp_path, capture_output=True, text=True)
    again = build_parser().parse_args(shell.stdout.splitlines()[1:])
    assert vars(again) == vars(given) | {"replace": Path("replace.csv")}
    assert not list(tmp_path.iterdir())


def test_a_list_takes_a_categorys_words_and_outlives_the_declaring_of_a_mark(command):
    table = pd.read_csv(ROOT / "examples/sensors.csv")[:100]
    table["air"] = np.where(table["temp_b"] > 21, "warm", "-cool")
    table.loc[20:30, "temp_a"] = -999
    table.to_csv("in.csv", index=False)
    command("in.csv --kind air=category --flagged l.csv")
    Path("l.csv").write_text(Path("l.csv").read_text() + "2,air,'-cool,Warm\n")
    command("in.csv -o out.csv --kind air=category --missing -999 --replace l.csv")
    out = pd.read_csv("out.csv")
    assert out["air"].tolist() == ["warm", *table["air"][1:]] and out["temp_a"].min() > 0


def test_a_flagged_level_is_shown_by_its_word(tmp_path):
    rng, levels = np.random.default_rng(0), list("ABCDEFGH")
    codes = rng.integers(0, 8, 400)
    table = pd.DataFrame(codes[:, None] + rng.normal(0, 0.1, (400, 3)), columns=list("abc"))
    codes[codes.argmin()] = 7
    table["grade"] = pd.Categorical.from_codes(codes, levels, ordered=True)
    rmc.complete(table, 1, "huber", random_state=0).report(tmp_path / "p.html")
    packed = re.search('data-cells="(.*?)"', (tmp_path / "p.html").read_text("utf-8"))[1]
    cells = json.loads(zlib.decompress(base64.b64decode(packed)))["cells"]
    assert ("grade", "H", "A") in zip(*cells[1:4], strict=True)


def render(command, table, options=""):
    table.to_csv("in.csv", index=False)
    command(f"in.csv -o out.csv --report p.html {options}")
    return Path("p.html").read_text("utf-8")


def test_gaps_that_are_kept_are_not_drawn_as_fills(command):
    table = sensors()[:400].set_axis(list("abcd"), axis=1)
    text = render(command, table.assign(junk=np.nan), "--gaps keep")
    assert f"No gap was filled. Left empty: {table.isna().sum().sum()} gaps." in text
    assert "longest gaps" not in text and '<td class="gap">' not in text
    assert not re.search('class="fill[^"]*" d="M', text[text.index('id="each"') :])


def test_readings_off_the_scale_are_marked_and_told(command):
    rng = np.random.default_rng(0)
    warmth = 20 + np.sin(np.arange(600) / 10)[:, None] + rng.normal(0, 0.05, (600, 4))
    warmth[300:330, 0] = warmth[300:330, 0] * 1.8 + 32
    table = pd.DataFrame(warmth.round(2), columns=list("abcd"))
    text, wrong = render(command, table), table["a"][300:330]
    told = f"▲ 30 readings above the scale: {wrong.min():g} to {wrong.max():g}."
    assert text.count(told) == 2 and not re.search('class="wrong[^"]*" d="M', text)
    assert re.search(r"typically 4[78]\S* above it", text) and "moves most closely" in text


def test_a_long_stretch_has_its_ends_enlarged(command):
    table = sensors().set_axis(list("abcd"), axis=1)
    table.loc["<u>row 1200</u>":"<u>row 1400</u>", "c"] = 100
    assert render(command, table).count("enlarged") == 1


def test_a_table_of_years_is_drawn_by_row_each_on_its_own_scale(command):
    rng = np.random.default_rng(0)
    sizes = np.logspace(3, 12, 40)[:, None] * np.exp(rng.normal(0.03, 0.02, (40, 20)).cumsum(1))
    table = pd.DataFrame(sizes.round(), columns=range(1990, 2010))
    table.iloc[0, 5:9] = np.nan
    table.insert(0, "country", [f"land {chr(65 + k % 26)}{chr(97 + k // 26)}" for k in range(40)])
    first = re.search("<b>land Aa</b> 4 filled.*?</figure>", render(command, table))[0]
    heights = re.findall(r"V(\d+)", re.search('class="fill" d="(.*?)"', first)[1])
    assert len(set(heights)) > 2 and ">1990<" in first and ">2009<" in first


def test_unordered_rows_have_no_lines_categories_have_words_and_slips_are_undone(command):
    rng = np.random.default_rng(0)
    size = rng.normal(4.5, 0.5, 300)
    table = pd.DataFrame(size[:, None] + rng.normal(0, 0.3, (300, 4)), columns=list("abcd"))
    table = table.round(1).assign(build=np.where(size > 4.5, "stout", "slim"))
    meant, table.loc[7, "a"] = table.loc[7, "a"], table.loc[7, "a"] * 10
    table.loc[20:30, "build"] = None
    text = render(command, table, "--kind build=category --replace-outliers --flagged l.csv")
    assert ' line" d=' not in text and ">stout</text>" in text and ">slim</text>" in text
    assert pd.read_csv("l.csv")["estimate"][0] == pd.read_csv("out.csv")["a"][7] == meant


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
    assert {"|a|some|0.0|0.0|", "|t|0.0|", "|b|1|1|1|1.0|1.0|1|"} <= set(rows)


def test_a_wide_band_does_not_flatten_a_close_up(monkeypatch, tmp_path):
    fit = rmc.complete(sensors()[:400], random_state=0)
    heights = []
    for width in 0.1, 50:
        band = np.array([[-width], [width]])
        monkeypatch.setattr(
            "rmc.completion.ranges", lambda fit, i, j, band=band: fit.predict(i, j) + band
        )
        fit.report(tmp_path / "p.html")
        line = re.search(
            'class="gap".*?reading line" d="(.*?)"', (tmp_path / "p.html").read_text("utf-8")
        )[1]
        heights.append(np.ptp(list(map(int, re.findall(r" (\d+)", line)))))
    assert heights[1] > 0.6 * heights[0]
