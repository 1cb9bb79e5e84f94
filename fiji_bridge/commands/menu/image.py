"""The open image as a movie. Its planes are fetched one at a time, so a virtual stack is never loaded whole."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from algorithms.core.arrays import Mask
from algorithms.core.calibration import Calibration, with_calibration
from algorithms.core.errors import InputError
from algorithms.core.notices import notify
from fiji_bridge.commands.menu.host import Host, Message
from fiji_bridge.formats.movies.lazy import lazy_movie
from fiji_bridge.formats.tables.rois.layout import Layout
from fiji_bridge.formats.units import converted

COLOURS = ("red", "green", "blue")


class Image:
    """What ImageJ said of its image at one moment. Channels and planes count from 0 here."""

    def __init__(self, host: Host, description: Message, *, other: bool = False) -> None:
        self._host, self._description, self._other = host, description, other
        self.title: str = description["title"]
        self.key: str = description.get("key", "image")  # an older plugin does not tell images apart
        self.shape: tuple[int, int] = (description["height"], description["width"])
        self.layout = Layout(*description["planes"])
        self.position = tuple(index - 1 for index in description["position"])  # channel, slice, frame
        self.origin: tuple[float, float] = tuple(description["origin"])  # x, y, in pixels
        self.is_rgb = description["bits"] == 24
        self.channels = self.layout.channels * (3 if self.is_rgb else 1)
        self.path = Path(description["path"]) if description["path"] else None
        self.changed: bool = description["changed"]
        unsigned = {16: np.uint16, 32: np.float32}.get(description["bits"], np.uint8)
        self._dtype = np.dtype(np.int16 if description["signed"] else unsigned)

    @classmethod
    def current(cls, host: Host) -> "Image | None":
        description = host.image()
        return cls(host, description) if description else None

    @classmethod
    def with_title(cls, host: Host, title: str) -> "Image":
        """Return another open image, to read beside the command's own."""
        if (description := host.image(title)) is None:
            raise InputError(f'no open image is named "{title}": there are {", ".join(host.context()["titles"])}')
        return cls(host, description, other=True)

    @classmethod
    def with_key(cls, host: Host, key: str) -> "Image | None":
        """Return the image with this key, if it is still open. The host works on it from now on."""
        host.use_image(key)
        return cls.current(host)

    @property
    def calibration(self) -> Calibration:
        """The steps, with those along y and z in the unit of x."""
        raw = self.raw_calibration
        y_unit, z_unit = self._description.get("other_units", [raw.space_unit] * 2)  # an older plugin gives none
        y, z = converted(raw.y, y_unit, raw.space_unit), converted(raw.z, z_unit, raw.space_unit)
        return replace(raw, y=y or raw.y, z=z or raw.z)

    @property
    def raw_calibration(self) -> Calibration:
        """The steps as Measure and TrackMate use them: Image > Properties may give each axis its own unit."""
        x, y, z = (abs(step) or 1.0 for step in self._description["steps"])
        space = Calibration(x=x, y=y, z=z, space_unit=self._description["space_unit"])
        interval = self._description["interval"]
        return replace(space, t=interval, time_unit=self._description["time_unit"]) if interval > 0 else space

    def axes(self, stack_axis: str | None) -> dict[str, str]:
        """Return, for each of the movie's stack axes, ImageJ's axis that holds it. A lone one is time by default."""
        own = [axis for axis, size in (("t", self.layout.frames), ("z", self.layout.slices)) if size > 1]
        return {stack_axis or "t": own[0]} if len(own) == 1 else {axis: axis for axis in own}

    def frame_count(self, stack_axis: str | None) -> int:
        return {"t": self.layout.frames, "z": self.layout.slices}.get(self.axes(stack_axis).get("t", ""), 1)

    def shown_frame(self, stack_axis: str | None) -> int:
        return self._shown("t", stack_axis)

    def shown_slice(self, stack_axis: str | None) -> int:
        return self._shown("z", stack_axis)

    def _shown(self, axis: str, stack_axis: str | None) -> int:
        own = self.axes(stack_axis).get(axis)
        return self.position["czt".index(own)] if own else 0

    def move_to(self, channel: int, frame: int, z: int, stack_axis: str | None) -> None:
        """Show a plane of the movie."""
        place = {own: {"t": frame, "z": max(z, 0)}[axis] for axis, own in self.axes(stack_axis).items()}
        self._host.move_to(channel // 3 if self.is_rgb else channel, place.get("z", 0), place.get("t", 0))

    def movie(self, stack_axis: str | None) -> xr.DataArray:
        axes = self.axes(stack_axis)
        if stack_axis is None and axes == {"t": "z"}:
            notify(
                f"{self.title} has no time axis: its {self.layout.slices} slices are taken as time points. "
                "If they are depths, set the stack axis to z."
            )
        own_sizes = {"t": self.layout.frames, "z": self.layout.slices, "c": self.channels}
        axes |= {"c": "c"} if self.channels > 1 else {}
        order = [axis for axis in "tcz" if axis in axes]

        def read_plane(index: tuple[int, ...]) -> NDArray[Any]:
            place = {axes[axis]: value for axis, value in zip(order, index, strict=True)}
            return self._plane(*(place.get(axis, 0) for axis in "czt"))

        sizes = {axis: own_sizes[axes[axis]] for axis in order} | dict(zip("yx", self.shape, strict=True))
        return with_calibration(lazy_movie(read_plane, sizes, self._dtype), self.calibration)

    def _plane(self, channel: int, z: int, t: int) -> NDArray[Any]:
        channel, colour = divmod(channel, 3) if self.is_rgb else (channel, 0)
        data = self._host.plane(
            1 + channel + self.layout.channels * (z + self.layout.slices * t), self.key if self._other else None
        )
        if len(data) != np.prod(self.shape) * (4 if self.is_rgb else self._dtype.itemsize):
            raise InputError(f"the size or type of {self.title} changed while it was being read")
        if self.is_rgb:
            return np.frombuffer(data, np.uint8).reshape(*self.shape, 4)[..., 1 + colour]
        pixels = np.frombuffer(data, self._dtype.newbyteorder(">")).reshape(self.shape)
        # ImageJ stores a signed pixel with 32768 added.
        return pixels ^ np.int16(-32768) if self._description["signed"] else pixels

    def mask(self) -> Mask | None:
        """Return the mask of the area selection, or None if there is none."""
        return selection_mask(self._description["selection"], self.shape)

    def shown_channel(self) -> int | None:
        """Return the channel to use where the user names none.

        A colour image has none, unless one colour holds it all.
        """
        if not self.is_rgb:
            return self.position[0]
        colours = np.stack([self._plane(3 * self.position[0] + colour, *self.position[1:]) for colour in range(3)])
        lit = [colour for colour in range(3) if colours[colour].any()] or [0]
        return 3 * self.position[0] + lit[0] if (colours[lit] == colours[lit[0]]).all() else None

    def choose_channel(self, channel: int | None) -> int:
        """Return the index of the user's channel, which counts from 1."""
        choices = [f"{i + 1} ({COLOURS[i % 3]})" if self.is_rgb else str(i + 1) for i in range(self.channels)]
        index = self.shown_channel() if channel is None else channel - 1
        if index is None or index >= self.channels:
            plural = "s" * (self.channels > 1)
            raise InputError(f"{self.title} has {self.channels} channel{plural}: set channel to {' or '.join(choices)}")
        if channel is None and self.layout.channels > 1:
            notify(f"{self.title} has {self.channels} channels: the one on show, {index + 1}, is used.")
        return index


def selection_mask(selection: Message | None, shape: tuple[int, int]) -> Mask | None:
    """Return the mask of the area that Java described, or None if there is none."""
    if selection is None:
        return None
    left, top, width, height = selection["box"]
    rows, columns = np.arange(shape[0]) - top, np.arange(shape[1]) - left
    mask = np.outer((rows >= 0) & (rows < height), (columns >= 0) & (columns < width))
    if selection["mask"] and mask.any():
        inside = np.frombuffer(selection["mask"], np.uint8).reshape(height, width) != 0
        mask &= inside[np.ix_(rows.clip(0, height - 1), columns.clip(0, width - 1))]
    return mask
