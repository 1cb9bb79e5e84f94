"""Whether a frame's background is so even that a smoother estimate of it, which takes less from the spots, is safe."""

import math
from functools import lru_cache

import numpy as np

from algorithms.core.arrays import Floats, Volume
from algorithms.detection.auto.filters import Band, correlate, kernel
from algorithms.detection.auto.noise import variance_at
from algorithms.detection.auto.scene import Scene
from algorithms.detection.auto.template import Template

_MOST_BENDING = 3.0  # times noise's: what then passes the smoother background costs a filter as much as it gains
_OUTLIER = 8.0  # noise puts a node's square this far above 2 log(nodes) in about one frame of a thousand


def is_even(scene: Scene, template: Template) -> bool:
    """Whether the background under the scene's spots bends little more than noise makes it, and alike everywhere."""
    if scene.frame.missing is not None or scene.frame.saturated is not None:
        return False
    levels, noise = scene.levels(template.background), scene.measured_noise
    pooled, energy = levels, np.ones(1)
    if template.axial is not None:  # what the slices share adds up in the response
        pooled, energy = correlate(levels, template.axial), template.slice_coverage * (template.axial.weights**2).sum()
    white = energy, *_white_bends(template)
    mean, largest = _squared_bends(pooled, levels, *white, noise.levels, noise.variances, noise.gain)
    return mean < _MOST_BENDING and largest < max(mean, 1) * (2 * math.log(levels.size) + _OUTLIER)


@lru_cache(maxsize=32)
def _white_bends(template: Template) -> tuple[Floats, Floats]:
    rows, columns = template.background.to_nodes
    return _moments(rows), _moments(columns)


def _moments(band: Band) -> Floats:
    """In white noise along one axis: each node's variance, its second difference's, and their covariance."""
    count, span = band.weights.shape
    trio = (np.arange(count)[:, None] + np.arange(-1, 2)).clip(0, count - 1)
    shifts = band.starts[trio] - band.starts[trio[:, :1]]
    aligned = np.zeros((count, 3, span + shifts.max()))
    np.put_along_axis(aligned, shifts[..., None] + np.arange(span), band.weights[trio], axis=2)
    node, bend = aligned[:, 1], np.diff(aligned, 2, axis=1)[:, 0]
    bend[[0, -1]] = 0
    return np.array([node * node, bend * bend, node * bend]).sum(axis=2)


@kernel
def _squared_bends(
    pooled: Volume,
    levels: Volume,
    energy: Floats,
    down: Floats,
    across: Floats,
    knots: Floats,
    noise: Floats,
    gain: float,
) -> tuple[float, float]:
    """The mean and the largest of the nodes' squared Laplacians, each over its variance in noise."""
    depth, height, width = levels.shape
    total = largest = count = 0.0
    for z in range(depth):
        for y in range(height):
            here = pooled[z, y]
            above, below = (pooled[z, y - 1], pooled[z, y + 1]) if 0 < y < height - 1 else (here, here)
            for x in range(width):
                white = down[1, y] * across[0, x] + down[0, y] * across[1, x] + 2 * down[2, y] * across[2, x]
                if white > 0:
                    bend = above[x] + below[x] - 2.0 * here[x]
                    bend += here[x - 1] + here[x + 1] - 2.0 * here[x] if 0 < x < width - 1 else 0.0
                    square = bend * bend / (white * energy[z] * variance_at(knots, noise, gain, levels[z, y, x] + 0.0))
                    total, largest, count = total + square, max(largest, square), count + 1
    return total / count if count else 1e300, largest
