"""The ensemble's parts, each against a closed form, brute force or a case that needs it."""

from copy import copy
from dataclasses import replace

import numpy as np
import pytest
from helpers import damaged
from scipy.signal import lfilter
from sklearn.neighbors import KNeighborsRegressor

import rmc
from rmc.auto import solver
from rmc.auto.detectors.contamination import Contamination
from rmc.auto.models import MODELS
from rmc.auto.models.base import Prediction
from rmc.auto.models.factorisation import Factorisation
from rmc.auto.models.sklearn import PerColumn
from rmc.auto.schema.axis import Axis
from rmc.auto.schema.clock import Clock
from rmc.auto.schema.periods import find_periods
from rmc.auto.schema.schema import Schema
from rmc.auto.stacking.gap_features import GapFeatures, Support, compute_importance
from rmc.auto.stacking.gate import Candidates, Gate
from rmc.auto.stacking.masks import draw_masks

pytestmark = pytest.mark.filterwarnings("ignore::rmc.DataWarning")


def encode(X, in_time=False):
    data = rmc.Observations.from_dense(X)
    schema = Schema.fit(data, rmc.Auto(lags=(1,) if in_time else ())._resolve(data, None))
    return replace(schema, axes=schema.axes[:1]).encode(data, len(X))


def features_of(readings):
    return GapFeatures.measure(readings, Support.fit(readings, np.arange(readings.x.shape[1])))


def fill_error(X, truth):
    return np.sqrt(np.mean((rmc.complete(X, random_state=0).filled() - truth)[np.isnan(X)] ** 2))


@pytest.mark.parametrize("shape", ["rows", "blackouts", "dead", "together"])
def test_the_hidden_cells_are_of_the_gaps_classes(shape):
    rng, t = np.random.default_rng(0), np.arange(1200)[:, None]
    gaps = {
        "rows": rng.random((1200, 1)) < 0.05,
        "blackouts": t % 300 // 30 == 4,
        "dead": (t > 900) & (np.arange(8) < 2),
        "together": (rng.random((1200, 1)) < 0.2) & (np.arange(8) < 6),
    }[shape]
    table = encode(np.where(gaps, np.nan, rng.standard_normal((1200, 8))), shape != "together")
    hidden = next(draw_masks(table, rng))
    real, tried = features_of(table)[~table.observed], features_of(table.mask(hidden))[hidden]
    assert not (hidden & ~table.observed).any() and hidden.mean(axis=0).max() < 0.3
    weights = compute_importance(real.classes, tried.classes)
    for name in "observed_fraction", "log_distance":
        ours = np.average(getattr(tried, name), weights=weights)
        assert ours == pytest.approx(getattr(real, name).mean(), abs=0.1, rel=0.15)


def test_distances_are_to_the_nearest_other_reading_in_the_group():
    rng = np.random.default_rng(0)
    times, groups, seen = rng.permutation(40) * 1.0, np.arange(40) % 2, rng.random((40, 2)) < 0.3
    axis = Axis(clock := Clock.from_times(40, times, groups), 40)
    ticks, nearest = clock.ticks[axis.places], axis.to_cells(axis.find_nearest(seen)[1].min(axis=0))
    for (i, j), ours in np.ndenumerate(nearest):
        others = seen[:, j] & (groups == groups[i]) & (np.arange(40) != i)
        assert ours == np.abs(ticks[others] - ticks[i]).min() / clock.step


def stacked(errors, variances, gaps=False):
    """The squared error of the stack of predictions that have these errors, (K, m, n)."""
    x = np.random.default_rng(1).standard_normal(errors.shape[1:])
    table = encode(np.where(gaps, np.nan, x))
    x, ones = table.encoding.encode(x), np.ones(x.shape)
    predictions = [
        Prediction(x + e, x + e, v * ones) for e, v in zip(errors, variances, strict=True)
    ]
    tried = Candidates.compare(table.encoding, predictions, features_of(table))
    return np.mean((tried.blend(Gate.fit(tried, x, ones > 0, ones)).mean - x) ** 2)


def test_the_stack_finds_the_best_weights_of_correlated_errors():
    covariance = np.array([[1, 0.95, 0], [0.95, 1, 0], [0, 0, 1.5]]) / 100
    errors = np.random.default_rng(0).multivariate_normal(np.zeros(3), covariance, (3000, 2))
    best = 1 / np.linalg.inv(covariance).sum()
    assert stacked(np.moveaxis(errors, 2, 0), [1, 1, 1]) == pytest.approx(best, rel=0.04)


def test_the_stack_sees_through_a_prediction_that_boasts():
    errors = np.random.default_rng(0).standard_normal((2, 300, 2)) * [[[0.1]], [[1]]]
    assert stacked(errors, [1, 1e-6]) < 0.012


def test_the_stack_weighs_each_class_of_gap_by_itself():
    rng, empty = np.random.default_rng(0), np.arange(1000)[:, None] % 2 == 0
    sizes = np.array([np.where(empty, 0.01, 0.3), np.where(empty, 0.3, 0.01)])
    assert stacked(sizes * rng.standard_normal((2, 1000, 3)), [1, 1], empty) < 2e-4


def test_no_model_sees_the_cell_that_it_predicts():
    X = (
        np.random.default_rng(0).standard_normal((400, 4))
        + np.sin(np.arange(400) * np.pi / 5)[:, None] / 3
    )
    clock = replace(Clock.from_times(400), periods=(80,))
    table = replace(encode(X), axes=(Axis(clock, 400),), labels=np.arange(400)[:, None] // 2)
    whole = rmc.complete(X, rank=1, random_state=0).model.posterior.model
    predictions = {
        "low rank": Factorisation.from_columns(whole, table.encoding).fit_predict(table)[1:]
    }
    base = Prediction(0 * X, 0 * X, 1 + 0 * X)
    for model in *(model for layer in MODELS for model in layer), PerColumn(KNeighborsRegressor(1)):
        if model.supports(table):
            predictions[repr(model)] = copy(model).fit_predict(
                table, base, np.random.default_rng(0)
            )
    assert len(predictions) >= 10
    for name, some in predictions.items():
        assert all(np.mean((one.mean - table.x) ** 2) > 0.85 for one in some), name


def needs(name):
    """A table, and its gaps, that one model alone fills well."""
    rng = np.random.default_rng(0)
    e, t = rng.standard_normal((4, 900)), np.arange(900)
    scattered = rng.random((900, 4)) < 0.12
    if name == "Factorisation":
        problem = damaged(60, 450, rank=2, noise=0.1, outliers=0)
        return np.exp(problem.truth / 8), ~problem.seen
    if name == "MixtureModels":
        sides = np.where(e[0] > 0, 1, -1)
        columns = sides + e[3] / 20, e[1], e[2], sides * (e[1] + e[2])
        return np.column_stack(columns), scattered & (np.arange(4) == 3)
    if name == "Neighbours":
        return rng.standard_normal((150, 4)).repeat(6, axis=0)[rng.permutation(900)], scattered
    if name == "Kriging":
        return lfilter([0.01], [1, -1.9, 0.91], e[:1]).T, (t % 20 // 3 == 2)[:, None]
    if name == "Seasons":
        usual = rng.standard_normal((30, 4))[t % 30]
        return usual * (1 + e.T / 5), np.repeat((t // 150 == 2)[:, None], 4, axis=1)
    if name == "Folded":  # each day is of one of three sorts, in no order
        sorts = rng.standard_normal((3, 100, 4)) + 3 * np.sin(t[:100, None] * np.pi / 50)
        return sorts[rng.integers(3, size=9)].reshape(900, 4) + e.T / 20, scattered
    assert name == "Autoregression"  # a signal that passes from each series to the next
    source = lfilter([1], [1, -0.5], e[0])
    return np.column_stack([np.roll(source, lag) for lag in range(4)]) + e.T / 20, scattered


@pytest.mark.parametrize(
    "name", ["MixtureModels", "Neighbours", "Kriging", "Seasons", "Folded", "Autoregression"]
)
def test_each_model_earns_its_place(name, monkeypatch):
    truth, gaps = needs(name)
    error = fill_error(X := np.where(gaps, np.nan, truth), truth)
    fewer = [[model for model in layer if type(model).__name__ != name] for layer in MODELS]
    monkeypatch.setattr(solver, "MODELS", fewer)
    assert error < 0.85 * fill_error(X, truth)


def test_a_skewed_column_that_nothing_predicts_gets_its_mean():
    X = np.random.default_rng(0).gamma(0.6, size=(2000, 1))
    X[::5] = np.nan
    assert rmc.complete(X, random_state=0).filled()[0, 0] == pytest.approx(np.nanmean(X), rel=0.15)


def test_a_total_of_skewed_parts_is_kept_by_the_linear_scale():
    rng = np.random.default_rng(0)
    parts = rng.lognormal(3, 1, (300, 3))
    truth = np.column_stack([parts, parts.sum(axis=1)])
    gaps = (rng.random((300, 1)) < 0.3) & (rng.integers(4, size=(300, 1)) == np.arange(4))
    assert fill_error(np.where(gaps, np.nan, truth), truth) < 0.05 * parts.std()


def test_rows_too_long_for_the_others_are_filled_by_the_factorisation():
    truth, gaps = needs("Factorisation")
    assert fill_error(np.where(gaps, np.nan, truth), truth) < 0.3 * truth.std()


@pytest.mark.parametrize(
    ("length", "periods"), [(60, (12,)), (700, (24,)), (1500, (24, 168)), (150_000, (1440,))]
)
def test_periods_are_found(length, periods):
    rng, t = np.random.default_rng(0), np.arange(length)[:, None]
    X = np.sin(2 * np.pi * t / periods[0] + np.arange(3)) + 0.2 * rng.standard_normal((length, 3))
    X *= np.where(t % periods[-1] < periods[0] * 2 * (len(periods) - 1), 0.3, 1)
    X[rng.random(X.shape) < 0.1] = np.nan
    assert find_periods(X, Clock.from_times(length)) == periods


def test_random_walks_have_no_periods():
    walks = np.random.default_rng(0).standard_normal((40, 400, 3)).cumsum(axis=1)
    assert not any(find_periods(own, Clock.from_times(400)) for own in walks)


def test_extremes_that_similar_rows_share_are_sound():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((600, 2)) @ rng.standard_normal((2, 5)) + rng.normal(0, 0.1, (600, 5))
    cluster = np.argsort(np.linalg.norm(X - X[0], axis=1))[:12]
    X[cluster, 4] += rng.uniform(8, 16, 12)
    X[300, 4] += 12
    flagged = rmc.complete(X, random_state=0).outliers[:, 4]
    assert flagged[300] and flagged[cluster].sum() <= 3


def test_one_columns_long_tail_does_not_make_the_table_dirty():
    rng = np.random.default_rng(0)
    X = rng.normal(0, 1, (1000, 8))
    X[:100, 0] = rng.uniform(-60, 60, 100)
    mixture = Contamination().fit(encode(X), Prediction(0 * X, 0 * X, 1 + 0 * X), X > 99)
    assert mixture.error_rates.sum() < 0.008 and mixture.degrees > 4


@pytest.mark.parametrize("share", [0.1, 0.3])
def test_a_second_regime_far_from_the_first_is_learnt(share):
    rng = np.random.default_rng(0)
    truth = np.where(rng.random((700, 1)) < share, 3, 10) * rng.normal(1, 0.02, (700, 5))
    fit = rmc.complete(np.where(rng.random(truth.shape) < 0.1, np.nan, truth), random_state=0)
    assert np.mean((fit.filled() - truth) ** 2) < 0.02 and fit.outliers.sum() < 3


def test_weekends_that_look_like_spikes_do_not_spoil_the_validation():
    rng, t = np.random.default_rng(0), np.arange(700)[:, None]
    weekend = t % 7 > 4
    truth = np.where(weekend, 3, 10) * rng.uniform(1, 2, 5) * rng.normal(1, 0.02, (700, 5))
    truth *= np.where(weekend, rng.lognormal(0, 0.3, (700, 1)), 1)
    gaps = np.repeat(rng.random((700, 1)) < 0.08, 5, axis=1)
    fit = rmc.complete(X := np.where(gaps, np.nan, truth), random_state=0)
    stated = np.sqrt(np.mean(fit.summary()["fill_error"] ** 2))
    assert stated == pytest.approx(fill_error(X, truth), rel=0.4) and not fit.outliers.any()
