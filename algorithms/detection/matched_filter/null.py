"""Estimate, around each place, how much a filter's height and sharpness vary where there is no spot.

Sharpness is a peak's curvature less its anisotropy. Its variance is measured on pits, which spots and edges do not
make. The height's is measured on what the fitted spots leave.
"""

import math

import numpy as np

from algorithms.core.arrays import Volume
from algorithms.detection.matched_filter.constants import Constants
from algorithms.detection.matched_filter.filters import Band, Record, Weights, band_of, blur, clear, kernel, multiply
from algorithms.detection.matched_filter.noise import BALANCE_PER_SKEWNESS, at_level
from algorithms.detection.matched_filter.response import Filtered
from algorithms.detection.matched_filter.template import NEAR, NEAR_AXIAL

_FAR = 7  # in blocks: the sigma over which a place's null is measured

# The fields of a block's null. WHITE is the pixels' variance, and an excess is a variance over the one that it would
# give: of the sharpness or of the height. SAMPLES counts the binned pixels that the estimates rest on, and SKEWNESS is
# the curvature's. The last two are from before any spot was fitted.
WHITE, EXCESS, SAMPLES, HEIGHT_EXCESS, SKEWNESS, _FIRST_WHITE, _FIRST_EXCESS, FIELDS = range(8)


@kernel
def sharpness_of(curvature: np.float32, anisotropy: np.float32, cost: np.float32) -> np.float32:
    """Return a peak's curvature less the `cost` of its anisotropy. It falls to zero as the peak becomes a ridge."""
    return min(
        curvature - cost * anisotropy, np.float32(2) * (curvature - (np.float32(1) + cost / np.float32(2)) * anisotropy)
    )


@kernel
def _pit_variance(cost: float) -> float:
    """Return what the pits measure in a Gaussian field whose Laplacian has unit variance.

    Its anisotropy is then Rayleigh's, of mean square 1. Averaging alike places favours the rougher ones by a tenth.
    """
    total, weights, step = 0.0, 0.0, 1 / 4
    for j in range(12):
        anisotropy = step * (j + 0.5)
        for i in range(18):
            curvature = step * (i + 0.5)
            weight = anisotropy * math.exp(-curvature * curvature / 2 - anisotropy * anisotropy)
            depth = max(sharpness_of(np.float32(curvature), np.float32(anisotropy), np.float32(cost)), 0.0)
            total, weights = total + weight * depth**2, weights + weight
    return 1.1 * total / weights / 2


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
        for y in range(height):
            for x in range(width):
                block = null[z, y, x]
                if first:
                    block[HEIGHT_EXCESS] = block[_FIRST_EXCESS] = block[EXCESS]
                    block[_FIRST_WHITE], block[SKEWNESS] = block[WHITE], 0
                else:  # in a crowd the gaps between spots are pits, so the fit can only lower their variance
                    block[EXCESS] = min(block[EXCESS], block[_FIRST_EXCESS] * block[_FIRST_WHITE] / block[WHITE])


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
    rows = room[: 12 * width].reshape((12, width))
    weights, depths, squares, balances, shares = rows[0], rows[1], rows[2], rows[3], rows[4]
    bends, bumps, pits, above, here, below = rows[5], rows[6], rows[7], rows[8], rows[9], rows[10]
    limits = rows[11]
    zero, one, two, cost = np.float32(0), np.float32(1), np.float32(2), np.float32(constants.anisotropy)
    a, b, c = np.float32(matrix[0, 0]), np.float32(matrix[0, 1] / 4), np.float32(matrix[0, 2])
    d, e, f = np.float32(matrix[1, 0]), np.float32(matrix[1, 1] / 4), np.float32(matrix[1, 2])
    g, h, i = np.float32(matrix[2, 0]), np.float32(matrix[2, 1] / 4), np.float32(matrix[2, 2])
    scale, pit_unit = (a + c) / two, template.sharpness_variance * _pit_variance(constants.anisotropy)
    for z in range(depth):
        clear(sharpness[z, 0])
        clear(sharpness[z, height - 1])
        for x in range(width):
            below[x] = heights[z, 0, x] + background[z, 0, x]
        for node in range(null.shape[1]):
            clear(room[: 4 * width])
            for column in range(0 if first else null.shape[2]):
                # Where the null is rough, the background's bends are bumps like any other. Elsewhere they are a cloud.
                rough = max(null[z, node, column, _FIRST_EXCESS], one)
                bend, variance = (1 - 1 / rough) ** 2, rough * null[z, node, column, _FIRST_WHITE]
                # A pixel counts half where the misfit of the light that was taken off it is as large as the noise.
                limit = variance * template.sharpness_variance / (constants.neighbours**2 + 1e-12)
                for x in range(np.uint64(column * block), np.uint64(min(column * block + block, width))):
                    bends[x], limits[x] = bend, limit
            top, bottom = node * block, min(node * block + block, height)
            for y in range(top, min(bottom, height - 1)):
                above, here, below = here, below, above
                upper, own, lower = heights[z, max(y - 1, 0)], heights[z, y], heights[z, y + 1]
                level, sharp = background[z, y + 1], sharpness[z, y]
                for x in range(width):
                    below[x] = lower[x] + level[x]
                if y == 0:
                    continue
                sharp[0] = sharp[width - 1] = 0
                for x in range(width if coverage.size or y == 1 or not first else 0):  # else they stay 1
                    light = before[z, y, x] - own[x]
                    shares[x] = one if first else limits[x] / (limits[x] + light * light)
                for x in range(width if coverage.size else 0):
                    shares[x] *= coverage[z, y, x]
                for x in range(width - 2):
                    yy, xx = above[x + 1] + below[x + 1] - two * here[x + 1], here[x] + here[x + 2] - two * here[x + 1]
                    yx = above[x] + below[x + 2] - above[x + 2] - below[x]
                    curvature = a * yy + b * yx + c * xx
                    along, across = d * yy + e * yx + f * xx, g * yy + h * yx + i * xx
                    anisotropy = np.sqrt(along * along + across * across)
                    sharp[x + 1], bumps[x + 1] = sharpness_of(curvature, anisotropy, cost), curvature
                    pits[x + 1] = max(sharpness_of(-curvature, anisotropy, cost), zero)
                for x in range(width - 2):
                    weights[x + 1] += shares[x + 1]
                    depths[x + 1] += shares[x + 1] * pits[x + 1] * pits[x + 1]
                for x in range(0 if first else width - 2):
                    middle, share = own[x + 1], shares[x + 1]
                    bare = scale * (own[x] + own[x + 2] + upper[x + 1] + lower[x + 1] - two * two * middle)
                    squares[x + 1] += share * middle * middle
                    balances[x + 1] -= np.copysign(share, bare + bends[x + 1] * (bumps[x + 1] - bare))
            for column in range(null.shape[2]):
                left, right = column * block, min(column * block + block, width)
                weight, pit, square, balance = np.float32(1e-6), zero, zero, zero
                for x in range(np.uint64(left), np.uint64(right)):
                    weight, pit = weight + weights[x], pit + depths[x]
                    square, balance = square + squares[x], balance + balances[x]
                white = at_level(noise, float(background[z, (top + bottom) // 2, (left + right) // 2]))[0]
                null[z, node, column, WHITE], sums[z, node, column] = white, weight
                sums[depth + z, node, column] = pit / (white * pit_unit)
                sums[2 * depth + z, node, column] = square / (white * template.height_variance)
                sums[3 * depth + z, node, column] = balance / BALANCE_PER_SKEWNESS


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
