"""List the local maxima of a filter's response as first estimates of spots, and keep one for each place."""

import math

import numpy as np

from algorithms.core.arrays import Floats, Indices, Mask, Volume
from algorithms.detection.matched_filter.filters import kernel
from algorithms.detection.matched_filter.flags import Flags, flags_for, list_raised
from algorithms.detection.matched_filter.gaussians import COLUMNS, DEPTH, KIND, PARAMETERS, STRETCH, WIDTH, X, Y, Z
from algorithms.detection.matched_filter.template import Template

_APART = 1.5  # in sigmas, between two candidates


def find_peaks(volume: Volume, variances: Volume, least: float, template: Template, kind: int) -> Floats:
    """Return the maxima that are `least` standard deviations high, as spots of the template's shape.

    `variances` is given for each of the template's blocks. A parabola places each peak.
    """
    depth, height, width = volume.shape
    places = np.empty(((depth + 1) // 2 * (height // 2 + 1) * (width // 2 + 1), 3))
    count = _find_peaks(
        volume, variances, least, template.block, *flags_for(width), np.empty(width, np.float32), places
    )
    spots = np.zeros((count, COLUMNS))
    if count:
        spots[:, :PARAMETERS], spots[:, KIND], spots[:, Z : X + 1] = template.parameters, kind, places[:count]
        if template.binning > 1:
            spots[:, Y : X + 1] = (spots[:, Y : X + 1] + 0.5) * template.binning - 0.5
    return spots


@kernel
def _find_peaks(
    volume: Volume,
    variances: Volume,
    least: float,
    block: int,
    flags: Flags,
    raised: Indices,
    floor: Volume,
    places: Floats,
) -> int:
    depth, height, width = volume.shape
    count, flags[0], flags[width - 1] = 0, 1, 1
    for z in range(depth):
        for y in range(height):
            here, above, below = volume[z, y], volume[z, max(y - 1, 0)], volume[z, min(y + 1, height - 1)]
            if y % block == 0:
                for node in range(variances.shape[2]):
                    lowest = least * math.sqrt(variances[z, y // block, node])
                    for x in range(np.uint64(node * block), np.uint64(min(node * block + block, width))):
                        floor[x] = lowest
            for x in range(width - 2):
                middle = here[x + 1]
                flags[x + 1] = (
                    (middle > floor[x + 1])
                    & (middle >= here[x])
                    & (middle >= here[x + 2])
                    & (middle >= above[x + 1])
                    & (middle >= below[x + 1])
                )
            for n in range(list_raised(flags, raised)):
                x = raised[n]
                if here[x] > floor[x] and _is_peak(volume, z, y, x) and count < len(places):
                    places[count, 0] = z + (
                        _vertex(volume[z - 1, y, x], here[x], volume[z + 1, y, x]) if 0 < z < depth - 1 else 0
                    )
                    places[count, 1] = y + (_vertex(above[x], here[x], below[x]) if 0 < y < height - 1 else 0)
                    places[count, 2] = x + (_vertex(here[x - 1], here[x], here[x + 1]) if 0 < x < width - 1 else 0)
                    count += 1
    return count


@kernel
def _vertex(before: float, here: float, after: float) -> float:
    return (after - before) / (2 * (2.0 * here - before - after) + 1e-30)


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
    order = np.argsort(spots[:, Y])
    _compete(spots, np.ascontiguousarray(ranks), order, spots[order, Y], spots[order, X], beaten)
    return candidates[~beaten[: len(candidates)]]


@kernel
def _compete(spots: Floats, ranks: Floats, order: Indices, ys: Floats, xs: Floats, beaten: Mask) -> None:
    """The spots that have no rank are known. `order` sorts all by y, and gives `ys` and `xs`."""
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
