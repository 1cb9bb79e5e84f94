"""Gaussian spots as rows of a table, and their least-squares fit to a list of pixels."""

import math

import numpy as np
from numpy.typing import NDArray

from algorithms.core.arrays import Floats, Indices, Volume
from algorithms.detection.matched_filter.filters import kernel

# A spot's parameters. WIDTH and DEPTH are the logarithms of its sigmas, and STRETCH that of length over width.
AMPLITUDE, Z, Y, X, WIDTH, DEPTH, STRETCH, ANGLE, PARAMETERS = range(9)
ERROR = PARAMETERS  # column ERROR + p holds the standard error of parameter p
# The template that the spot belongs to, the noise's variance under it, the level that its fit adds to the background,
# the background with that level, how far from round it looks, and the standard error of that.
KIND, VARIANCE, PEDESTAL, LEVEL, OVAL, OVAL_ERROR = range(16, 22)
# Its scores by the two tests, its sharpness in plain standard deviations, its rank among candidates, and its NFA.
HEIGHT_SCORE, SHARPNESS_SCORE, PLAIN_SCORE, RANK, LOG_NFA = range(22, 27)
# The variance that it was last fitted with, whether it was tested since, and whether the null was measured without it.
FITTED_VARIANCE, TESTED, REMOVED = range(27, 30)
COMA, COLUMNS = range(30, 32)  # how many sigmas its centroid lies from its peak

# The rows of a list of pixels. WEIGHT is one over the noise's standard deviation, and VALUE is weighted by it.
# After them come one spot's normalised coordinates and weighted profile.
PIXEL_Z, PIXEL_Y, PIXEL_X, WEIGHT, VALUE, ALONG, ACROSS, AXIAL, PROFILE, PIXEL_ROWS = range(10)

Rows = NDArray[np.float32]

TAIL = 3.0  # degrees of freedom of the Student prior on a spot's shape: an odd spot may keep its own
SHAPE_RANGE = 0.85  # no logarithm of a shape strays further from its prior
NARROWEST = 0.5  # a sigma: anything narrower is a single pixel
SEPARATION = 1.9  # in sigmas: two spots closer than this cannot be told from one that is not quite round
_CONVERGED = 0.5  # in chi-square: a step that promises less is the last, and is not checked
_MOST_STEPS = 12


@kernel
def _bell(square: np.float32) -> np.float32:
    """exp(-square / 2) to 1e-5 of its peak, in operations that vectorise."""
    t = min(square, np.float32(60)) * np.float32(-1 / 32)
    value = np.float32(1 / 24) + t * (np.float32(1 / 120) + t * np.float32(1 / 720))
    value = np.float32(1) + t * (np.float32(1) + t * (np.float32(1 / 2) + t * (np.float32(1 / 6) + t * value)))
    value *= value
    value *= value
    value *= value
    return value * value


@kernel
def quadric(spots: Floats, i: int) -> tuple[float, float, float, float]:
    """The coefficients of dz^2, dy^2, dy dx and dx^2 in the squared distance from spot i, counted in its sigmas."""
    across, axial = math.exp(-2 * spots[i, WIDTH]), math.exp(-2 * spots[i, DEPTH])
    if spots[i, STRETCH] == 0:
        return axial, across, 0.0, across
    excess = across * (math.exp(-2 * spots[i, STRETCH]) - 1)
    sin, cos = math.sin(spots[i, ANGLE]), math.cos(spots[i, ANGLE])
    return axial, across + excess * sin * sin, 2 * excess * sin * cos, across + excess * cos * cos


@kernel
def span(centre: float, reach: float, size: int) -> tuple[int, int]:
    """The range of pixels within `reach` of `centre`."""
    return max(math.ceil(centre - reach), 0), min(math.floor(centre + reach) + 1, size)


@kernel
def draw(model: Volume, spots: Floats, i: int, sign: float) -> None:
    """Add spot i to a volume, or take it away, out to where it sinks far below the noise."""
    zz, yy, yx, xx = quadric(spots, i)
    square = min(2 * math.log(30 * abs(spots[i, AMPLITUDE]) / math.sqrt(spots[i, VARIANCE]) + 200), 36.0)
    flattening = 1 - yx * yx / (4 * xx * yy)
    left, right = span(spots[i, X], math.sqrt(square / (xx * flattening)), model.shape[2])
    top, bottom = span(spots[i, Y], math.sqrt(square / (yy * flattening)), model.shape[1])
    front, back = span(spots[i, Z], math.sqrt(square / zz), model.shape[0])
    count = min((right - left + 7) // 8 * 8, model.shape[2] - left)  # whole vectors are quicker than a remainder
    amplitude, start, curve = np.float32(sign * spots[i, AMPLITUDE]), np.float32(left - spots[i, X]), np.float32(xx)
    for z in range(front, back):
        for y in range(top, bottom):
            dy = y - spots[i, Y]
            constant, slope = np.float32(zz * (z - spots[i, Z]) ** 2 + yy * dy * dy), np.float32(yx * dy)
            for step in range(np.uint64(max(count, 0))):
                dx = start + np.float32(np.int32(step))
                model[z, y, np.uint64(left) + step] += amplitude * _bell(constant + dx * (slope + dx * curve))


@kernel
def profile(pixels: Rows, count: int, spots: Floats, i: int) -> tuple[np.float32, np.float32, np.float32, np.float32]:
    """Fill the last rows of `pixels` for spot i. Return the derivatives of ALONG and ACROSS by y and by x."""
    across = math.exp(-spots[i, WIDTH])
    along, sin, cos = across, 0.0, 1.0
    if spots[i, STRETCH] != 0:
        along, sin, cos = across * math.exp(-spots[i, STRETCH]), math.sin(spots[i, ANGLE]), math.cos(spots[i, ANGLE])
    uy, ux = np.float32(along * sin), np.float32(along * cos)
    vy, vx = np.float32(across * cos), np.float32(-across * sin)
    z, y, x = np.float32(spots[i, Z]), np.float32(spots[i, Y]), np.float32(spots[i, X])
    axial = np.float32(math.exp(-spots[i, DEPTH]))
    for n in range(count):
        pixels[ALONG, n] = (pixels[PIXEL_Y, n] - y) * uy + (pixels[PIXEL_X, n] - x) * ux
    for n in range(count):
        pixels[ACROSS, n] = (pixels[PIXEL_Y, n] - y) * vy + (pixels[PIXEL_X, n] - x) * vx
    for n in range(count):
        pixels[AXIAL, n] = (pixels[PIXEL_Z, n] - z) * axial
    for n in range(count):
        u, v, w = pixels[ALONG, n], pixels[ACROSS, n], pixels[AXIAL, n]
        pixels[PROFILE, n] = pixels[WEIGHT, n] * _bell(u * u + v * v + w * w)
    return uy, ux, vy, vx


@kernel
def _linearise(pixels: Rows, count: int, group: Floats, size: int, free: Indices, jacobian: Rows) -> float:
    """Row 0 of `jacobian` gets the residuals, row 1 the pedestal's derivative and the rest the spots'. Return chi^2."""
    pedestal = np.float32(group[0, PEDESTAL])
    for n in range(count):
        jacobian[0, n] = pixels[VALUE, n] - pedestal * pixels[WEIGHT, n]
    for n in range(count):
        jacobian[1, n] = pixels[WEIGHT, n]
    for i in range(size):
        uy, ux, vy, vx = profile(pixels, count, group, i)
        amplitude = np.float32(group[i, AMPLITUDE])
        for n in range(count):
            jacobian[0, n] -= amplitude * pixels[PROFILE, n]
        for k in range(len(free)):
            row, parameter = 2 + i * len(free) + k, free[k]
            if parameter == AMPLITUDE:
                for n in range(count):
                    jacobian[row, n] = pixels[PROFILE, n]
            elif parameter <= X:  # the profile times a linear form
                first, a, b = ALONG, amplitude * uy, amplitude * vy
                if parameter == X:
                    a, b = amplitude * ux, amplitude * vx
                elif parameter == Z:
                    first, a, b = AXIAL, amplitude * np.float32(math.exp(-group[i, DEPTH])), np.float32(0)
                for n in range(count):
                    jacobian[row, n] = pixels[PROFILE, n] * (a * pixels[first, n] + b * pixels[ACROSS, n])
            else:  # the profile times a quadratic form
                first = AXIAL if parameter == DEPTH else ALONG
                a, b, c = amplitude, amplitude * np.float32(parameter == WIDTH), np.float32(0)
                if parameter == ANGLE:
                    a, c = np.float32(0), amplitude * np.float32(2 * math.sinh(group[i, STRETCH]))
                for n in range(count):
                    u, v = pixels[first, n], pixels[ACROSS, n]
                    jacobian[row, n] = pixels[PROFILE, n] * (a * u * u + b * v * v + c * u * v)
    total = np.float32(0)
    for n in range(count):
        total += jacobian[0, n] * jacobian[0, n]
    return float(total)


@kernel
def _penalty(group: Floats, size: int, free: Indices, priors: Floats) -> float:
    """Minus twice the log prior of the shapes. `priors[kind]` holds the parameters' centres and spreads."""
    product = 1.0
    for i in range(size):
        kind = int(group[i, KIND])
        for k in range(len(free)):
            if WIDTH <= free[k] <= STRETCH:
                product *= 1 + ((group[i, free[k]] - priors[kind, 0, free[k]]) / priors[kind, 1, free[k]]) ** 2 / TAIL
    return (TAIL + 1) * math.log(product)


@kernel
def _normal_equations(
    jacobian: Rows, count: int, group: Floats, size: int, free: Indices, priors: Floats, normal: Floats
) -> None:
    """The lower triangle of J J^T with the priors added; column 0 is the right-hand side."""
    for row in range(1, 2 + size * len(free)):
        for column in range(row + 1):
            total = np.float32(0)
            for n in range(count):
                total += jacobian[row, n] * jacobian[column, n]
            normal[row, column] = total
    for i in range(size):
        kind = int(group[i, KIND])
        for k in range(len(free)):
            row = 2 + i * len(free) + k
            if WIDTH <= free[k] <= STRETCH:
                deviation = group[i, free[k]] - priors[kind, 0, free[k]]
                weight = (TAIL + 1) / (TAIL * priors[kind, 1, free[k]] ** 2 + deviation**2)
                normal[row, row] += weight
                normal[row, 0] -= weight * deviation
            elif free[k] != AMPLITUDE:
                normal[row, row] += 0.05  # keeps a position or an angle finite where the pixels say nothing of it


@kernel
def _solve(normal: Floats, last: int, damping: float, factor: Floats) -> float:
    """Cholesky's method on rows 1 to `last`. Column 0 of `factor` gets the step; return the gain that it promises.

    The diagonal of `factor` is kept inverted.
    """
    gain = 0.0
    for row in range(1, last + 1):
        for column in range(1, row + 1):
            total = normal[row, column]
            for k in range(1, column):
                total -= factor[row, k] * factor[column, k]
            if column < row:
                factor[row, column] = total * factor[column, column]
            else:
                factor[row, row] = 1 / math.sqrt(max(total, 0.0) + (damping + 1e-6) * normal[row, row] + 1e-30)
        total = normal[row, 0]
        for k in range(1, row):
            total -= factor[row, k] * factor[k, 0]
        factor[row, 0] = total * factor[row, row]
        gain += factor[row, 0] ** 2
    for row in range(last, 0, -1):
        total = factor[row, 0]
        for k in range(row + 1, last + 1):
            total -= factor[k, row] * factor[k, 0]
        factor[row, 0] = total * factor[row, row]
    return gain


@kernel
def _move(group: Floats, size: int, free: Indices, priors: Floats, factor: Floats, limits: Floats) -> None:
    """Take the step, shortened so that no spot leaps, and keep the spots within the pixels' bounds."""
    longest = 1.0
    for i in range(size):
        for k in range(1, len(free)):
            stride = 0.4 if free[k] > X else math.exp(group[i, DEPTH if free[k] == Z else WIDTH])
            longest = max(longest, abs(factor[2 + i * len(free) + k, 0]) / stride)
    group[0, PEDESTAL] += factor[1, 0] / longest
    for i in range(size):
        for k in range(len(free)):
            parameter = free[k]
            value = group[i, parameter] + factor[2 + i * len(free) + k, 0] / longest
            if Z <= parameter <= X:
                value = min(max(value, limits[0, parameter - Z]), limits[1, parameter - Z])
            elif WIDTH <= parameter <= STRETCH:
                centre = priors[int(group[i, KIND]), 0, parameter]
                least = 1e-3 if parameter == STRETCH else max(centre - SHAPE_RANGE, math.log(NARROWEST))
                value = max(min(value, centre + SHAPE_RANGE), least)
            group[i, parameter] = value


@kernel
def copy_spot(source: Floats, i: int, target: Floats, j: int) -> None:
    for column in range(COLUMNS):
        target[j, column] = source[i, column]


@kernel
def fit_group(
    pixels: Rows,
    count: int,
    group: Floats,
    size: int,
    free: Indices,
    priors: Floats,
    limits: Floats,
    work: tuple[Rows, Floats, Floats, Floats],
) -> float:
    """Fit the first `size` spots of `group` and one pedestal by Levenberg-Marquardt; return chi^2 with the penalty.

    The spots get their standard errors, and row 0 of `work[0]` holds the weighted residuals.
    """
    jacobian, normal, factor, best = work
    last = 1 + size * len(free)
    lowest, damping = 1e300, 0.0
    for step in range(_MOST_STEPS + 1):
        cost = _linearise(pixels, count, group, size, free, jacobian) + _penalty(group, size, free, priors)
        if cost <= lowest or step == 0:
            lowest, damping = cost, damping / 10
            _normal_equations(jacobian, count, group, size, free, priors, normal)
            for i in range(size):
                copy_spot(group, i, best, i)
        else:
            damping = max(10 * damping, 0.05)
            for i in range(size):
                copy_spot(best, i, group, i)
        gain = _solve(normal, last, damping, factor)
        if step == _MOST_STEPS or (gain < _CONVERGED and damping > 0):
            break
        _move(group, size, free, priors, factor, limits)
        if gain < _CONVERGED:
            lowest -= gain
            break
    if damping > 0:
        _linearise(pixels, count, group, size, free, jacobian)
        _solve(normal, last, 0.0, factor)
    for column in range(2, last + 1):  # the diagonal of the inverse, from the columns of the inverse factor
        variance = 0.0
        for row in range(column, last + 1):
            total = 1.0 if row == column else 0.0
            for k in range(column, row):
                total -= factor[row, k] * factor[0, k]
            factor[0, row] = total * factor[row, row]
            variance += factor[0, row] ** 2
        group[(column - 2) // len(free), ERROR + free[(column - 2) % len(free)]] = math.sqrt(variance)
    for i in range(size):
        group[i, PEDESTAL] = group[0, PEDESTAL]
    return lowest
