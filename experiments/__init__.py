"""The experiments: config → problems → solvers → trials table → summary table → figure."""

import os

# threadpoolctl cannot hold Apple's Accelerate to one thread; this can, before NumPy is loaded.
os.environ.setdefault("VECLIB_MAXIMUM_THREADS", "1")

import rmc.legacy  # noqa: F401  (it answers the paths that modules here once had)
