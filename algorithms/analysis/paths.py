"""The measured points of all tracks as flat arrays, which the analyses share."""

import numpy as np
import pandas as pd

from algorithms.analysis.points import check_columns, track_numbers
from algorithms.core.arrays import Floats, Indices
from algorithms.core.errors import InputError
from algorithms.core.results import as_table, axes_of, is_measured, record_of


class Paths:
    """Points sorted by track and frame. Those that only fill a gap are left out: they were not measured."""

    def __init__(self, tracks: pd.DataFrame) -> None:
        tracks = as_table(tracks)
        if "track" not in tracks.columns:
            raise InputError("the table has no track column: link the spots first")
        check_columns(tracks)
        linked = tracks[(track_numbers(tracks) >= 0) & is_measured(tracks)]
        if (bad := pd.to_numeric(linked["frame"], errors="coerce").astype(float).mod(1).ne(0)).any():
            raise InputError(f"in the table, frame must be a whole number, not {linked['frame'][bad].iloc[0]}")
        self.table = linked.sort_values(["track", "frame"])
        self.axes = axes_of(tracks)
        self.calibration = record_of(tracks).calibration
        self.interval = self.calibration.t if self.calibration.has_time else 1.0
        self.scale = np.array([getattr(self.calibration, a) if self.calibration.has_space else 1.0 for a in self.axes])
        self.ids, self.owner = np.unique(self.table["track"].to_numpy(np.int64), return_inverse=True)
        self.frame = self.table["frame"].to_numpy(np.int64)
        self.pixels = self.table[self.axes].to_numpy(float)
        self.position = self.pixels * self.scale
        self.time = self.calibration.time_of(self.frame) if self.calibration.has_time else self.frame.astype(float)
        self.first = np.searchsorted(self.owner, np.arange(len(self.ids)))
        """The row of each track's first point."""
        self.last = np.searchsorted(self.owner, np.arange(len(self.ids)), "right") - 1
        self.starts = np.flatnonzero(np.diff(self.owner) == 0)
        """The rows from which a step leads to the next row, over a gap or not."""
        if len(twice := self.starts[np.diff(self.frame)[self.starts] == 0]):
            raise InputError(f"track {self.ids[self.owner[twice[0]]]} has two spots in frame {self.frame[twice[0]]}")

    def pairs(self, lag: int) -> tuple[Indices, Indices]:
        """Return the rows of every two points of one track that are `lag` frames apart."""
        keys = self.owner * (self.frame.max(initial=0) - self.frame.min(initial=0) + lag + 1) + self.frame
        later = np.minimum(np.searchsorted(keys, keys + lag), len(keys) - 1)
        earlier = np.flatnonzero(keys[later] == keys + lag)
        return earlier, later[earlier]

    def total(self, rows: Indices, values: Floats | None = None) -> Floats:
        """Return, for each track, the sum of the values that belong to `rows`, or their number."""
        return np.bincount(self.owner[rows], values, len(self.ids)).astype(float)

    def mean(self, rows: Indices, values: Floats) -> Floats:
        """Return, for each track, the mean of the values that belong to `rows`; NaN where it has none."""
        return ratio(self.total(rows, values), self.total(rows))


def ratio(above: np.ndarray, below: np.ndarray) -> Floats:
    """Return the quotient, with NaN where the divisor is not above zero."""
    return np.divide(above, below, out=np.full(np.shape(above), np.nan), where=below > 0)
