"""Names for the array types that the annotations use."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[Any]  # single or double precision, often chosen at run time
Indices = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]
Omega = Any  # the observed set: anything with shape, size, indptr, cols and mask
