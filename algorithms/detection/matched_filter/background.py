"""The smooth background of each slice: a Gaussian blur, sharpened so that slopes and parabolas pass unchanged.

Along each axis its transfer function is (1 + u) exp(-u), with u = (sigma * frequency)^2 / 2. It is computed on a coarse
grid of nodes.
"""

import math
from functools import lru_cache

import numpy as np

from algorithms.core.arrays import Volume
from algorithms.detection.matched_filter.filters import (
    Band,
    Record,
    Weights,
    band_of,
    kernel,
    local_linear,
    mix,
    multiply,
)

_SPACING = 2 / 3  # of the nodes, in sigmas; and the sigma, in nodes, of the blur that brings them back to pixels


@lru_cache(maxsize=64)
def background_bands(size: int, sigma: float) -> tuple[Band, Band]:
    """Return the bands that take `size` pixels to nodes, and back."""
    sigma = max(sigma, 1 / _SPACING + 1e-9)  # nodes are no closer than pixels
    count = math.ceil((size - 1) / (_SPACING * sigma)) + 1
    step = (size - 1) / (count - 1)
    reduce = local_linear(size, np.linspace(0, size - 1, count), math.sqrt(sigma**2 - (_SPACING * step) ** 2))
    return reduce, local_linear(count, np.arange(size) / step, _SPACING)


@kernel
def absorbed(sigma: float, variance: float) -> float:
    """Along one axis, the share of the peak of a Gaussian of this variance that goes into a background of `sigma`."""
    share = sigma**2 / (variance + sigma**2)
    return math.sqrt(1 - share) * (1 + share / 2)


def absorbed_twice(sigma: float, variance: float) -> float:
    """Return `absorbed` for two passes of the filter, which the variance of filtered noise needs."""
    share = sigma**2 / (variance + 2 * sigma**2)
    return math.sqrt(1 - 2 * share) * (1 + share + 0.75 * share**2)


@kernel
def estimate_background(
    volume: Volume, bands: Band, template: Record, which: int, scratch: Weights, background: Volume
) -> None:
    """The template's bands from `which` on are those of y and of x. `scratch` holds the rows of nodes three times."""
    reduce_y, expand_y = band_of(bands, template, which), band_of(bands, template, which + 1)
    reduce_x, expand_x = band_of(bands, template, which + 2), band_of(bands, template, which + 3)
    (depth, height, width), sigma = volume.shape, template.sigmas[which]
    rows, columns = len(reduce_y.columns), len(reduce_x.columns)
    down, across = (sigma * (rows - 1) / (height - 1)) ** 2 / 2, (sigma * (columns - 1) / (width - 1)) ** 2 / 2
    first, second, pixels = scratch, scratch[rows * width :], volume.reshape(volume.size)
    for z in range(depth):
        multiply(reduce_y, pixels[z * height * width :], width, first)
        _transpose(first, (width, 1), second, (1, rows), rows, width)
        multiply(reduce_x, second, rows, first)
        _sharpen(first, columns, rows, across, down, second[rows * width :], second)
        multiply(expand_x, second, rows, first)
        _transpose(first, (1, rows), second, (width, 1), rows, width)
        for y in range(height):
            mix(expand_y, y, second, width, background[z, y])


@kernel
def _transpose(
    source: Weights, steps: tuple[int, int], target: Weights, strides: tuple[int, int], height: int, width: int
) -> None:
    """Copy between two layouts of a matrix, a row at a time: the caches take a wide matrix's columns badly."""
    for y in range(height):
        for x in range(width):
            target[np.uint64(y * strides[0] + x * strides[1])] = source[np.uint64(y * steps[0] + x * steps[1])]


@kernel
def _sharpen(
    levels: Weights, height: int, width: int, down: float, across: float, room: Weights, result: Weights
) -> None:
    """Take these multiples of their second differences off the levels, down to the lowest within two nodes.

    Beside a bright edge the sharpening would otherwise dig a trench, and so raise a ridge in what is left.
    """
    row, lowest = room[:width], room[width:]
    for y in range(height):
        here, above, below = (
            levels[y * width :],
            levels[max(y - 1, 0) * width :],
            levels[min(y + 1, height - 1) * width :],
        )
        top, bottom = levels[max(y - 2, 0) * width :], levels[min(y + 2, height - 1) * width :]
        for x in range(width):
            row[x] = here[x] - down * (0 < y < height - 1) * (above[x] + below[x] - 2 * here[x])
            lowest[x + 2] = min(top[x], above[x], here[x], below[x], bottom[x])
        lowest[0] = lowest[1] = lowest[2]
        lowest[width + 2] = lowest[width + 3] = lowest[width + 1]
        for x in range(width):
            bend = row[x - 1] + row[x + 1] - 2 * row[x] if 0 < x < width - 1 else 0.0
            floor = min(lowest[x], lowest[x + 1], lowest[x + 2], lowest[x + 3], lowest[x + 4])
            result[y * width + x] = max(row[x] - across * bend, floor)
