"""HDF5 arrays, and the files of Imaris and Andor Fusion, which are built of them."""

import functools
import json
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from importlib import import_module
from typing import Any

import numpy as np
from natsort import natsorted
from numpy.typing import NDArray

from algorithms.core.errors import InputError
from fiji_bridge.formats.faults import import_extra
from fiji_bridge.formats.movies.access import SharedFile
from fiji_bridge.formats.movies.arrays import array_stack, letters_of
from fiji_bridge.formats.movies.stack import Request, Stack, checked, name_axes
from fiji_bridge.formats.movies.steps import Steps, number
from fiji_bridge.formats.movies.unsupported import USE_FIJI
from fiji_bridge.formats.registry import Format
from fiji_bridge.formats.source import Source

SIGNATURE = b"\x89HDF\r\n\x1a\n"
_SMALLEST_SIDE = 5  # of an image. A narrower array is a list of times or positions
_FINEST = "DataSet/ResolutionLevel 0"


def open_hdf5(source: Source, request: Request) -> Stack:
    """Open an HDF5 or Imaris file. Each array that could be an image is a position."""
    if source.start.startswith((b"II", b"MM")):
        raise InputError(f"it is in the format of Imaris 3, and only its thumbnail is a TIFF. {USE_FIJI}")
    h5py = import_extra("h5py", "hdf5")
    with suppress(ImportError):
        import_module("hdf5plugin")  # registers LZ4 and other filters
    shared = SharedFile(h5py.File(source.path, "r"))
    stack = _imaris(shared.file, request) if _FINEST in shared.file else _array(shared.file, request)

    def read(index: Mapping[str, int]) -> NDArray[Any]:
        with shared.alone():
            return stack.read(index)

    return checked(replace(stack, read=read), request)


def _array(file: Any, request: Request) -> Stack:
    if "t00000" in file and "s00" in file:
        raise InputError("it is BigDataViewer's. Open its XML file in Fiji, and use the Contrario menu or save a TIFF")
    names: list[str] = []
    file.visit(names.append)
    names = natsorted(name for name in names if _is_image(file[name]))
    choice = request.choose(names) if len(names) != 1 else 0
    array = file[names[choice]]
    labels = _labels(array)
    letters = letters_of(labels, array.shape)
    if not request.axes and "q" in letters and "y" not in labels:
        *others, last = (size for size in array.shape if size > 1)
        if letters[-1] != "s" and 4 * last < min(others[-2:]):
            raise InputError(f"its array of {array.shape} does not name its axes: set axes, as in tyx or yxt")
    axes = name_axes(letters, array.shape, request.axes)
    place = request.choose([""] * (array.shape[axes.index("p")] if "p" in axes else 1)) if len(names) == 1 else 0
    # Fiji's HDF5 plugin and ilastik give the voxel's size as z, y, x.
    z, y, x = [None, None, None, *map(number, np.ravel(array.attrs.get("element_size_um", [])))][-3:]
    return replace(array_stack(array, axes, place, request), steps=Steps(x, y, z))


def _is_image(node: Any) -> bool:
    shape = getattr(node, "shape", None) or ()
    return sum(size >= _SMALLEST_SIDE for size in shape) >= 2 and node.dtype.kind in "biuf"


def _labels(array: Any) -> list[str]:
    if "axistags" in array.attrs:  # ilastik's
        return [axis["key"] for axis in json.loads(_text(array, "axistags"))["axes"]]
    labels = array.attrs.get("DIMENSION_LABELS", ())
    names = [label.decode() if isinstance(label, bytes) else str(label) for label in labels]
    return [name.lower() for name in names or _text(array, "axes")]


def _text(node: Any, name: str) -> str:
    """Return an attribute as text. Imaris stores each as an array of single characters."""
    parts = np.ravel(node.attrs.get(name, "")).tolist() if node is not None else []
    return "".join(part.decode("latin-1") if isinstance(part, bytes) else str(part) for part in parts).strip("\0 ")


def _imaris(file: Any, request: Request) -> Stack:
    request.choose([""])
    level, image = file[_FINEST], file["DataSetInfo/Image"]
    frames = natsorted(name for name in level if name.startswith("TimePoint"))
    channels = natsorted(name for name in level[frames[0]] if name.startswith("Channel"))
    first = level[frames[0]][channels[0]]
    # The arrays are padded to whole chunks.
    x, y, z = (int(_text(first, f"ImageSize{axis}") or _text(image, axis)) for axis in "XYZ")

    @functools.lru_cache(maxsize=1)
    def volume(t: int, c: int) -> Stack:
        return array_stack(level[frames[t]][channels[c]]["Data"], "zyx", 0, request)

    def read(index: Mapping[str, int]) -> NDArray[Any]:
        return volume(index["t"], index["c"]).read(index)[:y, :x]

    def step(axis: int, size: int) -> float | None:
        low, high = (number(_text(image, f"Ext{end}{axis}")) for end in ("Min", "Max"))
        return None if low is None or high is None else float(f"{(high - low) / size:.7g}")

    def stamp(frame: int) -> float | None:
        text = _text(file.get("DataSetInfo/TimeInfo"), f"TimePoint{frame + 1}")
        dated = re.fullmatch(r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d(\.\d+)?", text)
        return float(np.datetime64(text, "ms").astype(np.int64)) / 1000 if dated else None

    stamps = [stamp(frame) for frame in range(len(frames))]
    steps = Steps(step(0, x), step(1, y), step(2, z), space_unit=_text(image, "Unit") or "um", stamps=stamps)
    names = [_text(file.get(f"DataSetInfo/{channel}"), "Name") for channel in channels]
    sizes = {"t": len(frames), "c": len(channels), "z": z, "y": y, "x": x}
    return Stack(sizes, first["Data"].dtype, read, steps, names)


FORMATS = (
    Format("hdf5", (".h5", ".hdf5"), lambda source: source.start.startswith(SIGNATURE), open_hdf5),
    Format("imaris", (".ims",), read=open_hdf5),
)
