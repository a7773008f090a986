"""Further rows of a table, read as its first ones were and given to its model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rmc.data.observations import Observations
from rmc.estimates.base import Estimates, FittedModel
from rmc.estimates.flags import Stretch
from rmc.kernels.arrays import Mask
from rmc.tables.checking import check_input, get_column_names
from rmc.tables.forms import FrameForm
from rmc.tables.frames import TableSpec
from rmc.tables.joining import align_labels, take_latest_rows
from rmc.tables.ongoing import OngoingFault, find_ongoing_faults
from rmc.tables.options import add_gap_options


@dataclass(frozen=True, eq=False)
class Applier:
    """What is needed to fill and check further rows. It is small, however long the table was.

    Attributes
    ----------
    model : FittedModel
    history : Observations
        The latest unflagged readings, with the table's options; no rows, if time does not matter.
    faults : tuple of OngoingFault
    """

    model: FittedModel
    history: Observations
    spec: TableSpec
    faults: tuple[OngoingFault, ...] = ()

    @classmethod
    def from_estimates(cls, estimates: Estimates, data: Observations) -> "Applier":
        """Keep what new rows need of a fit, with the faults that are under way at its end.

        Parameters
        ----------
        estimates : Estimates
        data : Observations
            The observations that were fitted.

        Returns
        -------
        Applier
        """
        model, faults = estimates.get_fitted_model(), find_ongoing_faults(estimates, data)
        is_left_out = estimates.flags.flagged
        for fault in faults:  # a doubtful one too, or its level would be expected to go on
            is_left_out[fault.stretch.locate(data)] = True
        return replace(cls.from_fit(model, data, is_left_out), faults=faults)

    @classmethod
    def from_fit(cls, model: FittedModel, data: Observations, flagged: Mask) -> "Applier":
        """Keep what new rows need of a fit.

        Parameters
        ----------
        model : FittedModel
        data : Observations
            What the model was fitted to.
        flagged : ndarray of bool, shape (data.size,)

        Returns
        -------
        Applier
        """
        form = data.form
        like, groups = FrameForm(None, None), None
        if isinstance(form, FrameForm):
            passive = dict.fromkeys(form.passive or ())
            like = FrameForm(
                None, form.columns, form.categories, passive, roles=form.roles, spelt=form.spelt
            )
            groups = form.grouping
        chunk_rows = model.series_chunk[0]
        history = take_latest_rows(
            data.select(~flagged) if chunk_rows and flagged.any() else data, chunk_rows
        )
        gaps = replace(data.gaps, unfilled=data.gaps.unfilled[:0]).uncensored()
        history = replace(history, bounds=data.bounds, gaps=gaps)
        context = tuple(name for name, _ in data.context_levels)
        spec = TableSpec(groups, gaps.missing, like=like, context=context, earlier=history.calendar)
        return cls(model, history, spec)

    def __call__(self, rows: Any, groups: Any = None, before: Any = None, after: Any = None) -> Any:
        """Fill and check new rows.

        Parameters
        ----------
        rows : table of shape (k, n)
        groups : label or array of shape (k,), optional
        before, after : tables with n columns, optional
            The neighbouring rows of a series. By default, `history` comes before.

        Returns
        -------
        Completion
        """
        around = [self._read_rows(own, groups) for own in (before, after) if own is not None]
        earlier = None if before is None else around.pop(0)
        return self.complete(self._read_rows(rows, groups), earlier, around)

    def complete(
        self,
        data: Observations,
        earlier: Observations | None = None,
        later: Sequence[Observations] = (),
    ) -> Any:
        """Fill and check new rows that have been read, and whose labels are coded as `history`'s.

        Parameters
        ----------
        data : Observations
        earlier : Observations, optional
            The rows before them. By default they follow `history`, and its faults may go on.
        later : sequence of Observations
            Empty, or one item: the rows after them.

        Returns
        -------
        Completion
        """
        history, gaps = earlier or self.history, self.history.gaps
        if not earlier and data.calendar.times is not None and history.calendar.times is not None:
            is_earlier = history.calendar.times < data.calendar.times.min()
            history = history.of_rows(np.flatnonzero(is_earlier))
        around = [history, *later]
        gaps = replace(
            gaps, censored=data.gaps.censored, limits=data.gaps.limits, sides=data.gaps.sides
        )
        data = replace(data, bounds=self.history.bounds, gaps=gaps)
        data = add_gap_options(data, None, gaps.longest, around)
        return self.model.complete(data, around, () if earlier else self._go_on(data, around))

    def _go_on(self, data: Observations, around: list[Observations]) -> list[Stretch]:
        """Find how far each ongoing fault continues, by estimates made without its sensor."""
        located = [(one, places) for one in self.faults if len(places := one.locate(data))]
        if not located:
            return []
        is_other = ~np.isin(np.arange(data.size), np.concatenate([own for _, own in located]))
        without = self.model.complete(data.select(is_other), around)
        stretches = []
        for fault, places in located:
            rows, cols = data.rows[places], data.cols[places]
            if count := fault.count_faulty(data.values[places], without.predict(rows, cols)):
                stretches.append(replace(fault.stretch, rows=rows[:count]))
        return stretches

    def _read_rows(self, rows: Any, groups: Any) -> Observations:
        like = self.spec.like
        names, shape = get_column_names(rows), np.shape(rows)
        if names is not None and like and like.columns is not None and names != list(like.columns):
            raise ValueError(
                f"new rows must have the columns {list(like.columns)[:30]}, in that order"
            )
        if shape[1:] != self.history.shape[1:]:
            raise ValueError(
                f"new rows must have {self.history.shape[1]} columns, but their shape is {shape}"
            )
        if not shape[0]:
            raise ValueError("there are no new rows")
        spec = self.spec if groups is None else replace(self.spec, groups=groups)
        data = align_labels(check_input(rows, allow_empty=True, spec=spec)[0], self.history)
        is_panel = self.history.shape[0] and self.history.calendar.groups is not None
        if is_panel and data.calendar.groups is None:
            raise ValueError("the model is of a panel, so new rows need their groups")
        return data
