"""Read spots or tracks from a file of any format."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from algorithms.core.calibration import Calibration
from algorithms.core.errors import InputError, check_count
from algorithms.core.notices import records_notices
from algorithms.core.results import record_of, with_record
from fiji_bridge.formats.atomic import FilePath
from fiji_bridge.formats.faults import reading
from fiji_bridge.formats.registry import reader_of
from fiji_bridge.formats.source import Source
from fiji_bridge.formats.tables.listing import to_table
from fiji_bridge.formats.tables.records import calibrated_columns
from fiji_bridge.formats.tables.request import Request, parse_columns
from fiji_bridge.formats.units import GivenCalibration, is_length, plain_unit


@records_notices
def read_table(
    path: FilePath,
    *,
    pixel_size: float | None = None,
    voxel_depth: float | None = None,
    frame_interval: float | None = None,
    space_unit: str | None = None,
    time_unit: str | None = None,
    first_frame: int | None = None,
    encoding: str | None = None,
    columns: Mapping[str, str | None] | str | None = None,
    position_unit: str | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """Read spots or tracks, with positions in pixels and frames counted from 0. The content tells the format.

    Parameters
    ----------
    path
        A CSV, Excel or Parquet table from any tool, a TrackMate or challenge XML file, ImageJ point ROIs, a GEFF
        folder, or a file of Picasso, MTrackJ or ASTRE.
    pixel_size, voxel_depth, frame_interval
        The movie's calibration. Positions that the file holds in a unit of length are divided by it.
    space_unit, time_unit
        The units of those three: "um" and "s" if left out.
    first_frame
        The number that the table gives a movie's first frame, if not the one usual for its kind.
    encoding
        The text's encoding, for a file that marks none and is neither UTF-8 nor Windows-1252.
    columns
        The columns that hold x, y, z, frame, t (a time) or track, where their names do not say it: as
        {"x": "Pos X", "frame": "Image"} or "x=Pos X, frame=Image". An empty name says that there is none.
    position_unit
        The unit of the table's positions, such as "pixel" or "um", where it names none or the wrong one.
    sheet
        The name of a workbook's sheet. Needed where several hold positions.

    Returns
    -------
    One row a spot: frame, (z,) y, x, track if the file has tracks, and the file's other columns.
    """
    given = GivenCalibration(pixel_size, voxel_depth, frame_interval, space_unit, time_unit)
    return _read(path, given, first_frame, encoding, columns, position_unit, sheet)


@records_notices
def read_calibrated(path: FilePath, calibration: Calibration, **options: Any) -> pd.DataFrame:
    """Read a table with its movie's calibration in place of its own. `options` are the others of `read_table`."""
    table = _read(path, GivenCalibration.of(calibration), **options)
    if not calibration.times:
        return table
    record = record_of(table)
    timed = replace(record.calibration, t=calibration.t, time_unit=calibration.time_unit, times=calibration.times)
    table = table.drop(columns=list(calibrated_columns(record)), errors="ignore")
    return with_record(table, replace(record, calibration=timed))


def _read(
    path: FilePath,
    given: GivenCalibration,
    first_frame: int | None = None,
    encoding: str | None = None,
    columns: Mapping[str, str | None] | str | None = None,
    position_unit: str | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    if first_frame is not None:
        check_count("first_frame", first_frame)
    unit = position_unit and plain_unit(position_unit)
    if unit and unit != "pixel" and not is_length(unit):
        raise InputError(f"position_unit must be pixel or a unit of length, not {position_unit!r}")
    request = Request(encoding, parse_columns(columns), sheet, unit, bool(given.pixel_size))
    with reading(path):
        source = Source(Path(path).expanduser())
        if not (read := reader_of(source, "tables")):
            raise InputError("it is a folder: name a table in it" if source.is_folder else "there is no such file")
        listing = read(source, request)
        return to_table(replace(listing, unit=unit or listing.unit), given, first_frame)
