"""BayesRMC: its interface, each part of its second stage, and that it knows when it has failed."""

import pickle
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import damaged, relative

import rmc
from baselines.l0_bcd import L0BCD
from baselines.pcp import PCP
from baselines.rgnmr import RGNMR
from benchmarks.ablation import PARTS, PROBLEMS, measure_error
from rmc.data.iterates import watch_iterates


def test_it_finds_the_rank_of_sparse_data_and_its_errors_are_calibrated():
    problem = damaged(120, 80, 3, 0.4)
    stored = sp.coo_array((problem.X[problem.seen], np.nonzero(problem.seen)), problem.X.shape)
    fit = pickle.loads(pickle.dumps(rmc.complete(stored, method="bayes", random_state=0)))
    scores = (fit.to_dense() - problem.truth) / fit.std(*np.indices(fit.shape))
    assert fit.rank == 3 and scores.std() == pytest.approx(1, abs=0.15)
    assert problem.wrong[fit.outliers.toarray()].mean() > 0.95


def test_a_matrix_and_its_transpose_give_one_answer():
    X = damaged(90, 50, 3, 0.25).X
    tall, wide = (rmc.complete(own, 3, "bayes", random_state=0).to_dense() for own in (X, X.T))
    assert relative(wide.T, tall) < 1e-2


def test_its_last_iterate_is_its_estimate():
    data, iterates = rmc.Observations.from_dense(damaged().X), []
    with watch_iterates(data, lambda U, V: iterates.append(U @ V)):
        fit = rmc.BayesRMC().solve(data, None, np.random.default_rng(0))
    assert len(iterates) > 3 and np.allclose(iterates[-1], fit.to_dense())


def test_it_loads_no_table_repair():
    code = "import sys, rmc; rmc.BayesRMC; print([m for m in sys.modules if 'rmc.auto' in m])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


@pytest.mark.parametrize("part", list(PARTS)[1:-1])
def test_each_part_is_needed_for_some_exact_recovery(part):
    problem = list(PROBLEMS.values())[2 if part == "variable projection" else 0]

    def is_recovered(trial):
        return measure_error(problem, trial)[1] < 1e-6

    def is_lost(trial):
        with PARTS[part]():
            return not is_recovered(trial)

    assert any(is_lost(trial) and is_recovered(trial) for trial in range(5))


def test_one_weak_component_beside_strong_ones_is_kept_alive():
    def is_recovered(seed):
        rng = np.random.default_rng(seed)
        truth = rng.standard_normal((100, 4)) * [1, 0.7, 0.3, 0.005] @ rng.standard_normal((4, 100))
        X = truth + (rng.random(truth.shape) < 0.3) * rng.uniform(-8, 8, truth.shape)
        data = rmc.Observations.from_dense(np.where(rng.random(X.shape) < 0.25, X, np.nan))
        return relative(rmc.BayesRMC().solve(data, 4, rng).to_dense(), truth) < 1e-3

    def is_lost(seed):
        with PARTS["keeping weak components alive"]():
            return not is_recovered(seed)

    assert any(is_lost(seed) and is_recovered(seed) for seed in range(10))


def test_stretches_that_disagree_are_not_passed_off_as_converged():
    problem = PROBLEMS["RMSE: staggered"]
    for_data, for_solver = problem.generators(0, 7)
    instance = problem.draw(for_data)
    fit = rmc.BayesRMC().solve(instance.observations, 4, for_solver)
    assert fit.converged == (instance.score(fit)["rmse"] < 0.1)


def test_columns_that_differ_in_their_noise_keep_their_own():
    rng = np.random.default_rng(0)
    truth = rng.standard_normal((200, 2)) @ rng.standard_normal((2, 20))
    X = truth + rng.standard_normal(truth.shape) * np.geomspace(0.1, 0.4, 20)
    fit = rmc.complete(X, 2, "bayes", random_state=0)
    low, high = fit.interval(0.9)
    assert np.abs(((low < X) & (high > X)).mean(axis=0) - 0.9).max() < 0.1


def test_a_row_of_junk_and_a_row_of_one_reading_have_wide_errors():
    rng = np.random.default_rng(0)
    truth = rng.standard_normal((60, 3)) @ rng.standard_normal((3, 40))
    X = np.where(rng.random(truth.shape) < 0.5, truth, np.nan)
    X[0], X[1, 1:], X[1, 0] = X[0] + 3 * rng.standard_normal(40), np.nan, truth[1, 0]
    with pytest.warns(rmc.DataWarning, match="row 0: most observations do not fit"):
        fit = rmc.complete(X, 3, "bayes", random_state=0)
    errors = fit.std(*np.indices(fit.shape)).mean(axis=1)
    assert errors[:2].min() > 0.5 and errors[2:].max() < 1e-3


@pytest.mark.parametrize(("side", "shared"), [(30, 2), (52, 0)])
def test_a_part_that_nothing_ties_to_the_rest_gives_a_warning(side, shared):
    X = damaged(60, 60, 3, 0.9, noise=0.01, outliers=0).X
    X[:side, side + shared :] = X[side:, :side] = np.nan
    with pytest.warns(rmc.ConvergenceWarning, match="too staggered"):
        rmc.complete(X, 3, "bayes", random_state=0)


def test_rows_that_are_far_larger_than_the_others_are_no_outliers():
    problem = damaged(80, 50, 3, 0.5, noise=0.005, outliers=0)
    sizes = np.where(np.arange(80) < 3, 30, 1)[:, None]
    fit = rmc.complete(sizes * problem.X, 3, "bayes", random_state=0)
    assert relative(fit.to_dense(), sizes * problem.truth) < 0.02


def test_too_many_outliers_among_few_observations_give_a_warning():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((80, 4)) @ rng.standard_normal((4, 80))
    X += (rng.random(X.shape) < 0.5) * rng.uniform(-10, 10, X.shape)
    with pytest.warns(rmc.ConvergenceWarning, match="too few"):
        rmc.complete(np.where(rng.random(X.shape) < 0.16, X, np.nan), 4, "bayes", random_state=0)


@pytest.mark.parametrize("solver", [rmc.BayesRMC(), rmc.SafeRMC(), L0BCD()], ids=repr)
@pytest.mark.parametrize("flip", [False, True])
@pytest.mark.filterwarnings("ignore::rmc.ConvergenceWarning")
def test_lines_of_zeros_do_not_set_the_noise(solver, flip):
    rng = np.random.default_rng(3)
    truth = rng.standard_normal((150, 2)) @ rng.standard_normal((2, 70))
    truth[:100] = 0
    truth = truth.T if flip else truth
    X = np.where(rng.random(truth.shape) < 0.8, truth, np.nan)
    assert relative(rmc.complete(X, 2, solver, random_state=0).to_dense(), truth) < 0.05


def test_safe_rmc_stays_finite_where_a_line_has_fewer_inliers_than_the_rank():
    problem = replace(PROBLEMS["Exact: oversampling 2"], given_rank=6)
    problem.check()
    for_data, for_solver = problem.generators(0, 2)
    fit = rmc.SafeRMC().solve(problem.draw(for_data).observations, 6, for_solver)
    assert np.abs(fit.to_dense()).max() < 1e3


def test_zeros_are_filled_with_zeros_and_a_method_without_a_rank_needs_none():
    X = np.where(np.random.default_rng(1).random((25, 15)) < 0.4, np.nan, 0.0)
    for rank, solver in (3, RGNMR()), (None, PCP()), (None, rmc.BayesRMC()):
        assert not rmc.complete(X, rank, solver, random_state=0).filled().any()
