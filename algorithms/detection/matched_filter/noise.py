"""The noise of single pixels as a function of brightness, measured on small tiles."""

import math
from typing import NamedTuple

import numpy as np

from algorithms.core.arrays import Indices, Volume
from algorithms.detection.matched_filter.filters import Record, Weights, clear, kernel
from algorithms.detection.matched_filter.sorting import KEYS, LISTS, ORDER, sort_by_keys

TILE = 8
_FEWEST_TILES = 40  # in a bin of brightness: its variance is then known to 4%
_OUTLIER = 4.0  # a tile with this many times the mean variance holds a structure
LEAST_VARIANCE = 1e-8  # of a frame of unit spread: what float32 leaves of an image without noise
# A variable of small skewness is below its mean more often than above, by this times the skewness (Edgeworth).
BALANCE_PER_SKEWNESS = 1 / (3 * math.sqrt(2 * math.pi))

# Of a tile, or of a bin of them. Pixels are VARIED unless level with their neighbours, as clipped ones are.
_LEVEL, _VARIANCE, _SKEWNESS, _VARIED, _LOWEST, _MEASURES = range(6)

NOISE = np.dtype(
    (
        np.record,
        [
            ("curves", float, (_LOWEST, 9)),  # broken lines against the level
            ("knots", int),
            ("gain", float),  # the slope at which the variance goes on
            ("typical_level", float),
            ("floor", float),
            ("clumping", float),  # of the pixels above the floor: 0 if they are scattered
            ("saturation", float),  # the share of those that is at the ceiling: 1 in a binary image
        ],
    )
)


class Tiles(NamedTuple):
    """A frame's tiles. Those that have noise and no missing pixel come first in the lists' ORDER, by level."""

    measures: Weights  # (measure, tile)
    lists: Indices

    @staticmethod
    def of(shape: tuple[int, ...]) -> "Tiles":
        count = shape[0] * max((shape[1] - 2) // TILE, 1) * max((shape[2] - 2) // TILE, 1)
        return Tiles(np.empty((_MEASURES, count), np.float32), np.empty((LISTS, count + 257), np.int64))


@kernel
def at_level(noise: Record, level: float) -> tuple[float, float, float]:
    """Return the pixels' variance, their skewness and the share of them that vary, at a level."""
    curves, right, last = noise.curves, 0, noise.knots - 1
    while right < last and curves[_LEVEL, right] <= level:
        right += 1
    left = max(right - 1, 0)
    share = min(max((level - curves[_LEVEL, left]) / (curves[_LEVEL, right] - curves[_LEVEL, left] + 1e-30), 0.0), 1.0)
    beyond = noise.gain * max(level - curves[_LEVEL, last], 0.0)
    return (
        curves[_VARIANCE, left] + share * (curves[_VARIANCE, right] - curves[_VARIANCE, left]) + beyond,
        curves[_SKEWNESS, left] + share * (curves[_SKEWNESS, right] - curves[_SKEWNESS, left]),
        curves[_VARIED, left] + share * (curves[_VARIED, right] - curves[_VARIED, left]),
    )


@kernel
def least_variance(noise: Record) -> float:
    least = 1e300
    for knot in range(noise.knots):
        least = min(least, noise.curves[_VARIANCE, knot])
    return least


@kernel
def impose(noise: Record, gain: float, deviation: float) -> None:
    """Put the user's gain, or standard deviation at the typical level, in place of its own. -1 stands for neither."""
    if gain >= 0 or deviation >= 0:
        typical = at_level(noise, noise.typical_level)[0] if deviation < 0 else deviation**2
        noise.gain = noise.gain if gain < 0 else gain
        for knot in range(noise.knots):
            rise = noise.gain * (noise.curves[_LEVEL, knot] - noise.typical_level)
            noise.curves[_VARIANCE, knot] = max(typical + rise, typical / 100)


@kernel
def estimate_noise(volume: Volume, present: Volume, tiles: Tiles, scratch: Weights, noise: Record) -> int:
    """Measure the tiles and fit the curves. Return the number of tiles that tell of the noise."""
    measures, lists = tiles
    _measure_levels(volume, np.float32(noise.floor), scratch, measures)
    measure_variances(volume, present, scratch, measures[_VARIANCE])
    count, varied, scattered = 0, 0.0, 1e-9
    for tile in range(measures.shape[1]):
        if measures[_VARIANCE, tile] > LEAST_VARIANCE and measures[_VARIED, tile] > 0:
            # Rounded levels sort faster, and equal ones keep their order whatever float32 made of them.
            lists[KEYS, tile] = int(min(max(measures[_LEVEL, tile] + 32.0, 0.0), 64.0) * 997 + 0.623)
            lists[ORDER, count], count, lowest = tile, count + 1, measures[_LOWEST, tile]
            varied += lowest * measures[_VARIED, tile]
            scattered += lowest * (1 - lowest**5)  # a pixel and its four neighbours are not all at the floor
    # Amid pixels at the floor, fewer vary than if the others were scattered: by 0.2 to 0.4 on a blurred and clipped
    # background, and by nothing among sparse photons.
    noise.clumping = max(1 - varied / scattered, 0.0)
    sort_by_keys(lists, count)
    noise.knots, noise.curves[_VARIANCE, 0], noise.curves[_VARIED, 0] = 1, LEAST_VARIANCE, 1
    fit_curves(measures, measures[_VARIANCE], lists[ORDER][:count], noise)
    return count


@kernel
def fit_curves(measures: Weights, variances: Weights, order: Indices, noise: Record) -> None:
    """Average the tiles in bins of level, but no structure into a variance, and find the gain.

    The odds triple from edge to edge, so bins are finer at the ends, where the curves are extrapolated from.
    """
    total, curves = len(order), noise.curves
    if total == 0:
        return
    weights = moments = squares = products = weighted = asymmetry = most_varied = 0.0
    start, knot, fewest, odds = 0, 0, min(_FEWEST_TILES, max(total, _FEWEST_TILES) // 2), 3.0**5
    while start < total:
        odds /= 3
        stop = int(total / (1 + odds)) if odds > 3.0**-3.5 else total
        if stop < total and not start + fewest <= stop <= total - fewest:
            continue
        limit = 1e300
        count = level = variance = square = product = balance = varied = lowest = 0.0
        for _ in range(4):  # each round drops the tiles far above the mean of the last
            count = level = variance = square = product = balance = varied = lowest = 0.0
            for n in range(start, stop):
                tile = np.uint64(order[n])
                here, spread = float(measures[_LEVEL, tile]), max(float(variances[tile]), LEAST_VARIANCE)
                if spread <= limit:
                    count, level, variance = count + 1, level + here, variance + spread
                    square, product = square + here * here, product + here * spread
                balance, varied = balance + measures[_SKEWNESS, tile], varied + measures[_VARIED, tile]
                lowest += measures[_LOWEST, tile]
            limit = _OUTLIER * variance / count
        most_varied = max(most_varied, varied / (stop - start))  # clipping hides less and less as the level rises
        # The Laplacian of independent pixels has 60 / 20^1.5 of their skewness.
        skewness = balance / varied / BALANCE_PER_SKEWNESS / (60 / 20**1.5)
        # Signs overstate it where most pixels are at the floor. Sparse counts have their deviation over their mean.
        sparse = math.sqrt(variance / count) / max(level / count - noise.floor, 1e-9)
        skewness += lowest / (stop - start) * min(sparse - skewness, 0.0)
        curves[_LEVEL, knot], curves[_VARIANCE, knot] = level / count, variance / count
        curves[_SKEWNESS, knot], curves[_VARIED, knot] = skewness, most_varied
        weight = (count / variance) ** 2
        weights, moments, squares = weights + weight * count, moments + weight * level, squares + weight * square
        products, weighted = products + weight * product, weighted + weight * variance
        asymmetry += skewness * math.sqrt(variance / count) * (stop - start) / total
        start, knot = stop, knot + 1
    # The gain is the slope of variance against level. Where the level hardly varies, the skewness stands in for it:
    # for photon counts it is the gain over the standard deviation.
    prior, mean = 3 * weights / weighted, moments / weights
    slope = (products - mean * weighted + prior * asymmetry) / (max(squares - mean * moments, 0.0) + prior)
    noise.gain, noise.knots, noise.typical_level = max(slope, 0.0), knot, measures[_LEVEL, order[total // 2]]


@kernel
def _measure_levels(volume: Volume, floor: np.float32, scratch: Weights, measures: Weights) -> None:
    """Give each tile its level, the Laplacian's mean sign, and its shares of pixels varied and at the floor.

    Signs are blind to the few pixels that spots cover.
    """
    depth, height, width = volume.shape
    inner, tall, count, tie = width - 2, min(TILE, height - 2), 0, np.float32(4e-5)
    levels, balances, varied, lowest = scratch, scratch[inner:], scratch[2 * inner :], scratch[3 * inner :]
    for z in range(depth):
        for top in range(1, height - tall, tall):
            clear(scratch[: 4 * inner])
            for y in range(top, top + tall):
                above, here, below = volume[z, y - 1], volume[z, y], volume[z, y + 1]
                for x in range(inner):
                    middle = here[x + 1]
                    a, b, c, d = above[x + 1] - middle, below[x + 1] - middle, here[x] - middle, here[x + 2] - middle
                    levels[x] += middle
                    balances[x] += np.float32(a + b + c + d > tie) - np.float32(a + b + c + d < -tie)
                    varied[x] += np.float32(abs(a) + abs(b) + abs(c) + abs(d) > tie)
                    lowest[x] += np.float32(middle <= floor + tie)
            _average(levels, inner, tall, measures[_LEVEL], count)
            _average(balances, inner, tall, measures[_SKEWNESS], count)
            _average(varied, inner, tall, measures[_VARIED], count)
            count = _average(lowest, inner, tall, measures[_LOWEST], count)


@kernel
def measure_variances(volume: Volume, present: Volume, scratch: Weights, variances: Weights) -> None:
    """Give each tile its variance, or a negative one if it touches a missing pixel.

    The second difference along both axes has 36 times the variance, and is blind to slopes, rows and columns.
    """
    depth, height, width = volume.shape
    squares, tall, count, two = scratch[: width - 2], min(TILE, height - 2), 0, np.float32(2)
    for z in range(depth):
        for top in range(1, height - tall, tall):
            clear(squares)
            for y in range(top, top + tall):
                above, here, below = volume[z, y - 1], volume[z, y], volume[z, y + 1]
                for x in range(width - 2):
                    sides = above[x + 1] + below[x + 1] + here[x] + here[x + 2] - two * here[x + 1]
                    difference = above[x] + above[x + 2] + below[x] + below[x + 2] - two * sides
                    squares[x] += difference * difference * np.float32(1 / 36)
            for y in range(top - 1, top + tall + 1 if present.size else 0):
                for x in range(width - 2):
                    if present[z, y, x] * present[z, y, x + 1] * present[z, y, x + 2] == 0:
                        squares[x] = -1e30
            count = _average(squares, width - 2, tall, variances, count)


@kernel
def _average(sums: Weights, width: int, tall: int, means: Weights, count: int) -> int:
    """Append to `means` those of a row of tiles, from the sums of its columns. Return the new count."""
    wide = min(TILE, width)
    for tile in range(np.uint64(width // wide)):
        total = np.float32(0)
        for x in range(np.uint64(TILE)):
            total += sums[tile * np.uint64(TILE) + x] if x < wide else np.float32(0)
        means[np.uint64(count) + tile] = total / np.float32(tall * wide)
    return count + width // wide
