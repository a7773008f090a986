"""Codes, categories, and gaps that are no accidents; in Python and in the command."""

import pickle
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import rmc
from rmc.data.calendar import Calendar

pytestmark = pytest.mark.filterwarnings("ignore::rmc.DataWarning")


def complete(X, **options):
    return rmc.complete(X, random_state=0, **options)


def survey():
    rng = np.random.default_rng(0)
    answers = np.round(3 + rng.standard_normal((240, 1)) + rng.normal(0, 0.6, (240, 4)))
    frame = pd.DataFrame(answers.clip(1, 5), columns=list("abcd"))
    for name, codes, share in ("a", [-9], 0.5), ("b", [77, 98, 99], 0.3), ("c", [9], 0.1):
        frame[name] = frame[name].mask(rng.random(240) < share, rng.choice(codes, 240))
    return frame.assign(age=rng.integers(18, 100, 240)).mask(rng.random((240, 5)) < 0.06)


def test_codes_are_named_and_are_never_fills():
    fit = complete(X := survey())
    assert fit.alerts[0].startswith("-9, 9, 77, 98, 99 stand in") and not fit.outliers["age"].any()
    for table in fit.filled(), fit.draws(1, 0)[0]:
        assert table.where(X.isna()).iloc[:, :4].stack().dropna().between(1, 5).all()


@pytest.mark.parametrize("convert", [pd.DataFrame, pl.from_pandas, pd.DataFrame.to_numpy])
def test_marks_may_be_given_for_single_columns(convert):
    X = survey()
    filled = np.asarray(complete(convert(X), missing={0: -9, 1: [77, 98, 99], 2: 9}).filled())
    assert np.abs(filled[:, :4] - 3).max() <= 2
    np.testing.assert_array_equal(filled[X["age"].notna(), 4], X["age"].dropna())


def test_marks_may_be_words_and_the_command_takes_them_by_column(command):
    X = survey()
    worded = X.assign(d=X["d"].astype(object).fillna(" Refused"))
    assert complete(worded, missing=["refused", -9]).filled()[["a", "d"]].min().min() >= 1
    X.to_csv("a.csv", index=False)
    assert "--missing b=77" in command("a.csv")
    assert "Warning" not in command("a.csv --missing a=-9 --missing b=77,98,99 --missing c=9")
    filled = pd.read_csv("a-filled.csv")
    assert filled["b"].max() == 5 and filled["age"].mask(X["age"].isna()).equals(X["age"])
    assert "no column 'z'" in command("a.csv --missing z=1", 2)


@pytest.mark.parametrize("spell", [lambda k: f"Shop {k}", lambda k: 1000 + 7 * k])
def test_a_label_with_many_levels_informs_the_fit(spell):
    rng = np.random.default_rng(0)
    shops, size = rng.integers(60, size=600), rng.normal(80, 15, 600)
    sales = rng.normal(300, 40, 60)[shops] + size + rng.normal(0, 3, 600)
    names = [spell(k) for k in shops]
    names[::2] = [f" {own.upper()}" if isinstance(own, str) else own for own in names[::2]]
    gaps = rng.random(600) < 0.15
    fit = complete(
        pd.DataFrame({"shop_id": names, "size": size, "sales": sales}).mask(
            np.outer(gaps, [0, 0, 1]) > 0
        )
    )
    assert (fit.filled()["sales"] - sales)[gaps].std() < 8 and not fit.flagged.any()


def clinic():
    rng = np.random.default_rng(0)
    sugar = rng.normal(110, 25, 160).round()
    truth = np.where(sugar > 115, "Yes", "No").astype(object)
    said = np.where(np.arange(160) % 9 == 0, None, truth)
    said[1:3] = [f" {own.lower()}" for own in said[1:3]]
    return pd.DataFrame({"sugar": sugar, "other": rng.random(160).round(2), "ill": said}), truth


@pytest.mark.parametrize("convert", [pd.DataFrame, pl.from_pandas, pa.Table.from_pandas])
def test_text_that_is_declared_a_category_is_filled_in_its_own_spelling(convert):
    frame, truth = clinic()
    table = convert(frame)
    assert complete(table).summary().loc["ill", "left"] == 18
    filled = complete(table, kinds={"ill": "category"}).filled()
    imputed = rmc.RobustImputer(kinds={"ill": "category"}, random_state=0).fit_transform(frame)
    for result in filled if isinstance(filled, pd.DataFrame) else filled.to_pandas(), imputed:
        gaps = frame["ill"].isna()
        assert result["ill"].dtype == frame["ill"].dtype
        assert result["ill"].mask(gaps).equals(frame["ill"])
        assert (result["ill"] == truth)[gaps].sum() >= 16


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet"])
def test_the_command_fills_text_on_request(command, suffix):
    (frame, truth), kind = clinic(), suffix.replace("xlsx", "excel")
    getattr(frame, f"to_{kind}")(f"a.{suffix}", index=False)
    assert "Gaps left: 18" in command(f"a.{suffix}")
    assert "Gaps left: 0" in command(f"a.{suffix} --kind ill=category")
    filled = getattr(pd, f"read_{kind}")(f"a-filled.{suffix}")["ill"]
    assert (filled == truth).sum() >= 156 and filled[1] == frame["ill"][1]


@pytest.mark.parametrize("levels", [(0, 1), ("bike", "car")])
def test_gaps_that_are_the_rows_of_a_level_are_warned_of_and_may_be_kept(levels, command):
    rng = np.random.default_rng(0)
    drives = rng.random(150) < 0.6
    frame = pd.DataFrame({"owns": np.array(levels)[1 * drives], "age": rng.normal(45, 9, 150)})
    frame["miles"] = pd.array(np.where(drives, rng.integers(100, 900, 150), None), "Int64")
    frame.loc[:7, "age"] = np.nan
    said = f"column 'miles' are the rows in which column 'owns' is {levels[0]!r}"
    assert any(said in alert for alert in complete(frame).alerts)
    fit = complete(pl.from_pandas(frame), gaps={"miles": "keep"})
    for table in fit.filled(), fit.cleaned(), fit.draws(1)[0]:
        assert table.null_count().row(0) == (0, 0, np.sum(~drives))
    assert fit.summary().loc["miles", ["filled", "left"]].tolist() == [0, np.sum(~drives)]
    frame.to_csv("a.csv", index=False)
    out = command("a.csv --gaps miles=keep")
    assert f"Gaps left: {np.sum(~drives)}" in out and "are the rows" not in out + str(fit.alerts)


def assays():
    rng = np.random.default_rng(0)
    truth = np.exp(rng.standard_normal((150, 1)) + rng.normal(0, 0.4, (150, 6)))
    return truth, truth < np.quantile(truth, 0.25, axis=0)


def test_gaps_below_a_limit_are_fitted_as_censored():
    truth, gaps = assays()
    X = np.where(gaps, np.nan, truth)
    assert any("low values are predicted" in alert for alert in complete(X).alerts)
    assert not complete(np.where(gaps[::-1], np.nan, truth)).alerts
    fit, limits = pickle.loads(pickle.dumps(complete(X, gaps="low"))), np.nanmin(X, axis=0)
    low, high = fit.interval()
    for table in fit.filled(), high, fit.draws(1, 0)[0]:
        assert ((table > 0) & (table <= limits))[gaps].all()
    assert np.mean(((low <= truth) & (truth <= high))[gaps]) == pytest.approx(0.9, abs=0.07)
    best_constant = np.nanvar(np.where(gaps, truth, np.nan), axis=0).mean()
    assert np.mean((fit.filled() - truth)[gaps] ** 2) < 0.9 * best_constant
    assert not fit.alerts and fit.outliers.shape == X.shape and len(fit.summary()) == 6


@pytest.mark.parametrize("method", ["", "--method huber --rank 1"])
def test_limits_in_a_file_stay_as_typed_and_bound_its_gaps(command, method):
    cells = assays()[0].round(2).astype(str).astype(object)
    cells[assays()[0] < 0.5], cells[assays()[0] > 6], cells[::10, 0] = "<0.5", ">6", ""
    pd.DataFrame(cells, columns=list("abcdef")).to_csv("a.csv", index=False)
    command(f"a.csv --replace-outliers {method or '--gaps low'}")
    filled, limits = (
        pd.read_csv("a-filled.csv", dtype=str).to_numpy(),
        np.isin(cells, ["<0.5", ">6"]),
    )
    assert (filled == cells)[limits].all()
    assert method or filled[::10, 0].astype(float).max() <= 0.5


def hourly(count=80):
    t = np.arange(count)
    times = pd.date_range("2024-01-30 20:00", periods=count, freq="h", name="when")
    return pd.DataFrame({"a": 5 + np.sin(t / 6), "b": 9 + np.cos(t / 6)}, times).round(3)


def test_long_gaps_may_stay_empty(command):
    X = hourly()
    X.iloc[[5, 6, 7, 20, 21, 22, 23, 50], 0] = np.nan
    X = X.drop(X.index[51:54]).sample(frac=1, random_state=0)
    fit = complete(X, max_gap=3)
    assert np.flatnonzero(fit.filled().sort_index()["a"].isna()).tolist() == [20, 21, 22, 23, 50]
    assert "3 row(s) are absent from the even steps of time" in fit.findings
    X.to_csv("a.csv")
    assert "Gaps left: 5" in command("a.csv --max-gap 3")


def test_weekends_are_not_absent():
    days = pd.bdate_range("2024-01-01", periods=60).delete(17)
    assert Calendar((days - pd.Timestamp(0)).total_seconds().to_numpy()).absent()[0].tolist() == [
        16
    ]


TIMES = {
    "iso": lambda t: {"when": t.astype(str)},
    "zone": lambda t: {"when": t.strftime("%Y-%m-%dT%H:%M:%S+02:00")},
    "american": lambda t: {"when": [f"{d.month}/{d.day}/{d.year} {d.hour}:00" for d in t]},
    "two columns": lambda t: {"day": t.strftime("%d/%m/%Y"), "clock": t.strftime("%H.%M.%S")},
    "parts": lambda t: {"year": t.year, "month": t.month, "day": t.day, "hour": t.hour},
    "logger": lambda t: {"year": t.year, "month": t.month, "day": t.day, "hour": 100 * t.hour + 30},
    "date and logger": lambda t: {"date": t.strftime("%Y-%m-%d"), "hour": t.strftime("%H15")},
    "months": lambda t: {"when": pd.date_range("2001", periods=len(t), freq="ME").astype(str)},
    "years": lambda t: {"year": 1900 + np.arange(len(t))},
    "newest first": lambda t: {"when": t[::-1].astype(str)},
}


@pytest.mark.parametrize("form", TIMES)
def test_absent_rows_are_counted_and_inserted_as_the_file_spells_them(form, command):
    values = hourly()
    times = pd.DataFrame(TIMES[form](values.index))
    whole = times.join(values.reset_index(drop=True))
    whole.drop([27, 28, 60]).to_csv("a.csv", index=False)
    assert "Note: 3 row(s) are absent" in command("a.csv")
    command("a.csv --insert-rows")
    filled = pd.read_csv("a-filled.csv", dtype=dict.fromkeys(times, str))
    assert filled[times.columns].equals(times.astype(str))
    np.testing.assert_allclose(filled[["a", "b"]], values, atol=0.06)
    assert set(Path("a.csv").read_text().splitlines()) < set(
        Path("a-filled.csv").read_text().splitlines()
    )


@pytest.mark.parametrize("suffix", ["xlsx", "parquet"])
def test_rows_are_inserted_in_each_group_of_a_typed_file(suffix, command):
    whole = pd.concat(
        [hourly(40).reset_index().assign(site=site) for site in "xy"], ignore_index=True
    )
    kind = suffix.replace("xlsx", "excel")
    getattr(whole.drop([10, 55]), f"to_{kind}")(f"a.{suffix}", index=False)
    command(f"a.{suffix} --insert-rows")
    filled = getattr(pd, f"read_{kind}")(f"a-filled.{suffix}")
    pd.testing.assert_frame_equal(filled, whole, atol=0.06, check_dtype=False)


def test_rows_are_not_inserted_above_formulas(command):
    hourly().drop(hourly().index[9]).to_excel("a.xlsx")
    book = openpyxl.load_workbook("a.xlsx")
    book.active["C50"] = "=C49"
    book.save("a.xlsx")
    assert "would move formulas" in command("a.xlsx --insert-rows", 2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"gaps": "high"}, '"low", "keep" or "inside"'),
        ({"gaps": {"z": "low"}}, "no column 'z'"),
        ({"gaps": "low", "method": "how", "rank": 1}, 'needs method="auto"'),
        ({"max_gap": 1.5}, "max_gap must"),
        ({"missing": [[1]]}, "a number or a word"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        complete(hourly(), **options)
