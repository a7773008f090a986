"""The fit of an oracle that knows the rank, the factors' distribution and each entry's noise."""

import numpy as np

from rmc import Completion, Observations
from rmc.kernels.arrays import Floats
from rmc.kernels.products import column_sums, row_sums
from rmc.kernels.regression import regress

SWEEPS = 15  # from the true V, the error has long settled by then
# The oracle is a MAP estimate, so it bounds the error only where it is close to the posterior
# mean, which is optimal. Up to this relative error, the two differ by about 1% at most.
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
    for _ in range(SWEEPS):
        U = regress(row_sums, data, precisions, data.values, V, np.eye(len(spectrum)))[0]
        V = regress(column_sums, data, precisions, data.values, U, np.diag(spectrum**-2))[0]
    return Completion(data, U, V.T, True, SWEEPS)
