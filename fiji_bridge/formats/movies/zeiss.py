"""Zeiss CZI files."""

import struct
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from algorithms.core.errors import InputError
from fiji_bridge.formats.faults import import_extra
from fiji_bridge.formats.markup import parse_header
from fiji_bridge.formats.movies.access import SharedFile
from fiji_bridge.formats.movies.grid import Grid, Place
from fiji_bridge.formats.movies.stack import Request, Stack, checked
from fiji_bridge.formats.movies.steps import Steps, number
from fiji_bridge.formats.registry import Format
from fiji_bridge.formats.source import Source

_CZI_TYPES = {"Gray8": "u1", "Gray16": "u2", "Gray32Float": "f4", "Bgr24": "u1", "Bgr48": "u2", "Bgr96Float": "f4"}
_SEGMENT_HEADER = 32  # bytes


def open_czi(source: Source, request: Request) -> Stack:
    """Open a CZI file. Scenes are positions, and a mosaic's tiles are joined."""
    shared = SharedFile(import_extra("pylibCZIrw.czi", "czi").CziReader(str(source.path)))
    file = shared.file
    header = parse_header(file.raw_metadata)
    scenes = sorted(file.scenes_bounding_rectangle_no_pyramid.items()) or [
        (None, file.total_bounding_rectangle_no_pyramid)
    ]
    names = {scene.get("Index"): scene.get("Name", "") for scene in header.iterfind(".//Dimensions/S/Scenes/Scene")}
    scene, box = scenes[request.choose([names.get(str(number), "") for number, _ in scenes])]
    grid = _planes(file, scene, request)
    sizes = {axis: grid.sizes.get(axis, 1) for axis in "tcz"} | {"y": box.h, "x": box.w}
    kinds = set(file.pixel_types.values())
    if any(kind.startswith("Bgr") for kind in kinds):
        sizes["s"] = 3

    def read(index: Mapping[str, int]) -> NDArray[Any]:
        plane = dict(grid.at(index))
        with shared.alone() as file:
            pixels = file.read(roi=box, plane=plane, scene=scene)
        return pixels[..., ::-1][..., index.get("s", 0) % pixels.shape[-1]]  # stored as blue, green, red

    metres = (number(header.findtext(f".//Scaling/Items/Distance[@Id='{axis}']/Value")) or 0 for axis in "XYZ")
    x, y, z = (float(f"{1e6 * step:.12g}") for step in metres)
    offsets = [number(word) for word in (header.findtext(".//Dimensions/T/Positions/List/Offsets") or "").split()]
    stamps = offsets or _time_stamps(source.path)
    # A part that was cut from a longer recording keeps its frames' numbers, and may keep all the stamps.
    stamps = [stamps[time] for (time,) in grid.times] if len(stamps) > grid.times[-1][0] else stamps
    interval = number(header.findtext(".//Dimensions/T/Positions/Interval/Increment"))
    steps = Steps(x, y, z, interval, stamps=stamps)
    channels = [channel.get("Name", "") for channel in header.iterfind(".//Image/Dimensions/Channels/Channel")]
    channels = [channels[int(c)] for c in grid.channels if int(c) < len(channels)]
    dtype = np.result_type(*(_CZI_TYPES[kind] for kind in kinds))
    return checked(Stack(sizes, dtype, read, steps, channels), request)


def _planes(file: Any, scene: int | None, request: Request) -> Grid[tuple[tuple[str, int], ...]]:
    """Return the planes that a scene holds.

    Their numbers need not start at 0, and a missing one would read as zeros.
    """
    found = set()

    def note(_: int, block: Any) -> bool:
        at = block.coordinate.to_dict()
        if at.pop("S", scene) == scene or scene is None:
            found.add(tuple(sorted(at.items())))
        return True

    file.enumerate_subblocks(note)
    varying = Counter(axis for axis, _ in {pair for plane in found for pair in plane})
    if others := sorted(axis for axis, count in varying.items() if count > 1 and axis not in "TCZ"):
        raise InputError(f"it has the axes {', '.join(others)} besides T, C and Z: process or export it in ZEN first")
    places = {plane: dict(plane) for plane in found}
    return Grid(
        ((Place("", (at.get("T", 0),), str(at.get("C", 0)), (at.get("Z", 0),)), plane) for plane, at in places.items()),
        replace(request, position=None),
    )


def _time_stamps(path: Path) -> Sequence[float | None]:
    """Return the frames' times in the attachment that ZEN keeps them in, which pylibCZIrw does not read."""
    with path.open("rb") as file:

        def unpack(layout: str, offset: int) -> tuple[Any, ...]:
            file.seek(offset)
            return struct.unpack(layout, file.read(struct.calcsize(layout)))

        (directory,) = unpack("<q", 104)
        for entry in range(unpack("<i", directory + _SEGMENT_HEADER)[0] if directory else 0):
            position, kind = unpack("<12xq20x6s", directory + _SEGMENT_HEADER + 256 + 128 * entry)
            if kind == b"CZTIMS":
                data = position + _SEGMENT_HEADER + 256
                return unpack(f"<{min(unpack('<4xi', data)[0], path.stat().st_size // 8)}d", data + 8)
    return ()


FORMATS = (Format("czi", (".czi",), read=open_czi),)
