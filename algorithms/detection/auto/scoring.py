"""From the height of a peak to its score: the normal deviate that is as rare, where there is no spot."""

import math
from typing import NamedTuple

import numpy as np

from algorithms.core.arrays import Floats, Indices, Volume
from algorithms.detection.auto.filters import kernel, weighted_sum
from algorithms.detection.auto.noise import interpolate, variance_at
from algorithms.detection.auto.peaks import Rings
from algorithms.detection.auto.ridges import Lines, ridge_under

_TEXTURE_FREEDOM = 20  # a texture is stronger in some places than others, so its tail is Student's
_TEXTURE_IN_FITS = 0.5  # of its variance; a fit's pedestal and neighbours take up the rest
_PEDESTAL = 1.1  # in standard deviations: a ring or a halo up to this height is noise
_RIDGE = 0.8  # in standard deviations: what the highest of the lines through a peak gains from noise
_ROUGHNESS, _SLOPE = 1.3, 0.1  # the weights of a ring's variances in the local null
_MISFIT = 0.15  # the standard error of a neighbour's fitted light or of an extrapolation, as a share of it
_MOST_SKEWNESS = 2.0
_TABLE = 256


class Null(NamedTuple):
    """What one filter gives in one frame where there is no spot."""

    noise_levels: Floats
    noise_variances: Floats
    gain: float
    skew: float  # the response's skewness, times the pixels' standard deviation
    excess_levels: Floats
    factors: Floats
    texture: float
    white_variance: float
    coverage: Floats  # by slice
    margin: int  # pixels from the border, within which the background is partly extrapolated


class Light(NamedTuple):
    """The fitted spots, and the filter that blurs them into glare. Before any is fitted the model is empty."""

    model: Volume
    weights: Volume


@kernel
def normal_score(ratio: float, skewness: float) -> float:
    """The normal deviate as rare as `ratio` standard deviations of a gamma variable (Wilson and Hilferty, 1931)."""
    skewness = min(max(skewness, 1e-4), _MOST_SKEWNESS)
    return 6 / skewness * ((1 + ratio * skewness / 2) ** (1 / 3) - 1) + skewness / 6


@kernel
def _variances(null: Null, level: float) -> tuple[float, float]:
    """Of a pixel, and of the white noise that would disturb the response as much as this background does."""
    variance = variance_at(null.noise_levels, null.noise_variances, null.gain, level)
    return variance, variance * interpolate(null.excess_levels, null.factors, level) ** 2


@kernel
def deviations(null: Null, levels: Volume, times: float) -> Volume:
    """`times` the response's standard deviation at these (z, y, x) levels, rounded down to those of a table."""
    lowest, highest = 1e300, -1e300
    for level in levels.flat:
        lowest, highest = min(lowest, float(level)), max(highest, float(level))
    step, table = (highest - lowest) / (_TABLE - 1) + 1e-30, np.empty(_TABLE + 1)
    for entry in range(_TABLE + 1):
        table[entry] = math.sqrt(_variances(null, lowest + step * entry)[1] * null.white_variance)
    result = np.empty_like(levels)
    for z in range(levels.shape[0]):
        share = math.sqrt(null.coverage[z])
        for y in range(levels.shape[1]):
            for x in range(levels.shape[2]):
                entry = min(max(int((levels[z, y, x] - lowest) / step), 0), _TABLE - 1)
                result[z, y, x] = times * max(min(table[entry], table[entry + 1]) * share, null.texture)
    return result


@kernel
def _extrapolated(surface: Volume, z: int, y: int, x: int, margin: int) -> float:
    """Near the border, how far the background has been carried down along its slope. Elsewhere 0."""
    bottom, right = surface.shape[1] - 1, surface.shape[2] - 1
    dy, dx = min(margin, bottom // 2), min(margin, right // 2)
    return max(surface[z, min(max(y, dy), bottom - dy), min(max(x, dx), right - dx)] - surface[z, y, x], 0.0)


@kernel
def score_peaks(
    null: Null,
    surface: Volume,
    light: Light,
    pixels: Indices,
    heights: Floats,
    own: Floats,
    rings: Rings,
    lines: Lines,
    halos: Floats,
) -> Floats:
    """Each peak's score, the least that noise, texture and neighbours allow; and the variance for its fit.

    `own` holds each peak's part of the glare, and its part of the background. It may be empty, and so may `halos`:
    the surroundings are then not judged.
    """
    result = np.empty((2, len(heights)))
    for n in range(len(heights)):
        z, y, x = pixels[n, 0], pixels[n, 1], pixels[n, 2]
        own_glare, absorbed = (own[0, n], own[1, n]) if own.size else (0.0, 0.0)
        others = max(weighted_sum(light.model, light.weights, z, y, x) - own_glare, 0.0)
        pixel, variance = _variances(null, surface[z, y, x] + absorbed)
        variance = (variance + null.gain * others) * null.white_variance * null.coverage[z]
        height, rival = heights[n], (_MISFIT * others) ** 2 + 1e-30
        base = ridge_under(lines, z, y, x, height, math.sqrt(variance), not light.model.size)
        if len(halos):
            rival = max(rival, _ROUGHNESS * (rings.roughness[n] + _SLOPE * rings.slope[n]) - variance)
            rival = max(rival, (_MISFIT * _extrapolated(surface, z, y, x, null.margin)) ** 2)
            # Surroundings that stand higher than noise explains are a pedestal, such as the bright side of an edge.
            ridge = rings.crest[n] - _RIDGE * math.sqrt(variance)
            pedestal = max(rings.mean[n], ridge, halos[n], _PEDESTAL * math.sqrt(variance))
            base = max(base, pedestal - _PEDESTAL**2 * variance / pedestal)
        height = max(height - base, 0.0)
        score = normal_score(height / math.sqrt(variance), null.skew / math.sqrt(pixel * null.coverage[z]))
        if null.texture > 0:
            tail = math.log1p((height / null.texture) ** 2 / _TEXTURE_FREEDOM)
            score = min(score, math.sqrt(_TEXTURE_FREEDOM * tail))
        result[0, n] = min(score, height / math.sqrt(rival))
        textured = _TEXTURE_IN_FITS * null.texture**2 / null.white_variance
        result[1, n] = max(_variances(null, surface[z, y, x] + 0.0)[1], textured)
    return result
