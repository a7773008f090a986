"""Multiple imputation: whole tables, drawn from a result's predictive distributions."""

from collections.abc import Iterator

import numpy as np

from rmc.auto import limits
from rmc.auto.result.base import Result
from rmc.auto.result.chained import redraw
from rmc.auto.result.draws import Sampler, make_low_rank_sampler
from rmc.data.observations import Observations
from rmc.estimates.flags import SCORE
from rmc.kernels.arrays import Floats, Indices


class ImputingResult(Result):
    """A `Result` that draws each gap about its estimate, and then by chained regressions."""

    def sample(self, inliers: Observations, rng: np.random.Generator) -> Iterator[Floats]:
        """Draw values for all other cells than the inliers, for multiple imputation.

        Parameters
        ----------
        inliers : Observations
        rng : Generator

        Yields
        ------
        ndarray of shape (m n - inliers.size,)
            One draw of those cells, in row-major order. The iterator never ends.
        """
        gaps, cols = ~inliers.mask, np.nonzero(~inliers.mask)[1]
        free, encoding = gaps.copy(), self.schema.encoding
        for adjustment in self.adjustments:  # they know more than a regression does
            free.flat[adjustment.cells] = False
        is_narrow = encoding and 1 < len(encoding.source) <= limits.MAX_CHAINED_COLUMNS
        encoded = self.schema.encode(inliers) if is_narrow and not self.in_time else None
        for table in self._draw_about_estimates(inliers, rng):
            if encoded:
                redrawn = redraw(encoded, table, free, rng)[gaps]
                table[gaps] = self.columns.snap(cols, self.columns.clip(redrawn, cols))
            if self.links:
                order, follows = self.links.order_rows(self.schema.link_rows(inliers))
                is_linked = gaps & self.links.mark_columns(inliers.shape[1])
                variance = is_linked[order] * self.schema.units.spread**2
                table[order] = self.links.project(
                    table[order], variance, self.columns.ends, follows
                )
                table[gaps] = self.columns.snap(cols, table[gaps])
            if self.constraints:
                table = self.round(table, gaps, self.columns.whole.astype(float))
            yield table[gaps]

    def _draw_about_estimates(
        self, inliers: Observations, rng: np.random.Generator
    ) -> Iterator[Floats]:
        """Yield m x n tables for ever: the inliers, and a draw for every other cell."""
        from scipy.special import ndtr  # slow to import

        columns, readings = self.columns, inliers.to_dense(np.nan)
        rows, cols = np.nonzero(~inliers.mask)
        draw_scores = self._make_sampler(inliers, rng)
        class_probabilities = self._list_class_probabilities()
        low, high = self._bound_draws(rows, cols)
        while True:
            scores = draw_scores()[rows, cols]
            values = self.quantile(rows, cols, scores).clip(low, high)
            values = columns.snap(cols, columns.clip(values, cols))
            for j, (levels, probabilities) in class_probabilities.items():
                edges = probabilities[rows[cols == j], :-1].cumsum(axis=1)
                values[cols == j] = levels[np.sum(edges < ndtr(scores[cols == j, None]), axis=1)]
            table = readings.copy()
            table[rows, cols] = values
            yield table

    def _bound_draws(self, rows: Indices, cols: Indices) -> Floats:
        """Give the ends (2, cells) of plausible draws, since a skewed scale magnifies the tails.

        In a skewed column, a draw may leave the inliers' range only as far as the cell's 90%
        interval does. If that interval reaches 0, the lower end of the range is the limit.
        """
        low, high = self._find_ends(rows, cols, SCORE)
        least, most = self.schema.ranges[:, cols]
        ends = np.where(low > 0, np.minimum(low, least), least), np.maximum(high, most)
        is_bounded = np.isfinite(self.columns.asinh_scale[cols]) & np.isfinite(least)
        for adjustment in self.adjustments:
            is_bounded &= ~adjustment.locate(self._number(rows, cols))[0]
        return np.where(is_bounded, ends, [[-np.inf], [np.inf]])

    def _make_sampler(self, inliers: Observations, rng: np.random.Generator) -> Sampler:
        return make_low_rank_sampler(self.posterior, rng)

    def _list_class_probabilities(self) -> dict[int, tuple[Floats, Floats]]:
        """Give each binary column's levels, and probabilities that make the estimate their mean."""
        rows, found = np.arange(len(self.posterior.U)), {}
        for j, levels in self.columns.levels.items():
            if self.columns.kinds[j] == "binary" and len(levels) == 2:
                upper = (self.predict(rows, np.full_like(rows, j)) - levels[0]) / np.ptp(levels)
                found[j] = levels, np.column_stack([1 - upper, upper])
        return found
