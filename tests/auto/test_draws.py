"""Draws are proper imputations: they keep relations, and their values are plausible."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import rmc
from benchmarks import imputation
from rmc.auto import limits
from rmc.auto.models.conditionals import Conditionals
from rmc.auto.models.student import StudentMixtures
from rmc.auto.result import chained


def complete(X, **options):
    return rmc.complete(X, random_state=0, **options)


def slopes(table):
    return imputation.regress(table, has_product=False)[0]


def test_weak_slopes_are_not_shrunk():
    """With only the outcome missing, the complete cases are what the draws must agree with."""
    rng, ratios = np.random.default_rng(0), []
    for _ in range(4):
        X = rng.standard_normal((250, 7))
        X[:, -1] += 0.25 * X[:, :-1].sum(axis=1)
        cases = slopes(X[150:])
        X[:150, -1] = np.nan
        pooled = slopes(np.mean(complete(rng.permutation(X)).draws(25, 0), axis=0))
        ratios.append(pooled @ cases / (cases @ cases))
    assert np.mean(ratios) == pytest.approx(1, abs=0.04)


@pytest.mark.parametrize("most_rows", [5000, 100])
def test_the_draws_vary_as_much_as_the_posterior(most_rows, monkeypatch):
    """The same case has a closed form: the complete cases' standard errors."""
    X = np.random.default_rng(0).standard_normal((390, 4))
    X[:, -1] += X[:, 0]
    cases = imputation.regress(X[::2], has_product=False)[1]
    X[1::2, -1] = np.nan
    fit = complete(X)
    monkeypatch.setattr(limits, "MAX_STATISTIC_ROWS", most_rows)
    each = np.array([imputation.regress(table, False) for table in fit.draws(50, 0)])
    total = each[:, 1].mean(axis=0) + each[:, 0].var(axis=0)
    assert np.mean(total / cases) == pytest.approx(1, abs=0.17)


def test_slopes_hold_where_rows_have_several_gaps_however_long_the_chain(monkeypatch):
    monkeypatch.setattr(chained, "SWEEPS", 6)
    rng = np.random.default_rng(0)
    X = 0.6 * rng.standard_normal((2000, 1)) + 0.8 * rng.standard_normal((2000, 7))
    X[:, -1] = X[:, :-1] @ np.tile([0.5, -0.5], 3) + rng.standard_normal(2000)
    draws = complete(np.where(rng.random(X.shape) < 0.35, np.nan, X)).draws(3, 0)
    pooled, whole = np.mean([slopes(table) for table in draws], axis=0), slopes(X)
    assert pooled @ whole / (whole @ whole) == pytest.approx(1, abs=0.08)


def test_one_column_is_predicted_as_the_kernel_predicts_all():
    rng = np.random.default_rng(0)
    z = rng.standard_normal((200, 4)) @ rng.standard_normal((4, 4))
    mixture, weights = StudentMixtures.start(z, np.ones(4), [[(3, 1.0)]], rng)
    mixture = mixture.iterate(z, weights, np.ones(4), 2)
    conditionals = Conditionals(mixture, z, weights)
    z[:50, 1] += 0.3
    conditionals.replace(np.arange(50), 1, z[:50, 1])
    expected = mixture.predict(z, weights)[0, 0]
    np.testing.assert_allclose(conditionals.predict(2), expected[:, 2], atol=1e-3)


def test_a_curve_survives_where_a_row_lacks_both_its_columns():
    rng = np.random.default_rng(0)
    t = rng.uniform(-2, 2, 900)
    X = np.column_stack([t, t**2, t + rng.normal(0, 0.4, 900)]) + rng.normal(0, 0.1, (900, 3))
    gaps = rng.random((900, 3)) < [0.3, 0.3, 0]
    table = complete(np.where(gaps, np.nan, X)).draws(1, 0)[0]
    for rows in gaps[:, 1], gaps[:, 0] & gaps[:, 1]:
        assert np.corrcoef(table[rows, 0] ** 2, table[rows, 1])[0, 1] > 0.9


@pytest.mark.parametrize("lags", [(), (1,)])
def test_a_skewed_column_gets_plausible_values(lags):
    rng = np.random.default_rng(0)
    z = lfilter([0.8], [1, -0.6], rng.standard_normal((700, 2)), axis=0)
    X = np.column_stack([np.exp(3 + 0.9 * z[:, 0]), z.sum(axis=1)])
    X[rng.random(700) < 0.4, 0] = np.nan
    drawn = np.array(complete(X, lags=lags).draws(10, 0))[:, :, 0]
    assert np.nanmin(X[:, 0]) / 2 < drawn.min() and drawn.max() < 2 * np.nanmax(X[:, 0])


def test_outliers_are_drawn_only_on_request():
    X = imputation.sample_table(
        imputation.Scenario((0,), wrong_share=0.02), np.random.default_rng(0)
    )
    fit = complete(X)
    (kept,), (replaced,) = fit.draws(1, 0), fit.draws(1, 0, replace_outliers=True)
    assert fit.outliers.sum() > 20 and np.array_equal(kept != replaced, fit.outliers)
    assert np.array_equal(kept[~np.isnan(X)], X[~np.isnan(X)]) and np.abs(replaced).max() < 6


def test_text_that_stays_empty_is_named_and_a_category_keeps_its_relation(recwarn):
    rng = np.random.default_rng(0)
    level = rng.integers(3, size=600)
    table = pd.DataFrame(0.8 * level[:, None] + rng.standard_normal((600, 2)), columns=["a", "b"])
    table["ward"] = pd.Series(np.array(["east", "north", "west"])[level]).mask(
        rng.random(600) < 0.5
    )
    with pytest.warns(rmc.DataWarning, match="column 'ward' stay empty.*kinds="):
        complete(table).draws(1)
    recwarn.clear()
    drawn = pd.concat(complete(table, kinds={"ward": "category"}).draws(20, 0))
    assert not recwarn and drawn.notna().all().all()
    means, cases = (one.groupby("ward")["a"].mean() for one in (drawn, table))
    np.testing.assert_allclose(means, cases, atol=0.15)


def test_the_simulation_pools_as_rubin_does():
    scenario = imputation.SCENARIOS["the outcome, by a predictor"]
    repetitions = np.array([imputation.repeat(scenario, seed) for seed in range(3)])
    row = imputation.summarise(scenario, repetitions)
    assert float(row["width"]) == pytest.approx(float(row["cases' width"]), rel=0.25)
    table = imputation.sample_table(imputation.Scenario(()), np.random.default_rng(0))
    np.testing.assert_allclose(imputation.pool([table] * 5), imputation.pool([table]), rtol=1e-3)
