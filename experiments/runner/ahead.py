"""Compile RMC's kernels. ``make run`` does this on a second core while the runner starts.

If the kernels are already cached, this script ends before the runner's first solve.
"""

import numpy as np

import rmc

if __name__ == "__main__":
    rng = np.random.default_rng(0)
    noise = rmc.Observations.from_dense(rng.standard_normal((100, 80)))
    rmc.RMC(max_iter=3).solve(noise, 5, rng)
