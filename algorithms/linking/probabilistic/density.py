"""The local density of spots. Neighbours are less of a surprise inside a crowded cell than on the empty glass."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from algorithms.core.arrays import Floats, Mask, bounds

_DEPTH = 7
_MARGIN = 3  # of the finest cells
_SPLIT_PRICE = 5.0  # log likelihood
_FEWEST = 10  # spots a frame; a handful of particles is no crowd, however close they stay


def relative_density(plane: Floats, counted: Mask, frames: float, area: float) -> Floats:
    """Estimate the density around each (y, x), over the mean density in `area`, from the likeliest quadtree.

    Particles last, so all the frames together count as one sample of a frame.
    """
    total = np.count_nonzero(counted) / frames
    if total < _FEWEST:
        return np.ones(len(plane))
    low, high = bounds(plane)
    sides = high - low + 1
    rows, columns = (((plane[:, axis] - low[axis]) / sides[axis] * 2**_DEPTH).astype(np.int64) for axis in range(2))
    cells = rows * 2**_DEPTH + columns
    counts = np.bincount(cells[counted], minlength=4**_DEPTH).reshape(2**_DEPTH, -1) / frames
    density, best = counts * 4**_DEPTH / total, _likelihood(counts, 4**_DEPTH / total)
    for depth in reversed(range(_DEPTH)):
        counts, split = _halved(counts), _halved(best)
        whole = _likelihood(counts, 4**depth / total)
        best = np.where(counts < _FEWEST, whole, np.maximum(whole, split - _SPLIT_PRICE))
        blocks = density.reshape(2**depth, -1, 2**depth, 2 ** (_DEPTH - depth))
        np.copyto(blocks, (counts * 4**depth / total)[:, None, :, None], where=(best == whole)[:, None, :, None])
    # The spots' own box may be much smaller than the image.
    zoom = area / sides.prod()
    if best.item() + total * np.log(zoom) < 2 * _SPLIT_PRICE:
        return np.ones(len(plane))
    # A crowd's edge seldom falls on a cell's, so the denser side claims a margin.
    for axis in range(2):
        padded = np.pad(density, [(_MARGIN, _MARGIN) if axis == side else (0, 0) for side in range(2)])
        density = sliding_window_view(padded, 2 * _MARGIN + 1, axis=axis).max(axis=-1)
    return np.maximum(density.ravel()[cells] * zoom, 0.02)


def _halved(cells: Floats) -> Floats:
    """Sum the cells two by two along both axes."""
    rows = cells[::2] + cells[1::2]
    return rows[:, ::2] + rows[:, 1::2]


def _likelihood(counts: Floats, scale: float) -> Floats:
    return counts * np.log(np.maximum(counts, 1e-300) * scale)
