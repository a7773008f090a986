"""Shared step.

The leading singular vectors of a matrix that is given on Ω and is zero elsewhere.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import svds

from rmc import Observations
from rmc.kernels.arrays import Floats


def truncate_svd(
    data: Observations, rank: int, rng: np.random.Generator
) -> tuple[Floats, Floats, Floats]:
    """The ``rank`` largest singular triplets, to full precision and in no fixed order.

    Parameters
    ----------
    data : Observations
    rank : int
    rng : Generator
        For ARPACK's start.

    Returns
    -------
    left, values, right : ndarray of shapes (m, rank), (rank,) and (n, rank)
    """
    if rank < min(data.shape) and data.values.any():
        matrix = csr_array((data.values, data.cols, data.indptr), data.shape)
        left, values, right = svds(matrix, rank, v0=rng.standard_normal(min(data.shape)))
    else:  # ARPACK can do neither case
        left, values, right = np.linalg.svd(data.to_dense(), full_matrices=False)
    return left[:, :rank], values[:rank], right[:rank].T
