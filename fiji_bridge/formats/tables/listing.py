"""Bring what a file lists, in its own units and numbering, to a table in pixels with frames from 0."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from algorithms.core.calibration import Calibration
from algorithms.core.errors import InputError
from algorithms.core.notices import notify
from algorithms.core.results import Record, axes_of, with_record
from fiji_bridge.formats.tables.lengths import length_scale
from fiji_bridge.formats.tables.lineage import with_tracks_from_zero
from fiji_bridge.formats.tables.records import UNKNOWN_PIXEL, calibrated_columns, lacks_pixel_size
from fiji_bridge.formats.tables.timing import frames_from_times, with_clock
from fiji_bridge.formats.units import GivenCalibration, convert, converted, plain_unit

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
    z_unit: str | None = None  # where it differs from `unit`. Slices are "pixel"
    first_frame: int | None = 0  # None where it is not known
    time_unit: str = "s"  # of the column t or of `clock`, or "" if the file names none
    clock: pd.Series | None = None  # each row's time, in a table that has frames too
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
        timing = replace(record.calibration, x=1.0, y=1.0, z=1.0, space_unit="pixel")
        listing = replace(listing, unit=record.calibration.space_unit)
        record = replace(record, estimates=estimates, calibration=timing, shape=None, area=None)
    # A time unit that is given alone converts the timing, which the table's own times may have yet to show.
    first = given if given.frame_interval else replace(given, time_unit=None)
    table, record = _in_pixels(replace(listing, record=record), first)
    if "frame" in table:
        table = table.assign(frame=_from_zero(table["frame"], listing, first_frame))
        if listing.clock is not None and not given.frame_interval and listing.clock.dtype.kind in "iuf":
            timed = with_clock(record.calibration, table["frame"], listing.clock, listing.time_unit)
            record = replace(record, calibration=timed)
    else:
        table, record = _with_frames(table, record, listing.time_unit, given.time_unit)
    record = replace(record, calibration=GivenCalibration(time_unit=given.time_unit).over(record.calibration))
    if "track" in table:
        table = with_tracks_from_zero(table, listing.ours)
    front = ["frame", *axes_of(table)]
    order = list(table) if listing.ours else [*front, *table.columns.drop(front)]
    stale = derived - calibrated_columns(record)
    return with_record(table[[name for name in order if name not in stale]].reset_index(drop=True), record)


def _in_pixels(listing: Listing, given: GivenCalibration) -> tuple[pd.DataFrame, Record]:
    table, record, unit = listing.table, listing.record, listing.unit
    own = record.calibration
    if unit == IMAGE_UNIT:
        unit = plain_unit(given.space_unit or "um") if given.pixel_size else "pixel"
        advice = "" if given.pixel_size else " If the image was calibrated, set pixel_size or position_unit."
        notify(f"{listing.kind} names no unit: its positions' unit is taken to be {unit}.{advice}")
    calibrated = plain_unit(unit) != "pixel"
    if calibrated and not own.has_space and not given.pixel_size:
        notify(
            f"The positions are in {unit} and the file gives no pixel size, so y and x stay in {unit}. "
            "Set pixel_size to have them in pixels."
        )
        timing = GivenCalibration(frame_interval=given.frame_interval, time_unit=given.time_unit).over(own)
        calibration = replace(timing, x=1.0, y=1.0, z=1.0, space_unit=plain_unit(unit))
        return table, replace(record, calibration=calibration, estimates=record.estimates | UNKNOWN_PIXEL)

    calibration = given.over(own)
    # A file that knows its pixel size made its positions with that one, even if the user now corrects it.
    steps = own if own.has_space or not calibrated else calibration
    axes = ["y", "x"] if listing.z_unit else axes_of(table)
    if calibrated and "z" in axes and not own.has_space and not given.voxel_depth:
        notify("No voxel_depth is given: z is counted in steps of the pixel size.")
    factor = converted(1.0, unit, steps.space_unit) if calibrated else 1.0
    if factor is None:
        raise InputError(f"its positions are in {unit}, which cannot become {steps.space_unit}: set position_unit")
    if not calibrated:
        steps = Calibration()
    columns = {axis: table[axis].astype(float) * factor / getattr(steps, axis) for axis in axes}
    columns |= {axis: columns[axis] - centre for axis, centre in listing.centres.items() if axis in columns}
    if listing.z_unit and listing.z_unit != "pixel" and "z" in table:
        if not calibration.has_space:
            raise InputError(f"its z is in {listing.z_unit}, and its y and x are in pixels: set pixel_size")
        columns["z"] = table["z"].astype(float) * convert(1.0, listing.z_unit, calibration.space_unit) / calibration.z
    if calibrated:
        columns |= {name: table[name] * factor / length_scale(name, steps) for name in listing.lengths}
    return table.assign(**columns), replace(record, calibration=calibration)


def _from_zero(frame: pd.Series, listing: Listing, first_frame: int | None) -> pd.Series:
    bad = frame[(frame % 1 != 0) | (frame < 0) | (frame >= 2**31)]
    if len(bad):
        raise InputError(f"frames must be whole numbers from 0 up, not {bad.iloc[0]:g}")
    if first_frame is None:
        first_frame = (listing.first_frame or 0) if frame.min() > 0 else 0
        if listing.first_frame is None and frame.min() == 1:
            notify(
                "The table's frames start at 1, and are kept so. If that is the movie's first, set first_frame to 1."
            )
        if first_frame:
            notify(f"{listing.kind} counts frames from 1: its frame 1 is frame 0 here.")
    if (frame < first_frame).any():
        raise InputError(f"first_frame is {first_frame}, but the table has a frame {frame.min():g}")
    return frame.astype(np.int64) - first_frame


def _with_frames(table: pd.DataFrame, record: Record, unit: str, given_unit: str | None) -> tuple[pd.DataFrame, Record]:
    if "t" not in table:
        return table.assign(frame=np.zeros(len(table), np.int64)), record
    if not (unit or given_unit):
        notify("The table's times name no unit, and are taken as seconds. If they are not, set time_unit or columns.")
    frames, calibration = frames_from_times(record.calibration, table["t"], unit or given_unit or "s")
    return table.drop(columns="t").assign(frame=frames), replace(record, calibration=calibration)
