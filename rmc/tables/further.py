"""Further rows of a table, read as its first ones were and given to its model."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rmc.data.observations import Observations
from rmc.kernels.arrays import Mask
from rmc.tables.door import column_names, observe
from rmc.tables.forms import FrameForm
from rmc.tables.frames import Told
from rmc.tables.joining import aligned, tail
from rmc.tables.options import with_gaps


@dataclass(frozen=True, eq=False)
class Applier:
    """What it takes to treat further rows, which is little however long the table was.

    Attributes
    ----------
    model : Model
        Without its results.
    history : Observations
        The latest sound readings, with the table's options; no rows, if time does not matter.
    """

    model: Any
    history: Observations
    told: Told

    @classmethod
    def of(cls, model: Any, data: Observations, flagged: Mask) -> "Applier":
        """For a model that was fitted to these observations."""
        form, like, groups = data.form, FrameForm(None, None), None
        if isinstance(form, FrameForm):
            passive = dict.fromkeys(form.passive or ())
            like = FrameForm(
                None, form.columns, form.categories, passive, roles=form.roles, spelt=form.spelt
            )
            groups = form.grouping
        count = model.surroundings[0]
        history = tail(data.select(~flagged) if count and flagged.any() else data, count)
        gaps = replace(data.gaps, unfilled=data.gaps.unfilled[:0]).uncensored()
        history = replace(history, bounds=data.bounds, gaps=gaps)
        context = tuple(name for name, _ in data.context_levels)
        return cls(model.bare(), history, Told(groups, gaps.missing, like=like, context=context))

    def __call__(self, rows: Any, groups: Any = None, before: Any = None, after: Any = None) -> Any:
        """Their `Completion`. Rows of the same table may come ``before`` them, and ``after``."""
        data, history = self._observed(rows, groups), self.history
        if before is not None:
            history = self._observed(before, groups)
        elif data.calendar.times is not None and history.calendar.times is not None:
            history = history.of_rows(
                np.flatnonzero(history.calendar.times < data.calendar.times.min())
            )
        around = [history] + ([] if after is None else [self._observed(after, groups)])
        gaps = self.history.gaps
        data = replace(data, bounds=self.history.bounds, gaps=gaps)
        return self.model.further(with_gaps(data, None, gaps.longest), around)

    def _observed(self, rows: Any, groups: Any) -> Observations:
        known, like = self.history, self.told.like
        names, shape = column_names(rows), np.shape(rows)
        if names is not None and like and like.columns is not None and names != list(like.columns):
            raise ValueError(
                f"new rows must have the columns {list(like.columns)[:30]}, in that order"
            )
        if shape[1:] != known.shape[1:]:
            raise ValueError(
                f"new rows must have {known.shape[1]} columns, but their shape is {shape}"
            )
        told = self.told if groups is None else replace(self.told, groups=groups)
        data = aligned(observe(rows, allow_empty=True, told=told)[0], known)
        if known.shape[0] and known.calendar.groups is not None and data.calendar.groups is None:
            raise ValueError("the model is of a panel, so new rows need their groups")
        return data
