"""Compile RMC's kernels, for ``make run`` to do on a second core while the runner starts.

Once they are cached, this ends before the runner's first solve.
"""

import numpy as np

import rmc

if __name__ == "__main__":
    rng = np.random.default_rng(0)
    noise = rmc.Observations.from_dense(rng.standard_normal((100, 80)))
    rmc.RMC(max_iter=3).solve(noise, 5, rng)
