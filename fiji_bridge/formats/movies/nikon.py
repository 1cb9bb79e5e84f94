"""Nikon ND2 files."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_bridge.formats.faults import import_extra
from fiji_bridge.formats.movies.access import SharedFile
from fiji_bridge.formats.movies.stack import Request, Stack, checked, name_axes
from fiji_bridge.formats.movies.steps import Steps
from fiji_bridge.formats.registry import Format
from fiji_bridge.formats.source import Source

_MAPPED_BYTES = 2**27


def open_nd2(source: Source, request: Request) -> Stack:
    shared = SharedFile(import_extra("nd2", "nd2").ND2File(source.path))
    file = shared.file
    every = dict(zip(name_axes(list(file.sizes), file.shape), file.shape, strict=True))
    loops = {axis: size for axis, size in every.items() if axis not in "cyxs"}
    points = [point.name for loop in file.experiment if loop.type == "XYPosLoop" for point in loop.parameters.points]
    place = request.choose(points if len(points) == every.get("p") else [""] * every.get("p", 1))
    within = [axis for axis in "cyxs" if axis in every]

    reads = itertools.count(1)

    def frame_number(index: Mapping[str, int]) -> int:
        at = [{"p": place, **index}.get(axis, 0) for axis in loops]
        return int(np.ravel_multi_index(at, tuple(loops.values()))) if loops else 0

    def read(index: Mapping[str, int]) -> NDArray[Any]:
        with shared.alone() as file:
            plane = np.array(
                file.read_frame(frame_number(index))[tuple(index.get(axis, slice(None)) for axis in within)]
            )
            # The reader maps the file, and would keep in memory every page that was ever read.
            if next(reads) % max(1, _MAPPED_BYTES // (plane.nbytes * every.get("c", 1))) == 0:
                file.close()
                file.open()
            return plane

    frames = () if file.is_legacy else range(every.get("t", 0))
    stamps = [file.frame_metadata(frame_number({"t": t})).channels[0].time.relativeTimeMs / 1000 for t in frames]
    channels = [] if file.is_legacy else file.metadata.channels or []
    calibrated = all(channel.volume.axesCalibrated[0] for channel in channels)
    x, y, z = file.voxel_size() if calibrated else (None, None, None)
    sizes = {axis: size for axis, size in every.items() if axis != "p"}
    names = [channel.channel.name for channel in channels]
    return checked(Stack(sizes, file.dtype, read, Steps(x, y, z, stamps=stamps), names), request)


FORMATS = (Format("nd2", (".nd2",), read=open_nd2),)
