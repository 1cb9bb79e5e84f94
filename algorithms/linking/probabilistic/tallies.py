"""The sums over a graph's steps and turns, each weighted by its chance, that a better model is made from."""

import math
from typing import NamedTuple

import numpy as np

from algorithms.core.arrays import Floats
from algorithms.core.kernels import kernel
from algorithms.linking.probabilistic.candidates import Candidates
from algorithms.linking.probabilistic.graph import Graph
from algorithms.linking.probabilistic.likelihoods import innovation, speed_ring
from algorithms.linking.probabilistic.model import DIRECTED, FAST, ONWARD, SLOW, SPEED_BINS, Model
from algorithms.linking.probabilistic.propagation import Beliefs

_NEGLIGIBLE = 1e-3


class Tallies(NamedTuple):
    """A slope is that of the log likelihood. With the information, it gives one step of Fisher scoring."""

    modes: Floats  # (4,) expected counts
    spread: Floats  # (4, 2, 2): the slope and the information of each of the model's spreads
    inflation: Floats  # (levels, 2): the same of the log of each level's inflation
    speeds: Floats  # (SPEED_BINS,) counts of the directed steps
    heading: Floats  # (2,) the sum of their unit vectors
    gaps: Floats  # (levels, longest step) counts
    pairs: Floats  # (levels, levels) counts


def tally(points: Candidates, model: Model, graph: Graph, beliefs: Beliefs) -> Tallies:
    """Sum over the steps and turns that have a fair chance."""
    levels = len(model.real)
    shapes = 4, (4, 2, 2), (levels, 2), SPEED_BINS, 2, model.gaps.shape, (levels, levels)
    sums = Tallies._make(np.zeros(shape) for shape in shapes)
    _tally(points, model.spread, (graph.source, graph.target, graph.before, graph.after), beliefs[:2], sums)
    return sums


@kernel(_nrt=False)
def _tally(points: Candidates, spread: Floats, rows: tuple, chances: tuple, sums: Tallies) -> None:
    (source, target, before, after), (steps, turns), at, error = rows, chances, points.position, points.variance
    for step in range(len(source)):
        chance = steps[step, SLOW] + steps[step, FAST] + steps[step, DIRECTED]
        if chance <= _NEGLIGIBLE:
            continue
        i, j = source[step], target[step]
        frames, dy, dx = points.time[j] - points.time[i], at[j, 1] - at[i, 1], at[j, 2] - at[i, 2]
        squares = (at[j, 0] - at[i, 0]) ** 2, (dy * dy + dx * dx) / 2
        for mode in range(3):
            sums.modes[mode] += steps[step, mode]
            for axis in range(2):
                times, errors = frames * (frames if mode == DIRECTED else 1), error[i, axis] + error[j, axis]
                variance = spread[mode, axis] * times + errors
                weight = steps[step, mode] / (variance * variance)
                _add(sums.spread[mode], axis, weight * times, squares[axis] - variance, float(times))
                if axis == 1 and mode != DIRECTED:
                    _add(sums.inflation, points.level[i], weight * error[i, 1], squares[1] - variance, errors)
                    _add(sums.inflation, points.level[j], weight * error[j, 1], squares[1] - variance, errors)
        length = math.sqrt(2 * squares[1]) + 1e-12
        sums.speeds[min(speed_ring(length, frames), SPEED_BINS - 1)] += steps[step, DIRECTED]
        sums.heading[0] += steps[step, DIRECTED] * dy / length
        sums.heading[1] += steps[step, DIRECTED] * dx / length
        sums.gaps[points.level[i], max(points.clock[j] - points.clock[i], 1) - 1] += chance
        sums.pairs[points.level[i], points.level[j]] += chance
    for turn in range(len(turns)):
        if turns[turn] > _NEGLIGIBLE:
            a, b, c = np.int64(source[before[turn]]), np.int64(source[after[turn]]), np.int64(target[after[turn]])
            axial, lateral, z_variance, variance, wobbles = innovation(points, spread, a, b, c)
            sums.modes[ONWARD] += turns[turn]
            _add(sums.spread[ONWARD], 0, turns[turn] * wobbles / z_variance**2, axial - z_variance, wobbles)
            _add(sums.spread[ONWARD], 1, turns[turn] * wobbles / variance**2, lateral / 2 - variance, wobbles)


@kernel(_nrt=False, forceinline=True)
def _add(sums: Floats, row: int, weight: float, surplus: float, rate: float) -> None:
    """Count a square that exceeds its variance by `surplus`. The variance grows with the parameter at this `rate`."""
    sums[row, 0] += weight * surplus
    sums[row, 1] += weight * rate
