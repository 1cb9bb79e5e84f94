"""Pixel size and frame interval, and how a movie's coordinates carry them."""

import re
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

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
_SHORT = {spelling: short for short, spellings in _SPELLINGS.items() for spelling in (short, *spellings)}


def short_unit(unit: str) -> str:
    """One ASCII spelling for a unit, fit for a column's name: "micron" gives "um"."""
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

    @property
    def has_space(self) -> bool:
        return short_unit(self.space_unit) != "pixel"

    @property
    def has_time(self) -> bool:
        return short_unit(self.time_unit) not in ("frame", "pixel")

    def column(self, axis: str) -> str:
        """The name of the calibrated column for "x", "y", "z" or "t", such as `x_um`."""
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
    return replace(Calibration(), **steps, **units)  # type: ignore[arg-type]


def with_calibration(movie: xr.DataArray, calibration: Calibration) -> xr.DataArray:
    """Return the movie with coordinates that hold `calibration`. The pixels are shared."""
    coords = {}
    for axis in "tzyx":
        if axis in movie.dims:
            step = float(getattr(calibration, axis))
            unit = calibration.time_unit if axis == "t" else calibration.space_unit
            coords[axis] = (axis, np.arange(movie.sizes[axis]) * step, {"units": unit, "step": step})
    return movie.assign_coords(coords)
