"""Names for the kinds of array that the modules hand each other, and two quick operations on long ones."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]
Volume = NDArray[np.float32]
"""Pixels as (z, y, x). An image is a volume of one slice."""


def dot(left: Floats, right: Floats) -> Any:
    """Return `left @ right` where one is a vector. On long ones BLAS would start its threads, which then spin."""
    return np.einsum("...i,i" if right.ndim == 1 else "i,ij", left, right)


def bounds(points: Floats) -> tuple[Floats, Floats]:
    """The least and the greatest of each column. With few columns, numpy's `axis=0` is ten times slower."""
    return np.array([column.min() for column in points.T]), np.array([column.max() for column in points.T])
