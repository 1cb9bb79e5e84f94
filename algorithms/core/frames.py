"""Turn whatever the user calls a movie into a sequence of frames of one channel."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from algorithms.core.calibration import calibration_of, uneven_times_notice
from algorithms.core.errors import InputError, check_choice, check_count
from algorithms.core.notices import notify

Frame = NDArray[np.float32]
"""One time point, (y, x) or (z, y, x), C-contiguous. NaN marks a pixel with no data."""

_AXES = {"t": "t", "time": "t", "frame": "t", "c": "c", "ch": "c", "channel": "c", "z": "z"}
_AXES |= {"y": "y", "row": "y", "x": "x", "col": "x"}
_PLAIN_DIMS = {2: "yx", 3: "tyx", 4: "tzyx"}
_SMALLEST_SIDE = 5
_BLOCK_PIXELS = 2**20  # frames are read together: xarray takes longer to index a small one than a file to give it


def as_movie(movie: Any, stack_axis: str | None = None) -> xr.DataArray:
    """Name the axes t, c, z, y, x and put them in that order, without reading a pixel.

    pyimagej's names are understood. An axis of no known meaning is z beside a time axis, and otherwise time.
    `stack_axis` ("t" or "z") says what the only stack axis is, whatever its name.
    """
    if not isinstance(movie, xr.DataArray) or all(str(dim).startswith("dim_") for dim in movie.dims):
        movie = _name_plain_axes(movie.data if isinstance(movie, xr.DataArray) else movie)
    if movie.dtype.kind not in "biuf":
        raise InputError(f"the pixels must be integers or floats, not {movie.dtype}")
    names = {dim: _AXES.get(str(dim).lower()) for dim in movie.dims}
    movie = movie.squeeze([dim for dim, name in names.items() if name is None and movie.sizes[dim] == 1], drop=True)
    known = {name for dim, name in names.items() if name and (name in "yx" or movie.sizes[dim] > 1)}
    unknown = [dim for dim in movie.dims if names[dim] is None]
    if len(unknown) > 1 or not {"y", "x"} <= known or (unknown and {"t", "z"} <= known):
        raise InputError(f"the movie's axes must be among t, c, z, y, x and include y and x, not {movie.dims}")
    for dim in unknown:
        names[dim] = "z" if "t" in known else "t"
        movie = movie.squeeze([d for d in movie.dims if d != dim and names[d] == names[dim]], drop=True)
        if names[dim] == "t" and stack_axis is None:
            notify(f"The stack has no time axis: its {movie.sizes[dim]} planes are taken as time points.")
            movie = movie.drop_vars([dim], errors="ignore")
    if len({names[dim] for dim in movie.dims}) < movie.ndim:
        raise InputError(f"two of the movie's axes mean the same: {movie.dims}")
    movie = movie.rename({dim: names[dim] for dim in movie.dims if dim != names[dim]})
    if stack_axis is not None:
        movie = _rename_stack(movie, check_choice("stack_axis", stack_axis, ("t", "z")))
    return movie.transpose(*(axis for axis in "tczyx" if axis in movie.dims))


def _name_plain_axes(array: Any) -> xr.DataArray:
    if isinstance(array, str) or hasattr(array, "__fspath__"):
        raise InputError("the movie must be an array, not a path: open the file with contrario.read_movie")
    data = array if hasattr(array, "__array_function__") else np.asarray(array)
    if data.ndim not in _PLAIN_DIMS:
        raise InputError(f"a plain array must be (y, x), (t, y, x) or (t, z, y, x), not of shape {data.shape}")
    if data.ndim > 2 and data.shape[-1] in (3, 4):
        raise InputError(
            f"an array of shape {data.shape} looks like RGB colours: choose one channel, as in movie[..., 1] for green"
        )
    return xr.DataArray(data, dims=tuple(_PLAIN_DIMS[data.ndim]))


def _rename_stack(movie: xr.DataArray, axis: str) -> xr.DataArray:
    other = "z" if axis == "t" else "t"
    if movie.sizes.get(axis, 1) > 1 or movie.sizes.get(other, 1) == 1:
        return movie
    movie = movie.squeeze(axis, drop=True) if axis in movie.dims else movie
    if other in movie.coords and "units" in movie.coords[other].attrs:
        movie = movie.drop_vars(other)  # a slice's depth says nothing of the frame interval, nor the reverse
    return movie.rename({other: axis})


def _choose_channel(movie: xr.DataArray, channel: int | None) -> int:
    count = movie.sizes.get("c", 1)
    if channel is None and count == 1:
        return 0
    if channel is None or check_count("channel", channel) >= count:
        named = "c" in movie.dims and movie["c"].dtype.kind in "UO"
        choices = ", ".join(f"{i} ({movie['c'].values[i]})" if named else str(i) for i in range(count))
        raise InputError(f"the movie has {count} channel{'s' * (count > 1)}: set channel to one of {choices}")
    return int(channel)


class Frames:
    """The frames of one channel, read one at a time as float32."""

    def __init__(self, movie: Any, channel: int | None = None, stack_axis: str | None = None) -> None:
        movie = as_movie(movie, stack_axis)
        self.channel = _choose_channel(movie, channel)
        self.channels = movie.sizes.get("c", 1)
        self.calibration = calibration_of(movie)
        if self.calibration.times and uneven_times_notice(self.calibration) not in movie.attrs.get("notices", ()):
            notify(uneven_times_notice(self.calibration))
        pixels = movie.variable.isel(c=self.channel, missing_dims="ignore")
        self._pixels = pixels.isel(z=0) if pixels.sizes.get("z") == 1 else pixels
        self.shape: tuple[int, ...] = tuple(size for dim, size in self._pixels.sizes.items() if dim != "t")
        self._count = movie.sizes.get("t", 1)
        if 0 in movie.shape:
            raise InputError(f"the movie is empty: its sizes are {dict(movie.sizes)}")
        if min(self.shape[-2:]) < _SMALLEST_SIDE:
            raise InputError(
                f"the image is {self.shape[-1]} x {self.shape[-2]} pixels: "
                f"a spot and its background need at least {_SMALLEST_SIDE} each way"
            )

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, index: int) -> Frame:
        """A fresh array, which the caller may change."""
        return _as_frame(self._pixels.isel(t=index, missing_dims="ignore").values)

    def __iter__(self) -> Iterator[Frame]:
        step = max(_BLOCK_PIXELS // math.prod(self.shape), 1)
        for start in range(0, len(self), step):
            block = self._pixels.isel(t=slice(start, start + step), missing_dims="ignore").values
            yield from map(_as_frame, block.reshape(-1, *self.shape))


def piles_up(frame: Frame, ceiling: float, dark: bool = False) -> bool:
    """Tell saturation: the highest value forms plateaus, and is commoner than the next, where a tail would fall.

    If `dark`, the `ceiling` is the lowest value.
    """
    top = frame == ceiling
    if not 3 < np.count_nonzero(top) < top.size or not (top[..., 1:] & top[..., :-1]).any():
        return False
    rest = frame[~top]
    following = (np.fmin if dark else np.fmax).reduce(rest)
    return bool(np.count_nonzero(top) > np.count_nonzero(rest == following) > 0)


def _as_frame(pixels: NDArray[Any]) -> Frame:
    with np.errstate(over="ignore"):
        frame = np.array(pixels, dtype=np.float32, order="C")
    if pixels.dtype.kind == "f":
        frame[np.isinf(frame)] = np.nan
    return frame
