"""List the local maxima of a filter's response as first estimates of spots, and keep one for each place."""

import math

import numpy as np

from algorithms.core.arrays import Floats, Indices, Mask, Volume
from algorithms.detection.matched_filter.filters import Weights, kernel
from algorithms.detection.matched_filter.gaussians import (
    COLUMNS,
    DEPTH,
    PARAMETERS,
    STRETCH,
    WIDTH,
    X,
    Y,
    Z,
    copy_spot,
)
from algorithms.detection.matched_filter.template import Template

_APART = 1.5  # in sigmas, between two candidates


def find_peaks(volume: Volume, variances: Volume, least: float, template: Template, kind: int) -> Floats:
    """Return the maxima that are `least` standard deviations high, as spots of the template's shape.

    `variances` is given for each of the template's blocks. A parabola places each peak.
    """
    flags = np.empty(volume.size, bool)
    _flag_maxima(volume.ravel(), *volume.shape[1:], np.float32(least * math.sqrt(variances.min())), flags)
    flagged = flags.nonzero()[0]
    spots = np.empty((len(flagged), COLUMNS))
    count = _place_peaks(
        volume, flagged, variances, least, template.block, template.binning, template.blank(kind), spots
    )
    return spots[:count]


@kernel
def _flag_maxima(pixels: Weights, height: int, width: int, floor: np.float32, flags: Mask) -> None:
    """Flag the pixels above `floor` that are on a slice's border, or as high as their four neighbours."""
    row, one = np.uint64(width), np.uint64(1)
    for n in range(row, np.uint64(len(pixels) - width)):
        here = pixels[n]
        flags[n] = (
            (here > floor)
            & (here >= pixels[n - one])
            & (here >= pixels[n + one])
            & (here >= pixels[n - row])
            & (here >= pixels[n + row])
        )
    for line in range(len(pixels) // width):
        for n in range(line * width, (line + 1) * width, width - 1 if 0 < line % height < height - 1 else 1):
            flags[n] = pixels[n] > floor


@kernel
def _place_peaks(
    volume: Volume,
    flagged: Indices,
    variances: Volume,
    least: float,
    block: int,
    binning: int,
    blank: Floats,
    spots: Floats,
) -> int:
    depth, height, width = volume.shape
    count, side = 0, np.uint32(block)
    for n in range(len(flagged)):
        line = flagged[n] // width
        z, y, x = line // height, line % height, flagged[n] - line * width
        here = volume[z, y, x]
        if here > least * math.sqrt(variances[z, np.uint32(y) // side, np.uint32(x) // side]) and _is_peak(
            volume, z, y, x
        ):
            copy_spot(blank, 0, spots, count)
            dz = _vertex(volume[z - 1, y, x], here, volume[z + 1, y, x]) if 0 < z < depth - 1 else 0.0
            dy = _vertex(volume[z, y - 1, x], here, volume[z, y + 1, x]) if 0 < y < height - 1 else 0.0
            dx = _vertex(volume[z, y, x - 1], here, volume[z, y, x + 1]) if 0 < x < width - 1 else 0.0
            spots[count, Z] = z + dz
            spots[count, Y], spots[count, X] = (y + dy + 0.5) * binning - 0.5, (x + dx + 0.5) * binning - 0.5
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
