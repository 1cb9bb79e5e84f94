"""What the measures add to each track's row, in `track_summary` and among TrackMate's features."""

import re
from typing import Any

import numpy as np
import pandas as pd

from algorithms.analysis.paths import Paths
from algorithms.analysis.points import track_numbers
from algorithms.analysis.states import run_columns
from algorithms.core.results import is_measured

_DIMENSIONS = {"run_length": "LENGTH", "run_speed": "VELOCITY", "pause_duration": "TIME"}


def intensity_columns(table: pd.DataFrame) -> list[str]:
    """Return the names of the intensities that `measure` added."""
    return [name for name in table.columns if re.fullmatch(r"intensity_ch\d+", str(name))]


def track_regions(tracks: pd.DataFrame) -> pd.Series:
    """Return the region that holds most of each track's spots. A tie goes to the one that it reached first."""
    track = track_numbers(tracks)
    spots = pd.DataFrame({"track": track, **{name: tracks[name].to_numpy() for name in ("region", "frame")}})
    stays = spots[(track >= 0) & is_measured(tracks)].groupby(["track", "region"])["frame"].agg(["size", "min"])
    stays = stays.reset_index().sort_values(["size", "min"], ascending=[False, True])
    return stays.drop_duplicates("track").set_index("track")["region"]


def track_measures(tracks: pd.DataFrame, paths: Paths) -> dict[str, Any]:
    """Return the columns that the table allows, each with a value for every track of `paths`."""
    track, columns = track_numbers(tracks), {}
    for name in ("channel", "colocalised"):
        if name in tracks and tracks[name].dtype.kind in "biuf":
            columns[name] = pd.Series(tracks[name].to_numpy()).groupby(track).max()
    if "region" in tracks and tracks["region"].dtype.kind in "iuf":
        columns["region"] = track_regions(tracks)
    side = np.sign(tracks["margin"].fillna(0).to_numpy()) if "margin" in tracks else np.zeros(len(tracks))
    parts = {"mean": (0, "mean"), "max": (0, "max")}
    parts |= {"before": (-1, "mean"), "after": (1, "mean")} if side.any() else {}
    for name in intensity_columns(tracks):
        for suffix, (wanted, statistic) in parts.items():
            values = pd.Series(tracks[name].to_numpy(float)[side == wanted]).groupby(track[side == wanted])
            columns[f"{name}_{suffix}"] = values.agg(statistic)
    if "directed_probability" in tracks:
        columns |= run_columns(paths, tracks.attrs.get("settings", {}).get("min_steps"))
    return {name: column.reindex(paths.ids).to_numpy() for name, column in columns.items()}


def track_features(tracks: pd.DataFrame) -> pd.DataFrame:
    """Return `track_measures` as a table of numbers, indexed by track."""
    if "track" not in tracks:
        return pd.DataFrame()
    paths = Paths(tracks.drop_duplicates(["track", "frame"]))
    return pd.DataFrame(track_measures(tracks, paths), paths.ids).astype(float)


def feature_dimension(name: str) -> str:
    """Return TrackMate's name for the dimension of one of `track_features`."""
    return "INTENSITY" if name.startswith("intensity_ch") else _DIMENSIONS.get(name, "NONE")
