"""The folders of Bruker's Prairie View, with their XML file."""

import functools
import glob
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

from numpy.typing import NDArray

from algorithms.core.notices import notify
from fiji_bridge.formats.faults import reading
from fiji_bridge.formats.markup import parse_header
from fiji_bridge.formats.movies.folders.assembly import assemble, loader
from fiji_bridge.formats.movies.folders.names import Places, by_convention
from fiji_bridge.formats.movies.grid import Grid, Place
from fiji_bridge.formats.movies.stack import Request, Stack, checked
from fiji_bridge.formats.movies.steps import Steps, number
from fiji_bridge.formats.movies.tiff.reader import open_tiff
from fiji_bridge.formats.registry import Format
from fiji_bridge.formats.source import Source, stem_of

# Until the XML says otherwise, a cycle is a time point and its images are slices.
_NAMES = re.compile(r"(?P<base>.*)_Cycle(?P<t>\d+)_(?:\w+_)?(?P<c>Ch\d+)_(?P<z>\d+)")


def _folder(source: Source) -> Source:
    return Source(source.path.parent) if b"<PVScan" in source.start else source


def _index_pattern(frame: str) -> str:
    return f"{glob.escape(stem_of(frame).rpartition('_Cycle')[0])}.xml"


def open_bruker(source: Source, request: Request) -> Stack:
    source = _folder(source)
    places = by_convention(source.frames, _NAMES)
    first = next(iter(places))
    index = source.beside(first, _index_pattern(first))
    if index is None or len({name.rpartition("/")[0] for name in places}) > 1:
        return _by_names(source, places, request)
    scan = parse_header(index.read_text("utf-8-sig", "replace"))
    folder, frames = first[: first.rfind("/") + 1], {}
    planes: list[tuple[Place, tuple[str, int]]] = []
    for cycle, sequence in enumerate(scan.iter("Sequence")):
        stacked = "ZSeries" in sequence.get("type", "")
        own = list(sequence.iter("Frame"))
        # A scan in both directions takes every other stack from the far end.
        backward = stacked and sequence.get("bidirectionalZ") == "True" and cycle % 2
        for count, frame in enumerate(own[::-1] if backward else own):
            site = sequence.get("xYStageGridXIndex", ""), sequence.get("xYStageGridYIndex", "")
            place = Place(" ".join(site).strip(), (cycle,) if stacked else (cycle, count), "", (count,) * stacked)
            for file in frame.iter("File"):
                page = folder + file.get("filename", ""), int(file.get("page", 1)) - 1
                if page[0] in places:
                    planes.append((place._replace(c=file.get("channelName") or places[page[0]].c), page))
                    frames[page] = frame
    grid = Grid(planes, request)
    load = loader(source, request)

    @functools.lru_cache(maxsize=len(grid.channels))
    def opened(name: str) -> Stack:
        with reading(name):
            return open_tiff(load(name), replace(request, position=None), frame=True, alone=True)

    def read(index: Mapping[str, int]) -> NDArray[Any]:
        name, page = grid.at(index)
        return opened(name).read({axis: page for axis in opened(name).sizes if axis not in "yx"})

    x, y, z = (_microns(scan, axis) for axis in "XYZ")
    stamps = [number(frames[page].get("absoluteTime")) for page in grid.along("t")]
    model = opened(grid.at({})[0])
    sizes = grid.sizes | {axis: model.sizes[axis] for axis in "yx"}
    if missing := sum(1 for _ in scan.iter("File")) - len(planes):
        notify(f"{missing} of the images that {index.name} lists are not among the files, and are left out.")
    return checked(Stack(sizes, model.dtype, read, Steps(x, y, z, stamps=stamps), grid.channels), request)


def _microns(scan: Element, axis: str) -> float | None:
    """Return the step along an axis, as version 5 or version 4 records it."""
    for path in (f".//*[@key='micronsPerPixel']/*[@index='{axis}Axis']", f".//*[@key='micronsPerPixel_{axis}Axis']"):
        if (found := scan.find(path)) is not None:
            return number(found.get("value"))
    return None


def _by_names(source: Source, places: Places, request: Request) -> Stack:
    cycles, images = ({getattr(place, axis) for place in places.values()} for axis in "tz")
    if len(cycles) == 1 and "zseries" not in stem_of(next(iter(places))).lower():
        places = {name: place._replace(t=place.z, z=()) for name, place in places.items()}
    elif len(cycles) > 1 and len(images) > 1:
        notify("Prairie View's XML file is missing: each cycle is taken as a stack of slices. If not, set pattern.")
    grid = Grid(((place, name) for name, place in places.items()), request)
    return assemble(grid, loader(source, request), request)


def _companions(source: Source) -> list[Path]:
    folder = _folder(source)
    return folder.frame_files(*set(map(_index_pattern, by_convention(folder.frames, _NAMES))))


FORMATS = (
    Format(
        "bruker",
        sniff=lambda source: bool(by_convention(_folder(source).frames, _NAMES)),
        read=open_bruker,
        companions=_companions,
    ),
)
