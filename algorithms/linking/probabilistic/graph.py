"""The steps that a particle may have taken, the pairs of them that keep a velocity, and the weights of both."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from algorithms.core.arrays import Floats, Indices, Mask, bounds
from algorithms.core.kernels import kernel
from algorithms.core.parallel import in_ranges
from algorithms.linking.probabilistic.candidates import Candidates
from algorithms.linking.probabilistic.likelihoods import innovation, normal_density, step_densities, velocity_densities
from algorithms.linking.probabilistic.model import DIRECTED, FAST, SLOW, SPEED_EDGES, Model, level_counts
from algorithms.linking.probabilistic.neighbours import Grid, Rows, cells_within, grid_of, grouped

_LEAST_ODDS = 3e-4  # that a step is true, judged on its two spots alone
_MOST_STEPS = 24  # from one spot
_MOST_TURNS = 48  # at one spot
_THREAD_SPOTS = 4000  # fewer are not worth a thread
_TURN_GATE = 16.0  # squared standard deviations


class Limits(NamedTuple):
    frames: int  # in a step
    speed: float  # pixels a frame


class Graph(NamedTuple):
    """Steps are sorted by source, and turns by their middle spot. A `first_` array holds each spot's range."""

    source: Rows
    target: Rows
    first_out: Indices
    arriving: Rows  # the steps, sorted by target
    first_in: Indices
    before: Rows  # a turn's two steps
    after: Rows
    first_turn: Indices
    entering: Mask  # whether the step, run backward, leaves the image
    leaving: Mask  # and run forward
    margins: Floats  # (2, spots): how far each lies inside the image, along z and within its slice


class Weights(NamedTuple):
    """Likelihood ratios against clutter."""

    step: Floats  # (steps, 3) by mode, for a step that does not depend on the one before
    turn: Floats  # of a turn's second step, given that it is ONWARD


def build_graph(points: Candidates, model: Model, limits: Limits, threads: int = 1) -> Graph:
    """Find the plausible steps. Their number for each spot is bounded, however dense the spots."""
    affinity = model.real[:, None] * model.level_transition * points.exposure() / level_counts(points, len(model.real))
    reach = _reach(points, model, affinity)
    grid, spots = grid_of(points.position, points.time), len(points.time)
    velocities, box = velocity_densities(model), np.array(bounds(points.seen))

    def find_steps(start: int, stop: int) -> list[np.ndarray]:
        size = (stop - start) * _MOST_STEPS
        rows, marks = np.empty((2, size), np.int32), np.empty((3, size), bool)
        room = rows, marks, np.empty(_MOST_STEPS)
        count = _find_steps(points, model, (velocities, affinity, reach), grid, box, limits, start, stop, room)
        return [*rows[:, :count], *marks[:, :count]]

    source, target, directed, entering, leaving = _in_parts(threads, spots, find_steps)
    (first_out, _), (first_in, arriving) = (grouped(rows.astype(np.int64), spots) for rows in (source, target))
    steps = source, target, first_out, arriving, first_in

    def find_turns(start: int, stop: int) -> list[np.ndarray]:
        before, after = np.empty((2, (stop - start) * _MOST_TURNS), np.int32)
        counts = np.empty(stop - start, np.int64)
        count = _find_turns(
            points, model.spread, steps, directed, start, (before, after, counts, np.empty(_MOST_TURNS))
        )
        return [before[:count], after[:count], counts]

    before, after, counts = _in_parts(threads, spots, find_turns)
    z, y, x = (np.minimum(seen - low, high - seen) for seen, low, high in zip(points.seen.T, *box, strict=True))
    margins = np.stack([z if points.deep else np.full(spots, np.inf), np.minimum(y, x)])
    return Graph(*steps, before, after, np.r_[0, counts.cumsum()], entering, leaving, margins)


def weigh(points: Candidates, model: Model, graph: Graph, threads: int = 1) -> Weights:
    """Return the weights of the graph's steps and turns under the model."""
    clutter = (1 - model.real) * level_counts(points, len(model.real)) / points.exposure()
    ratios, steps = (1 - model.death)[:, None] * model.level_transition / clutter, len(graph.source)
    weights = Weights(np.empty((steps, 3)), np.empty(len(graph.before)))
    fill = partial(_weigh, points, model, velocity_densities(model), ratios, graph, np.empty(steps), weights)
    in_ranges(threads, len(points.time), _THREAD_SPOTS, fill)
    return weights


def _in_parts(threads: int, spots: int, find: Callable[[int, int], list[np.ndarray]]) -> list[np.ndarray]:
    """Join the arrays that `find` returns for ranges of the spots."""
    return [np.concatenate(parts) for parts in zip(*in_ranges(threads, spots, _THREAD_SPOTS, find), strict=True)]


def _reach(points: Candidates, model: Model, affinity: Floats) -> Floats:
    """Return, for each level and gap, the lateral distance past which no step is plausible."""
    counts = level_counts(points, len(model.real))
    error = np.bincount(points.level, points.variance[:, 1], len(counts)) / counts
    frames = np.arange(1, model.gaps.shape[1] + 1)
    odds = affinity.max(axis=1)[:, None] * model.gaps / _LEAST_ODDS
    reach = np.zeros_like(odds)
    for mode in (SLOW, FAST, DIRECTED):
        peak = odds * model.occupancy[mode]
        if points.deep:
            peak = peak / np.sqrt(2 * np.pi * (model.spread[mode, 0] * frames + 2 * points.variance[:, 0].min()))
        if mode == DIRECTED:
            rings = (peak / frames**2)[..., None] * velocity_densities(model) * np.exp(np.hypot(*model.heading)) > 1
            reach = np.maximum(reach, (rings * SPEED_EDGES[1:]).max(axis=-1) * frames)
        else:
            variance = model.spread[mode, 1] * frames + 3 * error[:, None]
            reach = np.maximum(reach, np.sqrt(2 * variance * np.log(np.maximum(peak / (2 * np.pi * variance), 1))))
    return reach


@kernel(_nrt=False)
def _find_steps(
    points: Candidates,
    model: Model,
    tables: tuple,
    grid: Grid,
    box: Floats,
    limits: Limits,
    first: int,
    last: int,
    room: tuple,
) -> int:
    """Fill `room` with the steps from the spots `first` to `last`, and return their number.

    Each has a source and a target, and three marks: whether it may be directed, entering and leaving.
    """
    (velocities, affinity, reach), (rows, marks, kept) = tables, room
    at, occupancy, count = points.position, model.occupancy, 0
    for i in range(first, last):
        found, level = 0, points.level[i]
        for later in range(grid.frame[i] + 1, len(grid.times)):
            frames = grid.times[later] - points.time[i]
            if frames > limits.frames:
                break
            gap = max(points.clock[grid.first[later * grid.rows * grid.columns]] - points.clock[i], 1)
            radius = reach[level, gap - 1] * frames / gap
            if radius == 0:
                continue
            top, bottom = cells_within(grid.y[i], radius / grid.side, grid.rows)
            left, right = cells_within(grid.x[i], radius / grid.side, grid.columns)
            for row in range(top, bottom):
                start = (later * grid.rows + row) * grid.columns
                for index in range(grid.first[start + left], grid.first[start + right]):
                    j = np.int64(grid.inside[index])
                    if (at[j, 1] - at[i, 1]) ** 2 + (at[j, 2] - at[i, 2]) ** 2 > radius * radius:
                        continue
                    slow, fast, moving = step_densities(points, model, velocities, i, j)
                    prior = affinity[level, points.level[j]] * model.gaps[level, gap - 1] / points.clutter[j]
                    odds = prior * (occupancy[SLOW] * slow + occupancy[FAST] * fast + occupancy[DIRECTED] * moving)
                    if odds < _LEAST_ODDS:
                        continue
                    squared, entering, leaving = _as_seen(points.seen, box, i, j, frames)
                    entry = found if found < _MOST_STEPS else _least(kept)
                    if squared <= (limits.speed * frames) ** 2 and (found < _MOST_STEPS or odds > kept[entry]):
                        kept[entry], rows[0, count + entry], rows[1, count + entry] = odds, i, j
                        marks[0, count + entry] = prior * occupancy[DIRECTED] * moving > _LEAST_ODDS
                        marks[1, count + entry], marks[2, count + entry] = entering, leaving
                        found = min(found + 1, _MOST_STEPS)
        count += found
    return count


@kernel(_nrt=False)
def _least(values: Floats) -> int:
    """Return the index of the least value. numpy's argmin is slow to compile."""
    place = 0
    for other in range(len(values)):
        if values[other] < values[place]:
            place = other
    return place


@kernel(_nrt=False, forceinline=True)
def _as_seen(seen: Floats, box: Floats, i: int, j: int, frames: int) -> tuple[float, bool, bool]:
    """Return a step's squared length, drift included, and whether it leaves the `box` if run backward and forward."""
    squared, entering, leaving = 0.0, False, False
    for axis in range(3):
        step = seen[j, axis] - seen[i, axis]
        before, after = seen[i, axis] - step / frames, seen[j, axis] + step / frames
        squared += step * step
        entering |= (before < box[0, axis]) | (before > box[1, axis])
        leaving |= (after < box[0, axis]) | (after > box[1, axis])
    return squared, entering, leaving


@kernel(_nrt=False)
def _find_turns(points: Candidates, spread: Floats, steps: tuple, directed: Mask, start: int, room: tuple) -> int:
    """Fill `room` with the turns at the spots from `start`, and their number at each. Return the total."""
    source, target, first_out, arriving, first_in = steps
    (before, after, counts, kept), count = room, 0
    for j in range(start, start + len(counts)):
        found = 0
        for index in range(first_in[j], first_in[j + 1]):
            step = arriving[index]
            if not directed[step]:
                continue
            for onward in range(first_out[j], first_out[j + 1]):
                if not directed[onward]:
                    continue
                i, k = np.int64(source[step]), np.int64(target[onward])
                axial, lateral, z_variance, variance, _ = innovation(points, spread, i, j, k)
                squared = lateral / variance + (axial / z_variance if points.deep else 0.0)
                if squared > _TURN_GATE:
                    continue
                merit = -squared - 3.0 * (points.time[k] - points.time[i])
                entry = found if found < _MOST_TURNS else _least(kept)
                if found < _MOST_TURNS or merit > kept[entry]:
                    kept[entry], before[count + entry], after[count + entry] = merit, step, onward
                    found = min(found + 1, _MOST_TURNS)
        counts[j - start] = found
        count += found
    return count


@kernel(_nrt=False)
def _weigh(
    points: Candidates,
    model: Model,
    velocities: Floats,
    ratios: Floats,
    graph: Graph,
    prior: Floats,
    weights: Weights,
    start: int,
    stop: int,
) -> None:
    """Weigh the steps that leave the spots from `start` to `stop`, and the turns at them."""
    steps, turns = weights
    for step in range(graph.first_out[start], graph.first_out[stop]):
        i, j = np.int64(graph.source[step]), np.int64(graph.target[step])
        gap, level = max(points.clock[j] - points.clock[i], 1), points.level[i]
        prior[step] = ratios[level, points.level[j]] * model.gaps[level, gap - 1] / points.clutter[j]
        slow, fast, moving = step_densities(points, model, velocities, i, j)
        steps[step, SLOW], steps[step, FAST] = prior[step] * slow, prior[step] * fast
        steps[step, DIRECTED] = prior[step] * moving
    for turn in range(graph.first_turn[start], graph.first_turn[stop]):
        i, onward = np.int64(graph.source[graph.before[turn]]), graph.after[turn]
        j, k = np.int64(graph.source[onward]), np.int64(graph.target[onward])
        axial, lateral, z_variance, variance, _ = innovation(points, model.spread, i, j, k)
        turns[turn] = prior[onward] * normal_density(axial, lateral, z_variance, variance, points.deep)
