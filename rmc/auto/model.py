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
    mark_doubtful,
    mark_wanted,
    measure_series_chunk,
    split_further_rows,
    split_rows,
    trim_flags,
)
from rmc.auto.constraints.linear import Constraints
from rmc.auto.constraints.links import Links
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
from rmc.auto.result.fallback import apply_fallback
from rmc.auto.result.linked import enforce_links
from rmc.auto.result.low_rank import LowRankResult
from rmc.auto.result.posterior import EnsembleOutput
from rmc.auto.schema.schema import Schema
from rmc.auto.stacking.gap_features import GapFeatures, Support
from rmc.auto.stacking.predictors import FittingPredictor, FrozenPredictor
from rmc.auto.stacking.stack import Stack
from rmc.completion import Completion
from rmc.data.observations import Observations
from rmc.data.progress import report
from rmc.data.state import stored
from rmc.estimates.flags import Flags
from rmc.kernels.arrays import Floats, Indices, Mask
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
    links : Links, optional
    """

    schema: Schema
    column_model: ColumnModel
    residual_quantiles: Floats
    detectors: list[Detector]
    constraints: Constraints | None = None
    findings: tuple[str, ...] = ()
    links: Links | None = None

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

        rng = np.random.default_rng(0)  # so that the same rows get the same answer
        return solve_censored(data, solve, rng, self.schema.valid)

    @serial_blas()
    def predict(
        self, data: Observations, surroundings: Sequence[Observations] = (), pools_rows: bool = True
    ) -> Result:
        """Fill and check further rows.

        Parameters
        ----------
        data : Observations
            With the n columns of the fitted table.
        surroundings : sequence of Observations
            In a series: the rows before them, and then any after them.
        pools_rows : bool
            Whether the rows may show together that they have left what was fitted. If not, no
            row of a table affects another.

        Returns
        -------
        Result
        """
        result, flags = self._predict_readings(data, surroundings)
        result = replace(result.restore(flags), schema=self.schema)
        result = apply_fallback(data, result, flags.flagged, pools_rows)
        return self.finalise(data, result, flags.flagged, surroundings[:1])

    def finalise(
        self,
        data: Observations,
        result: Result,
        set_aside: Mask,
        earlier: Sequence[Observations] = (),
    ) -> Result:
        """Take the last steps, for the training rows and for further ones alike.

        Parameters
        ----------
        data : Observations
        result : Result
            Of all of them.
        set_aside : ndarray of bool, of shape (N,)
            Those that were flagged before the fit.
        earlier : sequence of Observations
            None or one: the rows of a series that came before them.

        Returns
        -------
        Result
            After the `AfterFit` detectors and within the constraints.
        """
        result = replace(
            result,
            links=self.links,
            residual_quantiles=self.residual_quantiles,
            constraints=self.constraints,
            findings=self.findings,
            fitted_model=self,
        )
        reviewed = detect_after_fit(self.detectors, data, result, set_aside)
        alerts = (
            diagnostics.list_sentinel_alerts(data, self.schema) + result.alerts + reviewed.alerts
        )
        reviewed_result = enforce_links(
            data, replace(result, flags=reviewed, alerts=alerts), earlier
        )
        return enforce_constraints(data, reviewed_result, earlier=result.flags)

    def _predict_readings(
        self, data: Observations, surroundings: Sequence[Observations]
    ) -> tuple[Result, Flags]:
        """Predict the rows without what is flagged before the fit, and give those flags too."""
        flags = detect_before_fit(self.detectors, data, self.schema)
        readings = self.schema.set_aside(data, flags.flagged)
        posterior, loo = self.column_model.fit_rows(readings)
        return LowRankResult.from_fit(readings, self.schema, posterior, loo), flags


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
        flags: Flags,
        sample: Sample,
        low_rank: LowRankResult,
        predictor: FittingPredictor,
        output: EnsembleOutput,
    ) -> DenseResult:
        """Give the result for the table that it was fitted to.

        The sample and its copies keep their leave-one-out ``output``, since the models remember
        those rows and would vouch for their errors. Any other rows are predicted in chunks.
        """
        doubtful = mark_doubtful(flags, sample.rows, readings.shape[1])
        sampled = self._decode(sample.readings, low_rank, predictor, output, doubtful)
        if sample.is_whole:
            return self._assemble(readings, sampled, low_rank.posterior)
        covered = np.flatnonzero(sample.sources >= 0)
        if len(covered) == readings.shape[0]:
            cells = CellResults.allocate(readings.shape, self.schema.get_encoding())
            cells.gap_sums = sampled.gap_sums
            posterior = low_rank.posterior.select_rows(sample.sources)
        else:
            chunks = split_rows(self.schema, self.schema.order_rows(readings))
            cells, posterior, _ = self._predict_chunks(readings, readings, chunks, flags)
        cells.paste(covered, sampled, sample.sources[covered])
        return self._assemble(readings, cells, posterior)

    def _decode(
        self,
        readings: Observations,
        low_rank: LowRankResult,
        predictor: FittingPredictor | FrozenPredictor,
        output: EnsembleOutput,
        doubtful: Mask,
    ) -> CellResults:
        """Decode an output. The cells of ``doubtful`` stretches (m, n) are predicted once more,
        as gaps, since a stretch's readings would only repeat each other.
        """
        cells = CellResults.decode(readings, low_rank, output, self.calibration)
        if doubtful.any():
            suspects = output.outliers.suspects
            table = output.table.mask(output.table.encoding.to_working(doubtful))
            features = GapFeatures.measure(table.mask(suspects), self.support)
            prediction = replace(predictor, table=table, features=features).predict_all(suspects)
            without = replace(output, table=table, features=features, prediction=prediction)
            # A spike in such a stretch is wrong either way, and a gap's interval would excuse it.
            unflagged = doubtful & (cells.probability <= 0.5)
            cells.adopt(
                unflagged, CellResults.decode(readings, low_rank, without, self.calibration)
            )
        return cells

    def _predict_readings(
        self, data: Observations, surroundings: Sequence[Observations]
    ) -> tuple[Result, Flags]:
        joined, chunks = split_further_rows(self.schema, data, surroundings)
        cells, posterior, flags = self._predict_chunks(data, joined, chunks, None)
        return self._assemble(self.schema.set_aside(data, flags.flagged), cells, posterior), flags

    def _predict_chunks(
        self, data: Observations, joined: Observations, chunks: list[Chunk], training: Flags | None
    ) -> tuple[CellResults, Posterior, Flags]:
        """Predict the chunks of ``data``, whose rows they take from ``joined``, on all cores.

        Each is treated by itself, so it does not matter which of them come together. The rows of
        the fit have been through the `BeforeFit` detectors already, and bring ``training`` flags.
        """
        m, rank = data.shape[0], self.column_model.columns.size - 1
        cells = CellResults.allocate(data.shape, self.schema.get_encoding())
        U = np.zeros((m, rank))

        def work(number: int, chunk: Chunk) -> tuple[Floats, Floats, Flags]:
            report("chunk %d of %d", number + 1, len(chunks))
            rows = joined.of_rows(chunk.rows)
            schema = self.schema.lay_over(rows)
            flags = detect_before_fit([] if training else self.detectors, rows, schema)
            readings = schema.set_aside(rows, flags.flagged)
            posterior, loo = self.column_model.fit_rows(readings, SUSPECT_STEPS)
            low_rank = LowRankResult.from_fit(readings, schema, posterior, loo)

            table = schema.encode(readings)
            suspects = find_first_suspects(table, readings.select(low_rank.flags.flagged))
            features = GapFeatures.measure(table.mask(suspects), self.support)
            predictor = FrozenPredictor(self.stack, table, features)
            pools_rows = training is not None or schema.is_series
            _, outliers = flag_outliers(predictor, self.detectors, suspects, pools_rows)
            prediction = predictor.predict_all(outliers.suspects)
            wanted = mark_wanted(data, chunk)
            output = EnsembleOutput(table, features, prediction, outliers, wanted)

            positions = chunk.rows if training else np.arange(len(chunk.rows))
            doubtful = mark_doubtful(training or flags, positions, data.shape[1])
            results = self._decode(readings, low_rank, predictor, output, doubtful)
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
