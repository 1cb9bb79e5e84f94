"""A spot's shape, the filter matched to it, and what white noise does in that filter."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from algorithms.core.arrays import Floats
from algorithms.detection.matched_filter.background import absorbed, absorbed_twice, background_bands
from algorithms.detection.matched_filter.filters import (
    Band,
    Record,
    band,
    gaussian,
    gaussian_band,
    kernel,
    line_band,
    ring_band,
)
from algorithms.detection.matched_filter.gaussians import PARAMETERS, WIDTH

USUAL_SIGMA = 1.3  # the finest that pixels sample well. A wider filter works on binned pixels, and is as wide on those
# The background's sigma over the spot's: to follow fine clouds, for fits, and to keep 99% of the SNR where it is even.
SMOOTHNESSES = 2.5, 4.5, 10.0
USUAL_SMOOTHNESS = SMOOTHNESSES[1]
_BLOCK, _NEAR = 5.5, 0.75  # the null is summed over squares of so many sigmas, then blurred over so many of those
_RAY, DIRECTIONS = (3.0, 5.0), 24  # a ridge is sought at these many sigmas from a peak

# A template's bands: its own blurs, those of the null's blocks, and four for each background, binned and not.
ROUND, LINE, AXIAL, NEAR, NEAR_AXIAL, BACKGROUND, _, _, _, FULL_BACKGROUND, _, _, _, _BANDS = range(14)

TEMPLATE = np.dtype(
    (
        np.record,
        [
            *((name, int) for name in ("binning", "block", "typical", "judges_all", "fitted_with", "start", "reach")),
            *((name, float) for name in ("radius", "smoothing", "unit_response")),
            # What white noise of unit variance and skewness gives
            *((f"{of}_{moment}", float) for of in ("height", "sharpness") for moment in ("variance", "skewness")),
            ("shapes", int, (3, 3)),  # of a frame, of its binned pixels and of their blocks
            ("bands", int, (_BANDS, 3)),  # the start, rows and columns of each
            ("sigmas", float, _BANDS),  # of the background whose bands start there
            ("rays", int, (len(_RAY) * DIRECTIONS, 2)),
            ("parameters", float, PARAMETERS),  # of a spot of this shape
            ("covariance", float, (2, 2)),
            ("curvatures", float, (3, 3)),
            ("cells", float, 3),  # L sqrt(lambda / 2 pi) for each axis
        ],
    )
)
"""A template as kernels take it."""


@dataclass(frozen=True)
class Template:
    """A Gaussian spot in frames of `shape`, (z, y, x). `sigma` is its width across `angle`, and `length` along it."""

    shape: tuple[int, ...]
    sigma: float
    sigma_z: float
    length: float
    angle: float
    smoothness: float
    typical: bool = True  # of the movie's spots. Only then does it test their height too
    judges_all: bool = True  # if not, it looks for spots once, and then judges only those

    @property
    def radius(self) -> float:
        """The sigma of the round spot of the same area."""
        return math.sqrt(self.sigma * self.length)


@lru_cache(maxsize=64)
def design(template: Template) -> tuple[Record, list[Band]]:
    """Return the template's record, but for its place among other templates, and its bands."""
    (depth, *sides), sigma, length, radius = template.shape, template.sigma, template.length, template.radius
    record: Record = np.zeros(1, TEMPLATE)[0]
    record.typical, record.judges_all, record.radius = template.typical, template.judges_all, radius
    record.parameters[WIDTH:] = *np.log([sigma, template.sigma_z, length / sigma]), template.angle
    record.smoothing = smoothing = template.smoothness * radius
    record.binning = binning = max(min(int(sigma / USUAL_SIGMA), min(sides) // 5), 1)
    record.block = block = max(round(_BLOCK * radius / binning), 4)
    record.shapes = template.shape, *([depth, *-(-(np.array(sides) // binning) // step)] for step in (1, block))

    sin, cos = math.sin(template.angle), math.cos(template.angle)
    axes = np.array([[length * sin, length * cos], [sigma * cos, -sigma * sin]])  # one sigma along and across
    turns = 2 * np.pi * np.arange(DIRECTIONS) / DIRECTIONS
    steps = np.column_stack([np.cos(turns), np.sin(turns)]) @ axes / binning
    record.rays = np.rint(np.concatenate([distance * steps for distance in _RAY]))
    record.reach = np.abs(record.rays).max()
    record.covariance, record.curvatures = axes.T @ axes, _curvatures(axes / binning)

    round_sigma = math.sqrt(sigma**2 - (binning**2 - 1) / 12) / binning  # binning blurs too
    axial_sigma = template.sigma_z if depth > 1 else 1e-9  # an image has one weight along z
    line = line_band(math.sqrt(max(length**2 - sigma**2, 1e-9)) / binning, template.angle)
    _measure_white_noise(record, template, _lateral_weights(round_sigma, line), gaussian(axial_sigma)[1])
    bands = [ring_band(round_sigma), line, _axial_band(depth, axial_sigma)]
    bands += [ring_band(_NEAR), gaussian_band(depth, 2 * _NEAR * template.sigma_z)]
    for step, reach in (binning, smoothing), (1, USUAL_SMOOTHNESS * radius):
        record.sigmas[len(bands)] = reach / step
        bands += [part for size in sides for part in background_bands(size // step, reach / step)]
    return record, bands


def _curvatures(axes: Floats) -> Floats:
    """Return the matrix from second differences (yy, yx, xx) to minus the Laplacian and the two anisotropies.

    They are taken in coordinates in which the template is round and of unit sigma.
    """
    (uy, ux), (vy, vx) = axes
    uu, vv = np.array([uy * uy, 2 * uy * ux, ux * ux]), np.array([vy * vy, 2 * vy * vx, vx * vx])
    return np.array([-uu - vv, uu - vv, 2 * np.array([uy * vy, uy * vx + ux * vy, ux * vx])])


def _axial_band(depth: int, sigma: float) -> Band:
    """Each row makes up for the filter's energy that lies beyond the stack, so that all slices have equal noise."""
    columns, weights = gaussian_band(depth, sigma)
    gains = np.linalg.norm(gaussian(sigma)[1]) / np.linalg.norm(weights, axis=1, keepdims=True)
    return band(columns, gains * weights, depth)


def _lateral_weights(sigma: float, line: Band) -> Floats:
    """Return the weights of a round blur followed by one along a line, with a margin of zeros."""
    profile = np.pad(gaussian(sigma)[1], line.columns.shape[1] // 2 + 2)
    rows, columns = (np.array([np.roll(profile, step) for step in steps]) for steps in line.columns)
    return (rows.T * line.weights[0]) @ columns


def _measure_white_noise(record: Record, template: Template, lateral: Floats, axial: Floats) -> None:
    """Record what white noise, and a spot of unit height, give in the filter of these weights."""
    yx = (lateral[2:, 2:] + lateral[:-2, :-2] - lateral[2:, :-2] - lateral[:-2, 2:]) / 4
    differences = [np.diff(lateral, 2, 0)[:, 1:-1], yx, np.diff(lateral, 2, 1)[1:-1]]
    for of, weights in ("height", lateral), ("sharpness", np.tensordot(record.curvatures[0], differences, 1)):
        variance = record[f"{of}_variance"] = (weights**2).sum() * (axial**2).sum() / record.binning**2
        record[f"{of}_skewness"] = (weights**3).sum() * (axial**3).sum() / record.binning**4 / variance**1.5
    spreads = 2 * template.sigma**2, 2 * template.length**2
    once = math.prod(absorbed.py_func(record.smoothing, spread) for spread in spreads)
    kept = 1 - 2 * once + math.prod(absorbed_twice(record.smoothing, spread) for spread in spreads)
    record.height_variance *= kept
    record.unit_response = (1 - once) / 2 ** (1.5 if template.shape[0] > 1 else 1)
    # Taking the background away leaves the slopes' variance, 1 / (2 sigma^2), and lowers the field's.
    variances = np.array([template.sigma_z**2, *[kept * template.radius**2] * 2])
    record.cells = np.subtract(template.shape, (1, 0, 0)) / np.sqrt(4 * math.pi * variances)


@kernel
def log_expected_peaks(template: Record, score: float, share: float) -> float:
    """Return the natural logarithm of the number of maxima above a score, in noise over `share` of a frame.

    For a smooth Gaussian field of unit variance in a box it is at most phi(u) / u times the product over the axes
    of 1 + u L sqrt(lambda / 2 pi), where L is a side and lambda the variance of the slope along it.
    """
    score = max(score, 1.0)
    cells, lateral = template.cells, score * math.sqrt(share)
    count = (1 + score * cells[0]) * (1 + lateral * cells[1]) * (1 + lateral * cells[2])
    return math.log(count / (score * math.sqrt(2 * math.pi))) - score**2 / 2
