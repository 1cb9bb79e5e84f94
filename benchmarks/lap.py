"""Link with laptrack, fast enough to be tuned."""

from typing import Any

import networkx
import numpy as np
import pandas as pd
from laptrack import LapTrack
from laptrack._coo_matrix_builder import coo_matrix_builder
from scipy.spatial import KDTree


class _Tracker(LapTrack):
    """laptrack tries every end of a segment against every start, row by row. A tree finds the same candidates."""

    def _get_gap_closing_matrix(self, segments: pd.DataFrame, **_: Any) -> tuple[pd.DataFrame, coo_matrix_builder]:
        ends, starts = (KDTree(np.stack(segments[f"{side}_frame_coords"])) for side in ("last", "first"))
        pairs = ends.sparse_distance_matrix(starts, self.gap_closing_cutoff**0.5, output_type="ndarray")
        frames = segments["first_frame"].to_numpy()[pairs["j"]] - segments["last_frame"].to_numpy()[pairs["i"]]
        pairs = pairs[(frames >= 1) & (frames <= self.gap_closing_max_frame_count)]
        costs = coo_matrix_builder((len(segments), len(segments)), dtype=np.float32)
        costs[pairs["i"], pairs["j"]] = pairs["v"] ** 2
        return segments, costs


def link(spots: pd.DataFrame, reach: float, gap: int) -> pd.DataFrame:
    """Link spots that are sorted by frame. A track may skip `gap` frames."""
    starts = np.searchsorted(spots["frame"], np.arange(spots["frame"].max() + 1))
    closing = {"gap_closing_cutoff": reach**2 if gap else False, "gap_closing_max_frame_count": gap + 1}
    graph = _Tracker(cutoff=reach**2, **closing).predict(np.split(spots[["y", "x"]].to_numpy(), starts[1:]))
    track = np.empty(len(spots), np.int64)
    for number, nodes in enumerate(networkx.weakly_connected_components(graph)):
        track[[starts[frame] + index for frame, index in nodes]] = number
    return spots.assign(track=track)
