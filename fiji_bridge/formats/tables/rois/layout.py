"""Put ROIs on the planes of an image as ImageJ shows it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from roifile import ImagejRoi

from algorithms.core.arrays import Indices
from algorithms.core.frames import as_movie
from algorithms.core.results import record_of


@dataclass(frozen=True)
class Layout:
    """The axes of the image as ImageJ shows it, which need not be the movie's: time is often saved as Z."""

    channels: int = 1
    slices: int = 1
    frames: int = 1

    @classmethod
    def of(cls, table: pd.DataFrame, movie: Any = None) -> "Layout":
        """Return the layout of the movie's file, or without a movie the simplest one that holds the table."""
        if movie is None:
            record = record_of(table)
            frames = record.frames or (int(table["frame"].max()) + 1 if len(table) else 1)
            slices = (record.shape or (int(nearest_slices(table).max(initial=1)) + 1,))[0]
            return cls(record.channel + 1, slices if "z" in table.columns else 1, frames)
        if "layout" in getattr(movie, "attrs", {}):  # the movie is an image that is open in ImageJ
            return movie.attrs["layout"]
        own = cls._of_sizes(as_movie(movie, "z" if "z" in table.columns else "t").sizes)
        if "as_opened" not in getattr(movie, "attrs", {}):
            return own
        opened = cls._of_sizes(movie.attrs["as_opened"]["sizes"])
        return opened if sorted((own.slices, own.frames)) == sorted((opened.slices, opened.frames)) else own

    @classmethod
    def _of_sizes(cls, sizes: Mapping[Any, int]) -> "Layout":
        return cls(sizes.get("c", 1), sizes.get("z", 1), sizes.get("t", 1))

    def place(self, roi: ImagejRoi, channel: int | None, frame: int, z: int | None) -> ImagejRoi:
        """Put the ROI on a plane, counted from 0. None shows it on every channel or slice."""
        if self.channels == 1 and min(self.slices, self.frames) == 1:
            roi.position = (frame if z is None else z) + 1
            return roi
        roi.c_position = 0 if channel is None else min(channel + 1, self.channels)
        if z is None and self.frames == 1:  # time saved as Z
            roi.z_position, roi.t_position = frame + 1, 1
        elif z is None:
            roi.z_position, roi.t_position = int(self.slices == 1), frame + 1
        elif self.slices == 1:  # depth saved as time
            roi.z_position, roi.t_position = 1, z + 1
        else:
            roi.z_position, roi.t_position = z + 1, frame + 1
        return roi


def nearest_slices(table: pd.DataFrame) -> Indices:
    """Return, for each row, its slice, from 0, or -1 where the table has no z."""
    if "z" not in table.columns:
        return np.full(len(table), -1)
    last = (record_of(table).shape or (np.inf,))[0] - 1
    return np.clip(np.rint(table["z"].to_numpy(float)), 0, last).astype(np.int64)
