"""The Gauss-Newton matrix of a factorisation from which one factor has been eliminated."""

import numpy as np

from rmc.kernels.arrays import Floats, Indices
from rmc.kernels.jit import kernel


@kernel
def gauss_newton(
    indptr: Indices,
    cols: Indices,
    weights: Floats,
    U: Floats,
    V: Floats,
    inverses: Floats,
    out: Floats,
) -> None:
    """Add Σᵢ (Wᵢ - WᵢV Gᵢ⁻¹ VᵀWᵢ) ⊗ uᵢuᵢᵀ to the lower blocks of ``out``; ``inverses`` has Gᵢ⁻¹."""
    rank = U.shape[1]
    pulled = np.empty(rank)
    for i in range(len(U)):
        u = U[i]
        for p in range(indptr[i], indptr[i + 1]):
            for k in range(rank):
                pulled[k] = 0.0
                for c in range(rank):
                    pulled[k] += weights[p] * inverses[i, k, c] * V[cols[p], c]
            for q in range(indptr[i], p + 1):
                entry = 1.0 * (p == q)
                for k in range(rank):
                    entry -= pulled[k] * V[cols[q], k]
                entry *= weights[q]
                for k in range(rank):
                    row = out[cols[p] * rank + k, cols[q] * rank :]
                    for c in range(rank):
                        row[c] += entry * u[k] * u[c]
