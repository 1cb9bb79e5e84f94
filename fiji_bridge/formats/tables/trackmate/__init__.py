"""TrackMate's XML files. The reader also takes its simple export, and the 2012 challenge's files."""

from pathlib import Path

import pandas as pd

from fiji_bridge.formats.registry import Format
from fiji_bridge.formats.source import Source
from fiji_bridge.formats.tables.listing import Listing
from fiji_bridge.formats.tables.request import Output, Request
from fiji_bridge.formats.tables.trackmate.reader import read_xml
from fiji_bridge.formats.tables.trackmate.writer import write_trackmate
from fiji_bridge.formats.text import find_encoding


def _read(source: Source, request: Request) -> Listing:
    return read_xml(source.path, find_encoding(source.path, request.encoding))


def _write(table: pd.DataFrame, path: Path, output: Output) -> None:
    write_trackmate(table, path, output.image(), output.progress)


FORMATS = (Format("trackmate", (".xml",), lambda source: source.text.startswith("<"), _read, _write),)
