"""Estimate, around each place, how much a filter's height and sharpness vary where there is no spot.

Sharpness is a peak's curvature less its anisotropy. Its variance is measured on pits, which spots and edges do not
make. The height's is measured on what the fitted spots leave.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from algorithms.core.arrays import Floats, Volume
from algorithms.detection.matched_filter.constants import Constants
from algorithms.detection.matched_filter.filters import correlate, gaussian_taps, kernel
from algorithms.detection.matched_filter.noise import BALANCE_PER_SKEWNESS, Noise, variance_at
from algorithms.detection.matched_filter.response import Response
from algorithms.detection.matched_filter.template import Template

_RIDGE_SLOPE = 2.0  # so that a ridge's veto spares round peaks in noise
_NEAR = gaussian_taps(0.75, (0, 1, 0))  # in blocks
_WIDE = gaussian_taps(6.0, (0, 1, 0))
_STEPS = np.arange(-14, 15, 2)  # every other block is enough, once they are blurred
_FAR = np.exp(-0.5 * (_STEPS[:, None] ** 2 + _STEPS**2) / 7.0**2).astype(np.float32)
_FAR[_FAR[0].max() > _FAR] = 0  # a disc


class Null(NamedTuple):
    """Maps on a grid of blocks. An excess is a variance over the one that the pixels' white noise would give."""

    white: Volume  # the pixels' variance
    sharpness_excess: Volume
    height_excess: Volume
    nearby_excess: Volume  # of the height, within about a block
    skewness: Volume  # of the curvature
    samples: Volume  # the binned pixels that the estimates rest on


@kernel
def sharpness_of(curvature: np.float32, anisotropy: np.float32, cost: np.float32, ridge: np.float32) -> np.float32:
    """Return a peak's curvature less the `cost` of its anisotropy, falling to zero as it becomes a `ridge`."""
    return min(curvature - cost * anisotropy, np.float32(_RIDGE_SLOPE) * (curvature - ridge * anisotropy))


def estimate_null(
    response: Response, template: Template, noise: Noise, constants: Constants, unfitted: tuple[Response, Null] | None
) -> tuple[Null, Volume]:
    """Return the null, and each pixel's sharpness.

    `unfitted` holds the response and the null of the frame itself, if `response` is of what the fitted spots leave.
    Without it the height's excess is not measured.
    """
    depth, height, width = response.height.shape
    sums = np.zeros((5, depth, -(-height // template.block), -(-width // template.block)), np.float32)
    sharpness = np.zeros_like(response.height)
    before, rough = (
        (unfitted[0], unfitted[1].white * np.maximum(unfitted[1].sharpness_excess, 1))
        if unfitted
        else (response, sums[0] + 1)
    )
    height_variance, sharpness_variance = template.white_variances
    footprints = rough * np.float32(constants.footprint**2 * sharpness_variance)
    units = height_variance, sharpness_variance * _pit_variance(constants.anisotropy, constants.ridge)
    # Where the null is rough, the background's bends are bumps like any other. Elsewhere they are a smooth cloud.
    bends = np.maximum(1 - np.float32(constants.bends) / unfitted[1].sharpness_excess, 0) if unfitted else rough
    _sum_blocks(
        response,
        before.height,
        footprints,
        template.curvatures,
        template.block,
        bends,
        constants,
        np.zeros((13, width), np.float32),
        sharpness,
        sums,
    )
    _normalise(sums, noise, *units)
    near = correlate(sums[:3].reshape(-1, *sums.shape[2:]), _NEAR, _NEAR.weights).reshape(3, *sums.shape[1:])
    weights, squares, pits = near if depth == 1 else (correlate(part, template.across_slices) for part in near)
    weights += np.float32(1e-6)
    white, (excess, samples) = sums[3], _average_alike(pits, weights, constants.similar_sharpness)
    if not unfitted:
        return Null(white, excess, excess, excess, np.zeros_like(white), samples), sharpness
    # In a crowd the gaps between spots are pits. But a fit also takes the bumps out of a texture.
    excess = np.minimum(
        unfitted[1].sharpness_excess * unfitted[1].white / white, np.float32(constants.refitted) * excess
    )
    height_excess = _average_alike(squares, weights, constants.similar_height)[0]
    far = correlate(np.concatenate(sums[::4]), _WIDE, _WIDE.weights).reshape(2, *sums.shape[1:])
    total, balance = far if depth == 1 else (correlate(part, template.across_slices) for part in far)
    skewness = (balance / (BALANCE_PER_SKEWNESS * total + 1e-6)).astype(np.float32)
    return Null(white, excess, height_excess, squares / weights, skewness, samples), sharpness


@lru_cache
def _pit_variance(cost: float, ridge: float) -> float:
    """Return what the pits measure in a Gaussian field whose Laplacian has unit variance.

    Its anisotropy is then Rayleigh's, of mean square 1. Averaging alike places favours the rougher ones by a tenth.
    """
    curvature, anisotropy = np.meshgrid(np.arange(0.025, 6, 0.05), np.arange(0.025, 4, 0.05))
    density = np.exp(-(curvature**2) / 2 - anisotropy**2) * anisotropy
    depth = np.minimum(curvature - cost * anisotropy, _RIDGE_SLOPE * (curvature - ridge * anisotropy)).clip(0)
    return 1.1 * float(np.average(depth**2, weights=density)) / 2


@kernel
def _sum_blocks(
    response: Response,
    before: Volume,
    footprints: Volume,
    curvatures: Floats,
    block: int,
    bends: Volume,
    constants: Constants,
    rows: Volume,
    sharpness: Volume,
    sums: Volume,
) -> None:
    """Give each block its sums of weights, of squared heights and of squared pits, and its mean background."""
    heights, background, coverage = response
    depth, height, width = heights.shape
    signs, balances, whole = rows[10], rows[11], rows[12]
    weights, squares, depths, levels = rows[0], rows[1], rows[2], rows[3]
    limits, shares, pits, above, here, below = rows[4], rows[5], rows[6], rows[7], rows[8], rows[9]
    zero, two, cost, ridge = np.float32(0), np.float32(2), np.float32(constants.anisotropy), np.float32(constants.ridge)
    a, b, c = np.float32(curvatures[0, 0]), np.float32(curvatures[0, 1] / 4), np.float32(curvatures[0, 2])
    d, e, f = np.float32(curvatures[1, 0]), np.float32(curvatures[1, 1] / 4), np.float32(curvatures[1, 2])
    g, h, i = np.float32(curvatures[2, 0]), np.float32(curvatures[2, 1] / 4), np.float32(curvatures[2, 2])
    one, scale = np.float32(1), (a + c) / two
    for z in range(depth):
        for x in range(width):
            below[x] = heights[z, 0, x] + background[z, 0, x]
        for node in range(sums.shape[2]):
            for x in range(width):
                weights[x] = squares[x] = depths[x] = levels[x] = balances[x] = 0
            for column in range(sums.shape[3]):
                for x in range(np.uint64(column * block), np.uint64(min(column * block + block, width))):
                    limits[x], whole[x] = footprints[z, node, column], bends[z, node, column]
            top, bottom = node * block, min(node * block + block, height)
            for y in range(top, bottom):
                above, here, below = here, below, above
                own, level, share = heights[z, y], background[z, y], np.float32(1 / (bottom - top))
                for x in range(width):
                    levels[x] += share * level[x]
                if y == height - 1:
                    continue
                next_height, next_level = heights[z, y + 1], background[z, y + 1]
                for x in range(width):
                    below[x] = next_height[x] + next_level[x]
                if y == 0:
                    continue
                bumps, earlier = sharpness[z, y], before[z, y]
                for x in range(width - 2):
                    yy, xx = above[x + 1] + below[x + 1] - two * here[x + 1], here[x] + here[x + 2] - two * here[x + 1]
                    yx = above[x] + below[x + 2] - above[x + 2] - below[x]
                    curvature, first, second = (
                        a * yy + b * yx + c * xx,
                        d * yy + e * yx + f * xx,
                        g * yy + h * yx + i * xx,
                    )
                    anisotropy = np.sqrt(first * first + second * second)
                    bumps[x + 1] = sharpness_of(curvature, anisotropy, cost, ridge)
                    pits[x + 1] = max(sharpness_of(-curvature, anisotropy, cost, ridge), zero)
                    signs[x + 1] = curvature
                upper, lower = heights[z, y - 1], heights[z, y + 1]
                for x in range(width - 2):
                    bare = scale * (own[x] + own[x + 2] + upper[x + 1] + lower[x + 1] - two * two * own[x + 1])
                    signs[x + 1] = whole[x + 1] * signs[x + 1] + (one - whole[x + 1]) * bare
                for x in range(width):
                    shares[x] = limits[x] / (limits[x] + (earlier[x] - own[x]) * (earlier[x] - own[x]))
                if coverage.size:
                    covered = coverage[z, y]
                    for x in range(width):
                        shares[x] *= covered[x]
                shares[0] = shares[width - 1] = 0
                for x in range(width):
                    weights[x] += shares[x]
                    squares[x] += shares[x] * own[x] * own[x]
                    depths[x] += shares[x] * pits[x] * pits[x]
                    balances[x] -= np.copysign(shares[x], signs[x])
            for column in range(sums.shape[3]):
                left, right = column * block, min(column * block + block, width)
                for part in range(5):
                    total, row = zero, rows[11 if part == 4 else part]
                    for x in range(np.uint64(left), np.uint64(right)):
                        total += row[x]
                    sums[part, z, node, column] = total / (right - left) if part == 3 else total


@kernel
def _normalise(sums: Volume, noise: Noise, height_variance: float, pit_variance: float) -> None:
    """Replace each block's background by the pixels' variance there, and divide its sums by what white noise gives."""
    blocks = sums.reshape(5, sums.size // 5)
    for n in range(blocks.shape[1]):
        blocks[3, n] = variance_at(noise, blocks[3, n])
        blocks[1, n] /= blocks[3, n] * height_variance
        blocks[2, n] /= blocks[3, n] * pit_variance


def _average_alike(sums: Volume, weights: Volume, similar: float) -> tuple[Volume, Volume]:
    """Average the variances `sums / weights` around each block, over the blocks that are about as rough as it.

    This is a bilateral filter. A block with r times the variance weighs sqrt(r) / (1 + (r / similar)^3), so neither a
    rough nucleus nor an empty field sets the null of what lies beside it. Also return the sum of the weights.
    """
    means, counts = np.zeros((2, *sums.shape), np.float32)
    # Margins of no weight let every row be read whole.
    planes = np.zeros((3, sums.shape[1], sums.shape[2] + 2 * len(_FAR) - 2), np.float32)
    _bilateral(sums, weights, _FAR, np.float32(similar**-3), planes, means, counts)
    return means, counts


@kernel
def _bilateral(
    sums: Volume, weights: Volume, window: Volume, cut: np.float32, planes: Volume, means: Volume, counts: Volume
) -> None:
    depth, height, width = sums.shape
    reach, one = len(window) - 1, np.float32(1)
    deviations, shares, inverse = planes[0], planes[1], planes[2, 0]
    for z in range(depth):
        for y in range(height):
            for x in range(width):
                shares[y, reach + x] = weights[z, y, x]
                deviations[y, reach + x] = np.sqrt(sums[z, y, x] / weights[z, y, x] + np.float32(0.01))
        for y in range(height):
            mean, count = means[z, y], counts[z, y]
            for x in range(width):
                inverse[x] = one / deviations[y, reach + x]
            for j in range(len(window)):
                row = y + 2 * j - reach
                if 0 <= row < height:
                    for i in range(max((reach - width) // 2, 0), min((reach + width) // 2 + 1, len(window))):
                        others, share, near = deviations[row, 2 * i :], shares[row, 2 * i :], window[j, i]
                        for x in range(width if near else 0):
                            ratio = others[x] * inverse[x]
                            cube = min(ratio * ratio * ratio, np.float32(1e9))
                            weight = near * share[x] * ratio / (one + cut * cube * cube)
                            mean[x] += weight * others[x] * others[x]
                            count[x] += weight
            for x in range(width):
                mean[x] /= count[x]
                count[x] *= 4  # for the blocks that were skipped
