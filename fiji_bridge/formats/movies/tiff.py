"""Open a TIFF of any dialect, to be read one page at a time."""

import logging
import math
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray
from tifffile import FileHandle, TiffFile, TiffPageSeries

from algorithms.core.calibration import Calibration
from algorithms.core.errors import InputError
from algorithms.core.progress import notices
from fiji_bridge.formats.movies import tiff_metadata as metadata
from fiji_bridge.formats.movies.stack import Request, Stack, name_axes

_PageReader = Callable[[int], NDArray[Any]]
_AXES = str.maketrans("RMP", "PPP")  # tifffile's region, mosaic and (in LSM) position


def open_tiff(file: Path | IO[bytes], request: Request) -> Stack:
    """Read the header and check that the file holds all that it claims. No handle stays open."""
    with _complaints() as complaints, TiffFile(file) as tif:
        if not tif.pages:
            raise InputError("it is truncated or damaged: it holds no image")
        images = metadata.ome_images(tif)
        _check_claims(tif, images, request)
        groups = _group(tif.series)
        _check_whole(tif, complaints)
        return _open_position(tif, groups, images, request)


@contextmanager
def _complaints() -> Iterator[list[logging.LogRecord]]:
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


def _check_claims(tif: TiffFile, images: Sequence[Element], request: Request) -> None:
    """tifffile makes lists as long as the header says, so the limits come first."""
    page = tif.pages.first
    itemsize = page.dtype.itemsize if page.dtype else 1
    plane = {"y": page.imagelength, "x": page.imagewidth}
    request.check_size({"t": _imagej_planes(tif), **plane}, itemsize)
    for image in images:
        request.check_size(metadata.ome_sizes(image), itemsize)


def _imagej_planes(tif: TiffFile) -> int:
    header = {} if tif.is_ome or tif.is_micromanager else tif.imagej_metadata or {}
    planes = math.prod(int(header.get(axis, 1)) for axis in ("frames", "slices", "channels"))
    return max(planes, int(header.get("images", 1)))


def _check_whole(tif: TiffFile, complaints: Sequence[logging.LogRecord]) -> None:
    page = tif.pages.first
    claimed, held = (
        _imagej_planes(tif),
        sum(series.size for series in tif.series) // (page.imagelength * page.imagewidth),
    )
    if held < claimed:
        raise InputError(f"it is truncated: its header claims {claimed} planes, and they are not all there")
    for record in complaints:
        message = record.getMessage()
        if any(sign in message for sign in ("page offset", "corrupted", "failed to read", "failed to reshape")):
            raise InputError(f"it is truncated or damaged ({message.rpartition('> ')[2]})")


def _group(every: Sequence[TiffPageSeries]) -> list[list[TiffPageSeries]]:
    """The series of each position. A movie saved frame by frame has a series for every frame."""
    if every[0].kind == "ome":
        return [[series] for series in every]
    every = [series for series in every if not series.keyframe.is_reduced] or every
    if "T" not in every[0].axes and len({(series.shape, series.dtype) for series in every}) == 1:
        return [list(every)]
    return [[series] for series in every]


def _open_position(
    tif: TiffFile, groups: Sequence[Sequence[TiffPageSeries]], images: Sequence[Element], request: Request
) -> Stack:
    places = [
        (number, place)
        for number, group in enumerate(groups)
        for place in range(dict(zip(group[0].axes.translate(_AXES), group[0].shape, strict=True)).get("P", 1))
    ]
    named = len(images) == len(places)
    names = [
        images[n].get("Name", "") if named else str(groups[number][0].shape) for n, (number, _) in enumerate(places)
    ]
    choice = request.choose(names)
    number, place = places[choice]
    group, first = groups[number], groups[number][0]
    letters, shape = first.axes.translate(_AXES), first.shape
    if len(group) > 1:
        letters, shape = ("T" if set(letters) - set("YXSC") else "Q") + letters, (len(group), *shape)
    if first.kind == "shaped" and letters.endswith("SYX") and first.dtype != np.uint8:
        letters = letters.replace("S", "Q")  # tifffile stores any stack of 3 or 4 planes as colours, unless told
    shown = dict(zip(letters.lower(), shape, strict=True))
    if _is_stack_of_false_channels(tif, shown):
        letters = letters.replace("C", "Q")
    axes = name_axes(letters, shape)
    sizes = {axis: size for axis, size in zip(axes, shape, strict=True) if axis not in ("", "p")}
    request.check_size(sizes, first.dtype.itemsize)

    # The trailing axes lie within a page, and the leading ones number the pages.
    split = next(
        n for n in range(len(shape), -1, -1) if n <= axes.index("y") and math.prod(shape[n:]) >= first.keyframe.size
    )
    pages = [page for series in group for page in series] if len(group) > 1 or first.dataoffset is None else None
    if pages is not None and None in pages:
        sizes["t"] = _frames_acquired(first, pages, axes[:split], shape[:split], place)
    read_page = _contiguous_reader(first) if pages is None else _page_reader(pages)

    def read(index: Mapping[str, int]) -> NDArray[Any]:
        at = {"": 0, "p": place, **index}
        page = int(np.ravel_multi_index([at[axis] for axis in axes[:split]], shape[:split])) if split else 0
        return read_page(page).reshape(shape[split:])[tuple(at.get(axis, slice(None)) for axis in axes[split:])]

    calibration, channels = _describe(tif, images[choice if named else 0] if images else None)
    files = len({page.parent.filehandle.path for page in pages or () if page is not None}) or 1
    opened = metadata.as_opened(tif, shown if tif.is_imagej else sizes) if len(places) == 1 else None
    return Stack(sizes, first.dtype, read, calibration, channels, opened, max(files, len(_files_of(tif.series))))


def _is_stack_of_false_channels(tif: TiffFile, sizes: Mapping[str, int]) -> bool:
    """Python scripts that save a stack for ImageJ without naming its axis get channels, with no display settings."""
    header = tif.imagej_metadata or {}
    plain = header.get("mode") != "composite" and not {"LUTs", "Ranges"} & header.keys()
    return bool(header) and plain and not tif.is_ome and sizes.keys() <= set("cyxs") and sizes.get("c", 1) > 4


def _files_of(every: Sequence[TiffPageSeries]) -> set[str]:
    return {series.keyframe.parent.filehandle.path for series in every}


def _describe(tif: TiffFile, image: Element | None) -> tuple[Calibration, Sequence[str]]:
    if image is not None and (calibration := metadata.ome_calibration(image)) != Calibration():
        return calibration, metadata.ome_channels(image)
    if tif.is_micromanager and (summary := (tif.micromanager_metadata or {}).get("Summary")):
        return metadata.micromanager_calibration(summary), summary.get("ChNames", ())
    channels = metadata.ome_channels(image) if image is not None else ()
    return metadata.imagej_calibration(tif) if tif.is_imagej else metadata.plain_calibration(tif), channels


def _frames_acquired(
    series: TiffPageSeries, pages: Sequence[Any], axes: Sequence[str], shape: Sequence[int], place: int
) -> int:
    """How many frames an acquisition that was stopped early completed. Other missing planes are an error."""
    held = np.array([page is not None for page in pages])
    if series.kind == "mmstack" and "t" in axes:
        grid = held.reshape(shape)[tuple(place if axis == "p" else slice(None) for axis in axes)]
        time = [axis for axis in axes if axis != "p"].index("t")
        whole = np.array([frame.all() for frame in np.moveaxis(grid, time, 0)])
        if (count := int(whole.sum())) and whole[:count].all():
            if count < len(whole):
                notices.warning(f"The acquisition stopped early: {count} of its {len(whole)} frames are complete.")
            return count
    raise InputError(f"it is truncated, or a companion file is missing: {held.sum()} of {len(held)} planes are there")


def _contiguous_reader(series: TiffPageSeries) -> _PageReader:
    """Pages that follow one another need no index. An ImageJ file over 4 GB has none."""
    handle, start = series.keyframe.parent.filehandle, series.dataoffset or 0
    dtype, count = series.dtype.newbyteorder(series.keyframe.parent.byteorder), series.keyframe.size
    _check_end(start + series.nbytes, handle)
    lock = threading.Lock()

    def read(page: int) -> NDArray[Any]:
        with lock, _reopened(handle):
            handle.seek(start + page * count * dtype.itemsize)
            return handle.read_array(dtype, count)

    return read


def _page_reader(pages: Sequence[Any]) -> _PageReader:
    for page in filter(None, pages):
        _check_end(max(map(sum, zip(page.dataoffsets, page.databytecounts, strict=True))), page.parent.filehandle)
        if page.keyframe.compression == 1 and 8 * sum(page.databytecounts) < page.size * page.keyframe.bitspersample:
            raise InputError(f"it is damaged: its header claims planes of {page.shape}, but holds fewer pixels")
    lock = threading.Lock()

    def read(page: int) -> NDArray[Any]:
        with lock, _reopened(pages[page].parent.filehandle):
            return pages[page].asarray(maxworkers=1)

    return read


def _check_end(end: int, handle: FileHandle) -> None:
    if end > handle.size:
        raise InputError(f"it is truncated: its pixels run to byte {end:,}, but it has only {handle.size:,}")


@contextmanager
def _reopened(handle: FileHandle) -> Iterator[None]:
    handle.open()
    try:
        yield
    finally:
        handle.close()
