"""The local predictors against brute force, and what their blend gains."""

import numpy as np
import pytest
from helpers import damaged, relative
from numba import njit
from scipy.stats import multivariate_t
from sklearn.impute import KNNImputer

import rmc
from rmc.auto import limits
from rmc.auto.detectors.suspects import find_next_suspects
from rmc.auto.models import neighbours as neighbour_model
from rmc.auto.models.student import StudentMixtures
from rmc.auto.result.dense import DenseResult
from rmc.kernels import elementary, neighbours
from rmc.kernels.mixtures import DEGREES


def curved(m, seed=0):
    rng = np.random.default_rng(seed)
    u, v = rng.uniform(-2, 2, (2, m))
    truth = np.column_stack([u, v, u * v, np.sin(2 * u), u**2 - v, np.abs(v), np.cos(u + v)])
    truth += 0.05 * rng.standard_normal(truth.shape)
    gaps, wrong = rng.random((2, *truth.shape)) < [[[0.15]], [[0.02]]]
    return (
        truth,
        np.where(gaps, np.nan, truth + wrong * rng.choice([-4, 5], truth.shape)),
        wrong & ~gaps,
    )


def test_exp_and_log():
    exp, log = njit(lambda x: elementary.exp(x)), njit(lambda x: elementary.log(x))
    for x in np.linspace(-70, 70, 57):
        assert exp(x) == pytest.approx(np.exp(x), rel=1e-5)
        assert log(np.exp(x)) == pytest.approx(x, abs=2e-5)


def test_a_mixture_conditions_as_students_distribution_does():
    rng = np.random.default_rng(0)
    filled = rng.standard_normal((90, 5)) @ rng.standard_normal((5, 5))
    model, _ = StudentMixtures.start(filled, np.ones(5), [[(3, 1.0)]], rng)
    rows = np.where(rng.random((20, 5)) < 0.3, np.nan, filled[:20])
    rows[:, 0], rows[:, 4] = filled[:20, 0], filled[:20, 4]
    covariances = np.linalg.inv(model.precisions[0].T.reshape(8, 5, 5))[:3]
    shares = np.exp(model.log_heights[:3]) * np.sqrt(np.linalg.det(covariances))
    for (i, j), ours in np.ndenumerate(model.predict(rows)[0][0]):
        o = np.flatnonzero(~np.isnan(rows[i]) & (np.arange(5) != j))
        parts = list(zip(model.means.T, covariances, strict=False))
        weights = shares * [
            multivariate_t(mu[o], C[np.ix_(o, o)], DEGREES).pdf(rows[i, o]) for mu, C in parts
        ]
        means = [
            mu[j] + C[j, o] @ np.linalg.solve(C[np.ix_(o, o)], rows[i, o] - mu[o])
            for mu, C in parts
        ]
        assert ours == pytest.approx(np.average(means, weights=weights), abs=1e-3)


def test_leaving_a_row_out_equals_fitting_without_it():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((12, 4))
    model, own = StudentMixtures.start(X, np.ones(4), [[(1, 0.1)]], rng)
    for i, ours in enumerate(model.predict(X, own)[0][0]):
        without, _ = StudentMixtures.start(np.delete(X, i, axis=0), np.ones(4), [[(1, 0.1)]], rng)
        np.testing.assert_allclose(ours, without.predict(X[i : i + 1])[0][0, 0], atol=1e-6)


def test_neighbours_are_weighed_by_distance_without_the_row_itself():
    rng = np.random.default_rng(0)
    donors, relevance = (
        rng.random((1, 4, 3, neighbours.TILE), np.float32),
        rng.random((3, 3), np.float32),
    )
    donors[0, 1] *= donors[0, 1] > 0.8
    rows, sums = np.ascontiguousarray(donors[0, 0, :, :2].T, float), np.zeros((2, 3, 5))
    neighbours.average(rows, np.arange(len(rows)), donors, relevance, sums)
    for i, row in enumerate(rows):
        distances = relevance @ (np.abs(row[:, None] - donors[0, 0]) + donors[0, 1])
        weights = (
            (distances + neighbours.TIE) ** -8
            * (donors[0, 1] == 0)
            * (np.arange(neighbours.TILE) != i)
        )
        np.testing.assert_allclose(
            sums[i, :, 1] / sums[i, :, 0], np.average(donors[0, 2], 1, weights), rtol=1e-4
        )


@pytest.mark.parametrize("long", [False, True])
def test_curves_are_followed_and_errors_found(long, monkeypatch):
    monkeypatch.setattr(limits, "SAMPLE_CELLS", 4000 if long else limits.SAMPLE_CELLS)
    truth, X, wrong = curved(2600 if long else 900)
    fit, gaps = rmc.complete(X, random_state=0), np.isnan(X)
    peer = KNNImputer().fit_transform(np.where(gaps, np.nan, truth))
    error = relative(fit.filled()[gaps], truth[gaps])
    assert error < relative(peer[gaps], truth[gaps]) and error < 0.5 * relative(
        (fit.U @ fit.V + fit.offset)[gaps], truth[gaps]
    )
    assert fit.outliers[wrong].mean() > 0.9 and fit.outliers[~wrong].mean() < 0.003


def test_the_imputer_treats_new_rows_as_well():
    truth, X, wrong = curved(1500)
    imputer = rmc.RobustImputer(replace_outliers=True, random_state=0).fit(X[:1000])
    new, together = imputer.transform(X[1000:]), rmc.complete(X, random_state=0).cleaned()[1000:]
    assert relative(new, truth[1000:]) < 1.25 * relative(together, truth[1000:])
    assert np.mean((new != X[1000:])[~np.isnan(X[1000:]) & ~wrong[1000:]]) < 0.003
    np.testing.assert_allclose(imputer.transform(X[1003:1009]), new[3:9], rtol=1e-5)


def test_errors_among_gaussian_readings_do_not_pass_for_heavy_tails():
    rng = np.random.default_rng(0)
    X = 0.6 * rng.standard_normal((400, 1)) + 0.8 * rng.standard_normal((400, 5))
    wrong = (rng.random(X.shape) < 0.025) & (np.arange(5) > 0)
    X[:, 0] = X[:, 0] > 0
    X[wrong] = rng.choice([-5.5, 5.5], wrong.sum())
    assert np.sum(rmc.complete(X, random_state=0).outliers != wrong) <= 2


def test_two_errors_in_a_row_are_not_suspected_by_turns():
    suspects, odds = np.array([[True, False, False]] * 2), np.array([[0.7, 5, 2], [0.7, 0, 0]])
    assert find_next_suspects(odds, suspects, False).tolist() == [[True, True, False], [False] * 3]


def test_many_categories_do_not_give_themselves_away(monkeypatch):
    monkeypatch.setattr(limits, "MAX_HIDDEN_PARTS", 2)
    X = curved(600)[1]
    X[:, 0] = np.random.default_rng(0).integers(4, size=600)
    fit = rmc.complete(X, kinds={0: "category"}, random_state=0)
    assert np.mean(fit.to_dense()[:, 0] == X[:, 0]) < 0.4


def test_a_predictor_that_fails_in_one_row_cannot_drag_the_blend(monkeypatch):
    honest = neighbour_model._to_predictions

    def failing(*arguments):
        predictions = honest(*arguments)
        for own in predictions:
            own.mean[7:8] += 1000
        return predictions

    monkeypatch.setattr(neighbour_model, "_to_predictions", failing)
    truth, X, _ = curved(900)
    X[7, 0] = np.nan
    fit, imputer = rmc.complete(X, random_state=0), rmc.RobustImputer(random_state=0).fit(X)
    assert isinstance(fit.model, DenseResult)
    for filled in fit.filled(), imputer.transform(X[:20]):
        assert abs(filled[7, 0] - truth[7, 0]) < 10 * truth[:, 0].std()


@pytest.mark.parametrize("shape", [(300, 60), (400, 12)])
def test_the_low_rank_model_is_kept_where_it_is_right(shape):
    fit = rmc.complete(damaged(*shape, observed=0.8).X, random_state=0)
    np.testing.assert_allclose(fit.to_dense(), fit.U @ fit.V + fit.offset)
