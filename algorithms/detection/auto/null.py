"""What a filter's response does where there is no spot: the camera's noise, and what the frame shows beyond it."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from algorithms.arrays import Floats, Mask, Volume
from algorithms.detection.auto.filters import ranking
from algorithms.detection.auto.noise import Noise
from algorithms.detection.auto.template import Template

_BIN_EDGES = (0.25, 0.5, 0.75, 0.9, 0.97)
_FEWEST_SAMPLES = 100  # independent ones, in a bin of brightness
_BRIGHTEST = 0.9  # the texture is measured above this quantile of the background


class Excess(NamedTuple):
    """The response's standard deviation over that of white noise, at several levels of the background."""

    levels: Floats
    factors: Floats
    texture: float = 0.0  # what the brightest background adds to the quietest, as a standard deviation of the response

    def capped(self, ratio: float) -> "Excess":
        return Excess(self.levels, np.minimum(self.factors, ratio * self.factors.min()))


WHITE = Excess(np.zeros(1), np.ones(1))


def measure_excess(
    template: Template, response: Volume, surface: Volume, noise: Noise, region: Mask | None, samples: int
) -> Excess:
    """Measure the response's spread within `region` from its lower half, which spots do not reach."""
    stride = max(round(1.5 * template.radius), math.ceil(math.sqrt(response.size / samples)))
    stride = min(stride, min(response.shape[1:]) // 2)
    grid = np.s_[:, stride // 2 :: stride, stride // 2 :: stride]
    values = (response[grid] / np.sqrt(template.slice_coverage, dtype=np.float32)[:, None, None]).ravel()
    levels = surface[grid].ravel()
    if region is not None and (inside := region[grid].ravel()).any():
        values, levels = values[inside], levels[inside]
    order = ranking(levels)
    levels = levels[order]
    variance = noise.variance(levels)
    ratios = values[order] / np.sqrt(template.white_variance * variance).astype(np.float32)
    count = len(ratios)
    independent = min(stride**2 / (2 * math.pi * template.radius**2), 1.0) / min(
        max(1.8 * template.sigma_z, 1), len(response)
    )

    @cache
    def factor(start: int, stop: int) -> float:
        size = stop - start
        ordered = np.sort(ratios[start:stop])
        low, median = float(ordered[size // 10]), float(ordered[size // 2])
        # 1.28 standard deviations lie between these quantiles; skewness brings them closer (Cornish and Fisher).
        skewness = min(template.white_skewness * noise.asymmetry / math.sqrt(variance[start + size // 2]), 2.0)
        measured = (median - low) / (1.2816 - 0.27 * skewness)
        error = 1.35 / math.sqrt(size * independent)
        # White noise is assumed until the frame contradicts it; then the measure's own error is added for safety.
        trust = min(max((measured - 1) / error - 1.5, 0.0), 1.0)
        return float(1 + trust * (measured * (1 + error) - 1))

    edges = [0]
    # Levels that vary no more than the noise makes them say nothing of where the background is brighter.
    wander = factor(0, count) * math.sqrt(variance[count // 2] / (4 * math.pi)) / template.background.sigma
    if levels[-1 - count // 50] - levels[count // 50] > 10 * wander:
        for share in _BIN_EDGES:
            if min(share * count - edges[-1], (1 - share) * count) * independent >= _FEWEST_SAMPLES:
                edges.append(int(share * count))
    bins = list(zip(edges, [*edges[1:], count], strict=True))
    factors = np.array([factor(start, stop) for start, stop in bins])
    start = min(int(_BRIGHTEST * count), edges[-1])
    added = max(factor(start, count) ** 2 - factors.min() ** 2, 0.0) * variance[start:].mean()
    middles = levels[[(a + b) // 2 for a, b in bins]].astype(float)
    return Excess(middles, factors, math.sqrt(added * template.white_variance))
