"""Tables as ImageJ point ROIs, for RoiSet files and for the ROI Manager alike."""

import colorsys
import json
import zipfile
from collections.abc import Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from roifile import ROI_OPTIONS, ROI_POINT_SIZE, ROI_POINT_TYPE, ROI_TYPE, ImagejRoi

from algorithms.core.arrays import Indices
from algorithms.core.errors import InputError
from algorithms.core.results import record_of
from fiji_bridge.formats.tables.rois.layout import Layout, nearest_slices
from fiji_bridge.formats.tables.rois.reader import COLUMNS_PROPERTY

MOST_SINGLE_POINTS = 10_000
"""With more spots than this the ROI Manager grows slow, so each plane's spots share one ROI."""

_HUES = 12
_LONGEST_ZIP_COMMENT = 65_535
_NEEDED_TO_LINK = ("frame", "z", "track", "interpolated")

# ARGB. Steps of five twelfths of a turn keep consecutive tracks far apart in hue. The last two are for spots.
COLOURS = (
    *(bytes([255, *(round(255 * v) for v in colorsys.hsv_to_rgb(5 * i / _HUES % 1, 0.65, 1))]) for i in range(_HUES)),
    b"\xff\xff\xff\x00",
    b"\xff\xa0\xa0\xa0",
)
SPOT_COLOUR, UNLINKED_COLOUR = _HUES, _HUES + 1


def colour_indices(table: pd.DataFrame) -> Indices:
    """Return, for each row, an index into COLOURS."""
    if "track" not in table.columns:
        return np.full(len(table), SPOT_COLOUR)
    track = table["track"].to_numpy(np.int64)
    return np.where(track < 0, UNLINKED_COLOUR, track % _HUES)


def groups(*keys: ArrayLike) -> list[NDArray[np.intp]]:
    """Return the row numbers of each combination of the keys, in the keys' order."""
    stacked = np.stack([np.asarray(key) for key in keys])
    order = np.lexsort(stacked[::-1])
    return np.split(order, np.flatnonzero(np.diff(stacked[:, order]).any(axis=0)) + 1) if order.size else []


def point_rois(table: pd.DataFrame, layout: Layout, *, complete: bool = True) -> Iterator[ImagejRoi]:
    """Yield one ROI a spot, named and coloured by track; or one a plane, where the spots are many.

    The other columns travel as the ROI's properties. Without `complete`, grouped spots keep only what linking needs.
    """
    grouped = len(table) > MOST_SINGLE_POINTS
    channel = record_of(table).channel
    xy = table[["x", "y"]].to_numpy(np.float32)
    frames, slices, colours = table["frame"].to_numpy(np.int64), nearest_slices(table), colour_indices(table)
    tracks = table["track"].to_numpy(np.int64) if "track" in table.columns else np.full(len(table), -1)
    words = _words(table if complete or not grouped else table.filter(_NEEDED_TO_LINK))
    seen: set[str] = set()
    for rows in groups(frames, slices) if grouped else np.arange(len(table))[:, None]:
        first = int(rows[0])
        frame, z = int(frames[first]), int(slices[first])
        if grouped:
            name = f"spots-t{frame + 1}" + f"-z{z + 1}" * (z >= 0)
        else:
            name = f"track-{tracks[first]}-t{frame + 1}" if tracks[first] >= 0 else f"spot-{first}-t{frame + 1}"
        name += f"-{first}" * (name in seen)
        seen.add(name)
        roi = _points(xy[rows], name, COLOURS[SPOT_COLOUR if grouped else colours[first]], words, rows)
        layout.place(roi, channel, frame, z if z >= 0 else None)
        # From 1.54k a point's own position is the one that counts, and the one that ImageJ saves.
        yield _with_positions(roi, np.full(len(rows), roi.position)) if roi.position else roi


def _words(table: pd.DataFrame) -> dict[str, NDArray[np.object_]]:
    """Return each numeric column as text, under a name that a ROI's properties can hold."""
    return {
        name: np.array([str(value) for value in table[name].tolist()], dtype=object)
        for name in table.select_dtypes(["number", "bool"]).columns
        if isinstance(name, str) and name.isidentifier() and name != COLUMNS_PROPERTY
    }


def _points(
    xy: NDArray[np.float32], name: str, colour: bytes, words: Mapping[str, NDArray[np.object_]], rows: NDArray[np.intp]
) -> ImagejRoi:
    # ImageJ's points, like ours, have integers at the pixels' centres.
    roi = ImagejRoi.frompoints(xy, name=name)
    roi.roitype, roi.options, roi.stroke_color = ROI_TYPE.POINT, ROI_OPTIONS.SUB_PIXEL_RESOLUTION, colour
    roi.point_type, roi.point_size = ROI_POINT_TYPE.CROSS, ROI_POINT_SIZE.MEDIUM
    lines = [f"{column}: {' '.join(values[rows])}\n" for column, values in words.items()]
    roi.props = f"{COLUMNS_PROPERTY}: {' '.join(words)}\n" + "".join(lines)
    return roi


def _with_positions(roi: ImagejRoi, positions: Indices) -> ImagejRoi:
    roi.counters, roi.counter_positions = np.zeros(len(positions), np.uint8), positions.astype(np.uint32)
    return roi


def _one_roi(table: pd.DataFrame, layout: Layout) -> ImagejRoi:
    """Return every spot in one multi-point ROI, each point on its own plane."""
    if table.empty:
        raise InputError("a .roi file cannot be empty, and there is no spot: write a .zip or a .csv")
    planes = table["frame"].to_numpy(np.int64)
    if "z" in table.columns:
        planes = planes * layout.slices + nearest_slices(table)
    positions = planes * layout.channels + min(record_of(table).channel, layout.channels - 1) + 1
    xy = table[["x", "y"]].to_numpy(np.float32)
    return _with_positions(_points(xy, "spots", COLOURS[SPOT_COLOUR], _words(table), np.arange(len(table))), positions)


def write_rois(table: pd.DataFrame, path: str | PathLike[str], movie: Any = None) -> None:
    """Write a RoiSet, or one multi-point ROI if the path ends in .roi. `movie` tells how ImageJ lays out the planes."""
    layout = Layout.of(table, movie)
    if Path(path).suffix.lower() == ".roi":
        Path(path).write_bytes(_one_roi(table, layout).tobytes())
        return
    with zipfile.ZipFile(path, "w") as archive:
        for roi in point_rois(table, layout):
            archive.writestr(zipfile.ZipInfo(f"{roi.name}.roi"), roi.tobytes(), zipfile.ZIP_DEFLATED, 1)
        comment = json.dumps({"attrs": table.attrs, "columns": list(_words(table.head(0)))}, default=str).encode()
        archive.comment = comment if len(comment) <= _LONGEST_ZIP_COMMENT else b""
