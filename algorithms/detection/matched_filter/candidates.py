"""List the local maxima of a filter's response as first estimates of spots, and keep one for each place."""

import math

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from algorithms.core.arrays import Floats, Indices, Volume
from algorithms.core.kernels.vectors import LANES, bits, greater, load, repeat, root, store
from algorithms.detection.matched_filter.filters import Record, Weights, kernel
from algorithms.detection.matched_filter.gaussians import (
    COLUMNS,
    DEPTH,
    KIND,
    PARAMETERS,
    RANK,
    REMOVED,
    SEPARATION,
    STRETCH,
    WIDTH,
    X,
    Y,
    Z,
)
from algorithms.detection.matched_filter.null import WHITE
from algorithms.detection.matched_filter.sorting import KEYS, ORDER, SPARE, sort_by_keys


@kernel
def list_peaks(
    volume: Volume, null: Volume, excess: int, least: float, kind: int, template: Record, limits: Weights, spots: Floats
) -> int:
    """List as `spots` the maxima that are `least` times the null's standard deviation, and return their number.

    `excess` is the field of the null that raises its white variance, or -1.
    """
    (depth, height, width), count, block = volume.shape, 0, template.block
    for z in range(depth):
        for y in range(height):
            for column in range(0 if y % block else null.shape[2]):
                here = null[z, y // block, column]
                limit = least * root(here[WHITE] * greater(repeat(here[excess] if excess >= 0 else 1), 1))
                for x in range(column * block, min(column * block + block, width), LANES):
                    store(limits, x, limit)
            for start in range(0, width, LANES):
                row, rest = load(volume, (z, y, start), width - start), width - start
                lanes = bits(row > load(limits, start, rest))
                if lanes:
                    above, below = (z, max(y - 1, 0), start), (z, min(y + 1, height - 1), start)
                    lanes &= bits(row >= greater(load(volume, above, rest), load(volume, below, rest)))
                while lanes:
                    x, lanes = start + trailing_zeros(lanes), lanes & (lanes - 1)
                    if _is_peak(volume, z, y, x):
                        if count == len(spots):
                            raise OverflowError
                        _place(volume, z, y, x, kind, template, spots[count])
                        count += 1
    return count


@kernel
def _place(volume: Volume, z: int, y: int, x: int, kind: int, template: Record, spot: Floats) -> None:
    """Make a spot of the template's shape, at the vertex of a parabola along each axis."""
    (depth, height, width), here = volume.shape, volume[z, y, x]
    for column in range(COLUMNS):
        spot[column] = template.parameters[column] if column < PARAMETERS else 0
    dz = _vertex(volume[z - 1, y, x], here, volume[z + 1, y, x]) if 0 < z < depth - 1 else 0.0
    dy = _vertex(volume[z, y - 1, x], here, volume[z, y + 1, x]) if 0 < y < height - 1 else 0.0
    dx = _vertex(volume[z, y, x - 1], here, volume[z, y, x + 1]) if 0 < x < width - 1 else 0.0
    spot[Y], spot[X] = (y + dy + 0.5) * template.binning - 0.5, (x + dx + 0.5) * template.binning - 0.5
    spot[Z], spot[KIND] = z + dz, kind


@kernel
def _vertex(before: float, here: float, after: float) -> float:
    return (after - before) / (2 * (2.0 * here - before - after) + 1e-30)


@kernel
def _is_peak(volume: Volume, z: int, y: int, x: int) -> bool:
    depth, height, width = volume.shape
    value = volume[z, y, x]
    if value < max(volume[z, y, max(x - 1, 0)], volume[z, y, min(x + 1, width - 1)]):
        return False
    for k in range(max(z - 1, 0), min(z + 2, depth)):
        for j in range(max(y - 1, 0), min(y + 2, height)):
            for i in range(max(x - 1, 0), min(x + 2, width)):
                other = volume[k, j, i]
                if other > value or (other == value and (k * height + j) * width + i < (z * height + y) * width + x):
                    return False
    return True


@kernel
def sort_spots(spots: Floats, lists: Indices, by_slice: bool) -> None:
    """Put the spots in the lists' ORDER by y, to a millionth of a pixel, or by z and then by y."""
    for i in range(len(spots)):
        lists[ORDER, i] = i
        lists[KEYS, i] = int((spots[i, Y] + 1) * 2.0**20) + (int((spots[i, Z] + 1) * 2.0**12) * by_slice << 38)
    sort_by_keys(lists, len(spots))


@kernel
def one_for_each_place(spots: Floats, lists: Indices) -> None:
    """Sort the spots by y, and flag in the lists' SPARE each candidate that has one of a higher RANK near.

    So is one with a REMOVED spot at its centre: there only a split makes two.
    """
    sort_spots(spots, lists, False)
    order, beaten = lists[ORDER], lists[SPARE]
    for n in range(len(spots)):
        beaten[n] = 0
    for first in range(len(spots)):
        i = np.uint64(order[first])
        if spots[i, REMOVED]:
            continue
        reach = SEPARATION * math.exp(spots[i, WIDTH] + spots[i, STRETCH] / 2)
        for step in range(-1, 2, 2):
            second = first + step
            while 0 <= second < len(spots) and abs(spots[np.uint64(order[second]), Y] - spots[i, Y]) < reach:
                j, second = np.uint64(order[second]), second + step
                if abs(spots[j, X] - spots[i, X]) < reach:
                    lateral = ((spots[j, Y] - spots[i, Y]) ** 2 + (spots[j, X] - spots[i, X]) ** 2) / reach**2
                    if lateral + ((spots[j, Z] - spots[i, Z]) / (SEPARATION * math.exp(spots[i, DEPTH]))) ** 2 < 1:
                        lower = spots[i, RANK] < spots[j, RANK] or (spots[i, RANK] == spots[j, RANK] and i < j)
                        beaten[i if spots[j, REMOVED] or lower else j] = 1
