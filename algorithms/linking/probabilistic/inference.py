"""All that one window can say by itself: the model, and the chances of its links."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from algorithms.core.arrays import Floats, Indices, Mask
from algorithms.linking.probabilistic.candidates import Candidates, candidates_of
from algorithms.linking.probabilistic.drift import without_drift
from algorithms.linking.probabilistic.estimation import Fit, learn, relevant
from algorithms.linking.probabilistic.graph import Limits, build_graph
from algorithms.linking.probabilistic.model import DIRECTED, lifetime, with_errors
from algorithms.linking.probabilistic.propagation import no_messages, propagate
from algorithms.linking.probabilistic.satellites import find_satellites
from algorithms.linking.probabilistic.windows import Window

_SWEEPS = 6
_NEGLIGIBLE = 0.005


class Settings(NamedTuple):
    """What is known before any spot is seen."""

    area: float  # pixels or voxels searched in a frame
    z_scale: float  # the depth of a slice, in pixels
    limits: Limits
    satellites: bool  # whether to link them too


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
    satellite: Mask
    fit: Fit
    posterior: Posterior


def infer(window: Window, settings: Settings, check: Callable[[], None]) -> Inference:
    """Learn the model from a window's spots, and weigh their links under it. `check` may raise to stop the work."""
    spots, limits = window.spots, settings.limits
    points, excess = candidates_of(spots, settings.area, settings.z_scale, limits.frames)
    satellite = np.zeros(len(points.time), bool)
    if not settings.satellites and {"intensity", "sigma", "log_nfa"} <= set(spots):
        width = np.fmax(spots["sigma"], points.sigma)
        satellite = find_satellites(points.in_sigmas(), points.time, spots["intensity"], width, spots["log_nfa"] <= 0)
    fit = learn(points.take(~satellite), excess, limits, check)
    points = points.with_density(lifetime(points, fit.model))
    kept = relevant(points, fit.model) & ~satellite
    steadied = with_errors(without_drift(points.take(kept), fit.shifts), fit.model)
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
    return Inference(window, points, excess, satellite, fit, posterior)
