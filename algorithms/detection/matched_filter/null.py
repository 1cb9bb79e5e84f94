"""Estimate, around each place, how much a filter's height and sharpness vary where there is no spot.

Sharpness is a peak's curvature less its anisotropy. Its variance is measured on pits, which spots and edges do not
make. The height's is measured on what the fitted spots leave.
"""

import math

import numpy as np

from algorithms.core.arrays import Volume
from algorithms.core.kernels.vectors import LANES, Vector, greater, lesser, load, ramp, repeat, root, store, sum_of
from algorithms.detection.matched_filter.constants import Constants
from algorithms.detection.matched_filter.filters import (
    Band,
    Record,
    Weights,
    band_of,
    blur,
    clear,
    inline,
    kernel,
    multiply,
)
from algorithms.detection.matched_filter.gaussians import bell
from algorithms.detection.matched_filter.noise import BALANCE_PER_SKEWNESS, at_level
from algorithms.detection.matched_filter.response import Filtered
from algorithms.detection.matched_filter.template import NEAR, NEAR_AXIAL

_FAR = 7  # in blocks: the sigma over which a place's null is measured

# The fields of a block's null. WHITE is the pixels' variance, and an excess is a variance over the one that it would
# give: of the sharpness or of the height. SAMPLES counts the binned pixels that the estimates rest on, and SKEWNESS is
# the curvature's. Two are from before any spot was fitted. Together they make a vector.
WHITE, EXCESS, SAMPLES, HEIGHT_EXCESS, SKEWNESS, _FIRST_WHITE, _FIRST_EXCESS, _, FIELDS = range(LANES + 1)
_BENDS, _LIMITS, _INSIDE, _PICTURE, _, _, _, _, _, _ROWS = range(4, 14)  # rows of scratch, after those of the four sums


@inline
def sharpness_of(curvature: Vector, anisotropy: Vector, cost: float) -> Vector:
    """Return a peak's curvature less the `cost` of its anisotropy. It falls to zero as the peak becomes a ridge."""
    return lesser(curvature - cost * anisotropy, 2 * curvature - (2 + cost) * anisotropy)


@kernel
def _pit_variance(cost: float) -> float:
    """Return what the pits measure in a Gaussian field whose Laplacian has unit variance.

    Its anisotropy is then Rayleigh's, of mean square 1. Averaging alike places favours the rougher ones by a tenth.
    """
    total, step = repeat(0), 1 / 4
    for j in range(12):
        anisotropy = repeat(step * (j + 0.5))
        for i in range(0, 24, LANES):
            curvature = step * ramp(i + 0.5)
            depth = greater(sharpness_of(curvature, anisotropy, cost), 0)
            total += 2 * anisotropy * bell(curvature * curvature + 2 * anisotropy * anisotropy) * depth * depth
    return 1.1 * sum_of(total) * step**2 / math.sqrt(2 * math.pi)


@kernel
def estimate_null(
    filtered: Filtered, template: Record, bands: Band, noise: Record, constants: Constants, first: bool, room: Weights
) -> None:
    """Fill in the null, and each pixel's sharpness. In the `first` look only the sharpness's excess is measured."""
    null = filtered.null
    depth, height, width, _ = null.shape
    size, parts = depth * height * width, 2 if first else 4
    both, scratch = room[: 8 * size].reshape((8 * depth, height, width)), room[8 * size :]
    sums, none = both[: parts * depth], both[:0]
    _sum_blocks(filtered, template, noise, constants, first, scratch, both)
    blur(sums, none, none, band_of(bands, template, NEAR), scratch, sums)
    if depth > 1:
        axial = band_of(bands, template, NEAR_AXIAL)
        for part in range(parts):
            multiply(axial, room[part * size :], size // depth, room[(4 + part) * size :])
        sums = both[4 * depth :]
    for z in range(depth):
        _average_alike(sums[depth + z], sums[z], both[0][:0], constants.similar_sharpness, scratch, null[z], EXCESS)
        if not first:
            squares, signs = sums[2 * depth + z], sums[3 * depth + z]
            _average_alike(squares, sums[z], signs, constants.similar_height, scratch, null[z], HEIGHT_EXCESS)
        for y in range(height if first else 0):
            for x in range(width):
                block = null[z, y, x]
                block[HEIGHT_EXCESS] = block[_FIRST_EXCESS] = block[EXCESS]
                block[_FIRST_WHITE], block[SKEWNESS], block[-1] = block[WHITE], 0, 0


@kernel
def mean_excess(filtered: Filtered) -> float:
    """Return how many times rougher than white noise the frame is, on average."""
    blocks, total = filtered.null.reshape((filtered.null.size // FIELDS, FIELDS)), 0.0
    for n in range(len(blocks)):
        total += max(blocks[n, EXCESS], 1.0)
    return total / len(blocks)


@kernel
def _sum_blocks(
    filtered: Filtered, template: Record, noise: Record, constants: Constants, first: bool, room: Weights, sums: Volume
) -> None:
    """Give each block its white variance, and its sums of weights, squared pits, squared heights and curvatures' signs.

    The squares are in units of what white noise gives. The `first` look makes only the first two sums.
    """
    (heights, background), (before, _), coverage, sharpness, null = filtered
    (depth, height, width), block, matrix = heights.shape, template.block, template.curvatures
    stride = (width // LANES + 3) * LANES
    rows, cost = room[: _ROWS * stride].reshape((_ROWS, stride)), constants.anisotropy
    clear(room[: _ROWS * stride])
    for x in range(1, width - 1):
        rows[_INSIDE, x] = 1
    a, b, c, d, e, f = matrix[0, 0], matrix[0, 1] / 4, matrix[0, 2], matrix[1, 0], matrix[1, 1] / 4, matrix[1, 2]
    g, h, i, pit_unit = matrix[2, 0], matrix[2, 1] / 4, matrix[2, 2], template.sharpness_variance * _pit_variance(cost)
    for z in range(depth):
        for node in range(null.shape[1]):
            clear(room[: _BENDS * stride])
            for column in range(0 if first else null.shape[2]):
                # Where the null is rough, the background's bends are bumps like any other. Elsewhere they are a cloud.
                rough = max(null[z, node, column, _FIRST_EXCESS], 1.0)
                bend, variance = (1 - 1 / rough) ** 2, rough * null[z, node, column, _FIRST_WHITE]
                # A pixel counts half where the misfit of the light that was taken off it is as large as the noise.
                limit = variance * template.sharpness_variance / (constants.neighbours**2 + 1e-12)
                for x in range(column * block, min(column * block + block, width) + LANES, LANES):
                    store(rows, (_BENDS, x), repeat(bend))
                    store(rows, (_LIMITS, x), repeat(limit))
            top, bottom = node * block, min(node * block + block, height)
            for y in range(top, bottom):
                # The last three rows of the picture, and of the height alone, start one vector in.
                above, here, below = _PICTURE + (y + 2) % 3, _PICTURE + y % 3, _PICTURE + (y + 1) % 3
                for new in range(y + (y > 0), min(y + 2, height)):
                    for x in range(0, width, LANES):
                        own = load(heights, (z, new, x), width - x)
                        store(rows, (_PICTURE + new % 3, x + LANES), own + load(background, (z, new, x), width - x))
                        store(rows, (_PICTURE + 3 + new % 3, x + LANES), own)
                if not 0 < y < height - 1:
                    clear(sharpness[z, y])
                    continue
                for x in range(0, width, LANES):
                    n, share = x + LANES, load(rows, (_INSIDE, x))
                    twice = 2 * load(rows, (here, n))
                    yy = load(rows, (above, n)) + load(rows, (below, n)) - twice
                    xx = load(rows, (here, n - 1)) + load(rows, (here, n + 1)) - twice
                    yx = load(rows, (above, n - 1)) + load(rows, (below, n + 1))
                    yx -= load(rows, (above, n + 1)) + load(rows, (below, n - 1))
                    bump, along, across = a * yy + b * yx + c * xx, d * yy + e * yx + f * xx, g * yy + h * yx + i * xx
                    anisotropy = root(along * along + across * across)
                    store(sharpness, (z, y, x), share * sharpness_of(bump, anisotropy, cost), width - x)
                    pit = greater(sharpness_of(0 - bump, anisotropy, cost), 0)
                    if coverage.size:
                        share *= load(coverage, (z, y, x), width - x)
                    if not first:
                        own, limits = load(rows, (here + 3, n)), load(rows, (_LIMITS, x))
                        light = load(before, (z, y, x), width - x) - own
                        share *= limits / (limits + light * light)
                        bare = load(rows, (here + 3, n - 1)) + load(rows, (here + 3, n + 1)) - 4 * own
                        bare = (a + c) / 2 * (bare + load(rows, (above + 3, n)) + load(rows, (below + 3, n)))
                        sign = 2 * (bare + load(rows, (_BENDS, x)) * (bump - bare) < 0) - 1
                        store(rows, (2, x), load(rows, (2, x)) + share * own * own)
                        store(rows, (3, x), load(rows, (3, x)) + share * sign)
                    store(rows, (0, x), load(rows, (0, x)) + share)
                    store(rows, (1, x), load(rows, (1, x)) + share * pit * pit)
            for column in range(null.shape[2]):
                left, right = column * block, min(column * block + block, width)
                white = at_level(noise, float(background[z, (top + bottom) // 2, (left + right) // 2]))[0]
                null[z, node, column, WHITE] = white
                weight = pit = square = sign = repeat(0)
                for x in range(left, right, LANES):
                    own = ramp(x) < right
                    weight, pit = weight + own * load(rows, (0, x)), pit + own * load(rows, (1, x))
                    square, sign = square + own * load(rows, (2, x)), sign + own * load(rows, (3, x))
                sums[z, node, column] = sum_of(weight) + 1e-6
                sums[depth + z, node, column] = sum_of(pit) / white / pit_unit
                if not first:
                    sums[2 * depth + z, node, column] = sum_of(square) / white / template.height_variance
                    sums[3 * depth + z, node, column] = sum_of(sign) / BALANCE_PER_SKEWNESS


@kernel
def _average_alike(
    sums: Weights, weights: Weights, signs: Weights, similar: float, room: Weights, null: Volume, field: int
) -> None:
    """Average a slice's variances `sums / weights` around each block, over the blocks that are about as rough as it.

    This is a bilateral filter. A block with r times the variance weighs sqrt(r) / (1 + (r / similar)^3), so neither a
    rough nucleus nor an empty field sets the null of what lies beside it. The mean goes to the null's `field`. The
    next field gets the same mean of `signs / weights`, or if there are none the sum of the weights.
    """
    height, width = sums.shape
    reach, one = 2 * _FAR, np.float32(1)
    stride = width + reach  # margins of no weight let a slice be read as one long row
    start, size = reach * stride + reach, (height + 2 * reach + 1) * stride
    planes = room[: 9 * size].reshape((9, size))
    shares, products, cubes, signed, own = planes[0], planes[1], planes[2], planes[3], planes[4]
    totals, count, balances, window = planes[5], planes[6], planes[7], planes[8]
    clear(room[: 8 * size])
    for k in range(reach + 1):
        window[k] = math.exp(-0.5 * k * k / (_FAR * _FAR))
    for y in range(height):
        for x in range(width):
            variance = min(sums[y, x] / weights[y, x], np.float32(1e9)) + np.float32(0.01)
            n, at, root = np.uint64(y * stride + x), np.uint64(start + y * stride + x), np.sqrt(variance)
            shares[at], cubes[at] = weights[y, x] * root, variance * variance * variance
            products[at], own[n] = shares[at] * variance, np.float32(1 / similar**3) / cubes[at]
            signed[at] = signs[y, x] * root if signs.size else np.float32(0)
    for top in range(0, height, 8):  # a few rows stay in the nearest cache
        first, last = np.uint64(top * stride), np.uint64(min(top + 8, height) * stride - reach)
        for dy in range(-reach, reach + 1, 2):  # every other block is enough, once they are blurred
            for dx in range(-reach, reach + 1, 2):
                if dy * dy + dx * dx <= reach * reach and -8 < top + dy < height and abs(dx) < width:
                    near, at = window[abs(dy)] * window[abs(dx)], np.uint64(start + dy * stride + dx)
                    for m in range(first, last):
                        weight = near / (one + cubes[at + m] * own[m])
                        totals[m] += weight * products[at + m]
                        count[m] += weight * shares[at + m]
                        if signs.size:
                            balances[m] += weight * signed[at + m]
    for y in range(height):
        for x in range(width):
            n, at = np.uint64(y * stride + x), np.uint64(start + y * stride + x)
            null[y, x, field] = totals[n] / count[n]
            null[y, x, field + 1] = balances[n] / count[n] if signs.size else 4 * count[n] * weights[y, x] / shares[at]
