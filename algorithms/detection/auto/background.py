"""The smooth background of each slice, computed on a coarse grid of nodes."""

import math

import numpy as np
from numpy.typing import ArrayLike

from algorithms.detection.auto.filters import Floats, Volume, along_x, along_y, local_linear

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
        self._reduce, self._expand, self.nearest = [], [], []
        for size, count, step in zip(shape[1:], counts, self.steps, strict=True):
            first_blur = math.sqrt(sigma**2 - (_SPREAD * step) ** 2)
            self._reduce.append(local_linear(size, np.arange(count) * step, first_blur))
            self._expand.append(local_linear(count, np.arange(size) / step, _SPREAD))
            self.nearest.append(np.rint(np.arange(size) / step).astype(np.int64))

    def levels(self, volume: Volume) -> Volume:
        """The blurred volume at the nodes."""
        return along_x(along_y(volume, self._reduce[0]), self._reduce[1])

    def surface(self, levels: Volume) -> Volume:
        """The background at every pixel."""
        nodes = levels.copy()
        nodes[:, 1:-1] -= 0.5 * (self.sigma / self.steps[0]) ** 2 * np.diff(nodes, 2, axis=1)
        nodes[:, :, 1:-1] -= 0.5 * (self.sigma / self.steps[1]) ** 2 * np.diff(nodes, 2, axis=2)
        # Beside a bright edge the sharpening would dig a trench, and so raise a ridge in what is left.
        np.maximum(nodes, _lowest_nearby(levels), out=nodes)
        return along_y(along_x(nodes, self._expand[1]), self._expand[0])

    def absorbed(self, variance: ArrayLike) -> Floats:
        """Along one axis, the share of the peak of a Gaussian of this variance that goes into the background."""
        share = self.sigma**2 / (np.asarray(variance, float) + self.sigma**2)
        return np.sqrt(1 - share) * (1 + share / 2)

    def absorbed_twice(self, variance: float) -> float:
        """The same for two passes of the filter, which the variance of filtered noise needs."""
        share = self.sigma**2 / (variance + 2 * self.sigma**2)
        return math.sqrt(1 - 2 * share) * (1 + share + 0.75 * share**2)


def _lowest_nearby(levels: Volume) -> Volume:
    """The least level within two nodes."""
    lowest = levels.copy()
    for view in (lowest, lowest.swapaxes(1, 2)) * 2:
        pairs = np.minimum(view[:, 1:], view[:, :-1])
        view[:, 1:] = pairs
        np.minimum(view[:, :-1], pairs, out=view[:, :-1])
    return lowest
