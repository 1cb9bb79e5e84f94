"""Stage drift: the motion that all tracks share."""

from dataclasses import replace

import numpy as np
import pandas as pd

from algorithms.analysis.paths import Paths, ratio
from algorithms.core.results import as_table, axes_of, record_of, with_record

_OUTLIER = 3.5  # median distances from the median step: 4.1 standard deviations of a Brownian step in 2D


def estimate_drift(tracks: pd.DataFrame) -> pd.DataFrame:
    """Estimate the stage's position in each frame, in pixels from where it was in frame 0.

    Its step is the mean step of the tracks, less those far from the median, so a few fast particles do not drag it.
    Where no track joins two frames the stage is taken as still. A flow that all particles share counts as drift.
    """
    tracks = as_table(tracks)
    paths = Paths(tracks)
    frames = int(tracks["frame"].max()) + 1 if len(tracks) else 0
    earlier, later = paths.pairs(1)
    arrival = paths.frame[later]
    steps = pd.DataFrame(paths.pixels[later] - paths.pixels[earlier])
    distance = pd.Series(np.linalg.norm((steps - steps.groupby(arrival).transform("median")) * paths.scale, axis=1))
    typical = np.maximum(distance.groupby(arrival).transform("median"), distance.median() if len(distance) else 0)
    kept = (distance <= _OUTLIER * typical).to_numpy(float)
    drift = pd.DataFrame({"frame": np.arange(frames)})
    for column, axis in enumerate(paths.axes):
        step = ratio(np.bincount(arrival, steps[column] * kept, frames), np.bincount(arrival, kept, frames))
        drift[axis] = np.nancumsum(step)
    return drift


def remove_drift(tracks: pd.DataFrame, drift: pd.DataFrame | None = None) -> pd.DataFrame:
    """Subtract `drift`, by default the tracks' own, from every position. The points then no longer lie on the movie."""
    tracks = as_table(tracks)
    drift = estimate_drift(tracks) if drift is None else as_table(drift)
    moved = {}
    if len(drift):
        moved = {
            axis: tracks[axis] - np.interp(tracks["frame"], drift["frame"], drift[axis]) for axis in axes_of(tracks)
        }
    record = record_of(tracks)
    return with_record(tracks.assign(**moved), replace(record, settings=record.settings | {"drift_removed": True}))
