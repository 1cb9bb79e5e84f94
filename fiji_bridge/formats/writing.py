"""`write`: save a table in the format that the file's name asks for."""

import functools
import itertools
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from algorithms.core.calibration import calibration_of
from algorithms.core.errors import InputError, check_choice
from algorithms.core.frames import as_movie
from algorithms.core.notices import notify
from algorithms.core.progress import Progress, silent
from algorithms.core.results import as_table, axes_of, record_of, with_record
from fiji_bridge.formats.atomic import Drafts, FilePath
from fiji_bridge.formats.destinations import check_destinations, corrected_name, is_input, sources_of
from fiji_bridge.formats.faults import import_extra
from fiji_bridge.formats.registry import Format, writer_of, writers
from fiji_bridge.formats.tables.lengths import LENGTH_AXES
from fiji_bridge.formats.tables.records import UNKNOWN_PIXEL, calibrated_columns, lacks_pixel_size
from fiji_bridge.formats.tables.request import Output
from fiji_bridge.formats.tables.trackmate.writer import original_image
from fiji_bridge.formats.units import convert

if TYPE_CHECKING:
    import xarray as xr

FORMATS = {ending: kind.name for ending, kind in writers().items()}
"""The name of the format that each ending chooses."""


def write(table: pd.DataFrame, path: FilePath, *, movie: Any = None, format: str | None = None) -> None:
    """Save spots or tracks. The file appears whole or not at all.

    Parameters
    ----------
    table
        Spots or tracks, with frame, (z,) y and x in pixels. CSV and Parquet take any table.
    path
        Its ending chooses the format: .csv, .xml (TrackMate), .simple.xml (TrackMate's simple tracks), .isbi.xml (the
        2012 challenge), .zip (ImageJ ROIs), .html (a report), .geff or .parquet; or, for other software,
        .spoton.csv, .saspt.csv, .extrack.csv, .napari.csv (points) or .napari-tracks.csv.
    movie
        The movie that the table is of. TrackMate shows it beneath the spots. If ImageJ would open its file with other
        axes or another calibration, a corrected copy is saved beside the XML, as NAME.trackmate.tif.
    format
        The format's name, such as "csv", "trackmate", "rois", "report" or "saspt", whatever the file's ending.
    """
    write_all(table, [path], movie=movie, format=format)


def write_all(
    table: pd.DataFrame,
    paths: Iterable[FilePath],
    *,
    movie: Any = None,
    format: str | None = None,
    inputs: Iterable[FilePath] = (),
    progress: Progress = silent,
) -> None:
    """Save the table to every path, or to none. Neither the movie's file nor any of `inputs` is ever replaced."""
    outputs, inputs = [Path(path).expanduser() for path in paths], [*inputs, *sources_of(movie)]
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"the table to write must be a pandas DataFrame, not {type(table).__name__}")
    check_outputs(outputs, inputs, format=format)
    table, kinds = as_table(table), {path: _writer(path, format) for path in outputs}
    # A report shows any table, but needs the movie's size and calibration for one of spots.
    if not all(kind.any_table or (kind.name == "report" and "x" not in table) for kind in kinds.values()):
        table = _checked(table)
        if movie is not None:
            movie = as_movie(movie, "z" if "z" in table else "t")
            table = _on_movie(table, movie)
    with Drafts() as drafts:

        @functools.cache
        def image() -> Path | None:
            if movie is None and len(table):
                return None
            # TrackMate crashes on a file with neither a spot nor an image.
            shown = as_movie(np.zeros((64, 64), np.uint8)) if movie is None else movie
            xml = next(path for path, kind in kinds.items() if kind.name == "trackmate")
            return _image_for(xml, table, shown, drafts, [*inputs, *outputs], progress)

        for path, kind in kinds.items():
            progress(f"Writing {path.name}", 0, len(table))
            assert kind.write
            kind.write(table, drafts.add(path), Output(movie, image, progress))


def check_outputs(paths: Iterable[FilePath], inputs: Iterable[FilePath] = (), *, format: str | None = None) -> None:
    """Refuse, before the work starts, an output of no known format, one that cannot be written, or an input."""
    outputs = [Path(path).expanduser() for path in paths]
    check_destinations(outputs, inputs)
    for path in outputs:
        if needs := _writer(path, format).needs:
            import_extra(*needs)


def format_of(path: FilePath, format: str | None = None) -> str:
    """Return the name of the format asked for, or else of the one that the file's ending chooses."""
    return _writer(path, format).name


def require_csv(paths: Iterable[FilePath]) -> None:
    """Refuse any other format for a table of measurements."""
    for path in paths:
        if format_of(path) != "csv":
            raise InputError(f"cannot write {path}: a table of measurements goes in a file whose name ends with .csv")


def _writer(path: FilePath, format: str | None) -> Format:
    if format is not None:
        named = {kind.name: kind for kind in writers().values()}
        return named[check_choice("format", format, tuple(named))]
    if kind := writer_of(Path(path).name):
        return kind
    raise InputError(f"cannot write {path}: its name must end with one of {', '.join(FORMATS)}")


def _checked(table: pd.DataFrame) -> pd.DataFrame:
    table = table.rename(columns=str)
    if table.columns.has_duplicates:
        raise InputError(f"the table has two columns named {table.columns[table.columns.duplicated()][0]}")
    for column in ("frame", *axes_of(table)):
        if column not in table:
            raise InputError(f"the table needs the columns frame, y and x, and has no {column}")
        values = table[column]
        if len(table) and (
            values.dtype.kind not in "iuf" or not np.isfinite(values.to_numpy(float, na_value=np.nan)).all()
        ):
            raise InputError(f"the table's column {column} must hold only finite numbers")
    if ((table["frame"] < 0) | (table["frame"] % 1 != 0) | (table["frame"] >= 2**31)).any():
        raise InputError("the table's frames must be whole numbers, counted from 0")
    if "track" in table and len(table) and (table["track"].dtype.kind not in "iuf" or (table["track"] % 1 > 0).any()):
        raise InputError("the table's tracks must be whole numbers, with -1 for an unlinked spot")
    return table


def _on_movie(table: pd.DataFrame, movie: "xr.DataArray") -> pd.DataFrame:
    """Record the movie's size in the table, and the movie's calibration where the table has none of its own."""
    record, theirs = record_of(table), calibration_of(movie)
    table, own = table.drop(columns=list(calibrated_columns(record) & set(table))), record.calibration
    if lacks_pixel_size(record):
        if not theirs.has_space:
            raise InputError(f"the positions are in {own.space_unit} and the movie has no pixel size: set pixel_size")
        steps = {axis: convert(getattr(theirs, axis), theirs.space_unit, own.space_unit) for axis in "zyx"}
        table = table.assign(**{axis: table[axis] / steps[axis] for axis in axes_of(table)})
        table = table.assign(**{name: table[name] / steps[axis] for name, axis in LENGTH_AXES.items() if name in table})
        own = replace(own, x=steps["x"], y=steps["y"], z=steps["z"])
        record = replace(record, estimates={k: v for k, v in record.estimates.items() if k not in UNKNOWN_PIXEL})
    if not own.has_space and theirs.has_space:
        own = replace(own, x=theirs.x, y=theirs.y, z=theirs.z, space_unit=theirs.space_unit)
    if not own.has_time:
        own = replace(own, t=theirs.t, time_unit=theirs.time_unit, times=theirs.times)
    shape = tuple(movie.sizes.get(axis, 1) for axis in axes_of(table))
    return with_record(table, replace(record, calibration=own, shape=shape, frames=movie.sizes.get("t", 1)))


def _image_for(
    xml: Path, table: pd.DataFrame, movie: "xr.DataArray", drafts: Drafts, taken: list[FilePath], progress: Progress
) -> Path:
    calibration = record_of(table).calibration
    if original := original_image(movie, calibration):
        return original
    from fiji_bridge.formats.movies.tiff.writer import write_hyperstack

    names = (corrected_name(xml.absolute(), attempt) for attempt in itertools.count(1))
    image = next(name for name in names if not is_input(name, taken))
    check_destinations([image])
    notify(f"TrackMate needs a TIFF with the right axes and calibration: saving one as {image.name}.")
    write_hyperstack(movie, calibration, drafts.add(image), progress)
    return image
