"""Clear the flags of readings that the links between rows bear out."""

from dataclasses import dataclass, replace

import numpy as np

from rmc.auto.detectors.base import AfterFit
from rmc.auto.detectors.equations import HOLDS_FACTOR
from rmc.auto.result.base import Result
from rmc.data.observations import Observations
from rmc.data.state import stored
from rmc.estimates.flags import Flags


@stored("linked")
@dataclass(frozen=True)
class Linked(AfterFit):
    """A rise that equals its counter's vouches for both, and a counter that lies between its
    neighbours for itself. A symmetric matrix's diagonal is unlike the rest by nature.
    """

    def update(self, data: Observations, result: Result, flags: Flags) -> Flags:
        if not (links := result.links):
            return flags
        n = data.shape[1]
        order, follows = links.order_rows(result.schema.link_rows(data))
        table = data.to_dense(np.nan)[order]
        low, high = links.bound(table, follows)
        is_vouched = np.isfinite(low) & np.isfinite(high) & (low <= table) & (table <= high)
        if links.rises:  # mirrored cells are one reading written twice, and prove nothing
            equations = links.list_equations(n, follows)
            holds = np.abs(equations.measure_breaches(table)) <= equations.slack
            is_vouched.flat[equations.cells[holds]] = True
        is_vouched.flat[links.list_diagonal(n)] = True
        is_cleared = is_vouched[np.argsort(order)][data.mask] & ~flags.in_stretches(data)
        probability = np.where(is_cleared, HOLDS_FACTOR * flags.probability, flags.probability)
        return replace(flags, probability=probability)
