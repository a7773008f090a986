"""Whole solves on the paper's four cases, from an array with NaN to the result."""

from functools import partial
from importlib.util import find_spec

import numpy as np

import rmc
from benchmarks.timing import Table, side_by_side
from experiments.problems.base import Instance
from experiments.problems.synthetic import Synthetic
from experiments.report.paper import CASES
from rmc.kernels.arrays import Floats
from rmc.paper.plain import PlainRMC


def _case(m: int, n: int, rank: int) -> tuple[Instance, Floats]:
    instance = Synthetic(rank, m=m, n=n, observed=0.5, oracle=False).draw(np.random.default_rng(0))
    return instance, instance.observations.to_dense(np.nan)


def paper() -> Table:
    """RMC-HOW and the default solver against plain NumPy; HOC and HOP per iteration; SafeRMC."""
    rows = []
    for m, n, rank in CASES:
        solve = partial(rmc.complete, _case(m, n, rank)[1], random_state=0)
        calls = {name: partial(solve, rank, name) for name in ("how", "hoc", "hop")}
        calls["safe"] = partial(solve, rank, "how", safe=True)
        timed = side_by_side({"plain": partial(solve, rank, PlainRMC()), **calls, "auto": solve}, 9)
        seconds = {name: time for name, (time, _) in timed.items()}
        each = {name: time / (fit.n_warmup + fit.n_iter) for name, (time, fit) in timed.items()}
        rows.append(
            {
                "m, n, rank": f"{m}, {n}, {rank}",
                "plain NumPy (ms)": f"{1e3 * seconds['plain']:.0f}",
                "HOW (ms)": f"{1e3 * seconds['how']:.1f}",
                "speed-up": f"{seconds['plain'] / seconds['how']:.1f}",
                "HOC / HOW": f"{each['hoc'] / each['how']:.2f}",
                "HOP / HOW": f"{each['hop'] / each['how']:.2f}",
                "SafeRMC / HOW": f"{seconds['safe'] / seconds['how']:.2f}",
                "auto / plain": f"{seconds['auto'] / seconds['plain']:.2f}",
            }
        )
    return rows


def peer() -> Table:
    """TensorLy's robust_pca, with the best of four values of reg_E, against our solvers."""
    if not find_spec("tensorly"):
        return [{"skipped": "pip install '.[peers]'"}]
    rows = []
    for m, n, rank in CASES[:2]:
        instance, X = _case(m, n, rank)
        calls = {f"robust_pca, k = {k}": partial(_robust_pca, X, k) for k in (0.5, 1, 2, 4)}
        calls["RMC-HOW"] = partial(rmc.complete, X, rank, "how", random_state=0)
        calls["auto"] = partial(rmc.complete, X, random_state=0)
        timed = side_by_side(calls, 1)
        errors = {name: instance.score(fit)["rmse"] for name, (_, fit) in timed.items()}
        best = min(list(calls)[:-2], key=errors.__getitem__)
        rows += [
            {
                "m, n, rank": f"{m}, {n}, {rank}",
                "method": name,
                "seconds": f"{timed[name][0]:.3g}",
                "RMSE": f"{errors[name]:.4f}",
            }
            for name in (best, "RMC-HOW", "auto")
        ]
    return rows


def _robust_pca(X: Floats, k: float) -> rmc.Completion:
    """Its estimate with reg_E = k / √(observed max(m, n))."""
    from tensorly.decomposition import robust_pca

    seen = ~np.isnan(X)
    weight = k / np.sqrt(seen.mean() * max(X.shape))
    estimate = robust_pca(np.nan_to_num(X), seen * 1.0, reg_E=weight, verbose=False)[0]
    return rmc.Completion(rmc.Observations.from_dense(X), estimate, np.eye(X.shape[1]), True, 0)
