"""Fit the model to a window by expectation-maximisation."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from algorithms.core.arrays import Floats, bounds
from algorithms.linking.probabilistic.candidates import Candidates
from algorithms.linking.probabilistic.drift import refined_shifts, voted_shifts, without_drift
from algorithms.linking.probabilistic.graph import Graph, Limits, build_graph
from algorithms.linking.probabilistic.model import (
    DIRECTED,
    FAST,
    ONWARD,
    SLOW,
    SPEED_BINS,
    SPEED_EDGES,
    Model,
    first_guess,
    level_counts,
    likely_levels,
    with_shares,
)
from algorithms.linking.probabilistic.propagation import Beliefs, no_messages, propagate

_MOTION_ROUNDS = (2, 3, 4, 4)  # updates after each search for steps
_FULL_ROUNDS = (3, 4, 5)
_MOTION_SAMPLE, _FULL_SAMPLE = 3000, 6000  # real spots
_FEWEST_IN_FRAME = 40
_LEAST_REAL = 1e-3  # a level with a smaller share of real spots is left out
_LEAST_VARIANCE = 0.03**2
_LEAST_ONWARD = 0.6
_NEGLIGIBLE = 1e-3
_CHANCE_LINKS = 6.0


class Fit(NamedTuple):
    model: Model
    shifts: Floats  # of the stage, on the way to each frame


def learn(points: Candidates, excess: Floats, limits: Limits, check: Callable[[], None]) -> Fit:
    """Learn the motion from the spots that are likely real, and then all else from all. `check` may raise to stop."""
    counts = level_counts(points, len(excess))
    clear = np.bincount(points.level, points.clear) > 0
    strong = points.take(points.clear)
    shifts = voted = voted_shifts(strong, int(points.time[-1]) + 1)
    sample = _sample(strong, np.ones(len(strong.time)), _MOTION_SAMPLE)
    real = np.clip(excess, 0.2, 0.8)
    model = prior = first_guess(sample, real, limits.frames)
    for updates in _MOTION_ROUNDS:
        sample = without_drift(sample, shifts)
        model, graph, beliefs = _improve(sample, model, prior, limits, updates, check)
        shifts = refined_shifts(shifts, voted, *_diffusive_steps(sample, model, graph, beliefs))

    points = without_drift(points, shifts)
    if not clear.all():
        model = with_shares(model, points, _first_shares(counts, excess, clear, model.real))
        model = model._replace(gaps=prior.gaps, birth=min(model.birth, 0.1), death=min(model.death, 0.1))
    prior = prior._replace(real=model.real)
    whole = _sample(points, model.real[points.level], _FULL_SAMPLE)
    for number, updates in enumerate(_FULL_ROUNDS, 1):
        # Among faint spots directed motion shows late, so it is doubted only in the last round.
        doubt = number == len(_FULL_ROUNDS)
        model = _improve(whole.take(relevant(whole, model)), model, prior, limits, updates, check, doubt)[0]
    return Fit(model, shifts)


def relevant(points: Candidates, model: Model) -> np.ndarray:
    """Whether each spot has a fair chance to lie on a track."""
    shares = model.real[points.level]
    return shares >= min(_LEAST_REAL, shares.max())


def _first_shares(counts: Floats, excess: Floats, clear: np.ndarray, real: Floats) -> Floats:
    """Noise scatters a particle's spots over several levels, so the faint ones hold some of those seen above."""
    known = np.where(clear, np.maximum(real, 0.9 * excess), excess) * counts
    below = np.subtract.outer(*2 * [np.arange(len(counts))])
    spilt = (known * np.exp(-0.5 * (below / 4) ** 2)).max(axis=1)
    return np.clip(np.where(clear, known, np.minimum(np.maximum(known, spilt), counts / 2)) / counts, 1e-6, 1 - 1e-6)


def _sample(points: Candidates, real: Floats, size: int) -> Candidates:
    """The square around the particles' middle that holds about `size` of them."""
    size = max(size, _FEWEST_IN_FRAME * int(points.clock[-1] - points.clock[0] + 1))
    if real.sum() < 1.3 * size:
        return points
    plane = points.seen[:, 1:]
    distance = np.maximum(*np.abs(plane - np.median(plane[real >= real.mean() / 2], axis=0)).T)
    counts, edges = np.histogram(distance, 256, weights=real)
    sample = points.take(distance <= edges[np.searchsorted(counts.cumsum(), size) + 1])
    (low, high), (lowest, highest) = bounds(sample.seen[:, 1:]), bounds(plane)
    share = np.prod((high - low + 1) / (highest - lowest + 1))
    return sample._replace(area=points.area * float(share)).with_density()


def _improve(
    points: Candidates,
    model: Model,
    prior: Model,
    limits: Limits,
    updates: int,
    check: Callable[[], None],
    doubt: bool = False,
) -> tuple[Model, Graph, Beliefs]:
    graph = build_graph(points, model, limits)
    messages = no_messages(graph)
    for update in range(updates):
        check()
        beliefs = propagate(points, model, graph, messages, sweeps=1 if update else 3)
        model = _updated(points, model, prior, graph, beliefs, doubt)
    return model, graph, beliefs


def _updated(points: Candidates, model: Model, prior: Model, graph: Graph, beliefs: Beliefs, doubt: bool) -> Model:
    """Each estimate is pulled toward `prior` by a few imaginary observations, which matter only in tiny movies."""
    levels = len(model.real)
    used = np.flatnonzero(beliefs.step @ np.ones(3) > _NEGLIGIBLE)
    source, target, modes = graph.source[used], graph.target[used], beliefs.step.take(used, axis=0)
    chance = modes @ np.ones(3)
    frames = (points.time[target] - points.time[source])[:, None]
    steps = points.position.take(target, axis=0) - points.position.take(source, axis=0)
    errors = points.variance.take(source, axis=0) + points.variance.take(target, axis=0)

    spread = np.empty((4, 2))
    for mode in (SLOW, FAST):
        spread[mode] = _variances(model.spread[mode], modes[:, mode], steps, frames, errors)
    spread[DIRECTED] = _variances(model.spread[DIRECTED], modes[:, DIRECTED], steps, frames**2, errors)
    spread[ONWARD] = _process_noise(points, model, graph, beliefs)

    lengths = np.hypot(steps[:, 1], steps[:, 2]) + 1e-12
    rings = np.minimum(np.searchsorted(SPEED_EDGES, lengths / frames[:, 0]) - 1, SPEED_BINS - 1)
    speeds = np.convolve(np.bincount(rings, modes[:, DIRECTED], SPEED_BINS), [0.1, 0.8, 0.1], "same")
    # Only new velocities are independent draws.
    onward = beliefs.turn.sum()
    draws = max(modes[:, DIRECTED].sum() - onward, 1e-9)
    speeds = speeds * draws / max(speeds.sum(), 1e-9) + 3 * prior.speeds
    resultant = (modes[:, DIRECTED] / lengths) @ steps[:, 1:] / max(modes[:, DIRECTED].sum(), 1e-9)
    resultant *= 0.9 * draws / (draws + 10)
    heading = resultant * (2 - resultant @ resultant) / (1 - resultant @ resultant)

    before, after = points.level[source], points.level[target]
    longest = model.gaps.shape[1]
    gap = np.maximum(points.clock[target] - points.clock[source], 1) - 1
    gaps = np.bincount(before * longest + gap, chance, levels * longest).reshape(levels, longest)
    pairs = np.bincount(before * levels + after, chance, levels * levels).reshape(levels, levels)
    counts = np.bincount(points.level, minlength=levels)
    on_tracks = np.bincount(points.level, 1 - beliefs.clutter, levels)
    real = np.clip((on_tracks + prior.real) / (counts + 1), 1e-6, 1 - 0.3 / (counts + 1))
    births, deaths = beliefs.births.sum(), beliefs.deaths.sum()
    # Directed motion that does not last would only be a third diffusion, wide enough to string clutter together, or
    # one particle's end to another's start. New velocities count as far as there are onward steps to vouch for them.
    vouched = np.ones(4)
    if doubt:
        vouched[DIRECTED] = np.clip(_discounted(onward) / draws * (1 - _LEAST_ONWARD) / _LEAST_ONWARD, 0.05, 1)
    transition = _normalised(
        (np.column_stack([beliefs.transition_counts, [0, 0, onward]]) + 5 * prior.transition) * vouched
    )
    if (lasting := transition[DIRECTED, ONWARD]) < _LEAST_ONWARD:
        transition[DIRECTED] *= (1 - _LEAST_ONWARD) / (1 - lasting)
        transition[DIRECTED, ONWARD] = _LEAST_ONWARD
    return Model(
        spread=spread,
        speeds=_normalised(speeds),
        heading=heading,
        occupancy=_normalised((modes.sum(axis=0) + 3 * prior.occupancy) * vouched[:ONWARD]),
        transition=transition,
        gaps=_normalised(_discounted(gaps) + 30 * _normalised(_discounted(gaps.sum(axis=0)) + 10 * prior.gaps[0])),
        level_transition=_normalised((pairs + pairs.T) / 2 + 10 * likely_levels(real * (counts + 0.1))),
        real=real,
        birth=float((births + 5 * prior.birth) / (births + chance.sum() + 5)),
        death=float((deaths + 5 * prior.death) / (deaths + chance.sum() + 5)),
    )


def _discounted(counts: np.ndarray) -> Floats:
    """A few links of a kind are no reason to expect more: any end lies near some later start by chance."""
    return counts**2 / (counts + _CHANCE_LINKS)


def _normalised(counts: Floats) -> Floats:
    return counts / counts.sum(axis=-1, keepdims=True)


def _variances(old: Floats, chance: Floats, steps: Floats, times: np.ndarray, errors: Floats) -> Floats:
    """One step of Fisher scoring for v, where a step's variance is v * times + errors. `old` counts as one step."""
    new, times = old.copy(), times[:, 0]
    for axis, squares in enumerate([steps[:, 0] ** 2, (steps[:, 1] ** 2 + steps[:, 2] ** 2) / 2]):
        weight = chance * times / (old[axis] * times + errors[:, axis]) ** 2
        information = weight @ times
        anchor = (information + 1e-9) / (chance.sum() + 1e-9)
        new[axis] = (weight @ (squares - errors[:, axis]) + anchor * old[axis]) / (information + anchor)
    return np.maximum(new, np.maximum(old / 10, _LEAST_VARIANCE))


def _process_noise(points: Candidates, model: Model, graph: Graph, beliefs: Beliefs) -> Floats:
    used = np.flatnonzero(beliefs.turn > _NEGLIGIBLE)
    i, j, k = graph.source[graph.before[used]], graph.source[graph.after[used]], graph.target[graph.after[used]]
    frames = (points.time[k] - points.time[j])[:, None]
    ratio = frames / (points.time[j] - points.time[i])[:, None]
    innovations = points.position[k] - points.position[j] - ratio * (points.position[j] - points.position[i])
    errors = points.variance[k] + (1 + ratio) ** 2 * points.variance[j] + ratio**2 * points.variance[i]
    return _variances(model.spread[ONWARD], beliefs.turn[used], innovations, frames * (1 + ratio), errors)


def _diffusive_steps(
    points: Candidates, model: Model, graph: Graph, beliefs: Beliefs
) -> tuple[np.ndarray, Floats, Floats]:
    """The likely steps of one frame without direction: the time that each reaches, its vector and its precision."""
    modes = beliefs.step[:, [SLOW, FAST]]
    used = (modes.sum(axis=1) > 0.3) & (points.time[graph.target] - points.time[graph.source] == 1)
    used &= modes.sum() > 0.25 * beliefs.step.sum()  # a few particles that fly together are not the stage
    source, target = graph.source[used], graph.target[used]
    errors = points.variance[source] + points.variance[target]
    precisions = sum(modes[used, mode, None] / (model.spread[mode] + errors) for mode in (SLOW, FAST))
    return points.time[target], points.position[target] - points.position[source], np.asarray(precisions)[:, [0, 1, 1]]
