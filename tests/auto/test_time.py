"""Series, seasons and panels."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import rmc
from rmc.auto.models.autoregression import Process
from rmc.auto.schema.axis import Axis
from rmc.auto.schema.clock import Clock
from rmc.kernels.kriging import krige

pytestmark = pytest.mark.filterwarnings("ignore:no observations in row")


def complete(X, **options):
    return rmc.complete(X, random_state=0, **options)


def rmse(filled, truth, gaps):
    return np.sqrt(np.mean((np.asarray(filled) - np.asarray(truth))[gaps] ** 2))


def log(m=600, seed=0):
    """Three sensors that share a day, and a smooth one that has nothing to do with them."""
    rng = np.random.default_rng(seed)
    day = np.sin(np.arange(m) * np.pi / 12) + 0.5 * lfilter(
        [0.2], [1, -0.95], rng.standard_normal(m)
    )
    dust = lfilter([0.05], [1, -1.8, 0.82], rng.standard_normal(m))
    truth = np.column_stack([day[:, None] * [1, -2, 0.5], dust]) + 0.03 * rng.standard_normal(
        (m, 4)
    )
    gaps = rng.random(truth.shape) < 0.15
    return truth, np.where(gaps, np.nan, truth), gaps


def test_kriging_is_the_gaussian_conditional():
    y = np.random.default_rng(0).standard_normal(4)
    clock, out = Clock.from_times(4, np.array([0.0, 1, 2, 5])), np.empty((2, 4))
    covariance = np.exp(-np.arange(7) / 3)
    krige(y, clock.kriging_table, covariance, 0.1, out)
    precision = np.linalg.inv(
        covariance[np.abs(clock.ticks - clock.ticks[:, None])] + 0.1 * np.eye(4)
    )
    np.testing.assert_allclose(out[0], y - precision @ y / precision.diagonal())
    line = Axis(clock, 4).interpolate(y[:, None])[0]
    np.testing.assert_allclose(line[2], np.interp(2, [1, 5], y[[1, 3]]))


def test_the_autoregression_fills_by_least_squares():
    truth, _, gaps = log(60)
    start, gaps[:2] = np.where(gaps, 0, truth), False
    model = Process.fit(Clock.from_times(60), truth, gaps, np.random.default_rng(0))
    whiten = sum(
        np.kron(np.eye(60, k=-lag), F.T) for lag, F in zip(model.lags, model.filters, strict=True)
    )
    roots = np.sqrt(model.weights).repeat(4)
    target = roots * (model.level.ravel() - whiten @ start.ravel())
    best = np.linalg.lstsq(roots[:, None] * whiten[:, gaps.ravel()], target)[0]
    np.testing.assert_allclose((model.fill(start, gaps) - start)[gaps], best, atol=0.01)


@pytest.mark.parametrize("lags", ["auto", (1, 2, 24)])
def test_no_column_is_filled_worse_than_by_interpolation(lags):
    truth, X, gaps = log()
    fit, line = (
        complete(X, lags=lags),
        pd.DataFrame(X).interpolate(limit_direction="both").to_numpy(),
    )
    assert fit.findings == ("rows are in time order, with a period of 24",)
    for j in range(4):
        assert rmse(fit.filled()[:, j], truth[:, j], gaps[:, j]) < 1.02 * rmse(
            line[:, j], truth[:, j], gaps[:, j]
        )


def test_an_outage_leans_on_the_other_columns():
    truth, X, _ = log()
    X[200:300, 1] = np.nan
    assert rmse(complete(X).filled()[:, 1], truth[:, 1], slice(200, 300)) < 0.15


def test_shuffled_rows_give_what_they_give_without_time():
    X = np.random.default_rng(0).permutation(log()[1])
    fit = complete(X)
    assert fit.findings == () and (fit.filled() == complete(X, lags=()).filled()).all()
    assert complete(log()[1], lags=()).findings == ()


@pytest.mark.parametrize("lags", ["auto", (1, 2, 20)])
def test_one_series_alone(lags):
    truth = 3 + np.cos(np.arange(300) * np.pi / 10)[:, None]
    X = np.where(np.arange(300)[:, None] // 8 == 14, np.nan, truth)
    np.testing.assert_allclose(complete(X, lags=lags).filled(), truth, atol=0.01)


@pytest.mark.parametrize("form", ["index", "text", "column", "parts"])
def test_dates_give_the_order_and_the_steps(form):
    truth, X, gaps = log(800)
    rows = np.random.default_rng(1).permutation(800)[:600]
    when, frame = (
        pd.date_range("2025-01-01", periods=800, freq="h")[rows],
        pd.DataFrame(X[rows]).add_prefix("s"),
    )
    frame = {
        "index": frame.set_index(when),
        "text": frame.assign(day=when.strftime("%d/%m/%Y"), clock=when.strftime("%H:%M")),
        "column": frame.assign(when=when),
        "parts": frame.assign(yyyy=when.year, mm=when.month, dd=when.day, hh=when.hour),
    }[form]
    fit = complete(frame)
    assert "period of 24" in fit.findings[0] and fit.filled().index.equals(frame.index)
    assert rmse(fit.filled().iloc[:, :4], truth[rows], gaps[rows]) < 0.1


def test_time_may_run_along_the_columns():
    rng = np.random.default_rng(0)
    truth = np.exp(rng.normal(8, 2, (60, 1)) + rng.normal(0.02, 0.05, (60, 40)).cumsum(axis=1))
    gaps = rng.random(truth.shape) < 0.15
    frame = pd.DataFrame(np.where(gaps, np.nan, truth), columns=np.arange(1980, 2020).astype(str))
    fit, line = complete(frame), frame.interpolate(axis=1, limit_direction="both")
    assert "columns are in order" in fit.findings[0] and fit.outliers.to_numpy().mean() < 0.005
    assert rmse(np.log(fit.filled()), np.log(truth), gaps) < 1.05 * rmse(
        np.log(line), np.log(truth), gaps
    )


@pytest.mark.parametrize("form", ["index", "column", "array", "unnamed"])
def test_a_panel(form):
    rng = np.random.default_rng(0)
    place, year = np.tile(np.arange(25), 12), np.repeat(np.arange(2000, 2012), 25)
    truth = rng.normal(50, 20, (25, 3))[place] + rng.standard_normal((300, 3))
    gaps = rng.random(truth.shape) < 0.1
    frame = pd.DataFrame(np.where(gaps, np.nan, truth)).assign(
        place=[f"p{k}" for k in place], year=year
    )
    table, options = {
        "index": (frame.set_index(["place", "year"]), {}),
        "column": (frame, {"groups": "place"}),
        "array": (frame.to_numpy()[:, :3], {"groups": place}),
        "unnamed": (frame, {}),
    }[form]
    fit = complete(table, **options)
    assert "each of 25 groups" in fit.findings[0]
    assert rmse(np.asarray(fit.filled())[:, :3].astype(float), truth, gaps) < 1.25


def test_an_event_is_signal_and_a_spike_is_not():
    X = log()[0]
    X[100:106, 0] += 3
    X[250, :3] += 2
    X[[400, 500], [3, 1]] += 2
    assert np.argwhere(complete(X).outliers).tolist() == [[400, 3], [500, 1]]


def test_bad_options_are_named():
    X = log()[1]
    for options, message in ({"lags": "daily"}, "lags"), ({"groups": [1, 2]}, "label each row"):
        with pytest.raises(ValueError, match=message):
            complete(X, **options)


def test_naming_the_lags_costs_nothing_against_finding_them():
    errors, t = {"auto": 0, (1, 2, 18): 0}, np.arange(720)[:, None]
    for rng in map(np.random.default_rng, range(4)):
        days = rng.lognormal(0, 0.5, (40, 12)).repeat(18, axis=0)
        truth = 100 * days * (1.1 + np.sin(t * np.pi / 9 + rng.random(12)))
        truth += rng.normal(size=truth.shape)
        X = np.where(rng.random(truth.shape) < 0.2, np.nan, truth)
        for lags in errors:
            errors[lags] += np.linalg.norm(
                rmc.complete(X, lags=lags, random_state=0).filled() - truth
            )
    assert errors[1, 2, 18] < 1.1 * errors["auto"]
