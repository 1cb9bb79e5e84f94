"""List the local maxima of a filter's response as first estimates of spots, and keep one for each place."""

import math

import numpy as np

from algorithms.core.arrays import Floats, Indices, Mask, Volume
from algorithms.detection.matched_filter.filters import kernel
from algorithms.detection.matched_filter.flags import flags_for, raised
from algorithms.detection.matched_filter.gaussians import COLUMNS, DEPTH, KIND, PARAMETERS, STRETCH, WIDTH, X, Y, Z
from algorithms.detection.matched_filter.template import Template

_APART = 1.5  # in sigmas, between two candidates


def find_peaks(volume: Volume, variances: Volume, least: float, template: Template, kind: int) -> Floats:
    """Return the maxima that are `least` standard deviations high, as spots of the template's shape.

    `variances` is given for each of the template's blocks. A parabola places each peak.
    """
    return _find_peaks(volume, variances, least, template.block, template.binning, template.parameters, kind)


@kernel
def _find_peaks(
    volume: Volume, variances: Volume, least: float, block: int, binning: int, shape: Floats, kind: int
) -> Floats:
    depth, height, width = volume.shape
    pixels, count = np.empty(((depth + 1) // 2 * (height // 2 + 1) * (width // 2 + 1), 3), np.int32), 0
    flags, places = flags_for(width)
    flags[0] = flags[width - 1] = 1
    floor = np.empty(width, np.float32)
    for z in range(depth):
        for y in range(height):
            here, above, below = volume[z, y], volume[z, max(y - 1, 0)], volume[z, min(y + 1, height - 1)]
            if y % block == 0:
                for node in range(variances.shape[2]):
                    lowest = least * math.sqrt(variances[z, y // block, node])
                    for x in range(np.uint64(node * block), np.uint64(min(node * block + block, width))):
                        floor[x] = lowest
            for x in range(width - 2):
                flags[x + 1] = here[x + 1] >= max(floor[x + 1], here[x], here[x + 2], above[x + 1], below[x + 1])
            for x in raised(flags, places):
                if here[x] > floor[x] and _is_peak(volume, z, y, x) and count < len(pixels):
                    pixels[count, 0], pixels[count, 1], pixels[count, 2] = z, y, x
                    count += 1
    spots = np.zeros((count, COLUMNS))
    for n in range(count):
        for parameter in range(PARAMETERS):
            spots[n, parameter] = shape[parameter]
        spots[n, KIND], z, y, x = kind, int(pixels[n, 0]), int(pixels[n, 1]), int(pixels[n, 2])
        for axis in range(3):
            place, dz, dy, dx = float(pixels[n, axis]), int(axis == 0), int(axis == 1), int(axis == 2)
            if 0 < place < volume.shape[axis] - 1:
                before, after = volume[z - dz, y - dy, x - dx], volume[z + dz, y + dy, x + dx]
                place += (after - before) / (2 * (2.0 * volume[z, y, x] - before - after) + 1e-30)
            spots[n, Z + axis] = (place + 0.5) * binning - 0.5 if axis else place
    return spots


@kernel
def _is_peak(volume: Volume, z: int, y: int, x: int) -> bool:
    depth, height, width = volume.shape
    value = volume[z, y, x]
    for k in range(max(z - 1, 0), min(z + 2, depth)):
        for j in range(max(y - 1, 0), min(y + 2, height)):
            for i in range(max(x - 1, 0), min(x + 2, width)):
                other = volume[k, j, i]
                if other > value or (other == value and (k * height + j) * width + i < (z * height + y) * width + x):
                    return False
    return True


def one_for_each_place(candidates: Floats, ranks: Floats, known: Floats) -> Floats:
    """Drop each candidate that has a better one near, or a known spot at its centre: there only a split makes two."""
    if not len(candidates):
        return candidates
    spots = np.concatenate([candidates[:, :PARAMETERS], known[:, :PARAMETERS]])
    beaten = np.zeros(len(spots), bool)
    _compete(spots, np.ascontiguousarray(ranks), np.argsort(spots[:, Y]), beaten)
    return candidates[~beaten[: len(candidates)]]


@kernel
def _compete(spots: Floats, ranks: Floats, order: Indices, beaten: Mask) -> None:
    """The spots that have no rank are known. `order` sorts all by y."""
    ys, xs = np.empty(len(spots)), np.empty(len(spots))
    for n in range(len(spots)):
        ys[n], xs[n] = spots[order[n], Y], spots[order[n], X]
    for first in range(len(order)):
        i = order[first]
        if i >= len(ranks):
            continue
        reach = _APART * math.exp(spots[i, WIDTH] + spots[i, STRETCH] / 2)
        for step in range(-1, 2, 2):
            second = first + step
            while 0 <= second < len(order) and abs(ys[second] - ys[first]) < reach:
                if abs(xs[second] - xs[first]) < reach:
                    j, lateral = order[second], (ys[second] - ys[first]) ** 2 + (xs[second] - xs[first]) ** 2
                    if (
                        lateral / reach**2 + ((spots[j, Z] - spots[i, Z]) / (_APART * math.exp(spots[i, DEPTH]))) ** 2
                        < 1
                    ):
                        beaten[
                            i if j >= len(ranks) or ranks[i] < ranks[j] or (ranks[i] == ranks[j] and i < j) else j
                        ] = True
                second += step
