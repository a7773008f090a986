"""The weekly job: rejected readings stay empty, each cell has a status, and a fit is reused."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import rmc

pytestmark = pytest.mark.filterwarnings("ignore::rmc.DataWarning")


def make_log(m=400):
    rng = np.random.default_rng(3)
    weather = lfilter([0.3], [1, -0.95], rng.standard_normal((m, 1)), axis=0)
    times = pd.date_range("2025-03-03", periods=m, freq="h", name="time")
    return pd.DataFrame(20 + weather + rng.normal(0, 0.05, (m, 3)), times, list("abc")).round(2)


def read(path):
    return pd.read_csv(path, index_col=0, parse_dates=True)


@pytest.mark.parametrize("option", ["--gaps keep", "--gaps inside", "--max-gap 12"])
def test_the_options_for_gaps_apply_to_rejected_readings(command, option):
    log = make_log(200)
    log.iloc[:40, 0] = -5  # the probe was not yet installed
    log.to_csv("in.csv")
    command("in.csv --valid a=0:50 --flagged l.csv")
    listed = pd.read_csv("l.csv").query("value == -5")
    listed.loc[listed["row"] == 41, "estimate"] = 19.125
    listed.to_csv("l.csv", index=False)
    said = command(f"in.csv -o out.csv --valid a=0:50 --replace l.csv {option}")
    assert "1 replaced, 39 emptied" in said
    log.iloc[:40, 0] = [*[np.nan] * 39, 19.125]
    pd.testing.assert_frame_equal(read("out.csv"), log, check_freq=False, check_index_type=False)
    command(f"in.csv -o out.csv --valid a=0:50 --replace-outliers {option}")
    assert read("out.csv")["a"].isna().sum() == 40


def test_the_status_tells_every_estimate_from_every_reading(command):
    log = make_log(200)
    log.iloc[[20, 60], 0], log.iloc[90, 1], log.iloc[120:140, 2] = 90, np.nan, np.nan
    log.to_csv("in.csv")
    Path("l.csv").write_text("row,column,value,estimate\n22,a,90,\n2025-03-03 05:00,b,,NA")
    command("in.csv -o out.csv --max-gap 5 --replace l.csv --status status.csv")
    fit = rmc.complete(log, max_gap=5, random_state=0)
    expected = np.full(log.shape, "read", object)
    expected[[20, 60], 0], expected[90, 1], expected[120:140, 2] = "flagged", "filled", "empty"
    assert fit.status().to_numpy().tolist() == expected.tolist()
    assert (fit.status(replace_outliers=True) == "replaced").equals(fit.outliers)
    expected[20, 0], expected[5, 1] = "replaced", "empty"
    for status, out in (
        (read("status.csv"), read("out.csv")),
        (fit.status("l.csv"), fit.reviewed("l.csv")),
    ):
        assert status.to_numpy().tolist() == expected.tolist() and (status.index == log.index).all()
        assert np.array_equal(out.isna(), expected == "empty")
        assert np.array_equal(
            out.to_numpy() == log.to_numpy(), np.isin(expected, ["read", "flagged"])
        )


def test_gaps_inside_an_accepted_stretch_lose_its_shift_too(command):
    truth = make_log()
    log = truth.copy()
    log.iloc[300:, 0] += 4
    log.iloc[[100, 330, 331, 360], 0] = np.nan
    log.to_csv("in.csv")
    fit = rmc.complete(log, random_state=0)
    assert set(fit.status()["a"].iloc[300:]) == {"doubtful", "filled"}
    lines = [f"{time},a,," for time in log.iloc[300:].dropna().index]
    Path("l.csv").write_text("\n".join(["row,column,value,estimate", *lines]))
    command("in.csv -o out.csv --replace l.csv")
    for out in read("out.csv"), fit.reviewed("l.csv"):
        np.testing.assert_allclose(out["a"], truth["a"], atol=0.4)


def test_a_week_is_checked_against_earlier_weeks_as_in_python(command):
    log = make_log().assign(mode=["on", "off"] * 200)
    log.iloc[385, 0], log.iloc[390:393, 1], log.iloc[380:, 2] = 26, np.nan, np.nan
    log.index = log.index.strftime("%d/%m/%Y %H:%M")
    log[:380].to_csv("earlier.csv")
    log[380:][["mode", "c", "b", "a"]].to_csv("week.csv")
    command("week.csv -o out.csv --fit-on earlier.csv --replace-outliers --kind mode=category")
    fit = rmc.complete(log[:380], kinds={"mode": "category"}, random_state=0)
    out, expected = pd.read_csv("out.csv", index_col=0), fit.apply(log[380:]).cleaned()
    assert list(out) == ["mode", "c", "b", "a"] and out["mode"].equals(log["mode"][380:])
    np.testing.assert_allclose(out[list("abc")], expected[list("abc")], atol=0.006)
    np.testing.assert_allclose(out[list("abc")], make_log()[380:], atol=0.3)

    log[380:].drop(columns="b").to_csv("week.csv")
    assert "lacks column b" in command("week.csv --fit-on earlier.csv", 2)
    log[380:].replace("on", "idle").to_csv("week.csv")
    assert "has idle" in command("week.csv --fit-on earlier.csv --kind mode=category", 2)
    assert "would be lost" in command("week.csv --fit-on earlier.csv -o earlier.csv", 2)


@pytest.mark.parametrize("fault", ["stuck", "shifted"])
def test_a_fault_goes_on_through_further_rows_until_it_ends(fault):
    log = make_log(900)
    log.iloc[450:750, 1] = 19.5 if fault == "stuck" else log.iloc[450:750, 1] + 5
    fit = rmc.complete(log[:500], random_state=0)
    for start, count in (500, 100), (600, 100), (700, 50), (800, 0):
        fit = fit.apply(log[start : start + 100])
        is_listed = fit.status()["b"] != "read"
        assert is_listed.iloc[:count].all() and is_listed.iloc[count:].sum() <= 1
        assert np.all(fit.suspects().query("cells > 1")["expected"] < 22)


def test_a_sensor_in_another_unit_does_not_stop_the_checking_of_the_others():
    log = make_log()
    log.iloc[340:, 0] = 1.8 * log.iloc[340:, 0] + 32
    log.iloc[370, 1], log.iloc[350, 0], log.iloc[371, 1] = 25, np.nan, np.nan
    week = rmc.complete(log[:340], random_state=0).apply(log[340:])
    assert set(week.status()["a"]) == {"doubtful", "filled"} and week.outliers["b"].iloc[30]
    assert week.filled().iloc[10, 0] > 60
    assert week.filled().iloc[31, 1] == pytest.approx(make_log().iloc[371, 1], abs=0.4)
