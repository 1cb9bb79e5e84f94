"""Replace the pixels that stand far above or below their neighbours, and alone."""

import math

import numpy as np

from algorithms.core.arrays import Floats, Indices, Volume
from algorithms.detection.auto.filters import kernel
from algorithms.detection.auto.flags import flags_for, raised
from algorithms.detection.auto.noise import Noise

_DEVIATIONS = 5.5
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


def mend_hot_pixels(volume: Volume, noise: Noise) -> None:
    """Give those that this one frame shows the median of their neighbours."""
    least = np.float32(_DEVIATIONS * math.sqrt(min(noise.variances)))
    _mend(volume, least, noise.levels, noise.variances, noise.gain, noise.asymmetry)


@kernel
def _mend(volume: Volume, least: np.float32, levels: Floats, variances: Floats, gain: float, asymmetry: float) -> None:
    depth, height, width = volume.shape
    flags, places = flags_for(width)
    for z in range(depth):
        for y in range(height):
            above, here, below = volume[z, abs(y - 1)], volume[z, y], volume[z, y + 1 if y + 1 < height else y - 1]
            for x in range(width):
                flags[x] = abs(here[x] - np.float32(0.5) * (above[x] + below[x])) >= least
            for x in raised(flags, places):
                sides = above[x], below[x], here[abs(x - 1)], here[x + 1 if x + 1 < width else x - 1]
                near = _median(*sides)
                if abs(here[x] - near) < 1.5 * (near - min(sides) if here[x] > near else max(sides) - near):
                    continue  # the steep flank of a bright spot
                knot = 0
                while knot < len(levels) - 1 and levels[knot] < near:
                    knot += 1
                deviation = np.sqrt(variances[max(knot - 1, 0)] + gain * max(near - levels[max(knot - 1, 0)], 0.0))
                # Skewness moves the quantile at k deviations out by (k^2 - 1) / 6 times the asymmetry.
                if abs(here[x] - near) <= _DEVIATIONS * deviation + (_DEVIATIONS**2 - 1) / 6 * asymmetry:
                    continue
                top, bottom = volume[z, max(y - 2, 0)], volume[z, min(y + 2, height - 1)]
                left, right = max(x - 2, 0), min(x + 2, width - 1)
                far = _median(top[left], top[right], bottom[left], bottom[right])
                shoulder = (near - far) if here[x] > near else (far - near)
                if shoulder < _SHOULDER * abs(here[x] - far) + 0.5 * deviation:
                    here[x] = near


@kernel
def _median(a: np.float32, b: np.float32, c: np.float32, d: np.float32) -> np.float32:
    return np.float32(0.5) * (max(min(a, b), min(c, d)) + min(max(a, b), max(c, d)))
