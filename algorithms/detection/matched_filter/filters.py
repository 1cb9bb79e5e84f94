"""Linear filters on (z, y, x) volumes of float32, as banded matrices. An image is a volume of one slice."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from algorithms.core import kernels
from algorithms.core.arrays import Floats, Indices, Volume

Weights = NDArray[np.float32]
Record = Any  # one item of a structured array, which kernels pass by reference

REACH = 3.4  # in sigmas: filters and fits end here, where a Gaussian has 0.3% of its height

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
    offsets = np.arange(-round(REACH * sigma), round(REACH * sigma) + 1)
    weights = np.exp(-0.5 * (offsets / sigma) ** 2)
    return offsets, weights / weights.sum()


def gaussian_band(size: int, sigma: float) -> Band:
    """Return the Gaussian blur of `size` samples, beyond which is zero."""
    offsets, weights = gaussian(sigma)
    return band(np.arange(size)[:, None] + offsets, weights, size)


def ring_band(sigma: float) -> Band:
    """Return the Gaussian for `blur`, which keeps as many rows as it has weights: row k starts at the k-th of them."""
    offsets, weights = gaussian(sigma)
    places = np.arange(len(offsets))
    return band((places[:, None] + places) % len(places), weights, len(places))


def local_linear(size: int, positions: Floats, sigma: float) -> Band:
    """Fit a line with Gaussian weights to `size` samples around each position, and read it there.

    Away from the ends this is a Gaussian blur; at the ends it still leaves a slope unchanged.
    """
    span = min(4 * max(round(REACH * sigma / 2), 1), size)
    columns = np.clip(np.ceil(positions - span / 2).astype(np.int64), 0, size - span)[:, None] + np.arange(span)
    distances = columns - positions[:, None]
    weights = np.exp(-0.5 * (distances / sigma) ** 2)
    weights /= weights.sum(axis=1, keepdims=True)
    mean = (weights * distances).sum(axis=1, keepdims=True)
    variance = (weights * (distances - mean) ** 2).sum(axis=1, keepdims=True)
    return band(columns, weights * (1 - mean * (distances - mean) / (variance + 1e-12)), size)


@kernel
def band_of(bands: Band, template: Record, which: int) -> Band:
    """Return one of a template's bands. `bands` holds those of all templates, flat and end to end."""
    start, shape = template.bands[which, 0], (template.bands[which, 1], template.bands[which, 2])
    stop = start + shape[0] * shape[1]
    return Band(bands.columns[start:stop].reshape(shape), bands.weights[start:stop].reshape(shape))


@kernel
def clear(values: Weights) -> None:
    for n in range(len(values)):
        values[n] = 0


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


@kernel
def blur(volume: Volume, background: Volume, coverage: Volume, ring: Band, scratch: Weights, result: Volume) -> None:
    """Blur each slice of (volume - background) * coverage, beyond which is zero. The last two may be empty.

    `result` may be `volume`. `scratch` holds the ring's rows and one more, each wider by as many.
    """
    depth, height, width = volume.shape
    size, reach = len(ring.columns), len(ring.columns) // 2
    line = scratch[size * width : size * width + width + size]
    for z in range(depth):
        clear(scratch[: size * width + width + size])
        for y in range(height + reach):
            row = scratch[(y + reach) % size * width :][:width]
            if y >= height:
                clear(row)
            else:
                for x in range(width):
                    row[x] = volume[z, y, x] - (background[z, y, x] if background.size else np.float32(0))
                for x in range(width if coverage.size else 0):
                    row[x] *= coverage[z, y, x]
            if y >= reach:
                mix(ring, (y - reach) % size, scratch, width, line[reach : reach + width])
                mix(ring, 0, line, 1, result[z, y - reach])


def line_band(sigma: float, angle: float) -> Band:
    """Return a Gaussian along a line, through the pixels nearest to it. Its two rows of columns are their y and x."""
    step = np.array([[math.sin(angle)], [math.cos(angle)]])
    steps, weights = gaussian(sigma * np.abs(step).max())
    return Band(np.rint(steps * step / np.abs(step).max()).astype(np.int64), np.tile(weights, (2, 1)).astype("f4"))


@kernel
def blur_along(volume: Volume, line: Band, result: Volume) -> None:
    """Blur each slice along a line. Beyond the slice is zero."""
    depth, height, width = volume.shape
    for z in range(depth):
        for y in range(height):
            clear(result[z, y])
            for tap in range(line.columns.shape[1]):
                row, dx, weight = y + line.columns[0, tap], line.columns[1, tap], line.weights[0, tap]
                if 0 <= row < height:
                    source, target = volume[z, row][max(dx, 0) :], result[z, y][max(-dx, 0) :]
                    for x in range(width - abs(dx)):
                        target[x] += weight * source[x]


@kernel
def bin_pixels(volume: Volume, side: int, scratch: Weights, means: Volume) -> None:
    """Take the means of squares of `side` x `side` pixels. Rows and columns that are left over are dropped."""
    sums, scale = scratch[: volume.shape[2]], np.float32(1 / (side * side))
    for z in range(means.shape[0]):
        for y in range(means.shape[1]):
            clear(sums)
            clear(means[z, y])
            for row in range(y * side, y * side + side):
                for x in range(len(sums)):
                    sums[x] += volume[z, row, x]
            for column in range(side):
                for x in range(means.shape[2]):
                    means[z, y, x] += scale * sums[np.uint64(x * side + column)]
