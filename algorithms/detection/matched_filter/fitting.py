"""Fit overlapping spots together, split those that hide two, and drop those that explain nothing."""

import math
from typing import NamedTuple

import numpy as np

from algorithms.core.arrays import Floats, Indices
from algorithms.core.kernels.vectors import LANES, aligned, load, repeat, sum_of
from algorithms.detection.matched_filter.filters import REACH, Weights, kernel
from algorithms.detection.matched_filter.gaussians import (
    AMPLITUDE,
    COLUMNS,
    COMA,
    DEPTH,
    FITTED_VARIANCE,
    KIND,
    LEVEL,
    OVAL,
    OVAL_ERROR,
    PEDESTAL,
    PIXEL_ROWS,
    SQUARES,
    STRETCH,
    TESTED,
    VARIANCE,
    WIDTH,
    Rows,
    X,
    Y,
    Z,
    axes_of,
    copy_spot,
    draw,
    fit_group,
    profile,
    quadric,
)
from algorithms.detection.matched_filter.pixel_lists import GATHERED, Picture, list_pixels, room_for


class Rules(NamedTuple):
    """How spots are fitted and split."""

    free: Indices  # the parameters that are fitted, AMPLITUDE first
    priors: Floats  # (scale, centre or spread, parameter)
    gain: float  # the variance that a unit of brightness adds
    split_gain: float  # what a second spot must take off the chi^2 of a lone one
    separation: float  # the least distance between two spots, in sigmas


class FitRoom(NamedTuple):
    """The memory of a fit. Splits may double a group."""

    rows: Weights  # a list of pixels and its Jacobian
    groups: Floats
    squares: Weights
    members: Indices
    forms: Floats
    limits: Floats

    @staticmethod
    def of(pixels: int, free: int) -> "FitRoom":
        unknowns = (2 + 2 * GATHERED * free) // LANES * LANES + LANES
        return FitRoom(
            aligned((PIXEL_ROWS + unknowns) * pixels),
            np.empty((3, 2 * GATHERED, COLUMNS)),
            np.zeros((SQUARES, unknowns, unknowns), np.float32),
            np.empty(GATHERED, np.int64),
            np.empty((GATHERED, 8)),
            np.empty((2, 3)),
        )


@kernel
def _distance(spots: Floats, i: int, j: int) -> float:
    """Between two spots, in the sigmas of the one that reaches further toward the other."""
    dz, dy, dx = spots[i, Z] - spots[j, Z], spots[i, Y] - spots[j, Y], spots[i, X] - spots[j, X]
    least = 1e300
    for k in (i, j):
        zz, yy, yx, xx = quadric(spots, k)
        least = min(least, zz * dz * dz + yy * dy * dy + yx * dy * dx + xx * dx * dx)
    return math.sqrt(least)


@kernel
def _collect(spots: Floats, first: int, reach: float, taken: Indices, members: Indices) -> int:
    """Gather the spots that touch `first` or each other. They are sorted by y, and all before `first` are taken."""
    members[0], taken[first] = first, 1
    size, done = 1, 0
    while done < size:
        i = members[done]
        done += 1
        for j in range(first + 1, len(spots)):
            if spots[j, Y] > spots[i, Y] + reach or size == len(members):
                break
            if abs(spots[j, X] - spots[i, X]) < reach and not taken[j] and _distance(spots, i, j) < REACH:
                members[size], taken[j] = j, 1
                size += 1
    return size


@kernel
def _measure_oval(
    pixels: Rows, count: int, jacobian: Rows, group: Floats, i: int, least: float
) -> tuple[float, float, float, float]:
    """Record how oval and how lopsided the residuals make spot i look.

    Two equal spots at +-d sigmas give the second moment d^2 along their axis. Return the chi^2 of that moment and
    the (z, y, x) offset d, which is not worked out unless that chi^2 is above `least`.
    """
    axes = axes_of(group, i)
    _uu = _vv = _ww = _uv = _uw = _vw = along = across = squares = repeat(0)
    for n in range(0, count, LANES):
        u, v, w, shape = profile(pixels, n, axes)
        product = shape * load(jacobian, (0, n))
        _uu, _vv, _ww = _uu + product * u * u, _vv + product * v * v, _ww + product * w * w
        _uv, _uw, _vw = _uv + product * u * v, _uw + product * u * w, _vw + product * v * w
        radial = product * (u * u + v * v - 2)  # blind to a shift of the spot
        along, across, squares = along + radial * u, across + radial * v, squares + (shape * u * v) * (shape * u * v)
    uu, vv, ww, uv, uw, vw = sum_of(_uu), sum_of(_vv), sum_of(_ww), sum_of(_uv), sum_of(_uw), sum_of(_vw)
    (uy, ux, vy, vx), norm = axes[4:], sum_of(squares)
    unit = 1 / (group[i, AMPLITUDE] * norm + 1e-30)
    group[i, OVAL] = math.sqrt((uu - vv) ** 2 + 4 * uv**2) * unit
    group[i, COMA] = math.sqrt(sum_of(along) ** 2 + sum_of(across) ** 2) * unit / 2
    group[i, OVAL_ERROR] = 2 * math.sqrt(norm) * unit
    mean = (uu + vv) / 2
    evidence = ((uu - vv) ** 2 / 4 + uv**2 + uw**2 + vw**2 + max(ww - mean, 0.0) ** 2 / 3) / (norm + 1e-30)
    if evidence <= least:
        return evidence, 0.0, 0.0, 0.0
    # The axis is the leading eigenvector of the moments, by power iteration.
    shift = math.sqrt(evidence * norm) * 1.2 - mean
    a, b, c = 0.8, 0.5, 0.33 * (ww != 0)
    for _ in range(12):
        a, b, c = (
            (uu + shift) * a + uv * b + uw * c,
            uv * a + (vv + shift) * b + vw * c,
            uw * a + vw * b + (ww + shift) * c,
        )
        scale = 1 / math.sqrt(a * a + b * b + c * c + 1e-300)
        a, b, c = a * scale, b * scale, c * scale
    d = min(math.sqrt(2 * math.sqrt(evidence * norm) * abs(unit)), 1.2)
    area = d / (ux * vy - uy * vx)
    return (
        evidence,
        d * c * math.exp(group[i, DEPTH]),
        float((ux * b - vx * a) * area),
        float((vy * a - uy * b) * area),
    )


@kernel
def _flawed(group: Floats, size: int, separation: float) -> int:
    """A spot with no light, or the fainter of two that are too close; -1 if there is none."""
    for i in range(size):
        if not group[i, AMPLITUDE] > 0:
            return i
    for i in range(size):
        for j in range(i):
            if _distance(group, i, j) < separation:
                return i if group[i, AMPLITUDE] < group[j, AMPLITUDE] else j
    return -1


@kernel
def _settle(
    pixels: Rows,
    count: int,
    group: Floats,
    size: int,
    trial: Floats,
    limits: Floats,
    rules: Rules,
    work: tuple[Rows, Rows, Floats],
) -> int:
    """Fit a group, drop its flawed spots, and split as long as that is meaningful. Return its new size."""
    cost, most = 0.0, size + GATHERED
    while size > 0:
        cost = fit_group(pixels, count, group, size, rules.free, rules.priors, limits, work)
        flawed = _flawed(group, size, rules.separation)
        if flawed < 0:
            break
        size -= 1
        copy_spot(group, size, group, flawed)
    while size > 0:
        needed = rules.split_gain / math.sqrt(size)  # where spots touch, a hidden one is likelier
        parent, strongest = -1, (0.5 * needed, 0.0, 0.0, 0.0)
        for i in range(size):
            oval = _measure_oval(pixels, count, work[0], group, i, strongest[0])
            if oval[0] > strongest[0]:
                parent, strongest = i, oval
        if parent < 0 or size == most:
            break
        for i in range(size):
            copy_spot(group, i, trial, i)
        centre = rules.priors[int(group[parent, KIND]), 0, WIDTH]
        trial[parent, WIDTH] = min(group[parent, WIDTH], (group[parent, WIDTH] + 2 * centre) / 3)
        trial[parent, AMPLITUDE] *= 0.55
        copy_spot(trial, parent, trial, size)
        for axis in range(3):
            trial[parent, Z + axis] = min(
                max(group[parent, Z + axis] + strongest[1 + axis], limits[0, axis]), limits[1, axis]
            )
            trial[size, Z + axis] = min(
                max(group[parent, Z + axis] - strongest[1 + axis], limits[0, axis]), limits[1, axis]
            )
        split_cost = fit_group(pixels, count, trial, size + 1, rules.free, rules.priors, limits, work)
        # Where two spots fit far worse than noise explains, the split must also remove most of the misfit.
        misfit = max(split_cost - count - 3 * math.sqrt(2 * count), 0.0)
        if cost - split_cost < needed + misfit or _flawed(trial, size + 1, rules.separation) >= 0:
            break
        cost, size = split_cost, size + 1
        for i in range(size):
            copy_spot(trial, i, group, i)
    return size


@kernel
def refit(picture: Picture, spots: Floats, taken: Indices, rules: Rules, room: FitRoom, result: Floats) -> int:
    """Fit each group that holds a spot that is not TESTED. After that, none of its spots is.

    The spots are sorted by y, and the picture's residual is without them. Those already `taken` are passed over, and
    the others go to `result`. Return their number.
    """
    deepest = longest = -1e300
    for i in range(len(spots)):
        if not taken[i]:
            deepest, longest = max(deepest, spots[i, DEPTH]), max(longest, spots[i, WIDTH] + spots[i, STRETCH])
    count, length = PIXEL_ROWS + room.squares.shape[1], room_for(math.exp(deepest), math.exp(longest), picture[0].shape)
    rows, reach = room.rows[: count * length].reshape((count, length)), REACH * math.exp(longest)
    _, groups, squares, members, forms, limits = room
    pixels, group, trial, total = rows[:PIXEL_ROWS], groups[0], groups[1], 0
    work = rows[PIXEL_ROWS:], squares, groups[2]
    for first in range(len(spots)):
        if taken[first]:
            continue
        size = _collect(spots, first, reach, taken, members)
        stale = False
        for i in range(size):
            copy_spot(spots, members[i], group, i)
            stale |= not group[i, TESTED]
        if stale:
            count = list_pixels(picture, group, size, rules.gain, forms, limits, pixels)
            for i in range(size):
                draw(picture.residual, group, i, 1.0)
            size = _settle(pixels, count, group, size, trial, limits, rules, work)
            for i in range(size):
                draw(picture.residual, group, i, -1.0)
                z, y, x = round(group[i, Z] - 1e-9), round(group[i, Y] - 1e-9), round(group[i, X] - 1e-9)
                group[i, LEVEL] = picture.background[max(z, 0), max(y, 0), max(x, 0)] + group[i, PEDESTAL]
                group[i, FITTED_VARIANCE], group[i, TESTED] = group[i, VARIANCE], 0
        if total + size > len(result):
            raise OverflowError
        for i in range(size):
            copy_spot(group, i, result, total)
            total += 1
    return total
