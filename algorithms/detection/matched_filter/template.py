"""A spot's shape, the filter matched to it, and what white noise does in that filter."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from algorithms.core.arrays import Floats, Indices, Volume
from algorithms.detection.matched_filter.background import Background, absorbed
from algorithms.detection.matched_filter.filters import (
    GAUSSIAN_REACH,
    Band,
    Blur,
    along_first_axis,
    band,
    blur_along,
    gaussian,
    gaussian_band,
)
from algorithms.detection.matched_filter.gaussians import COLUMNS, KIND, PARAMETERS, WIDTH

USUAL_SIGMA = 1.4  # where the movie shows no spot
SMOOTHNESSES = (5.0, 8.0, 12.0)  # the background's sigma over the spot's: the filter keeps 95%, 98% and 99% of its SNR
_SAMPLING = 1.3  # a wide filter works on binned pixels, as long as its sigma spans this many
_BLOCK = 5.5  # in sigmas: the side of the squares over which the null's samples are summed
_RAY, _DIRECTIONS = (3.0, 5.0), 24  # a ridge is sought at these many sigmas from a peak

_background = lru_cache(maxsize=32)(Background)


class Filter(NamedTuple):
    """A template as kernels take it. Its fields are the template's properties."""

    radius: float
    binning: int
    block: int
    sides: tuple[int, int]
    smoothing: float
    covariance: Floats
    curvatures: Floats
    axial_blur: Band
    rays: Indices  # (point and direction, y or x)
    height_variance: float
    sharpness_variance: float
    skewness: float
    unit_response: float
    tests_height: bool
    judges_all: bool


@dataclass(frozen=True)
class Template:
    """A Gaussian spot in frames of `shape`, (z, y, x). `sigma` is its width across `angle`, and `length` along it."""

    shape: tuple[int, ...]
    sigma: float
    sigma_z: float
    length: float
    angle: float = 0.0
    smoothness: float = SMOOTHNESSES[0]
    typical: bool = True  # of the movie's spots. Only then does it test their height too
    judges_all: bool = True  # if not, it looks for spots once, and then judges only those

    @cached_property
    def filter(self) -> Filter:
        turns = 2 * np.pi * np.arange(_DIRECTIONS) / _DIRECTIONS
        steps = np.column_stack([np.cos(turns), np.sin(turns)]) @ self._axes / self.binning
        return Filter(
            self.radius,
            self.binning,
            self.block,
            (self.shape[1], self.shape[2]),
            self.smoothness * self.radius,
            self._axes.T @ self._axes,
            self.curvatures,
            self._axial_blur,
            np.rint(np.concatenate([distance * steps for distance in _RAY])).astype(np.int64),
            *self.white_variances,
            self._white_skewness,
            self.unit_response,
            self.typical,
            self.judges_all,
        )

    def blank(self, kind: int) -> Floats:
        """Return a table of one spot of this shape, at the origin."""
        spots = np.zeros((1, COLUMNS))
        spots[0, WIDTH:PARAMETERS] = *map(math.log, (self.sigma, self.sigma_z, self.length / self.sigma)), self.angle
        spots[0, KIND] = kind
        return spots

    @property
    def radius(self) -> float:
        """The sigma of the round spot of the same area."""
        return math.sqrt(self.sigma * self.length)

    @cached_property
    def binning(self) -> int:
        """The side of the squares of pixels that the filter takes as one."""
        return max(min(int(self.sigma / _SAMPLING), min(self.shape[1:]) // 5), 1)

    @cached_property
    def block(self) -> int:
        """The side, in binned pixels, of the squares over which the null's samples are summed."""
        return max(round(_BLOCK * self.radius / self.binning), 4)

    def background(self, binning: int) -> Background:
        """The background estimator for frames with this binning."""
        shape = (self.shape[0], self.shape[1] // binning, self.shape[2] // binning)
        return _background(shape, self.smoothness * self.radius / binning)

    @property
    def _binned_sigma(self) -> float:
        return math.sqrt(self.sigma**2 - (self.binning**2 - 1) / 12) / self.binning  # binning blurs too

    @cached_property
    def _round_blur(self) -> Blur:
        return Blur(self.shape[1] // self.binning, self._binned_sigma)

    def _blur_slices(self, volume: Volume, round_blur: Blur) -> Volume:
        volume = round_blur(volume)
        if self.length > self.sigma:
            return blur_along(volume, math.sqrt(self.length**2 - self.sigma**2) / self.binning, self.angle)
        return volume

    @property
    def _axial_sigma(self) -> float:
        return self.sigma_z if self.shape[0] > 1 else 1e-9  # an image has one weight along z

    @cached_property
    def _axial_weights(self) -> Floats:
        return gaussian(self._axial_sigma)[1]

    @cached_property
    def _axial_blur(self) -> Band:
        """Each row makes up for the filter's energy that lies beyond the stack, so that all slices have equal noise."""
        columns, weights = gaussian_band(self.shape[0], self._axial_sigma)
        gains = np.linalg.norm(self._axial_weights) / np.linalg.norm(weights, axis=1, keepdims=True)
        return band(columns, gains * weights, self.shape[0])

    def blur(self, volume: Volume) -> Volume:
        """Correlate a binned volume with the template, scaled to unit sum."""
        volume = self._blur_slices(volume, self._round_blur)
        return along_first_axis(volume, self._axial_blur) if len(volume) > 1 else volume

    @cached_property
    def across_slices(self) -> Band:
        """The blur along z of the null's samples."""
        return gaussian_band(self.shape[0], 1.5 * self.sigma_z)

    @cached_property
    def _axes(self) -> Floats:
        """The (y, x) vectors of one sigma along and across the spot."""
        sin, cos = math.sin(self.angle), math.cos(self.angle)
        return np.array([[self.length * sin, self.length * cos], [self.sigma * cos, -self.sigma * sin]])

    @cached_property
    def curvatures(self) -> Floats:
        """The matrix from binned second differences (yy, yx, xx) to minus the Laplacian and the two anisotropies.

        They are taken in coordinates in which the template is round and of unit sigma.
        """
        (uy, ux), (vy, vx) = self._axes / self.binning
        uu, vv = np.array([uy * uy, 2 * uy * ux, ux * ux]), np.array([vy * vy, 2 * vy * vx, vx * vx])
        return np.array([-uu - vv, uu - vv, 2 * np.array([uy * vy, uy * vx + ux * vy, ux * vx])])

    @cached_property
    def _weights(self) -> Floats:
        """The lateral filter's weights, on binned pixels."""
        side = math.ceil(GAUSSIAN_REACH * self.length / self.binning) + 3
        impulse = np.zeros((1, 2 * side + 1, 2 * side + 1), np.float32)
        impulse[0, side, side] = 1
        return self._blur_slices(impulse, Blur(2 * side + 1, self._binned_sigma))[0].astype(float)

    @cached_property
    def _energy(self) -> float:
        """The variance of the blurred image, for white noise of unit variance."""
        return float((self._weights**2).sum() * (self._axial_weights**2).sum()) / self.binning**2

    @cached_property
    def white_variances(self) -> tuple[float, float]:
        """The variances of the response and of its Laplacian, for white noise of unit variance."""
        background, spreads = self.background(1), (2 * self.sigma**2, 2 * self.length**2)
        once = math.prod(absorbed.py_func(background.sigma, spread) for spread in spreads)
        twice = math.prod(background.absorbed_twice(spread) for spread in spreads)
        w = self._weights
        yx = (w[2:, 2:] + w[:-2, :-2] - w[2:, :-2] - w[:-2, 2:]) / 4
        laplacian = np.tensordot(self.curvatures[0], [np.diff(w, 2, 0)[:, 1:-1], yx, np.diff(w, 2, 1)[1:-1]], 1)
        return self._energy * (1 - 2 * once + twice), self._energy * float((laplacian**2).sum() / (w**2).sum())

    @cached_property
    def _white_skewness(self) -> float:
        """The skewness of the response, for independent pixels of unit skewness."""
        parts = self._weights, self._axial_weights
        return math.prod(float((w**3).sum() / (w**2).sum() ** 1.5) for w in parts) / self.binning

    @cached_property
    def unit_response(self) -> float:
        """The response to a spot of this shape and of unit height."""
        smooth = self.smoothness * self.radius
        kept = 1 - math.prod(absorbed.py_func(smooth, 2 * sigma**2) for sigma in (self.sigma, self.length))
        return kept / 2 ** (1.5 if self.shape[0] > 1 else 1)

    @cached_property
    def _cells(self) -> list[float]:
        """sqrt(lambda / 2 pi) for each axis."""
        # Taking the background away leaves the slopes' variance, 1 / (2 sigma^2), and lowers the field's.
        lateral = self.white_variances[0] / self._energy * self.radius**2
        return [1 / math.sqrt(4 * math.pi * variance) for variance in (self.sigma_z**2, lateral, lateral)]

    def log_expected_peaks(self, scores: Floats, share: float) -> Floats:
        """Return the natural logarithm of the number of maxima above each score, in noise over `share` of a frame.

        For a smooth Gaussian field of unit variance in a box it is at most phi(u) / u times the product over the axes
        of 1 + u L sqrt(lambda / 2 pi), where L is a side and lambda the variance of the slope along it.
        """
        sides = (self.shape[0] - 1, *(size * math.sqrt(share) for size in self.shape[1:]))
        scores = np.maximum(scores, 1.0)
        cells = math.prod(1 + scores * (side * cell) for side, cell in zip(sides, self._cells, strict=True) if side)
        return np.log(cells / (scores * math.sqrt(2 * math.pi))) - scores**2 / 2
