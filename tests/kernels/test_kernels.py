"""The compiled kernels against NumPy, and how they use threads and the disk."""

import os
import subprocess
import sys
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
from helpers import ROOT, damaged, relative
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq
from threadpoolctl import threadpool_info, threadpool_limits

import rmc
from rmc.columns.profile import Profile
from rmc.data.observations import Observations
from rmc.kernels import dense, jit, products, sparse, sweeps, systems, tall, threads
from rmc.kernels.cholesky import solve_positive_definite
from rmc.kernels.columns import extremes
from rmc.kernels.quartiles import interquartile_range
from rmc.kernels.vectors import beyond
from rmc.paper.sweep import sweep
from rmc.stats.shrinkage import pool

seeds = st.integers(0, 2**32 - 1)
dtypes = st.sampled_from([np.float32, np.float64])


@pytest.mark.parametrize("kernels", [dense, sparse])
@given(st.integers(1, 300), st.integers(1, 300), st.integers(1, 40), st.floats(0, 1), dtypes, seeds)
def test_products(kernels, m, n, width, share, dtype, seed):
    rng = np.random.default_rng(seed)
    mask, R = rng.random((m, n)) < share, rng.standard_normal((m, n))
    data = rmc.Observations.from_dense(np.where(mask, R, np.nan))
    A, B, values = rng.random((m, width)), rng.random((n, width)), data.values.astype(dtype)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(products, "_kernels", lambda *_: kernels)
        for ours, expected in (
            (products.sample(data, A, B, dtype), (A @ B.T)[mask]),
            (products.row_sums(data, values, B), (mask * R) @ B),
            (products.column_sums(data, values, A), (mask * R).T @ A),
        ):
            assert ours.dtype == dtype
            np.testing.assert_allclose(ours, expected, atol=1000 * np.finfo(dtype).eps)


def test_the_portable_packing_agrees_with_a_mask():
    data = rmc.Observations.from_dense(damaged().X)
    pattern, block, out = (
        (data.indptr, data.cols, data.mask),
        np.ones((20, 40)),
        np.zeros(data.size),
    )
    dense._move_by_index(False, pattern, 10, block, data.values)
    assert (block == data.to_dense()[10:30]).all()
    dense._move_by_index(True, pattern, 10, block, out)
    assert (out == data.values * ((data.rows >= 10) & (data.rows < 30))).all()


@given(
    st.integers(1, 20_000),
    st.sampled_from(["cauchy", "ties", "sorted", "equal", "combed"]),
    dtypes,
    seeds,
)
def test_quartiles_are_exact(size, kind, dtype, seed):
    x = np.random.default_rng(seed).standard_cauchy(size).astype(dtype)
    if kind == "combed":  # the pilot sample sees nothing typical
        x[:: size // 64 | 1] = 1e6
    x = {"ties": x.round(), "sorted": np.sort(x), "equal": 0 * x}.get(kind, x)
    low, high = np.quantile(x.astype(float), [0.25, 0.75], method="hazen")
    assert interquartile_range(x) == pytest.approx(high - low, rel=1e-12)


@given(st.integers(1, 1000), seeds)
def test_beyond(size, seed):
    x = np.random.default_rng(seed).standard_normal(size).astype(np.float32)
    where, sizes, capped = beyond(x, 0.5, 1.25)
    assert where.tolist() == np.flatnonzero(np.abs(x) > 0.5).tolist()
    np.testing.assert_allclose(sizes, 2 * np.abs(x[where]))
    assert capped == pytest.approx(np.sum(np.minimum(np.abs(x), 1.25) ** 2), rel=1e-5)


def test_gaussians():
    rng = np.random.default_rng(0)
    A, shift = rng.standard_normal((9, 6, 4)), rng.standard_normal((9, 4))
    grams = A.transpose(0, 2, 1) @ A
    packed = np.ascontiguousarray(grams[:, *np.tril_indices(4)])
    means, covariances = solve_positive_definite(packed, np.eye(4)[None], shift)
    np.testing.assert_allclose(covariances, np.linalg.inv(grams + np.eye(4)))
    np.testing.assert_allclose(means, np.einsum("pkl,pl->pk", covariances, shift))


@pytest.fixture
def eager_threads(monkeypatch):
    monkeypatch.setattr(threads, "ENTRIES_PER_THREAD", 200)
    monkeypatch.setattr(threads, "_numba_threads", lambda: 2)
    monkeypatch.setattr(tall, "ROWS", 10)


@pytest.mark.parametrize("method", ["how", "auto"])
@pytest.mark.parametrize("observed", [0.15, 0.7])
def test_threads_change_only_the_rounding(eager_threads, method, observed):
    X, results = damaged(200, 150, observed=observed).X, []
    for count in 1, 2:
        with threadpool_limits(count):
            assert threads.thread_count(10_000) == count
            results.append(rmc.complete(X, 3, method, random_state=0).to_dense())
    assert relative(*results) < 1e-5


def test_work_within_work_leaves_no_array_in_the_queue(eager_threads):
    both = threading.Barrier(2, timeout=30)

    def inner():
        array = np.zeros(3)
        threads.run_all(array.__getitem__, [(0,), (1,)])
        return weakref.ref(array)

    def outer():
        both.wait()  # so the pool is busy
        freed = inner()() is None
        both.wait()
        return freed

    with pytest.MonkeyPatch.context() as patch, ThreadPoolExecutor(1) as one, threadpool_limits(2):
        patch.setattr(threads, "_pool", lambda process: one)
        assert threads.run_all(outer, [(), ()]) == [True, True]


def test_columns_are_sorted_and_their_ends_counted_across_threads(eager_threads):
    X = damaged(300, 12).X.round()
    data = Observations.from_dense(X)
    with threadpool_limits(2):
        profile, ends = Profile(data), extremes(12, data.cols, data.values, data.values == 1)
    for j, column in enumerate(X.T):
        column = np.sort(column[~np.isnan(column)])
        values, counts = np.unique(column[column != 1], return_counts=True)
        assert np.array_equal(profile.column(j), column)
        assert profile.distinct[j] == len(set(column))
        assert [end[j] for end in ends] == [values[0], counts[0], values[-1], counts[-1]]


def test_callers_that_share_the_helpers_get_their_own_results_and_errors(eager_threads):
    def call(offset):
        jobs = [(offset + k, 2) for k in range(40)]
        with threads.serial_blas():
            assert threads.run_all(pow, jobs) == [x * x for x, _ in jobs]
            with pytest.raises(ZeroDivisionError):
                threads.run_all(pow, [*jobs, (0, -1)])

    with threadpool_limits(2), ThreadPoolExecutor(4) as executor:
        list(executor.map(call, range(100)))


def test_the_callers_thread_settings_survive_overlapping_solves():
    X = damaged().X
    with threadpool_limits(2), ThreadPoolExecutor(4) as executor:
        before = threadpool_info(), numba.get_num_threads()
        list(executor.map(lambda seed: rmc.complete(X, 3, "how", random_state=seed), range(12)))
        with pytest.raises(ValueError, match="lag"):
            rmc.complete(X, lags=50)
        after = threadpool_info(), numba.get_num_threads()
    blas = [[lib for lib in info if lib["user_api"] == "blas"] for info, _ in (before, after)]
    assert blas[0] == blas[1] and before[1] == after[1]


def test_a_numba_limit_set_after_import_is_kept():
    code = """
import os, numba, threadpoolctl
from rmc.kernels.threads import thread_count
with threadpoolctl.threadpool_limits(2):
    for limit in "2", "1":
        os.environ["NUMBA_NUM_THREADS"] = limit
        numba.config.reload_config()
        print(thread_count(10**7), end="")
"""
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True)
    assert (done.returncode, done.stdout) == (0, b"21")


def test_a_kernel_with_nowhere_to_cache_still_runs():
    scope = {}
    exec("def double(x): return 2 * x", scope)  # it has no file, so Numba finds no folder
    with pytest.raises(RuntimeError, match="no locator"):
        numba.njit(cache=True)(scope["double"])
    assert jit.kernel(scope["double"])(21) == 42


def test_an_array_needs_nothing_heavy():
    heavy = {"matplotlib", "hydra", "sklearn", "pandas", "baselines", "experiments"}
    solve = "rmc.complete([[1, 2], [2, None], [3, 6], [4, 8]], 1)"
    code = f"import sys, rmc; {solve}; print(*{heavy} & set(sys.modules), end='')"
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=ROOT, env=os.environ, capture_output=True
    )
    assert (done.returncode, done.stdout) == (0, b"")


@pytest.mark.parametrize("sloping", [False, True])
def test_pooling_solves_the_moment_equation(sloping):
    rng = np.random.default_rng(0)
    trend, variances = rng.standard_normal(200) * sloping, rng.uniform(0.1, 1, 200)
    estimates = 3 + 2 * trend + rng.normal(0, np.sqrt(variances + 0.5))
    design = np.column_stack([np.ones(200), trend])[:, : 1 + sloping]

    def misses(scatter):
        roots = (variances + scatter) ** -0.5
        return estimates - design @ np.linalg.lstsq(design * roots[:, None], estimates * roots)[0]

    scatter = brentq(lambda s: np.sum(misses(s) ** 2 / (variances + s)) - 199 + sloping, 0, 9)
    expected = estimates - misses(scatter) * variances / (variances + scatter)
    np.testing.assert_allclose(pool(estimates, variances, trend), expected, atol=0.02)


@pytest.mark.parametrize(("shape", "width"), [((70, 1500), 20), ((40, 30), 24), ((1, 9), 32)])
def test_narrow_products_in_bands_and_at_every_width(shape, width):
    rng = np.random.default_rng(0)
    mask = rng.random(shape) < np.linspace(1, 0, shape[0])[:, None]
    R = rng.standard_normal(shape).astype(np.float32) * mask
    data = rmc.Observations.from_dense(np.where(mask, R, np.nan))
    A, B = (rng.standard_normal((size, width)) for size in shape)
    np.testing.assert_allclose(products.sample(data, A, B, np.float32), (A @ B.T)[mask], atol=1e-4)
    np.testing.assert_allclose(products.row_sums(data, R[mask], B), R @ B, atol=1e-3)
    np.testing.assert_allclose(products.column_sums(data, R[mask], A), R.T @ A, atol=1e-3)


@pytest.mark.parametrize("rank", [1, 9])
@pytest.mark.parametrize("is_weighted", [False, True])
@pytest.mark.parametrize("entries_per_thread", [10**6, 100])
def test_the_narrow_sweep_equals_the_general_one(
    rank, is_weighted, entries_per_thread, monkeypatch
):
    monkeypatch.setattr(threads, "ENTRIES_PER_THREAD", entries_per_thread)
    monkeypatch.setattr(threads, "_allowed", [2])
    rng = np.random.default_rng(rank)
    mask = rng.random((40, 30)) < np.linspace(0, 1, 40)[:, None]  # rows of every length
    data = rmc.Observations.from_dense(np.where(mask, rng.standard_normal(mask.shape), np.nan))
    U, V = rng.standard_normal((40, rank)), rng.standard_normal((30, rank))
    results = []
    for dtype in np.float32, np.float64:
        R = (data.values - (U @ V.T)[mask]).astype(dtype)
        weights = np.linspace(0.1, 1, data.size, dtype=dtype) if is_weighted else None
        assert sweeps.suits(rank, R) == (dtype == np.float32)
        left, right = sweep(data, U, V, R, np.empty_like(R), weights)
        np.testing.assert_allclose(R, data.values - (left @ right.T)[mask], atol=1e-5)
        results.append(left @ right.T)
    np.testing.assert_allclose(*results, atol=1e-4)


@pytest.mark.parametrize(("count", "size"), [(1, 1), (37, 6)])
def test_small_systems_against_lapack(count, size):
    rng = np.random.default_rng(0)
    vectors = rng.standard_normal((count, 9, size)).astype(np.float32)
    triangles = np.array([systems.outer_triangles(own).sum(axis=0) for own in vectors])
    right = rng.standard_normal((count, size)).astype(np.float32)
    grams = vectors.transpose(0, 2, 1) @ vectors + 0.5 * np.eye(size)
    expected = np.linalg.solve(grams, right[..., None])[..., 0]
    np.testing.assert_allclose(systems.solve_systems(triangles, 0.5, right), expected, atol=1e-5)
