"""The smooth background of each slice, computed on a coarse grid of nodes."""

import math

import numpy as np

from algorithms.core.arrays import Volume
from algorithms.detection.matched_filter.filters import Band, Weights, kernel, local_linear, mix, multiply

_NODES_PER_SIGMA = 1.5
_SPREAD = 0.7  # the sigma, in nodes, of the blur that brings nodes back to pixels


class Background:
    """A Gaussian blur of width `sigma`, sharpened so that slopes and parabolas pass unchanged.

    Along each axis its transfer function is (1 + u) exp(-u), with u = (sigma * frequency)^2 / 2.
    """

    def __init__(self, shape: tuple[int, ...], sigma: float) -> None:
        self.sigma = sigma
        reduce, expand, sharpening, counts = [], [], [], []
        for size in shape[1:]:
            counts.append(math.ceil((size - 1) * _NODES_PER_SIGMA / sigma) + 1)
            step = (size - 1) / (counts[-1] - 1)
            first_blur = math.sqrt(sigma**2 - (_SPREAD * step) ** 2)
            reduce.append(local_linear(size, np.linspace(0, size - 1, counts[-1]), first_blur))
            expand.append(local_linear(counts[-1], np.arange(size) / step, _SPREAD))
            sharpening.append(0.5 * (sigma / step) ** 2)
        self._plan, self._room = (*reduce, *expand, *sharpening), (3, counts[0] * max(counts[1], shape[2]) + 4)

    def __call__(self, volume: Volume) -> tuple[Volume, Volume]:
        """Return the background at every pixel, and the volume less it."""
        background, signal = np.empty_like(volume), np.empty_like(volume)
        _estimate(volume.ravel(), *self._plan, np.empty(self._room, np.float32), background.ravel(), signal.ravel())
        return background, signal

    def absorbed_twice(self, variance: float) -> float:
        """Return `absorbed` for two passes of the filter, which the variance of filtered noise needs."""
        share = self.sigma**2 / (variance + 2 * self.sigma**2)
        return math.sqrt(1 - 2 * share) * (1 + share + 0.75 * share**2)


@kernel
def absorbed(sigma: float, variance: float) -> float:
    """Along one axis, the share of the peak of a Gaussian of this variance that goes into a background of `sigma`."""
    share = sigma**2 / (variance + sigma**2)
    return math.sqrt(1 - share) * (1 + share / 2)


@kernel
def _estimate(
    volume: Weights,
    reduce_y: Band,
    reduce_x: Band,
    expand_y: Band,
    expand_x: Band,
    sharpen_y: float,
    sharpen_x: float,
    room: Weights,
    background: Weights,
    signal: Weights,
) -> None:
    height, width = len(expand_y.columns), len(expand_x.columns)
    rows, columns, first, second = len(reduce_y.columns), len(reduce_x.columns), room[0], room[1]
    for start in range(0, len(volume), height * width):
        multiply(reduce_y, volume[start:], width, first)
        _transpose(first, (width, 1), second, (1, rows), rows, width)
        multiply(reduce_x, second, rows, first)
        _sharpen(first, columns, rows, sharpen_x, sharpen_y, room[2], second)
        multiply(expand_x, second, rows, first)
        _transpose(first, (1, rows), second, (width, 1), rows, width)
        for y in range(height):
            left = start + y * width
            mix(expand_y, y, second, width, background[left : left + width])
            for n in range(np.uint64(left), np.uint64(left + width)):
                signal[n] = volume[n] - background[n]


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
