"""Linear filters on (z, y, x) volumes of float32, as banded matrices. An image is a volume of one slice."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from algorithms.core import kernels
from algorithms.core.arrays import Floats, Indices, Volume
from algorithms.core.kernels.vectors import LANES, load, repeat, store

Weights = NDArray[np.float32]
Record = Any  # one item of a structured array, which kernels pass by reference

REACH = 3.4  # in sigmas: filters and fits end here, where a Gaussian has 0.3% of its height

# These kernels allocate nothing, so they need not count references to arrays: that is slow to compile and to run.
kernel = kernels.kernel(fastmath=True, _nrt=False)
inline = kernels.kernel(fastmath=True, _nrt=False, forceinline=True)
exact_kernel = kernels.kernel(fastmath={"reassoc", "contract"}, _nrt=False)  # for pixels that may be NaN


class Band(NamedTuple):
    """A banded matrix: row i holds `weights[i]` in the `columns[i]`."""

    columns: Indices
    weights: Weights


def band(columns: Indices, weights: Floats, size: int) -> Band:
    """Return the band of these rows, without what lies outside its `size` columns."""
    return Band(columns.clip(0, size - 1), (weights * ((columns >= 0) & (columns < size))).astype(np.float32))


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
    (columns, weights), width = matrix, len(target)
    whole = width - width % (LANES * LANES)
    for x in range(0, whole, LANES * LANES):  # eight sums do not wait for each other
        a = b = c = d = e = f = g = h = repeat(0)
        for tap in range(columns.shape[1]):
            at, weight = columns[np.uint64(row), tap] * stride + x, weights[np.uint64(row), tap]
            a, b = a + weight * load(source, at + 0), b + weight * load(source, at + 8)
            c, d = c + weight * load(source, at + 16), d + weight * load(source, at + 24)
            e, f = e + weight * load(source, at + 32), f + weight * load(source, at + 40)
            g, h = g + weight * load(source, at + 48), h + weight * load(source, at + 56)
        for k in range(LANES):
            store(target, x + k * LANES, (a, b, c, d, e, f, g, h)[k])
    for x in range(whole, width, LANES):
        a = repeat(0)
        for tap in range(columns.shape[1]):
            a += weights[row, tap] * load(source, columns[row, tap] * stride + x, width - x)
        store(target, x, a, width - x)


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
            for x in range(0, width, LANES):
                values = load(volume, (z, y, x), width - x) if y < height else repeat(0)
                if background.size and y < height:
                    values -= load(background, (z, y, x), width - x)
                if coverage.size and y < height:
                    values *= load(coverage, (z, y, x), width - x)
                store(row, x, values, width - x)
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
