"""Fit the model to a window by expectation-maximisation."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from algorithms.core.arrays import Floats, bounds, dot
from algorithms.linking.probabilistic.candidates import Candidates, Levels
from algorithms.linking.probabilistic.drift import refined_shifts, voted_shifts, without_drift
from algorithms.linking.probabilistic.graph import Graph, Limits, build_graph
from algorithms.linking.probabilistic.maximisation import updated
from algorithms.linking.probabilistic.model import (
    FAST,
    ONWARD,
    SLOW,
    Model,
    first_guess,
    level_counts,
    lifetime,
    with_errors,
    with_shares,
)
from algorithms.linking.probabilistic.propagation import Beliefs, no_messages, propagate

_MOTION_ROUNDS = (2, 3, 4, 4)  # updates after each search for steps
_FULL_ROUNDS = (3, 4, 5)
_MOTION_SAMPLE, _FULL_SAMPLE = 3000, 6000  # real spots
_FEWEST_IN_FRAME = 40
_CONVERGED = 0.02  # at 0.05 the updates are halved, and a crowded scene loses about 0.005 of beta
# How far a model of other frames may be off: in the three `_changes`, and in the log of the number of starts.
_CONFIRMED = 0.2, 0.15, 0.06, 0.25
_FEW_STARTS = 50
_FEW_STEPS = 20_000  # a smaller graph is cheap, and is given longer to settle
_LEAST_REAL = 1e-3  # a level with a smaller share of real spots is left out


class Fit(NamedTuple):
    model: Model
    shifts: Floats  # of the stage, on the way to each frame


def learn(points: Candidates, levels: Levels, limits: Limits, check: Callable[[], None], threads: int) -> Fit:
    """Learn the motion from the spots that are likely real, and then all else from all. `check` may raise to stop."""
    excess = levels.excess
    counts = level_counts(points, len(excess))
    clear = np.bincount(points.level, points.clear) > 0
    strong = points.take(points.clear)
    shifts = voted = voted_shifts(strong, int(points.time[-1]) + 1)
    sample = _sample(strong, np.ones(len(strong.time)), _MOTION_SAMPLE)
    real = np.clip(excess, 0.2, 0.8)
    model = prior = first_guess(sample, real, levels.centre, limits.frames)
    for updates in _MOTION_ROUNDS:
        sample = without_drift(sample, shifts)
        model, graph, beliefs = _improve(sample, model, prior, limits, updates, check, threads)
        shifts = refined_shifts(shifts, voted, *_diffusive_steps(sample, model, graph, beliefs))

    life = lifetime(sample, model)
    points = without_drift(points, shifts).with_density(life)
    if not clear.all():
        model = with_shares(model, points, _first_shares(counts, excess, clear, model.real))
        ends = np.full(len(clear), min(1 / life, 0.1))
        model = model._replace(gaps=prior.gaps, birth=ends, death=ends)
    prior = prior._replace(real=model.real)
    whole = _sample(points, model.real[points.level], _FULL_SAMPLE, life)
    for number, updates in enumerate(_FULL_ROUNDS, 1):
        # Among faint spots directed motion shows late, so it is doubted only in the last round.
        doubt = number == len(_FULL_ROUNDS)
        model = _improve(whole.take(relevant(whole, model)), model, prior, limits, updates, check, threads, doubt)[0]
    return Fit(model, shifts)


def confirmed(model: Model, points: Candidates, graph: Graph, beliefs: Beliefs, frames: int) -> bool:
    """Return whether a model of other frames holds for these.

    The stage must be still, and the spots on tracks, the modes' shares, the steps and the starts as it expects.
    """
    time, steps, precisions = _diffusive_steps(points, model, graph, beliefs)
    on_tracks = np.bincount(points.level, 1 - beliefs.clutter, len(model.real))
    modes, still = dot(np.ones(len(beliefs.step)), beliefs.step) + 1e-9, np.zeros((frames, 3))
    squares = ((steps * steps * precisions).sum() + 10) / (len(steps) * (2 + points.deep) + 10)
    seen = model._replace(
        real=on_tracks / level_counts(points, len(model.real)),
        occupancy=modes / modes.sum(),
        spread=model.spread * squares,
    )
    starts = (beliefs.births.sum() + _FEW_STARTS) / (on_tracks @ model.birth + _FEW_STARTS)
    changes = np.r_[_changes(points, model, seen), abs(np.log(starts))]
    return bool((changes < _CONFIRMED).all()) and not refined_shifts(still, still, time, steps, precisions).any()


def relevant(points: Candidates, model: Model) -> np.ndarray:
    """Return whether each spot has a fair chance to lie on a track."""
    shares = model.real[points.level]
    return shares >= min(_LEAST_REAL, shares.max())


def _first_shares(counts: Floats, excess: Floats, clear: np.ndarray, real: Floats) -> Floats:
    """Noise scatters a particle's spots over several levels, so the faint ones hold some of those seen above."""
    known = np.where(clear, np.maximum(real, 0.9 * excess), excess) * counts
    below = np.subtract.outer(*2 * [np.arange(len(counts))])
    spilt = (known * np.exp(-0.5 * (below / 4) ** 2)).max(axis=1)
    return np.clip(np.where(clear, known, np.minimum(np.maximum(known, spilt), counts / 2)) / counts, 1e-6, 1 - 1e-6)


def _sample(points: Candidates, real: Floats, size: int, life: float = np.inf) -> Candidates:
    """Return the square around the particles' middle that holds about `size` of them."""
    size = max(size, _FEWEST_IN_FRAME * int(points.clock[-1] - points.clock[0] + 1))
    if real.sum() < 1.3 * size:
        return points
    plane = points.seen[:, 1:]
    distance = np.maximum(*np.abs(plane - np.median(plane[real >= real.mean() / 2], axis=0)).T)
    counts, edges = np.histogram(distance, 256, weights=real)
    sample = points.take(distance <= edges[np.searchsorted(counts.cumsum(), size) + 1])
    (low, high), (lowest, highest) = bounds(sample.seen[:, 1:]), bounds(plane)
    share = np.prod((high - low + 1) / (highest - lowest + 1))
    return sample._replace(area=points.area * float(share)).with_density(life)


def _improve(
    points: Candidates,
    model: Model,
    prior: Model,
    limits: Limits,
    updates: int,
    check: Callable[[], None],
    threads: int,
    doubt: bool = False,
) -> tuple[Model, Graph, Beliefs]:
    graph = build_graph(with_errors(points, model), model, limits, threads)
    messages = no_messages(graph)
    for update in range(updates):
        check()
        inflated = with_errors(points, model)
        beliefs = propagate(inflated, model, graph, messages, 1 if update else 3, threads)
        model, previous = updated(inflated, model, prior, graph, beliefs, doubt), model
        if _changes(points, previous, model).max() < _CONVERGED * min(len(graph.source) / _FEW_STEPS, 1):
            break
    return model, graph, beliefs


def _changes(points: Candidates, old: Model, new: Model) -> Floats:
    """Return the relative changes in the spots on tracks (ten times), the modes' shares and their steps' lengths."""
    counts = level_counts(points, len(old.real))
    spots = np.abs(new.real - old.real) @ counts / (old.real @ counts)
    shares = np.abs(np.log((new.occupancy + 0.03) / (old.occupancy + 0.03))).max()
    lengths = np.abs(np.log(new.spread[[SLOW, FAST, ONWARD]] / old.spread[[SLOW, FAST, ONWARD]])).max(axis=1) / 2
    return np.array([10 * spots, shares, new.occupancy @ lengths])


def _diffusive_steps(
    points: Candidates, model: Model, graph: Graph, beliefs: Beliefs
) -> tuple[np.ndarray, Floats, Floats]:
    """List the likely diffusive steps of one frame: the time that each reaches, its vector and its precision."""
    modes, chance = beliefs.step, beliefs.step[:, SLOW] + beliefs.step[:, FAST]
    # A few particles that fly together are not the stage.
    used = np.flatnonzero((chance > 0.3) & (chance.sum() > 0.25 * modes.sum()))
    used = used[points.time[graph.target[used]] - points.time[graph.source[used]] == 1]
    source, target = graph.source[used], graph.target[used]
    errors = points.variance.take(source, axis=0) + points.variance.take(target, axis=0)
    slow, fast = (modes[used, mode, None] / (model.spread[mode] + errors) for mode in (SLOW, FAST))
    steps = points.position.take(target, axis=0) - points.position.take(source, axis=0)
    return points.time[target], steps, (slow + fast).take([0, 1, 1], axis=1)
