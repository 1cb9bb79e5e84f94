"""An NFA for tracks that another tool found."""

import math

import numpy as np

from algorithms.core.arrays import Floats, Indices
from algorithms.core.progress import Progress
from algorithms.core.results import Columns
from algorithms.linking.probabilistic.candidates import candidates_of
from algorithms.linking.probabilistic.significance import FEWEST_SPOTS, LinkedSpots, averaged

_BATCH = 50_000  # spots whose steps are weighed at once
_CERTAIN = math.log(100)  # a track with an NFA under 0.01 is no longer taken for noise
_MOST_ROUNDS = 10


def rate(spots: Columns, track: Indices, frames: int, area: float, z_scale: float, progress: Progress) -> Floats:
    """Return the log10 NFA of each of the tracks 0, 1, 2...

    The spots are sorted by frame, and -1 marks those on no track.
    """
    points, levels = candidates_of(spots, area, z_scale, frames)
    points, excess = points.with_background(levels.score).with_density(), levels.excess
    sizes = np.bincount(track[track >= 0])
    # One or two spots say nothing of a motion: every such path that noise offers counts as a test passed.
    log_nfa = np.log10(len(track)) + (sizes - 1) * np.log10(np.bincount(points.time).max())
    if sizes.max() < FEWEST_SPOTS:
        return log_nfa
    batch = np.append(np.cumsum(sizes) // _BATCH, -1)[track]
    motion = []
    for index in range(batch.max() + 1):
        progress("Rating", index, batch.max() + 1)
        rows = batch == index
        if rows.any() and sizes[track[rows]].max() >= FEWEST_SPOTS:
            part = points.take(rows)
            motion.append(averaged(LinkedSpots(part, excess, track[rows], frames).motion(part.seen)))
    paths, ratios = LinkedSpots(points, excess, track, frames), np.concatenate(motion)
    rivals = np.ones(len(track), bool)
    for _ in range(_MOST_ROUNDS):
        progress("Rating", batch.max() + 1, batch.max() + 1)
        weights = paths.choice(rivals) + ratios
        explained = paths.rows[np.repeat(weights > _CERTAIN, paths.sizes)]
        if not rivals[explained].any():
            break
        rivals[explained] = False
    log_nfa[paths.tracks] = -weights / math.log(10)
    return log_nfa
