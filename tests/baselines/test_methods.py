"""One contract for every method that has a file in ``configs/method``."""

import dataclasses

import numpy as np
import pytest
from helpers import damaged, relative
from omegaconf import OmegaConf

import rmc
from baselines.alm import AugmentedLagrangian
from experiments.runner.config import CONFIGS, Config
from experiments.runner.methods import load_method
from rmc.data.iterates import watch_iterates

FILES = {
    path.stem: OmegaConf.to_object(OmegaConf.load(path))
    for path in (CONFIGS / "method").glob("*.yaml")
}


@pytest.fixture(params=sorted(FILES))
def method(request):
    return load_method(request.param, Config(method=FILES))


def test_contract(method):
    problem, solver = damaged(100, 80), method.solver()
    data = rmc.Observations.from_dense(problem.X)
    values, rank = data.values.copy(), None if method.finds_rank else 3
    first, second = (solver.solve(data, rank, np.random.default_rng(1)) for _ in range(2))
    assert (data.values == values).all()
    takes_no_rank = isinstance(solver, AugmentedLagrangian)  # its estimate takes up some noise
    assert takes_no_rank or (first.U.shape, first.V.shape) == ((100, 3), (3, 80))
    assert (first.to_dense() == second.to_dense()).all()
    limit = 0.07 if takes_no_rank else 0.04  # least squares at the true rank gives 0.058
    assert relative(first.to_dense(), problem.truth) < limit
    assert first.converged and first.n_iter == len(first.history) > 0
    assert first.outliers[np.abs(problem.X - problem.truth) > 10 * problem.sigma].all()
    with pytest.raises(dataclasses.FrozenInstanceError):
        solver.max_iter = 1


def test_an_iteration_limit_and_empty_lines(method):
    X = damaged().X
    X[3], X[:, 4] = np.nan, np.nan
    with pytest.warns(rmc.ConvergenceWarning), pytest.warns(rmc.DataWarning):
        fit = rmc.complete(X, 3, method.solver(), random_state=0, max_iter=1)
    assert not fit.converged and fit.n_iter == 1 and np.isfinite(fit.to_dense()).all()


@pytest.mark.parametrize("X", [np.zeros((9, 7)), np.ones((9, 7)), np.outer(range(9), range(7))])
def test_degenerate_data_give_no_nan(method, X):
    if method.name != "rmc_how_numpy":  # it has no guard against an exact fit
        fit = method.solver().solve(rmc.Observations.from_dense(X), 2, np.random.default_rng(0))
        assert np.isfinite(fit.to_dense()).all()


@pytest.mark.parametrize(
    ("name", "published"),
    [
        ("rmc_how", {"xi": 2, "tol": 1e-4}),
        ("rmc_hop06", {"xi": 2, "loss": rmc.losses.HOP(0.6)}),
        ("rmc_hop03", {"xi": 2, "loss": rmc.losses.HOP(0.3)}),
        ("hq_asd", {"eta": 2, "min_sigma": 0.01, "warmup_sigma": 1e4, "tol": 1e-5}),
        ("regl1", {"lam": 1e-3, "mu": 1e-6, "rho": 1.2, "tol": 1e-8, "max_iter": 5000}),
        ("rmf_mm", {"theta": 0.004, "theta_growth": 1.2, "tol": 1e-4}),
        ("sl_half", {"mu": 1e-2, "rho": 1.1, "tol": 1e-5, "max_iter": 500}),
        ("sl_two_thirds", {"mu": 1e-2, "rho": 1.1, "tol": 1e-5, "max_iter": 500}),
    ],
)
def test_the_papers_methods_have_their_published_settings(name, published):
    from_file = load_method(name, Config(method=FILES)).solver()
    assert {key: getattr(from_file, key) for key in published} == published


def test_the_file_states_the_solvers_own_defaults(method):
    solver = method.solver()
    kept = {"loss": solver.loss} if hasattr(solver, "loss") else {}
    kept |= {"fast": True} if method.name == "l0_bcd_f" else {}
    assert solver == type(solver)(**kept)


def test_every_method_with_settings_to_tune_has_a_like_grid_that_holds_its_default(method):
    if method.name not in ("rmc_auto", "rmc_bayes"):
        (name, values), *others = method.tuning_grid.items()
        assert not others and 5 <= len(values) <= 7 and method.settings[name] in values


def test_methods_look_different_in_colour_and_in_grey():
    for key in "label", "color", "marker":
        assert len({entry["plot"][key] for entry in FILES.values()}) == len(FILES)


def test_a_warm_up_is_brief(method):
    data, iterates = rmc.Observations.from_dense(damaged().X), []
    solver = method.solver()
    with watch_iterates(data, lambda *factors: iterates.append(factors)):
        getattr(solver, "warm_up", solver.solve)(data, 3, np.random.default_rng(0))
    assert len(iterates) < 40
