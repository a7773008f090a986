"""What a fit has learnt, and the one path by which it predicts other rows.

The rest of a long table, `Completion.apply` and `RobustImputer.transform` all come this way.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rmc.auto import diagnostics
from rmc.auto.chunks import (
    Chunk,
    Sample,
    gather_flags,
    mark_wanted,
    measure_series_chunk,
    split_further_rows,
    split_rows,
    trim_flags,
)
from rmc.auto.constraints.linear import Constraints
from rmc.auto.detectors.base import Detector, detect_after_fit, detect_before_fit
from rmc.auto.detectors.loop import flag_outliers
from rmc.auto.detectors.suspects import find_first_suspects
from rmc.auto.result.base import Result
from rmc.auto.result.calibration import Calibration
from rmc.auto.result.cells import CellResults
from rmc.auto.result.censoring import solve_censored
from rmc.auto.result.constrained import enforce_constraints
from rmc.auto.result.dense import DenseResult
from rmc.auto.result.distribution import Distribution
from rmc.auto.result.low_rank import LowRankResult
from rmc.auto.result.posterior import EnsembleOutput
from rmc.auto.schema.schema import Schema
from rmc.auto.stacking.gap_features import GapFeatures, Support
from rmc.auto.stacking.predictors import FrozenPredictor
from rmc.auto.stacking.stack import Stack
from rmc.completion import Completion
from rmc.data.observations import Observations
from rmc.data.progress import report
from rmc.data.state import stored
from rmc.estimates.flags import Flags
from rmc.kernels.arrays import Floats, Indices
from rmc.kernels.threads import run_all, serial_blas
from rmc.lowrank.factors import Gaussians
from rmc.lowrank.model import ColumnModel, Posterior  # the first release's pickles seek them here

SUSPECT_STEPS = 3  # of the low-rank model in a chunk, where it only names the first suspects


@stored("model")
@dataclass(frozen=True, eq=False)
class Model:
    """The low-rank model by itself. It holds no row of the table.

    Attributes
    ----------
    schema : Schema
        Its time axes have no rows, and keep only the steps and the periods.
    column_model : ColumnModel
        What the low-rank model has learnt of the columns.
    residual_quantiles : ndarray of shape (25,)
        Of the low-rank model's standardised leave-one-out residuals.
    detectors : list of Detector
    constraints : Constraints, optional
    findings : tuple of str
        What was found and used, for the user.
    """

    schema: Schema
    column_model: ColumnModel
    residual_quantiles: Floats
    detectors: list[Detector]
    constraints: Constraints | None = None
    findings: tuple[str, ...] = ()

    @property
    def series_chunk(self) -> tuple[int, int]:
        """The rows in a chunk of a series, and in its margin; 0 and 0 if rows stand alone."""
        return measure_series_chunk(self.schema)

    def complete(self, data: Observations, surroundings: Sequence[Observations]) -> Completion:
        """`predict` rows that may have censored cells, and wrap the result for the caller.

        Parameters
        ----------
        data : Observations
        surroundings : sequence of Observations
            As in `predict`.

        Returns
        -------
        Completion
        """

        def solve(rows: Observations) -> Completion:
            return self.predict(rows, surroundings).to_completion(rows)

        return solve_censored(
            data, solve, np.random.default_rng(0)
        )  # the same rows, the same draws

    @serial_blas()
    def predict(self, data: Observations, surroundings: Sequence[Observations] = ()) -> Result:
        """Fill and check further rows. Unless they are a series, no row affects another.

        Parameters
        ----------
        data : Observations
            With the n columns of the fitted table.
        surroundings : sequence of Observations
            In a series: the rows before them, and then any after them.

        Returns
        -------
        Result
        """
        result, flags = self._predict_readings(data, surroundings)
        return self.finalise(data, result, flags)

    def finalise(self, data: Observations, result: Result, flags: Flags) -> Result:
        """Take the last steps, for the training rows and for further ones alike.

        Parameters
        ----------
        data : Observations
        result : Result
            Of the readings among them.
        flags : Flags
            Those that were raised before the fit, and set the other observations aside.

        Returns
        -------
        Result
            Of all observations, after the `AfterFit` detectors and within the constraints.
        """
        result = replace(
            result.restore(flags),
            schema=self.schema,
            residual_quantiles=self.residual_quantiles,
            constraints=self.constraints,
            findings=self.findings,
            fitted_model=self,
        )
        reviewed = detect_after_fit(self.detectors, data, result, set_aside=flags.flagged)
        alerts = (
            diagnostics.list_sentinel_alerts(data, self.schema) + result.alerts + reviewed.alerts
        )
        reviewed_result = replace(result, flags=reviewed, alerts=alerts)
        return enforce_constraints(data, reviewed_result, earlier=result.flags)

    def _predict_readings(
        self, data: Observations, surroundings: Sequence[Observations]
    ) -> tuple[Result, Flags]:
        """Predict the rows without what is flagged before the fit, and give those flags too."""
        flags = detect_before_fit(self.detectors, data, self.schema)
        readings = self.schema.set_aside(data, flags.flagged)
        return LowRankResult.from_fit(
            readings, self.schema, *self.column_model.fit_rows(readings)
        ), flags


@stored("ensemble model")
@dataclass(frozen=True, eq=False, kw_only=True)
class EnsembleModel(Model):
    """The stack of all models. Some of them remember training rows, as neighbours for new ones.

    Attributes
    ----------
    stack : Stack
    support : Support
    calibration : Calibration
    """

    stack: Stack
    support: Support
    calibration: Calibration

    def predict_training_rows(
        self,
        readings: Observations,
        sample: Sample,
        low_rank: LowRankResult,
        output: EnsembleOutput,
    ) -> DenseResult:
        """Give the result for the table that it was fitted to.

        The sample keeps its leave-one-out ``output``, since the models remember its rows and
        would vouch for their errors. Any other rows are predicted in chunks.
        """
        sampled = CellResults.decode(sample.readings, low_rank, output, self.calibration)
        if sample.rows is None:
            return self._assemble(readings, sampled, low_rank.posterior)
        chunks = split_rows(self.schema, self.schema.order_rows(readings))
        cells, posterior, _ = self._predict_chunks(readings, readings, chunks, is_training=True)
        cells.paste(sample.rows, sampled, slice(None))
        return self._assemble(readings, cells, posterior)

    def _predict_readings(
        self, data: Observations, surroundings: Sequence[Observations]
    ) -> tuple[Result, Flags]:
        joined, chunks = split_further_rows(self.schema, data, surroundings)
        cells, posterior, flags = self._predict_chunks(data, joined, chunks, is_training=False)
        return self._assemble(self.schema.set_aside(data, flags.flagged), cells, posterior), flags

    def _predict_chunks(
        self, data: Observations, joined: Observations, chunks: list[Chunk], is_training: bool
    ) -> tuple[CellResults, Posterior, Flags]:
        """Predict the chunks of ``data``, whose rows they take from ``joined``, on all cores.

        Each is treated by itself, so it does not matter which of them come together. Training
        rows have been through the `BeforeFit` detectors already.
        """
        m, rank = data.shape[0], self.column_model.columns.size - 1
        cells = CellResults.allocate(data.shape, self.schema.get_encoding())
        U = np.zeros((m, rank))

        def work(number: int, chunk: Chunk) -> tuple[Floats, Floats, Flags]:
            report("chunk %d of %d", number + 1, len(chunks))
            rows = joined.of_rows(chunk.rows)
            schema = self.schema.lay_over(rows)
            flags = detect_before_fit([] if is_training else self.detectors, rows, schema)
            readings = schema.set_aside(rows, flags.flagged)
            posterior, loo = self.column_model.fit_rows(readings, SUSPECT_STEPS)
            low_rank = LowRankResult.from_fit(readings, schema, posterior, loo)

            table = schema.encode(readings)
            suspects = find_first_suspects(table, readings.select(low_rank.flags.flagged))
            features = GapFeatures.measure(table.mask(suspects), self.support)
            predictor = FrozenPredictor(self.stack, table, features)
            pools_rows = is_training or schema.is_series
            _, outliers = flag_outliers(predictor, self.detectors, suspects, pools_rows)
            prediction = predictor.predict_all(outliers.suspects)
            wanted = mark_wanted(data, chunk)
            output = EnsembleOutput(table, features, prediction, outliers, wanted)

            results = CellResults.decode(readings, low_rank, output, self.calibration)
            cells.paste(chunk.targets, results, chunk.inside)
            U[chunk.targets] = posterior.U[chunk.inside]
            covariance = posterior.rows.covariance.mean(axis=0)
            return results.gap_sums, covariance, trim_flags(flags, rows, chunk)

        gap_sums, covariances, flags = zip(*run_all(work, list(enumerate(chunks))), strict=True)
        cells.gap_sums = np.sum(gap_sums, axis=0)
        # The rows share one covariance, since their own would outweigh the table.
        factors = Gaussians(U, np.broadcast_to(np.mean(covariances, axis=0), (m, rank, rank)))
        posterior = Posterior(U, *self.column_model.to_factors(), factors, self.column_model, 1.0)
        return cells, posterior, gather_flags(data, chunks, flags)

    def _assemble(
        self, readings: Observations, cells: CellResults, posterior: Posterior
    ) -> DenseResult:
        """Combine the cells' results into estimates, one distribution and expected errors."""
        encoding, calibration, n = self.schema.get_encoding(), self.calibration, readings.shape[1]
        distribution = Distribution(
            cells.centre,
            cells.scale,
            encoding.columns.asinh_scale[:n],
            calibration.reading_quantiles[:n],
            cells.class_probabilities,
            gaps=~readings.mask,
            gap_quantiles=calibration.gap_quantiles[:n],
            persistence=calibration.persistence[:n],
            order=self.schema.order_rows(readings) if self.schema.is_series else None,
        )
        counts, squares, untested = cells.gap_sums
        reasons: dict[str, Indices] = {why: np.flatnonzero(at) for why, at in cells.reasons.items()}
        return DenseResult(
            schema=self.schema,
            posterior=posterior,
            residual_quantiles=self.residual_quantiles,
            flags=Flags(cells.probability[readings.mask], reasons),
            errors=calibration.estimate_errors(encoding, squares, counts)[:, :n],
            alerts=diagnostics.list_untested_alerts(readings, encoding.to_columns(untested)[:n]),
            in_time=self.schema.has_time,
            uses_neighbours=self.schema.is_series,
            estimate=cells.estimate,
            distribution=distribution,
        )
