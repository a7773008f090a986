"""Whole solves on the paper's four cases, from an array with NaN to the result."""

from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np

import rmc
from benchmarks.timing import Table, side_by_side
from experiments.problems.base import Instance
from experiments.problems.synthetic import Synthetic
from experiments.report.paper import CASES
from rmc.kernels.arrays import Floats
from rmc.paper.plain import PlainRMC
from rmc.paper.sweep import sweep

TIMED_SWEEPS = 15  # in a row, about as in a solve, so that the caches are as warm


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


def peak() -> Table:
    """RMC-HOW's sweeps: their share of a solve, and their rate beside a large product by BLAS."""
    square, rng = np.ones((1000, 1000), np.float32), np.random.default_rng(0)
    rows = []
    for m, n, rank in CASES:
        instance, X = _case(m, n, rank)
        data, factors = instance.observations, [rng.random((size, rank)) for size in (m, n)]
        residual, change = rng.standard_normal((2, data.size), np.float32)
        calls: dict[str, partial[Any]] = {
            "solve": partial(rmc.complete, X, rank, "how", random_state=0),
            "sweeps": partial(_repeat_sweep, data, *factors, residual, change),
            "sgemm": partial(np.matmul, square, square),
        }
        timed = side_by_side(calls, 15)
        solve_time, fit = timed["solve"]
        sweep_time = timed["sweeps"][0] / TIMED_SWEEPS
        # Four products on Ω, each with a multiplication and an addition for each component
        rate = 8 * data.size * rank / sweep_time
        peak_rate = 2 * len(square) ** 3 / timed["sgemm"][0]
        rows.append(
            {
                "m, n, rank": f"{m}, {n}, {rank}",
                "sweeps / solve": f"{(fit.n_warmup + fit.n_iter) * sweep_time / solve_time:.0%}",
                "sweep (GFLOP/s)": f"{rate / 1e9:.0f}",
                "sgemm (GFLOP/s)": f"{peak_rate / 1e9:.0f}",
                "share of the peak": f"{rate / peak_rate:.0%}",
            }
        )
    return rows


def _repeat_sweep(data: rmc.Observations, *arrays: Floats) -> None:
    for _ in range(TIMED_SWEEPS):
        sweep(data, *arrays)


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
