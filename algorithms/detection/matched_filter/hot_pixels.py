"""Replace the pixels that stand far above or below their neighbours, and alone."""

import math

import numpy as np

from algorithms.core.arrays import Floats, Indices, Mask, Volume
from algorithms.detection.matched_filter.filters import Weights, kernel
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
    flags = np.ones(volume.size, bool)
    _flag_outliers(volume.ravel(), least, flags)
    return _mend(volume, flags.nonzero()[0], noise, skewed)


@kernel
def _flag_outliers(pixels: Weights, least: np.float32, flags: Mask) -> None:
    for n in range(len(pixels) - 2):
        flags[n + 1] = abs(pixels[n + 1] - np.float32(0.5) * (pixels[n] + pixels[n + 2])) >= least


@kernel
def _mend(volume: Volume, flagged: Indices, noise: Noise, skewed: Floats) -> int:
    _, height, width = volume.shape
    count = 0
    for n in range(len(flagged)):
        line = flagged[n] // width
        z, y, x = line // height, line % height, flagged[n] - line * width
        a, b = volume[z, abs(y - 1), x], volume[z, y + 1 if y + 1 < height else y - 1, x]
        c, d = volume[z, y, abs(x - 1)], volume[z, y, x + 1 if x + 1 < width else x - 1]
        near = 0.5 * (max(min(a, b), min(c, d)) + min(max(a, b), max(c, d)))  # the median
        rise = abs(volume[z, y, x] - near)
        if rise <= math.sqrt(variance_at(noise, near)) * (_DEVIATIONS + along_curve(noise.levels, skewed, near)):
            continue
        others, around = 0.0, -1
        for j in range(max(y - 2, 0), min(y + 3, height)):
            for i in range(max(x - 2, 0), min(x + 3, width)):
                others += min(abs(volume[z, j, i] - near), rise / 2) * (j != y or i != x)  # one may be hot too
                around += 1
        if rise * around > _ALONE * others:
            volume[z, y, x] = near
            count += 1
    return count
