"""Replace the pixels that stand far above or below their neighbours, and alone."""

import math

import numpy as np

from algorithms.core.arrays import Floats, Indices, Volume
from algorithms.detection.matched_filter.filters import kernel
from algorithms.detection.matched_filter.flags import Flags, flags_for, list_raised
from algorithms.detection.matched_filter.noise import Noise, along_curve, variance_at

_DEVIATIONS = 7.0  # Gaussian noise stands so far from its neighbours' median once in a billion pixels
_ALONE = 6.5  # times the mean deviation of the 24 pixels around: a spot of sigma over 0.5 stands out less
_NEIGHBOURS = np.array([[-1, 1, 0, 0], [0, 0, -1, 1]])[..., None]


def mend_known_pixels(volume: Volume, pixels: Indices) -> None:
    """Give each (z, y, x) the mean of its neighbours."""
    if len(pixels):
        z, y, x = pixels.T
        rows, columns = _mirrored(y + _NEIGHBOURS[0], volume.shape[1]), _mirrored(x + _NEIGHBOURS[1], volume.shape[2])
        volume[z, y, x] = volume[z, rows, columns].mean(axis=0)


def _mirrored(index: Indices, size: int) -> Indices:
    return size - 1 - np.abs(size - 1 - np.abs(index))


def mend_hot_pixels(volume: Volume, noise: Noise) -> int:
    """Give those that this one frame shows the median of their neighbours. Return their number."""
    least = np.float32(_DEVIATIONS * math.sqrt(noise.variances.min()))
    # Skewness moves the quantile at k deviations out by (k^2 - 1) / 6 times itself (Cornish and Fisher).
    skewed = (_DEVIATIONS**2 - 1) / 6 * noise.skewnesses.clip(0) / noise.varied
    return _mend(volume, least, noise, skewed, *flags_for(volume.shape[2]))


@kernel
def _mend(volume: Volume, least: np.float32, noise: Noise, skewed: Floats, flags: Flags, raised: Indices) -> int:
    depth, height, width = volume.shape
    count = 0
    for z in range(depth):
        for y in range(height):
            above, here, below = volume[z, abs(y - 1)], volume[z, y], volume[z, y + 1 if y + 1 < height else y - 1]
            for x in range(width):
                flags[x] = abs(here[x] - np.float32(0.5) * (above[x] + below[x])) >= least
            for n in range(list_raised(flags, raised)):
                x = raised[n]
                a, b, c, d = above[x], below[x], here[abs(x - 1)], here[x + 1 if x + 1 < width else x - 1]
                near = 0.5 * (max(min(a, b), min(c, d)) + min(max(a, b), max(c, d)))  # the median
                rise = abs(here[x] - near)
                if rise <= math.sqrt(variance_at(noise, near)) * (
                    _DEVIATIONS + along_curve(noise.levels, skewed, near)
                ):
                    continue
                others, around = 0.0, -1
                for j in range(max(y - 2, 0), min(y + 3, height)):
                    for i in range(max(x - 2, 0), min(x + 3, width)):
                        others += min(abs(volume[z, j, i] - near), rise / 2) * (j != y or i != x)  # one may be hot too
                        around += 1
                if rise * around > _ALONE * others:
                    here[x] = near
                    count += 1
    return count
