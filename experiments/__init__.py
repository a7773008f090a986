"""The experiments: config → problems → solvers → trials table → summary table → figure."""

import os

# threadpoolctl cannot limit Apple's Accelerate to one thread. This can, if set before NumPy loads.
os.environ.setdefault("VECLIB_MAXIMUM_THREADS", "1")

import rmc.legacy  # noqa: F401  (it keeps the old import paths of moved modules working)
