"""Take out the offsets that a camera adds to whole rows or columns.

A frame has too few rows to measure their spread well, so left in they would break the promise at a low epsilon.
"""

import math
from functools import lru_cache

import numpy as np

from algorithms.core.arrays import Volume
from algorithms.detection.matched_filter.filters import Band, along_first_axis, local_linear

_SHORTEST = 32  # pixels along a stripe; the median of fewer could be a spot's
_TOGETHER = 0.3  # the least correlation of signs
_SMOOTH = 8.0  # in pixels: slower changes belong to the background


def remove_stripes(volume: Volume) -> bool:
    """Subtract each row's or column's offset, in place and only where they show. Return whether any did."""
    removed = False
    for view, together in zip((volume, volume.swapaxes(1, 2)), _zigzags(volume), strict=True):
        depth, height, width = view.shape
        if width < _SHORTEST or height < 16:
            continue
        if together > max(_TOGETHER, min(4 / math.sqrt(depth * (height - 4)), 0.5)) and _across_most_of_the_row(view):
            rows = np.ascontiguousarray(view.swapaxes(0, 1))
            detail = (rows - along_first_axis(rows, _smoothing(height))).swapaxes(0, 1)
            troughs, slopes, crests = _offsets(detail, rows.mean(axis=(0, 1)))
            if crests.std() < 2 * troughs.std():  # a grid of spots has its offsets on the crests alone
                view -= ((troughs + slopes + crests) / 3)[..., None]
                removed = True
    return removed


@lru_cache
def _smoothing(size: int) -> Band:
    return local_linear(size, np.arange(size, dtype=np.float64), _SMOOTH)


def _medians(rows: Volume) -> Volume:
    """Return each row's median. Sorting is several times faster than numpy's selection."""
    rows = np.sort(rows)
    return (rows[..., rows.shape[-1] // 2] + rows[..., (rows.shape[-1] - 1) // 2]) / 2


def _zigzags(volume: Volume) -> list[float]:
    """For rows and for columns: how far the frame's two halves zigzag together. Noise and spots do not make them."""
    agreements = []
    for view in (volume, volume.swapaxes(1, 2)):
        middle = view.shape[2] // 2
        first, second = (
            np.convolve(np.einsum("zyx->zy", half).ravel(), [1, -4, 6, -4, 1], "valid")
            for half in (view[..., :middle], view[..., middle:])
        )
        agreements.append(float(np.sign(first * second).sum()) / len(first))
    return agreements


def _across_most_of_the_row(view: Volume) -> bool:
    """Whether the pixels of a row bend the same way far more often than by chance. A sparse grid fails this."""
    votes = np.sign(np.diff(view, 4, axis=1)).sum(axis=2)
    return bool((votes**2).mean() > 4 * view.shape[2])


def _offsets(detail: Volume, profile: Volume) -> list[Volume]:
    """Return the rows' medians in the troughs of the columns' profile, on its slopes, and on its crests."""
    relief = profile - along_first_axis(profile[:, None], _smoothing(len(profile)))[:, 0]
    return [_medians(detail.take(part, axis=2)) for part in np.array_split(relief.argsort(), 3)]
