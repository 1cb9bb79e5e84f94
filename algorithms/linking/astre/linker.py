"""Run the search in stages, from the strongest tracks to those that only just pass."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from algorithms.core.arrays import Floats, Indices
from algorithms.core.progress import Progress
from algorithms.linking.astre.nfa import Model, fastest_step, make_model, raise_bounds, roughness_within
from algorithms.linking.astre.search import extract
from algorithms.linking.astre.triples import WORK, PointSet, build_graph
from algorithms.linking.options import LinkOptions, Links, Points

# Each stage stops this far below log epsilon, for each frame of the movie. Strong tracks are smooth, so they are found
# in a small graph, and taking their points away thins the next one. The order of extraction is not changed.
_STAGES = (1.0, 0.3, 0.0)


def astre(points: Points, options: LinkOptions, progress: Progress) -> Links:
    """Keep the best track and search the other points again, until the best is no longer meaningful."""
    if not len(points.frame):
        return Links(np.empty(0, np.int64), np.empty(0))
    frames, frame, counts = np.unique(points.frame, return_inverse=True, return_counts=True)
    max_gap = min(options.max_gap or 0, points.frames)
    # A run of empty frames that no track can cross is shortened, so that its length costs nothing.
    renumbered = np.append(0, np.minimum(np.diff(frames), max_gap + 2).cumsum())
    counts = np.bincount(renumbered, counts).astype(np.int64)
    model = make_model(counts, points.frames, points.area, points.position.shape[1], max_gap)
    point_set = PointSet(renumbered[frame], points.position, np.full(len(frame), -1), 0)
    links = find_tracks(point_set, model, options, lambda stage: progress("Linking", stage, len(_STAGES)))
    progress("Linking", len(_STAGES), len(_STAGES))
    return links


def find_tracks(point_set: PointSet, model: Model, options: LinkOptions, heartbeat: Callable[[int], None]) -> Links:
    """Find ASTRE's tracks, best first. `heartbeat` is called often, with the number of stages done."""
    track, log_nfa = np.full(len(point_set.frame), -1), np.empty(0)
    for stage, depth in enumerate(_STAGES):
        free = np.flatnonzero(track < 0)
        rest = PointSet(point_set.frame[free], point_set.position[free], point_set.owner[free], point_set.settled)
        limit = math.log10(options.epsilon) - depth * len(model.window)
        if len(free) >= 3:
            found, values = _stage(rest, model, limit, options.max_speed or math.inf, partial(heartbeat, stage))
            track[free] = np.where(found < 0, -1, found + len(log_nfa))
            log_nfa = np.append(log_nfa, values)
    return Links(track, log_nfa)


def _stage(
    point_set: PointSet, model: Model, limit: float, max_speed: float, tick: Callable[[], None]
) -> tuple[Indices, Floats]:
    frames = len(model.window)
    by_frame, by_size, rate = np.full(frames, -np.inf), np.full(frames + 1, -np.inf), np.full(frames, model.levels[0])
    batch = WORK // frames + 1
    for start in range(0, frames, batch):
        raise_bounds(model, limit, start, min(start + batch, frames), by_frame, by_size, rate)
        tick()
    axis_speed = fastest_step(roughness_within(model, by_size), float(np.ptp(point_set.position, axis=0).max()))
    graph, order = build_graph(point_set, roughness_within(model, by_frame), model.max_gap, axis_speed, max_speed, tick)
    track = np.empty(len(order), np.int64)
    track[order], log_nfa = extract(graph, model, limit, rate, tick)
    return track, log_nfa
