"""Pairs of spots that lie close together in one frame."""

import numpy as np

from algorithms.core.arrays import Floats, Indices


def close_pairs(position: Floats, time: Indices, centres: Indices, radius: float) -> tuple[Indices, Indices, Floats]:
    """Find the other spots within `radius` of the rows `centres`. Return both rows and their distance."""
    row, column = (((axis - axis.min()) / radius).astype(np.int64) + 1 for axis in position.T[-2:])
    columns = column.max() + 2
    key = (time * (row.max() + 2) + row) * columns + column
    order = np.argsort(key)
    centres = centres[np.argsort(key[centres])]
    middles, key = (key[centres] + columns * np.arange(-1, 2)[:, None]).ravel(), key[order]
    first = np.searchsorted(key, middles - 1)
    counts = np.searchsorted(key, middles + 2) - first
    centre = np.repeat(np.tile(centres, 3), counts)
    other = order[np.arange(len(centre)) + np.repeat(first - np.cumsum(counts) + counts, counts)]
    squared = np.zeros(len(centre))
    for axis in np.ascontiguousarray(position.T):
        squared += (axis[centre] - axis[other]) ** 2
    close = np.flatnonzero((squared < radius**2) & (centre != other))
    return centre[close], other[close], np.sqrt(squared[close])
