"""The noise of single pixels as a function of brightness, measured on small tiles."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numba
import numpy as np

from algorithms.core.arrays import Floats, Indices, Mask, Volume
from algorithms.detection.auto.filters import kernel
from algorithms.detection.auto.ordering import ranking, select

_TILE = 8
_FEWEST_TILES = 40  # in a bin of brightness: its variance is then known to 4%
_BIN_EDGES = (0.015, 0.04, 0.1, 0.25, 0.5, 0.75, 0.9, 0.97)  # finer at the ends, where the curve is extrapolated from
_OUTLIER = 4.0  # a tile with this many times the median variance holds a structure
_LEAST_VARIANCE = 1e-8  # of a frame of unit spread: what float32 leaves of an image without noise


class Tiles(NamedTuple):
    level: Floats
    variance: Floats
    third_moment: Floats


@dataclass(frozen=True)
class Noise:
    """The variance at each level, as a broken line that goes on at the slope `gain`."""

    levels: Floats
    variances: Floats
    gain: float
    asymmetry: float  # the third moment over the variance: for photon counts, the gain
    typical_level: float

    def variance(self, levels: Floats | Volume) -> Floats:
        beyond = self.gain * np.maximum(levels - self.levels[-1], 0)
        return np.interp(levels, self.levels, self.variances) + beyond

    @property
    def typical_variance(self) -> float:
        return variance_at(self.levels, self.variances, self.gain, self.typical_level)

    def fixed(self, gain: float | None, deviation: float | None) -> "Noise":
        """The model with the user's gain, or standard deviation at the typical level, in place of the measured."""
        if gain is None and deviation is None:
            return self
        typical = self.typical_variance if deviation is None else deviation**2
        gain = self.gain if gain is None else gain
        lowest = self.typical_level - 0.99 * typical / gain if gain else self.typical_level
        variances = np.array([0.01 * typical if gain else typical])
        return Noise(np.array([lowest]), variances, gain, self.asymmetry, self.typical_level)


@kernel
def interpolate(knots: Floats, values: Floats, at: float) -> float:
    """On the broken line through a few knots, which is level beyond its ends."""
    right = 0
    while right < len(knots) and knots[right] <= at:
        right += 1
    if right == 0 or right == len(knots):
        return values[max(right - 1, 0)]
    share = (at - knots[right - 1]) / (knots[right] - knots[right - 1])
    return values[right - 1] + share * (values[right] - values[right - 1])


@kernel
def variance_at(levels: Floats, variances: Floats, gain: float, level: float) -> float:
    return interpolate(levels, variances, level) + gain * max(level - levels[-1], 0.0)


def measure_noise(volume: Volume, brightness: Volume, missing: Mask | None) -> Noise:
    """The noise of `volume`, whose known spots are taken out, against the `brightness` that includes them."""
    if missing is not None:
        volume = np.where(missing, np.float32(np.nan), volume)
    tiles = _tiles(volume, brightness)
    if not len(tiles.level):
        variance = max(float(np.nanvar(volume)) if missing is not None else 0.0, _LEAST_VARIANCE)
        return Noise(np.zeros(1), np.array([variance]), 0.0, 0.0, 0.0)
    return Noise(*_fit_curve(tiles, _bins(len(tiles.level))))


@lru_cache(maxsize=16)
def _bins(count: int) -> Indices:
    """The edges of the bins of brightness, among so many tiles."""
    edges = [0]
    for share in _BIN_EDGES:
        if edges[-1] + _FEWEST_TILES <= share * count <= count - _FEWEST_TILES:
            edges.append(int(share * count))
    if len(edges) == 1 and count >= _FEWEST_TILES:
        edges.append(count // 2)
    return np.array([*edges, count])


@kernel
def _fit_curve(tiles: Tiles, edges: Indices) -> tuple[Floats, Floats, float, float, float]:
    """Average the tiles between each two edges, except those that hold a structure."""
    levels, variances, shuffled = np.empty(len(edges) - 1), np.empty(len(edges) - 1), tiles.variance.copy()
    weights = moments = squares = products = weighted = thirds = counts = 0.0
    for knot in range(len(levels)):
        limit = _OUTLIER * select(shuffled[edges[knot] : edges[knot + 1]], (edges[knot + 1] - edges[knot]) // 2)
        count = level = variance = square = product = third = 0.0
        for n in range(edges[knot], edges[knot + 1]):
            if tiles.variance[n] <= limit:
                count, level, variance = count + 1, level + tiles.level[n], variance + tiles.variance[n]
                square, product = square + tiles.level[n] ** 2, product + tiles.level[n] * tiles.variance[n]
                third += tiles.third_moment[n]
        levels[knot], variances[knot] = level / count, max(variance / count, _LEAST_VARIANCE)
        weight = 1 / variances[knot] ** 2
        weights, moments, squares = weights + weight * count, moments + weight * level, squares + weight * square
        products, weighted = products + weight * product, weighted + weight * variance
        thirds, counts = thirds + weight * third, counts + count / variances[knot]
    asymmetry, typical_level = max(thirds / counts, 0.0), tiles.level[len(tiles.level) // 2]
    # The gain is the slope of variance against level. Where the level hardly varies, the asymmetry stands in for it.
    prior, mean = 3 / interpolate(levels, variances, typical_level), moments / weights
    gain = (products - mean * weighted + prior * asymmetry) / (max(squares - mean * moments, 0.0) + prior)
    return levels, variances, max(gain, 0.0), asymmetry, typical_level


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _tiles(volume: Volume, brightness: Volume) -> Tiles:
    """The tiles that hold noise and no NaN, from dark to bright."""
    tall, wide = min(_TILE, volume.shape[1] - 2), min(_TILE, volume.shape[2] - 2)
    sums, count = _sum_tiles(volume, brightness, tall, wide), 0
    for n in range(sums.shape[1]):
        if sums[1, n] > 36 * _LEAST_VARIANCE * tall * wide:
            for moment in range(3):
                sums[moment, count] = sums[moment, n] / (tall * wide)
            count += 1
    tiles = Tiles(np.empty(count), np.empty(count), np.empty(count))
    for place, n in enumerate(ranking(sums[0, :count])):
        tiles.level[place], tiles.variance[place] = sums[0, n], sums[1, n] / 36
        tiles.third_moment[place] = sums[2, n] / 60
    return tiles


@numba.njit(cache=True, nogil=True, fastmath={"reassoc", "contract"}, error_model="numpy")
def _sum_tiles(volume: Volume, brightness: Volume, tall: int, wide: int) -> Floats:
    # The second difference along both axes has 36 times the variance, and is blind to slopes, rows and columns.
    # The Laplacian has 4^3 - 4 = 60 times the third moment.
    depth, height, width = volume.shape
    sums, count = np.empty((3, depth * ((height - 2) // tall) * ((width - 2) // wide))), 0
    two, four = np.float32(2), np.float32(4)
    for z in range(depth):
        for top in range(1, height - tall, tall):
            levels, squares = np.zeros(width - 2, np.float32), np.zeros(width - 2, np.float32)
            cubes = np.zeros(width - 2, np.float32)
            for y in range(top, top + tall):
                above, here, below, light = volume[z, y - 1], volume[z, y], volume[z, y + 1], brightness[z, y]
                for x in range(width - 2):
                    levels[x] += light[x + 1]
                for x in range(width - 2):
                    middle, sides = four * here[x + 1], above[x + 1] + below[x + 1] + here[x] + here[x + 2]
                    difference = middle - two * sides + above[x] + above[x + 2] + below[x] + below[x + 2]
                    squares[x] += difference * difference
                    cubes[x] += (middle - sides) * (middle - sides) * (middle - sides)
            for left in range(0, width - 1 - wide, wide):
                level = square = cube = np.float32(0)
                for x in range(np.uint64(left), np.uint64(left + wide)):
                    level, square, cube = level + levels[x], square + squares[x], cube + cubes[x]
                sums[0, count], sums[1, count], sums[2, count] = level, square, cube
                count += 1
    return sums
