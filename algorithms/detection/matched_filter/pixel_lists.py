"""List the pixels that a group of spots is fitted on."""

import math
from typing import NamedTuple

import numpy as np

from algorithms.core.arrays import Floats, Mask, Volume
from algorithms.detection.matched_filter.filters import REACH, kernel
from algorithms.detection.matched_filter.gaussians import (
    AMPLITUDE,
    PIXEL_X,
    PIXEL_Y,
    PIXEL_Z,
    PROFILE,
    STRETCH,
    VALUE,
    VARIANCE,
    WEIGHT,
    WIDTH,
    Rows,
    X,
    Y,
    Z,
    profile,
    quadric,
    span,
)

GATHERED = 5  # the most spots that are fitted together, before any is split
_VECTOR = 32  # lists of pixels are padded to whole vectors


class Picture(NamedTuple):
    """What a fit reads."""

    volume: Volume
    background: Volume
    residual: Volume  # the volume less the light of all the spots, which a fit keeps up to date
    ignored: Mask  # empty if no pixel is


@kernel
def room_for(depth: float, length: float, shape: tuple[int, ...]) -> int:
    """Return the longest list that a group of spots of these sigmas can have."""
    deep, wide = int(2 * REACH * depth) + 2, int(2 * REACH * length) + 2
    most = GATHERED * min(deep, shape[0]) * min(wide, shape[1]) * min(wide, shape[2])
    return min(most, shape[0] * shape[1] * shape[2]) + _VECTOR


@kernel
def _list_around(picture: Picture, group: Floats, i: int, forms: Floats, pixels: Rows, count: int) -> int:
    """Add to the first `count` pixels those around spot i that are not around an earlier one. Return the new count.

    WEIGHT holds the spots' light for now. `forms` holds the spots' quadrics.
    """
    volume, background, residual, ignored = picture
    zz, yy, yx, xx = forms[i, 0], forms[i, 1], forms[i, 2], forms[i, 3]
    middle, row, column = group[i, Z], group[i, Y], group[i, X]
    tall, shear, wide = yy - yx * yx / (4 * xx), yx / (2 * xx), 1 / xx
    front, back = span(middle, REACH / math.sqrt(zz), volume.shape[0])
    top, bottom = span(row, REACH / math.sqrt(tall), volume.shape[1])
    n, start, stop = np.uint64(count), max(int(column) - 3, 0), min(int(column) + 3, volume.shape[2] - 1)
    for z in range(np.uint64(front), np.uint64(max(back, 0))):
        # These loads do not wait for each other, so the rows come into the cache together and not one by one.
        warmed = np.float32(0)
        for y in range(np.uint64(top), np.uint64(max(bottom, 0))):
            for end in (start, stop):
                warmed += volume[z, y, end] + background[z, y, end] + residual[z, y, end]
        pixels[PROFILE, 0] = warmed
        for y in range(np.uint64(top), np.uint64(max(bottom, 0))):
            room = REACH**2 - zz * (z - middle) ** 2 - tall * (y - row) ** 2
            left, right = span(column - shear * (y - row), math.sqrt(max(room, 0.0) * wide), volume.shape[2])
            at_z, at_y, at_x = np.float32(z), np.float32(y), np.float32(left)
            for x in range(np.uint64(left), np.uint64(max(right, 0))):
                fresh, rest = not (ignored.size and ignored[z, y, x]), residual[z, y, x]
                for j in range(i):
                    dz, v, u = at_z - group[j, Z], at_y - group[j, Y], at_x - group[j, X]
                    square = forms[j, 0] * dz * dz + forms[j, 1] * v * v + (forms[j, 2] * v + forms[j, 3] * u) * u
                    fresh &= square > REACH**2
                pixels[PIXEL_Z, n], pixels[PIXEL_Y, n], pixels[PIXEL_X, n] = at_z, at_y, at_x
                pixels[WEIGHT, n], pixels[VALUE, n] = volume[z, y, x] - rest, rest - background[z, y, x]
                n, at_x = n + np.uint64(fresh), at_x + np.float32(1)
    return int(np.int64(n))


@kernel
def list_pixels(
    picture: Picture, group: Floats, size: int, gain: float, forms: Floats, limits: Floats, pixels: Rows
) -> int:
    """List the pixels around the group, with every other spot taken out. Return their number, padded."""
    count = 0
    for axis in range(3):
        limits[0, axis], limits[1, axis] = 1e300, -1e300
    for i in range(size):
        forms[i, 0], forms[i, 1], forms[i, 2], forms[i, 3] = quadric(group, i)
        axial, lateral = 2 / math.sqrt(forms[i, 0]), 2 * math.exp(group[i, WIDTH] + group[i, STRETCH])
        for axis in range(3):
            reach = lateral if axis else axial
            limits[0, axis] = max(min(limits[0, axis], group[i, Z + axis] - reach), -0.5)
            limits[1, axis] = min(max(limits[1, axis], group[i, Z + axis] + reach), picture.volume.shape[axis] - 0.5)
        count = _list_around(picture, group, i, forms, pixels, count)

    variance, slope = np.float32(0), np.float32(gain)
    for i in range(size):
        variance += np.float32(group[i, VARIANCE] / size)
    for n in range(count):
        pixels[WEIGHT, n] = np.float32(1) / np.sqrt(variance + slope * max(pixels[WEIGHT, n], np.float32(0)))
        pixels[VALUE, n] *= pixels[WEIGHT, n]
    while count % _VECTOR:
        for row in range(VALUE + 1):
            pixels[row, count] = 0
        count += 1
    for i in range(size):
        profile(pixels, count, group, i)
        amplitude = np.float32(group[i, AMPLITUDE])
        for n in range(count):
            pixels[VALUE, n] += amplitude * pixels[PROFILE, n]
    return count
