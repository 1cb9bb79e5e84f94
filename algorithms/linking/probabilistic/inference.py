"""All that one window can say by itself: the model, and the chances of its links."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from algorithms.core.arrays import Floats, Indices, Mask, dot
from algorithms.core.parallel import concurrently
from algorithms.core.results import Columns
from algorithms.linking.probabilistic.candidates import Candidates, Levels, candidates_of
from algorithms.linking.probabilistic.drift import voted_shifts, without_drift
from algorithms.linking.probabilistic.estimation import Fit, confirmed, learn, relevant
from algorithms.linking.probabilistic.graph import Graph, Limits, build_graph
from algorithms.linking.probabilistic.model import DIRECTED, Model, lifetime, on_levels, with_errors
from algorithms.linking.probabilistic.propagation import Beliefs, no_messages, propagate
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
    threads: int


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


_Weighed = tuple[Candidates, Graph, Beliefs]


def learn_guess(spots: Columns, settings: Settings, check: Callable[[], None]) -> Model | None:
    """Learn a model for other frames to try, on one thread; None if the stage drifts, which each frame does anew."""
    points, levels, satellite = _prepare(spots, settings._replace(threads=1))
    fit = learn(points.with_density().take(~satellite), levels, settings.limits, check, 1)
    return None if fit.shifts.any() else fit.model


def infer(
    window: Window, settings: Settings, check: Callable[[], None], guessing: Callable[[], Model | None]
) -> Inference:
    """Weigh the links of a window under the guessed model if that holds there, and else under one of its own.

    `check` may raise to stop the work.
    """
    points, levels, satellite = _prepare(window.spots, settings)
    frames = int(points.time[-1]) + 1

    def weighed_by(fit: Fit) -> tuple[Inference, _Weighed]:
        mapped = points.with_density(lifetime(points, fit.model))
        kept = relevant(mapped, fit.model) & ~satellite
        steadied = with_errors(without_drift(mapped.take(kept), fit.shifts), fit.model)
        graph = build_graph(steadied, fit.model, settings.limits, settings.threads)
        check()
        beliefs = propagate(steadied, fit.model, graph, no_messages(graph), _SWEEPS, settings.threads)
        posterior = _posterior(kept, graph, beliefs)
        return Inference(window, mapped, levels.excess, satellite, fit, posterior), (steadied, graph, beliefs)

    if guess := guessing():
        model = on_levels(guess, levels.centre)
        inference, weighed = weighed_by(Fit(model, np.zeros((frames, 3))))
        clear = partial(inference.points.take, points.clear & ~satellite)
        jerks, holds = concurrently(
            settings.threads, lambda: voted_shifts(clear(), frames), partial(confirmed, model, *weighed, frames)
        )
        if holds and not jerks.any():
            return inference
        del inference, weighed
    fit = learn(points.with_density().take(~satellite), levels, settings.limits, check, settings.threads)
    return weighed_by(fit)[0]


def _prepare(spots: Columns, settings: Settings) -> tuple[Candidates, Levels, Mask]:
    """Return the candidates with their background, their levels, and whether each is a satellite."""
    points, levels = candidates_of(spots, settings.area, settings.z_scale, settings.limits.frames, settings.threads)

    def satellites() -> Mask:
        if settings.satellites or not {"intensity", "sigma", "log_nfa"} <= set(spots):
            return np.zeros(len(points.time), bool)
        width = np.fmax(spots["sigma"], points.sigma)
        return find_satellites(points.in_sigmas(), points.time, spots["intensity"], width, spots["log_nfa"] <= 0)

    mapped, satellite = concurrently(
        settings.threads, lambda: points.with_background(levels.score, settings.threads), satellites
    )
    return mapped, levels, satellite


def _posterior(kept: Mask, graph: Graph, beliefs: Beliefs) -> Posterior:
    rows = np.flatnonzero(kept)
    link = dot(beliefs.step, np.ones(3))
    likely = np.flatnonzero(link > _NEGLIGIBLE)
    directed = beliefs.step[likely, DIRECTED] / link[likely]
    fates = np.zeros((3, len(kept)))
    fates[0] = 1
    for fate, chances in zip(fates, (beliefs.clutter, beliefs.first, beliefs.last), strict=True):
        fate[rows] = chances
    return Posterior(rows[graph.source[likely]], rows[graph.target[likely]], link[likely], directed, *fates)
