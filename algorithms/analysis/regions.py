"""Cells and other regions: the one that each spot lies in, and a row for each."""

from typing import Any

import numpy as np
import pandas as pd

from algorithms.analysis.catalogue import documented
from algorithms.analysis.labels import Labels
from algorithms.analysis.points import amended, checked_points, derived, rows_by_frame, track_numbers
from algorithms.analysis.track_measures import intensity_columns, track_regions
from algorithms.core.errors import InputError
from algorithms.core.notices import notify, records_notices
from algorithms.core.progress import Progress, silent
from algorithms.core.results import is_measured, record_of, with_record

_MOST_RECORDED = 500  # regions. A record must stay small: pandas copies it at every step, and a RoiSet holds 64 kB


@records_notices
def assign_regions(table: pd.DataFrame, regions: Any, *, progress: Progress = silent) -> pd.DataFrame:
    """Add the column region: the label of the pixel that each point lies on, or 0 for none.

    Parameters
    ----------
    table
        Spots or tracks, with frame, (z,) y and x in pixels.
    regions
        A label image, in which each region's pixels hold its number and the others 0: one still image, or one for each
        frame. A flat one holds for all slices. `read_regions` opens a label image or ImageJ's ROIs.
    progress
        As for `detect`.

    Examples
    --------
    >>> labels = np.zeros((20, 20), int)
    >>> labels[:10], labels[15:] = 4, 9
    >>> assign_regions(pd.DataFrame({"frame": 0, "y": [2.0, 12.0], "x": 5.0}), labels)["region"].tolist()
    [4, 0]
    """
    table, sizes = _locate(table, regions, progress, per_frame=False)
    recorded = {"regions": sizes.to_dict("list")} if len(sizes) <= _MOST_RECORDED else {}
    record = amended(record_of(table), {}, recorded)
    if not recorded:
        record.estimates.pop("regions", None)
    return with_record(table, record)


@records_notices
@documented("regions")
def region_summary(
    table: pd.DataFrame, regions: Any = None, *, per_frame: bool = False, progress: Progress = silent
) -> pd.DataFrame:
    """Return a row for each region, also for those that hold no spot.

    Parameters
    ----------
    table, regions, progress
        As for `assign_regions`. A table that it returned remembers up to 500 regions, and needs no others.
    {options}

    Returns
    -------
    region; its name, for ROIs; the frames in which it exists; its mean area and, for labels with slices, volume; spots,
    summed over the frames; count, the mean number in a frame; density, the count over the volume or else the area; the
    tracks that spend most of their time in it; and the mean of each intensity that `measure` added.

    Examples
    --------
    >>> labels = np.zeros((20, 20), int)
    >>> labels[:10], labels[15:] = 4, 9
    >>> rows = region_summary(pd.DataFrame({"frame": 0, "y": [2.0, 3.0], "x": 5.0}), labels)
    >>> rows[["region", "count", "area", "density"]].values.tolist()
    [[4.0, 2.0, 200.0, 0.01], [9.0, 0.0, 100.0, 0.0]]
    """
    if regions is not None:
        table, rows = _locate(table, regions, progress, per_frame)
    elif per_frame or "region" not in checked_points(table) or "regions" not in record_of(table).estimates:
        raise InputError("give the regions: a label image, or what read_regions returns")
    else:
        table, rows = checked_points(table), pd.DataFrame(record_of(table).estimates["regions"])
    keys = ["frame", "region"] if per_frame else ["region"]
    rows, seen = rows.set_index(keys), is_measured(table)
    groups = table[seen].groupby(keys)
    rows["spots"] = groups.size().reindex(rows.index, fill_value=0)
    rows["count"] = rows["spots"] / rows.get("frames", 1)
    rows["density"] = rows["count"] / rows["volume" if "volume" in rows else "area"]
    if "track" in table:
        linked = table[seen & (track_numbers(table) >= 0)]
        tracks = linked.groupby(keys).size() if per_frame else track_regions(table).value_counts()
        rows["tracks"] = tracks.reindex(rows.index, fill_value=0)
    for name in intensity_columns(table):
        rows[f"{name}_mean"] = groups[name].mean().reindex(rows.index)
    return derived(rows.reset_index(), table, {}, {})


def _locate(
    table: pd.DataFrame, regions: Any, progress: Progress, per_frame: bool
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the table with its regions, and the regions' sizes. One frame of labels is in memory at a time."""
    table = checked_points(table)
    labels = Labels(regions, table)
    positions, region = table[labels.axes].to_numpy(float), np.zeros(len(table), np.int64)
    in_frame = dict(rows_by_frame(table["frame"].to_numpy())) if labels.changing else {0: np.arange(len(table))}
    parts: list[pd.DataFrame] = []
    for frame in labels.frames if labels.changing else [0]:
        progress("Reading the regions", frame, labels.frames.stop)
        image = labels[frame]
        if (rows := in_frame.get(frame)) is not None:
            pixels, shape = np.floor(positions[rows] + 0.5).astype(np.int64), np.array(image.shape)
            inside = ((pixels >= -1) & (pixels <= shape)).all(axis=1)  # a fit may end just off the image
            region[rows] = image[tuple(pixels.clip(0, shape - 1).T)] * inside
        parts.append(labels.sizes(image).assign(frames=1))
        if not per_frame:
            parts = [pd.concat(parts).groupby("region").sum()]
    progress("Reading the regions", labels.frames.stop, labels.frames.stop)
    if per_frame:
        parts = parts if labels.changing else parts * len(labels.frames)
        sizes = pd.concat(parts, keys=labels.frames, names=["frame"]).drop(columns="frames").reset_index()
    else:
        frames = parts[0].pop("frames")
        sizes = parts[0].div(frames, axis=0).reset_index()
        sizes.insert(1, "frames", frames.to_numpy() if labels.changing else len(labels.frames))
    if labels.names:
        sizes.insert(1 + per_frame, "name", [labels.names[number - 1] for number in sizes["region"]])
    if sizes.empty:
        notify("The label image holds no region: all its pixels are 0.")
    elif len(table) and not region.any():
        notify("No point lies in any region.")
    return table.assign(region=region), sizes
