"""The formats of TrackMate and of ImageJ's ROI Manager, whose readers and writers each take several modules."""

from pathlib import Path

import pandas as pd

from algorithms.core.results import record_of
from fiji_bridge.formats.registry import Format
from fiji_bridge.formats.source import Source
from fiji_bridge.formats.tables import roi_reading, rois, trackmate_writer, xml_reader
from fiji_bridge.formats.tables.listing import Listing
from fiji_bridge.formats.tables.records import require_pixels
from fiji_bridge.formats.tables.request import Output, Request
from fiji_bridge.formats.text import find_encoding


def _read_xml(source: Source, request: Request) -> Listing:
    """Read TrackMate's full and simple files, and the challenge's."""
    return xml_reader.read_xml(source.path, find_encoding(source.path, request.encoding))


def _write_trackmate(table: pd.DataFrame, path: Path, output: Output) -> None:
    trackmate_writer.write_trackmate(table, path, output.image(), output.progress)


def _read_rois(source: Source, request: Request) -> Listing:
    table = roi_reading.read_rois(source.path)
    return Listing(table, record_of(table), ours=True)


def _write_rois(table: pd.DataFrame, path: Path, output: Output) -> None:
    require_pixels(table, path)
    rois.write_rois(table, path, output.movie)


FORMATS = (
    Format("trackmate", (".xml",), lambda source: source.text.startswith("<"), _read_xml, _write_trackmate),
    Format("rois", (".zip", ".roi"), read=_read_rois, write=_write_rois),
)
