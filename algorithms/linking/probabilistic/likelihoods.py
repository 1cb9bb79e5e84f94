"""The probability densities of a step in each mode of motion, and of a step that keeps the velocity before it."""

import math

import numpy as np

from algorithms.core.arrays import Floats
from algorithms.core.kernels import kernel
from algorithms.linking.probabilistic.candidates import Candidates
from algorithms.linking.probabilistic.model import DIRECTED, FAST, ONWARD, SLOW, SPEED_BINS, SPEED_EDGES, Model


def velocity_densities(model: Model) -> Floats:
    """Return the density of a new lateral velocity in each ring of speed, less the exponential of its heading."""
    return model.speeds / (np.pi * np.diff(SPEED_EDGES**2)) / np.i0(np.hypot(*model.heading))


@kernel
def normal_density(axial: float, lateral: float, axial_variance: float, lateral_variance: float, deep: bool) -> float:
    """Return the normal density at these squared distances."""
    exponent, scale = lateral / lateral_variance, 2 * math.pi * lateral_variance
    if deep:
        exponent += axial / axial_variance
        scale *= math.sqrt(2 * math.pi * axial_variance)
    return math.exp(-0.5 * exponent) / scale if exponent < 60 else 0.0


@kernel(forceinline=True)
def step_densities(points: Candidates, model: Model, velocities: Floats, i: int, j: int) -> tuple[float, float, float]:
    """Return the density of the step from spot i to spot j, in each mode."""
    frames, at, spread = points.time[j] - points.time[i], points.position, model.spread
    dz, dy, dx = at[j, 0] - at[i, 0], at[j, 1] - at[i, 1], at[j, 2] - at[i, 2]
    axial, lateral = dz * dz, dy * dy + dx * dx
    z_error, error = points.variance[i, 0] + points.variance[j, 0], points.variance[i, 1] + points.variance[j, 1]
    slow = normal_density(
        axial, lateral, spread[SLOW, 0] * frames + z_error, spread[SLOW, 1] * frames + error, points.deep
    )
    fast = normal_density(
        axial, lateral, spread[FAST, 0] * frames + z_error, spread[FAST, 1] * frames + error, points.deep
    )
    length, ring = math.sqrt(lateral) + 1e-12, 0
    for stride in (32, 16, 8, 4, 2, 1):  # a binary search
        ring += stride * (SPEED_EDGES[min(ring + stride, SPEED_BINS)] * frames <= length)
    exponent, scale = (model.heading[0] * dy + model.heading[1] * dx) / length, float(frames * frames)
    if points.deep:
        variance = spread[DIRECTED, 0] * frames * frames + z_error
        exponent -= 0.5 * axial / variance
        scale *= math.sqrt(2 * math.pi * variance)
    return slow, fast, velocities[ring] * math.exp(exponent) / scale if ring < SPEED_BINS else 0.0


@kernel(forceinline=True)
def innovation(points: Candidates, spread: Floats, i: int, j: int, k: int) -> tuple[float, float, float, float]:
    """Return how far spot k lies from where i and j point: axial and lateral squared distances, and their variances."""
    frames, at, error = points.time[k] - points.time[j], points.position, points.variance
    ratio = frames / (points.time[j] - points.time[i])
    dz = at[k, 0] - at[j, 0] - ratio * (at[j, 0] - at[i, 0])
    dy = at[k, 1] - at[j, 1] - ratio * (at[j, 1] - at[i, 1])
    dx = at[k, 2] - at[j, 2] - ratio * (at[j, 2] - at[i, 2])
    wobbles, middle, far = frames * (1 + ratio), (1 + ratio) ** 2, ratio**2
    z_variance = spread[ONWARD, 0] * wobbles + error[k, 0] + middle * error[j, 0] + far * error[i, 0]
    variance = spread[ONWARD, 1] * wobbles + error[k, 1] + middle * error[j, 1] + far * error[i, 1]
    return dz * dz, dy * dy + dx * dx, z_variance, variance
