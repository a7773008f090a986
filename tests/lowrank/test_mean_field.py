"""The mean-field updates of large problems against the exact ones."""

import numpy as np
import pytest
from helpers import damaged, relative
from threadpoolctl import threadpool_limits

import rmc
from rmc.kernels import tall, threads
from rmc.lowrank import mean_field
from rmc.lowrank.factors import Gaussians, update_columns
from rmc.lowrank.prior import Prior

pytestmark = pytest.mark.filterwarnings("ignore:no observations in")


@pytest.fixture
def steps(monkeypatch):
    """Lets small problems take mean-field steps, and collects the steps."""
    taken, step = [], mean_field.update_side
    monkeypatch.setattr(mean_field, "MIN_WORK", 1)
    monkeypatch.setattr(mean_field, "update_side", lambda *given: taken.append(1) or step(*given))
    return taken


def problem(case):
    own = damaged(300, 200, 3, 0.28 if case == "sparse" else 0.5, 0 if case == "exact" else 0.1)
    rng, X, truth = np.random.default_rng(1), own.X, own.truth
    if case == "empty lines":
        X[:5] = X[:, :5] = np.nan
    shift = {"offsets": 50 * rng.standard_normal(200), "tied": 3 * truth[7]}.get(case, 0)
    return X + shift, truth + shift


@pytest.mark.parametrize("case", ["sparse", "exact", "empty lines", "offsets", "tied"])
def test_the_answer_is_that_of_exact_updates(case, steps, monkeypatch):
    X, truth = problem(case)
    fit = rmc.complete(X, random_state=0)
    assert len(steps) > 8
    monkeypatch.setattr(mean_field, "MIN_WORK", np.inf)
    exact = rmc.complete(X, random_state=0)
    ours, theirs = (one.to_dense()[5:, 5:] for one in (fit, exact))
    assert fit.converged and fit.rank == exact.rank == 3
    assert relative(ours, theirs) < 0.1 * relative(theirs, truth[5:, 5:]) + 1e-7
    assert np.mean(fit.outliers != exact.outliers) < 5e-4
    cells = np.arange(5, 200)
    np.testing.assert_allclose(fit.std(cells, cells), exact.std(cells, cells), rtol=0.1)


@pytest.mark.parametrize("variance", [1e4, 1e-2, 1e-10])
def test_steps_reach_the_exact_posterior_mean_under_any_offset_variance(variance):
    rng, data = np.random.default_rng(0), rmc.Observations.from_dense(damaged(200, 30).X)
    weights = rng.uniform(0.5, 2, data.size)
    rows = Gaussians(rng.standard_normal((200, 3)), np.zeros((200, 3, 3)))
    columns = Gaussians(np.zeros((30, 4)), np.zeros((30, 4, 4)))
    prior = Prior(np.array([1, 2, 3, 0.0]), np.array([2, -1, 0.5, 1]), rng.random(30), variance)
    estimate = None
    for _ in range(30):
        columns, estimate = mean_field.update_side(data, weights, rows, columns, estimate, prior)
    exact = update_columns(data, weights, rows, *prior.to_natural())
    np.testing.assert_allclose(columns.mean, exact.mean, atol=1e-6)
    np.testing.assert_allclose(columns.variances, exact.variances, rtol=0.4)
    dense = rows.mean @ columns.mean[:, :3].T + columns.mean[:, 3]
    np.testing.assert_allclose(estimate, dense[data.mask], atol=1e-9)


def test_one_short_row_is_enough_for_exact_updates(steps):
    X = problem("plain")[0]
    X[0, 8:] = np.nan
    assert rmc.complete(X, random_state=0).rank == 3 and not steps


@pytest.mark.parametrize("case", ["plain", "sparse"])
def test_threads_change_only_the_rounding(case, steps, monkeypatch):
    monkeypatch.setattr(threads, "ENTRIES_PER_THREAD", 200)
    monkeypatch.setattr(threads, "_numba_threads", lambda: 2)
    monkeypatch.setattr(tall, "ROWS", 10)
    results = []
    for count in 1, 2:
        with threadpool_limits(count):
            results.append(rmc.complete(problem(case)[0], random_state=0).to_dense())
    assert steps and relative(*results) < 1e-5
