"""Names for the array types that the annotations use."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[Any]  # single or double precision, often chosen at run time
Indices = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]
Flags = Mask  # its name in earlier releases
Omega = Any  # the observed set: anything with shape, size, indptr, cols and mask
