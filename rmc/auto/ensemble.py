"""The stack of all models, as it predicts the chunks of a table."""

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
    split_further_rows,
    split_rows,
    trim_flags,
)
from rmc.auto.detectors.base import detect_before_fit
from rmc.auto.detectors.loop import flag_outliers
from rmc.auto.detectors.suspects import find_first_suspects
from rmc.auto.model import Model
from rmc.auto.result.base import Result
from rmc.auto.result.calibration import Calibration
from rmc.auto.result.cells import CellResults
from rmc.auto.result.dense import DenseResult
from rmc.auto.result.distribution import Distribution
from rmc.auto.result.low_rank import LowRankResult
from rmc.auto.result.posterior import EnsembleOutput
from rmc.auto.schema.table import EncodedTable
from rmc.auto.stacking.gap_features import GapFeatures, Support
from rmc.auto.stacking.predictors import FittingPredictor, FrozenPredictor
from rmc.auto.stacking.stack import Stack
from rmc.completion import Completion
from rmc.data.observations import Observations
from rmc.data.progress import report
from rmc.data.state import stored
from rmc.estimates.flags import Flags
from rmc.kernels.arrays import Floats, Indices, Mask
from rmc.kernels.threads import run_all
from rmc.lowrank.factors import Gaussians
from rmc.lowrank.model import Posterior

SUSPECT_STEPS = 3  # low-rank iterations in a chunk; few, as they only pick the first suspects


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

    def refit(self, data: Observations) -> Completion:
        return _Relearning(**vars(self)).complete(data, ())

    def _make_predictor(
        self, table: EncodedTable, features: GapFeatures
    ) -> FittingPredictor | FrozenPredictor:
        return FrozenPredictor(self.stack, table, features)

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

        The sampled rows, and any duplicates of them, keep their leave-one-out ``output``. The
        models remember those rows, so a fresh prediction would reproduce their errors. Any other
        rows are predicted in chunks.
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
        """Turn the ensemble's output into results for the table's cells.

        The cells of ``doubtful`` stretches (m, n) are predicted once more, as gaps. Otherwise each
        would be predicted from its neighbours in the stretch, which share its error.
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

        Chunks are independent, so a chunk's result does not depend on the others in the call.
        For the fitted rows, ``training`` holds the flags of the `BeforeFit` detectors, which are
        then not run again.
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
            predictor = self._make_predictor(table, features)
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
        # The rows share one covariance, since one for each would take more memory than the table.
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


class _Relearning(EnsembleModel):
    """An ensemble that refits its models to each chunk, keeping the gates and the calibration."""

    def _make_predictor(self, table: EncodedTable, features: GapFeatures) -> FittingPredictor:
        return FittingPredictor(self.stack, table, features, np.random.default_rng(0))
