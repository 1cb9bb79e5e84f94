"""All that one window can say by itself: the model, and the chances of its links."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from algorithms.core.arrays import Floats, Indices
from algorithms.linking.auto.beliefs import no_messages, propagate
from algorithms.linking.auto.cloud import Cloud, cloud_of
from algorithms.linking.auto.drift import without_drift
from algorithms.linking.auto.graph import Limits, build_graph
from algorithms.linking.auto.learning import Fit, learn, relevant
from algorithms.linking.auto.windows import Window

_SWEEPS = 6
_NEGLIGIBLE = 0.005


class Chances(NamedTuple):
    """Of each likely link, and that each spot is clutter, a track's first or a track's last."""

    source: Indices
    target: Indices
    link: Floats
    clutter: Floats
    first: Floats
    last: Floats


class Inference(NamedTuple):
    window: Window
    cloud: Cloud
    excess: Floats
    fit: Fit
    chances: Chances


def infer(window: Window, area: float, z_scale: float, limits: Limits, check: Callable[[], None]) -> Inference:
    """`check` may raise to stop the work."""
    cloud, excess = cloud_of(window.spots, area, z_scale, limits.frames)
    fit = learn(cloud, excess, limits, check)
    kept = relevant(cloud, fit.model)
    steadied = without_drift(cloud.take(kept), fit.shifts)
    graph = build_graph(steadied, fit.model, limits)
    check()
    beliefs = propagate(steadied, fit.model, graph, no_messages(graph), _SWEEPS)
    rows, link = np.flatnonzero(kept), beliefs.step @ np.ones(3)
    likely = link > _NEGLIGIBLE
    fates = np.zeros((3, len(kept)))
    fates[0] = 1
    fates[:, rows] = beliefs.clutter, beliefs.first, beliefs.last
    chances = Chances(rows[graph.source[likely]], rows[graph.target[likely]], link[likely], *fates)
    return Inference(window, cloud, excess, fit, chances)
