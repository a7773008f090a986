"""The forms in which results go back to the caller: the form that the input came in."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rmc.data.state import stored
from rmc.kernels.arrays import Floats, Omega


@stored("array")
@dataclass(frozen=True, eq=False)
class Form:
    """Plain arrays."""

    def table(self, matrix: Any) -> Any:
        """A dense result, dressed as the input was."""
        return matrix

    def flags(self, marked: Omega) -> Any:
        """Booleans that are true at the positions of ``marked``."""
        return self.table(marked.mask)

    def name(self, axis: int, position: int) -> str:
        """How a message refers to a row (axis 0) or a column (axis 1)."""
        return str(position)


@stored("sparse")
class SparseForm(Form):
    """SciPy sparse input, whose flags stay sparse."""

    def flags(self, marked: Omega) -> Any:
        from scipy.sparse import csr_array

        return csr_array((np.ones(marked.size, bool), marked.cols, marked.indptr), marked.shape)


@stored("pandas")
@dataclass(frozen=True, eq=False)
class FrameForm(Form):
    """A pandas DataFrame, whose labels are kept."""

    index: Any
    columns: Any

    def table(self, matrix: Floats) -> Any:
        import pandas as pd

        return pd.DataFrame(matrix, self.index, self.columns, copy=False)

    def name(self, axis: int, position: int) -> str:
        label = (self.index, self.columns)[axis][position]
        return repr(str(label)) if isinstance(label, str) else str(label)
