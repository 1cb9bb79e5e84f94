"""The smooth background of each slice, computed on a coarse grid of nodes."""

import math

import numpy as np

from algorithms.core.arrays import Volume
from algorithms.detection.matched_filter.filters import along_y, kernel, local_linear, transposed

_NODES_PER_SIGMA = 1.5
_SPREAD = 0.7  # the sigma, in nodes, of the blur that brings nodes back to pixels


class Background:
    """A Gaussian blur of width `sigma`, sharpened so that slopes and parabolas pass unchanged.

    Along each axis its transfer function is (1 + u) exp(-u), with u = (sigma * frequency)^2 / 2.
    """

    def __init__(self, shape: tuple[int, ...], sigma: float) -> None:
        self.sigma = sigma
        counts = [max(math.ceil((size - 1) * _NODES_PER_SIGMA / sigma) + 1, 2) for size in shape[1:]]
        self.steps = [(size - 1) / (count - 1) for size, count in zip(shape[1:], counts, strict=True)]
        self._to_nodes, self._expand = [], []
        for size, count, step in zip(shape[1:], counts, self.steps, strict=True):
            first_blur = math.sqrt(sigma**2 - (_SPREAD * step) ** 2)
            self._to_nodes.append(local_linear(size, np.linspace(0, size - 1, count), first_blur))
            self._expand.append(local_linear(count, np.arange(size) / step, _SPREAD))

    def __call__(self, volume: Volume) -> Volume:
        """Estimate the background at every pixel."""
        down, across = (0.5 * (self.sigma / step) ** 2 for step in self.steps)
        levels = along_y(transposed(along_y(volume, self._to_nodes[0])), self._to_nodes[1])  # (z, x, y)
        sharpened = np.empty_like(levels)
        _sharpen(levels, across, down, np.empty((2, levels.shape[2] + 4), np.float32), sharpened)
        return along_y(transposed(along_y(sharpened, self._expand[1])), self._expand[0])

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
def _sharpen(levels: Volume, down: float, across: float, rows: Volume, result: Volume) -> None:
    """Take these multiples of their second differences off the levels, down to the lowest within two nodes.

    Beside a bright edge the sharpening would otherwise dig a trench, and so raise a ridge in what is left.
    """
    depth, height, width = levels.shape
    row, lowest = rows[0], rows[1]
    for z in range(depth):
        for y in range(height):
            here, above, below = levels[z, y], levels[z, max(y - 1, 0)], levels[z, min(y + 1, height - 1)]
            top, bottom = levels[z, max(y - 2, 0)], levels[z, min(y + 2, height - 1)]
            for x in range(width):
                row[x] = here[x] - down * (0 < y < height - 1) * (above[x] + below[x] - 2 * here[x])
                lowest[x + 2] = min(top[x], above[x], here[x], below[x], bottom[x])
            lowest[0] = lowest[1] = lowest[2]
            lowest[-1] = lowest[-2] = lowest[-3]
            for x in range(width):
                bend = row[x - 1] + row[x + 1] - 2 * row[x] if 0 < x < width - 1 else 0.0
                floor = min(lowest[x], lowest[x + 1], lowest[x + 2], lowest[x + 3], lowest[x + 4])
                result[z, y, x] = max(row[x] - across * bend, floor)
