"""Take out the offsets that a camera adds to whole rows or columns.

A frame has too few rows to measure their spread well, so left in they would break the promise at a low epsilon.
"""

import math
from functools import lru_cache

import numpy as np

from algorithms.core.arrays import Volume
from algorithms.detection.matched_filter.filters import Band, Weights, along_first_axis, clear, kernel, local_linear
from algorithms.detection.matched_filter.template import SMOOTHNESSES, USUAL_SIGMA

_SHORTEST = 32  # pixels along a stripe; the median of fewer could be a spot's


def remove_stripes(volume: Volume, agreements: list[float]) -> bool:
    """Subtract each row's or column's offset, in place and only where the `zigzags` show them. Say if any did."""
    removed = False
    for view, together in zip((volume, volume.swapaxes(1, 2)), agreements, strict=True):
        _, height, width = view.shape
        if width < _SHORTEST or height < 16:
            continue
        if together > min(4 / math.sqrt(height - 4), 0.5) and _across_most_of_the_row(view):
            rows = np.ascontiguousarray(view.swapaxes(0, 1))
            detail = (rows - along_first_axis(rows, _smoothing(height))).swapaxes(0, 1)
            troughs, slopes, crests = _offsets(detail, rows.mean(axis=(0, 1)))
            if crests.std() < 2 * troughs.std():  # a grid of spots has its offsets on the crests alone
                view -= ((troughs + slopes + crests) / 3)[..., None]
                removed = True
    return removed


@lru_cache
def _smoothing(size: int) -> Band:
    """Return the blur that leaves what the smoothest background would take."""
    return local_linear(size, np.arange(size, dtype=np.float64), max(SMOOTHNESSES) * USUAL_SIGMA)


def _medians(rows: Volume) -> Volume:
    """Return each row's median. Sorting is several times faster than numpy's selection."""
    rows = np.sort(rows)
    return (rows[..., rows.shape[-1] // 2] + rows[..., (rows.shape[-1] - 1) // 2]) / 2


@kernel
def zigzags(volume: Volume, scratch: Weights) -> tuple[float, float]:
    """For rows and for columns: how far the frame's two halves zigzag together. Noise and spots do not make them."""
    depth, height, width = volume.shape
    columns, rows = scratch[: 2 * width], scratch[2 * width : 2 * (width + height)]
    along_rows = along_columns = 0.0
    for z in range(depth):
        clear(scratch[: 2 * (width + height)])
        for y in range(height):
            for side in range(2):
                start, total = side * (width // 2), np.float32(0)
                row, sums = volume[z, y][start:], columns[start + width * (y >= height // 2) :]
                for x in range(width - start if side else width // 2):
                    sums[x] += row[x]
                    total += row[x]
                rows[side * height + y] = total
        along_rows, along_columns = along_rows + _agreement(rows), along_columns + _agreement(columns)
    return along_rows / depth, along_columns / depth


@kernel
def _agreement(halves: Weights) -> float:
    """Return the mean sign of the product of the fourth differences of two profiles, which lie end to end."""
    size, total = len(halves) // 2, 0.0
    for n in range(size - 4):
        product = 1.0
        for m in (n, n + size):
            product *= halves[m] + halves[m + 4] - 4 * (halves[m + 1] + halves[m + 3]) + 6 * halves[m + 2]
        total += (product > 0) - (product < 0)
    return total / (size - 4)


def _across_most_of_the_row(view: Volume) -> bool:
    """Whether the pixels of a row bend the same way far more often than by chance. A sparse grid fails this."""
    votes = np.sign(np.diff(view, 4, axis=1)).sum(axis=2)
    return bool((votes**2).mean() > 4 * view.shape[2])


def _offsets(detail: Volume, profile: Volume) -> list[Volume]:
    """Return the rows' medians in the troughs of the columns' profile, on its slopes, and on its crests."""
    relief = profile - along_first_axis(profile[:, None], _smoothing(len(profile)))[:, 0]
    return [_medians(detail.take(part, axis=2)) for part in np.array_split(relief.argsort(), 3)]
