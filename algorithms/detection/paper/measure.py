"""A spot's spread, its sub-pixel position and its brightness. Volumes are (z, y, x); NaN pixels take no part."""

import math
from typing import NamedTuple

import numpy as np

from algorithms.core.arrays import Floats, Volume
from algorithms.core.kernels import kernel

SPREAD_PER_SIGMA = {2: 1.45, 3: 1.64}
"""R_opt over a Gaussian spot's sigma, by the number of axes, with a ring out to 2 R."""

_STEP = 0.1  # between the radii tried, in pixels
_LEAST_SPREAD = 1.0
_LEAST_WINDOW = 3.0
_PAST_PEAK = 0.8  # the search for R_opt stops at this share of the best ratio, before it takes in the neighbours


class Measures(NamedTuple):
    position: Floats  # (n, 3)
    error: Floats  # (n, 3), one standard deviation
    spread: Floats  # R_opt
    intensity: Floats  # summed over the spot, above the background
    background: Floats


def measure(volume: Volume, centres: Floats, radii: Floats, largest_spread: float) -> Measures:
    """Measure the spots that discs of `radii` found at `centres` (n, 3). None moves further than its disc's radius."""
    table = _measure(volume, centres, radii, max(largest_spread, 2 * _LEAST_SPREAD))
    return Measures(table[:, :3], table[:, 3:6], table[:, 6], table[:, 7], table[:, 8])


@kernel
def _measure(volume: Volume, centres: Floats, radii: Floats, largest_spread: float) -> Floats:
    """Return a row for each spot: its position and error (three columns each), spread, intensity and background."""
    table = np.zeros((len(centres), 9))
    for spot in range(len(centres)):
        row = table[spot]
        pixels = _around(volume, centres[spot], max(2 * largest_spread, _LEAST_WINDOW) + radii[spot] + 3)
        spread = _spread(pixels, largest_spread)
        window = max(2 * spread, _LEAST_WINDOW)
        # The paper's disc is fixed; moving it onto each estimate removes the pull toward where it started.
        for _ in range(3):
            if not _centre(pixels, window, radii[spot], row):
                break
        row[6] = _spread(pixels, largest_spread)
        row[8], noise = _level(pixels, window + 1, window + 3)
        for pixel in range(len(pixels)):
            if pixels[pixel, 3] <= window:
                row[7] += pixels[pixel, 4] - row[8]
        for axis in range(3):
            row[axis] += centres[spot, axis]
            row[3 + axis] = row[3 + axis] * noise if row[3 + axis] else radii[spot] / 2
    return table


@kernel
def _around(volume: Volume, centre: Floats, reach: float) -> Floats:
    """Return a row for each pixel within `reach`: its offset (dz, dy, dx), its distance and its value."""
    low = [max(math.ceil(centre[axis] - reach), 0) for axis in range(3)]
    high = [min(int(centre[axis] + reach) + 1, volume.shape[axis]) for axis in range(3)]
    pixels = np.empty(((high[0] - low[0]) * (high[1] - low[1]) * (high[2] - low[2]), 5))
    count = 0
    for z in range(low[0], high[0]):
        for y in range(low[1], high[1]):
            for x in range(low[2], high[2]):
                dz, dy, dx = z - centre[0], y - centre[1], x - centre[2]
                distance = math.sqrt(dz * dz + dy * dy + dx * dx)
                if distance <= reach and not math.isnan(volume[z, y, x]):
                    pixels[count, 0], pixels[count, 1], pixels[count, 2] = dz, dy, dx
                    pixels[count, 3], pixels[count, 4] = distance, volume[z, y, x]
                    count += 1
    return pixels[:count]


@kernel
def _spread(pixels: Floats, largest: float) -> float:
    """Return the R that maximises (m1 - m2) / sigma, with a ring out to 2 R and the sigma of the whole patch."""
    steps, side = int(largest / _STEP), round(1 / _STEP)
    # Sums of 1, u and u^2 within each radius. A pixel enters over one pixel's width, so they are smooth in R.
    sums = np.zeros((2 * steps + side + 1, 3))
    for pixel in range(len(pixels)):
        first = int((pixels[pixel, 3] - 0.5) / _STEP + 1)
        if first <= 2 * steps:
            u = pixels[pixel, 4]
            for step in range(first, first + side):
                at = abs(step)
                sums[at, 0], sums[at, 1], sums[at, 2] = sums[at, 0] + 1, sums[at, 1] + u, sums[at, 2] + u * u
    for step in range(1, len(sums)):
        for power in range(3):
            sums[step, power] += sums[step - 1, power]
    best, best_ratio = _LEAST_SPREAD, 0.0
    for step in range(round(_LEAST_SPREAD / _STEP), steps + 1):
        n1, n = sums[step, 0], sums[2 * step, 0]
        if not 0 < n1 < n:
            continue
        variance = sums[2 * step, 2] / n - (sums[2 * step, 1] / n) ** 2
        contrast = sums[step, 1] / n1 - (sums[2 * step, 1] - sums[step, 1]) / (n - n1)
        ratio = contrast / math.sqrt(variance) if variance > 0 else 0.0
        if ratio > best_ratio:
            best, best_ratio = step * _STEP, ratio
        elif ratio < _PAST_PEAK * best_ratio and step * _STEP > 2 * best:
            break
    return best


@kernel
def _level(pixels: Floats, inner: float, outer: float) -> tuple[float, float]:
    """Return the median and standard deviation of the pixels between two distances, or of all if none is there."""
    values = np.array([pixels[i, 4] for i in range(len(pixels)) if inner < pixels[i, 3] <= outer])
    values = values if len(values) else pixels[:, 4].copy()
    return (float(np.median(values)), float(np.std(values))) if len(values) else (0.0, 0.0)


@kernel
def _centre(pixels: Floats, window: float, furthest: float, row: Floats) -> bool:
    """Put in row[:3] the centroid weighted by max(u - median, 0), and in row[3:6] its error for unit noise.

    The pixels' distances are then taken from there. If the centroid lies beyond `furthest`, return False instead.
    """
    median = _level(pixels, -1.0, window)[0]
    total, moment, squares = 0.0, np.zeros(3), np.zeros(3)
    for pixel in range(len(pixels)):
        weight = pixels[pixel, 4] - median
        if weight > 0 and pixels[pixel, 3] <= window:
            total += weight
            for axis in range(3):
                moment[axis] += weight * pixels[pixel, axis]
                squares[axis] += (pixels[pixel, axis] - row[axis]) ** 2
    if total <= 0 or moment[0] ** 2 + moment[1] ** 2 + moment[2] ** 2 > (furthest * total) ** 2:
        return False
    for axis in range(3):
        row[axis], row[3 + axis] = moment[axis] / total, math.sqrt(squares[axis]) / total
    for pixel in range(len(pixels)):
        dz, dy, dx = pixels[pixel, 0] - row[0], pixels[pixel, 1] - row[1], pixels[pixel, 2] - row[2]
        pixels[pixel, 3] = math.sqrt(dz * dz + dy * dy + dx * dx)
    return True
