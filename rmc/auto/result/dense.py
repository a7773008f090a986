"""The result of the ensemble, which has an estimate and a distribution for every cell."""

from dataclasses import dataclass

import numpy as np

from rmc.auto import limits
from rmc.auto.result.distribution import Distribution
from rmc.auto.result.draws import Sampler, make_row_sampler
from rmc.auto.result.imputation import ImputingResult
from rmc.data.observations import Observations
from rmc.data.state import stored
from rmc.kernels.arrays import Floats, Indices

MIN_SIGNAL_SHARE = 0.25  # of a reading's variance that is its estimate's, however large the noise


@stored("dense result")
@dataclass(frozen=True, eq=False, kw_only=True)
class DenseResult(ImputingResult):
    """``estimate`` is m x n. Columns without a ``distribution`` use the low-rank model's."""

    estimate: Floats
    distribution: Distribution

    def std(self, rows: Indices, cols: Indices) -> Floats:
        """Give a reading's deviation less the low-rank noise, as far as that is credible."""
        total = self.measure_deviation(rows, cols) + 1e-300
        noise_share = np.minimum(self._noise[cols] / total, 1) ** 2
        std = total * np.sqrt(np.maximum(1 - noise_share, MIN_SIGNAL_SHARE))
        return np.where(np.isnan(self.distribution.scale[rows, cols]), super().std(rows, cols), std)

    def compute_residuals(self, data: Observations) -> Floats:
        return data.values - self.predict(data.rows, data.cols)

    def _predict(self, rows: Indices, cols: Indices) -> Floats:
        return self.estimate[rows, cols]

    def _to_dense(self) -> Floats:
        return self.estimate.copy()

    def _quantile(self, rows: Indices, cols: Indices, scores: Floats) -> Floats:
        values = self.distribution.quantile(rows, cols, scores)
        rest = np.isnan(values)
        values[rest] = super()._quantile(rows[rest], cols[rest], scores[rest])
        return values

    def _make_sampler(self, inliers: Observations, rng: np.random.Generator) -> Sampler:
        if 0 < np.sum(~np.isnan(self.distribution.centre[0])) <= limits.MAX_COVARIANCE_COLUMNS:
            return make_row_sampler(self.distribution, inliers.to_dense(np.nan), rng)
        return super()._make_sampler(inliers, rng)

    def _list_class_probabilities(self) -> dict[int, tuple[Floats, Floats]]:
        return self.distribution.class_probabilities | super()._list_class_probabilities()
