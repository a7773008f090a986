"""Patterns on which alternating updates crawl or give up, and sparse noisy ratings."""

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import Damaged, damaged, oracle, relative

import rmc
from rmc.auto import decisions
from rmc.lowrank import refit


def staggered(m=80, n=300, width=24, rank=3, noise=0.005, kept=1.0):
    problem, rng = (
        damaged(m, n, rank, 1, noise=noise, outliers=0.03, size=300),
        np.random.default_rng(1),
    )
    since = np.arange(m)[:, None] - np.linspace(-width // 2, m - width // 2, n).round()
    seen = rng.permutation(rng.permutation((since >= 0) & (since < width)), axis=1)
    seen &= rng.random((m, n)) < kept
    return Damaged(
        np.where(seen, problem.X, np.nan), problem.truth, problem.wrong & seen, problem.sigma
    )


def thin(ratio, size=120, rank=5):
    rng = np.random.default_rng(0)
    truth = rng.standard_normal((size, rank)) @ rng.standard_normal((rank, size))
    while True:
        seen = rng.permutation(size * size).reshape(size, size) < ratio * rank * (2 * size - rank)
        if min(seen.sum(axis=0).min(), seen.sum(axis=1).min()) >= rank:
            return truth, np.where(seen, truth, np.nan)


@pytest.mark.parametrize("flip", [False, True])
def test_staggered_observations_in_any_order(flip):
    problem = staggered()
    best = oracle(problem, 3, problem.seen / np.where(problem.wrong, 300, 1) ** 2)
    fit = rmc.complete(problem.X.T if flip else problem.X, random_state=0)
    estimate = fit.to_dense().T if flip else fit.to_dense()
    assert fit.rank == 3 and fit.converged
    assert relative(estimate, problem.truth) < 1.5 * relative(best, problem.truth)


@pytest.mark.parametrize(
    "pattern",
    [
        {"m": 200, "n": 800, "width": 16},
        {"m": 400, "n": 400, "width": 70, "rank": 8},
        {"m": 300, "n": 600, "width": 80, "kept": 0.3},
        {"noise": 0.2},
    ],
    ids=["narrow", "higher rank", "holes", "noisy"],
)
def test_staggered_observations_of_other_kinds(pattern):
    problem, rank = staggered(**pattern), pattern.get("rank", 3)
    # Alternating steps crawl here, so a short run would keep much of the truth that it starts from.
    best = oracle(problem, rank, problem.seen / np.where(problem.wrong, 300, 1) ** 2, 600)
    fit = rmc.complete(problem.X, random_state=0)
    ours, least = (np.median(np.abs(X - problem.truth)) for X in (fit.to_dense(), best))
    assert fit.rank == rank and fit.converged and ours < 1.2 * least


def test_staggered_observations_with_offsets_and_a_given_rank():
    problem, offsets = staggered(), np.random.default_rng(2).normal(0, 10, 300)
    fit = rmc.complete(problem.X + offsets, 3, random_state=0)
    assert fit.converged and relative(fit.to_dense() - offsets, problem.truth) < 0.01


def test_patches_that_share_no_line_do_not_claim_convergence():
    X = damaged(80, 300, 3, 1, noise=0.005, outliers=0).X
    X[:40, :150] = X[40:, 150:] = np.nan
    X[np.random.default_rng(0).random(X.shape) < 0.2] = np.nan
    with pytest.warns(rmc.ConvergenceWarning, match="too few or too staggered"):
        assert not rmc.complete(X, random_state=0).converged


@pytest.mark.parametrize("rank", [5, None])
def test_exact_recovery_from_barely_enough(rank):
    truth, X = thin(1.6)
    fit = rmc.complete(X, rank, random_state=0)
    assert fit.converged and relative(fit.to_dense(), truth) < 1e-6


@pytest.mark.parametrize("case", ["thin", "staggered"])
def test_a_fit_that_cannot_be_checked_does_not_claim_convergence(case, monkeypatch):
    monkeypatch.setattr(refit, "MAX_WORK", 10)
    with pytest.warns(rmc.ConvergenceWarning, match="too few or too staggered"):
        fit = rmc.complete(
            thin(1.6)[1] if case == "thin" else staggered().X,
            5 if case == "thin" else 3,
            random_state=0,
        )
    assert not fit.converged


@pytest.mark.filterwarnings("ignore::rmc.DataWarning")
def test_averaging_helps_on_ratings(monkeypatch):
    rng = np.random.default_rng(0)
    taste = rng.standard_normal((400, 6)) @ rng.standard_normal((6, 900)) * 0.15
    liking = 3.3 + taste + rng.normal(0, 0.4, (400, 1)) + rng.normal(0, 0.4, 900)
    stars = np.clip(np.round(liking + 0.7 * rng.standard_normal(liking.shape)), 1, 5)
    ratings, errors = sp.coo_array(stars * (rng.random(stars.shape) < 0.03)), []
    for _ in range(2):
        estimate = rmc.complete(ratings, random_state=0).to_dense()
        errors.append(relative(estimate, liking.clip(1, 5)))
        monkeypatch.setattr(decisions, "suits_averaging", lambda *_: False)
    assert errors[0] < 0.9 * errors[1]


def test_progress_is_shown_when_asked_and_not_in_a_pipe(monkeypatch, capsys):
    monkeypatch.setattr("rmc.data.progress.DELAY", 0)
    for wanted in None, False, True:
        rmc.complete(damaged().X, progress=wanted)
        assert ("Fitting: iteration" in capsys.readouterr().err) == bool(wanted)


@pytest.mark.parametrize("seed", [10, 13])  # two draws on which the true rank first gets stuck
def test_a_spare_component_is_dropped_from_short_stretches(seed):
    rng = np.random.default_rng(seed)
    truth = rng.standard_normal((100, 4)) @ rng.standard_normal((4, 400))
    since = np.arange(100)[:, None] - np.linspace(-12.5, 87.5, 400).round()
    X = truth + 0.01 * rng.standard_normal(truth.shape)
    fit = rmc.complete(np.where((since >= 0) & (since < 25), X, np.nan), random_state=seed)
    assert fit.rank == 4 and relative(fit.to_dense(), truth) < 0.01


def test_components_that_were_fitted_to_noise_are_dropped():
    problem = staggered(m=600, n=40, width=180, noise=0.01)
    assert rmc.complete(problem.X, method="bayes", random_state=0).rank == 3


@pytest.mark.filterwarnings("ignore::rmc.DataWarning")
def test_ratings_are_not_fitted_again(monkeypatch):
    monkeypatch.delattr(refit, "Propagation")
    stars = np.random.default_rng(0).integers(1, 6, (80, 300))
    assert rmc.complete(np.where(staggered().seen, stars, np.nan), method="bayes").converged
