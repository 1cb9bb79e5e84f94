"""Linear filters on (z, y, x) volumes of float32. An image is a volume of one slice."""

import math
from typing import NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

Volume = NDArray[np.float32]
Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]

GAUSSIAN_REACH = 3.3  # in sigmas


class Taps(NamedTuple):
    """A filter as a list of (z, y, x) offsets and their weights."""

    offsets: Indices
    weights: NDArray[np.float32]


def gaussian_taps(sigma: float, direction: tuple[float, float, float]) -> Taps:
    """A Gaussian of unit sum along a line. Off the axes, the taps are the pixels nearest to the line."""
    step = np.array(direction) / np.abs(direction).max()
    spread = sigma / float(np.linalg.norm(step))
    reach = round(GAUSSIAN_REACH * spread)
    steps = np.arange(-reach, reach + 1)
    weights = np.exp(-0.5 * (steps / spread) ** 2)
    return Taps(np.rint(steps[:, None] * step).astype(np.int64), (weights / weights.sum()).astype(np.float32))


def correlate(volume: Volume, *filters: Taps) -> Volume:
    """Apply the filters in turn. What lies beyond the volume counts as zero."""
    for taps in filters:
        result = np.empty_like(volume)
        _correlate(volume, taps.offsets, taps.weights, result)
        volume = result
    return volume


@numba.njit(cache=True, nogil=True, fastmath=True)
def _correlate(volume: Volume, offsets: Indices, weights: NDArray[np.float32], result: Volume) -> None:
    depth, height, width = volume.shape
    for z in range(depth):
        for y in range(height):
            for x in range(width):
                result[z, y, x] = 0
            for tap in range(len(weights)):
                plane, row, shift = z + offsets[tap, 0], y + offsets[tap, 1], offsets[tap, 2]
                if 0 <= plane < depth and 0 <= row < height:
                    weight = weights[tap]
                    # Unsigned indices spare the test for negative ones, which would keep the loop from vectorising.
                    target, source = np.uint64(max(-shift, 0)), np.uint64(max(shift, 0))
                    for step in range(np.uint64(max(width - abs(shift), 0))):
                        result[z, y, target + step] += weight * volume[plane, row, source + step]


class Band(NamedTuple):
    """A banded matrix: row i holds `weights[i]` from column `starts[i]` on."""

    starts: Indices
    weights: NDArray[np.float32]


def local_linear(size: int, positions: Floats, sigma: float) -> Band:
    """Fit a line with Gaussian weights to `size` samples around each position, and read it there.

    Away from the ends this is a Gaussian blur; at the ends it still leaves a slope unchanged.
    """
    span = min(2 * math.ceil(GAUSSIAN_REACH * sigma) + 1, size)
    starts = np.clip(np.rint(positions).astype(np.int64) - span // 2, 0, size - span)
    distances = starts[:, None] + np.arange(span) - positions[:, None]
    weights = np.exp(-0.5 * (distances / sigma) ** 2)
    weights /= weights.sum(axis=1, keepdims=True)
    mean = (weights * distances).sum(axis=1, keepdims=True)
    variance = (weights * (distances - mean) ** 2).sum(axis=1, keepdims=True)
    return Band(starts, (weights * (1 - mean * (distances - mean) / (variance + 1e-12))).astype(np.float32))


def along_y(volume: Volume, band: Band) -> Volume:
    """Multiply each slice by the banded matrix."""
    result = np.zeros((volume.shape[0], len(band.starts), volume.shape[2]), np.float32)
    _mix_rows(volume, band.starts, band.weights, result)
    return result


def along_x(volume: Volume, band: Band) -> Volume:
    """The same along x. It transposes, so it is meant for volumes that are already coarse along y."""
    return np.ascontiguousarray(along_y(np.ascontiguousarray(volume.swapaxes(1, 2)), band).swapaxes(1, 2))


@numba.njit(cache=True, nogil=True, fastmath=True)
def _mix_rows(volume: Volume, starts: Indices, weights: NDArray[np.float32], result: Volume) -> None:
    for z in range(result.shape[0]):
        for y in range(result.shape[1]):
            for tap in range(weights.shape[1]):
                weight, row = weights[y, tap], starts[y] + tap
                for x in range(result.shape[2]):
                    result[z, y, x] += weight * volume[z, row, x]
