"""Against the outputs of the original programs."""

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, relative

import rmc
from baselines.hq_asd import HQASD
from baselines.regl1 import RegL1
from baselines.rmf_mm import RMFMM
from experiments.problems.synthetic import Synthetic
from rmc.losses import HOC, HOP, HOW
from rmc.reference import PlainRMC

LOSSES = {"how": HOW(), "hoc": HOC(), "hop06": HOP(0.6), "hop03": HOP(0.3)}


@pytest.fixture(params=["60x40", "90x30"])
def case(request):
    with np.load(DATA / f"parity_{request.param}.npz") as file:
        return dict(file)


def product(case, name):
    return case[f"{name}_U"] @ case[f"{name}_V"]


def solve(case, solver):
    return rmc.complete(case["data"], int(case["rank"]), solver, random_state=0)


@pytest.mark.filterwarnings("ignore::rmc.ConvergenceWarning")
@pytest.mark.parametrize("kind", [rmc.RMC, PlainRMC])
@pytest.mark.parametrize("name", LOSSES)
def test_rmc(case, kind, name):
    counts = case[f"{name}_iterations"].tolist()
    # The original's HOP objective is complex, so it stops elsewhere: run its count.
    stop = {"tol": 0, "max_iter": counts[1]} if name.startswith("hop") else {}
    fit = solve(case, kind(LOSSES[name], init=(case["U0"], case["V0"]), **stop))
    assert [fit.n_warmup, fit.n_iter] == counts
    assert relative(fit.to_dense(), product(case, name)) < 2e-5


def test_hq_asd(case):
    fit = solve(case, HQASD(init=(case["hq_asd_U0"], case["hq_asd_V0"])))
    assert relative(fit.to_dense(), product(case, "hq_asd")) < 1e-6


@pytest.mark.parametrize(("name", "solver"), [("regl1", RegL1()), ("rmf_mm", RMFMM())])
def test_l1_baselines(case, name, solver):
    def objective(U, V):
        # The stored factors are not balanced. At balance, (‖U‖² + ‖V‖²)/2 is the nuclear norm.
        lam = 1e-3 if name == "regl1" else 20 / sum(case["data"].shape)
        return np.nansum(np.abs(case["data"] - U @ V)) + lam * np.linalg.norm(U @ V, "nuc")

    fit, truth = solve(case, solver), product(case, "truth")
    theirs = objective(case[f"{name}_U"], case[f"{name}_V"])
    assert objective(fit.U, fit.V) == pytest.approx(theirs, rel=1e-3)
    error = relative(product(case, name), truth)
    assert relative(fit.to_dense(), truth) == pytest.approx(error, rel=0.03)


def test_rmf_mm_as_published(case):
    assert relative(solve(case, RMFMM(published=True)).to_dense(), product(case, "rmf_mm")) < 1e-8


ORIGINAL = pd.read_csv(DATA / "original_code_rmse.csv").groupby(["snr_db", "observed"])
SOLVERS = {f"rmc_{name}": rmc.RMC(loss) for name, loss in LOSSES.items()}
SOLVERS |= {"hq_asd": HQASD(), "regl1": RegL1()}


@pytest.mark.parametrize("point", ORIGINAL.groups)
def test_mean_rmse_over_twenty_trials(point):
    problem = Synthetic(snr_db=float(point[0]), observed=float(point[1]), oracle=False)
    instances = [problem.draw(problem.generators(0, trial)[0]) for trial in range(20)]
    rng = np.random.default_rng(0)
    for row in ORIGINAL.get_group(point).itertuples():
        solver = SOLVERS[row.method]
        errors = [one.score(solver.solve(one.observations, 5, rng))["rmse"] for one in instances]
        assert np.mean(errors) == pytest.approx(row.rmse_mean, rel=0.04), row.method
