"""Spots sorted into a grid for each frame, and the pairs of them that lie close together."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from algorithms.core.arrays import Floats, Indices, bounds
from algorithms.core.kernels import kernel

Rows = NDArray[np.int32]

_USUAL_NEIGHBOURS = 16  # the room that is first given to each centre


class Grid(NamedTuple):
    """Square cells along y and x, with about one spot in each. Frames that hold no spot are left out."""

    times: Indices  # of the frames
    frame: Indices  # the index of each spot's
    y: Floats  # of each spot, in cells
    x: Floats
    side: float  # of a cell
    rows: int
    columns: int
    first: Indices  # for each (frame, row, column), where its spots start in `inside`
    inside: Rows


def grid_of(position: Floats, time: Indices, least: float = 0.0) -> Grid:
    """Sort spots, which are in the order of time, into cells at least `least` wide."""
    starts = np.r_[0, np.flatnonzero(time[1:] != time[:-1]) + 1, len(time)]
    frame = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
    (low, high), rarity = bounds(position[:, -2:]), (len(starts) - 1) / len(time)
    sides = high - low + 1e-6
    side = float(max(math.sqrt(sides.prod() * rarity), sides.max() * rarity / 4, least))
    rows, columns = (int(length / side) + 1 for length in sides)
    y, x = ((position[:, axis] - low[axis]) / side for axis in (-2, -1))
    cells = (frame * rows + y.astype(np.int64)) * columns + x.astype(np.int64)
    return Grid(
        time[starts[:-1]], frame, y, x, side, rows, columns, *grouped(cells, (len(starts) - 1) * rows * columns)
    )


def grouped(keys: Indices, size: int) -> tuple[Indices, Rows]:
    """Sort keys below `size` by counting. Return where each key starts in that order, with the end, and the order."""
    starts, order = np.zeros(size + 2, np.int64), np.empty(len(keys), np.int32)
    _count_into(keys, starts, order)
    return starts[:-1], order


@kernel(_nrt=False)
def _count_into(keys: Indices, place: Indices, order: Rows) -> None:
    for row in range(len(keys)):
        place[keys[row] + 2] += 1
    for key in range(2, len(place)):
        place[key] += place[key - 1]
    for row in range(len(keys)):
        order[place[keys[row] + 1]] = row
        place[keys[row] + 1] += 1


@kernel(_nrt=False, forceinline=True)
def cells_within(middle: float, reach: float, size: int) -> tuple[int, int]:
    """Return the range of the cells, along one axis, that lie within `reach` cells of a spot."""
    return int(max(middle - reach, 0.0)), int(min(middle + reach + 1, float(size)))


def close_pairs(
    position: Floats, time: Indices, centres: Indices, radius: float, later: int = 0
) -> tuple[Indices, Indices, Floats]:
    """Find the other spots within `radius` of the rows `centres`. Return both rows and their distance.

    The spots are in the order of time. The others are those of the same frame, or of the `later`-th after it.
    """
    if not len(centres):
        return centres, centres, np.empty(0)
    grid, axes = grid_of(position, time, radius), np.ascontiguousarray(position.T)
    count, room = _USUAL_NEIGHBOURS * len(centres), 0
    while count > room:
        room, pairs, distance = count, np.empty((2, count), np.int64), np.empty(count)
        count = _find_pairs(grid, axes, centres, float(radius), later, pairs, distance)
    return pairs[0, :count], pairs[1, :count], distance[:count]


@kernel(_nrt=False)
def _find_pairs(
    grid: Grid, axes: Floats, centres: Indices, radius: float, later: int, pairs: Indices, distance: Floats
) -> int:
    """Fill in as many pairs as there is room for, and return the number of all."""
    count = 0
    for place in range(len(centres)):
        i = centres[place]
        top, bottom = cells_within(grid.y[i], radius / grid.side, grid.rows)
        left, right = cells_within(grid.x[i], radius / grid.side, grid.columns)
        for row in range(top, bottom * (grid.frame[i] + later < len(grid.times))):
            start = ((grid.frame[i] + later) * grid.rows + row) * grid.columns
            for index in range(grid.first[start + left], grid.first[start + right]):
                j, squared = grid.inside[index], 0.0
                for axis in range(len(axes)):
                    squared += (axes[axis, i] - axes[axis, j]) ** 2
                if count < len(distance):
                    pairs[0, count], pairs[1, count], distance[count] = i, j, math.sqrt(squared)
                count += (squared < radius * radius) & (i != j)
    return count
