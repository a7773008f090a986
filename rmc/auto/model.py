"""What a fit has learnt, and the one path by which it predicts other rows.

It serves the unsampled rows of a long table, `Completion.apply` and `RobustImputer.transform`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rmc.auto import diagnostics
from rmc.auto.chunks import (
    measure_series_chunk,
)
from rmc.auto.constraints.linear import Constraints
from rmc.auto.constraints.links import Links
from rmc.auto.detectors.base import Detector, detect_after_fit, detect_before_fit
from rmc.auto.result.base import Result
from rmc.auto.result.censoring import solve_censored
from rmc.auto.result.constrained import enforce_constraints
from rmc.auto.result.fallback import apply_fallback, find_lone_departures
from rmc.auto.result.linked import enforce_links
from rmc.auto.result.low_rank import LowRankResult
from rmc.auto.schema.schema import Schema
from rmc.completion import Completion
from rmc.data.observations import Observations
from rmc.data.state import stored
from rmc.estimates.flags import Flags, Stretch
from rmc.kernels.arrays import Floats, Mask
from rmc.kernels.threads import serial_blas
from rmc.lowrank.model import ColumnModel, Posterior  # noqa: F401  (the first pickles seek it here)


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

    def complete(
        self,
        data: Observations,
        surroundings: Sequence[Observations],
        faults: Sequence[Stretch] = (),
    ) -> Completion:
        """`predict` rows that may have censored cells, and wrap the result for the caller.

        Parameters
        ----------
        data : Observations
        surroundings, faults
            As in `predict`.

        Returns
        -------
        Completion
        """

        def solve(rows: Observations) -> Completion:
            return self.predict(rows, surroundings, faults=faults).to_completion(rows)

        rng = np.random.default_rng(0)  # so that the same rows get the same answer
        return solve_censored(data, solve, rng, self.schema.valid)

    def refit(self, data: Observations) -> Completion:
        """Complete the fitted table again, with no memory of the readings that ``data`` lacks."""
        return self.complete(data, ())

    @serial_blas()
    def predict(
        self,
        data: Observations,
        surroundings: Sequence[Observations] = (),
        pools_rows: bool = True,
        faults: Sequence[Stretch] = (),
    ) -> Result:
        """Fill and check further rows.

        Parameters
        ----------
        data : Observations
            With the n columns of the fitted table.
        surroundings : sequence of Observations
            In a series: the rows before them, and then any after them.
        pools_rows : bool
            Whether evidence is pooled over the rows, to detect that they differ from the fitted
            data. If not, no row of a table affects another.
        faults : sequence of Stretch
            Faults that are known already. No model sees their readings, flagged or not.

        Returns
        -------
        Result
        """
        result, set_aside = self._predict_without(data, surroundings, faults)
        is_out = set_aside | Flags.none(data).add_stretches(data, faults).in_stretches(data)
        if pools_rows and (lone := find_lone_departures(data, self.schema, is_out)):
            result, set_aside = self._predict_without(data, surroundings, [*faults, *lone])
        result = apply_fallback(data, result, set_aside, pools_rows)
        return self.finalise(data, result, set_aside, surroundings[:1])

    def _predict_without(
        self, data: Observations, surroundings: Sequence[Observations], faults: Sequence[Stretch]
    ) -> tuple[Result, Mask]:
        """Predict the rows without some faults, and mark all that is flagged before the fit."""
        known = Flags.none(data).add_stretches(data, faults)
        is_known = known.in_stretches(data)
        result, flags = self._predict_readings(self.schema.set_aside(data, is_known), surroundings)
        result = replace(result.restore(flags), schema=self.schema)
        set_aside = known.flagged
        set_aside[~is_known] = flags.flagged
        if faults:
            result = result.restore(
                replace(flags, probability=is_known.astype(np.float32), reasons={})
            )
            probability = np.where(is_known, known.probability, result.flags.probability)
            stretches = *known.stretches, *flags.stretches
            result = replace(
                result, flags=replace(result.flags, probability=probability, stretches=stretches)
            )
        return result, set_aside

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
            The result for all N observations of ``data``.
        set_aside : ndarray of bool, of shape (N,)
            The observations that were flagged before the fit.
        earlier : sequence of Observations
            Empty, or one item: the rows of a series that came before ``data``.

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
