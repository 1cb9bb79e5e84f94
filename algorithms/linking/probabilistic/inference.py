"""All that one window can say by itself: the model, and the chances of its links."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from algorithms.core.arrays import Floats, Indices
from algorithms.linking.probabilistic.candidates import Candidates, candidates_of
from algorithms.linking.probabilistic.drift import without_drift
from algorithms.linking.probabilistic.estimation import Fit, learn, relevant
from algorithms.linking.probabilistic.graph import Limits, build_graph
from algorithms.linking.probabilistic.model import DIRECTED
from algorithms.linking.probabilistic.propagation import no_messages, propagate
from algorithms.linking.probabilistic.windows import Window

_SWEEPS = 6
_NEGLIGIBLE = 0.005


class Posterior(NamedTuple):
    """Of each likely link, and that each spot is clutter, a track's first or a track's last."""

    source: Indices
    target: Indices
    link: Floats
    directed: Floats  # given the link
    clutter: Floats
    first: Floats
    last: Floats


class Inference(NamedTuple):
    window: Window
    points: Candidates
    excess: Floats
    fit: Fit
    posterior: Posterior


def infer(window: Window, area: float, z_scale: float, limits: Limits, check: Callable[[], None]) -> Inference:
    """`check` may raise to stop the work."""
    points, excess = candidates_of(window.spots, area, z_scale, limits.frames)
    fit = learn(points, excess, limits, check)
    kept = relevant(points, fit.model)
    steadied = without_drift(points.take(kept), fit.shifts)
    graph = build_graph(steadied, fit.model, limits)
    check()
    beliefs = propagate(steadied, fit.model, graph, no_messages(graph), _SWEEPS)
    rows, link = np.flatnonzero(kept), beliefs.step @ np.ones(3)
    likely = link > _NEGLIGIBLE
    directed = beliefs.step[likely, DIRECTED] / link[likely]
    fates = np.zeros((3, len(kept)))
    fates[0] = 1
    fates[:, rows] = beliefs.clutter, beliefs.first, beliefs.last
    posterior = Posterior(rows[graph.source[likely]], rows[graph.target[likely]], link[likely], directed, *fates)
    return Inference(window, points, excess, fit, posterior)
