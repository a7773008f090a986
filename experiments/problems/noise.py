"""The noise models. Each draws at a scale σ, which the problem sets from ``noise`` or the SNR."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import stats

from experiments.problems.base import rms
from rmc import Observations
from rmc.data.settings import check_number, check_positive
from rmc.kernels.arrays import Floats, Mask

GAUSSIAN_MEDIAN = stats.norm.ppf(0.75)  # of |x|, for a standard deviation of 1
# This grid of variances approximates a continuous scale mixture to about half a percent.
VARIANCES = 2 ** np.arange(-12, 30, 0.5)
KANTER_ANGLES = 20_000  # nodes of the midpoint rule for Kanter's integral, in `AlphaStable`


@dataclass(frozen=True)
class Noisy:
    """Corrupted values, and what is known of how they came about; vectors of shape (|Ω|,).

    Attributes
    ----------
    values : ndarray
    wrong : ndarray of bool, optional
        The outliers. They stay when the rest of the noise is taken away.
    deviations : ndarray, optional
        If each entry's noise is Gaussian, its standard deviation; infinite where the entry was
        replaced. Only then is there an oracle.
    lost_columns : ndarray of bool, of shape (n,), optional
        The columns in which every observation was replaced. They are left out of the score.
    """

    values: Floats
    wrong: Mask | None = None
    deviations: Floats | None = None
    lost_columns: Mask | None = None


class NoiseModel(ABC):
    """A distribution of errors on the observed entries."""

    @property
    def power(self) -> float:
        """The noise power that the SNR counts, in units of σ²."""
        return 1.0

    @abstractmethod
    def corrupt(
        self, signal: Observations, sigma: float, rng: np.random.Generator
    ) -> Noisy | Floats:
        """The observations' values with noise."""

    def mix_variances(self) -> tuple[Floats, Floats] | None:
        """The variances (in units of σ²) and weights, if the noise is a Gaussian scale mixture."""
        return None


@dataclass(frozen=True)
class NoNoise(NoiseModel):
    """The observations are exact, whatever the SNR."""

    def corrupt(self, signal: Observations, sigma: float, rng: np.random.Generator) -> Floats:
        return signal.values


@dataclass(frozen=True)
class Gaussian(NoiseModel):
    """N(0, σ²)."""

    def corrupt(self, signal: Observations, sigma: float, rng: np.random.Generator) -> Noisy:
        values = signal.values + sigma * rng.standard_normal(signal.size)
        return Noisy(values, deviations=np.full(signal.size, sigma))

    def mix_variances(self) -> tuple[Floats, Floats]:
        return np.ones(1), np.ones(1)


@dataclass(frozen=True)
class Mixture(NoiseModel):
    """The paper's noise: a mixture of two zero-mean Gaussians.

    The standard deviation is σ, or ``outlier_size`` times σ with probability ``outlier_fraction``.
    """

    outlier_fraction: float = 0.1
    outlier_size: float = 10.0

    def __post_init__(self) -> None:
        check_positive(self, "outlier_size")

    @property
    def power(self) -> float:
        return 1 + self.outlier_fraction * (self.outlier_size**2 - 1)

    def corrupt(self, signal: Observations, sigma: float, rng: np.random.Generator) -> Noisy:
        wrong = rng.random(signal.size) < self.outlier_fraction
        deviations = sigma * np.where(wrong, self.outlier_size, 1.0)
        values = signal.values + deviations * rng.standard_normal(signal.size)
        return Noisy(values, wrong, deviations)

    def mix_variances(self) -> tuple[Floats, Floats]:
        share = self.outlier_fraction
        return np.array([1, self.outlier_size**2]), np.array([1 - share, share])


@dataclass(frozen=True)
class Laplace(NoiseModel):
    """The Laplace distribution with variance σ²."""

    def corrupt(self, signal: Observations, sigma: float, rng: np.random.Generator) -> Floats:
        return signal.values + sigma * rng.laplace(0, math.sqrt(0.5), signal.size)

    def mix_variances(self) -> tuple[Floats, Floats]:
        return _discretise(stats.expon.cdf)


@dataclass(frozen=True)
class StudentT(NoiseModel):
    """σ times Student's t. With two degrees of freedom or fewer it has no variance."""

    degrees_of_freedom: float = 3.0

    def __post_init__(self) -> None:
        check_positive(self, "degrees_of_freedom")

    @property
    def power(self) -> float:
        if self.degrees_of_freedom > 2:
            return self.degrees_of_freedom / (self.degrees_of_freedom - 2)
        return _match_gaussian_power(stats.t.ppf(0.75, self.degrees_of_freedom))

    def corrupt(self, signal: Observations, sigma: float, rng: np.random.Generator) -> Floats:
        return signal.values + sigma * rng.standard_t(self.degrees_of_freedom, signal.size)

    def mix_variances(self) -> tuple[Floats, Floats]:
        half = self.degrees_of_freedom / 2
        return _discretise(stats.invgamma(half, scale=half).cdf)


@dataclass(frozen=True)
class AlphaStable(NoiseModel):
    """Symmetric α-stable, with characteristic function exp(-|σt/√2|^α).

    α = 2 is N(0, σ²), α = 1 is Cauchy's distribution, and below 2 there is no variance.
    """

    alpha: float = 1.5

    def __post_init__(self) -> None:
        check_positive(self, "alpha")
        if self.alpha > 2:
            raise ValueError(f"alpha must lie in (0, 2], not {self.alpha}")

    @property
    def power(self) -> float:
        return _match_gaussian_power(_find_stable_median(self.alpha) / math.sqrt(2))

    def corrupt(self, signal: Observations, sigma: float, rng: np.random.Generator) -> Floats:
        standard = stats.levy_stable.rvs(self.alpha, 0, size=signal.size, random_state=rng)
        return np.asarray(signal.values + sigma / math.sqrt(2) * standard)

    def mix_variances(self) -> tuple[Floats, Floats]:
        """The variance is positive and α/2-stable; Kanter (1975) gives its distribution."""
        if self.alpha == 2:
            return Gaussian().mix_variances()
        a, angles = self.alpha / 2, np.pi * (np.arange(KANTER_ANGLES) + 0.5) / KANTER_ANGLES
        logs = (a * np.log(np.sin(a * angles)) - np.log(np.sin(angles))) / (1 - a)
        logs += np.log(np.sin((1 - a) * angles))

        def cdf(variances: Floats) -> Floats:
            exponents = logs - a / (1 - a) * np.log(variances)[:, None]
            return np.exp(-np.exp(exponents.clip(max=700))).mean(axis=1)

        return _discretise(cdf)


@dataclass(frozen=True)
class SaltAndPepper(NoiseModel):
    """N(0, σ²); then each entry may be set to the least or the greatest of the signal."""

    outlier_fraction: float = 0.1

    def corrupt(self, signal: Observations, sigma: float, rng: np.random.Generator) -> Noisy:
        wrong = rng.random(signal.size) < self.outlier_fraction
        extremes = rng.choice([signal.values.min(), signal.values.max()], signal.size)
        return _replace(Gaussian().corrupt(signal, sigma, rng), wrong, extremes)


@dataclass(frozen=True)
class SparseUniform(NoiseModel):
    """N(0, σ²); then each entry may be replaced by one uniform on ± ``outlier_range`` max|X_Ω|."""

    outlier_fraction: float = 0.1
    outlier_range: float = 1.0

    def __post_init__(self) -> None:
        check_number("outlier_range", self.outlier_range, above=0)

    def corrupt(self, signal: Observations, sigma: float, rng: np.random.Generator) -> Noisy:
        wrong = rng.random(signal.size) < self.outlier_fraction
        reach = self.outlier_range * np.abs(signal.values).max()
        junk = rng.uniform(-reach, reach, signal.size)
        return _replace(Gaussian().corrupt(signal, sigma, rng), wrong, junk)


@dataclass(frozen=True)
class WrongColumns(NoiseModel):
    """N(0, σ²); then a share of the columns is replaced by Gaussian junk as large as the signal.

    The model of Chen, Xu, Caramanis and Sanghavi (ICML 2011). As there, only the other columns
    can be recovered.
    """

    outlier_fraction: float = 0.1

    def corrupt(self, signal: Observations, sigma: float, rng: np.random.Generator) -> Noisy:
        n = signal.shape[1]
        lost = rng.permutation(n) < min(round(self.outlier_fraction * n), n - 1)
        junk = rms(signal.values) * rng.standard_normal(signal.size)
        noisy = _replace(Gaussian().corrupt(signal, sigma, rng), lost[signal.cols], junk)
        return Noisy(noisy.values, noisy.wrong, noisy.deviations, lost)


def _discretise(cdf: Callable[[Floats], Floats]) -> tuple[Floats, Floats]:
    """Discretise a distribution of variances onto the nearest of `VARIANCES` on a log scale."""
    edges = np.sqrt(VARIANCES[1:] * VARIANCES[:-1])
    return VARIANCES, np.diff(cdf(edges), prepend=0, append=1)


def _replace(noisy: Noisy, wrong: Mask, junk: Floats) -> Noisy:
    assert noisy.deviations is not None
    values = np.where(wrong, junk, noisy.values)
    return Noisy(values, wrong, np.where(wrong, np.inf, noisy.deviations))


def _match_gaussian_power(median: float) -> float:
    """The variance of the Gaussian whose absolute value has this median."""
    return float(median / GAUSSIAN_MEDIAN) ** 2


@cache
def _find_stable_median(alpha: float) -> float:
    """The median of |x| for the standard symmetric α-stable distribution."""
    return float(stats.levy_stable.ppf(0.75, alpha, 0))


NOISE_MODELS: dict[str, type] = {
    "mixture": Mixture,
    "gaussian": Gaussian,
    "laplace": Laplace,
    "student_t": StudentT,
    "alpha_stable": AlphaStable,
    "salt_pepper": SaltAndPepper,
    "sparse_uniform": SparseUniform,
    "wrong_columns": WrongColumns,
    "none": NoNoise,
}
