"""Gaussian spots as rows of a table, and their least-squares fit to a list of pixels."""

import math

import numpy as np
from numpy.typing import NDArray

from algorithms.core.arrays import Floats, Indices, Volume
from algorithms.core.kernels.vectors import LANES, Vector, lesser, load, ramp, repeat, store, sum_of, sums_of
from algorithms.detection.matched_filter.filters import inline, kernel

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
PIXEL_Z, PIXEL_Y, PIXEL_X, WEIGHT, VALUE, PIXEL_ROWS = range(6)

Rows = NDArray[np.float32]
Axes = tuple[float, ...]

TAIL = 3.0  # degrees of freedom of the Student prior on a spot's shape: an odd spot may keep its own
SHAPE_RANGE = 0.85  # no logarithm of a shape strays further from its prior
NARROWEST = 0.5  # a sigma: anything narrower is a single pixel
SEPARATION = 1.9  # in sigmas: two spots closer than this cannot be told from one that is not quite round
_CONVERGED = 0.5  # in chi-square: a step that promises less is the last, and is not checked
_MOST_STEPS = 12
_SWEPT, _, _NORMAL, SQUARES = range(4)


@inline
def bell(square: Vector) -> Vector:
    """Return exp(-square / 2), to 1e-5 of its peak."""
    t = lesser(square, 60) * (-1 / 32)
    value = 1 + t * (1 + t * (1 / 2 + t * (1 / 6 + t * (1 / 24 + t * (1 / 120 + t * (1 / 720))))))
    for _ in range(4):
        value = value * value
    return value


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
    for x in range(left, right, LANES):
        dx, count, amplitude = ramp(x - spots[i, X]), model.shape[2] - x, sign * spots[i, AMPLITUDE]
        for z in range(front, back):
            constant, dy = xx * dx * dx + zz * (z - spots[i, Z]) ** 2, repeat(top - spots[i, Y])
            for y in range(top, bottom):
                light, dy = amplitude * bell(constant + dy * (yx * dx + yy * dy)), dy + 1
                store(model, (z, y, x), load(model, (z, y, x), count) + light, count)


@kernel
def axes_of(spots: Floats, i: int) -> Axes:
    """Return spot i's centre, and the derivatives of the `profile`'s w by z, and of its u and v by y and by x."""
    across = math.exp(-spots[i, WIDTH])
    along, sin, cos = across, 0.0, 1.0
    if spots[i, STRETCH] != 0:
        along, sin, cos = across * math.exp(-spots[i, STRETCH]), math.sin(spots[i, ANGLE]), math.cos(spots[i, ANGLE])
    axial = math.exp(-spots[i, DEPTH])
    return spots[i, Z], spots[i, Y], spots[i, X], axial, along * sin, along * cos, across * cos, -across * sin


@inline
def profile(pixels: Rows, n: int, axes: Axes) -> tuple[Vector, Vector, Vector, Vector]:
    """Return how many sigmas the pixels from n on lie along, across and above a spot, and its weighted shape there."""
    z, y, x, wz, uy, ux, vy, vx = axes
    dy, dx = load(pixels, (PIXEL_Y, n)) - y, load(pixels, (PIXEL_X, n)) - x
    u, v, w = dy * uy + dx * ux, dy * vy + dx * vx, (load(pixels, (PIXEL_Z, n)) - z) * wz
    return u, v, w, load(pixels, (WEIGHT, n)) * bell(u * u + v * v + w * w)


@kernel
def _linearise(pixels: Rows, count: int, group: Floats, size: int, free: Indices, jacobian: Rows) -> float:
    """Row 0 of `jacobian` gets the residuals, row 1 the pedestal's derivative and the rest the spots'. Return chi^2."""
    deep, elongated, total = len(free) > 4 and free[4] == Z, free[-1] == ANGLE, repeat(0)
    for n in range(0, count, LANES):
        store(jacobian, (0, n), load(pixels, (VALUE, n)) - group[0, PEDESTAL] * load(pixels, (WEIGHT, n)))
        store(jacobian, (1, n), load(pixels, (WEIGHT, n)))
    for i in range(size):
        axes, amplitude, row, total = axes_of(group, i), group[i, AMPLITUDE], 2 + i * len(free), repeat(0)
        (wz, uy, ux, vy, vx), turn = axes[3:], 2 * math.sinh(group[i, STRETCH]) if elongated else 0.0
        for n in range(0, count, LANES):
            u, v, w, shape = profile(pixels, n, axes)
            light = amplitude * shape
            left = load(jacobian, (0, n)) - light
            total += left * left
            store(jacobian, (0, n), left)
            store(jacobian, (row, n), shape)
            store(jacobian, (row + 1, n), light * (uy * u + vy * v))
            store(jacobian, (row + 2, n), light * (ux * u + vx * v))
            store(jacobian, (row + 3, n), light * (u * u + v * v))
            if deep:
                store(jacobian, (row + 4, n), light * wz * w)
                store(jacobian, (row + 5, n), light * w * w)
            if elongated:
                store(jacobian, (row + len(free) - 2, n), light * u * u)
                store(jacobian, (row + len(free) - 1, n), light * turn * u * v)
    return sum_of(total)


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
    rows: Rows, count: int, group: Floats, size: int, free: Indices, priors: Floats, normal: Rows
) -> None:
    """Multiply the Jacobian's `rows` with each other, and add the priors. Row and column 0 are the right-hand side."""
    last = 1 + size * len(free)
    for k in range(0, last + 1, LANES):
        for row in range(k, last + 1):
            a = b = c = d = e = f = g = h = repeat(0)
            for n in range(0, count, LANES):
                own = load(rows, (row, n))
                a, b = a + own * load(rows, (k, n)), b + own * load(rows, (k + 1, n))
                c, d = c + own * load(rows, (min(k + 2, last), n)), d + own * load(rows, (min(k + 3, last), n))
                e, f = e + own * load(rows, (min(k + 4, last), n)), f + own * load(rows, (min(k + 5, last), n))
                g, h = g + own * load(rows, (min(k + 6, last), n)), h + own * load(rows, (min(k + 7, last), n))
            store(normal, (row, k), sums_of((a, b, c, d, e, f, g, h)))
            for column in range(k):
                normal[column, row] = normal[row, column]
    normal[0, 0] = 0
    for i in range(size):
        kind = int(group[i, KIND])
        for k in range(len(free)):
            row = 2 + i * len(free) + k
            if WIDTH <= free[k] <= STRETCH:
                deviation = group[i, free[k]] - priors[kind, 0, free[k]]
                weight = (TAIL + 1) / (TAIL * priors[kind, 1, free[k]] ** 2 + deviation**2)
                normal[row, row] += weight
                normal[0, row] = normal[row, 0] = normal[row, 0] - weight * deviation
            elif free[k] != AMPLITUDE:
                normal[row, row] += 0.05  # keeps a position or an angle finite where the pixels say nothing of it


@kernel
def _solve(squares: Rows, last: int, damping: float) -> float:
    """Sweep the unknowns 1 to `last` of the _NORMAL equations (Goodnight, 1979), and return the promised gain.

    Row 0 of the _SWEPT square gets the step, and the rest minus the inverse.
    """
    source, target, extra = np.uint64(_NORMAL), np.uint64(last % 2), np.float32(damping + 1e-5)
    for k in range(np.uint64(1), np.uint64(last + 1)):
        target ^= np.uint64(1)
        pivot = abs(squares[source, k, k]) + (extra * squares[_NORMAL, k, k] + np.float32(1e-30))
        for column in range(0, last + 1, LANES):
            on = ramp(column) == k
            pivots = (load(squares, (source, k, column)) * (1 - on) - on) * (np.float32(1) / pivot)
            for row in range(np.uint64(last + 1)):
                kept = load(squares, (source, row, column)) * (1 - on)
                store(squares, (target, row, column), kept - squares[source, k, row] * pivots)
            store(squares, (target, k, column), pivots)
        source = target
    return -float(squares[_SWEPT, 0, 0])


@kernel
def _move(group: Floats, size: int, free: Indices, priors: Floats, steps: Rows, limits: Floats) -> None:
    """Take the step, shortened so that no spot leaps, and keep the spots within the pixels' bounds."""
    longest = 1.0
    for i in range(size):
        across = math.exp(-group[i, WIDTH])
        for k in range(1, len(free)):
            scale = 2.5 if free[k] > X else math.exp(-group[i, DEPTH]) if free[k] == Z else across
            longest = max(longest, abs(steps[2 + i * len(free) + k]) * scale)
    group[0, PEDESTAL] += steps[1] / longest
    for i in range(size):
        for k in range(len(free)):
            parameter = free[k]
            value = group[i, parameter] + steps[2 + i * len(free) + k] / longest
            if Z <= parameter <= X:
                value = min(max(value, limits[0, parameter - Z]), limits[1, parameter - Z])
            elif WIDTH <= parameter <= STRETCH:
                centre = priors[int(group[i, KIND]), 0, parameter]
                least = 1e-3 if parameter == STRETCH else max(centre - SHAPE_RANGE, math.log(NARROWEST))
                value = max(min(value, centre + SHAPE_RANGE), least)
            group[i, parameter] = value


@kernel
def copy_spot(source: Floats, i: int, target: Floats, j: int) -> None:
    for column in range(source.shape[1]):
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
    work: tuple[Rows, Rows, Floats],
) -> float:
    """Fit the first `size` spots of `group` and one pedestal by Levenberg-Marquardt; return chi^2 with the penalty.

    The spots get their standard errors, and row 0 of `work[0]` holds the weighted residuals.
    """
    jacobian, squares, best = work
    lowest, damping, done = 1e300, 0.0, False
    for step in range(_MOST_STEPS + 2):
        cost = _linearise(pixels, count, group, size, free, jacobian) + _penalty(group, size, free, priors)
        improved = cost <= lowest or step == 0 or done
        stalled = step >= _MOST_STEPS or abs(lowest - cost) < _CONVERGED / 5  # as at a bound, where no promise is kept
        if improved:
            lowest, damping = cost, 0.0 if done or stalled else damping / 10
            _normal_equations(jacobian, count, group, size, free, priors, squares[_NORMAL])
        else:
            damping = max(10 * damping, 0.05)
        for i in range(size):
            copy_spot(group if improved else best, i, best if improved else group, i)
        gain = _solve(squares, 1 + size * len(free), damping)
        if done or (stalled and improved):
            break
        done = stalled or (gain < _CONVERGED and damping > 0)  # the errors need one more round, undamped
        if not done:
            _move(group, size, free, priors, squares[_SWEPT, 0], limits)
            if gain < _CONVERGED:
                lowest -= gain
                break
    for i in range(size):
        group[i, PEDESTAL] = group[0, PEDESTAL]
        for k in range(len(free)):
            row = 2 + i * len(free) + k
            group[i, ERROR + free[k]] = math.sqrt(abs(squares[_SWEPT, row, row]))
    return lowest
