"""Visit the few pixels of a row that pass a test: flag them in a loop that vectorises, then skip eight at a time."""

import numpy as np
from numpy.typing import NDArray

from algorithms.core.arrays import Indices
from algorithms.detection.matched_filter.filters import kernel

Flags = NDArray[np.uint8]


def flags_for(width: int) -> tuple[Flags, Indices]:
    """Return a row of lowered flags, and room for the places of those that get raised."""
    return np.zeros((width + 7) // 8 * 8, np.uint8), np.empty(width + 8, np.int64)


@kernel
def list_raised(flags: Flags, places: Indices) -> int:
    """Put the places of the raised flags at the start of `places`. Return their number."""
    words, count = flags.view(np.uint64), np.uint64(0)
    for word in range(len(words)):
        if words[word]:
            for x in range(8 * word, 8 * word + 8):
                places[count] = x
                count += np.uint64(flags[x])
    return int(np.int64(count))
