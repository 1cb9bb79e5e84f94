"""List the pixels that a group of spots is fitted on."""

import math
from typing import NamedTuple

from algorithms.core.arrays import Floats, Mask, Volume
from algorithms.core.kernels.vectors import LANES, greater, load, ramp, repeat, root, store
from algorithms.detection.matched_filter.filters import REACH, kernel
from algorithms.detection.matched_filter.gaussians import (
    AMPLITUDE,
    PIXEL_ROWS,
    PIXEL_X,
    PIXEL_Y,
    PIXEL_Z,
    STRETCH,
    VALUE,
    VARIANCE,
    WEIGHT,
    WIDTH,
    Rows,
    X,
    Y,
    Z,
    axes_of,
    profile,
    quadric,
    span,
)

GATHERED = 5  # the most spots that are fitted together, before any is split
_LEFT, _RIGHT = range(4, 6)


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
    return (min(most, shape[0] * shape[1] * shape[2]) // LANES + 2) * LANES


@kernel
def _list_row(picture: Picture, z: int, y: int, spans: Floats, size: int, pixels: Rows, count: int) -> int:
    """Add to the first `count` pixels those of a row that lie in any of the spans. Return the new count.

    WEIGHT holds the spots' light for now.
    """
    (volume, background, residual, ignored), width, done = picture, picture.volume.shape[2], 0
    while True:
        start = stop = width
        for i in range(size):
            first, last = max(int(spans[i, _LEFT]), done), int(spans[i, _RIGHT])
            if first < min(last, start):
                start, stop = first, last
        if start == width:
            return count
        done = stop
        for x in range(start, stop if ignored.size else start):
            if ignored[z, y, x]:
                stop, done = x, x + 1
                break
        for x in range(start, stop, LANES):
            rest, n = load(residual, (z, y, x), width - x), count + x - start
            store(pixels, (PIXEL_Z, n), repeat(z))
            store(pixels, (PIXEL_Y, n), repeat(y))
            store(pixels, (PIXEL_X, n), ramp(x))
            store(pixels, (WEIGHT, n), load(volume, (z, y, x), width - x) - rest)
            store(pixels, (VALUE, n), rest - load(background, (z, y, x), width - x))
        count += stop - start


@kernel
def list_pixels(
    picture: Picture, group: Floats, size: int, gain: float, forms: Floats, limits: Floats, pixels: Rows
) -> int:
    """List the pixels around the group, with every other spot taken out. Return their number. Zeros follow them."""
    count, variance, (depth, height, width) = 0, 0.0, picture.volume.shape
    front, back, top, bottom = depth, 0, height, 0
    for axis in range(3):
        limits[0, axis], limits[1, axis] = 1e300, -1e300
    for i in range(size):
        zz, yy, yx, xx = quadric(group, i)
        forms[i, 0], forms[i, 1], forms[i, 2], forms[i, 3] = zz, yy - yx * yx / (4 * xx), yx / (2 * xx), 1 / xx
        axial, lateral = 1 / math.sqrt(zz), math.exp(group[i, WIDTH] + group[i, STRETCH])
        for axis in range(3):
            reach = 2 * (lateral if axis else axial)
            limits[0, axis] = max(min(limits[0, axis], group[i, Z + axis] - reach), -0.5)
            limits[1, axis] = min(max(limits[1, axis], group[i, Z + axis] + reach), picture.volume.shape[axis] - 0.5)
        slices, rows = span(group[i, Z], REACH * axial, depth), span(group[i, Y], REACH * lateral, height)
        front, back, top, bottom = min(front, slices[0]), max(back, slices[1]), min(top, rows[0]), max(bottom, rows[1])
        variance += group[i, VARIANCE] / size
    for z in range(front, back):
        for y in range(top, bottom):
            for i in range(size):
                room = REACH**2 - forms[i, 0] * (z - group[i, Z]) ** 2 - forms[i, 1] * (y - group[i, Y]) ** 2
                middle, reach = group[i, X] - forms[i, 2] * (y - group[i, Y]), math.sqrt(max(room, 0.0) * forms[i, 3])
                forms[i, _LEFT], forms[i, _RIGHT] = span(middle, reach - 1e-9, width)
            count = _list_row(picture, z, y, forms, size, pixels, count)

    for row in range(PIXEL_ROWS):
        store(pixels, (row, count), repeat(0))
    for n in range(0, count, LANES):
        weight = (ramp(n) < count) / root(variance + gain * greater(load(pixels, (WEIGHT, n)), 0))
        store(pixels, (WEIGHT, n), weight)
        store(pixels, (VALUE, n), weight * load(pixels, (VALUE, n)))
    for i in range(size):
        axes, amplitude = axes_of(group, i), group[i, AMPLITUDE]
        for n in range(0, count, LANES):
            store(pixels, (VALUE, n), load(pixels, (VALUE, n)) + amplitude * profile(pixels, n, axes)[3])
    return count
