"""The default solver, against an oracle and on data that it was not meant for."""

import numpy as np
import pytest
from helpers import damaged, oracle, relative

import rmc
from rmc.lowrank import schedule


def complete(X, **options):
    return rmc.complete(X, random_state=0, **options)


@pytest.mark.parametrize(
    ("settings", "limit"),
    [
        ({}, 1.12),
        ({"outliers": 0}, 1.03),
        ({"size": 100}, 1.05),
        ({"size": 1000}, 1.05),
        ({"outliers": 0.3}, 1.3),
        ({"condition": 100, "noise": 0.003}, 1.12),
        ({"rank": 10, "observed": 0.6}, 1.15),
    ],
)
def test_close_to_the_oracle(settings, limit):
    settings = {"m": 150, "n": 100, "rank": 4, "observed": 0.4, "noise": 0.1, "size": 10} | settings
    problem = damaged(**settings)
    best = oracle(
        problem, settings["rank"], problem.seen / np.where(problem.wrong, settings["size"], 1) ** 2
    )
    fit = complete(problem.X)
    assert fit.rank == settings["rank"] and fit.converged
    assert relative(fit.to_dense(), problem.truth) < limit * relative(best, problem.truth)


@pytest.mark.parametrize(
    ("sentinel", "units"), [(-999, False), (1e300, False), (5, False), (-999, True)]
)
def test_sentinels_and_mixed_units(sentinel, units):
    problem, rng = damaged(150, 100, 4, 0.5, noise=0.1), np.random.default_rng(1)
    best = oracle(problem, 4, 1.0 * (problem.seen & ~problem.wrong))
    scale = 10 ** rng.uniform(-2, 3, 100) if units else 1
    offset = units * scale * rng.uniform(-30, 30, 100)
    fit = complete(np.where(problem.wrong, sentinel, problem.X) * scale + offset)
    error = relative((fit.to_dense() - offset) / scale, problem.truth)
    assert error < (1.25 if units else 1.08) * relative(best, problem.truth)


def test_rank_outliers_and_intervals_on_the_papers_problem():
    for seed in range(10):
        problem = damaged(300, 200, 5, 0.3, noise=109**-0.5, seed=seed)
        fit = complete(problem.X)
        assert fit.rank == 5
        gross = problem.wrong & (np.abs(problem.X - problem.truth) > 5 * problem.sigma)
        assert fit.outliers[gross].mean() >= 0.95
        assert fit.outliers[problem.seen & ~problem.wrong].mean() < 0.005
        rows, cols = np.nonzero(~problem.seen)
        error = np.abs(fit.predict(rows, cols) - problem.truth[rows, cols])
        assert 0.92 < np.mean(error < 1.96 * fit.std(rows, cols)) < 0.98


@pytest.mark.parametrize("outliers", [0, 0.1])
@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_exact_recovery_without_noise(outliers, scale):
    problem = damaged(noise=0, outliers=outliers)
    fit = complete(
        scale
        * (
            problem.X
            + 5 * problem.wrong * np.cos(np.arange(2400)).reshape(60, 40) ** 2
            + problem.wrong
        )
    )
    assert fit.rank == 3 and relative(fit.to_dense() / scale, problem.truth) < 1e-6
    assert (fit.outliers == problem.wrong).all()


@pytest.mark.filterwarnings("error")
def test_constant_data_and_constant_columns():
    X = np.where(damaged().seen, 7.0, np.nan)
    fit = complete(X)
    assert fit.rank == 0 and fit.converged and (fit.filled() == 7).all() and not fit.outliers.any()
    problem = damaged()
    fit = complete(np.column_stack([X[:, 0], problem.X]))
    assert (fit.to_dense()[:, 0] == 7).all()
    assert relative(fit.to_dense()[:, 1:], problem.truth) < 0.05


@pytest.mark.parametrize("shape", [(200, 100), (1000, 6), (30, 1)])
def test_full_rank_noise_is_reported(shape):
    levels = 10.0 * np.arange(shape[1])
    X = levels + np.random.default_rng(0).standard_normal(shape)
    with pytest.warns(rmc.DataWarning, match="no low-rank structure"):
        fit = complete(X)
    assert fit.rank == 0 and fit.converged
    np.testing.assert_allclose(fit.to_dense()[0], levels, atol=0.4)


def test_the_largest_float_and_wildly_different_units_do_not_overflow():
    problem, scale = damaged(), 10.0 ** np.linspace(-100, 100, 40)
    X = problem.X * scale
    X[:, 0] = np.where(np.arange(60) % 2, np.finfo(float).max, X[:, 0])
    assert relative((complete(X).to_dense()[:, 1:] / scale[1:]), problem.truth[:, 1:]) < 0.05


def test_a_given_rank_and_a_largest_rank():
    problem = damaged()
    found, doubled = complete(problem.X), complete(problem.X, rank=6)
    assert (found.rank, doubled.rank, complete(problem.X, max_rank=2).rank) == (3, 6, 2)
    assert relative(doubled.to_dense(), problem.truth) < 1.05 * relative(
        found.to_dense(), problem.truth
    )


def test_an_event_in_two_columns_is_signal():
    problem = damaged(600, 20, outliers=0, observed=0.8)
    event = np.outer(np.arange(600) < 40, np.arange(20) < 2) * 4.0
    fit = complete(problem.X + event)
    assert fit.outliers[:40, :2].mean() < 0.2


def test_lags_fill_empty_rows_with_honest_errors():
    rng, causes = np.random.default_rng(0), np.zeros((600, 2))
    for t in range(2, 600):
        causes[t] = 1.8 * causes[t - 1] - 0.9 * causes[t - 2] + rng.standard_normal(2)
    truth, gap = causes @ rng.standard_normal((2, 12)), np.arange(600) % 20 // 4 == 2
    seen = (rng.random(truth.shape) < 0.7) & ~gap[:, None]
    X = np.where(seen, truth + 0.3 * rng.standard_normal(truth.shape), np.nan)
    with pytest.warns(rmc.DataWarning, match="rows 8, 9, .* from the rows around"):
        fit = complete(X, lags=(1, 2))
    assert fit.rank == 2 and relative(fit.to_dense()[gap], truth[gap]) < 0.25
    covered = np.abs(fit.to_dense() - truth) < 1.96 * fit.std(*np.indices(truth.shape))
    assert 0.9 < covered[gap].mean() < 0.99


def test_a_large_problem_stops_adding_components_that_gain_little(monkeypatch):
    rng = np.random.default_rng(0)
    loadings = rng.standard_normal((80, 2100)) / np.arange(1, 81)[:, None]
    truth = rng.standard_normal((100, 80)) @ loadings + rng.normal(0, 0.4, (100, 2100))
    X = np.where(rng.random(truth.shape) < 0.2, np.nan, truth)
    priced = rmc.complete(X, random_state=0)
    monkeypatch.setattr(schedule, "_compute_required_gain", lambda state, added: 0)
    free = rmc.complete(X, random_state=0)
    assert priced.n_iter < 0.8 * free.n_iter
    assert relative(priced.filled(), truth) < 1.03 * relative(free.filled(), truth)
