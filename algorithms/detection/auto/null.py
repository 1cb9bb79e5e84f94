"""What a filter's response does where there is no spot: the camera's noise, and what the frame shows beyond it."""

import math
from typing import NamedTuple

import numpy as np

from algorithms.core.arrays import Floats, Mask, Volume
from algorithms.detection.auto.filters import kernel
from algorithms.detection.auto.noise import Noise, variance_at
from algorithms.detection.auto.ordering import ranking, select
from algorithms.detection.auto.template import Template

_BIN_EDGES = (0.25, 0.5, 0.75, 0.9, 0.97)
_FEWEST_SAMPLES = 100  # independent ones, in a bin of brightness
_BRIGHTEST = 0.9  # the texture is measured above this quantile of the background
_EVERYWHERE = np.empty((0, 0, 0), bool)


class Excess(NamedTuple):
    """The response's standard deviation over that of white noise, at several levels of the background."""

    levels: Floats
    factors: Floats
    texture: float = 0.0  # what the brightest background adds to the quietest, as a standard deviation of the response

    def capped(self, ratio: float) -> "Excess":
        return Excess(self.levels, np.minimum(self.factors, ratio * self.factors.min()))


WHITE = Excess(np.zeros(1), np.ones(1))


class _White(NamedTuple):
    """What white noise does in a filter, and how the samples of its response are taken."""

    variance: float
    skew: float  # the response's skewness, times the pixels' standard deviation
    coverage: Floats  # by slice
    smoothing: float  # the background's sigma
    stride: int
    independent: float  # the share of the samples that are


def measure_excess(
    template: Template, response: Volume, surface: Volume, noise: Noise, region: Mask | None, samples: int
) -> Excess:
    """Measure the response's spread within `region` from its lower half, which spots do not reach."""
    stride = max(round(1.5 * template.radius), math.ceil(math.sqrt(response.size / samples)))
    stride = min(stride, min(response.shape[1:]) // 2)
    lateral = min(stride**2 / (2 * math.pi * template.radius**2), 1.0)
    white = _White(
        template.white_variance,
        template.white_skewness * noise.asymmetry,
        template.slice_coverage,
        template.background.sigma,
        stride,
        lateral / min(max(1.8 * template.sigma_z, 1), len(response)),
    )
    if region is None or not region[:, stride // 2 :: stride, stride // 2 :: stride].any():
        region = _EVERYWHERE
    return Excess(*_measure(response, surface, region, noise.levels, noise.variances, noise.gain, white))


@kernel
def _measure(
    response: Volume, surface: Volume, region: Mask, knots: Floats, noise: Floats, gain: float, white: _White
) -> tuple[Floats, Floats, float]:
    seen, values = _samples(response, surface, region, white)
    count = len(seen)
    levels, variances, ratios = np.empty(count), np.empty(count), np.empty(count)
    for place, n in enumerate(ranking(seen)):
        levels[place], variances[place] = seen[n], variance_at(knots, noise, gain, seen[n])
        ratios[place] = values[n] / math.sqrt(white.variance * variances[place])

    edges, bins, whole = np.zeros(len(_BIN_EDGES) + 2, np.int64), 1, _factor(ratios, variances, white)
    # Levels that vary no more than the noise makes them say nothing of where the background is brighter.
    wander = whole * math.sqrt(variances[count // 2] / (4 * math.pi)) / white.smoothing
    if levels[-1 - count // 50] - levels[count // 50] > 10 * wander:
        for share in _BIN_EDGES:
            if min(share * count - edges[bins - 1], (1 - share) * count) * white.independent >= _FEWEST_SAMPLES:
                edges[bins] = int(share * count)
                bins += 1
    edges[bins] = count
    middles, factors, quietest = np.empty(bins), np.empty(bins), 1e300
    for n in range(bins):
        start, stop = edges[n], edges[n + 1]
        middles[n] = levels[(start + stop) // 2]
        factors[n] = _factor(ratios[start:stop], variances[start:stop], white) if bins > 1 else whole
        quietest = min(quietest, factors[n])
    start = min(int(_BRIGHTEST * count), edges[bins - 1])
    brightest = _factor(ratios[start:], variances[start:], white) if start else whole
    added = max(brightest**2 - quietest**2, 0.0) * variances[start:].mean()
    return middles, factors, math.sqrt(added * white.variance)


@kernel
def _samples(response: Volume, surface: Volume, region: Mask, white: _White) -> tuple[Floats, Floats]:
    """The background and the response on a grid."""
    depth, height, width = response.shape
    room = depth * (height // white.stride + 1) * (width // white.stride + 1)
    levels, values, count = np.empty(room), np.empty(room), 0
    for z in range(depth):
        scale = 1 / math.sqrt(white.coverage[z])
        for y in range(white.stride // 2, height, white.stride):
            for x in range(white.stride // 2, width, white.stride):
                if not region.size or region[z, y, x]:
                    levels[count], values[count] = surface[z, y, x], response[z, y, x] * scale
                    count += 1
    return levels[:count], values[:count]


@kernel
def _factor(ratios: Floats, variances: Floats, white: _White) -> float:
    size, shuffled = len(ratios), ratios.copy()
    median = select(shuffled, size // 2)
    low = select(shuffled[: size // 2 + 1], size // 10)
    # 1.28 standard deviations lie between these quantiles; skewness brings them closer (Cornish and Fisher).
    skewness = min(white.skew / math.sqrt(variances[size // 2]), 2.0)
    measured = (median - low) / (1.2816 - 0.27 * skewness)
    error = 1.35 / math.sqrt(size * white.independent)
    # White noise is assumed until the frame contradicts it; then the measure's own error is added for safety.
    trust = min(max((measured - 1) / error - 1.5, 0.0), 1.0)
    return 1 + trust * (measured * (1 + error) - 1)
