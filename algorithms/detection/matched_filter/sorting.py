"""A sort for kernels. numba's own allocates, and is slow to compile."""

from algorithms.core.arrays import Indices
from algorithms.detection.matched_filter.filters import kernel

# The rows of a sort's lists. Each is as long as the keys, and at least 257.
KEYS, ORDER, SPARE, STARTS, LISTS = range(5)


@kernel
def sort_by_keys(lists: Indices, count: int) -> None:
    """Sort the first `count` indices in ORDER by their KEYS, none of which is negative: a stable radix sort."""
    keys, order, spare, starts = lists[KEYS], lists[ORDER], lists[SPARE], lists[STARTS]
    bits = shift = 0
    for n in range(count):
        bits |= keys[order[n]]
    while bits >> shift:
        for digit in range(257):
            starts[digit] = 0
        for n in range(count):
            spare[n] = order[n]
            starts[(keys[order[n]] >> shift & 255) + 1] += 1
        for digit in range(256):
            starts[digit + 1] += starts[digit]
        for n in range(count):
            digit = keys[spare[n]] >> shift & 255
            order[starts[digit]] = spare[n]
            starts[digit] += 1
        shift += 8
