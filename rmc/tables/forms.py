"""The form in which results go back to a caller who gave a pandas DataFrame."""

from copy import copy
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rmc.columns.kinds import round_to_levels
from rmc.data.forms import Form, SparseForm
from rmc.data.state import stored
from rmc.estimates.summary import AS_TIME
from rmc.kernels.arrays import Floats, Indices
from rmc.tables.roles import TEXT

__all__ = ["Form", "FrameForm", "SparseForm"]  # where the first release's pickles look for them


@stored("pandas")
@dataclass(frozen=True, eq=False)
class FrameForm(Form):
    """A frame's labels, and all that floats cannot hold of it.

    Attributes
    ----------
    categories : dict, optional
        For each categorical column, its dtype and the number that stands for each category.
    passive, left : dict, optional
        The values of each column that passes through, and how many of them are missing.
    kept : dict, optional
        For each column with cells that a float cannot hold exactly, such as 2**53 + 1: their rows,
        the original cells, and the floats that stand for them.
    spelt : dict, optional
        The dtype of each column of text that was declared a category.
    grouping : label, optional
        The column or the level of the index that gave a panel's groups.
    roles : list, optional
        The role and the reason of each column, and then of each level of the index.
    """

    index: Any
    columns: Any
    categories: dict[int, tuple[Any, Floats]] | None = None
    passive: dict[int, Any] | None = None
    left: dict[int, int] | None = field(default=None, kw_only=True)
    kept: dict[int, tuple[Indices, Any, Floats]] | None = field(default=None, kw_only=True)
    spelt: dict[int, Any] | None = field(default=None, kw_only=True)
    grouping: Any = field(default=None, kw_only=True)
    roles: list[Any] | None = field(default=None, kw_only=True)

    def table(self, matrix: Floats) -> Any:
        import pandas as pd

        frame = self.labelled(matrix)
        non_floats = {*(self.categories or ()), *(self.kept or ())}
        restored = {j: self.restore_column(j, matrix[:, j]) for j in non_floats}
        for j, values in (restored | (self.passive or {})).items():
            frame.isetitem(j, pd.Series(values, frame.index, values.dtype, copy=True))
        return frame

    def restore_column(self, j: int, values: Floats) -> Any:
        """Turn a column's numbers back into categories, and restore its unedited `kept` cells."""
        import pandas as pd

        nothing_kept = np.zeros(0, int), np.zeros(0), np.zeros(0)
        rows, cells, numbers = (self.kept or {}).get(j, nothing_kept)
        unedited = np.isnan(numbers) | (values[rows] == numbers)
        if j not in (self.categories or ()):
            result = values.astype(object)
        else:
            dtype, levels = (self.categories or {})[j]
            order = np.argsort(levels, kind="stable")
            codes = order[levels[order].searchsorted(round_to_levels(levels[order], values))]
            result = pd.Categorical.from_codes(np.where(np.isnan(values), -1, codes), dtype=dtype)
            if new := [cell for cell in pd.unique(cells[unedited]) if cell not in dtype.categories]:
                result = result.add_categories(new)  # type: ignore[attr-defined]
        if unedited.any():
            result[rows[unedited]] = cells[unedited]
        if self.spelt and j in self.spelt:
            return pd.Series(result).astype(object).astype(self.spelt[j]).array
        return result

    def labelled(self, matrix: Any) -> Any:
        import pandas as pd

        # Copies, or renaming a result's index would rename the caller's.
        return pd.DataFrame(matrix, copy(self.index), copy(self.columns), copy=False)

    @property
    def unused(self) -> list[int]:
        return list(self.passive or ())

    @property
    def categorical(self) -> list[int]:
        return [j for j, (dtype, _) in (self.categories or {}).items() if not dtype.ordered]

    def list_words(self) -> dict[int, dict[float, str]]:
        return {
            j: dict(sorted(zip(codes.tolist(), map(str, dtype.categories), strict=True)))
            for j, (dtype, codes) in (self.categories or {}).items()
        }

    def name(self, axis: int, position: Any) -> str:
        label = (self.index, self.columns)[axis][position]
        return repr(str(label)) if isinstance(label, str) else str(label)

    def find_unfilled_text(self) -> list[int]:
        text = {j for j, (_, why) in enumerate(self.roles or ()) if why.startswith(TEXT)}
        return [j for j, count in (self.left or {}).items() if count and j in text]

    def level(self, column: int, value: float) -> str:
        if column not in (self.categories or ()):
            return super().level(column, value)
        dtype, numbers = (self.categories or {})[column]
        return repr(dtype.categories.tolist()[np.argmax(numbers == value)])

    def labels(self, axis: int, positions: Indices) -> Any:
        return list(map((self.index, self.columns)[axis].__getitem__, positions.tolist()))

    @property
    def timed(self) -> list[int]:
        """The columns that gave the time."""
        roles = (self.roles or [])[: 0 if self.columns is None else len(self.columns)]
        return [j for j, (_, reason) in enumerate(roles) if reason.endswith(AS_TIME)]

    @property
    def times(self) -> Any:
        return (self.passive or {}).get(self.timed[0]) if len(self.timed) == 1 else None

    def position(self, key: Any, count: int) -> int:
        names = list(self.columns)
        return names.index(key) if key in names else super().position(key, count)
