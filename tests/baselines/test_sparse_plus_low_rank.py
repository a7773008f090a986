"""(S+L) against a twin in plain NumPy, which follows the steps in `docs/methods.md`."""

import numpy as np
import pytest
from helpers import damaged, relative

import rmc
from baselines.sl_half import SLHalf
from baselines.sl_two_thirds import SLTwoThirds


def shrink(matrix, amount):
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    return left * np.maximum(values - amount, 0) @ right


def minimise(a, gamma, q):
    """The x that minimises (x - a)² + γ|x|^q: zero, or the fixed point of its derivative."""
    size = np.abs(a)
    for _ in range(200):
        size = np.maximum(np.abs(a) - gamma * q / 2 * size ** (q - 1), 1e-12)
    return np.where((size - np.abs(a)) ** 2 + gamma * size**q < a**2, np.sign(a) * size, 0)


def solve_plainly(X, rank, q, iterations, rng):
    (m, n), seen, D = X.shape, ~np.isnan(X), np.nan_to_num(X)
    lam, mu, eye = np.sqrt(max(m, n)), 1e-2, np.eye(rank)
    U = np.linalg.qr(D @ rng.random((n, rank)))[0]
    V = np.linalg.qr(D.T @ rng.random((m, rank)))[0]
    L = U @ V.T
    Yl = L / max(np.linalg.norm(L, 2), np.abs(L).max() / lam)
    A, Ya, B, Yb, S, Yd = 0 * U, 0 * U, 0 * V, 0 * V, 0 * D, 0 * D
    for _ in range(iterations):
        T = L - Yl / mu
        if q == 1 / 2:
            U = (T @ V + A + Ya / mu) @ np.linalg.inv(V.T @ V + eye)
            A = shrink(U - Ya / mu, lam / (2 * mu))
        else:
            U = T @ V @ np.linalg.inv(V.T @ V + 2 * lam / (3 * mu) * eye)
        V = (T.T @ U + B + Yb / mu) @ np.linalg.inv(U.T @ U + eye)
        B = shrink(V - Yb / mu, lam / (2 * mu) if q == 1 / 2 else 2 * lam / (3 * mu))
        L = (U @ V.T + D - S + (Yl - Yd) / mu) / 2
        S = D - L - Yd / mu
        S[seen] = minimise(S[seen], 2 / mu, q)
        Ya, Yb = Ya + mu * (A - U), Yb + mu * (B - V)
        Yl, Yd = Yl + mu * (U @ V.T - L), Yd + mu * (L + S - D)
        mu *= 1.1
    return U @ V.T


@pytest.mark.parametrize(("kind", "q"), [(SLHalf, 1 / 2), (SLTwoThirds, 2 / 3)])
def test_the_twin_takes_the_same_steps(kind, q):
    X = damaged(60, 40).X
    fit = kind(max_iter=50).solve(rmc.Observations.from_dense(X), 3, np.random.default_rng(0))
    assert relative(fit.to_dense(), solve_plainly(X, 3, q, 50, np.random.default_rng(0))) < 1e-4
