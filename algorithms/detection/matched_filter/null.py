"""Estimate, around each place, how much a filter's height and sharpness vary where there is no spot.

Sharpness is a peak's curvature less its anisotropy. Its variance is measured on pits, which spots and edges do not
make. The height's is measured on what the fitted spots leave.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from algorithms.core.arrays import Floats, Volume
from algorithms.detection.matched_filter.constants import Constants
from algorithms.detection.matched_filter.filters import Blur, Weights, along_first_axis, kernel
from algorithms.detection.matched_filter.noise import BALANCE_PER_SKEWNESS, Noise, variance_at
from algorithms.detection.matched_filter.response import Response
from algorithms.detection.matched_filter.template import Template

_NEAR, _FAR = 0.75, 7  # in blocks: the sigmas over which a place's own variance is measured, and its null

_blur = lru_cache(Blur)


class Null(NamedTuple):
    """Maps on a grid of blocks. An excess is a variance over the one that the pixels' white noise would give."""

    white: Volume  # the pixels' variance
    sharpness_excess: Volume
    height_excess: Volume
    nearby_excess: Volume  # of the height, within about a block
    skewness: Volume  # of the curvature
    samples: Volume  # the binned pixels that the estimates rest on


@kernel
def sharpness_of(curvature: np.float32, anisotropy: np.float32, cost: np.float32) -> np.float32:
    """Return a peak's curvature less the `cost` of its anisotropy. It falls to zero as the peak becomes a ridge."""
    return min(
        curvature - cost * anisotropy, np.float32(2) * (curvature - (np.float32(1) + cost / np.float32(2)) * anisotropy)
    )


def estimate_null(
    response: Response, template: Template, noise: Noise, constants: Constants, unfitted: tuple[Response, Null] | None
) -> tuple[Null, Volume]:
    """Return the null, and each pixel's sharpness.

    `unfitted` holds the response and the null of the frame itself, if `response` is of what the fitted spots leave.
    Without it only the sharpness's excess is measured.
    """
    depth, height, width = response.height.shape
    sums = np.empty((5, depth, -(-height // template.block), -(-width // template.block)), np.float32)
    sharpness, white = np.zeros(response.height.shape, np.float32), sums[4]
    variances = template.white_variances
    _sum_blocks(
        response,
        *((unfitted[0].height, unfitted[1].white, unfitted[1].sharpness_excess) if unfitted else (white[:0],) * 3),
        template.curvatures,
        template.block,
        noise,
        (*variances, _pit_variance(constants.anisotropy)),
        constants,
        np.zeros((12, width), np.float32),
        sharpness,
        sums,
    )
    weights, pits, *squares = _blurred(sums[: 3 if unfitted else 2], _NEAR, template)
    excess, samples = _average_alike(pits, weights, constants.similar_sharpness)
    if not unfitted:
        return Null(white, excess, excess, excess, np.zeros(white.shape, np.float32), samples), sharpness
    # In a crowd the gaps between spots are pits, so the fit can only lower their variance.
    excess = np.minimum(unfitted[1].sharpness_excess * unfitted[1].white / white, excess)
    height_excess = _average_alike(squares[0], weights, constants.similar_height)[0]
    total, balance = _blurred(sums[0:4:3].copy(), _FAR, template)
    skewness = balance / (np.float32(BALANCE_PER_SKEWNESS) * total)
    return Null(white, excess, height_excess, squares[0] / weights, skewness, samples), sharpness


def _blurred(maps: Volume, sigma: float, template: Template) -> Volume:
    maps = _blur(maps.shape[2], sigma)(maps)
    return maps if maps.shape[1] == 1 else np.array([along_first_axis(part, template.across_slices) for part in maps])


@lru_cache
def _pit_variance(cost: float) -> float:
    """Return what the pits measure in a Gaussian field whose Laplacian has unit variance.

    Its anisotropy is then Rayleigh's, of mean square 1. Averaging alike places favours the rougher ones by a tenth.
    """
    curvature, anisotropy = np.mgrid[0:6:600j, 0:4:400j]
    density = np.exp(-(curvature**2) / 2 - anisotropy**2) * anisotropy
    depth = np.minimum(curvature - cost * anisotropy, 2 * curvature - (2 + cost) * anisotropy).clip(0)
    return 1.1 * float(np.average(depth**2, weights=density)) / 2


@kernel
def _sum_blocks(
    response: Response,
    before: Volume,
    first_white: Volume,
    first_excess: Volume,
    curvatures: Floats,
    block: int,
    noise: Noise,
    units: tuple[float, float, float],
    constants: Constants,
    rows: Volume,
    sharpness: Volume,
    sums: Volume,
) -> None:
    """Give each block its sums of weights, squared pits, squared heights and curvatures' signs, and its white variance.

    The squares are in units of what white noise gives. With nothing `before`, only the first two sums are made.
    """
    heights, background, coverage = response
    depth, height, width = heights.shape
    weights, depths, squares, balances = rows[0], rows[1], rows[2], rows[3]
    limits, bends, shares, bumps, above, here, below = rows[4], rows[5], rows[6], rows[7], rows[8], rows[9], rows[10]
    zero, one, two, cost = np.float32(0), np.float32(1), np.float32(2), np.float32(constants.anisotropy)
    a, b, c = np.float32(curvatures[0, 0]), np.float32(curvatures[0, 1] / 4), np.float32(curvatures[0, 2])
    d, e, f = np.float32(curvatures[1, 0]), np.float32(curvatures[1, 1] / 4), np.float32(curvatures[1, 2])
    g, h, i = np.float32(curvatures[2, 0]), np.float32(curvatures[2, 1] / 4), np.float32(curvatures[2, 2])
    pits, scale = rows[11], (a + c) / two
    for x in range(1, width - 1):
        shares[x] = 1
    for z in range(depth):
        for x in range(width):
            below[x] = heights[z, 0, x] + background[z, 0, x]
        for node in range(sums.shape[2]):
            for x in range(width):
                weights[x] = squares[x] = depths[x] = balances[x] = 0
            for column in range(sums.shape[3] if before.size else 0):
                rough = max(first_excess[z, node, column], one)
                limit = constants.footprint * constants.footprint * units[1] * first_white[z, node, column] * rough
                # Where the null is rough, the background's bends are bumps like any other. Elsewhere they are a cloud.
                bend = max(1 - constants.bends / rough, 0.0)
                for x in range(np.uint64(column * block), np.uint64(min(column * block + block, width))):
                    limits[x], bends[x] = limit, bend
            top, bottom = node * block, min(node * block + block, height)
            for y in range(top, min(bottom, height - 1)):
                above, here, below = here, below, above
                upper, own, lower = heights[z, max(y - 1, 0)], heights[z, y], heights[z, y + 1]
                level, sharp = background[z, y + 1], sharpness[z, y]
                for x in range(width):
                    below[x] = lower[x] + level[x]
                if y == 0:
                    continue
                for x in range(width - 2):
                    yy, xx = above[x + 1] + below[x + 1] - two * here[x + 1], here[x] + here[x + 2] - two * here[x + 1]
                    yx = above[x] + below[x + 2] - above[x + 2] - below[x]
                    curvature = a * yy + b * yx + c * xx
                    first, second = d * yy + e * yx + f * xx, g * yy + h * yx + i * xx
                    anisotropy = np.sqrt(first * first + second * second)
                    sharp[x + 1], bumps[x + 1] = sharpness_of(curvature, anisotropy, cost), curvature
                    pits[x + 1] = max(sharpness_of(-curvature, anisotropy, cost), zero)
                if coverage.size or before.size:
                    for x in range(width - 2):
                        shares[x + 1] = coverage[z, y, x + 1] if coverage.size else one
                if before.size:
                    earlier = before[z, y]
                    for x in range(width):
                        shares[x] *= limits[x] / (limits[x] + (earlier[x] - own[x]) * (earlier[x] - own[x]))
                        squares[x] += shares[x] * own[x] * own[x]
                    for x in range(width - 2):
                        bare = scale * (own[x] + own[x + 2] + upper[x + 1] + lower[x + 1] - two * two * own[x + 1])
                        balances[x + 1] -= np.copysign(shares[x + 1], bare + bends[x + 1] * (bumps[x + 1] - bare))
                for x in range(width):
                    weights[x] += shares[x]
                    depths[x] += shares[x] * pits[x] * pits[x]
            for column in range(sums.shape[3]):
                left, right = column * block, min(column * block + block, width)
                weight, pit, square, balance = np.float32(1e-6), zero, zero, zero
                for x in range(np.uint64(left), np.uint64(right)):
                    weight, pit, square, balance = (
                        weight + weights[x],
                        pit + depths[x],
                        square + squares[x],
                        balance + balances[x],
                    )
                white = variance_at(noise, float(background[z, (top + bottom) // 2, (left + right) // 2]))
                sums[0, z, node, column], sums[1, z, node, column] = weight, pit / (white * units[1] * units[2])
                sums[2, z, node, column], sums[3, z, node, column] = square / (white * units[0]), balance
                sums[4, z, node, column] = white


def _average_alike(sums: Volume, weights: Volume, similar: float) -> tuple[Volume, Volume]:
    """Average the variances `sums / weights` around each block, over the blocks that are about as rough as it.

    This is a bilateral filter. A block with r times the variance weighs sqrt(r) / (1 + (r / similar)^3), so neither a
    rough nucleus nor an empty field sets the null of what lies beside it. Also return the sum of the weights.
    """
    means, counts = np.empty(sums.shape, np.float32), np.empty(sums.shape, np.float32)
    # Margins of no weight let a slice be read as one long row.
    planes = np.zeros((7, (sums.shape[1] + 4 * _FAR + 1) * (sums.shape[2] + 2 * _FAR)), np.float32)
    _bilateral(sums, weights, similar**-3, planes, means, counts)
    return means, counts


@kernel
def _bilateral(sums: Volume, weights: Volume, cut: float, planes: Weights, means: Volume, counts: Volume) -> None:
    depth, height, width = sums.shape
    reach, one = 2 * _FAR, np.float32(1)
    stride = width + reach
    start = reach * stride + reach
    shares, products, cubes, own, totals, count = planes[0], planes[1], planes[2], planes[3], planes[4], planes[5]
    window = planes[6]
    for k in range(reach + 1):
        window[k] = np.exp(-0.5 * k * k / (_FAR * _FAR))
    for z in range(depth):
        for y in range(height):
            for x in range(width):
                n = np.uint64(y * stride + x)
                variance = min(sums[z, y, x] / weights[z, y, x], 1e9) + 0.01
                at = n + np.uint64(start)
                shares[at], cubes[at] = weights[z, y, x] * np.sqrt(variance), variance * variance * variance
                products[at], own[n], totals[n], count[n] = shares[at] * variance, cut / cubes[at], 0, 0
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
        for y in range(height):
            for x in range(width):
                n = np.uint64(y * stride + x)
                means[z, y, x] = totals[n] / count[n]
                counts[z, y, x] = 4 * count[n] * weights[z, y, x] / shares[n + np.uint64(start)]
