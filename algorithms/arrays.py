"""Names for the kinds of array that the modules hand each other."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]
Volume = NDArray[np.float32]
"""Pixels as (z, y, x). An image is a volume of one slice."""
