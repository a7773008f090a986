"""SafeRMC: where it holds, and that each of its safeguards is needed."""

import pickle

import numpy as np
import pytest
from helpers import damaged, relative
from scipy.sparse import coo_array

import rmc
from baselines import ablations
from experiments.problems.synthetic import Synthetic
from rmc.api import LOSSES
from rmc.losses import FromFunction
from rmc.paper.alternating import alternate


def excess(solver, trials=3, **settings):
    """The mean RMSE over the oracle's."""
    problem, ratios = Synthetic(**{"snr_db": None, "noise": 0.1} | settings), []
    for trial in range(trials):
        for_data, for_solver = problem.generators(7, trial)
        instance = problem.draw(for_data)
        error = instance.score(solver.solve(instance.observations, 5, for_solver))["rmse"]
        ratios.append(error / instance.facts["oracle_rmse"])
    return np.mean(ratios)


@pytest.mark.parametrize(
    ("settings", "limit"),
    [
        ({"outlier_size": 100}, 1.08),
        ({"outlier_size": 1000}, 1.08),
        ({"condition": 30, "noise": 0.03}, 1.2),
        ({"condition": 100, "noise": 0.03}, 1.2),
        ({"noise": 0.001}, 1.15),
    ],
)
def test_it_stays_near_the_oracle_where_rmc_breaks(settings, limit):
    assert excess(rmc.SafeRMC(), **settings) < limit < 2 < excess(rmc.RMC(), **settings)


@pytest.mark.parametrize("share", [0, 0.1, 0.3, 0.5])
def test_it_is_no_worse_than_rmc(share):
    safe, plain = (excess(kind(), 10, outlier_fraction=share) for kind in (rmc.SafeRMC, rmc.RMC))
    assert safe <= plain


@pytest.mark.parametrize(
    ("without", "settings"),
    [
        (ablations.QuadraticWarmUp(), {"outlier_size": 1000}),
        (ablations.ShrinkingThreshold(xi=2), {"outlier_fraction": 0.4}),
        (ablations.SteepestDescent(tol=1e-4, warmup_tol=1e-3), {"noise": 0.001}),
    ],
)
def test_each_safeguard_is_needed(without, settings):
    assert excess(without, **settings) > 1.2 * excess(rmc.SafeRMC(), **settings)


def test_the_spectral_start_saves_iterations():
    X = damaged(300, 200, rank=5, observed=0.3).X
    fits = (
        rmc.complete(X, 5, kind(), random_state=0) for kind in (rmc.SafeRMC, ablations.RandomStart)
    )
    spectral, random = (fit.n_warmup for fit in fits)
    assert spectral < random


def test_the_ridge_holds_rows_with_as_many_entries_as_the_rank():
    problem = damaged(200, 60, outliers=0)
    X = problem.X
    X[:60][np.cumsum(problem.seen[:60], axis=1) > 3] = np.nan
    fits = (
        rmc.complete(X, 3, rmc.SafeRMC(**ridge), random_state=0) for ridge in ({}, {"ridge": 0})
    )
    held, free = (relative(fit.to_dense(), problem.truth) for fit in fits)
    assert 1.5 * held < free


def test_a_sweep_solves_each_lines_ridge_regression():
    X, rng = damaged(20, 15).X, np.random.default_rng(0)
    data = rmc.Observations.from_dense(X)
    left, values, right = np.linalg.svd(rng.standard_normal(X.shape))
    U, V = (factor[:, :3] * np.sqrt(values[:3]) for factor in (left, right.T))  # balanced
    K, D = np.where(data.mask, rng.random(X.shape), 0), np.nan_to_num(X)
    residual, weights = (D - U @ V.T)[data.mask], K[data.mask].astype(np.float32)
    ours = alternate(data, 3 * U, V / 3, residual, weights, 0.7)

    def regress(K, D, B):
        grams = (K[:, None] * B.T) @ B + 0.7 * np.eye(3)
        return np.linalg.solve(grams, (K * D @ B)[..., None])[..., 0]

    U = regress(K, D, V)
    assert relative(ours[0] @ ours[1].T, U @ regress(K.T, D.T, U).T) < 1e-5


ARCTAN = rmc.SafeRMC(FromFunction(np.arctan, lambda x: 1 / (1 + x * x)))


@pytest.mark.parametrize("method", [*LOSSES, ARCTAN])
def test_exact_recovery_with_any_loss_and_absurd_outliers(method):
    problem, options = damaged(100, 80, noise=0), {"safe": True} if method in LOSSES else {}
    X = np.where(problem.wrong, 1e300 * np.sign(problem.truth[::-1]), problem.X)
    fit = rmc.complete(X, 3, method, random_state=0, **options)
    assert relative(fit.to_dense(), problem.truth) < 1e-8 and fit.outliers[problem.wrong].all()


@pytest.mark.parametrize("scale", [1e-200, 7.0, 1e200, 1e305])
def test_scaling_the_data_scales_the_result(scale):
    X = damaged().X
    plain, scaled = (rmc.complete(X * s, 3, "how", random_state=0, safe=True) for s in (1, scale))
    assert relative(scaled.to_dense() / scale, plain.to_dense()) < 1e-6


@pytest.mark.filterwarnings("ignore::rmc.DataWarning")
def test_a_huge_sparse_matrix_is_never_formed():
    problem, size = damaged(), 400_000  # dense, this would take over a terabyte
    rows, cols = np.nonzero(problem.seen)
    X = coo_array((problem.X[rows, cols], (rows * 6000, cols * 9000)), (size, size))
    fit = rmc.complete(X, 3, "how", random_state=0, safe=True)
    estimate = fit.predict(6000 * np.arange(60)[:, None], 9000 * np.arange(40))
    assert relative(estimate, problem.truth) < 0.05


def test_rmcs_warning_names_it_and_the_command_takes_it(command, tmp_path):
    X = damaged(size=1000).X
    with pytest.warns(rmc.ConvergenceWarning, match="safe=True"):
        rmc.complete(X, 3, "how", random_state=0)
    np.save(tmp_path / "in.npy", X)
    assert "try --safe" in command("in.npy -o plain.npy --method how --rank 3")
    assert "convergence" not in command("in.npy -o safe.npy --method how --rank 3 --safe")
    assert "--safe is for" in command("in.npy -o other.npy --safe", 2)


def test_its_options_and_its_pickle():
    solver = rmc.api.make_solver("hop", {"p": 0.3, "safe": True, "xi": 3})
    assert pickle.loads(pickle.dumps(solver)) == rmc.SafeRMC(rmc.losses.HOP(0.3), 3)
    assert rmc.api.make_solver("how", {"safe": False}) == rmc.RMC()
    with pytest.raises(TypeError, match="no option 'safe'"):
        rmc.complete(damaged().X, safe=True)
