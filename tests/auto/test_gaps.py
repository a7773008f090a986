"""Gaps in the shapes that real damage has: the fills, and what is said of them."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import rmc
from rmc.auto import limits

pytestmark = pytest.mark.filterwarnings("ignore:no observations in")


def complete(X, **options):
    return rmc.complete(X, random_state=0, **options)


def rmse(filled, truth, gaps):
    return np.sqrt(np.mean((np.asarray(filled) - truth)[gaps] ** 2))


def line(X, axis=0):
    return pd.DataFrame(X).interpolate(axis=axis, limit_direction="both").to_numpy()


def probes(m=900, seed=0, n=4):
    """Sensors that agree closely, on a level that wanders."""
    rng = np.random.default_rng(seed)
    level = lfilter([1], [1, -0.99], rng.standard_normal(m))[:, None]
    return level * rng.uniform(0.8, 1.2, n) + 0.1 * rng.standard_normal((m, n))


def stretches(m, length, every):
    return np.arange(m) % every >= every - length


def judged(fit, truth, gaps):
    """The share that the 90% intervals cover, and each column's stated error over its real one."""
    low, high = fit.interval(0.9)
    real = np.sqrt(
        np.nanmean(np.where(gaps, (fit.filled() - truth) ** 2, np.nan)[:, gaps.any(0)], 0)
    )
    stated = fit.summary()["fill_error"].to_numpy()[gaps.any(axis=0)]
    return np.mean(((low <= truth) & (truth <= high))[gaps]), stated / real


@pytest.mark.parametrize(("length", "every"), [(1, 17), (12, 70)])
def test_empty_rows_are_filled_as_by_interpolation_and_the_error_is_told(length, every):
    truth = probes(1500)
    gaps = np.repeat(stretches(1500, length, every)[:, None], 4, axis=1)
    fit = complete(X := np.where(gaps, np.nan, truth))
    assert rmse(fit.filled(), truth, gaps) < 1.04 * rmse(line(X), truth, gaps)
    covered, ratios = judged(fit, truth, gaps)
    assert 0.82 < covered < 0.97 and (np.abs(np.log(ratios)) < 0.4).all()
    summary = fit.summary()
    assert (summary["fill_error"] > 3 * summary["error"]).all()
    assert set(summary["verdict"]) == {"much better than the median, no better than interpolation"}


def test_a_few_empty_days_get_their_season_though_the_columns_agree():
    rng, days = np.random.default_rng(0), [15, 200, 350]
    year = 10 - 9 * np.cos(np.arange(365) * 2 * np.pi / 365) + 0.5 * rng.standard_normal(365)
    X = year[:, None] + 0.1 * rng.standard_normal((365, 3))
    X[days] = np.nan
    fit = complete(X)
    np.testing.assert_allclose(fit.filled()[days, 0], year[days], atol=1.5)
    assert fit.findings == ("nearby rows are alike",)  # a sorted table could be as smooth


def test_the_sun_is_not_filled_in_at_night():
    rng = np.random.default_rng(0)
    sun = np.maximum(np.sin(np.arange(48 * 30) * np.pi / 24) - 0.1, 0)
    truth = (5 * sun * rng.uniform(0.3, 1, 30).repeat(48) * rng.uniform(0.9, 1, len(sun)))[:, None]
    gaps = stretches(len(sun), 31, 130)[:, None]
    filled = complete(np.where(gaps, np.nan, truth)).filled()
    assert filled[sun == 0].max() < truth.max() / 1000 and rmse(filled, truth, gaps) < 0.6


def test_a_dead_sensor_that_drifts_has_intervals_that_widen():
    covered, growth = [], []
    for seed in range(6):
        truth = probes(seed=seed)
        truth[:, 0] += 0.1 * np.random.default_rng(seed).standard_normal(900).cumsum()
        gaps = (np.arange(900) >= 450)[:, None] & (np.arange(4) == 0)
        fit = complete(np.where(gaps, np.nan, truth))
        widths = np.subtract(*fit.interval()[::-1])[:, 0]
        growth.append(widths[-50:].mean() / widths[500:550].mean())
        covered.append(judged(fit, truth, gaps)[0])
    assert np.mean(covered) > 0.85 and np.mean(growth) > 1.5


def test_gaps_that_no_test_resembles_are_warned_of_and_wide():
    truth = probes()
    truth[:, 0] = np.tanh(truth[:, 0] / 5) + 0.01 * np.arange(900)
    X = truth.copy()
    X[60:, 0] = np.nan
    with pytest.warns(rmc.DataWarning, match="gaps in column 0 lie further from the readings"):
        low, high = complete(X).interval()
    assert (high - low)[500:, 0].min() > 3 * np.nanstd(X[:, 0])


def test_a_table_read_only_at_one_end_of_another_column_is_warned_of():
    rng = np.random.default_rng(0)
    dose = rng.uniform(0, 10, 600)
    X = np.column_stack([dose, np.sin(dose), dose**2]) + 0.05 * rng.standard_normal((600, 3))
    X[dose > 4, 1] = np.nan
    with pytest.warns(rmc.DataWarning, match="gaps in column 1 lie further"):
        low, high = complete(X).interval()
    assert np.mean(((low[:, 1] < np.sin(dose)) & (np.sin(dose) < high[:, 1]))[dose > 6]) > 0.7


def test_columns_that_go_missing_together_do_not_vouch_for_each_other():
    rng = np.random.default_rng(0)
    causes = rng.standard_normal((900, 2)) @ [[1, 0.5], [0, 1]]
    truth = np.exp(causes.repeat(3, axis=1) / 2 + 0.03 * rng.standard_normal((900, 6)))
    gaps = (rng.random((900, 1)) < 0.3) & (np.arange(6) < 3)
    fit = complete(np.where(gaps, np.nan, truth))
    covered, ratios = judged(fit, truth, gaps)
    assert 0.85 < covered < 0.95 and (np.abs(np.log(ratios)) < 0.3).all()
    assert fit.summary()["fill_error"][3:].isna().all()


def test_a_panel_whose_groups_lack_a_column_or_start_late():
    rng, groups = np.random.default_rng(0), np.arange(60).repeat(15)
    truth = rng.normal(0, 5, (60, 3))[groups] + 0.2 * rng.standard_normal((60, 15, 3)).cumsum(
        1
    ).reshape(-1, 3)
    gaps = np.column_stack([groups % 4 == 0, np.arange(900) % 15 < 4, groups < 0])
    covered, ratios = judged(complete(np.where(gaps, np.nan, truth), groups=groups), truth, gaps)
    assert covered > 0.82 and (np.abs(np.log(ratios)) < 0.5).all()


@pytest.mark.parametrize("whole", [False, True])
def test_stretches_along_the_columns(whole):
    rng = np.random.default_rng(0)
    truth = rng.normal(0, 10, (150, 1)) + rng.standard_normal((150, 48)).cumsum(axis=1)
    starts = np.full((150, 1), 20) if whole else rng.integers(0, 42, (150, 1))
    gaps = (np.arange(48) >= starts) & (np.arange(48) < starts + 6)
    fit = complete(X := np.where(gaps, np.nan, truth))
    assert rmse(fit.filled(), truth, gaps) < 1.05 * rmse(line(X, 1), truth, gaps)
    covered, ratios = judged(fit, truth, gaps)
    assert 0.84 < covered < 0.96 and abs(np.log(np.median(ratios))) < 0.2


def test_a_fill_lies_in_its_interval_and_near_its_columns_range():
    for rng in map(np.random.default_rng, range(3)):
        X = np.exp(
            1.5 * (rng.standard_t(3, (200, 1)) + 0.5 * rng.standard_t(3, (200, 8))).clip(-8, 8)
        )
        X[rng.random(X.shape) < 0.5] = np.nan
        fit, gaps = complete(X), np.isnan(X)
        filled, (low, high) = fit.filled(), fit.interval(0.2)
        assert ((low <= filled) & (filled <= high))[gaps].all()
        assert (filled <= 2 * np.nanmax(X, axis=0)).all()


def test_a_flagged_reading_informs_no_fill_though_it_is_alone_in_its_row():
    truth, rows = 100 + probes(), np.arange(50, 900, 100)
    X = truth.copy()
    X[rows] = np.nan
    X[rows, 0] = truth[rows, 0] - 30
    fit = complete(X)
    assert fit.outliers[rows, 0].all() and np.abs(fit.filled() - truth)[rows, 1:].max() < 3


def test_draws_wander_through_a_gap_as_the_series_does():
    X = probes(1500)
    gaps = stretches(1500, 20, 150)
    fit = complete(np.where(gaps[:, None], np.nan, X))
    misses = np.array([(own - fit.filled())[gaps, 0].reshape(-1, 20) for own in fit.draws(10, 0)])
    assert np.corrcoef(misses[..., 9].ravel(), misses[..., 10].ravel())[0, 1] > 0.7


def test_a_long_series_is_filled_in_blocks_as_well_as_whole(monkeypatch):
    truth = probes(5000, n=3)
    gaps = stretches(5000, 5, 61)[:, None] | (np.random.default_rng(1).random((5000, 3)) < 0.1)
    X = np.where(gaps, np.nan, truth)
    X[1790, :] = truth[1790] + np.array([30, 0, 0])
    monkeypatch.setattr(limits, "SAMPLE_CELLS", 6000)
    fit = complete(X)
    assert rmse(fit.filled(), truth, gaps) < 0.9 * rmse(line(X), truth, gaps)
    assert (
        fit.outliers[1790, 0]
        and fit.outliers.sum() < 5
        and 0.85 < judged(fit, truth, gaps)[0] < 0.95
    )


def test_the_low_rank_model_alone_states_its_error_too():
    rng = np.random.default_rng(0)
    truth = rng.standard_normal((400, 2)) @ rng.standard_normal((2, 12)) + rng.normal(
        0, 0.2, (400, 12)
    )
    gaps = rng.random(truth.shape) < 0.3
    ratios = judged(complete(np.where(gaps, np.nan, truth), rank=2), truth, gaps)[1]
    np.testing.assert_allclose(ratios, 1, atol=0.25)
