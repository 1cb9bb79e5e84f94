"""DeltaVision files."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_bridge.formats.faults import import_extra
from fiji_bridge.formats.movies.access import raw_plane
from fiji_bridge.formats.movies.stack import Request, Stack, checked
from fiji_bridge.formats.movies.steps import Steps
from fiji_bridge.formats.registry import Format
from fiji_bridge.formats.source import Source

_HEADER_BYTES = 1024


def open_deltavision(source: Source, request: Request) -> Stack:
    with import_extra("mrc", "dv").DVFile(source.path) as file:
        header, extended, dtype = file.hdr, file.ext_hdr, file.dtype
        sizes = {axis.lower(): size or 1 for axis, size in file.sizes.items()}
    request.choose([""])
    outer = {axis: size for axis, size in sizes.items() if axis not in "yx"}

    def section(index: Mapping[str, int]) -> int:
        return int(np.ravel_multi_index([index.get(axis, 0) for axis in outer], tuple(outer.values())))

    def read(index: Mapping[str, int]) -> NDArray[Any]:
        offset = _HEADER_BYTES + header.ext_hdr_len + section(index) * sizes["y"] * sizes["x"] * dtype.itemsize
        return raw_plane(source.path, offset, (sizes["y"], sizes["x"]), dtype)

    # The extended header is laid out thus only if it has DeltaVision's 8 integers and 32 floats for each section.
    stamped = extended and (header.n_ints, header.n_floats) == (8, 32)
    stamps = [extended.frame(section({"t": t})).timeStampSeconds for t in range(sizes["t"])] if stamped else ()
    x, y, z = (float(f"{step:.7g}") for step in (header.dx, header.dy, header.dz))
    channels = [f"{wave} nm" if wave else "" for wave in (getattr(header, f"wave{n}") for n in range(1, 6))]
    return checked(Stack(sizes, dtype, read, Steps(x, y, z, stamps=stamps), channels[: sizes["c"]]), request)


FORMATS = (Format("deltavision", (".dv", ".r3d"), read=open_deltavision),)
