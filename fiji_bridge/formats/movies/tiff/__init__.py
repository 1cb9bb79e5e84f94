"""TIFF files of every dialect."""

from fiji_bridge.formats.movies.tiff.pixels import SIGNATURES
from fiji_bridge.formats.movies.tiff.reader import companions, open_tiff
from fiji_bridge.formats.registry import Format

FORMATS = (
    Format(
        "tiff",
        (".tif", ".tiff", ".stk", ".lsm"),
        sniff=lambda source: source.start.startswith(SIGNATURES),
        read=lambda source, request: open_tiff(source.path, request),
        generic=True,
        companions=companions,
    ),
)
