"""What several benchmarks share: a search for the best settings, and the peak memory."""

import re
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

Choice = tuple[int, ...]
"""For each parameter, the index of its value."""


def climb(
    score: Callable[[Choice], float], start: Choice, sizes: Sequence[int], order: Sequence[int], least_gain: float = 0.0
) -> Choice:
    """Change one parameter at a time, in `order`, until none raises the score by more than `least_gain`.

    `sizes` holds each parameter's number of values. The score is asked for again and again, so cache it.
    """
    at, previous = start, None
    while at != previous:
        previous = at
        for axis in order:
            for step in (1, -1):
                while 0 <= at[axis] + step < sizes[axis]:
                    moved = (*at[:axis], at[axis] + step, *at[axis + 1 :])
                    if score(moved) <= score(at) + least_gain:
                        break
                    at = moved
    return at


def peak_megabytes() -> float:
    """Return the most memory that this process has held. Unix only."""
    if sys.platform == "linux":  # there, getrusage starts from the parent's peak, which hides a smaller one
        return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1024
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
