"""The maximisation step of EM: from the chances of the links to a better model."""

import numpy as np

from algorithms.core.arrays import Floats
from algorithms.linking.probabilistic.candidates import Candidates
from algorithms.linking.probabilistic.graph import Graph, Rows
from algorithms.linking.probabilistic.model import (
    DIRECTED,
    FAST,
    ONWARD,
    SLOW,
    SPEED_BINS,
    SPEED_EDGES,
    Model,
    likely_levels,
)
from algorithms.linking.probabilistic.propagation import Beliefs

_LEAST_VARIANCE = 0.03**2
_LEAST_ONWARD = 0.6
_NEGLIGIBLE = 1e-3
_CHANCE_LINKS = 6.0
_POOLED_ENDS = 30  # imaginary spots in each level, which start and end tracks as often as all spots do
_INFLATION_PRECISIONS = 1.0, 50.0  # of the prior on its log: around 0, and around that of the next level
_MOST_INFLATION = 9.0


def updated(points: Candidates, model: Model, prior: Model, graph: Graph, beliefs: Beliefs, doubt: bool) -> Model:
    """Return the model that best explains the beliefs. With `doubt`, directed motion counts only as far as it lasts.

    Each estimate is pulled toward `prior` by a few imaginary observations, which matter only in tiny movies.
    """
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
    births, deaths = (np.bincount(points.level, ends, levels) for ends in (beliefs.births, beliefs.deaths))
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
        birth=_end_shares(births, pairs.sum(axis=0), prior.birth),
        death=_end_shares(deaths, pairs.sum(axis=1), prior.death),
        inflation=_inflation(points, model, (source, target), modes, steps),
    )


def _end_shares(ends: np.ndarray, links: Floats, prior: Floats) -> Floats:
    """Return, for each level, the share of its spots that have no link on one side. Small levels lean on the mean."""
    mean = (ends.sum() + 5 * prior) / (ends.sum() + links.sum() + 5)
    return (ends + _POOLED_ENDS * mean) / (ends + links + _POOLED_ENDS)


def _discounted(counts: np.ndarray) -> Floats:
    """Discount small counts.

    A few links of a kind are no reason to expect more: any end lies near some later start by chance.
    """
    return counts**2 / (counts + _CHANCE_LINKS)


def _normalised(counts: Floats) -> Floats:
    return counts / counts.sum(axis=-1, keepdims=True)


def _variances(old: Floats, chance: Floats, steps: Floats, times: np.ndarray, errors: Floats) -> Floats:
    """Take one step of Fisher scoring for v, where a step's variance is v * times + errors.

    `old` counts as one step.
    """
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


def _inflation(points: Candidates, model: Model, ends: tuple[Rows, Rows], modes: Floats, steps: Floats) -> Floats:
    """Take one step of Fisher scoring for the log of each level's inflation, from the diffusive steps at `ends`."""
    levels, squares = len(model.real), (steps[:, 1] ** 2 + steps[:, 2] ** 2) / 2
    frames, errors = points.time[ends[1]] - points.time[ends[0]], [points.variance[rows, 1] for rows in ends]
    slope, information = np.zeros((2, len(steps)))
    for mode in (SLOW, FAST):
        variance = model.spread[mode, 1] * frames + errors[0] + errors[1]
        slope += modes[:, mode] * (squares / variance - 1) / variance
        information += modes[:, mode] * (errors[0] + errors[1]) / variance**2
    score, fisher = np.zeros((2, levels))
    for rows, error in zip(ends, errors, strict=True):
        score += np.bincount(points.level[rows], slope * error, levels)
        fisher += np.bincount(points.level[rows], information * error, levels)
    differences, log = np.diff(np.eye(levels), axis=0), np.log(model.inflation)
    prior = _INFLATION_PRECISIONS[0] * np.eye(levels) + _INFLATION_PRECISIONS[1] * differences.T @ differences
    change = np.linalg.solve(np.diag(fisher) + prior, score - prior @ log)
    return np.clip(np.exp(log + change.clip(-0.5, 0.5)), 1, _MOST_INFLATION)
