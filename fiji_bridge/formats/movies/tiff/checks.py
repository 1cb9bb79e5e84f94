"""Refuse a TIFF that is truncated, damaged or too large, before its pixels are read."""

import logging
import math
import re
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from xml.etree.ElementTree import Element

from tifffile import TiffFile

from algorithms.core.errors import InputError
from fiji_bridge.formats.movies.stack import Request
from fiji_bridge.formats.movies.tiff import metadata


@contextmanager
def tifffile_log() -> Iterator[list[logging.LogRecord]]:
    """Collect what tifffile logs on this thread. It reports a broken chain of pages only so, and reads on."""
    records: list[logging.LogRecord] = []
    thread = threading.get_ident()

    def keep(record: logging.LogRecord) -> bool:
        if threading.get_ident() == thread:
            records.append(record)
        return threading.get_ident() != thread

    logger = logging.getLogger("tifffile")
    logger.addFilter(keep)
    try:
        yield records
    finally:
        logger.removeFilter(keep)


def check_claims(tif: TiffFile, images: Sequence[Element], request: Request) -> None:
    """Check the header's sizes against the limits, before tifffile makes lists of those lengths."""
    page = tif.pages.first
    itemsize = page.dtype.itemsize if page.dtype else 1
    plane = {"y": page.imagelength, "x": page.imagewidth}
    request.check_size({"t": imagej_planes(tif), **plane}, itemsize)
    for image in images:
        request.check_size(metadata.ome_sizes(image), itemsize)


def imagej_planes(tif: TiffFile) -> int:
    """Return the number of planes that an ImageJ header claims, or 1."""
    header = {} if tif.is_ome or tif.is_micromanager else tif.imagej_metadata or {}
    planes = math.prod(int(header.get(axis, 1)) for axis in ("frames", "slices", "channels"))
    return max(planes, int(header.get("images", 1)))


def is_cut_from_a_stack(tif: TiffFile, logged: Sequence[logging.LogRecord]) -> bool:
    """Return whether the file is one whole image under a stack's header.

    A truncated stack goes on into its second plane.
    """
    page = tif.pages.first
    if imagej_planes(tif) == 1 or len(tif.pages) > 1 or any("offset" in item.getMessage() for item in logged):
        return False
    end = page.dataoffsets[-1] + page.databytecounts[-1]
    return tif.series[0].size == page.size and (end == tif.filehandle.size or end <= page.offset < end + page.nbytes)


def check_whole(tif: TiffFile, logged: Sequence[logging.LogRecord]) -> None:
    """Refuse a file that holds less than its header claims."""
    page = tif.pages.first
    claimed, held = (
        imagej_planes(tif),
        sum(series.size for series in tif.series) // (page.imagelength * page.imagewidth),
    )
    if held < claimed:
        raise InputError(f"it is truncated: its header claims {claimed} planes, and they are not all there")
    if re.search(r"<(\w+:)?OME\b", page.description[:2000]) and not page.is_ome:
        raise InputError("it is truncated: its OME header stops short")
    check_log(logged)


def check_log(logged: Sequence[logging.LogRecord]) -> None:
    """Refuse a file of whose damage tifffile has only warned."""
    for record in logged:
        message = record.getMessage()
        # Tag 270 is the description, which names the axes.
        if re.search("page offset|corrupted|failed to read|failed to reshape|TiffTag 270 .*invalid value", message):
            raise InputError(f"it is truncated or damaged ({message.rpartition('> ')[2]})")
