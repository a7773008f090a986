"""The paper's solver: its theorems, its invariances and its errors."""

import numpy as np
import pytest
from helpers import damaged, relative
from scipy.sparse import coo_array

import rmc
from rmc.api import LOSSES
from rmc.losses import FromFunction
from rmc.paper.plain import PlainRMC

pytestmark = pytest.mark.filterwarnings("ignore::rmc.ConvergenceWarning")
methods = pytest.mark.parametrize("method", LOSSES)


@methods
@pytest.mark.parametrize("seed", range(3))
def test_objective_never_rises(method, seed):
    history = np.array(rmc.complete(damaged(seed=seed).X, 3, method, None, seed, tol=0).history)
    assert (np.diff(history) <= 1e-7 * history[1:]).all()  # single-precision rounding
    assert history[-1] < history[0]


@methods
def test_gradient_vanishes_at_the_limit(method):
    X = damaged().X
    fit = rmc.complete(X, 3, method, random_state=0, tol=0, max_iter=1000)
    R = np.nan_to_num(X - fit.to_dense())
    slope = R * LOSSES[method]().weight(R, fit.cutoff)
    assert np.linalg.norm(slope @ fit.V.T) < 1e-5 * np.linalg.norm(np.abs(slope) @ np.abs(fit.V.T))
    assert np.linalg.norm(fit.U.T @ slope) < 1e-5 * np.linalg.norm(np.abs(fit.U.T) @ np.abs(slope))


@methods
def test_exact_recovery_without_noise(method):
    # After the published, looser warm-up, c collapses before the last rows have converged.
    problem = damaged(noise=0)
    fit = rmc.complete(problem.X, 3, method, random_state=0, warmup_tol=1e-13)
    assert relative(fit.to_dense(), problem.truth) < 1e-6


@methods
@pytest.mark.parametrize("scale", [1e-200, 1e-3, 7.0, 1e200])
def test_scaling_the_data_scales_the_result(method, scale):
    X = damaged().X
    plain, scaled = (rmc.complete(X * s, 3, method, random_state=0) for s in (1, scale))
    assert relative(scaled.to_dense() / scale, plain.to_dense()) < 1e-6
    assert (scaled.outliers == plain.outliers).all()


@pytest.mark.parametrize("observed", [0.15, 0.7])  # the sparse kernels, and the dense
def test_compiled_equals_plain_numpy_with_a_loss_of_ones_own(observed):
    X, loss = (
        damaged(200, 150, observed=observed).X,
        FromFunction(np.arctan, lambda x: 1 / (1 + x * x)),
    )
    ours, plain = (rmc.complete(X, 3, kind(loss), random_state=1) for kind in (rmc.RMC, PlainRMC))
    assert relative(ours.to_dense(), plain.to_dense()) < 1e-5
    np.testing.assert_allclose(ours.history, plain.history, rtol=1e-4)


@methods
@pytest.mark.parametrize(
    "X",
    [np.zeros((9, 7)), np.ones((9, 7)), np.eye(9), np.outer(range(9), range(7)), np.ones((3, 3))],
)
def test_degenerate_data_give_no_nan(method, X):
    fit = rmc.complete(X, 3, method, random_state=0)
    assert np.isfinite(fit.to_dense()).all() and np.isfinite(fit.history).all()


def test_an_exact_and_singular_start_stays_put():
    U, V = np.ones((8, 2)), np.ones((2, 6))
    fit = rmc.complete(U @ V, 2, "how", init=(U, V))
    assert fit.converged and not fit.outliers.any()
    np.testing.assert_allclose(fit.to_dense(), 2)


@pytest.mark.parametrize("method", ["how", "auto"])
def test_running_out_of_iterations_warns(method):
    with pytest.warns(rmc.ConvergenceWarning, match="2 iterations") as caught:
        fit = rmc.complete(damaged().X, 3, method, max_iter=2)
    assert not fit.converged and fit.n_iter == len(fit.history) == 2
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"rank": 41}, "cannot fit"),
        ({"rank": 30}, "unknowns"),
        ({"rank": 0}, "rank must be"),
        ({"rank": 2.5}, "rank must be"),
        ({"rank": None}, "needs a rank"),
        ({"method": "hop", "p": 0}, r"p must lie in \(0, 1\]"),
        ({"method": "hop", "p": 1.5}, r"p must lie in \(0, 1\]"),
        ({"method": "hoe"}, "method must be one of"),
        ({"p": 0.5}, "no option 'p'"),
        ({"xi": -1}, "xi must be"),
        ({"init": (np.ones((60, 3)), np.ones((40, 3)))}, "init must be"),
        ({"method": "auto", "lags": (0,)}, "lags"),
        ({"method": "auto", "lags": (1, 50)}, "lag 50 needs"),
        ({"bounds": (1, 0)}, "low <= high"),
        ({"bounds": 3}, "bounds must be"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        rmc.complete(damaged().X, **{"rank": 3, "method": "how"} | arguments)


@pytest.mark.filterwarnings("ignore::rmc.DataWarning")
@pytest.mark.parametrize("method", ["how", "auto"])
def test_a_huge_sparse_matrix_is_never_formed(method):
    problem, size = damaged(), 400_000  # dense, this would take over a terabyte
    rows, cols = np.nonzero(problem.seen)
    X = coo_array((problem.X[rows, cols], (rows * 6000, cols * 9000)), (size, size))
    fit = rmc.complete(X, 3, method, random_state=0)
    estimate = fit.predict(6000 * np.arange(60)[:, None], 9000 * np.arange(40))
    assert relative(estimate, problem.truth) < 0.05
    assert fit.outliers.shape == (size, size) and 0 < fit.outliers.sum() < 0.2 * len(rows)
    for densify in fit.to_dense, fit.filled, fit.cleaned:
        with pytest.raises(MemoryError, match="predict"):
            densify()
