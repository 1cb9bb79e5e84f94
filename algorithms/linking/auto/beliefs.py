"""The chance of each step, start and end, over all the ways to link a window, by belief propagation.

A step is a variable: unused, or used in one of three modes. A spot is a factor that lets at most one step in and one
out, and weighs the pair. Messages are ratios of used to unused. They pass in time order and then back, so one sweep
carries evidence along a whole track; further sweeps settle the competition between tracks.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from algorithms.arrays import Floats
from algorithms.linking.auto.cloud import Cloud
from algorithms.linking.auto.graph import Graph, Weights, weigh
from algorithms.linking.auto.model import DIRECTED, FAST, ONWARD, SLOW, Model


class Messages(NamedTuple):
    forward: Floats  # (steps, 3), from a step's source; it includes the step's own weight
    backward: Floats  # from its target


class Ends(NamedTuple):
    """Chances that a real spot is its track's first or last. They are high where the window or the image ends."""

    opening: Floats  # (spots,)
    closing: Floats
    odds: Floats  # that the spot is real, from its level alone
    entering: np.ndarray  # (steps,) whether the step, run backward, leaves the image
    leaving: np.ndarray  # and run forward


class Beliefs(NamedTuple):
    step: Floats  # (steps, 3) by mode
    turn: Floats
    clutter: Floats  # (spots,)
    first: Floats
    last: Floats
    births: Floats  # the part of `first` that the edges of the window and of the image do not explain
    deaths: Floats
    switches: Floats  # (3, 3) expected counts, ONWARD left out


def no_messages(graph: Graph) -> Messages:
    return Messages(np.zeros((len(graph.source), 3)), np.ones((len(graph.source), 3)))


def propagate(cloud: Cloud, model: Model, graph: Graph, messages: Messages, sweeps: int) -> Beliefs:
    """Update `messages` in place by `sweeps` passes forward and back, and return the beliefs."""
    weights, ends = weigh(cloud, model, graph), _ends(cloud, model, graph)
    return Beliefs(*_propagate(model, graph, weights, ends, messages, sweeps))


def _ends(cloud: Cloud, model: Model, graph: Graph) -> Ends:
    low, high = cloud.seen.min(axis=0), cloud.seen.max(axis=0)
    axes = slice(0 if cloud.deep else 1, 3)
    usage = model.usage[[SLOW, FAST]]
    deviation = np.sqrt(usage @ model.spread[[SLOW, FAST]] / usage.sum())[[0, 1, 1]]
    inside = np.minimum(cloud.seen - low, high - cloud.seen)[:, axes] / deviation[axes]
    staying = 1 - 0.5 * np.exp(-1.25 * np.minimum(inside.min(axis=1), 30))  # near enough to the normal tail
    within = np.column_stack([np.zeros(len(model.gaps)), model.gaps.cumsum(axis=1)])
    longest = model.gaps.shape[1]
    since = within[cloud.level, np.minimum(cloud.clock - cloud.clock[0], longest)]
    until = within[cloud.level, np.minimum(cloud.clock[-1] - cloud.clock, longest)]
    return Ends(
        1 - (1 - model.birth) * since * staying,
        1 - (1 - model.death) * until * staying,
        (model.real / (1 - model.real))[cloud.level],
        *_crossings(cloud, graph, low, high),
    )


@njit(cache=True, nogil=True, error_model="numpy")
def _crossings(cloud: Cloud, graph: Graph, low: Floats, high: Floats) -> tuple[np.ndarray, np.ndarray]:
    entering, leaving = np.zeros(len(graph.source), np.bool_), np.zeros(len(graph.source), np.bool_)
    for step in range(len(entering)):
        i, j = graph.source[step], graph.target[step]
        for axis in range(3):
            velocity = (cloud.seen[j, axis] - cloud.seen[i, axis]) / (cloud.time[j] - cloud.time[i])
            entering[step] |= not low[axis] <= cloud.seen[i, axis] - velocity <= high[axis]
            leaving[step] |= not low[axis] <= cloud.seen[j, axis] + velocity <= high[axis]
    return entering, leaving


@njit(cache=True, nogil=True, error_model="numpy")
def _propagate(model: Model, graph: Graph, weights: Weights, ends: Ends, messages: Messages, sweeps: int) -> tuple:
    forward, backward = messages
    weight, switch, onward = weights.step, model.switch, model.switch[DIRECTED, ONWARD]
    spots = len(ends.odds)
    turns, fates, switches = np.empty(len(graph.before)), np.empty((5, spots)), np.zeros((3, 3))
    inward, outward, ahead, behind = np.empty(3), np.empty(3), np.empty(3), np.empty(3)
    for sweep in range(2 * sweeps + 1):
        for place in range(spots):
            i = spots - 1 - place if sweep % 2 else place
            steps_in = graph.arriving[graph.first_in[i] : graph.first_in[i + 1]]
            steps_out = range(graph.first_out[i], graph.first_out[i + 1])
            own_turns = range(graph.first_turn[i], graph.first_turn[i + 1])
            opening, closing, odds = ends.opening[i], ends.closing[i], ends.odds[i]

            # The weights of the spot's fates: clutter (1), first, last, or on the way.
            left = entered = passing = 0.0
            for mode in range(3):
                inward[mode] = outward[mode] = 0.0
            for step in steps_in:
                for mode in range(3):
                    inward[mode] += forward[step, mode]
                left += ends.leaving[step] * forward[step, DIRECTED]
            for step in steps_out:
                for mode in range(3):
                    outward[mode] += weight[step, mode] * backward[step, mode]
                entered += ends.entering[step] * weight[step, DIRECTED] * backward[step, DIRECTED]
            for turn in own_turns:
                turns[turn] = forward[graph.before[turn], DIRECTED] * backward[graph.after[turn], DIRECTED]
                turns[turn] *= onward * weights.turn[turn]
                passing += turns[turn]
            starting = ending = 0.0
            for mode in range(3):
                starting += odds * model.usage[mode] * outward[mode]
                ending += inward[mode]
                ahead[mode], behind[mode] = odds * opening * model.usage[mode], closing
                for other in range(3):
                    ahead[mode] += inward[other] * switch[other, mode]
                    behind[mode] += switch[mode, other] * outward[other]
                    passing += inward[mode] * switch[mode, other] * outward[other]
            from_outside = odds * (1 - opening) * model.usage[DIRECTED]
            first = opening * starting + from_outside * entered
            last = closing * ending + (1 - closing) * left
            total = 1 + first + last + passing

            if sweep == 2 * sweeps:
                fates[0, i], fates[1, i], fates[2, i] = 1 / total, first / total, last / total
                fates[3, i], fates[4, i] = model.birth * starting / total, model.death * ending / total
                for turn in own_turns:
                    turns[turn] /= total
                for mode in range(3):
                    for other in range(3):
                        switches[mode, other] += inward[mode] * switch[mode, other] * outward[other] / total
            elif sweep % 2:
                for step in steps_in:
                    for mode in range(3):
                        backward[step, mode] = behind[mode]
                    backward[step, DIRECTED] += ends.leaving[step] * (1 - closing)
                for turn in own_turns:
                    gain = onward * weights.turn[turn] * backward[graph.after[turn], DIRECTED]
                    backward[graph.before[turn], DIRECTED] += gain
                for step in steps_in:
                    _divide(backward, forward, step, total, 1 + first)
            else:
                for step in steps_out:
                    for mode in range(3):
                        forward[step, mode] = ahead[mode] * weight[step, mode]
                    forward[step, DIRECTED] += ends.entering[step] * from_outside * weight[step, DIRECTED]
                for turn in own_turns:
                    gain = onward * weights.turn[turn] * forward[graph.before[turn], DIRECTED]
                    forward[graph.after[turn], DIRECTED] += gain
                for step in steps_out:
                    _divide(forward, backward, step, total, 1 + last)
    steps = np.empty_like(forward)
    for step in range(len(steps)):
        used = 0.0
        for mode in range(3):
            used += forward[step, mode] * backward[step, mode]
        for mode in range(3):
            steps[step, mode] = forward[step, mode] * backward[step, mode] / (1 + used)
    return steps, turns, fates[0], fates[1], fates[2], fates[3], fates[4], switches


@njit(cache=True, nogil=True, error_model="numpy", inline="always")
def _divide(sent: Floats, received: Floats, step: int, total: float, least: float) -> None:
    """Divide a message by the weight of the spot's fates that do not use the step, which is at least `least`."""
    for mode in range(3):
        total -= sent[step, mode] * received[step, mode]
    scale = 1 / max(total, least)
    for mode in range(3):
        sent[step, mode] *= scale
