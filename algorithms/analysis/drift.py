"""Stage drift: the motion that all tracks share."""

from dataclasses import replace

import numpy as np
import pandas as pd

from algorithms.analysis.paths import Paths, ratio
from algorithms.analysis.points import check_columns
from algorithms.core.errors import InputError
from algorithms.core.results import as_table, axes_of, record_of, with_record

_OUTLIER = 3.5  # median distances from the median step: 4.1 standard deviations of a Brownian step in 2D


def estimate_drift(tracks: pd.DataFrame) -> pd.DataFrame:
    """Estimate the stage's position in each frame, in pixels from where it was in frame 0.

    Its step is the mean step of the tracks, less those far from the median, so a few fast particles do not drag it.
    Over frames in which no track has a spot it moves evenly, as far as the tracks that span them do. Where no track
    goes on, the stage is taken as still. A flow that all particles share counts as drift.
    """
    tracks = as_table(tracks)
    paths = Paths(tracks)
    if (tracks["frame"] < 0).any():
        raise InputError(f"in the table, frames must count from 0, and there is a frame {tracks['frame'].min()}")
    occupied, slot = np.unique(paths.frame, return_inverse=True)
    moves = np.diff(paths.pixels, axis=0)
    starts = paths.starts[((np.diff(slot) == 1) & np.isfinite(moves).all(axis=1))[paths.starts]]
    steps, arrival = pd.DataFrame(moves[starts]), slot[starts + 1]
    distance = pd.Series(np.linalg.norm((steps - steps.groupby(arrival).transform("median")) * paths.scale, axis=1))
    typical = np.maximum(distance.groupby(arrival).transform("median"), distance.median() if len(distance) else 0)
    kept = (distance <= _OUTLIER * typical).to_numpy(float)
    drift = pd.DataFrame({"frame": np.arange(int(tracks["frame"].max()) + 1 if len(tracks) else 0)})
    for column, axis in enumerate(paths.axes):
        step = ratio(*(np.bincount(arrival, weights, len(occupied)) for weights in (steps[column] * kept, kept)))
        drift[axis] = np.interp(drift["frame"], occupied, np.nancumsum(step)) if len(occupied) else 0.0
    return drift


def remove_drift(tracks: pd.DataFrame, drift: pd.DataFrame | None = None) -> pd.DataFrame:
    """Subtract the stage's drift from every position. The points then no longer lie on the movie.

    Parameters
    ----------
    tracks
        Spots or tracks, in pixels.
    drift
        The stage's position in pixels, with frame, (z,) y and x. It is interpolated between its frames, and is zero
        before the first, as trackpy's is. Left out, it is `estimate_drift(tracks)`.
    """
    tracks = as_table(tracks)
    check_columns(tracks)
    drift = estimate_drift(tracks) if drift is None else as_table(drift)
    moved = {}
    if len(drift):
        columns = ["frame", *axes_of(tracks)]
        known = drift.reindex(columns=columns).dropna().sort_values("frame")
        if known.empty:
            raise InputError(f"the drift needs numbers in the columns {', '.join(columns)}")
        for axis in axes_of(tracks):
            moved[axis] = tracks[axis] - np.interp(tracks["frame"], known["frame"], known[axis], left=0)
    record = record_of(tracks)
    return with_record(tracks.assign(**moved), replace(record, settings=record.settings | {"drift_removed": True}))
