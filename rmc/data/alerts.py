"""The warnings that `rmc` raises."""


class ConvergenceWarning(UserWarning):
    """The solver ran out of iterations."""


class DataWarning(UserWarning):
    """The data say little or nothing about part of the result."""
