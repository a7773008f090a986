"""Score a fit: by the problem's measures, by the common ones, and by the user's own."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from importlib import import_module
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from experiments.problems.base import Instance
from experiments.problems.measures import Measure, Scores
from experiments.targets import make_importable
from rmc import Completion
from rmc.kernels.arrays import Floats, Mask

LEAST_ERROR = 1e-16  # a floor at double precision, so that an exact fit has a finite NMSE


@dataclass(frozen=True)
class OwnMeasure:
    """A user's function of the fit and the truth, by its "module.function" and its folder."""

    target: str
    folder: str | None

    def load(self) -> Callable[[Any, Floats], Any]:
        """The function."""
        make_importable(self.folder)
        module, _, name = self.target.rpartition(".")
        try:
            function = getattr(import_module(module), name)
        except (ImportError, AttributeError) as error:
            raise ValueError(
                f"measure {self.target}: {error}; its module belongs in method_dir"
            ) from None
        if not callable(function):
            raise ValueError(f"measure {self.target} must be a function of the fit and the truth")
        return function  # type: ignore[no-any-return]

    def apply(self, fit: Any, truth: Floats) -> float:
        """Its value. Anything but a finite number raises ValueError."""
        try:
            value = self.load()(fit, truth)
        except Exception as error:
            raise ValueError(f"the measure {self.target} raised {error!r}") from error
        if not isinstance(value, Real | np.bool_) or not math.isfinite(value):
            raise ValueError(
                f"the measure {self.target} must give a finite number, and not {value!r:.40}; "
                "the truth is NaN where it is not scored"
            )
        return float(value)

    def describe(self) -> Measure:
        """From the function's optional attributes ``label``, ``better`` and ``is_signed``."""
        function, name = self.load(), name_column(self.target)
        better: Any = getattr(function, "better", "lower")
        if better not in ("lower", "higher", None):
            raise ValueError(f"{self.target}.better must be 'lower' or 'higher', not {better!r}")
        is_signed = bool(getattr(function, "is_signed", False))
        return Measure(name, str(getattr(function, "label", name)), better, is_signed=is_signed)


@dataclass(frozen=True)
class Restored:
    """The stand-in for a fit that a user's measure gets, with the estimate in the truth's units."""

    estimate: Floats
    outliers: Mask
    rank: int

    def to_dense(self) -> Floats:
        """The estimate of every entry."""
        return self.estimate

    def predict(self, rows: ArrayLike, cols: ArrayLike) -> Floats:
        """The estimates of these entries."""
        return self.estimate[np.asarray(rows), np.asarray(cols)]


def name_column(measure: str) -> str:
    """A measure's column in the trials table. A user's "module.function" gives "function"."""
    return measure.rpartition(".")[2]


def score_fit(instance: Instance, fit: Completion) -> Scores:
    """The problem's measures and the relative error, of a fit that is checked first."""
    if not hasattr(fit, "U"):
        raise TypeError(f"solve must return an rmc.Completion, not a {type(fit).__name__}")
    (m, n), left, right = instance.observations.shape, np.shape(fit.U), np.shape(fit.V)
    if (left, right) != ((m, left[-1]), (left[-1], n)):
        raise ValueError(f"U must be {m} x r and V r x {n}, but they are {left} and {right}")
    if any(np.iscomplexobj(part) for part in (fit.U, fit.V, fit.offset)):
        raise TypeError("the estimate is complex")
    if not all(np.isfinite(part).all() for part in (fit.U, fit.V, fit.offset)):
        raise FloatingPointError("the estimate has NaN or infinite entries")
    scores = instance.score(fit)
    if not math.isfinite(scores["rmse"]):
        raise FloatingPointError("the estimate's error overflows")
    if not instance.truth_size:
        return scores
    error = scores["rmse"] / instance.truth_size
    return {"relative_error": error, "nmse_db": float(to_decibels(error))} | scores


def to_decibels(relative_error: Any) -> Any:
    """The NMSE, 10 log₁₀ (‖estimate - truth‖² / ‖truth‖²)."""
    return 20 * np.log10(np.maximum(relative_error, LEAST_ERROR))


def score_flags(instance: Instance, fit: Completion) -> Scores:
    """Precision, recall and F1. There are none without outliers, or for a method without flags."""
    wrong, data = instance.wrong, instance.observations
    if wrong is None or not wrong.any() or fit.cutoff == np.inf:
        return {}
    flagged = _find_flags(fit)[data.rows, data.cols] if _is_refitted(instance, fit) else fit.flagged
    hits, flags, outliers = int(np.sum(flagged & wrong)), int(flagged.sum()), int(wrong.sum())
    precision = {"outlier_precision": hits / flags} if flags else {}
    return precision | {
        "outlier_recall": hits / outliers,
        "outlier_f1": 2 * hits / (flags + outliers),
    }


def score_own(instance: Instance, fit: Completion, measures: tuple[OwnMeasure, ...]) -> Scores:
    """The user's measures, computed for the fit and for the problem's reference estimates."""
    if not measures:
        return {}
    if not (reveal := instance.reveal):
        raise TypeError(f"this kind of problem reveals no truth to {measures[0].target}")
    restore = instance.restore
    shown: Any = Restored(restore(fit), _find_flags(fit), fit.rank) if restore else fit
    scores = {name_column(own.target): own.apply(shown, reveal()) for own in measures}
    for key, estimate in (instance.estimate_plainly or dict)().items():
        plain = Restored(
            np.array(np.broadcast_to(estimate, fit.shape)), np.zeros(fit.shape, bool), 0
        )
        for own in measures:
            with suppress(ValueError):  # the measure may use attributes that only a real fit has
                scores[f"{key}_{name_column(own.target)}"] = own.apply(plain, reveal())
    return scores


def _is_refitted(instance: Instance, fit: Completion) -> bool:
    """Whether the fit holds other observations than it was given, as after dropping some."""
    own, given = fit.observations, instance.observations
    return not (np.array_equal(own.indptr, given.indptr) and np.array_equal(own.cols, given.cols))


def _find_flags(fit: Completion) -> Mask:
    """The fit's outlier flags, of shape (m, n). An observation that it dropped is not flagged."""
    flags = np.zeros(fit.shape, bool)
    flags[fit.observations.rows, fit.observations.cols] = fit.flagged
    return flags
