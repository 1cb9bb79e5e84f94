"""Pixel size and frame interval, and how a movie's coordinates carry them."""

import re
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

_SPELLINGS = {
    "pixel": ("", "pixel", "pixels", "px"),
    "frame": ("frame", "frames"),
    "um": ("\u00b5m", "\u03bcm", "\\u00b5m", "micron", "microns", "micrometer", "micrometre", "micrometers"),
    "nm": ("nanometer", "nanometre", "nanometers"),
    "mm": ("millimeter", "millimetre", "millimeters"),
    "s": ("sec", "secs", "second", "seconds"),
    "ms": ("msec", "millisecond", "milliseconds"),
    "min": ("minute", "minutes"),
    "h": ("hr", "hour", "hours"),
}
_JITTER = 0.25  # of an interval. One dropped frame puts some frame at least 1/3 of an interval off an even schedule
_WANDER = 0.05  # of an interval. A rate that stays this close to its mean changes no speed by more
_SHORT = {spelling: short for short, spellings in _SPELLINGS.items() for spelling in (short, *spellings)}


def short_unit(unit: str) -> str:
    """Return one ASCII spelling for a unit, fit for a column's name: "micron" gives "um"."""
    text = unit.strip().lower()
    return _SHORT.get(text) or re.sub(r"[^a-z0-9]+", "", text) or "unit"


@dataclass(frozen=True)
class Calibration:
    """The step along each axis. The origin is always the centre of the first pixel."""

    x: float = 1.0
    y: float = 1.0
    z: float = 1.0
    t: float = 1.0
    space_unit: str = "pixel"
    time_unit: str = "frame"
    times: tuple[float, ...] = ()  # of each frame, from 0, where they are uneven. `t` is then the median interval

    def __post_init__(self) -> None:
        object.__setattr__(self, "times", tuple(self.times))

    def time_of(self, frames: ArrayLike) -> NDArray[np.float64]:
        """Return the time of each of `frames`, in `time_unit`."""
        frames = np.asarray(frames, float)
        if not self.times:
            return frames * self.t
        beyond = np.maximum(frames - (len(self.times) - 1), 0)
        return np.interp(frames, np.arange(len(self.times)), self.times) + beyond * self.t

    def with_times(self, stamps: ArrayLike) -> "Calibration":
        """Take the timing from each frame's time stamp, in `time_unit`. The last stamp must be after the first.

        Stamps count as even if they only jitter about an even schedule, if their rate barely wanders, or if they do
        not all increase, as those of a coarse clock do not.
        """
        times = np.asarray(stamps, float) - np.asarray(stamps, float)[0]
        steps, mean = np.diff(times), times[-1] / (len(times) - 1)
        jitter, wander = np.abs(times / mean - np.arange(len(times))).max(), np.abs(steps / mean - 1).max()
        if jitter <= _JITTER or wander <= _WANDER or not (steps > 0).all():
            return replace(self, t=float(f"{mean:.12g}"), times=())
        return replace(self, t=float(f"{np.median(steps):.12g}"), times=tuple(float(f"{t:.12g}") for t in times))

    @property
    def has_space(self) -> bool:
        return short_unit(self.space_unit) != "pixel"

    @property
    def has_time(self) -> bool:
        return short_unit(self.time_unit) not in ("frame", "pixel")

    def column(self, axis: str) -> str:
        """Return the name of the calibrated column for "x", "y", "z" or "t", such as `x_um`."""
        return f"{axis}_{short_unit(self.time_unit if axis == 't' else self.space_unit)}"


def calibration_of(movie: xr.DataArray) -> Calibration:
    """Read the steps from the coordinates, so that a movie sliced with a stride keeps a true calibration."""
    steps: dict[str, float] = {}
    units: dict[str, str] = {}
    for axis in "zyxt":
        if axis not in movie.coords or movie.coords[axis].dtype.kind not in "iuf":
            continue
        coord = movie.coords[axis]
        values = np.atleast_1d(coord.values).astype(float)
        step = abs(values[-1] - values[0]) / (values.size - 1) if values.size > 1 else coord.attrs.get("step", 1.0)
        if not 0 < step < np.inf:
            continue
        steps[axis] = float(f"{step:.12g}")
        # pyimagej's coordinates are calibrated but name no unit.
        unit = coord.attrs.get("units") or ("unit" if coord.dtype.kind == "f" and steps[axis] != 1 else None)
        if unit:
            units["time_unit" if axis == "t" else "space_unit"] = str(unit)
    calibration = replace(Calibration(), **steps, **units)  # type: ignore[arg-type]
    if calibration.has_time and movie["t"].size > 2 and movie["t"].values[-1] > movie["t"].values[0]:
        return calibration.with_times(movie["t"].values)
    return calibration


def uneven_times_notice(calibration: Calibration) -> str:
    """Return the notice for a calibration that has `times`."""
    steps = np.diff(calibration.times)
    return (
        f"The frames are unevenly spaced, from {steps.min():.4g} to {steps.max():.4g} {calibration.time_unit} apart. "
        "Times, speeds and diffusion follow their time stamps, but linking takes every step as equally long. "
        "Set frame_interval if the stamps are wrong."
    )


def with_calibration(movie: xr.DataArray, calibration: Calibration) -> xr.DataArray:
    """Return the movie with coordinates that hold `calibration`. The pixels are shared."""
    coords = {}
    for axis in "tzyx":
        if axis in movie.dims:
            step = float(getattr(calibration, axis))
            unit = calibration.time_unit if axis == "t" else calibration.space_unit
            indices = np.arange(movie.sizes[axis])
            values = calibration.time_of(indices) if axis == "t" else indices * step
            coords[axis] = (axis, values, {"units": unit, "step": step})
    return movie.assign_coords(coords)
