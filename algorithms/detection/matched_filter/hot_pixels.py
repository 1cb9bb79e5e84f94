"""Replace the pixels that stand far above or below their neighbours, and alone."""

import math

import numpy as np

from algorithms.core.arrays import Indices, Volume
from algorithms.detection.matched_filter.filters import kernel
from algorithms.detection.matched_filter.flags import flags_for, raised
from algorithms.detection.matched_filter.noise import Noise, along_curve, variance_at

_DEVIATIONS = 7.0  # Gaussian noise stands so far from its neighbours' median once in a billion pixels
_SHOULDER = 0.15  # the neighbours of a spot's brightest pixel rise by more than this share of it, if sigma > 0.5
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
    return _mend(volume, np.float32(_DEVIATIONS * math.sqrt(noise.variances.min())), noise)


@kernel
def _mend(volume: Volume, least: np.float32, noise: Noise) -> int:
    depth, height, width = volume.shape
    flags, places = flags_for(width)
    count = 0
    for z in range(depth):
        for y in range(height):
            above, here, below = volume[z, abs(y - 1)], volume[z, y], volume[z, y + 1 if y + 1 < height else y - 1]
            for x in range(width):
                flags[x] = abs(here[x] - np.float32(0.5) * (above[x] + below[x])) >= least
            for x in raised(flags, places):
                left, right = abs(x - 1), x + 1 if x + 1 < width else x - 1
                near = float(_median(above[x], below[x], here[left], here[right]))
                rise, deviation = abs(here[x] - near), math.sqrt(variance_at(noise, near))
                # Skewness moves the quantile at k deviations out by (k^2 - 1) / 6 times itself (Cornish and Fisher).
                skewness = max(along_curve(noise.levels, noise.skewnesses, near), 0.0) / along_curve(
                    noise.levels, noise.varied, near
                )
                if rise <= deviation * (_DEVIATIONS + (_DEVIATIONS**2 - 1) / 6 * skewness):
                    continue
                # Wherever the image is smooth, the corners differ from the sides as much as the centre does.
                corners = (
                    abs(above[left] - near),
                    abs(above[right] - near),
                    abs(below[left] - near),
                    abs(below[right] - near),
                )
                top, bottom = volume[z, max(y - 2, 0)], volume[z, min(y + 2, height - 1)]
                left, right = max(x - 2, 0), min(x + 2, width - 1)
                shoulder = max(
                    abs(near - _median(top[left], top[right], bottom[left], bottom[right])), _median(*corners)
                )
                if shoulder < _SHOULDER * rise + deviation:
                    here[x] = near
                    count += 1
    return count


@kernel
def _median(a: float, b: float, c: float, d: float) -> float:
    return 0.5 * (max(min(a, b), min(c, d)) + min(max(a, b), max(c, d)))
