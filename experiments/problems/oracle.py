"""The fit of an oracle that knows the rank, the factors' distribution and each entry's noise."""

from typing import Any

import numpy as np

from rmc import Completion, Observations
from rmc.kernels.arrays import Floats
from rmc.kernels.cholesky import gaussians
from rmc.kernels.products import column_sums, row_sums

SWEEPS = 15  # from the true V, the error has long settled by then
# The most probable fit is a bound as far as it agrees with the posterior mean, which has the least
# error. Up to this error, relative to the truth's size, they differ by about 1% at most.
ORACLE_LIMIT = 0.25


def fit_oracle(
    data: Observations, deviations: Floats, true_V: Floats, spectrum: Floats
) -> Completion:
    """The most probable factors, by alternating least squares from the true V.

    Parameters
    ----------
    data : Observations
    deviations : ndarray of shape (|Ω|,)
        The standard deviation of each entry's Gaussian noise.
    true_V : ndarray of shape (n, r)
    spectrum : ndarray of shape (r,)
        The prior standard deviation of each column of V; that of U is 1.

    Returns
    -------
    Completion
    """
    precisions, V = deviations**-2, true_V
    i, j = np.tril_indices(len(spectrum))

    def regress(sums: Any, other: Floats, prior: Floats) -> Floats:
        gram = sums(data, precisions, other[:, i] * other[:, j])
        shift = sums(data, precisions * data.values, other)
        return gaussians(gram, np.diag(prior)[None], shift)[0]

    for _ in range(SWEEPS):
        U = regress(row_sums, V, np.ones_like(spectrum))
        V = regress(column_sums, U, spectrum**-2)
    return Completion(data, U, V.T, True, SWEEPS)
