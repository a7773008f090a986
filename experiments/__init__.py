"""The experiments: config → problems → solvers → trials table → summary table → figure."""
