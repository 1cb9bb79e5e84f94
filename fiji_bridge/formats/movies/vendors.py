"""Nikon ND2, Zeiss CZI and Leica LIF files, through the readers of the `vendors` extra."""

import itertools
import threading
import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from algorithms.core.errors import InputError
from fiji_bridge.formats.faults import import_extra
from fiji_bridge.formats.markup import parse_header, refuse_entities
from fiji_bridge.formats.movies.stack import Request, Stack, name_axes
from fiji_bridge.formats.units import calibration_from

_LIF_SCALES = {"X": 1e6, "Y": 1e6, "Z": 1e6, "T": 1.0}  # from metres and seconds
_MAPPED_BYTES = 2**27
_CZI_TYPES = {"Gray8": "u1", "Gray16": "u2", "Gray32Float": "f4", "Bgr24": "u1", "Bgr48": "u2", "Bgr96Float": "f4"}


class _Shared:
    """An open file that threads use in turn. It is closed when its movie is dropped."""

    def __init__(self, file: Any) -> None:
        self.file, self._lock = file, threading.Lock()
        weakref.finalize(self, file.close)

    @contextmanager
    def alone(self) -> Iterator[Any]:
        with self._lock:
            yield self.file


def _checked(stack: Stack, request: Request) -> Stack:
    """Reading the last plane shows at once a file that was cut short."""
    request.check_size(stack.sizes, stack.dtype.itemsize)
    stack.read({axis: size - 1 for axis, size in stack.sizes.items() if axis not in "yx"})
    return stack


def _interval(times: Sequence[float]) -> float | None:
    return float(f"{np.median(np.diff(times)):.9g}") if len(times) > 1 else None


def open_nd2(path: Path, request: Request) -> Stack:
    shared = _Shared(import_extra("nd2", "vendors").ND2File(path))
    file = shared.file
    every = dict(zip(name_axes(list(file.sizes), file.shape), file.shape, strict=True))
    loops = {axis: size for axis, size in every.items() if axis not in "cyxs"}
    points = [point.name for loop in file.experiment if loop.type == "XYPosLoop" for point in loop.parameters.points]
    place = request.choose(points if len(points) == every.get("p") else [""] * every.get("p", 1))
    within = [axis for axis in "cyxs" if axis in every]

    reads = itertools.count(1)

    def number(index: Mapping[str, int]) -> int:
        at = [{"p": place, **index}.get(axis, 0) for axis in loops]
        return int(np.ravel_multi_index(at, tuple(loops.values()))) if loops else 0

    def read(index: Mapping[str, int]) -> NDArray[Any]:
        with shared.alone() as file:
            plane = np.array(file.read_frame(number(index))[tuple(index.get(axis, slice(None)) for axis in within)])
            # The reader maps the file, and would keep in memory every page that was ever read.
            if next(reads) % max(1, _MAPPED_BYTES // (plane.nbytes * every.get("c", 1))) == 0:
                file.close()
                file.open()
            return plane

    interval = None
    if "t" in every and not file.is_legacy:
        frames = range(min(every["t"], 21))
        interval = _interval(
            [file.frame_metadata(number({"t": t})).channels[0].time.relativeTimeMs / 1000 for t in frames]
        )
    channels = [] if file.is_legacy else file.metadata.channels or []
    calibrated = all(channel.volume.axesCalibrated[0] for channel in channels)
    x, y, z = file.voxel_size() if calibrated else (None, None, None)
    sizes = {axis: size for axis, size in every.items() if axis != "p"}
    names = [channel.channel.name for channel in channels]
    return _checked(Stack(sizes, file.dtype, read, calibration_from(x, y, z, interval), names), request)


def open_czi(path: Path, request: Request) -> Stack:
    """Scenes are positions, and a mosaic's tiles are joined."""
    shared = _Shared(import_extra("pylibCZIrw.czi", "vendors").CziReader(str(path)))
    file = shared.file
    header = parse_header(file.raw_metadata)
    scenes = sorted(file.scenes_bounding_rectangle_no_pyramid.items()) or [
        (None, file.total_bounding_rectangle_no_pyramid)
    ]
    names = {scene.get("Index"): scene.get("Name", "") for scene in header.iterfind(".//Dimensions/S/Scenes/Scene")}
    scene, box = scenes[request.choose([names.get(str(number), "") for number, _ in scenes])]
    counts = {axis: stop - start for axis, (start, stop) in file.total_bounding_box.items() if axis not in "XY"}
    if others := [axis for axis, count in counts.items() if count > 1 and axis not in "TCZ"]:
        raise InputError(f"it has the axes {', '.join(others)} besides T, C and Z: process or export it in ZEN first")
    sizes = {axis: counts[axis.upper()] for axis in "tcz"} | {"y": box.h, "x": box.w}
    kinds = set(file.pixel_types.values())
    if any(kind.startswith("Bgr") for kind in kinds):
        sizes["s"] = 3

    def read(index: Mapping[str, int]) -> NDArray[Any]:
        with shared.alone() as file:
            pixels = file.read(roi=box, plane={axis.upper(): index[axis] for axis in "tcz"}, scene=scene)
        return pixels[..., ::-1][..., index.get("s", 0) % pixels.shape[-1]]  # stored as blue, green, red

    x, y, z = (1e6 * float(header.findtext(f".//Scaling/Items/Distance[@Id='{axis}']/Value") or 0) for axis in "XYZ")
    offsets = header.findtext(".//Dimensions/T/Positions/List/Offsets") or ""
    increment = float(header.findtext(".//Dimensions/T/Positions/Interval/Increment") or 0)
    calibration = calibration_from(x, y, z, _interval([float(word) for word in offsets.split()]) or increment)
    channels = [channel.get("Name", "") for channel in header.iterfind(".//Image/Dimensions/Channels/Channel")]
    dtype = np.result_type(*(_CZI_TYPES[kind] for kind in kinds))
    return _checked(Stack(sizes, dtype, read, calibration, channels), request)


def open_lif(path: Path, request: Request) -> Stack:
    """Each image, and each tile of a tile scan, is a position."""
    liffile = import_extra("liffile", "vendors")
    with path.open("rb") as start:
        if "<!DOCTYPE".encode("utf-16-le") in start.read(2**16):
            refuse_entities()
    shared = _Shared(liffile.LifFile(path))
    places = [(image, tile) for image in shared.file.images for tile in range(image.sizes.get("M", 1))]
    names = [image.path + (f" tile {tile + 1}" if "M" in image.sizes else "") for image, tile in places]
    image, tile = places[request.choose(names)]
    letters = [letter for letter in image.sizes if letter != "M"]
    meanings = ["C" if letter in "\u03bb\u039b" and "C" not in letters else letter for letter in letters]  # wavelengths
    own = dict(zip(name_axes(meanings, [image.sizes[letter] for letter in letters]), letters, strict=True))
    if [letter for letter in letters if letter != "S"][-2:] != ["Y", "X"]:
        raise InputError(f"its planes are not scans in x and y: its axes are {', '.join(letters)}")

    def read(index: Mapping[str, int]) -> NDArray[Any]:
        at = {own[axis]: place for axis, place in index.items() if axis != "s"} | (
            {"M": tile} if "M" in image.sizes else {}
        )
        with shared.alone():
            pixels = image.frame(**at)
        return pixels[..., index["s"]] if "s" in index else pixels

    sizes = {axis: image.sizes[letter] for axis, letter in own.items()}
    request.check_size(sizes, image.dtype.itemsize)
    x, y, z, t = (_interval(image.coords.get(letter, np.zeros(0)) * scale) for letter, scale in _LIF_SCALES.items())
    return _checked(Stack(sizes, image.dtype, read, calibration_from(x, y, z, t)), request)


VENDORS: dict[str, Callable[[Path, Request], Stack]] = {".nd2": open_nd2, ".czi": open_czi, ".lif": open_lif}
