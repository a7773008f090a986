"""The experiments: config → problems → solvers → trials table → summary table → figure."""

import rmc.legacy  # noqa: F401  (it answers the paths that modules here once had)
