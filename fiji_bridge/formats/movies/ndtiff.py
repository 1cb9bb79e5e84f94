"""NDTiff, the format of Pycro-Manager and Micro-Magellan."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from algorithms.core.errors import InputError
from fiji_bridge.formats.movies.access import raw_plane
from fiji_bridge.formats.movies.grid import Grid, Place
from fiji_bridge.formats.movies.stack import Request, Stack, checked
from fiji_bridge.formats.movies.steps import Steps, number, step_of
from fiji_bridge.formats.movies.tiff.metadata import micromanager_steps
from fiji_bridge.formats.registry import Format
from fiji_bridge.formats.source import Source
from fiji_bridge.formats.units import converted

_INDEX = "NDTiff.index"
_BYTE, _COLOUR = 0, 2  # pixel types. The others have two bytes


def _index_of(source: Source) -> Path | None:
    if source.is_folder:
        places = [source.path / _INDEX, source.path / "Full resolution" / _INDEX]
    else:
        places = [source.path.with_name(_INDEX)] * (source.is_file and "NDTiff" in source.path.name)
    return next((place for place in places if place.is_file()), None)


def open_ndtiff(source: Source, request: Request) -> Stack:
    """Open an NDTiff data set by its index.

    Axes other than time, channel and z, such as a tile's row, make positions.
    """
    import tifffile

    index_path = _index_of(source)
    assert index_path
    # A plane that was taken again is listed again.
    planes = {_place(entry[0]): entry[1:] for entry in tifffile.read_ndtiff_index(index_path)}
    grid = Grid(planes.items(), request, [place.c for place in planes])
    name, _, width, height, kind, compression = grid.at({})[:6]
    if compression:
        raise InputError("its planes are compressed, which NDTiff's own reader does not support either")
    sizes = {"y": height, "x": width} | ({"s": 3} if kind == _COLOUR else {})
    dtype = np.dtype("u1" if kind in (_BYTE, _COLOUR) else "<u2")

    def file_of(name: str) -> Path:
        if not (path := index_path.with_name(name)).is_file():
            raise InputError(f"its file {name} is missing")
        return path

    def read(index: Mapping[str, int]) -> NDArray[Any]:
        name, offset, *form = grid.at(index)[:5]
        if form != [width, height, kind]:
            raise InputError("its planes differ in size or type")
        pixels = raw_plane(file_of(name), offset, tuple(sizes.values()), dtype)
        return pixels[..., index["s"]] if kind == _COLOUR else pixels

    def tag(entry: tuple[Any, ...], name: str) -> float | None:
        text = raw_plane(file_of(entry[0]), entry[6], entry[7:8], "u1").tobytes()
        match = re.search(rb'"%s"\s*:\s*"?([-+.\deE]+)' % name.encode(), text)
        return number(match[1].decode()) if match else None

    with file_of(name).open("rb") as file:
        summary = tifffile.read_micromanager_metadata(file, keys={"Summary"}).get("Summary", {})
    size = tag(grid.at({}), "PixelSizeUm")
    depth = step_of([tag(entry, "ZPosition_um_Intended") for entry in grid.along("z")])
    stamps = [converted(tag(entry, "ElapsedTime-ms"), "ms", "s") for entry in grid.along("t")]
    steps = Steps(size, size, depth, stamps=stamps).over(micromanager_steps(summary))
    channels = [name for name in grid.channels if not name.isdecimal()]
    return checked(Stack(grid.sizes | sizes, dtype, read, steps, channels), request)


def _place(axes: Mapping[str, Any]) -> Place:
    others = [f"{axis} {value}" for axis, value in sorted(axes.items()) if axis not in ("time", "channel", "z")]
    return Place(" ".join(others), (axes.get("time", 0),), str(axes.get("channel", "")), (axes.get("z", 0),))


def _companions(source: Source) -> list[Path]:
    index = _index_of(source)
    return [index, *index.parent.glob("*NDTiff*.tif")] if index else []


FORMATS = (
    Format("ndtiff", sniff=lambda source: _index_of(source) is not None, read=open_ndtiff, companions=_companions),
)
