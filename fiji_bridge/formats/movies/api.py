"""Open a movie of any format as a lazy, calibrated DataArray, and save one as a TIFF."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from algorithms.core.calibration import calibration_of, with_calibration
from algorithms.core.errors import InputError, check_choice
from algorithms.core.frames import as_movie
from algorithms.core.notices import notify, records_notices
from algorithms.core.progress import Progress, silent
from fiji_bridge.formats.atomic import FilePath, atomic_path
from fiji_bridge.formats.destinations import check_destinations, sources_of
from fiji_bridge.formats.faults import reading
from fiji_bridge.formats.limits import MAX_GIGABYTES, MAX_MEGAPIXELS
from fiji_bridge.formats.movies.folders.assembly import open_folder
from fiji_bridge.formats.movies.lazy import lazy_movie
from fiji_bridge.formats.movies.stack import PositionNeeded, Request, Stack
from fiji_bridge.formats.movies.steps import calibrate
from fiji_bridge.formats.movies.tiff.writer import write_hyperstack
from fiji_bridge.formats.movies.unsupported import USE_FIJI
from fiji_bridge.formats.registry import reader_of
from fiji_bridge.formats.source import Source
from fiji_bridge.formats.units import GivenCalibration

_COLOURS = ("red", "green", "blue")


@records_notices
def read_movie(
    path: FilePath,
    *,
    stack_axis: str | None = None,
    position: int | None = None,
    pattern: str | None = None,
    axes: str | None = None,
    pixel_size: float | None = None,
    voxel_depth: float | None = None,
    frame_interval: float | None = None,
    space_unit: str | None = None,
    time_unit: str | None = None,
    max_gigabytes: float = MAX_GIGABYTES,
    max_megapixels: float = MAX_MEGAPIXELS,
) -> xr.DataArray:
    """Open a movie. Its pixels are read only when they are indexed.

    Parameters
    ----------
    path
        A microscope's file, a video, or a folder, zip archive or glob pattern of TIFF or PNG frames.
    stack_axis
        "t" or "z": what the only stack axis is. Left out, a stack with no time axis is taken as time.
    position
        The stage position or series, from 0. Needed where the file has several.
    pattern
        What the names of a folder's files mean, as in "cell{p}_{c}_{t}.tif": {t} is time, {z} depth, {c} the channel,
        {p} the position, and * anything. Files that do not match are left out.
    axes
        What the axes of a TIFF, Zarr or HDF5 array are, in the order stored, as in "tzyx". Replaces the file's.
    pixel_size, voxel_depth, frame_interval
        Replace the file's own.
    space_unit, time_unit
        The units of those three: "um" and "s" if left out. Given alone, they convert the file's own steps.
    max_gigabytes, max_megapixels
        A header that claims a larger movie, or a larger frame, is refused.

    Returns
    -------
    A DataArray with dims among t, c, z, y, x, in that order. Its coordinates hold the calibration.
    """
    given = GivenCalibration(pixel_size, voxel_depth, frame_interval, space_unit, time_unit)
    request = Request(position, max_gigabytes, max_megapixels, pattern, axes and axes.lower())
    if stack_axis is not None:
        check_choice("stack_axis", stack_axis, ("t", "z"))
    source = Path(path).expanduser().absolute()
    with reading(path):
        stack = _open(source, request)
        chosen = _choose_axes(stack, stack_axis, stated=bool(axes or pattern))
        sizes = {axis: stack.sizes[own] for axis, own in chosen.items()}
        request.check_frame(math.prod(sizes.get(axis, 1) for axis in "zyx"))
        calibration = calibrate(stack.steps, given, sizes)
    read_plane = _PlaneReader(source, request, stack, tuple(chosen.values()))
    movie = with_calibration(lazy_movie(read_plane, sizes, stack.dtype.newbyteorder("=")), calibration)
    if len(stack.channels) == sizes.get("c") and all(stack.channels):
        movie = movie.assign_coords(c=[str(name) for name in stack.channels])
    movie.attrs = {"source": str(source)} | ({"as_opened": stack.as_opened} if stack.as_opened else {})
    return movie


def header_of(path: Path, request: Request) -> Stack:
    """Return the first position of a file, with the axes as the file names them."""
    with reading(path):
        return _open_format(Source(path), replace(request, position=0))


def positions_of(path: FilePath, request: Request) -> list[str]:
    """Return the name of each stage position or series in a file, or "" where it has none."""
    with reading(path):
        try:
            _open_format(Source(Path(path).expanduser().absolute()), replace(request, position=None))
        except PositionNeeded as several:
            return several.names
    return [""]


def write_movie(movie: Any, path: FilePath, *, progress: Progress = silent) -> None:
    """Save a movie as an ImageJ TIFF with its calibration. One plane is in memory at a time."""
    movie = as_movie(movie)
    if Path(path).suffix.lower() not in (".tif", ".tiff"):
        raise InputError(f"cannot write {path}: a movie's name must end with .tif")
    check_destinations([path], sources_of(movie))
    with atomic_path(path) as draft:
        write_hyperstack(movie, calibration_of(movie), draft, progress)


@dataclass
class _PlaneReader:
    """Reads a movie's planes. A copy sent to another process opens the file again there."""

    source: Path
    request: Request
    stack: Stack | None
    axes: tuple[str, ...]  # the file's, in the movie's order

    def __call__(self, index: tuple[int, ...]) -> NDArray[Any]:
        with reading(self.source):
            self.stack = self.stack or _open(self.source, self.request)
            first = {axis: 0 for axis in self.stack.sizes if axis not in "yx"}
            return self.stack.read(first | dict(zip(self.axes, index, strict=False)))

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"stack": None}

    def __deepcopy__(self, memo: object) -> "_PlaneReader":
        return self


def _open(source: Path, request: Request) -> Stack:
    stack = _open_format(Source(source), request)
    request.check_size(stack.sizes, stack.dtype.itemsize)
    if stack.dtype.kind not in "biuf":
        raise InputError(f"its pixels must be integers or floats, not {stack.dtype}")
    if request.axes and not {axis for axis, size in stack.sizes.items() if size > 1} <= set(request.axes):
        raise InputError(f"its format fixes its axes as {''.join(stack.sizes)}: leave out axes")
    return _colours_as_channels(stack)


def _open_format(source: Source, request: Request) -> Stack:
    if source.is_file and not source.start:
        raise InputError("it is empty")
    if request.pattern and source.is_file and not source.is_archive:
        raise InputError("pattern is for a folder of frames: name the folder")
    read = open_folder if request.pattern else reader_of(source, "movies")
    if read is None:
        raise InputError(f"it is not a movie in a format that Contrario reads. {USE_FIJI}")
    return read(source, request)


def _colours_as_channels(stack: Stack) -> Stack:
    """Turn colours into channels, without a uniform alpha. A grey image that was saved in colour has one channel."""
    if "s" not in stack.sizes:
        return stack
    sizes = dict(stack.sizes)
    colours = sizes.pop("s")
    if colours == 4 and all(np.ptp(planes[3]) == 0 for planes in _sample_colours(stack)):
        colours = 3
    if colours == 3 and all(np.array_equal(planes[0], planes[n]) for planes in _sample_colours(stack) for n in (1, 2)):
        colours = 1
    sizes["c"] = sizes.get("c", 1) * colours

    def read(index: Mapping[str, int]) -> NDArray[Any]:
        channel, colour = divmod(index["c"], colours)
        return stack.read({**index, "c": channel, "s": colour})

    channels = stack.channels if colours == 1 else _COLOURS
    return replace(stack, sizes=sizes, read=read, channels=channels)


def _sample_colours(stack: Stack) -> Iterator[list[NDArray[Any]]]:
    """Yield the colours of five planes, from the first to the last."""
    outer = {axis: size for axis, size in stack.sizes.items() if axis not in "yxs"}
    for places in {tuple((size - 1) * quarter // 4 for size in outer.values()) for quarter in range(5)}:
        index = dict(zip(outer, places, strict=True))
        yield [stack.read(index | {"s": colour}) for colour in range(stack.sizes["s"])]


def _choose_axes(stack: Stack, stack_axis: str | None, stated: bool) -> dict[str, str]:
    """Return the movie's axes in order, each with the file's axis that it stands for."""
    axes = {axis: axis for axis, size in stack.sizes.items() if size > 1 or axis in "yx"}
    stacked = [axis for axis in "tzq" if axis in axes]
    if len(stacked) == 1:
        own = axes.pop(stacked[0])
        stack_axis = stack_axis or (own if stated and own != "q" else None)
        axes[stack_axis or "t"] = own
        if own != "t" and stack_axis is None:
            notify(
                f"The stack has no time axis: its {stack.sizes[own]} planes are taken as time points. "
                "If they are depths, set stack_axis to z."
            )
    elif "q" in axes:
        meaning = next((axis for axis in "tzc" if axis not in axes), None)
        if meaning is None:
            raise InputError(f"it has an axis of {stack.sizes['q']} planes besides t, z and c")
        notify(f"The file does not name its axis of {stack.sizes['q']} planes: it is taken as {meaning}.")
        axes[meaning] = axes.pop("q")
    return {axis: axes[axis] for axis in "tczyx" if axis in axes}
