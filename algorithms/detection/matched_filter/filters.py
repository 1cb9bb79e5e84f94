"""Linear filters on (z, y, x) volumes of float32, as banded matrices. An image is a volume of one slice."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from algorithms.core import kernels
from algorithms.core.arrays import Floats, Indices, Volume

Weights = NDArray[np.float32]

GAUSSIAN_REACH = 3.3  # in sigmas

# These kernels allocate nothing, so they need not count references to arrays: that is slow to compile and to run.
kernel = kernels.kernel(fastmath=True, _nrt=False)
exact_kernel = kernels.kernel(fastmath={"reassoc", "contract"}, _nrt=False)  # for pixels that may be NaN


class Band(NamedTuple):
    """A banded matrix: row i holds `weights[i]` in the `columns[i]`. Their number is a multiple of four."""

    columns: Indices
    weights: Weights


def band(columns: Indices, weights: Floats, size: int) -> Band:
    """Return the band of these rows, without what lies outside its `size` columns."""
    weights, spare = weights * ((columns >= 0) & (columns < size)), ((0, 0), (0, -columns.shape[1] % 4))
    return Band(np.pad(columns.clip(0, size - 1), spare, "edge"), np.pad(weights, spare).astype(np.float32))


def gaussian(sigma: float) -> tuple[Indices, Floats]:
    """Return the offsets and the weights of a Gaussian of unit sum."""
    offsets = np.arange(-round(GAUSSIAN_REACH * sigma), round(GAUSSIAN_REACH * sigma) + 1)
    weights = np.exp(-0.5 * (offsets / sigma) ** 2)
    return offsets, weights / weights.sum()


def gaussian_band(size: int, sigma: float) -> Band:
    """Return the Gaussian blur of `size` samples, beyond which is zero."""
    offsets, weights = gaussian(sigma)
    return band(np.arange(size)[:, None] + offsets, weights, size)


def local_linear(size: int, positions: Floats, sigma: float) -> Band:
    """Fit a line with Gaussian weights to `size` samples around each position, and read it there.

    Away from the ends this is a Gaussian blur; at the ends it still leaves a slope unchanged.
    """
    span = min(4 * max(round(GAUSSIAN_REACH * sigma / 2), 1), size)
    columns = np.clip(np.ceil(positions - span / 2).astype(np.int64), 0, size - span)[:, None] + np.arange(span)
    distances = columns - positions[:, None]
    weights = np.exp(-0.5 * (distances / sigma) ** 2)
    weights /= weights.sum(axis=1, keepdims=True)
    mean = (weights * distances).sum(axis=1, keepdims=True)
    variance = (weights * (distances - mean) ** 2).sum(axis=1, keepdims=True)
    return band(columns, weights * (1 - mean * (distances - mean) / (variance + 1e-12)), size)


@kernel
def mix(matrix: Band, row: int, source: Weights, stride: int, target: Weights) -> None:
    """Set `target` to the sum of the runs of `source` that start at a row's columns times `stride`, by its weights."""
    columns, weights = matrix
    for tap in range(0, columns.shape[1], 4):  # four at a time, for a quarter of the stores
        a, b = np.uint64(columns[row, tap] * stride), np.uint64(columns[row, tap + 1] * stride)
        c, d = np.uint64(columns[row, tap + 2] * stride), np.uint64(columns[row, tap + 3] * stride)
        p, q, r, s = weights[row, tap], weights[row, tap + 1], weights[row, tap + 2], weights[row, tap + 3]
        if tap == 0:
            for x in range(np.uint64(len(target))):
                target[x] = p * source[a + x] + q * source[b + x] + r * source[c + x] + s * source[d + x]
        else:
            for x in range(np.uint64(len(target))):
                target[x] += p * source[a + x] + q * source[b + x] + r * source[c + x] + s * source[d + x]


@kernel
def multiply(matrix: Band, source: Weights, width: int, target: Weights) -> None:
    """Multiply the band with `source`. That and `target` are flat, in rows of `width`."""
    for row in range(len(matrix.columns)):
        mix(matrix, row, source, width, target[row * width : (row + 1) * width])


def along_first_axis(array: Volume, matrix: Band) -> Volume:
    """Return the product of the band and the array."""
    result = np.empty((len(matrix.columns), *array.shape[1:]), np.float32)
    multiply(matrix, array.ravel(), array[0].size, result.ravel())
    return result


class Blur:
    """A Gaussian blur of each slice, for slices of this height. Beyond them is zero."""

    def __init__(self, height: int, sigma: float) -> None:
        offsets, weights = gaussian(sigma)
        self._down, self._reach = gaussian_band(height, sigma), len(offsets) // 2
        self._across = band(offsets[None] + self._reach, weights, len(offsets))

    def __call__(self, volume: Volume) -> Volume:
        result, line = np.empty_like(volume), np.zeros(volume.shape[-1] + 2 * self._reach, np.float32)
        _blur(volume.ravel(), self._down, self._across, self._reach, line, result.ravel())
        return result


@kernel
def _blur(volume: Weights, down: Band, across: Band, reach: int, line: Weights, result: Weights) -> None:
    height, width = len(down.columns), len(line) - 2 * reach
    for row in range(len(volume) // width):
        y = row % height
        mix(down, y, volume[(row - y) * width :], width, line[reach : reach + width])
        mix(across, 0, line, 1, result[row * width : (row + 1) * width])


def blur_along(volume: Volume, sigma: float, angle: float) -> Volume:
    """Blur each slice along a line, through the pixels nearest to it. Beyond the slice is zero."""
    step = np.array([math.sin(angle), math.cos(angle)])
    longer = np.abs(step).max()
    steps, weights = gaussian(sigma * longer)
    reach, (_, height, width) = len(steps) // 2, volume.shape
    padded = np.pad(volume, ((0, 0), (reach, reach), (reach, reach)))
    starts = (np.rint(steps[:, None] * step / longer).astype(np.int64) + reach) @ [padded.shape[2], 1]
    result = np.empty(padded.size, np.float32)
    length = padded.size - 2 * reach * (padded.shape[2] + 1)
    mix(band(starts[None], weights, padded.size), 0, padded.ravel(), 1, result[:length])
    return np.ascontiguousarray(result.reshape(padded.shape)[:, :height, :width])


def binned(volume: Volume, side: int) -> Volume:
    """Return the means of squares of `side` x `side` pixels. Rows and columns that are left over are dropped."""
    if side == 1:
        return volume
    means = np.zeros((len(volume), volume.shape[1] // side, volume.shape[2] // side), np.float32)
    _bin(volume, side, np.empty(volume.shape[2], np.float32), means)
    return means


@kernel
def _bin(volume: Volume, side: int, sums: Weights, means: Volume) -> None:
    scale = np.float32(1 / (side * side))
    for z in range(means.shape[0]):
        for y in range(means.shape[1]):
            for x in range(len(sums)):
                sums[x] = 0
            for row in range(y * side, y * side + side):
                for x in range(len(sums)):
                    sums[x] += volume[z, row, x]
            for column in range(side):
                for x in range(means.shape[2]):
                    means[z, y, x] += scale * sums[np.uint64(x * side + column)]
