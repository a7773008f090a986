"""A small change of a table changes the answer only a little, and what is said of it is true."""

import numpy as np
import pandas as pd
import pytest
from helpers import damaged, relative
from scipy.signal import lfilter

import rmc
from rmc.auto import limits, solver
from rmc.auto.schema.copies import find_originals


def complete(X, **options):
    return rmc.complete(X, random_state=0, **options)


def wander(m, n, memory=0.97, seed=0):
    rng = np.random.default_rng(seed)
    shared = lfilter([0.25], [1, -memory], rng.standard_normal((m, 1)), axis=0)
    return shared * np.linspace(1, 2, n) + rng.normal(0, 0.05, (m, n))


def hide(X, share=0.15):
    return np.where(np.random.default_rng(1).random(X.shape) < share, np.nan, X)


def test_copies_of_rows_get_the_answers_of_their_originals():
    X = damaged(150, 7, rank=2, observed=0.85, noise=0.1, outliers=0.02, size=60).X
    once, thrice = complete(X), complete(np.vstack([X, X[::-1], X]))
    assert once.outliers.sum() > 8
    assert np.mean(thrice.outliers[-150:] != once.outliers) < 0.003
    assert relative(thrice.filled()[150:300][::-1], once.filled()) < 0.02


def test_rows_that_agree_by_chance_are_no_copies():
    answers = np.random.default_rng(0).integers(3, size=(200, 3)).astype(float)
    assert find_originals(rmc.Observations.from_dense(answers)).tolist() == list(range(200))


@pytest.mark.parametrize("unit", [1e-45, 1e45])
def test_the_unit_changes_nothing(unit):
    X = hide(wander(120, 3))
    plain, scaled = complete(X), complete(X * unit)
    np.testing.assert_allclose(scaled.filled() / unit, plain.filled(), atol=0.02)
    np.testing.assert_allclose(np.array(scaled.interval()) / unit, plain.interval(), atol=0.05)


@pytest.mark.parametrize("start", [2500, 4400])
def test_the_sample_of_a_long_series_holds_its_lively_season(start, monkeypatch):
    monkeypatch.setattr(limits, "MAX_SAMPLE_ROWS", 1500)
    X = wander(6000, 2)
    X[start : start + 1000] *= 1 + 5 * np.minimum(3 * np.hanning(1000), 1)[:, None]
    assert complete(hide(X)).outliers.sum() < 8


def test_a_sparse_series_keeps_its_time(monkeypatch):
    monkeypatch.setattr(limits, "MAX_SPARSE_CELLS", 1000)
    truth = np.sin(np.arange(3000)[:, None] / [90, 130, 170])
    log = pd.DataFrame(hide(truth, 0.97), pd.date_range("2022", periods=3000, freq="s"))
    assert relative(complete(log).filled(), truth) < 0.15


def test_a_repeated_time_leaves_a_panel_as_it_is():
    days = np.tile(pd.date_range("2022", periods=80), 4)
    panel = pd.DataFrame(hide(wander(320, 3)), pd.Index(days, name="day"))
    panel = panel.set_index(pd.Index(np.repeat(list("nesw"), 80), name="site"), append=True)
    again = pd.concat([panel, panel[5:6] + 0.01])
    assert "within each of 4 groups" in complete(again).findings[0]


@pytest.mark.parametrize("step", [4, 10])
def test_a_finer_grid_is_filled_as_well_as_by_straight_lines(step):
    t = np.arange(150 * step + 1)
    level = np.random.default_rng(0).normal(0, 0.1, len(t)).cumsum() + np.sin(t * np.pi / 6 / step)
    truth = pd.Series(level, pd.date_range("2022", periods=len(t), freq="min"))
    log = truth.where(t % step == 0).to_frame()
    assert relative(complete(log).filled()[0], truth) < 1.1 * relative(log[0].interpolate(), truth)


def test_lines_are_the_fill_where_they_win(monkeypatch):
    monkeypatch.setattr(solver, "MODELS", solver.MODELS[:2])  # none that knows of time
    knots = np.random.default_rng(0).standard_t(1.5, 13).cumsum()
    truth = np.interp(np.arange(601), np.arange(13) * 50, knots)
    log = pd.DataFrame(hide(truth[:, None], 0.3), pd.date_range("2022", periods=601))
    pd.testing.assert_frame_equal(complete(log).filled()[5:-5], log.interpolate()[5:-5], atol=1e-4)


def survey(m=360):
    """Three species, measured in turn, and within each a male and a female by turns."""
    rng = np.random.default_rng(0)
    size = np.repeat([0, 3, 1.5], m // 3) + np.arange(m) % 2 + rng.normal(0, 0.6, m)
    return 20 + np.outer(size, [1, 2, 0.5, 1.5]) + rng.normal(0, 0.5, (m, 4))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("is_sorted", [False, True])
def test_a_grouped_or_sorted_table_is_not_said_to_be_in_time(is_sorted, seed):
    X = survey()
    X = X[np.argsort(X[:, 0])] if is_sorted else X
    fit = rmc.complete(hide(X), random_state=seed)
    said = " ".join([*fit.findings, *fit.summary()["verdict"]])
    assert "nearby rows are alike" in said
    assert not any(word in said for word in ("time", "period", "interpolation", "absent"))


def test_a_log_without_dates_is_known_by_its_memory():
    assert "rows are in time order" in complete(hide(wander(800, 3))).findings[0]


@pytest.mark.parametrize("has_third_ward", [False, True])
def test_a_warning_on_gaps_is_given_only_if_it_is_true(has_third_ward):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(survey(600)[rng.permutation(600)], columns=list("abcd"))
    table["treated"] = 1.0 * (np.arange(600) < 100)
    table["dose"] = table["d"].where(table["treated"] == 1)
    if has_third_ward:  # which records neither, and holds most of the gaps
        table.loc[200:, "treated"] = np.nan
    with pytest.warns(UserWarning):
        claims = [alert for alert in complete(table).alerts if "are the rows in which" in alert]
    assert len(claims) == (not has_third_ward)


def test_a_row_with_one_reading_cannot_show_it_to_be_wrong():
    rng = np.random.default_rng(3)
    X = hide(np.exp(rng.normal(2, 1.8, (500, 1)) + rng.normal(0, 0.25, (500, 3))), 0.3)
    is_lone = np.isfinite(X).sum(axis=1) == 1
    fit = complete(X)
    assert not fit.outliers[is_lone].any()
    assert np.abs(np.log(fit.filled()[is_lone].T / np.nanmax(X[is_lone], axis=1))).max() < 1.4


def test_a_miss_within_the_rounding_is_no_error():
    rng = np.random.default_rng(0)
    net = rng.integers(10, 300, 500) * 5.0
    net[::25] += rng.integers(1, 5, 20)  # only these have a tax that must be rounded
    prices = np.column_stack([net, np.round(1.2 * net), rng.normal(size=500)])
    assert not complete(hide(prices, 0.05)).outliers[:, :2].any()
