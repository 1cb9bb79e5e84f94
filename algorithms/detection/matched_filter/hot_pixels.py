"""Replace the pixels that stand far above or below their neighbours, and alone."""

import math

import numpy as np

from algorithms.core.arrays import Indices, Volume
from algorithms.core.kernels.vectors import LANES, bits, greater, lesser, load, magnitude, repeat
from algorithms.detection.matched_filter.filters import Record, inline, kernel
from algorithms.detection.matched_filter.noise import at_level, least_variance

# Times the noise, and times the mean deviation of the 24 pixels around. Gaussian noise stands so far out once in a
# billion pixels, and a spot of sigma over 0.5 never.
_DEVIATIONS = 7.0


@kernel
def _median_around(volume: Volume, z: int, y: int, x: int) -> float:
    _, height, width = volume.shape
    a, b = volume[z, abs(y - 1), x], volume[z, y + 1 if y + 1 < height else y - 1, x]
    c, d = volume[z, y, abs(x - 1)], volume[z, y, x + 1 if x + 1 < width else x - 1]
    return 0.5 * (max(min(a, b), min(c, d)) + min(max(a, b), max(c, d)))


@kernel
def mend_known_pixels(volume: Volume, pixels: Indices) -> None:
    """Give each (z, y, x) the median of its neighbours."""
    for n in range(len(pixels)):
        z, y, x = pixels[n, 0], pixels[n, 1], pixels[n, 2]
        volume[z, y, x] = _median_around(volume, z, y, x)


@kernel
def mend_hot_pixels(volume: Volume, noise: Record) -> int:
    """Do the same for those that this one frame shows. Return their number."""
    depth, height, width = volume.shape
    count, least = 0, np.float32(2 * _DEVIATIONS * math.sqrt(least_variance(noise)))
    for z in range(depth):
        for y in range(height):
            row = volume[z, y]
            for start in range(0, width, LANES):
                inside = 2 <= y < height - 2 and 2 <= start < width - LANES - 1
                if inside and not _any_stands_alone(volume, z, y, start, least):
                    continue
                for x in range(start, min(start + LANES, width)):
                    if not 0 < x < width - 1 or abs(row[x] + row[x] - row[x - 1] - row[x + 1]) >= least:
                        count += _mend(volume, z, y, x, noise)
    return count


@inline
def _any_stands_alone(volume: Volume, z: int, y: int, x: int, least: float) -> bool:
    """Make the tests that need no noise curve, on a vector of pixels."""
    own, left, right = load(volume, (z, y, x)), load(volume, (z, y, x - 1)), load(volume, (z, y, x + 1))
    lanes = bits(magnitude(own + own - left - right) >= least)
    if not lanes:
        return False
    up, down = load(volume, (z, y - 1, x)), load(volume, (z, y + 1, x))
    near = (greater(lesser(up, down), lesser(left, right)) + lesser(greater(up, down), greater(left, right))) / 2
    half, others = magnitude(own - near) / 2, repeat(0)
    for j in range(y - 2, y + 3):
        for i in range(x - 2, x + 3):
            others += lesser(magnitude(load(volume, (z, j, i)) - near), half)
    return lanes & bits(24 * 2 * half >= _DEVIATIONS * (others - half)) > 0


@kernel
def _mend(volume: Volume, z: int, y: int, x: int, noise: Record) -> bool:
    near = _median_around(volume, z, y, x)
    rise, (variance, skewness, varied) = abs(volume[z, y, x] - near), at_level(noise, near)
    # Skewness moves the quantile at k deviations out by (k^2 - 1) / 6 times itself (Cornish and Fisher).
    if rise <= math.sqrt(variance) * (_DEVIATIONS + (_DEVIATIONS**2 - 1) / 6 * max(skewness, 0.0) / varied):
        return False
    others, around = 0.0, -1
    for j in range(max(y - 2, 0), min(y + 3, volume.shape[1])):
        for i in range(max(x - 2, 0), min(x + 3, volume.shape[2])):
            others += min(abs(volume[z, j, i] - near), rise / 2) * (j != y or i != x)  # one may be hot too
            around += 1
    if rise * around <= _DEVIATIONS * others:
        return False
    volume[z, y, x] = near
    return True
