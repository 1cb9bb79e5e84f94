"""Linear filters on (z, y, x) volumes of float32. An image is a volume of one slice."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from algorithms.core import kernels
from algorithms.core.arrays import Floats, Indices, Volume

Weights = NDArray[np.float32]

GAUSSIAN_REACH = 3.3  # in sigmas
_IDENTITY = np.ones(1, np.float32)

# These kernels allocate nothing, so they need not count references to arrays: that is slow to compile and to run.
kernel = kernels.kernel(fastmath=True, _nrt=False)
exact_kernel = kernels.kernel(fastmath={"reassoc", "contract"}, _nrt=False)  # for pixels that may be NaN


class Taps(NamedTuple):
    """A filter as a list of (z, y, x) offsets and their weights."""

    offsets: Indices
    weights: Weights


def gaussian_taps(sigma: float, direction: tuple[float, float, float]) -> Taps:
    """A Gaussian of unit sum along a line. Off the axes, the taps are the pixels nearest to the line."""
    step = np.array(direction) / np.abs(direction).max()
    spread = sigma / float(np.linalg.norm(step))
    reach = round(GAUSSIAN_REACH * spread)
    steps = np.arange(-reach, reach + 1)
    weights = np.exp(-0.5 * (steps / spread) ** 2)
    return Taps(np.rint(steps[:, None] * step).astype(np.int64), (weights / weights.sum()).astype(np.float32))


def correlate(volume: Volume, taps: Taps, along_rows: Weights = _IDENTITY) -> Volume:
    """Apply the taps, then an odd number of weights along x while a row is at hand. Beyond the volume is zero."""
    result = np.empty_like(volume)
    rows = np.zeros((2, volume.shape[2] + len(along_rows) + len(taps.weights)), np.float32)
    _correlate(volume, taps.offsets, taps.weights, along_rows, np.empty(rows.shape, np.int64), rows, result)
    return result


@kernels.kernel(fastmath=True, forceinline=True, _nrt=False)
def _mix(source: Volume, starts: Indices, weights: Weights, taps: int, target: Volume) -> None:
    """Set `target` to the weighted sum of the runs of `source` that begin at the first `taps` starts."""
    zero, last = np.float32(0), taps - 1
    for tap in range(0, taps, 4):  # four at a time, for a quarter of the stores
        a, b = source[starts[tap] :], source[starts[min(tap + 1, last)] :]
        c, d = source[starts[min(tap + 2, last)] :], source[starts[min(tap + 3, last)] :]
        p, q = weights[tap], weights[tap + 1] if tap + 1 < taps else zero
        r, s = weights[tap + 2] if tap + 2 < taps else zero, weights[tap + 3] if tap + 3 < taps else zero
        if tap == 0:
            for x in range(len(target)):
                target[x] = p * a[x] + q * b[x] + r * c[x] + s * d[x]
        else:
            for x in range(len(target)):
                target[x] += p * a[x] + q * b[x] + r * c[x] + s * d[x]


@kernel
def _correlate(
    volume: Volume,
    offsets: Indices,
    weights: Weights,
    along_rows: Weights,
    indices: Indices,
    rows: Weights,
    result: Volume,
) -> None:
    depth, height, width = volume.shape
    reach, shifts, starts, kept, padded = 0, indices[0, : len(along_rows)], indices[1], rows[0], rows[1]
    for tap in range(len(weights)):
        reach = max(reach, abs(offsets[tap, 2]))
    for tap in range(len(shifts)):
        shifts[tap] = tap
    source, line = volume.reshape(volume.size), padded[len(shifts) // 2 :]
    for z in range(depth):
        for y in range(height):
            taps = 0
            for tap in range(len(weights)):
                plane, row = z + offsets[tap, 0], y + offsets[tap, 1]
                if 0 <= plane < depth and 0 <= row < height:
                    starts[taps], kept[taps] = (plane * height + row) * width + reach + offsets[tap, 2], weights[tap]
                    taps += 1
            _mix(source, starts, kept, taps, line[reach : max(width - reach, reach)])
            for end in range(2 * reach):  # an oblique filter sticks out of the row's ends
                x = end if end < reach else width - 1 - (end - reach)
                if 0 <= x < width:
                    line[x] = 0
                    for tap in range(len(weights)):
                        plane, row, column = z + offsets[tap, 0], y + offsets[tap, 1], x + offsets[tap, 2]
                        if 0 <= plane < depth and 0 <= row < height and 0 <= column < width:
                            line[x] += weights[tap] * volume[plane, row, column]
            _mix(padded, shifts, along_rows, len(shifts), result[z, y])


class Band(NamedTuple):
    """A banded matrix: row i holds `weights[i]` from column `starts[i]` on."""

    starts: Indices
    weights: Weights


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
    result = np.empty((len(volume), len(band.starts), volume.shape[2]), np.float32)
    _along_y(volume, band.starts, band.weights, np.empty(band.weights.shape[1], np.int64), result)
    return result


@kernel
def _along_y(volume: Volume, starts: Indices, weights: Weights, runs: Indices, result: Volume) -> None:
    depth, height, width = volume.shape
    source = volume.reshape(volume.size)
    for z in range(depth):
        for y in range(len(starts)):
            for tap in range(len(runs)):
                runs[tap] = (z * height + starts[y] + tap) * width
            _mix(source, runs, weights[y], len(runs), result[z, y])


def transposed(volume: Volume) -> Volume:
    """Return a copy with y and x swapped."""
    return np.ascontiguousarray(volume.swapaxes(1, 2))


def binned(volume: Volume, side: int) -> Volume:
    """The means of squares of `side` x `side` pixels. Rows and columns that are left over are dropped."""
    if side == 1:
        return volume
    means = np.zeros((len(volume), volume.shape[1] // side, volume.shape[2] // side), np.float32)
    _bin(volume, side, np.empty(volume.shape[2], np.float32), means)
    return means


@kernel
def _bin(volume: Volume, side: int, sums: Weights, means: Volume) -> None:
    scale = np.float32(1 / side**2)
    for z in range(means.shape[0]):
        for y in range(means.shape[1]):
            for x in range(len(sums)):
                sums[x] = volume[z, y * side, x]
            for row in range(1, side):
                for x in range(len(sums)):
                    sums[x] += volume[z, y * side + row, x]
            for column in range(side):
                for x in range(means.shape[2]):
                    means[z, y, x] += scale * sums[np.uint64(x * side + column)]
