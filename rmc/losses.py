"""The paper's hybrid losses, and the plain ones of its Table I.

Every method takes residuals ``x`` and the threshold ``c``. A new hybrid loss is a subclass
of `Hybrid` with ``g`` and ``dg``, or ``FromFunction(g, dg)``.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rmc.data.settings import check_number
from rmc.kernels.arrays import Floats

__all__ = [
    "HOC",
    "HOP",
    "HOW",
    "Cauchy",
    "FromFunction",
    "Huber",
    "Hybrid",
    "Loss",
    "Quadratic",
    "Welsch",
]

_STEP = 1e-3  # the finite-difference step; wide enough for a g computed in single precision
_PROBES = np.geomspace(1 + 2 * _STEP, 30, 64)


class Loss(ABC):
    """An even loss l, with its weight and its proximity operator."""

    @abstractmethod
    def value(self, x: Floats, c: float) -> Floats:
        """The loss l(x)."""

    @abstractmethod
    def weight(self, x: Floats, c: float) -> Floats:
        """The weight w(x) = l'(x) / x."""

    def prox(self, x: Floats, c: float) -> Floats:
        """The part of x that is put down to an outlier.

        P(x) = sign(x) max(0, |x| - l'(|x|)) is the y that minimises (x - y)²/2 + φ(y),
        where φ is the implicit regulariser of l.
        """
        return x * np.maximum(1 - self.weight(x, c), 0)


class Hybrid(Loss):
    """Quadratic up to c, and a robust function g beyond it.

    l(x) = x²/2 for |x| ≤ c, and a g(|x|) + b otherwise, where a = c / g'(c) and
    b = c²/2 - a g(c) make the value and the slope continuous.
    """

    @abstractmethod
    def g(self, x: Floats, c: float) -> Floats:
        """The robust function for x ≥ c, up to a positive factor and a constant."""

    @abstractmethod
    def dg(self, x: Floats, c: float) -> Floats:
        """The derivative of `g` in x."""

    def join(self, c: float) -> tuple[float, float]:
        """The factor a, and g(c)."""
        at = np.array([c], np.float64)
        slope = float(self.dg(at, c)[0])
        if not slope > 0:
            raise ValueError(f"g must be rising at c = {c:g}, but its derivative is {slope:g}")
        return c / slope, float(self.g(at, c)[0])

    def value(self, x: Floats, c: float) -> Floats:
        (a, g_at_c), size = self.join(c), np.abs(x)
        return np.minimum(size, c) ** 2 / 2 + a * (self.g(np.maximum(size, c), c) - g_at_c)

    def weight(self, x: Floats, c: float) -> Floats:
        (a, _), size = self.join(c), np.maximum(np.abs(x), c)
        return np.where(size > c, a * self.dg(size, c) / size, 1)


def check_hybrid(loss: object) -> None:
    """Require a hybrid loss whose ``dg`` agrees with the central differences of its ``g``.

    Parameters
    ----------
    loss : object
        It is tried at c = 1, as solvers use it. Single points may disagree, since g may have kinks.
    """
    if not isinstance(loss, Hybrid):
        raise ValueError(f"loss must be a hybrid loss such as HOW(), not {loss!r}")
    if type(loss) in (HOW, HOC, HOP, Huber):  # the check would take a thirtieth of a small solve
        return
    with np.errstate(all="ignore"):
        stated = np.broadcast_to(loss.dg(_PROBES, 1.0), _PROBES.shape)
        measured = (loss.g(_PROBES + _STEP, 1.0) - loss.g(_PROBES - _STEP, 1.0)) / (2 * _STEP)
        differs = np.abs(stated - measured) > 1e-2 * np.abs(measured) + 1e-3 * abs(measured[0])
    if (twice_running := differs[:-1] & differs[1:]).any():
        k = twice_running.argmax()
        raise ValueError(
            f"dg is not the derivative of g in {type(loss).__name__}: at x = {_PROBES[k]:.3g} and "
            f"c = 1 it is {stated[k]:.4g}, but the slope of g is {measured[k]:.4g}"
        )


@dataclass(frozen=True)
class FromFunction(Hybrid):
    """The hybrid loss of any rising function.

    Parameters
    ----------
    function, derivative : callable
        g and g', each taking an array of positive numbers.
    """

    function: Callable[[Floats], Floats]
    derivative: Callable[[Floats], Floats]

    def g(self, x: Floats, c: float) -> Floats:
        return self.function(x)

    def dg(self, x: Floats, c: float) -> Floats:
        return self.derivative(x)


def _decay(x: Floats, c: float) -> Floats:
    """exp(-x² / 2c²), stopping short of subnormal numbers, which are slow to compute with."""
    return np.exp(np.maximum(x * x * (-0.5 / (c * c)), -50))


@dataclass(frozen=True)
class HOW(Hybrid):
    """Hybrid ordinary-Welsch: l(x) = (σ²/2)(1 - exp((c² - x²)/σ²)) + c²/2 beyond c, σ = √2 c."""

    def g(self, x: Floats, c: float) -> Floats:
        return -_decay(x, c)

    def dg(self, x: Floats, c: float) -> Floats:
        return x / (c * c) * _decay(x, c)


@dataclass(frozen=True)
class HOC(Hybrid):
    """Hybrid ordinary-Cauchy: l(x) = ((γ² + c²)/2) ln(1 + x²/γ²) + b beyond c, γ = c."""

    def g(self, x: Floats, c: float) -> Floats:
        return np.log(1 + x * x / (c * c))

    def dg(self, x: Floats, c: float) -> Floats:
        return 2 * x / (c * c + x * x)


@dataclass(frozen=True)
class HOP(Hybrid):
    """Hybrid ordinary-ℓp: l(x) = c^(2-p) |x|^p / p + c²/2 - c²/p beyond c.

    Parameters
    ----------
    p : float in (0, 1]
    """

    p: float = 0.6

    def __post_init__(self) -> None:
        check_number("p", self.p)
        if not 0 < self.p <= 1:
            raise ValueError(f"p must lie in (0, 1], not {self.p}")

    def g(self, x: Floats, c: float) -> Floats:
        return np.expm1(self.p * np.log(x / c))  # (x/c)^p - 1, accurate for small p too

    def dg(self, x: Floats, c: float) -> Floats:
        return self.p / c * (x / c) ** (self.p - 1)


@dataclass(frozen=True)
class Huber(Hybrid):
    """l(x) = c|x| - c²/2 beyond c."""

    def g(self, x: Floats, c: float) -> Floats:
        return x

    def dg(self, x: Floats, c: float) -> Floats:
        return np.ones_like(x)


@dataclass(frozen=True)
class Quadratic(Loss):
    """l(x) = x²/2."""

    def value(self, x: Floats, c: float) -> Floats:
        return x * x / 2

    def weight(self, x: Floats, c: float) -> Floats:
        return np.ones_like(x)


@dataclass(frozen=True)
class Cauchy(Loss):
    """l(x) = (γ²/2) ln(1 + x²/γ²), with γ = c as in `HOC`."""

    def value(self, x: Floats, c: float) -> Floats:
        return c * c / 2 * np.log1p((x / c) ** 2)

    def weight(self, x: Floats, c: float) -> Floats:
        return 1 / (1 + (x / c) ** 2)


@dataclass(frozen=True)
class Welsch(Loss):
    """l(x) = (σ²/2)(1 - exp(-x²/σ²)), with σ = √2 c as in `HOW`."""

    def value(self, x: Floats, c: float) -> Floats:
        return c * c * (1 - self.weight(x, c))

    def weight(self, x: Floats, c: float) -> Floats:
        return _decay(x / c, 1.0)
