"""A spot's shape, the filter matched to it, and what white noise does in that filter."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from algorithms.core.arrays import Floats, Volume
from algorithms.detection.auto.background import Background, absorbed
from algorithms.detection.auto.filters import GAUSSIAN_REACH, Taps, correlate, gaussian_taps, kernel
from algorithms.detection.auto.gaussians import AMPLITUDE, DEPTH, STRETCH, WIDTH, Z

# The background is this many times smoother than a spot, as a rule, where it is even and where it is cloudy. The filter
# then keeps about 95%, 99% and 87% of its SNR.
USUAL_SMOOTHNESS, EVEN_SMOOTHNESS, CLOUDY_SMOOTHNESS = 5.0, 12.0, 3.0

_background = lru_cache(maxsize=32)(Background)


@dataclass(frozen=True)
class Template:
    """A Gaussian spot in frames of `shape`, (z, y, x). `sigma` is its width across `angle`, and `length` along it."""

    shape: tuple[int, ...]
    sigma: float
    sigma_z: float
    length: float
    angle: float = 0.0
    smoothness: float = USUAL_SMOOTHNESS

    @property
    def radius(self) -> float:
        """The sigma of the round spot of the same area."""
        return math.sqrt(self.sigma * self.length)

    @cached_property
    def background(self) -> Background:
        return _background(self.shape, self.smoothness * self.radius)

    @cached_property
    def axial(self) -> Taps | None:
        """The part of the filter that pools slices."""
        return gaussian_taps(self.sigma_z, (1, 0, 0)) if self.shape[0] > 1 else None

    @cached_property
    def _filters(self) -> list[Taps]:
        filters = [gaussian_taps(self.sigma, (0, 1, 0)), gaussian_taps(self.sigma, (0, 0, 1))]
        if self.axial is not None:
            filters.append(self.axial)
        if self.length > 1.05 * self.sigma:
            line = (0, math.sin(self.angle), math.cos(self.angle))
            filters.append(gaussian_taps(math.sqrt(self.length**2 - self.sigma**2), line))
        return filters

    def respond(self, volume: Volume) -> Volume:
        """Blur by the template, scaled to unit sum."""
        down, across, *others = self._filters
        volume = correlate(volume, down, across.weights)
        for taps in others:
            volume = correlate(volume, taps)
        return volume

    @cached_property
    def weights(self) -> Volume:
        """What `respond` multiplies the pixels around each place by."""
        side = math.ceil(GAUSSIAN_REACH * self.length) + 1
        depth = math.ceil(GAUSSIAN_REACH * self.sigma_z) if self.shape[0] > 1 else 0
        impulse = np.zeros((2 * depth + 1, 2 * side + 1, 2 * side + 1), np.float32)
        impulse[depth, side, side] = 1
        weights = self.respond(impulse)
        return weights[*(slice(index.min(), index.max() + 1) for index in weights.nonzero())].copy()

    @cached_property
    def _energy(self) -> Floats:
        """The sum of the squared weights in each slice."""
        return (self.weights.astype(float) ** 2).sum(axis=(1, 2))

    @cached_property
    def white_variance(self) -> float:
        """Of the response to white noise of unit variance, once the background is taken away."""
        background, spreads = self.background, (2 * self.sigma**2, 2 * self.length**2)
        once = math.prod(absorbed(background.sigma, spread) for spread in spreads)
        twice = math.prod(background.absorbed_twice(spread) for spread in spreads)
        return float(self._energy.sum()) * (1 - 2 * once + twice)

    @cached_property
    def white_skewness(self) -> float:
        """Of the response, for pixels of unit skewness."""
        return float((self.weights.astype(float) ** 3).sum() / self._energy.sum() ** 1.5)

    @cached_property
    def slice_coverage(self) -> Floats:
        """For each slice, the share of the filter's energy that lies within the stack."""
        energy = self._energy
        return np.convolve(np.ones(self.shape[0]), energy / energy.sum())[len(energy) // 2 :][: self.shape[0]]

    @cached_property
    def unit_response(self) -> float:
        """To a spot of this shape and of unit height."""
        kept = 1 - math.prod(absorbed(self.background.sigma, 2 * sigma**2) for sigma in (self.sigma, self.length))
        return kept / 2 ** (1.5 if self.shape[0] > 1 else 1)

    def own_response(self, spots: Floats) -> Floats:
        """Each spot's height once blurred, and the part of it that goes into the background."""
        axial = 1.0 if self.axial is None else float(self.axial.weights.max())
        sigmas = float(self.sigma), float(self.length), float(self.sigma_z), self.background.sigma
        return _own_response(spots, self.shape, sigmas, axial)

    @cached_property
    def _cells(self) -> list[float]:
        """sqrt(lambda / 2 pi) for each axis."""
        # Taking the background away leaves the slopes' variance, 1 / (2 sigma^2), and lowers the field's.
        lateral = self.white_variance / float(self._energy.sum()) * self.radius**2
        return [1 / math.sqrt(4 * math.pi * variance) for variance in (self.sigma_z**2, lateral, lateral)]

    def log_expected_peaks(self, scores: Floats, share: float) -> Floats:
        """The natural logarithm of the number of maxima above each score, in Gaussian noise over `share` of a frame.

        For a smooth field of unit variance in a box it is at most phi(u) / u times the product over the axes of
        1 + u L sqrt(lambda / 2 pi), where L is a side and lambda the variance of the slope along it.
        """
        sides = (self.shape[0] - 1, *(size * math.sqrt(share) for size in self.shape[1:]))
        scores = np.maximum(scores, 1.0)
        cells = math.prod(1 + scores * (side * cell) for side, cell in zip(sides, self._cells, strict=True) if side)
        return np.log(cells / (scores * math.sqrt(2 * math.pi))) - scores**2 / 2


@kernel
def _own_response(spots: Floats, shape: tuple[int, ...], sigmas: tuple[float, ...], axial_tap: float) -> Floats:
    sigma, length, sigma_z, smooth = sigmas
    result = np.empty((2, len(spots)))
    for n in range(len(spots)):
        across, along = math.exp(2 * spots[n, WIDTH]), math.exp(2 * (spots[n, WIDTH] + spots[n, STRETCH]))
        height = spots[n, AMPLITUDE] * math.sqrt(across / (across + sigma**2) * along / (along + length**2))
        if shape[0] > 1:
            total, depth = 0.0, math.exp(spots[n, DEPTH])
            for z in range(shape[0]):
                total += math.exp(-0.5 * (((z - round(spots[n, Z])) / sigma_z) ** 2 + ((z - spots[n, Z]) / depth) ** 2))
            height *= axial_tap * total
        for axis in range(1, 3):  # near the border part of the spot is outside; tanh stands in for the error function
            margin = min(spots[n, Z + axis] + 0.5, shape[axis] - 0.5 - spots[n, Z + axis])
            inside = 1.2 * margin / math.sqrt(sigma * length)
            if inside < 10:
                height *= 0.5 + 0.5 * math.tanh(inside)
        result[0, n] = height
        result[1, n] = height * absorbed(smooth, across + sigma**2) * absorbed(smooth, along + length**2)
    return result
