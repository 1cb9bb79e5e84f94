"""Give TrackMate's spots the tracks of `track`, which also hold spots too faint for the detector alone.

Between its detector and its tracker, TrackMate lets the user hide, add and move spots. That choice stands.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

import algorithms
from algorithms.core.arrays import Indices
from algorithms.core.notices import notify
from algorithms.core.results import axes_of, is_measured, record_of, with_record

ROW = "trackmate_row"
"""The column of each spot's place in TrackMate's list. Spots to add come after its end."""
ADDED = "added_by_tracker"
"""The column that is 1 for a faint spot, which the detector did not give."""
LEAST_LOG_NFA = "first_track_log_nfa"
"""Of an added spot: the NFA of the track that `track` found it on. A later track through it may claim no lower one."""

_SAME_SPOT_PIXELS = 1.5  # `track` fits a spot beside its faint neighbours, and so a little apart from `detect`


def with_faint_spots(
    spots: pd.DataFrame, rows: Indices, detected: pd.DataFrame, found: pd.DataFrame, options: dict[str, Any]
) -> pd.DataFrame:
    """Return the tracks through `spots` and through the faint spots of `found`, with the column ROW.

    Parameters
    ----------
    spots, rows
        The spots to link, and the row of each in `detected`, or -1 if the user added it.
    detected
        What the detector gave.
    found
        What `track` gives on the same pixels.
    options
        For `link`, which is called where the user has changed the spots.
    """
    found = found[is_measured(found) & (found["track"] >= 0)].reset_index(drop=True)
    match = _matching_rows(found, detected)
    place = np.full(len(detected) + 1, -1)  # the last is for those with no match
    place[rows[rows >= 0]] = np.flatnonzero(rows >= 0)
    axes, faint = axes_of(spots), match < 0
    if len(rows) == len(detected) and (rows >= 0).all() and np.allclose(spots[axes], detected[axes].iloc[rows]):
        return found.assign(**{ROW: np.where(faint, len(spots) + np.cumsum(faint) - 1, place[match])})
    notify("Spots were filtered or edited, so faint ones are added only on tracks that kept most of their spots.")
    kept = pd.Series(np.where(faint, np.nan, place[match] >= 0)).groupby(found["track"]).transform("mean") > 0.5
    added_by_user = _matching_rows(found, spots[rows < 0]) >= 0
    added = (
        found[faint & kept & ~added_by_user]
        .rename(columns={"track_log_nfa": LEAST_LOG_NFA})
        .assign(**{ADDED: 1, ROW: -1})
    )
    tracks = relink(with_record(pd.concat([spots, added], ignore_index=True), record_of(spots)), options)
    tracks = tracks[(tracks[ROW] >= 0) | (tracks["track"] >= 0)]
    new = tracks[ROW] < 0
    return tracks.assign(**{ROW: tracks[ROW].mask(new, len(spots) + new.cumsum() - 1)})


def relink(spots: pd.DataFrame, options: dict[str, Any]) -> pd.DataFrame:
    """Return the measured rows of `link`, counting frames from the first that has a spot."""
    first = int(spots["frame"].min()) if len(spots) else 0
    record = replace(record_of(spots), frames=None)
    tracks = algorithms.link(with_record(spots.assign(frame=spots["frame"] - first), record), **options)
    tracks = tracks[is_measured(tracks)].astype({ROW: np.int64}).reset_index(drop=True)
    if {ADDED, LEAST_LOG_NFA} <= set(tracks):
        least = tracks[LEAST_LOG_NFA].where(tracks[ADDED] == 1).groupby(tracks["track"]).transform("min")
        tracks["track_log_nfa"] = np.fmax(tracks["track_log_nfa"], least.where(tracks["track"] >= 0))
    return with_record(tracks.assign(frame=tracks["frame"] + first), record_of(tracks))


def _matching_rows(found: pd.DataFrame, others: pd.DataFrame) -> Indices:
    """Return, for each row of `found`, the position in `others` of the same spot, or -1.

    Two rows are the same spot if they are close, and each is the other's nearest.
    """
    if found.empty or others.empty:
        return np.full(len(found), -1)
    ours, theirs = (
        np.column_stack([table[axes_of(found)], table["frame"] * 2 * _SAME_SPOT_PIXELS]) for table in (found, others)
    )
    distance, nearest = KDTree(theirs).query(ours)
    mutual = KDTree(ours).query(theirs)[1][nearest] == np.arange(len(ours))
    return np.where(mutual & (distance <= _SAME_SPOT_PIXELS), nearest, -1)
