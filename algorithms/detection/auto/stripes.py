"""Take out the offsets that a camera adds to whole rows or columns.

A frame has too few rows to measure their spread well, so left in they would break the promise at a low epsilon.
"""

import math

import numpy as np

from algorithms.arrays import Volume
from algorithms.detection.auto.filters import along_y, local_linear

_SHORTEST = 32  # pixels along a stripe; the median of fewer could be a spot's
_TOGETHER = 0.3  # the least correlation of signs
_SMOOTH = 8.0  # in pixels: slower changes belong to the background


def remove_stripes(volume: Volume) -> None:
    """In place, and only where they show."""
    for view in (volume, volume.swapaxes(1, 2)):
        height, width = view.shape[1:]
        if width < _SHORTEST or height < 16:
            continue
        # Stripes, unlike noise and spots, make the two halves of the frame zigzag together.
        left, right = (np.diff(half.sum(axis=2), 4) for half in (view[..., : width // 2], view[..., width // 2 :]))
        together = (np.sign(left) * np.sign(right)).mean()
        if together > max(_TOGETHER, min(4 / math.sqrt(left.size), 0.5)) and _across_most_of_the_row(view):
            smooth = along_y(np.ascontiguousarray(view), local_linear(height, np.arange(float(height)), _SMOOTH))
            view -= np.median(view - smooth, axis=2, keepdims=True)


def _across_most_of_the_row(view: Volume) -> bool:
    """Whether the pixels of a row bend the same way far more often than by chance. A grid of spots fails this."""
    votes = np.sign(np.diff(view, 4, axis=1)).sum(axis=2)
    return bool((votes**2).mean() > 4 * view.shape[2])
