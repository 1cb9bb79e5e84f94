"""Sorting and quantiles for use inside kernels, where numpy's are out of reach and numba's are slow."""

import numpy as np

from algorithms.core.arrays import Floats, Indices, Volume
from algorithms.detection.auto.filters import kernel

_DIGIT = 11  # bits; two digits hold any level of a cleaned frame
_FARTHEST = 2.0 ** (2 * _DIGIT - 1) - 1


@kernel
def ranking(levels: Floats) -> Indices:
    """The stable order of the levels of a cleaned frame, to a thousandth, by radix.

    Integer pixels give equal levels, and rounding keeps their order the same at any scale and offset.
    """
    keys, order, spare = np.empty(len(levels), np.int64), np.arange(len(levels)), np.empty(len(levels), np.int64)
    lowest, highest = 2**62, -(2**62)
    for n in range(len(levels)):
        keys[n] = int(np.rint(min(max(levels[n] * 997 + 0.123, -_FARTHEST), _FARTHEST)))
        lowest, highest = min(lowest, keys[n]), max(highest, keys[n])
    for shift in range(0, _DIGIT + 1 if highest - lowest >= 2**_DIGIT else 1, _DIGIT):
        places = np.zeros(2**_DIGIT + 1, np.int64)
        for key in keys:
            places[((key - lowest) >> shift & 2**_DIGIT - 1) + 1] += 1
        for digit in range(2**_DIGIT):
            places[digit + 1] += places[digit]
        for row in order:
            digit = (keys[row] - lowest) >> shift & 2**_DIGIT - 1
            spare[places[digit]] = row
            places[digit] += 1
        order, spare = spare, order
    return order


@kernel
def select(values: Floats | Volume, rank: int) -> float:
    """The value of this rank, from 0. The values are shuffled so that none before it is higher."""
    start, stop = 0, len(values)
    while stop - start > 1:
        a, b, c = values[start], values[(start + stop) // 2], values[stop - 1]
        pivot = max(min(a, b), min(max(a, b), c))
        split = _partition(values, start, stop, pivot, False)
        if split == start:  # the pivot is the lowest, and may be there many times
            split = max(_partition(values, start, stop, pivot, True), start + 1)
            if rank < split:
                break
        start, stop = (start, split) if rank < split else (split, stop)
    return float(values[rank])


@kernel
def _partition(values: Floats | Volume, start: int, stop: int, pivot: float, equal_too: bool) -> int:
    """Move the values below the pivot to the front, with no branch to mispredict. Return where the others begin."""
    split = np.uint64(start)
    for n in range(np.uint64(start), np.uint64(stop)):
        value = values[n]
        values[n], values[split] = values[split], value
        split += np.uint64((value < pivot) | (equal_too & (value == pivot)))
    return int(np.int64(split))
