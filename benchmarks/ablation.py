"""What each part of BayesRMC's second stage buys: ``python -m benchmarks.ablation``."""

from contextlib import nullcontext
from dataclasses import replace
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import rmc
from experiments.problems.measures import EXACT_RECOVERY
from experiments.problems.synthetic import Synthetic
from experiments.report.tables import markdown
from rmc.kernels.arrays import Floats
from rmc.lowrank import fitting, projection, propagation
from rmc.lowrank.propagation import Propagation

TRIALS = 10
EXACT: dict[str, Any] = {
    **{"m": 100, "n": 100, "rank": 4, "sampling": "balanced", "noise_model": "sparse_uniform"},
    **{"outlier_fraction": 0.2, "snr_db": None, "noise": 0.0},
}
STAGGERED: dict[str, Any] = {
    **{"m": 100, "n": 400, "rank": 4, "sampling": "staggered", "observed": 0.15},
    **{"outlier_fraction": 0.05, "outlier_size": 300.0, "snr_db": None, "noise": 0.005},
}
PROBLEMS = {
    "Exact: oversampling 2": Synthetic(**EXACT, oversampling=2),
    "Exact: 1.5, 10% outliers, condition 100": replace(
        Synthetic(**EXACT), outlier_fraction=0.1, oversampling=1.5, condition=100
    ),
    "Exact: 1.5, condition 100": replace(Synthetic(**EXACT), oversampling=1.5, condition=100),
    "RMSE: 50% outliers": Synthetic(outlier_fraction=0.5),
    "RMSE: staggered": Synthetic(**STAGGERED),
}
_update_spreads = Propagation._update_spreads


def _pool_variances(self: Propagation) -> Floats:
    return np.full(len(self.sizes), np.sqrt(np.mean(self.sizes**2) + self.detectable**2))


# Within each of these contexts, BayesRMC lacks one part.
PARTS: dict[str, Any] = {
    "nothing": nullcontext,
    "the whole second stage": lambda: patch.object(fitting, "refit", lambda *given: given[:2]),
    "restarts of stuck lines": lambda: patch.object(Propagation, "_restart_lines", lambda _: False),
    "a variance for each component": lambda: patch.object(
        Propagation, "_choose_variances", _pool_variances
    ),
    "variable projection": lambda: patch.object(projection, "STEP_ITERATIONS", 1),
    "leave-one-out residuals": lambda: patch.object(
        Propagation, "_update_spreads", lambda self: 0 * _update_spreads(self)
    ),
    "keeping weak components alive": lambda: patch.object(propagation, "ALIVE", 0),
}


def measure_error(problem: Synthetic, trial: int) -> tuple[float, float]:
    """BayesRMC's RMSE and relative error on one draw."""
    problem.check()
    for_data, for_solver = problem.generators(0, trial)
    instance = problem.draw(for_data)
    fit = rmc.BayesRMC().solve(
        instance.observations, problem.given_rank or problem.rank, for_solver
    )
    rmse = instance.score(fit)["rmse"]
    return rmse, rmse / (instance.truth_size or 1)


def main() -> None:
    """Print the exact recoveries, or the median RMSE, without each part."""
    rows = []
    for part in PARTS:
        row = {"Without": part}
        for name, problem in PROBLEMS.items():
            with PARTS[part](), threadpool_limits(1):
                rmse, relative = np.transpose([measure_error(problem, k) for k in range(TRIALS)])
            recovered = f"{np.sum(relative < EXACT_RECOVERY)} of {TRIALS}"
            row[name] = recovered if name.startswith("Exact") else f"{np.median(rmse):.3g}"
        rows.append(row)
    print(markdown(pd.DataFrame(rows)))


if __name__ == "__main__":
    main()
