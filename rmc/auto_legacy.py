"""Turn what pickles of formats 1 to 3 hold of the default solver into today's objects.

`rmc.data.state` calls these functions on the innermost objects first. An old object that is now
only part of another stays a plain namespace, until the function for its container uses it.
"""

import math
import re
from dataclasses import dataclass, replace
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np

from rmc.auto.constraints.linear import Constraints
from rmc.auto.detectors import DETECTORS
from rmc.auto.detectors.contamination import N_ROW_TERMS, Contamination
from rmc.auto.ensemble import EnsembleModel
from rmc.auto.model import Model
from rmc.auto.models.factorisation import Factorisation
from rmc.auto.models.mixtures import MixtureModels
from rmc.auto.models.student import StudentMixtures
from rmc.auto.result.adjustment import Adjustment
from rmc.auto.result.base import Result
from rmc.auto.result.calibration import Calibration
from rmc.auto.result.dense import DenseResult
from rmc.auto.result.distribution import Distribution
from rmc.auto.result.low_rank import LowRankResult
from rmc.auto.result.quantiles import SCORES
from rmc.auto.result.scale import DEGREES
from rmc.auto.schema.axis import Axis
from rmc.auto.schema.encoding import Encoding
from rmc.auto.schema.schema import Schema
from rmc.auto.stacking.gap_features import N_TERMS, Support
from rmc.auto.stacking.gate import Gate
from rmc.auto.stacking.stack import Layer, Stack
from rmc.columns.kinds import Columns
from rmc.data.gaps import number_cells
from rmc.data.observations import Observations
from rmc.data.state import build, formerly, stored
from rmc.estimates.flags import Flags
from rmc.kernels.arrays import Floats, Indices
from rmc.lowrank.model import ColumnModel

ABOUT_ROWS = re.compile(r"[\d,]+ (row|cell)")  # a finding that does not hold for further rows

# For each old tag: today's class, and the fields that have new names, as "old:new"
RENAMED: dict[str, tuple[type, str]] = {
    "amendment": (Adjustment, "shares:probabilities"),
    "columns": (Columns, "knee:asinh_scale"),
    "distribution": (
        Distribution,
        "width:scale knee:asinh_scale shapes:reading_quantiles gap_shapes:gap_quantiles "
        "chances:class_probabilities",
    ),
    "judge": (
        Contamination,
        "slopes:coefficients impossible:lowest usual:marginal lapses:marginal_rates "
        "off_grid:off_grid_rates shares:error_rates rough:error_off_grid_rate "
        "unusual:outlying_row_rate glitch:glitch_scales",
    ),
    "mixture models": (MixtureModels, "models:mixtures"),
    "mixtures": (StudentMixtures, "heights:log_heights edges:mixture_edges views:prediction_edges"),
    "rules": (Constraints, "usual:statistics exceptions:exception_rates"),
    "scales": (Encoding, "knee:asinh_scale grain:resolution reach:highest"),
    "stack": (Gate, ""),
}
ADDED_IN_FORMAT_3 = {"judge": {"degrees": DEGREES, "glitch": math.inf}}


def _rename(tag: str, /, **fields: Any) -> Any:
    kind, pairs = RENAMED[tag]
    names = dict(pair.split(":") for pair in pairs.split())
    fields = ADDED_IN_FORMAT_3.get(tag, {}) | fields
    return build(kind, **{names.get(name, name): value for name, value in fields.items()})


for _tag in RENAMED:
    formerly(_tag)(partial(_rename, _tag))
for _tag in "auto", "calibration", "rows", "stage":
    formerly(_tag)(SimpleNamespace)


@stored("second release's result")
@dataclass(frozen=True, eq=False, kw_only=True)
class UncalibratedResult(DenseResult):
    """A result of format 2, whose intervals, standard errors and summary stay as they were.

    Attributes
    ----------
    optimism : float
        The factor on its residuals.
    low_rank_residuals : ndarray or None
        The low-rank model's residuals if the estimates are that model's, and else None.
    """

    optimism: float
    low_rank_residuals: Floats | None

    def std(self, rows: Indices, cols: Indices) -> Floats:
        if self.low_rank_residuals is None:
            return super().std(rows, cols)
        return self.posterior.std(rows, cols)

    def compute_residuals(self, data: Observations) -> Floats:
        if self.low_rank_residuals is None:
            return self.optimism * super().compute_residuals(data)
        return self.low_rank_residuals * self.posterior.model.units.spread[data.cols]

    def _find_ends(self, rows: Indices, cols: Indices, score: float) -> tuple[Floats, Floats]:
        return self.quantile(rows, cols, -score), self.quantile(rows, cols, score)


@formerly("axis")
def _make_axis(line: Any, shape: tuple[int, int], across: bool) -> Axis:
    return Axis(line, shape[0], across)


@formerly("local")
def _make_layers(mixtures: Any, first: Floats, neighbours: Any, second: Floats) -> list[Layer]:
    """Make layers that give each column the same shares (P, k) as format 2 did, in every cell."""

    def make_gate(shares: Floats) -> Gate:
        offsets = np.array([np.log(shares + 1e-9), np.zeros_like(shares)])
        return Gate(offsets, np.zeros((len(shares), N_TERMS)), np.zeros(len(shares)))

    models = build(MixtureModels, mixtures=mixtures)
    return [Layer([models], make_gate(first[0])), Layer([neighbours], make_gate(second[0]))]


@formerly("imputer")
def _migrate_imputer(**attributes: Any) -> dict[str, Any]:
    if "_model" in attributes:
        attributes["_model"] = _make_model(attributes["_model"], SCORES, uncalibrated=True)
    return attributes


@formerly("completion")
def _migrate_completion(**attributes: Any) -> dict[str, Any]:
    if isinstance(old := attributes.get("model"), SimpleNamespace):
        attributes["model"] = _make_result(vars(old), attributes["observations"])
    return attributes


def _make_result(old: dict[str, Any], data: Observations) -> Result:
    posterior = old.get("low_rank") or old["plane"]
    quantiles = SCORES if old.get("shape") is None else old["shape"]
    findings, in_time = old.get("findings", ()), old.get("in_time", False)
    model = _make_model(old.get("rows") or posterior.model, quantiles, uncalibrated=False)
    model = replace(model, findings=tuple(text for text in findings if not ABOUT_ROWS.match(text)))
    cells = number_cells(data.rows, data.cols, data.shape[1])
    reasons = {why: cells[wrong] for why, wrong in model.schema.find_refusals(data).items()}
    errors = old.get("errors")
    fields = {
        "schema": model.schema,
        "posterior": posterior,
        "residual_quantiles": quantiles,
        "flags": Flags(old["probability"], reasons, old.get("stretches", ())),
        "errors": np.full((2, data.shape[1]), np.nan) if errors is None else errors,
        "alerts": old.get("alerts", ()),
        "findings": findings,
        "in_time": in_time,
        "uses_neighbours": in_time,
        "in_order": old.get("in_order", False),
        "constraints": model.constraints,
        "adjustments": old.get("amendments", ()),
        "exempt_rows": old.get("exempt", ()),
        "fitted_model": model if old.get("rows") else None,
    }
    residuals = old.get("loo_residual", old.get("surprise"))
    residuals = np.full(data.size, np.nan) if residuals is None else residuals
    estimate, distribution = old.get("table"), old.get("distribution")
    if not distribution:
        return LowRankResult(**fields, loo_residuals=residuals)
    if errors is not None:
        return DenseResult(**fields, estimate=old["table"], distribution=distribution)
    return UncalibratedResult(
        **fields,
        estimate=posterior.to_dense() if estimate is None else estimate,
        distribution=distribution,
        optimism=old.get("miss_factor", old.get("optimism", 1.0)),
        low_rank_residuals=residuals if estimate is None else None,
    )


def _make_model(
    rows: SimpleNamespace | ColumnModel, quantiles: Floats, uncalibrated: bool
) -> Model:
    """Make the model for further rows; format 1 kept only the low-rank part.

    An ensemble of format 2 has no calibration. It serves if ``uncalibrated`` intervals will do,
    as for an imputer, which shows none; else the low-rank model stands alone.
    """
    old: dict[str, Any] = {"low_rank": rows} if isinstance(rows, ColumnModel) else vars(rows)
    low_rank = old.get("low_rank") or old["plane"]
    n = len(low_rank.units.centre)
    schema = Schema(
        old.get("columns") or Columns.unknown(n),
        low_rank.units,
        varies=low_rank.units.spread > 0,
        suspicious_zeros=np.zeros(n, bool),
        sentinels=np.reshape(old.get("marks", np.full(n, np.nan)), (n, -1)),
        ranges=Columns.unknown(n).ends,
        valid=old.get("valid"),
        resolutions=old.get("grain"),
    )
    encoding, mixture = old.get("scales"), old.get("judge")
    if not (encoding and mixture and (old.get("calibration") or uncalibrated)):
        return Model(schema, low_rank, quantiles, list(DETECTORS), old.get("rules"))

    ranges = encoding.to_columns(encoding.centre + encoding.spread * mixture.ends)[:, :n]
    schema = replace(schema, ranges=np.where(ranges[0] < ranges[1], ranges, schema.ranges))
    mixture.coefficients = np.pad(mixture.coefficients, [(0, 0), (0, N_ROW_TERMS)])
    if stages := old.get("stages"):
        layers = [Layer(stage.predictors, stage.stack) for stage in stages[1:]]
        stack = Stack(stages[0].predictors[0], layers)
    else:
        layers = old["local"] if old["blended"] and old["local"] else []
        stack = Stack(Factorisation.from_columns(low_rank, encoding), layers)
    k = len(encoding.source)
    return EnsembleModel(
        replace(schema, allows_ensemble=True, axes=old.get("axes", ()), encoding=encoding),
        low_rank,
        quantiles,
        [mixture if isinstance(detector, Contamination) else detector for detector in DETECTORS],
        old.get("rules"),
        stack=stack,
        support=old.get("support") or Support(np.arange(k), np.zeros(k), np.zeros(k)),
        calibration=_make_calibration(old, mixture, len(encoding.columns.kinds)),
    )


def _make_calibration(rows: dict[str, Any], mixture: Contamination, n: int) -> Calibration:
    """Convert format 3's calibration. Without one, give a gap the scale of a reading."""
    if old := rows.get("calibration"):
        fields = old.slopes, old.ends, old.tested, old.shapes, rows["shapes"], old.inflation
        return Calibration(
            *fields, old.interpolation, old.persistence, old.depth, np.zeros(n, bool)
        )
    gaussian = np.tile(SCORES, (n, 1))
    return Calibration(
        np.pad(mixture.coefficients, [(0, 0), (0, N_TERMS - N_ROW_TERMS)]),
        ends=np.array([[-np.inf], [np.inf]]),
        reach=(np.inf, np.inf),
        gap_quantiles=gaussian,
        reading_quantiles=gaussian,
        inflation=np.ones(n),
        interpolation_ratio=np.full(n, np.nan),
        persistence=np.zeros(n),
        depth=np.ones(n),
        lines_win=np.zeros(n, bool),
    )
