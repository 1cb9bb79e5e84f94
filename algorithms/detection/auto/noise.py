"""The noise of single pixels as a function of brightness, measured on small tiles."""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numba
import numpy as np

from algorithms.arrays import Floats, Indices, Mask, Volume
from algorithms.detection.auto.filters import kernel, ranking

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
        return _variances_at(self.levels, self.variances, self.gain, levels.astype(float))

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


@kernel
def _variances_at(levels: Floats, variances: Floats, gain: float, at: Floats) -> Floats:
    for n in range(len(at)):
        at[n] = variance_at(levels, variances, gain, at[n])
    return at


def measure_noise(volume: Volume, brightness: Volume, missing: Mask | None) -> Noise:
    """The noise of `volume`, whose known spots are taken out, against the `brightness` that includes them."""
    if missing is not None:
        volume = np.where(missing, np.float32(np.nan), volume)
    tiles = _tiles(volume, brightness)
    if not len(tiles.level):
        variance = max(float(np.nanvar(volume)) if missing is not None else 0.0, _LEAST_VARIANCE)
        return Noise(np.zeros(1), np.array([variance]), 0.0, 0.0, 0.0)
    count = len(tiles.level)
    edges = [0]
    for share in _BIN_EDGES:
        if edges[-1] + _FEWEST_TILES <= share * count <= count - _FEWEST_TILES:
            edges.append(int(share * count))
    if len(edges) == 1 and count >= _FEWEST_TILES:
        edges.append(count // 2)
    edges.append(count)
    medians = [np.partition(tiles.variance[a:b], (b - a) // 2)[(b - a) // 2] for a, b in pairwise(edges)]
    return Noise(*_fit_curve(tiles, np.array(edges), _OUTLIER * np.array(medians)))


@kernel
def _fit_curve(tiles: Tiles, edges: Indices, limits: Floats) -> tuple[Floats, Floats, float, float, float]:
    """Average the tiles between each two edges, except those whose variance is over the limit."""
    levels, variances = np.empty(len(limits)), np.empty(len(limits))
    weights = moments = squares = products = weighted = thirds = counts = 0.0
    for knot in range(len(limits)):
        count = level = variance = square = product = third = 0.0
        for n in range(edges[knot], edges[knot + 1]):
            if tiles.variance[n] <= limits[knot]:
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


def _tiles(volume: Volume, brightness: Volume) -> Tiles:
    """The tiles that hold noise and no NaN, from dark to bright."""
    depth, height, width = volume.shape
    tall, wide = min(_TILE, height - 2), min(_TILE, width - 2)
    sums = np.empty((3, depth, (height - 2) // tall, (width - 2) // wide))
    _sum_tiles(volume, brightness, tall, wide, np.empty((3, width - 2), np.float32), sums)
    level, square, cube = sums.reshape(3, -1) / (tall * wide)
    noisy = np.flatnonzero(square > 36 * _LEAST_VARIANCE)
    order = noisy[ranking(level[noisy])]
    return Tiles(level[order], square[order] / 36, cube[order] / 60)


@numba.njit(cache=True, nogil=True, fastmath={"reassoc", "contract"})
def _sum_tiles(volume: Volume, brightness: Volume, tall: int, wide: int, columns: Volume, sums: Floats) -> None:
    # The second difference along both axes has 36 times the variance, and is blind to slopes, rows and columns.
    # The Laplacian has 4^3 - 4 = 60 times the third moment.
    two, four = np.float32(2), np.float32(4)
    for z in range(sums.shape[1]):
        for row in range(sums.shape[2]):
            for moment in range(3):
                for x in range(columns.shape[1]):
                    columns[moment, x] = 0
            for y in range(1 + row * tall, 1 + (row + 1) * tall):
                above, here, below = volume[z, y - 1], volume[z, y], volume[z, y + 1]
                for x in range(columns.shape[1]):
                    columns[0, x] += brightness[z, y, x + 1]
                for x in range(columns.shape[1]):
                    sides = above[x + 1] + below[x + 1] + here[x] + here[x + 2]
                    difference = four * here[x + 1] - two * sides + above[x] + above[x + 2] + below[x] + below[x + 2]
                    columns[1, x] += difference * difference
                for x in range(columns.shape[1]):
                    laplacian = four * here[x + 1] - above[x + 1] - below[x + 1] - here[x] - here[x + 2]
                    columns[2, x] += laplacian * laplacian * laplacian
            for moment in range(3):
                for tile in range(sums.shape[3]):
                    total = 0.0
                    for x in range(np.uint64(tile * wide), np.uint64((tile + 1) * wide)):
                        total += columns[moment, x]
                    sums[moment, z, row, tile] = total
