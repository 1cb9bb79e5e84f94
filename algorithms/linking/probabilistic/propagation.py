"""The chance of each step, start and end, over all the ways to link a window, by belief propagation.

A step is a variable: unused, or used in one of three modes. A spot is a factor that lets at most one step in and one
out, and weighs the pair. Messages are ratios of used to unused. They pass in time order and then back, so one sweep
carries evidence along a whole track; further sweeps settle the competition between tracks.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from algorithms.core.arrays import Floats, Indices
from algorithms.core.kernels import kernel
from algorithms.core.parallel import concurrently
from algorithms.linking.probabilistic.candidates import Candidates
from algorithms.linking.probabilistic.graph import Graph, Weights, weigh
from algorithms.linking.probabilistic.model import DIRECTED, FAST, ONWARD, SLOW, Model

Triple = tuple[float, float, float]
"""A number for each mode. Unlike an array, it stays in registers."""

_ROWS = np.uint64(SLOW), np.uint64(FAST), np.uint64(DIRECTED)  # every row is unsigned, or a callee compiles twice
_FORWARD, _BACKWARD, _BELIEFS = range(3)  # the kinds of pass
_THREAD_STEPS = 50_000  # fewer are not worth a second thread


class Messages(NamedTuple):
    forward: Floats  # (steps, 3), from a step's source; it includes the step's own weight
    backward: Floats  # from its target


class Ends(NamedTuple):
    """Chances that a real spot is its track's first or last. They are high where the window or the image ends."""

    opening: Floats  # (spots,)
    closing: Floats
    odds: Floats  # that the spot is real, from its level alone


class Beliefs(NamedTuple):
    step: Floats  # (steps, 3) by mode
    turn: Floats
    clutter: Floats  # (spots,)
    first: Floats
    last: Floats
    births: Floats  # the part of `first` that the edges of the window and of the image do not explain
    deaths: Floats
    transition_counts: Floats  # (3, 3) expected counts, ONWARD left out


def no_messages(graph: Graph) -> Messages:
    return Messages(np.zeros((len(graph.source), 3)), np.ones((len(graph.source), 3)))


def propagate(
    points: Candidates, model: Model, graph: Graph, messages: Messages, sweeps: int, threads: int = 1
) -> Beliefs:
    """Update `messages` in place by `sweeps` passes forward and back, and return the beliefs."""
    threads = threads if len(graph.source) >= _THREAD_STEPS else 1
    weights, ends = concurrently(
        threads, partial(weigh, points, model, graph, threads), partial(_ends, points, model, graph)
    )
    # Unsigned indices need no check for a negative one.
    rows = (part.view(np.uint32) for part in (graph.arriving, graph.before, graph.after))
    indices = (*rows, *(part.view(np.uint64) for part in (graph.first_in, graph.first_out, graph.first_turn)))
    steps, turns = np.empty_like(messages.forward), np.empty(len(graph.before))
    fates, counts = np.empty((5, len(points.time))), np.zeros((2, 3, 3))
    chances = model.occupancy, model.transition, graph.entering, graph.leaving
    for stage in _schedule(graph, sweeps):
        passes = (
            partial(_propagate, chances, weights, ends, messages, indices, np.array(each), (steps, turns, fates, own))
            for each, own in zip(stage, counts, strict=False)
        )
        concurrently(threads, *passes)
    clutter, first, last, starting, ending = fates
    births, deaths = starting * model.birth[points.level], ending * model.death[points.level]
    return Beliefs(steps, turns, clutter, first, last, births, deaths, counts.sum(axis=0))


def _schedule(graph: Graph, sweeps: int) -> list[list[list[tuple[int, int, int]]]]:
    """Return stages of one or two lists of passes. A pass is its kind and its range of spots.

    The lists of a stage share no message that either writes, so they may run at once. A large graph's forward and
    backward passes start together from its two ends, and take turns only on the seam where they cross.
    """
    spots = len(graph.first_out) - 1
    if len(graph.source) < _THREAD_STEPS:
        return [[[(_FORWARD, 0, spots), (_BACKWARD, 0, spots)] * sweeps + [(_BELIEFS, 0, spots)]]]
    half = spots // 2
    start = int(graph.source[graph.target >= half].min(initial=half) + half) // 2
    stop = int(graph.target[: graph.first_out[start]].max(initial=start)) + 1
    inward, outward = [(_FORWARD, 0, start), (_BACKWARD, stop, spots)], [(_BACKWARD, 0, start), (_FORWARD, stop, spots)]
    seam = [[(_FORWARD, start, stop), (_BACKWARD, start, stop)]]
    # A thread goes out to its own end and back: a backward pass takes longer, and each then has one.
    turn = [list(passes) for passes in zip(outward, inward, strict=True)]
    first, last = [[each] for each in inward], [[each] for each in outward]
    return [first, seam, *[turn, seam] * (sweeps - 1), last, [[(_BELIEFS, 0, half)], [(_BELIEFS, half, spots)]]]


def _ends(points: Candidates, model: Model, graph: Graph) -> Ends:
    occupancy = model.occupancy[[SLOW, FAST]]
    axial, lateral = np.sqrt(occupancy @ model.spread[[SLOW, FAST]] / occupancy.sum())
    inside = np.minimum(graph.margins[0] / axial, graph.margins[1] / lateral)
    staying = 1 - 0.5 * np.exp(-1.25 * np.minimum(inside, 30))  # near enough to the normal tail
    within = np.column_stack([np.zeros(len(model.gaps)), model.gaps.cumsum(axis=1)])
    longest = model.gaps.shape[1]
    since = within[points.level, np.minimum(points.clock - points.clock[0], longest)]
    until = within[points.level, np.minimum(points.clock[-1] - points.clock, longest)]
    return Ends(
        1 - (1 - model.birth[points.level]) * since * staying,
        1 - (1 - model.death[points.level]) * until * staying,
        (model.real / (1 - model.real))[points.level] * points.density / points.clutter,
    )


@kernel(_nrt=False, fastmath={"contract"})
def _propagate(
    chances: tuple, weights: Weights, ends: Ends, messages: Messages, indices: tuple, passes: Indices, results: tuple
) -> None:
    (forward, backward), (shares, transition, entering, leaving) = messages, chances
    weight, onward, occupancy = (
        weights.step,
        transition[DIRECTED, ONWARD],
        (shares[SLOW], shares[FAST], shares[DIRECTED]),
    )
    leads_to = _modes(transition, _ROWS[0]), _modes(transition, _ROWS[1]), _modes(transition, _ROWS[2])
    arriving, before, after, first_in, first_out, first_turn = indices
    steps, turns, fates, transition_counts = results
    for number in range(len(passes)):
        kind, start, stop = passes[number, 0], passes[number, 1], passes[number, 2]
        for place in range(stop - start):
            i = np.uint64(stop - 1 - place if kind == _BACKWARD else start + place)
            following = i + np.uint64(1)
            entries, steps_out = range(first_in[i], first_in[following]), range(first_out[i], first_out[following])
            own_turns = range(first_turn[i], first_turn[following])
            opening, closing, odds = ends.opening[i], ends.closing[i], ends.odds[i]

            # The weights of the spot's fates: clutter (1), first, last, or on the way.
            left = entered = passing = 0.0
            inward = outward = arrived = (0.0, 0.0, 0.0)
            for entry in entries:
                step = np.uint64(arriving[entry])
                inward = _plus(inward, _modes(forward, step), 1.0)
                left += leaving[step] * forward[step, DIRECTED]
            for out in steps_out:
                offer = _times(_modes(weight, out), _modes(backward, out))
                outward, entered = _plus(outward, offer, 1.0), entered + entering[out] * offer[DIRECTED]
            for turn in own_turns:
                turns[turn] = forward[before[turn], DIRECTED] * backward[after[turn], DIRECTED]
                turns[turn] *= onward * weights.turn[turn]
                passing += turns[turn]
            for mode in range(3):
                arrived = _plus(arrived, leads_to[mode], inward[mode])
            starting, ending = odds * _dot(occupancy, outward), inward[SLOW] + inward[FAST] + inward[DIRECTED]
            from_outside = odds * (1 - opening) * occupancy[DIRECTED]
            first = opening * starting + from_outside * entered
            last = closing * ending + (1 - closing) * left
            total = 1 + first + last + passing + _dot(arrived, outward)

            if kind == _BELIEFS:
                fates[0, i], fates[1, i], fates[2, i] = 1 / total, first / total, last / total
                fates[3, i], fates[4, i] = starting / total, ending / total
                for turn in own_turns:
                    turns[turn] /= total
                for mode in range(3):
                    for other in range(3):
                        transition_counts[mode, other] += (
                            inward[mode] / total * transition[mode, other] * outward[other]
                        )
                for out in steps_out:
                    used = _times(_modes(forward, out), _modes(backward, out))
                    for mode in range(3):
                        steps[out, mode] = used[mode] / (1 + used[SLOW] + used[FAST] + used[DIRECTED])
            elif kind == _BACKWARD:
                ahead = _dot(leads_to[SLOW], outward), _dot(leads_to[FAST], outward), _dot(leads_to[DIRECTED], outward)
                for entry in entries:
                    step = np.uint64(arriving[entry])
                    backward[step, SLOW], backward[step, FAST] = closing + ahead[SLOW], closing + ahead[FAST]
                    backward[step, DIRECTED] = (1.0 if leaving[step] else closing) + ahead[DIRECTED]
                for turn in own_turns:
                    backward[before[turn], DIRECTED] += onward * weights.turn[turn] * backward[after[turn], DIRECTED]
                for entry in entries:
                    _divide(backward, forward, np.uint64(arriving[entry]), total, 1 + first)
            else:
                arrived = _plus(arrived, occupancy, odds * opening)
                for out in steps_out:
                    offer = arrived[SLOW], arrived[FAST], arrived[DIRECTED] + entering[out] * from_outside
                    forward[out, SLOW], forward[out, FAST], forward[out, DIRECTED] = _times(offer, _modes(weight, out))
                for turn in own_turns:
                    forward[after[turn], DIRECTED] += onward * weights.turn[turn] * forward[before[turn], DIRECTED]
                for out in steps_out:
                    _divide(forward, backward, out, total, 1 + last)


@kernel(_nrt=False, forceinline=True)
def _divide(sent: Floats, received: Floats, step: int, total: float, least: float) -> None:
    """Divide a message by the weight of the spot's fates that do not use the step, which is at least `least`."""
    scale = 1 / max(total - _dot(_modes(sent, step), _modes(received, step)), least)
    for mode in range(3):
        sent[step, mode] *= scale


@kernel(_nrt=False, forceinline=True)
def _modes(table: Floats, row: int) -> Triple:
    return table[row, SLOW], table[row, FAST], table[row, DIRECTED]


@kernel(_nrt=False, fastmath={"contract"})
def _plus(a: Triple, b: Triple, times: float) -> Triple:
    return a[0] + times * b[0], a[1] + times * b[1], a[2] + times * b[2]


@kernel(_nrt=False)
def _times(a: Triple, b: Triple) -> Triple:
    return a[0] * b[0], a[1] * b[1], a[2] * b[2]


@kernel(_nrt=False, fastmath={"contract"})
def _dot(a: Triple, b: Triple) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
