"""The light that a bright spot spreads evenly around it, as a halo or a ring, is no evidence of a fainter spot."""

import math

import numpy as np

from algorithms.core.arrays import Floats, Indices, Volume
from algorithms.detection.auto.filters import kernel, weighted_sum
from algorithms.detection.auto.gaussians import AMPLITUDE, DEPTH, ERROR, WIDTH, X, Y, Z
from algorithms.detection.auto.scoring import Light

_BRIGHTER = 3.0  # a source is at least this many times as bright as what lies in its halo
_LEAST_SNR = 10.0  # of a source; the halo of a fainter one is lost in the noise
_REACH = 10.0  # in the source's sigmas
_POINTS = 8  # on the circle, the spot's own place included


def halo_heights(response: Volume, light: Light, blur: float, sources: Floats, spots: Floats) -> Floats:
    """For each spot, the median light at the same distance from the nearest source, beyond that source's Gaussian.

    `response` is the residual, blurred by `blur` pixels as the `light` is.
    """
    bright = np.flatnonzero(sources[:, AMPLITUDE] > _LEAST_SNR * sources[:, ERROR + AMPLITUDE])
    heights = np.zeros(len(spots))
    if len(bright) and len(spots):
        sources = sources[bright[np.argsort(sources[bright, Y])]]
        reach = _REACH * math.exp(sources[:, WIDTH].max())
        bounds = np.searchsorted(sources[:, Y], spots[:, [Y]] + [-reach, reach])
        _measure(response, light, blur, sources, spots, bounds, np.empty(_POINTS), heights)
    return heights


@kernel
def _measure(
    response: Volume,
    light: Light,
    blur: float,
    sources: Floats,
    spots: Floats,
    bounds: Indices,
    values: Floats,
    heights: Floats,
) -> None:
    for i in range(len(spots)):
        source, nearest = -1, 1e300
        for j in range(bounds[i, 0], bounds[i, 1]):
            square = (spots[i, Y] - sources[j, Y]) ** 2 + (spots[i, X] - sources[j, X]) ** 2
            if square < nearest and sources[j, AMPLITUDE] > _BRIGHTER * spots[i, AMPLITUDE]:
                source, nearest = j, square
        if source < 0 or nearest > (_REACH * math.exp(sources[source, WIDTH])) ** 2:
            continue
        dy, dx = spots[i, Y] - sources[source, Y], spots[i, X] - sources[source, X]
        z, count = min(max(round(spots[i, Z]), 0), response.shape[0] - 1), 0
        for k in range(1, _POINTS):
            sin, cos = math.sin(2 * math.pi * k / _POINTS), math.cos(2 * math.pi * k / _POINTS)
            y, x = round(sources[source, Y] + cos * dy + sin * dx), round(sources[source, X] + cos * dx - sin * dy)
            if 0 <= y < response.shape[1] and 0 <= x < response.shape[2]:
                variance = math.exp(2 * sources[source, WIDTH])
                square = ((y - sources[source, Y]) ** 2 + (x - sources[source, X]) ** 2) / (variance + blur**2)
                square += ((z - sources[source, Z]) / math.exp(sources[source, DEPTH])) ** 2 / 2
                own = sources[source, AMPLITUDE] * variance / (variance + blur**2) * math.exp(-square / 2)
                glare = weighted_sum(light.model, light.weights, z, y, x)
                value, place = response[z, y, x] + max(glare - own, 0.0), count
                while place > 0 and values[place - 1] > value:
                    values[place] = values[place - 1]
                    place -= 1
                values[place] = value
                count += 1
        if count >= 3:
            heights[i] = values[(count - 1) // 2]
