"""A measure of one's own is a function of the fit and the true matrix."""

# mypy: disable-error-code=attr-defined
import numpy as np

from rmc import Completion


def worst_error(fit: Completion, truth: np.ndarray) -> float:
    """The truth is NaN wherever a problem does not score it."""
    return float(np.nanmax(np.abs(fit.to_dense() - truth)))


worst_error.label = "Largest error"
worst_error.better = "lower"
