"""Andor SIF files."""

import io
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from algorithms.core.errors import InputError
from fiji_bridge.formats.faults import import_extra
from fiji_bridge.formats.movies.access import raw_plane
from fiji_bridge.formats.movies.stack import Request, Stack, checked
from fiji_bridge.formats.movies.steps import Steps
from fiji_bridge.formats.registry import Format
from fiji_bridge.formats.source import Source


class _Header(io.BufferedReader):
    """A file that cannot be read past its end, where sif_parser would wait for ever for a word to finish."""

    def read(self, size: int | None = -1, /) -> bytes:
        if not (content := super().read(size)) and size:
            raise InputError("it is truncated: its header stops short")
        return content


def open_sif(source: Source, request: Request) -> Stack:
    """Open a SIF file. Each of a frame's sub-images is a position."""
    with _Header(io.FileIO(source.path)) as file:
        pixels, info = import_extra("sif_parser", "sif").np_open(file, lazy="memmap")
    frames, rows, width = pixels.shape
    parts = info.get("NumberOfSubImages", 1)
    place, height = request.choose([""] * parts), rows // parts

    def read(index: Mapping[str, int]) -> NDArray[Any]:
        offset = info["offset"] + 4 * width * (index["t"] * rows + place * height)
        return raw_plane(source.path, offset, (height, width), "<f4")

    stamps = [info.get(f"timestamp_of_{frame}", 0) / 1e6 for frame in range(frames)]
    steps = Steps(t=info.get("CycleTime"), stamps=stamps)
    return checked(Stack({"t": frames, "y": height, "x": width}, np.dtype("f4"), read, steps), request)


FORMATS = (Format("sif", (".sif",), read=open_sif),)
