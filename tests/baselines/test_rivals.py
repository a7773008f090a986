"""The methods since 2019, against the outputs of their original programs."""

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, damaged, relative

import rmc
from baselines import als
from baselines.hoat import HOAT
from baselines.homt import HOMT
from baselines.l0_bcd import L0BCD
from baselines.nnsr import NNSR
from baselines.pcp import PCP
from baselines.rgnmr import RGNMR
from experiments.problems.synthetic import Synthetic


@pytest.fixture(params=["60x40", "90x30"])
def case(request):
    with np.load(DATA / f"rivals_{request.param}.npz") as file:
        return dict(file)


def solve(X, solver, rank=3):
    return solver.solve(rmc.Observations.from_dense(X), rank, np.random.default_rng(0))


@pytest.mark.parametrize(
    ("name", "kind", "settings"),
    [
        ("hoat", HOAT, {}),
        ("homt", HOMT, {}),
        ("l0_bcd", L0BCD, {}),
        ("l0_bcd_guarded", L0BCD, {}),
        ("l0_bcd_f", L0BCD, {"fast": True}),
    ],
)
def test_the_alternating_methods(case, name, kind, settings):
    solver = kind(init=(case[f"{name}_U0"], case[f"{name}_V0"]), **settings)
    assert relative(solve(case["data"], solver, int(case["rank"])).to_dense(), case[name]) < 1e-8


def test_nnsr(case):
    fit = solve(case["data"], NNSR(), None)
    assert relative(fit.to_dense(), case["nnsr"]) < 1e-8 and fit.n_iter == case["nnsr_iterations"]


def test_rgnmr(case):
    assert (
        relative(solve(case["data"], RGNMR(), int(case["rank"])).to_dense(), case["rgnmr"]) < 1e-8
    )


@pytest.mark.parametrize("turn", [np.asarray, np.transpose])
def test_pcp_reaches_the_optimum(case, turn):
    X = case["data"]
    L = turn(solve(turn(X), PCP(), None).to_dense())
    weight = 1 / np.sqrt(np.mean(~np.isnan(X)) * max(X.shape))
    objective = np.linalg.norm(L, "nuc") + weight * np.nansum(np.abs(X - L))
    assert objective == pytest.approx(case["pcp_objective"], rel=1e-6)
    assert relative(L, case["pcp"]) < 1e-3


@pytest.mark.parametrize("solver", [HOAT(), HOMT(), L0BCD(), NNSR(), PCP()])
def test_scaling_the_data_scales_the_result(solver):
    X = damaged().X
    assert relative(solve(1e3 * X, solver).to_dense() / 1e3, solve(X, solver).to_dense()) < 1e-8


def test_a_thin_line_gets_the_minimum_norm_solution():
    X = damaged(observed=0.1).X
    data, U = rmc.Observations.from_dense(X), np.random.default_rng(0).standard_normal((60, 3))
    left, right = als.sweep(data, data.values, U)
    assert data.column_counts.min() < 3 and data.row_counts.min() == 1
    for fitted, lines, other in (right, X.T, U), (left, X, right):
        seen = ~np.isnan(lines)
        expected = [
            np.linalg.pinv(other[at]) @ line[at] for line, at in zip(lines, seen, strict=True)
        ]
        np.testing.assert_allclose(fitted, expected, rtol=1e-5, atol=1e-7)


ORIGINAL = pd.read_csv(DATA / "rivals_rmse.csv", index_col="method")


@pytest.mark.parametrize(
    ("name", "solver"),
    [("hoat", HOAT()), ("homt", HOMT()), ("l0_bcd", L0BCD()), ("l0_bcd_f", L0BCD(fast=True))],
)
def test_mean_rmse_within_three_standard_errors(name, solver):
    problem, rng = Synthetic(oracle=False), np.random.default_rng(0)
    instances = [problem.draw(problem.generators(0, trial)[0]) for trial in range(10)]
    errors = [one.score(solver.solve(one.observations, 5, rng))["rmse"] for one in instances]
    assert abs(np.mean(errors) - ORIGINAL["rmse_mean"][name]) < 3 * ORIGINAL["rmse_sem"][name]
