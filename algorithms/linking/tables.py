"""From a user's table to a linker's points, and from its links to a table of tracks."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from algorithms.core.arrays import Floats, Indices
from algorithms.core.errors import InputError, check_positive
from algorithms.core.notices import notify
from algorithms.core.results import Columns, Record, as_table, axes_of, is_measured, record_of
from algorithms.linking.options import LINK_COLUMNS, Links, Points

_TRACK_COLUMNS = ["track", "track_log_nfa", "interpolated", "split_from", "merges_into"]


def checked_spots(spots: pd.DataFrame) -> pd.DataFrame:
    """Return the measured spots, with whole frames and finite positions, in an order independent of the input's."""
    spots = as_table(spots)
    keys = ["frame", *axes_of(spots)]
    if missing := [name for name in keys if name not in spots.columns]:
        raise InputError(f"the spots have no {' or '.join(missing)} column; theirs are {', '.join(map(str, spots))}")
    if "interpolated" in spots.columns:
        spots = spots[is_measured(spots)]
    numbers = {name: _numbers(spots[name]) for name in keys}
    for name, values in numbers.items():
        bad = ~np.isfinite(values) | ((name == "frame") & ((values < 0) | (values != values.round())))
        if bad.any():
            wanted = "a whole number from 0" if name == "frame" else "a finite number"
            row = int(bad.argmax())
            raise InputError(f"{name} must be {wanted}, but row {spots.index[row]} has {spots[name].iloc[row]}")
    spots = spots.assign(**numbers | {"frame": numbers["frame"].astype(np.int64)}).reset_index(drop=True)
    ties = [name for name in ("log_nfa", "intensity") if name in spots.columns]
    return spots.sort_values(keys + ties, ignore_index=True)


def without_tracks(spots: pd.DataFrame) -> pd.DataFrame:
    """Return the table less what an earlier linking added."""
    return spots.drop(columns=[*_TRACK_COLUMNS, *LINK_COLUMNS, "particle"], errors="ignore")


def z_scale(record: Record) -> float:
    """Return the depth of a slice, in pixels."""
    return record.calibration.z / record.calibration.x if record.calibration.has_space else 1.0


def complete_record(spots: pd.DataFrame, shape: Sequence[int] | None) -> Record:
    """Return the spots' record, with the image's shape, its area and the number of frames, which every NFA needs."""
    record, axes = record_of(spots), axes_of(spots)
    last = int(spots["frame"].max()) if len(spots) else -1
    record = replace(record, frames=max(record.frames or 0, last + 1))
    if shape is not None:
        if np.shape(shape) != (len(axes),):
            raise InputError(f"shape must give the image's size along {', '.join(axes)}, not {shape!r}")
        sizes = tuple(int(np.ceil(check_positive("each side of shape", side))) for side in shape)
        # Points may stray a little outside an image, but not by its whole size.
        if len(spots) and (spots[axes].max().to_numpy() > 1.5 * np.array(sizes) + 1).any():
            reach = ", ".join(f"{axis} = {spots[axis].max():g}" for axis in axes)
            raise InputError(f"the spots reach {reach}, far outside the shape {sizes}: give both in pixels")
        record = record if sizes == record.shape else replace(record, shape=sizes, area=None)
    if record.shape is None or len(record.shape) != len(axes):
        # The points' own extent is never larger than the image, so the NFA errs on the safe side.
        positions = spots[axes].to_numpy(float) if len(spots) else np.zeros((1, len(axes)))
        extent = np.maximum(np.ptp(positions, axis=0), 1)
        notify("The image's size is not known: the spots' own extent is used. Give the shape to do better.")
        sizes = tuple(int(side) + 1 for side in np.maximum(np.ceil(positions.max(axis=0)), 0))
        record = replace(record, shape=sizes, area=float(np.prod(extent)))
    return replace(record, area=record.area or float(np.prod(record.shape or ())))


def points_of(spots: pd.DataFrame, record: Record) -> Points:
    """Return the linker's view of `checked_spots`, given their `complete_record`."""
    axes = axes_of(spots)
    scale = np.array([z_scale(record), 1.0, 1.0][-len(axes) :])
    position = np.ascontiguousarray(spots[axes].to_numpy(float) * scale)
    area = (record.area or 1.0) * float(scale.prod())
    return Points(spots["frame"].to_numpy(np.int64, copy=True), position, record.frames or 0, area)


def measures_of(spots: pd.DataFrame) -> Columns:
    """Return the default linker's view of `checked_spots`: positions and, where known, errors, brightness and width."""
    axes = axes_of(spots)
    errors = *(f"{axis}_error" for axis in axes), "fit_error", "fit_error_z"
    wanted = (*axes, *errors, "log_nfa", "intensity", "sigma", "sigma_z")
    names = [name for name in wanted if name in spots]
    return {"frame": spots["frame"].to_numpy(np.int64)} | {name: _numbers(spots[name]) for name in names}


def _numbers(column: pd.Series) -> Floats:
    return pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)


def with_links(spots: pd.DataFrame, links: Links) -> pd.DataFrame:
    """Add the track columns to spots sorted by frame. Tracks are numbered from 0 as they start."""
    linked = links.track >= 0
    track = np.full(len(spots), -1, np.int64)
    track[linked] = pd.factorize(links.track[linked])[0]
    log_nfa = np.append(links.log_nfa, np.nan)[np.where(linked, links.track, -1)]
    columns = {name: np.where(linked, column, np.nan) for name, column in links.columns.items()}
    return spots.assign(track=track, track_log_nfa=log_nfa, interpolated=False, **columns)


def successive_rows(track: Indices) -> tuple[Indices, Indices]:
    """Return the rows at the two ends of each link, for spots sorted by frame."""
    order = np.flatnonzero(track >= 0)
    order = order[np.argsort(track[order].astype(np.min_scalar_type(track.max(initial=0))), kind="stable")]  # by radix
    joined = np.flatnonzero(np.diff(track[order]) == 0)
    return order[joined], order[joined + 1]


def fill_gaps(tracks: pd.DataFrame) -> pd.DataFrame:
    """Add a point on the straight line in each frame that a track skips. Nothing else is known of such a point."""
    return move_and_fill_gaps(tracks.copy(deep=False))


def move_and_fill_gaps(tracks: pd.DataFrame) -> pd.DataFrame:
    """Fill gaps as `fill_gaps` does, but move the columns out of `tracks`, so that a huge table is not held twice."""
    if "interpolated" not in tracks.columns:
        tracks["interpolated"] = False
    before, after, step = _skipped(tracks["frame"].to_numpy(), tracks["track"].to_numpy())
    if not len(step):
        return tracks
    start, stop = (tracks["frame"].to_numpy()[rows] for rows in (before, after))
    added = {name: tracks[name].to_numpy()[before] for name in (*_TRACK_COLUMNS, "channel") if name in tracks.columns}
    added |= {"frame": start + step, "interpolated": np.ones(len(step), bool)}
    for axis in axes_of(tracks):
        low, high = (tracks[axis].to_numpy()[rows] for rows in (before, after))
        added[axis] = low + step / (stop - start) * (high - low)
    order = np.argsort(np.r_[tracks["frame"].to_numpy(), added["frame"]], kind="stable")
    measured = np.where(order < len(tracks), order, -1)
    columns = {name: column.array for name, column in tracks.items()}
    for name, column in columns.items():
        del tracks[name]
        known = name in added
        columns[name] = np.r_[column, added[name]][order] if known else column.take(measured, allow_fill=True)
    filled = pd.DataFrame(columns, copy=False)
    filled.attrs = tracks.attrs
    return filled


def _skipped(frame: Indices, track: Indices) -> tuple[Indices, ...]:
    """Return, for each frame that a track skips, the rows on either side of the gap, and the frames since the first."""
    order = np.flatnonzero(track >= 0)
    order = order[np.lexsort((frame[order], track[order]))]
    skipped = np.diff(frame[order]) - 1
    gaps = np.flatnonzero((np.diff(track[order]) == 0) & (skipped > 0))
    skipped = skipped[gaps]
    step = np.arange(skipped.sum()) - np.repeat(np.cumsum(skipped) - skipped, skipped) + 1
    return np.repeat(order[gaps], skipped), np.repeat(order[gaps + 1], skipped), step
