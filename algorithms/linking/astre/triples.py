"""The graph that ASTRE searches. An edge is a triple of points (a, b, c) smooth enough to lie on a meaningful track.

It leads from the node (a, b) to the node (b, c). Only the pairs that end a triple are nodes.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from algorithms.core.arrays import Floats, Indices
from algorithms.core.errors import InputError
from algorithms.core.kernels import kernel
from algorithms.linking.astre.nfa import SLACK

Table = NDArray[np.int32]

WORK = 1_000_000
"""Steps that a kernel takes before it returns, so that its caller can report progress."""

_LARGEST_TABLE = 2**30  # bytes


class PointSet(NamedTuple):
    """Points in the order of their frames. Up to frame `settled`, those with an `owner` keep to its track."""

    frame: Indices
    position: Floats
    owner: Indices  # or -1
    settled: int


class Graph(NamedTuple):
    point_set: PointSet
    nodes: Table  # rows of (b, c, first edge), by c and then b; a last row closes the edges
    edges: Table  # rows of (a, the node (a, b) or -1, roughness)


class _Grid(NamedTuple):
    """Square cells over y and x, the same in each frame."""

    start: Indices  # of each cell's points, by frame, row and column
    top: float
    left: float
    density: float  # cells to a pixel, along an axis
    rows: int
    columns: int


def grown(table: NDArray[Any]) -> NDArray[Any]:
    """Return the table with room for twice the rows."""
    if 2 * table.nbytes > _LARGEST_TABLE:
        raise InputError(
            "ASTRE has too many possible tracks to hold in memory: "
            'set max_speed, lower epsilon or max_gap, or use the "cutastre" or "auto" linker'
        )
    larger = np.empty((2 * len(table), *table.shape[1:]), table.dtype)
    larger[: len(table)] = table
    return larger


def build_graph(
    point_set: PointSet, roughest: Indices, max_gap: int, axis_speed: float, max_speed: float, tick: Callable[[], None]
) -> tuple[Graph, Indices]:
    """Build the graph, and return it with the index in `point_set` of each of its points.

    `roughest` bounds the triples that end in a frame.
    """
    grid, order = _make_grid(point_set, len(roughest))
    point_set = PointSet(point_set.frame[order], point_set.position[order], point_set.owner[order], point_set.settled)
    nodes, edges = np.zeros((2, 1 << 12, 3), np.int32)
    first_node = np.zeros(len(order) + 1, np.int64)
    done = 0
    while done < len(order):
        done, full = _add_triples(
            point_set, grid, roughest, max_gap, min(axis_speed, max_speed), max_speed, done, first_node, nodes, edges
        )
        if full:
            nodes, edges = grown(nodes), grown(edges)
        tick()
    return Graph(point_set, nodes[: first_node[-1] + 1], edges), order


def _make_grid(point_set: PointSet, frames: int) -> tuple[_Grid, Indices]:
    plane = point_set.position[:, -2:]
    corner = plane.min(axis=0)
    density = math.sqrt(len(plane) / frames) / max(float((plane - corner).max()), 1.0)
    row, column = ((plane - corner) * density).astype(np.int64).T
    rows, columns = int(row.max()) + 1, int(column.max()) + 1
    cell = (point_set.frame * rows + row) * columns + column
    start = np.append(0, np.bincount(cell, minlength=frames * rows * columns).cumsum())
    return _Grid(start, float(corner[0]), float(corner[1]), density, rows, columns), np.argsort(cell, kind="stable")


@kernel
def _cells(offset: float, reach: float, density: float, count: int) -> tuple[int, int]:
    """Return the first cell within `reach` of `offset` along an axis, and the one after the last."""
    low, high = (offset - reach - SLACK) * density, (offset + reach + SLACK) * density + 1
    return int(min(max(low, 0.0), count)), int(min(max(high, 0.0), count))


@kernel
def _add_triples(
    point_set: PointSet,
    grid: _Grid,
    roughest: Indices,
    max_gap: int,
    axis_speed: float,
    max_speed: float,
    done: int,
    first_node: Indices,
    nodes: Table,
    edges: Table,
) -> tuple[int, bool]:
    """Add the triples that end at the points from `done` on. Returns how far it got, and whether room ran out."""
    frame, position, owner, settled = point_set
    start, top, left, density, rows, columns = grid
    work = 0
    for c in range(done, len(frame)):
        if work > WORK:
            return c, False
        node = first_node[c]
        edge = nodes[node, 2]
        bound = roughest[frame[c]]
        braking = math.floor(math.sqrt(max(bound, 0))) + 0.5
        for late in range(min(max_gap + 1, frame[c]) if bound >= 0 else 0, 0, -1):
            top_b, bottom_b = _cells(position[c, -2] - top, axis_speed * late, density, rows)
            left_b, right_b = _cells(position[c, -1] - left, axis_speed * late, density, columns)
            for row_b in range((frame[c] - late) * rows + top_b, (frame[c] - late) * rows + bottom_b):
                for b in range(start[row_b * columns + left_b], start[row_b * columns + right_b]):
                    work += 1
                    if owner[b] != owner[c] and (owner[c] >= 0 or frame[b] < settled):
                        continue
                    squared_step = 0.0
                    for axis in range(position.shape[1]):
                        squared_step += (position[c, axis] - position[b, axis]) ** 2
                    if squared_step > (max_speed * late) ** 2:
                        continue
                    for early in range(1, min(max_gap + 1, frame[b]) + 1):
                        y = position[b, -2] - (position[c, -2] - position[b, -2]) * early / late
                        x = position[b, -1] - (position[c, -1] - position[b, -1]) * early / late
                        top_a, bottom_a = _cells(y - top, braking * early, density, rows)
                        left_a, right_a = _cells(x - left, braking * early, density, columns)
                        for row_a in range((frame[b] - early) * rows + top_a, (frame[b] - early) * rows + bottom_a):
                            for a in range(start[row_a * columns + left_a], start[row_a * columns + right_a]):
                                work += 1
                                roughness = squared_step = 0.0
                                for axis in range(position.shape[1]):
                                    step = position[b, axis] - position[a, axis]
                                    change = (position[c, axis] - position[b, axis]) / late - step / early
                                    roughness += np.floor(abs(change) + 0.5) ** 2
                                    squared_step += step * step
                                if roughness > bound or squared_step > (max_speed * early) ** 2:
                                    continue
                                if owner[a] != owner[b] and (owner[b] >= 0 or frame[a] < settled):
                                    continue
                                if edge + 2 > len(edges):
                                    return c, True
                                low, high = first_node[b], first_node[b + 1]
                                while low < high:
                                    middle = (low + high) // 2
                                    low, high = (middle + 1, high) if nodes[middle, 0] < a else (low, middle)
                                source = low if low < first_node[b + 1] and nodes[low, 0] == a else -1
                                edges[edge, 0], edges[edge, 1], edges[edge, 2] = a, source, roughness
                                edge += 1
                    if edge > nodes[node, 2]:
                        nodes[node, 0], nodes[node, 1], nodes[node + 1, 2] = b, c, edge
                        node += 1
        first_node[c + 1] = node
    return len(frame), False
