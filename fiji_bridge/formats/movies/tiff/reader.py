"""Open a TIFF of any dialect, to be read one page at a time."""

import glob
import html
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import IO, Any
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray
from tifffile import TiffFile, TiffPageSeries

from algorithms.core.errors import InputError
from algorithms.core.notices import notify
from fiji_bridge.formats.movies.grid import Grid
from fiji_bridge.formats.movies.stack import Request, Stack, name_axes
from fiji_bridge.formats.movies.steps import Steps
from fiji_bridge.formats.movies.tiff import metadata
from fiji_bridge.formats.movies.tiff.checks import (
    check_claims,
    check_log,
    check_whole,
    imagej_planes,
    is_cut_from_a_stack,
    tifffile_log,
)
from fiji_bridge.formats.movies.tiff.pages import Pages, described_pages
from fiji_bridge.formats.movies.tiff.pixels import contiguous_reader, page_reader
from fiji_bridge.formats.movies.unsupported import USE_FIJI
from fiji_bridge.formats.source import Source

_AXES = str.maketrans("RMP", "PPP")  # tifffile's region, mosaic and (in LSM) position


def open_tiff(file: Path | IO[bytes], request: Request, frame: bool = False, alone: bool = False) -> Stack:
    """Read the header and check that the file holds all that it claims. No handle stays open.

    Parameters
    ----------
    frame
        Whether it is one of a folder's files, which may have kept the header of the stack that it was cut from.
    alone
        Whether to ignore an OME header that ties it to other files.
    """
    with tifffile_log() as logged, _opened(file, alone) as tif:
        if not tif.pages:
            raise InputError("it is truncated or damaged: it holds no image")
        images = metadata.ome_images(tif)
        check_claims(tif, images, request)
        if not request.axes and (pages := described_pages(tif)):
            stack = _open_pages(tif, pages, request)
            check_log(logged)
            return stack
        groups = _group(tif.series)
        if not is_cut_from_a_stack(tif, logged):
            check_whole(tif, logged)
        elif not frame:
            notify(f"The header claims {imagej_planes(tif)} planes, but the file holds one, which is read.")
        return _open_position(tif, groups, images, request)


def _opened(file: Path | IO[bytes], alone: bool) -> TiffFile:
    """Open the file with the OME header that applies, which may be in a companion file."""
    tif = TiffFile(file)
    header = tif.pages.first.description if tif.pages and tif.is_ome else ""
    companion = re.search(r'<(?:\w+:)?BinaryOnly[^>]*MetadataFile="([^"/\\]+\.ome)"', header)
    options: dict[str, Any] = {}
    if alone and ("BinaryOnly" in header or len(set(re.findall(r'FileName="([^"]*)"', header))) > 1):
        options = {"is_ome": False, "is_mmstack": False}
    elif companion and isinstance(file, Path):
        if not (path := file.with_name(companion[1])).is_file():
            tif.close()
            raise InputError(f"its axes are described in {companion[1]}, which is missing")
        options = {"omexml": path.read_text("utf-8-sig")}
    elif tif.is_scanimage and not tif.is_bigtiff and tif.filehandle.size < 2**31:
        options = {"is_scanimage": False}  # tifffile would guess where the pages lie, which only larger files need
    if not options:
        return tif
    tif.close()
    if not isinstance(file, Path):
        file.seek(0)
    return TiffFile(file, **options)


def _open_pages(tif: TiffFile, pages: Pages, request: Request) -> Stack:
    first = tif.pages.first
    grid = Grid(((place, n) for n, place in enumerate(pages.places) if place is not None), request, pages.channels)
    within = dict(zip(first.axes.lower(), first.shape, strict=True))
    unlisted = len(pages.places) > len(tif.pages)  # MetaMorph lists only its first plane, and the others follow it
    if unlisted and not first.is_final:
        raise InputError(f"it is a compressed MetaMorph stack. {USE_FIJI}")
    read_page = contiguous_reader(tif.series[0]) if unlisted else page_reader(list(tif.pages))

    def read(index: Mapping[str, int]) -> NDArray[Any]:
        return read_page(grid.at(index)).reshape(first.shape)[tuple(index.get(axis, slice(None)) for axis in within)]

    stamps = [pages.stamp(page) for page in grid.along("t" if "t" in grid.sizes else "z")]
    steps = replace(pages.steps, stamps=stamps).over(metadata.plain_steps(tif))
    return Stack(grid.sizes | within, np.dtype(first.dtype), read, steps, grid.channels)


def _group(every: Sequence[TiffPageSeries]) -> list[list[TiffPageSeries]]:
    """Return the series of each position. A movie saved frame by frame has a series for every frame."""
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
    choice = 0 if len(places) == 1 and "p" in (request.axes or "") else request.choose(names)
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
    axes = name_axes(letters, shape, request.axes)
    if [axes.index(axis) for axis in "yx"] != [letters.index(axis) for axis in "YX"]:
        raise InputError(f"axes is {request.axes}, but its pages are {first.keyframe.shape}: those are y and x")
    if request.axes and "p" in axes and "P" not in letters:
        place = request.choose([""] * shape[axes.index("p")])
    sizes = {axis: size for axis, size in zip(axes, shape, strict=True) if axis not in ("", "p")}
    request.check_size(sizes, first.dtype.itemsize)

    # The trailing axes lie within a page, and the leading ones number the pages.
    split = next(
        n for n in range(len(shape), -1, -1) if n <= axes.index("y") and math.prod(shape[n:]) >= first.keyframe.size
    )
    pages = [page for series in group for page in series] if len(group) > 1 or first.dataoffset is None else None
    if pages is not None and None in pages:
        sizes["t"] = _frames_acquired(first, pages, axes[:split], shape[:split], place)
    read_page = contiguous_reader(first) if pages is None else page_reader(pages)

    def read(index: Mapping[str, int]) -> NDArray[Any]:
        at = {"": 0, "p": place, **index}
        page = 0
        for axis, size in zip(axes[:split], shape, strict=False):
            page = page * size + at[axis]
        return read_page(page).reshape(shape[split:])[tuple(at.get(axis, slice(None)) for axis in axes[split:])]

    steps, channels = _describe(tif, images[choice if named else 0] if images else None)
    steps = replace(steps, stamps=steps.stamps[: sizes["t"]]) if "t" in sizes else steps
    files = len({page.parent.filehandle.path for page in pages or () if page is not None}) or 1
    opened = metadata.as_opened(tif, shown if tif.is_imagej else sizes) if len(places) == 1 else None
    files, software = max(files, len(_files_of(tif.series))), "NIS-Elements" * metadata.is_nis(tif)
    return Stack(sizes, first.dtype, read, steps, channels, opened, files, software)


def _is_stack_of_false_channels(tif: TiffFile, sizes: Mapping[str, int]) -> bool:
    """Return whether the file's channels are really a stack.

    Python scripts that save a stack for ImageJ without naming its axis get channels, with no display settings.
    """
    header = tif.imagej_metadata or {}
    plain = not {"LUTs", "Ranges"} & header.keys()
    return bool(header) and plain and not tif.is_ome and sizes.keys() <= set("cyxs") and sizes.get("c", 1) > 4


def _files_of(every: Sequence[TiffPageSeries]) -> set[str]:
    return {series.keyframe.parent.filehandle.path for series in every}


def _describe(tif: TiffFile, image: Element | None) -> tuple[Steps, Sequence[str]]:
    """Return the steps and the channels' names. Each header fills in what the more exact ones leave out."""
    steps = metadata.imagej_steps(tif) if tif.is_imagej else metadata.plain_steps(tif)
    channels: Sequence[str] = ()
    if tif.is_micromanager and (summary := (tif.micromanager_metadata or {}).get("Summary")):
        steps, channels = metadata.micromanager_steps(summary), summary.get("ChNames", ())
    if image is not None:
        names = metadata.ome_channels(image)
        return metadata.ome_steps(image).over(steps), names if names and all(names) else channels
    return steps, channels


def _frames_acquired(
    series: TiffPageSeries, pages: Sequence[Any], axes: Sequence[str], shape: Sequence[int], place: int
) -> int:
    """Return how many frames an acquisition that was stopped early completed. Other missing planes are an error."""
    held = np.array([page is not None for page in pages])
    if series.kind == "mmstack" and "t" in axes:
        grid = held.reshape(shape)[tuple(place if axis == "p" else slice(None) for axis in axes)]
        time = [axis for axis in axes if axis != "p"].index("t")
        whole = np.array([frame.all() for frame in np.moveaxis(grid, time, 0)])
        if (count := int(whole.sum())) and whole[:count].all():
            if count < len(whole):
                notify(f"The acquisition stopped early: {count} of its {len(whole)} frames are complete.")
            return count
    raise InputError(f"it is truncated, or a companion file is missing: {held.sum()} of {len(held)} planes are there")


def companions(source: Source) -> list[Path]:
    """Return the files that an OME header names, and the other files of a Micro-Manager acquisition."""
    path = source.path
    with tifffile_log(), _opened(path, alone=False) as tif:
        headers = f"{tif.pages.first.description} {tif.ome_metadata}" if tif.is_ome else ""
        prefix, mark, _ = path.name.partition("_MMStack")
        acquired = list(path.parent.glob(f"{glob.escape(prefix)}{mark}*.tif")) if mark and tif.is_micromanager else []
    names = set(re.findall(r'(?:FileName|MetadataFile)="([^"]+)"', headers))
    tied = len(names) > 1 or "BinaryOnly" in headers  # a single file names itself, as it was called when it was saved
    return acquired + [path.parent / html.unescape(name) for name in names if tied]
