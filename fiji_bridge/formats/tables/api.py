"""`read_table`."""

from pathlib import Path

import pandas as pd

from algorithms.core.errors import InputError, check_count
from algorithms.core.results import record_of
from fiji_bridge.formats.atomic import FilePath
from fiji_bridge.formats.faults import reading
from fiji_bridge.formats.tables.astre_points import is_astre, read_astre
from fiji_bridge.formats.tables.delimited import read_delimited
from fiji_bridge.formats.tables.dialects import interpret, names_positions
from fiji_bridge.formats.tables.listing import Listing, to_table
from fiji_bridge.formats.tables.xml_reader import read_xml
from fiji_bridge.formats.text import find_encoding
from fiji_bridge.formats.units import GivenCalibration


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
) -> pd.DataFrame:
    """Read spots or tracks, with positions in pixels and frames counted from 0. The content tells the format.

    Parameters
    ----------
    path
        A CSV or other delimited table (ours, TrackMate's, Fiji's Results, trackpy's, Mosaic's, ThunderSTORM's), a
        TrackMate or challenge XML file, an ASTRE point file, ImageJ point ROIs, or a GEFF folder.
    pixel_size, voxel_depth, frame_interval
        The movie's calibration. Positions that the file holds in a unit of length are divided by it.
    space_unit, time_unit
        The units of those three: "um" and "s" if left out.
    first_frame
        The number that the table gives a movie's first frame, if not the one usual for its kind.
    encoding
        The text's encoding, for a file that marks none and is neither UTF-8 nor Windows-1252.

    Returns
    -------
    One row a spot: frame, (z,) y, x, track if the file has tracks, and the file's other columns.
    """
    given = GivenCalibration(pixel_size, voxel_depth, frame_interval, space_unit, time_unit)
    if first_frame is not None:
        check_count("first_frame", first_frame)
    with reading(path):
        return to_table(_list(Path(path).expanduser(), encoding), given, first_frame)


def _list(path: Path, encoding: str | None) -> Listing:
    if path.is_dir() and path.suffix.lower() == ".geff":
        from fiji_bridge.formats.tables.geff_graphs import read_geff

        return read_geff(path)
    if path.suffix.lower() in (".zip", ".roi") and path.is_file():
        from fiji_bridge.formats.tables.roi_reading import read_rois

        table = read_rois(path)
        return Listing(table, record_of(table), ours=True)
    encoding = find_encoding(path, encoding)
    with path.open(encoding=encoding) as file:
        start = file.read(2**16).lstrip("\ufeff \t\n")
    if not start:
        raise InputError("it is empty")
    if start.startswith("<"):
        return read_xml(path, encoding)
    if is_astre(start):
        return read_astre(path, encoding)
    return interpret(*read_delimited(path, encoding, names_positions))
