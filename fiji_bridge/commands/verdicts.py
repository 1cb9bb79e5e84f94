"""What the terminal and Fiji both say of a result."""

import math

import pandas as pd


def counts(table: pd.DataFrame) -> dict[str, int]:
    """The numbers of measured spots and, after linking, of tracks."""
    filled = int(table["interpolated"].eq(True).sum()) if "interpolated" in table.columns else 0
    tracks = {"tracks": int(table["track"][table["track"] >= 0].nunique())} if "track" in table.columns else {}
    return {"spots": len(table) - filled} | tracks


def judged(rated: pd.DataFrame, epsilon: float, drop: bool) -> tuple[pd.DataFrame, str]:
    """The rated tracks, without those above epsilon if `drop`; and a sentence that counts those."""
    weak = (rated["track"] >= 0) & ~(rated["track_log_nfa"] <= math.log10(epsilon))
    verdict = f"{rated['track'][weak].nunique()} of the {counts(rated)['tracks']} tracks have an NFA above {epsilon:g}"
    return (_without(rated, weak), f"{verdict} and were dropped") if drop else (rated, verdict)


def _without(tracks: pd.DataFrame, rows: pd.Series) -> pd.DataFrame:
    """Unlink the tracks that `rows` marks. Their measured spots stay."""
    gone = tracks["track"][rows].unique()
    unlinked = {
        name: tracks[name].mask(rows | tracks[name].isin(gone), -1)
        for name in ("track", "split_from", "merges_into")
        if name in tracks.columns
    }
    tracks = tracks.assign(**unlinked, track_log_nfa=tracks["track_log_nfa"].mask(rows))
    return tracks[~(rows & tracks["interpolated"].eq(True))] if "interpolated" in tracks.columns else tracks
