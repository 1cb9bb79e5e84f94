"""Princeton Instruments SPE files, from WinView and LightField."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_bridge.formats.faults import import_extra
from fiji_bridge.formats.markup import parse_header
from fiji_bridge.formats.movies.access import raw_plane
from fiji_bridge.formats.movies.stack import Request, Stack, checked
from fiji_bridge.formats.movies.steps import Steps
from fiji_bridge.formats.registry import Format
from fiji_bridge.formats.source import Source

_HEADER_BYTES = 4100


def open_spe(source: Source, request: Request) -> Stack:
    """Open an SPE file. Each region of the sensor is a position.

    imageio reads the header. It would misplace the frames of a file with several regions or with time stamps.
    """
    with import_extra("imageio.v3", "spe").imopen(source.path, "r", plugin="SPE", check_filesize=False) as file:
        (count, *shape), dtype = file.properties().shape, file.properties().dtype
        footer = file.metadata(sdt_control=False).get("__xml")
    shapes, strides, stamps = [shape], [shape[0] * shape[1] * dtype.itemsize], []
    stride = strides[0]
    if footer:
        root = parse_header(footer.decode("utf-8-sig", "replace"))
        (frame,) = root.iterfind("{*}DataFormat/{*}DataBlock")
        count, stride = int(frame.attrib["count"]), int(frame.attrib["stride"])
        shapes = [[int(region.attrib[side]) for side in ("height", "width")] for region in frame]
        strides = [int(region.attrib["stride"]) for region in frame]
        # Each frame can be followed by the tick at which its exposure started or ended.
        clock = root.find("{*}MetaFormat/{*}MetaBlock/*")
        if clock is not None and clock.tag.endswith("TimeStamp") and stride > sum(strides):
            offsets = (_HEADER_BYTES + sum(strides) + t * stride for t in range(count))
            stamps = [raw_plane(source.path, at, (1,), "<i8")[0] / int(clock.attrib["resolution"]) for at in offsets]
    place = request.choose([f"{width} x {height}" for height, width in shapes])

    def read(index: Mapping[str, int]) -> NDArray[Any]:
        return raw_plane(source.path, _HEADER_BYTES + sum(strides[:place]) + index["t"] * stride, shapes[place], dtype)

    sizes = dict(zip("tyx", (count, *shapes[place]), strict=True))
    return checked(Stack(sizes, np.dtype(dtype), read, Steps(stamps=stamps)), request)


FORMATS = (Format("spe", (".spe",), read=open_spe),)
