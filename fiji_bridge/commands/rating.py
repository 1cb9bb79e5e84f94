"""Compare rated tracks with epsilon, for the terminal and for Fiji."""

import math

import pandas as pd

from algorithms.core.results import counts, is_measured
from fiji_bridge.formats.tables.lineage import TRACK_COLUMNS


def apply_epsilon(rated: pd.DataFrame, epsilon: float, drop: bool) -> tuple[pd.DataFrame, str]:
    """Return the tracks, without those above epsilon if `drop`, and a sentence that counts those."""
    weak = (rated["track"] >= 0) & ~(rated["track_log_nfa"] <= math.log10(epsilon))
    sentence = f"{rated['track'][weak].nunique()} of the {counts(rated)['tracks']} tracks have an NFA above {epsilon:g}"
    return (_without(rated, weak), f"{sentence} and were dropped") if drop else (rated, sentence)


def _without(tracks: pd.DataFrame, rows: pd.Series) -> pd.DataFrame:
    """Unlink the tracks that `rows` marks. Their measured spots stay."""
    gone = tracks["track"][rows].unique()
    unlinked = {
        name: tracks[name].mask(rows | tracks[name].isin(gone), -1) for name in TRACK_COLUMNS if name in tracks.columns
    }
    tracks = tracks.assign(**unlinked, track_log_nfa=tracks["track_log_nfa"].mask(rows))
    return tracks[~rows | is_measured(tracks)]
