"""The maximisation step of EM: from the chances of the links to a better model."""

import numpy as np

from algorithms.core.arrays import Floats
from algorithms.linking.probabilistic.candidates import Candidates
from algorithms.linking.probabilistic.graph import Graph
from algorithms.linking.probabilistic.model import (
    DIRECTED,
    ONWARD,
    Model,
    likely_levels,
)
from algorithms.linking.probabilistic.propagation import Beliefs
from algorithms.linking.probabilistic.tallies import tally

_LEAST_VARIANCE = 0.03**2
_LEAST_ONWARD = 0.6
_CHANCE_LINKS = 6.0
_POOLED_ENDS = 150  # imaginary spots in each level, which start and end tracks as often as all spots do
_INFLATION_PRECISIONS = 1.0, 50.0  # of the prior on its log: around 0, and around that of the next level
_MOST_INFLATION = 9.0


def updated(points: Candidates, model: Model, prior: Model, graph: Graph, beliefs: Beliefs, doubt: bool) -> Model:
    """Return the model that best explains the beliefs. With `doubt`, directed motion counts only as far as it lasts.

    Each estimate is pulled toward `prior` by a few imaginary observations, which matter only in tiny movies.
    """
    levels, sums = len(model.real), tally(points, model, graph, beliefs)
    modes, onward, gaps, pairs = sums.modes[:ONWARD], sums.modes[ONWARD], sums.gaps, sums.pairs
    # One step of Fisher scoring, in which the old spread counts as one observation.
    slope, information = sums.spread[..., 0], sums.spread[..., 1]
    spread = model.spread + slope / (information + (information + 1e-9) / (sums.modes[:, None] + 1e-9))
    spread = np.maximum(spread, np.maximum(model.spread / 10, _LEAST_VARIANCE))

    # Only new velocities are independent draws.
    draws = max(modes[DIRECTED] - onward, 1e-9)
    speeds = np.convolve(sums.speeds, [0.1, 0.8, 0.1], "same")
    speeds = speeds * draws / max(speeds.sum(), 1e-9) + 3 * prior.speeds
    resultant = sums.heading / max(modes[DIRECTED], 1e-9) * 0.9 * draws / (draws + 10)
    heading = resultant * (2 - resultant @ resultant) / (1 - resultant @ resultant)

    counts = np.bincount(points.level, minlength=levels)
    on_tracks = np.bincount(points.level, 1 - beliefs.clutter, levels)
    real = np.clip((on_tracks + prior.real) / (counts + 1), 1e-6, 1 - 0.3 / (counts + 1))
    real = np.where(counts > 0, real, np.minimum(real, model.real))  # a level left out as clutter stays so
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
    return model._replace(
        spread=spread,
        speeds=_normalised(speeds),
        heading=heading,
        occupancy=_normalised((modes + 3 * prior.occupancy) * vouched[:ONWARD]),
        transition=transition,
        gaps=_normalised(_discounted(gaps) + 30 * _normalised(_discounted(gaps.sum(axis=0)) + 10 * prior.gaps[0])),
        level_transition=_normalised((pairs + pairs.T) / 2 + 10 * likely_levels(real * (counts + 0.1), model.centres)),
        real=real,
        birth=_end_shares(births, pairs.sum(axis=0), prior.birth),
        death=_end_shares(deaths, pairs.sum(axis=1), prior.death),
        inflation=_inflation(model.inflation, *sums.inflation.T),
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


def _inflation(old: Floats, slope: Floats, information: Floats) -> Floats:
    """Take one step of Fisher scoring for the log of each level's inflation, under a prior that keeps it smooth."""
    differences, log = np.diff(np.eye(len(old)), axis=0), np.log(old)
    prior = _INFLATION_PRECISIONS[0] * np.eye(len(old)) + _INFLATION_PRECISIONS[1] * differences.T @ differences
    change = np.linalg.solve(np.diag(information) + prior, slope - prior @ log)
    return np.clip(np.exp(log + change.clip(-0.5, 0.5)), 1, _MOST_INFLATION)
