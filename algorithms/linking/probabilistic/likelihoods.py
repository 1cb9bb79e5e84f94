"""The probability densities of a step in each mode of motion, and of a step that keeps the velocity before it."""

import math

import numpy as np
from scipy.special import i0

from algorithms.core.arrays import Floats
from algorithms.core.kernels import kernel
from algorithms.linking.probabilistic.candidates import Candidates
from algorithms.linking.probabilistic.model import DIRECTED, FAST, ONWARD, SLOW, SPEED_BINS, SPEED_EDGES, Model


def velocity_densities(model: Model) -> Floats:
    """Return the density of a new lateral velocity in each ring of speed, less the exponential of its heading."""
    return model.speeds / (np.pi * np.diff(SPEED_EDGES**2)) / i0(math.hypot(*model.heading))


@kernel(_nrt=False, forceinline=True, fastmath={"contract"})
def _exp(exponent: float) -> float:
    """Return the exponential to 1e-7 between -30 and 30, and 0 below. A call to the C library takes far longer."""
    t = max(exponent, -30.0) / 256
    value = 1 + t * (1 + t * (1 / 2 + t * (1 / 6 + t * (1 / 24 + t * (1 / 120 + t * (1 / 720))))))
    for _ in range(8):
        value *= value
    return value * (exponent > -30)


@kernel(_nrt=False, forceinline=True)
def normal_density(axial: float, lateral: float, axial_variance: float, lateral_variance: float, deep: bool) -> float:
    """Return the normal density at these squared distances."""
    precision = 1 / lateral_variance
    exponent, peak = lateral * precision, precision * (0.5 / math.pi)
    if deep:
        exponent += axial / axial_variance
        peak /= math.sqrt(2 * math.pi * axial_variance)
    return peak * _exp(-0.5 * exponent)


@kernel(_nrt=False, forceinline=True)
def speed_ring(length: float, frames: int) -> int:
    """Return the ring of speed that a step falls in, by a binary search; SPEED_BINS or more if it is faster."""
    ring = 0
    for stride in (32, 16, 8, 4, 2, 1):
        ring += stride * (SPEED_EDGES[min(ring + stride, SPEED_BINS)] * frames <= length)
    return ring


@kernel(_nrt=False, forceinline=True)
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
    length = math.sqrt(lateral) + 1e-12
    ring = speed_ring(length, frames)
    exponent, scale = (model.heading[0] * dy + model.heading[1] * dx) / length, float(frames * frames)
    if points.deep:
        variance = spread[DIRECTED, 0] * frames * frames + z_error
        exponent -= 0.5 * axial / variance
        scale *= math.sqrt(2 * math.pi * variance)
    return slow, fast, velocities[ring] * _exp(exponent) / scale if ring < SPEED_BINS else 0.0


@kernel(_nrt=False, forceinline=True)
def innovation(points: Candidates, spread: Floats, i: int, j: int, k: int) -> tuple[float, ...]:
    """Return how far spot k lies from where i and j point: axial and lateral squared distances, and their variances.

    Last comes the number of times that the wobble's variance counts in those.
    """
    frames, at, error = points.time[k] - points.time[j], points.position, points.variance
    ratio = frames / (points.time[j] - points.time[i])
    dz = at[k, 0] - at[j, 0] - ratio * (at[j, 0] - at[i, 0])
    dy = at[k, 1] - at[j, 1] - ratio * (at[j, 1] - at[i, 1])
    dx = at[k, 2] - at[j, 2] - ratio * (at[j, 2] - at[i, 2])
    wobbles, middle, far = frames * (1 + ratio), (1 + ratio) ** 2, ratio**2
    z_variance = spread[ONWARD, 0] * wobbles + error[k, 0] + middle * error[j, 0] + far * error[i, 0]
    variance = spread[ONWARD, 1] * wobbles + error[k, 1] + middle * error[j, 1] + far * error[i, 1]
    return dz * dz, dy * dy + dx * dx, z_variance, variance, wobbles
