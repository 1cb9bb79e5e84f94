"""Bring what a file lists, in its own units and numbering, to a table in pixels with frames from 0."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from algorithms.core.calibration import Calibration
from algorithms.core.errors import InputError
from algorithms.core.progress import notices
from algorithms.core.results import Record, axes_of, with_record
from fiji_bridge.formats.tables.records import UNKNOWN_PIXEL, calibrated_columns, lacks_pixel_size
from fiji_bridge.formats.tables.trackmate_features import length_scale
from fiji_bridge.formats.units import GivenCalibration, convert, plain_unit

IMAGE_UNIT = "?"
"""The unit of a table that gives positions in its image's unit, and does not say which that was."""


@dataclass(frozen=True)
class Listing:
    """A file's spots under our column names, and the conventions that their numbers follow."""

    table: pd.DataFrame  # y, x, and frame or else t
    record: Record = field(default_factory=Record)
    unit: str = "pixel"  # of the positions and of `lengths`
    lengths: tuple[str, ...] = ()  # further columns to bring to pixels
    centres: dict[str, float] = field(default_factory=dict)  # of the first pixel, in pixels, where not at 0
    z_in_slices: bool = False  # whatever the unit of y and x
    first_frame: int = 0
    time_unit: str = "s"  # of the column t
    kind: str = "The table"  # for notices
    ours: bool = False  # if so, its columns keep their order


def in_lower_case(table: pd.DataFrame, reserved: Collection[str] = ()) -> pd.DataFrame:
    """Spell another tool's column names as ours are. Those `reserved` mean something else there, and get a suffix."""
    names: dict[str, str] = {}
    for name in table:
        words = re.sub(r"[\W_]+", "_", name.lower()).strip("_")
        words += "_measured" * (words in reserved and words != "label")
        names[name] = name if not words or words in table or words in names.values() else words
    return table.rename(columns=names)


def to_table(listing: Listing, given: GivenCalibration, first_frame: int | None) -> pd.DataFrame:
    table, record = listing.table, listing.record
    derived = calibrated_columns(record)
    if lacks_pixel_size(record):
        estimates = {name: value for name, value in record.estimates.items() if name not in UNKNOWN_PIXEL}
        timing = Calibration(t=record.calibration.t, time_unit=record.calibration.time_unit)
        listing = replace(listing, unit=record.calibration.space_unit)
        record = replace(record, estimates=estimates, calibration=timing, shape=None, area=None)
    table, record = _in_pixels(replace(listing, record=record), given)
    if "frame" in table:
        table = table.assign(frame=_from_zero(table["frame"], listing, first_frame))
    else:
        table, record = _frames_from_times(table, record, listing.time_unit)
    if "track" in table:
        table = table.assign(track=table["track"].fillna(-1).clip(lower=-1).astype(np.int64))
    front = ["frame", *axes_of(table)]
    order = list(table) if listing.ours else [*front, *table.columns.drop(front)]
    stale = derived - calibrated_columns(record)
    return with_record(table[[name for name in order if name not in stale]].reset_index(drop=True), record)


def _in_pixels(listing: Listing, given: GivenCalibration) -> tuple[pd.DataFrame, Record]:
    table, record, unit = listing.table, listing.record, listing.unit
    own = record.calibration
    if unit == IMAGE_UNIT:
        unit = plain_unit(given.space_unit or "um") if given.pixel_size else "pixel"
        advice = "" if given.pixel_size else " If the image was calibrated, set pixel_size."
        notices.warning(f"{listing.kind} names no unit: its positions' unit is taken to be {unit}.{advice}")
    calibrated = plain_unit(unit) != "pixel"
    if calibrated and not own.has_space and not given.pixel_size:
        notices.warning(
            f"The positions are in {unit} and the file gives no pixel size, so y and x stay in {unit}. "
            "Set pixel_size to have them in pixels."
        )
        timing = GivenCalibration(frame_interval=given.frame_interval, time_unit=given.time_unit).over(own)
        calibration = replace(timing, x=1.0, y=1.0, z=1.0, space_unit=plain_unit(unit))
        return table, replace(record, calibration=calibration, estimates=record.estimates | UNKNOWN_PIXEL)

    calibration = given.over(own)
    # A file that knows its pixel size made its positions with that one, even if the user now corrects it.
    steps = own if own.has_space or not calibrated else calibration
    axes = ["y", "x"] if listing.z_in_slices else axes_of(table)
    if calibrated and "z" in axes and not own.has_space and not given.voxel_depth:
        notices.warning("No voxel_depth is given: z is counted in steps of the pixel size.")
    factor = convert(1.0, unit, steps.space_unit) if calibrated else 1.0
    if not calibrated:
        steps = Calibration()
    columns = {axis: table[axis].astype(float) * factor / getattr(steps, axis) for axis in axes}
    columns |= {axis: columns[axis] - centre for axis, centre in listing.centres.items() if axis in columns}
    if calibrated:
        columns |= {name: table[name] * factor / length_scale(name, steps) for name in listing.lengths}
    return table.assign(**columns), replace(record, calibration=calibration)


def _from_zero(frame: pd.Series, listing: Listing, first_frame: int | None) -> pd.Series:
    bad = frame[(frame % 1 != 0) | (frame < 0) | (frame >= 2**31)]
    if len(bad):
        raise InputError(f"frames must be whole numbers from 0 up, not {bad.iloc[0]:g}")
    if first_frame is None:
        first_frame = listing.first_frame if frame.min() > 0 else 0
        if first_frame:
            notices.warning(f"{listing.kind} counts frames from 1: its frame 1 is frame 0 here.")
    if (frame < first_frame).any():
        raise InputError(f"first_frame is {first_frame}, but the table has a frame {frame.min():g}")
    return frame.astype(np.int64) - first_frame


def _frames_from_times(table: pd.DataFrame, record: Record, unit: str) -> tuple[pd.DataFrame, Record]:
    if "t" not in table:
        return table.assign(frame=np.zeros(len(table), np.int64)), record
    calibration = record.calibration
    if not calibration.has_time:
        steps = np.diff(np.unique(table["t"]))
        interval = float(f"{steps.min():.6g}") if len(steps) else 1.0
        calibration = replace(calibration, t=interval, time_unit=plain_unit(unit))
        notices.warning(f"The table has times but no frames: the frame interval is taken as {interval:g} {unit}.")
    frame = table["t"] / convert(calibration.t, calibration.time_unit, unit)
    if ((frame - frame.round()).abs() > 0.25).any() or not frame.between(0, 2**31 - 1).all():
        raise InputError(
            f"its times are not multiples of {calibration.t:g} {calibration.time_unit}: set frame_interval"
        )
    return table.drop(columns="t").assign(frame=frame.round().astype(np.int64)), replace(
        record, calibration=calibration
    )
