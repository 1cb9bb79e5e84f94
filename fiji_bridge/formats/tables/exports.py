"""CSV files in the columns and units that Spot-On, saspt, ExTrack and napari take as they are."""

from pathlib import Path

import numpy as np
import pandas as pd

from algorithms.analysis.points import track_numbers
from algorithms.core.errors import InputError
from algorithms.core.notices import notify
from algorithms.core.results import axes_of, is_measured, record_of
from fiji_bridge.formats.registry import Format
from fiji_bridge.formats.tables.csv_writer import write_csv
from fiji_bridge.formats.tables.lineage import linked_rows
from fiji_bridge.formats.tables.records import require_pixels
from fiji_bridge.formats.tables.request import Output
from fiji_bridge.formats.units import convert, is_duration, is_length


def write_spoton(table: pd.DataFrame, path: Path, output: Output) -> None:
    """Write Spot-On's CSV, in micrometres and seconds."""
    calibration = record_of(table).calibration
    if not is_duration(calibration.time_unit):
        raise InputError(f"{path.name} needs times in seconds: set frame_interval")
    tracks = _measured_tracks(table, path, cut_at_gaps=False)
    seconds = calibration.time_of(tracks["frame"]) * convert(1.0, calibration.time_unit, "s")
    columns = {"frame": tracks["frame"], "t": seconds, "trajectory": tracks["track"], **_microns(tracks, path)}
    write_csv(pd.DataFrame(columns), path, output.progress)


def write_saspt(table: pd.DataFrame, path: Path, output: Output) -> None:
    """Write saspt's CSV, in pixels: saspt is given the pixel size and the frame interval."""
    require_pixels(table, path)
    tracks = _measured_tracks(table, path, cut_at_gaps=True)
    columns = {"trajectory": tracks["track"], "frame": tracks["frame"], "y": tracks["y"], "x": tracks["x"]}
    write_csv(pd.DataFrame(columns), path, output.progress)


def write_extrack(table: pd.DataFrame, path: Path, output: Output) -> None:
    """Write ExTrack's CSV, in micrometres, under the names that its `read_table` expects."""
    tracks = _measured_tracks(table, path, cut_at_gaps=True)
    columns = {f"POSITION_{axis.upper()}": values for axis, values in _microns(tracks, path).items()}
    write_csv(pd.DataFrame(columns | {"FRAME": tracks["frame"], "TRACK_ID": tracks["track"]}), path, output.progress)


def write_napari_points(table: pd.DataFrame, path: Path, output: Output) -> None:
    """Write the CSV that napari opens as a Points layer. The other numeric columns become its features."""
    require_pixels(table, path)
    timed = (record_of(table).frames or 0) > 1 or table["frame"].any()
    axes = [*["frame"] * bool(timed), *axes_of(table)]
    columns = {"index": np.arange(len(table))} | {f"axis-{n}": table[name].to_numpy() for n, name in enumerate(axes)}
    features = table.drop(columns=["frame", *axes_of(table)]).select_dtypes(["number", "bool"])
    columns |= {name: features[name].to_numpy() * 1 for name in features}
    write_csv(pd.DataFrame(columns), path, output.progress, missing="nan")  # napari takes an empty cell for text


def write_napari_tracks(table: pd.DataFrame, path: Path, output: Output) -> None:
    """Write the array that `viewer.add_tracks` takes: track, frame, (z,) y and x."""
    require_pixels(table, path)
    tracks = table.iloc[linked_rows(table)]
    columns = {"track_id": track_numbers(tracks)} | {name: tracks[name] for name in ("frame", *axes_of(table))}
    write_csv(pd.DataFrame(columns), path, output.progress)


def _measured_tracks(table: pd.DataFrame, path: Path, cut_at_gaps: bool) -> pd.DataFrame:
    """Return the linked spots by track and frame, with tracks numbered from 0.

    Points that fill gaps would fake slow steps.
    """
    if "track" not in table:
        raise InputError(f"{path.name} holds tracks, and the table has none: link the spots first")
    tracks = table[is_measured(table)]
    tracks = tracks.iloc[linked_rows(tracks)].reset_index(drop=True)
    starts = np.diff(tracks["track"], prepend=-1) != 0
    gaps = ~starts & (np.diff(tracks["frame"], prepend=0) > 1) & cut_at_gaps
    if gaps.any():
        notify(
            f"The reader of {path.name} takes every step as one frame, so tracks are cut at their {gaps.sum()} gaps."
        )
    if "z" in table:
        notify(f"{path.name} holds tracks in two dimensions: z is left out.")
    if record_of(table).calibration.times:
        notify(f"The frames are unevenly spaced, but the reader of {path.name} takes them as even.")
    return tracks.assign(track=np.cumsum(starts | gaps) - 1, frame=tracks["frame"].astype(np.int64))


def _microns(table: pd.DataFrame, path: Path) -> dict[str, pd.Series]:
    calibration = record_of(table).calibration
    if not is_length(calibration.space_unit):
        raise InputError(f"{path.name} needs positions in micrometres: set pixel_size")
    return {axis: table[axis] * convert(getattr(calibration, axis), calibration.space_unit, "um") for axis in "xy"}


FORMATS = (
    Format("spoton", (".spoton.csv",), write=write_spoton),
    Format("saspt", (".saspt.csv",), write=write_saspt),
    Format("extrack", (".extrack.csv",), write=write_extrack),
    Format("napari", (".napari.csv",), write=write_napari_points),
    Format("napari-tracks", (".napari-tracks.csv",), write=write_napari_tracks),
)
