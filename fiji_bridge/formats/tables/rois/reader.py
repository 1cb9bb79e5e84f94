"""ImageJ ROIs as a table of spots, whether we made them or another detector did."""

import json
import struct
import zipfile
import zlib
from collections.abc import Callable, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from roifile import ROI_TYPE, ImagejRoi

from algorithms.core.arrays import Floats
from algorithms.core.errors import InputError
from algorithms.core.notices import notify

COLUMNS_PROPERTY = "columns"
"""The ROI property that lists the other properties that are a table's columns."""

AREA_TYPES = (ROI_TYPE.OVAL, ROI_TYPE.RECT, ROI_TYPE.POLYGON, ROI_TYPE.FREEHAND, ROI_TYPE.TRACED)
_LARGEST_ROI_BYTES = 2**28
_ABSENT = {"frame": 0, "track": -1, "split_from": -1, "merges_into": -1, "interpolated": False}

Locate = Callable[[ImagejRoi, int], tuple[int, int | None]]
"""From a ROI and the stack position of one of its points (0 for none) to that point's frame and slice."""


def read_rois(path: str | PathLike[str]) -> pd.DataFrame:
    """Read the points of a RoiSet or a .roi file, in pixels. A file with no points gives the centres of its areas."""
    path = Path(path)
    try:
        if not zipfile.is_zipfile(path):
            return table_of_rois([ImagejRoi.frombytes(path.read_bytes())])
        with zipfile.ZipFile(path) as archive:
            rois = rois_in(archive)
            ours = json.loads(archive.comment) if archive.comment.startswith(b'{"attrs"') else {}
        if len(channels := {roi.c_position for roi in rois} - {0}) > 1:
            notify(f"{path.name} holds the ROIs of {len(channels)} channels, which are read as one.")
        table = table_of_rois(rois) if rois or not ours else _empty(ours["columns"])
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None
    except (OSError, ValueError, TypeError, struct.error, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"cannot read {path.name} as ImageJ ROIs: {error}") from error
    table.attrs = ours.get("attrs", {})
    return table


def rois_in(archive: zipfile.ZipFile) -> list[ImagejRoi]:
    """Return the ROIs of a RoiSet, without the shadow files that macOS adds to an archive."""
    entries = [e for e in archive.infolist() if e.filename.lower().endswith(".roi") and "__MACOSX" not in e.filename]
    return [ImagejRoi.frombytes(archive.open(entry).read(_LARGEST_ROI_BYTES)) for entry in entries]


def _empty(columns: Sequence[str]) -> pd.DataFrame:
    return pd.DataFrame({name: np.empty(0, type(_ABSENT.get(name, np.nan))) for name in columns})


def usable_rois(rois: Sequence[ImagejRoi]) -> list[ImagejRoi]:
    """Return the points or, if there are none, the areas."""
    used = [roi for roi in rois if roi.roitype == ROI_TYPE.POINT] or [roi for roi in rois if roi.roitype in AREA_TYPES]
    if not used:
        raise InputError("there is no point or area among the ROIs")
    if len(used) < len(rois):
        kind = "points" if used[0].roitype == ROI_TYPE.POINT else "areas"
        notify(f"{len(rois) - len(used)} of the {len(rois)} ROIs are not {kind}, and are left out.")
    return used


def table_of_rois(rois: Sequence[ImagejRoi], locate: Locate | None = None) -> pd.DataFrame:
    """Return a table with a row for each point.

    Without `locate`, the only stack axis that the ROIs use is taken as time.
    """
    used = usable_rois(rois)
    locate = locate or _locator(used)
    parts = [_columns(roi, locate) for roi in used]
    names = dict.fromkeys(name for part in parts for name in part)
    if "z" in names and not all("z" in part for part in parts):
        raise InputError("some of the points have a depth and some have none: use one kind at a time")

    def column(name: str) -> list[Any]:
        return [value for part in parts for value in part.get(name, [_ABSENT.get(name, np.nan)] * len(part["x"]))]

    return pd.DataFrame({name: _numbers(column(name)) for name in names})


def _locator(rois: Sequence[ImagejRoi]) -> Locate:
    has_time = any(roi.t_position > 1 for roi in rois)
    has_depth = has_time and len({roi.z_position for roi in rois}) > 1

    def locate(roi: ImagejRoi, position: int) -> tuple[int, int | None]:
        frame = (roi.t_position if has_time else roi.z_position) or position or 1
        return frame - 1, max(roi.z_position, 1) - 1 if has_depth else None

    return locate


def _columns(roi: ImagejRoi, locate: Locate) -> dict[str, list[Any]]:
    xy = roi.coordinates() if roi.roitype == ROI_TYPE.POINT else _centre(roi)[None]
    xy = np.asarray(xy, float).reshape(-1, 2)
    columns: dict[str, list[Any]] = dict(_stored_columns(roi, len(xy)))
    if "frame" not in columns:
        own = roi.counter_positions if roi.counter_positions is not None else np.zeros(len(xy), int)
        places = [locate(roi, int(position) or max(roi.position, 0) or _position_in(roi.name)) for position in own]
        columns = {"frame": [frame for frame, _ in places]}
        if places and places[0][1] is not None:
            columns["z"] = [float(z or 0) for _, z in places]
    for name, values in (("y", xy[:, 1]), ("x", xy[:, 0])):
        # The stored value has more digits than the ROI's, and holds unless the point was moved since.
        stored = np.array(columns.get(name, values), float)
        columns[name] = np.where(np.abs(stored - values) < 1e-3, stored, values).tolist()
    return columns


def properties_of(roi: ImagejRoi) -> dict[str, list[str]]:
    """Return the words of each property."""
    return {key: text.split() for key, _, text in (line.partition(":") for line in roi.props.splitlines())}


def _stored_columns(roi: ImagejRoi, count: int) -> dict[str, list[str]]:
    """Return the columns in the ROI's properties, unless points were added or removed since they were written."""
    properties = properties_of(roi)
    columns = {name: properties.get(name, []) for name in properties.get(COLUMNS_PROPERTY, [])}
    return columns if all(len(values) == count for values in columns.values()) else {}


def _position_in(name: str) -> int:
    """Return the stack position in one of the ROI Manager's own names, such as 0005-0120-0064, or 0."""
    parts = name.split("-")
    return int(parts[0]) if len(parts) >= 3 and all(part.isdecimal() and len(part) >= 4 for part in parts[:3]) else 0


def _centre(roi: ImagejRoi) -> Floats:
    """Return an area's centroid. Its outline has integers at the pixels' corners, half a pixel from ours."""
    if roi.subpixelrect:
        return np.array([roi.xd + roi.widthd / 2, roi.yd + roi.heightd / 2]) - 0.5
    if roi.roitype in (ROI_TYPE.OVAL, ROI_TYPE.RECT):
        return np.array([roi.left + roi.right, roi.top + roi.bottom]) / 2 - 0.5
    corners = np.asarray(roi.coordinates(), float)
    following = np.roll(corners, -1, axis=0)
    cross = corners[:, 0] * following[:, 1] - corners[:, 1] * following[:, 0]
    if abs(cross.sum()) < 1e-9:
        return corners.mean(axis=0) - 0.5
    return cross @ (corners + following) / (3 * cross.sum()) - 0.5


def _numbers(values: list[Any]) -> NDArray[Any]:
    """Convert numbers, or their text, as booleans, integers or floats."""
    words = [str(value) for value in values]
    if words and set(words) <= {"True", "False"}:
        return np.array([word == "True" for word in words])
    if all(word.lstrip("-").isdecimal() for word in words):
        return np.array([int(word) for word in words], np.int64)
    return np.array([np.nan if word == "<NA>" else float(word) for word in words])
