"""Choose one consistent set of links from their chances.

SciPy's sparse solver holds the GIL, and its time grows faster than its input. A search here visits only the rivals of
one row, however many rows there are.
"""

import numpy as np

from algorithms.core.arrays import Floats, Indices
from algorithms.core.kernels import kernel
from algorithms.linking.probabilistic.neighbours import grouped

_RESOLUTION = 1e-6  # gains are whole multiples of this, so that their sums are exact


def best_matching(rows: Indices, columns: Indices, gains: Floats) -> Indices:
    """Choose the distinct (row, column) pairs of greatest total gain that use each row and column at most once."""
    pairs = np.flatnonzero(gains > _RESOLUTION)
    size = int(max(rows.max(initial=0), columns.max(initial=0))) + 1
    first, order = grouped(rows[pairs], size)
    pairs, lists = pairs[order], np.full((4, size), -1)
    _augment(first, rows[pairs], columns[pairs], np.round(gains[pairs] / _RESOLUTION), lists, np.zeros((2, size)))
    return np.sort(pairs[lists[0, lists[0] >= 0]])


@kernel(_nrt=False)
def _augment(first: Indices, rows: Indices, columns: Indices, gains: Floats, lists: Indices, numbers: Floats) -> None:
    """Add each row by its shortest augmenting path (Jonker and Volgenant, 1987). `lists[0]` gets each column's pair.

    The pairs of a row start at its `first`. A path's length is the gain that it loses, so only one below 0 is taken.
    It ends at a free column, or at one whose row is then left without.
    """
    owner, column_of, via, reached, price, distance = lists[0], lists[1], lists[2], lists[3], numbers[0], numbers[1]
    for start in range(len(first) - 1):
        row, length, shortest, end, count, scanned = start, 0.0, 0.0, -1, 0, 0
        while True:
            for pair in range(first[row], first[row + 1]):
                column = columns[pair]
                if length + price[column] - gains[pair] < min(distance[column], shortest):
                    if distance[column] == 0:
                        reached[count], count = column, count + 1
                    distance[column], via[column] = length + price[column] - gains[pair], pair
            nearest = scanned
            for n in range(scanned, count):
                nearest = n if distance[reached[n]] < distance[reached[nearest]] else nearest
            if scanned == count or distance[reached[nearest]] >= shortest:
                break
            column, reached[nearest] = reached[nearest], reached[scanned]
            reached[scanned], scanned, pair = column, scanned + 1, owner[column]
            length = distance[column] + (gains[pair] - price[column] if pair >= 0 else 0.0)
            if length < shortest:
                shortest, end = length, column
            if pair < 0:
                break
            row = rows[pair]
        for n in range(count):
            price[reached[n]] += max(shortest - distance[reached[n]], 0.0)
            distance[reached[n]] = 0
        while end >= 0:
            owner[end], row = via[end], rows[via[end]]
            column_of[row], end = end, column_of[row]
