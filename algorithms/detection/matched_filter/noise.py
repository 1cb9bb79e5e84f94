"""The noise of single pixels as a function of brightness, measured on small tiles."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from algorithms.core.arrays import Floats, Indices, Mask, Volume
from algorithms.detection.matched_filter.filters import exact_kernel, kernel

_TILE = 8
_FEWEST_TILES = 40  # in a bin of brightness: its variance is then known to 4%
_OUTLIER = 4.0  # a tile with this many times the median variance holds a structure
_LEAST_VARIANCE = 1e-8  # of a frame of unit spread: what float32 leaves of an image without noise
# A variable of small skewness g is below its mean more often than above, by g / (3 sqrt(2 pi)) (Edgeworth), and the
# Laplacian of independent pixels has 60 / 20^1.5 of their skewness.
BALANCE_PER_SKEWNESS = 0.133
_LAPLACIAN_SKEWNESS = 0.671


class Noise(NamedTuple):
    """The pixels' noise at each level, as broken lines. The variance goes on at the slope `gain`."""

    levels: Floats
    variances: Floats
    skewnesses: Floats
    varied: Floats  # the share of the pixels that are not level with their neighbours, as clipped ones are
    gain: float
    typical_level: float
    clumping: float  # of the pixels above the floor: 0 if they are scattered

    @property
    def typical_variance(self) -> float:
        beyond = self.gain * max(self.typical_level - self.levels[-1], 0)
        return float(np.interp(self.typical_level, self.levels, self.variances) + beyond)

    def fixed(self, gain: float | None, deviation: float | None) -> "Noise":
        """Return the model with the user's gain, or standard deviation at the typical level, in place of its own."""
        if gain is None and deviation is None:
            return self
        typical = self.typical_variance if deviation is None else deviation**2
        gain = self.gain if gain is None else gain
        levels = np.union1d(self.levels, [self.typical_level - 0.99 * typical / gain] if gain else [])
        variances = np.maximum(typical + gain * (levels - self.typical_level), 0.01 * typical)
        skewnesses, varied = (np.interp(levels, self.levels, curve) for curve in (self.skewnesses, self.varied))
        return Noise(levels, variances, skewnesses, varied, gain, self.typical_level, self.clumping)


@kernel
def along_curve(levels: Floats, values: Floats, level: float) -> float:
    """Read a broken line, which is level beyond its ends."""
    right = 0
    while right < len(levels) and levels[right] <= level:
        right += 1
    if right == 0 or right == len(levels):
        return values[max(right - 1, 0)]
    share = (level - levels[right - 1]) / (levels[right] - levels[right - 1])
    return values[right - 1] + share * (values[right] - values[right - 1])


@kernel
def variance_at(noise: Noise, level: float) -> float:
    """Return the pixels' variance at a level."""
    return along_curve(noise.levels, noise.variances, level) + noise.gain * max(level - noise.levels[-1], 0.0)


def estimate_noise(volume: Volume, missing: Mask | None, residual: Volume | None = None) -> Noise:
    """Estimate the noise of the pixels against their level. With a `residual`, spots do not add to the variance."""
    residual = volume if residual is None else residual
    if missing is not None:
        residual = np.where(missing, np.float32(np.nan), residual)
    tiles = _measure_tiles(volume, residual)
    if not len(tiles):
        variance = max(float(np.nanvar(residual)) if missing is not None else 0.0, _LEAST_VARIANCE)
        return Noise(np.zeros(1), np.array([variance]), np.zeros(1), np.ones(1), 0.0, 0.0, 0.0)
    # Rounded levels sort faster, and equal ones keep their order whatever float32 made of them.
    order = np.argsort(np.rint(tiles[:, 0].clip(-32, 32) * 997 + 0.123).astype(np.int16), kind="stable")
    edges = _bin_edges(len(tiles))
    levels, variances, skewnesses, varied = curves = np.empty((4, len(edges) - 1))
    gain = _fit_curves(tiles, order, edges, curves)
    np.maximum.accumulate(varied, out=varied)  # clipping hides less and less as the level rises
    return Noise(levels, variances, skewnesses, varied, gain, float(tiles[order[len(order) // 2], 0]), _clumping(tiles))


def _clumping(tiles: Volume) -> float:
    """Return by what share fewer pixels vary, amid those at the floor, than if the others were scattered.

    That is 0 for sparse photons, and 0.2 to 0.4 for the bumps of a blurred and clipped background.
    """
    varied, lowest = tiles[:, 3], tiles[:, 4]
    scattered = 1 - lowest * np.square(lowest * lowest)  # a pixel and its four neighbours are not all at the floor
    return max(1 - float((varied * lowest).sum()) / (float((scattered * lowest).sum()) + 1e-9), 0.0)


@lru_cache
def _bin_edges(count: int) -> Indices:
    """The odds triple from edge to edge, so bins are finer at the ends, where the curve is extrapolated from."""
    edges = [0]
    for share in 1 / (1 + 3.0 ** np.arange(4, -4, -1)):
        if edges[-1] + _FEWEST_TILES <= share * count <= count - _FEWEST_TILES:
            edges.append(int(share * count))
    if len(edges) == 1 and count >= _FEWEST_TILES:
        edges.append(count // 2)
    return np.array([*edges, count])


@kernel
def _fit_curves(tiles: Floats, order: Indices, edges: Indices, curves: Floats) -> float:
    """Average the tiles between each two edges, but no structure into a variance. Return the gain."""
    weights = moments = squares = products = weighted = asymmetry = 0.0
    for knot in range(len(edges) - 1):
        limit, size = 1e300, edges[knot + 1] - edges[knot]
        count = level = variance = square = product = balance = signs = 0.0
        for _ in range(4):  # each round drops the tiles far above the mean of the last
            count = level = variance = square = product = balance = signs = 0.0
            for n in range(edges[knot], edges[knot + 1]):
                here, spread = float(tiles[order[n], 0]), float(tiles[order[n], 1])
                if spread <= limit:
                    count, level, variance = count + 1, level + here, variance + spread
                    square, product = square + here * here, product + here * spread
                balance, signs = balance + tiles[order[n], 2], signs + tiles[order[n], 3]
            limit = _OUTLIER * variance / count
        curves[0, knot], curves[1, knot] = level / count, variance / count
        curves[2, knot], curves[3, knot] = (
            balance / signs / (BALANCE_PER_SKEWNESS * _LAPLACIAN_SKEWNESS),
            signs / size,
        )
        weight = (count / variance) ** 2
        weights, moments, squares = weights + weight * count, moments + weight * level, squares + weight * square
        products, weighted = products + weight * product, weighted + weight * variance
        asymmetry += curves[2, knot] * np.sqrt(variance / count) * size / len(order)
    # The gain is the slope of variance against level. Where the level hardly varies, the skewness stands in for it:
    # for photon counts it is the gain over the standard deviation.
    prior, mean = 3 * weights / weighted, moments / weights
    return max((products - mean * weighted + prior * asymmetry) / (max(squares - mean * moments, 0.0) + prior), 0.0)


def _measure_tiles(volume: Volume, residual: Volume) -> Volume:
    """List the tiles with noise and no NaN: level, variance, the Laplacian's mean sign, shares not flat and lowest.

    The second difference along both axes has 36 times the variance, and is blind to slopes, rows and columns. Signs
    are blind to the few pixels that spots cover.
    """
    depth, height, width = volume.shape
    tall, wide = min(_TILE, height - 2), min(_TILE, width - 2)
    tiles = np.empty((depth * ((height - 2) // tall) * ((width - 2) // wide), 5), np.float32)
    return tiles[: _sum_tiles(volume, residual, volume.min(), tall, wide, np.empty((5, width - 2), np.float32), tiles)]


@exact_kernel
def _sum_tiles(
    volume: Volume, residual: Volume, floor: np.float32, tall: int, wide: int, sums: Volume, tiles: Volume
) -> int:
    depth, height, width = volume.shape
    levels, squares, balances, signs, lowest = sums[0], sums[1], sums[2], sums[3], sums[4]
    count, two, four, tie = 0, np.float32(2), np.float32(4), np.float32(4e-5)
    for z in range(depth):
        for top in range(1, height - tall, tall):
            for x in range(width - 2):
                levels[x] = squares[x] = balances[x] = signs[x] = lowest[x] = 0
            for y in range(top, top + tall):
                above, here, below = volume[z, y - 1], volume[z, y], volume[z, y + 1]
                for x in range(width - 2):
                    middle = here[x + 1]
                    steps = abs(above[x + 1] - middle) + abs(below[x + 1] - middle) + abs(here[x] - middle)
                    varied = np.float32(steps + abs(here[x + 2] - middle) > tie)
                    bend = above[x + 1] + below[x + 1] + here[x] + here[x + 2] - four * middle
                    levels[x] += middle
                    balances[x] += np.float32(bend > tie) - np.float32(bend < -tie)
                    signs[x] += varied
                    lowest[x] += np.float32(middle <= floor)
                above, here, below = residual[z, y - 1], residual[z, y], residual[z, y + 1]
                for x in range(width - 2):
                    sides = above[x + 1] + below[x + 1] + here[x] + here[x + 2]
                    difference = four * here[x + 1] - two * sides + above[x] + above[x + 2] + below[x] + below[x + 2]
                    squares[x] += difference * difference * np.float32(1 / 36)
            for start in range(0, width - 1 - wide, wide):
                for part in range(5):
                    total = np.float32(0)
                    for x in range(np.uint64(start), np.uint64(start + wide)):
                        total += sums[part, x]
                    tiles[count, part] = total / (tall * wide)
                count += tiles[count, 1] > _LEAST_VARIANCE and tiles[count, 3] > 0
    return count
