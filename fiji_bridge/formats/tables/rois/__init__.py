"""ImageJ's ROIs, in files and in the ROI Manager."""

from pathlib import Path

import pandas as pd

from algorithms.core.results import record_of
from fiji_bridge.formats.registry import Format
from fiji_bridge.formats.source import Source
from fiji_bridge.formats.tables.listing import Listing
from fiji_bridge.formats.tables.records import require_pixels
from fiji_bridge.formats.tables.request import Output, Request
from fiji_bridge.formats.tables.rois.reader import read_rois
from fiji_bridge.formats.tables.rois.writer import write_rois


def _read(source: Source, request: Request) -> Listing:
    table = read_rois(source.path)
    return Listing(table, record_of(table), ours=True)


def _write(table: pd.DataFrame, path: Path, output: Output) -> None:
    require_pixels(table, path)
    write_rois(table, path, output.movie)


FORMATS = (Format("rois", (".zip", ".roi"), read=_read, write=_write),)
