"""Convert between units, and merge the calibration that the user gives with the file's."""

import re
from dataclasses import dataclass, replace

from algorithms.core.calibration import Calibration, short_unit
from algorithms.core.errors import InputError, check_positive

_METRES = {"pm": 1e-12, "angstrom": 1e-10, "nm": 1e-9, "um": 1e-6, "mm": 1e-3, "cm": 1e-2, "m": 1.0, "inch": 0.0254}
_METRES |= {"centimeter": 1e-2, "meter": 1.0, "in": 0.0254, "inches": 0.0254, "micrometres": 1e-6, "nanometres": 1e-9}
_SECONDS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0, "day": 86400.0}
_SECONDS |= {"microsecond": 1e-6, "nanosecond": 1e-9}


def plain_unit(unit: str) -> str:
    """Return the short ASCII spelling of a unit."""
    if match := re.fullmatch(r"\s*(?:\?|[^ -~])+([ms])\s*", unit):
        return f"u{match[1]}"  # whatever a wrong code page made of the micro sign, this is not metres or seconds
    return short_unit(re.sub("[\u00c5\u00e5\u212b]", "angstrom", re.sub("[\u00b5\u03bc]", "u", unit)))


def display_unit(unit: str) -> str:
    """Return the unit as ImageJ spells it."""
    return {"um": "\u00b5m", "s": "sec"}.get(unit, unit)


def is_length(unit: str) -> bool:
    return plain_unit(unit) in _METRES


def is_duration(unit: str) -> bool:
    return plain_unit(unit) in _SECONDS


def convert(value: float, unit: str, wanted: str) -> float:
    """Express a length or a duration in the `wanted` unit."""
    old, new = plain_unit(unit), plain_unit(wanted)
    if old == new:
        return value
    for sizes in (_METRES, _SECONDS):
        if old in sizes and new in sizes:
            return float(f"{value * sizes[old] / sizes[new]:.12g}")
    raise InputError(f"cannot convert {unit!r} to {wanted!r}: give the calibration in the file's own unit")


def converted(value: float | None, unit: str, wanted: str) -> float | None:
    """Convert a header's value as `convert` does. Return None if it is missing, or its unit is of another kind."""
    try:
        return None if value is None else convert(value, unit, wanted)
    except InputError:
        return None


def calibration_from(
    x: float | None, y: float | None, z: float | None, t: float | None, space_unit: str = "um", time_unit: str = "s"
) -> Calibration:
    """Return a calibration from a header's steps, of which any may be missing, zero or not finite."""
    x, y, z, t = (abs(float(step)) if step and 0 < abs(float(step)) < float("inf") else None for step in (x, y, z, t))
    timed = plain_unit(time_unit) not in ("frame", "pixel")
    calibration = Calibration(t=t, time_unit=plain_unit(time_unit)) if t and timed else Calibration()
    return replace(calibration, x=x, y=y or x, z=z or x, space_unit=plain_unit(space_unit)) if x else calibration


@dataclass(frozen=True)
class GivenCalibration:
    """What the user says of the calibration. Steps are in micrometres and seconds unless a unit is named."""

    pixel_size: float | None = None
    voxel_depth: float | None = None
    frame_interval: float | None = None
    space_unit: str | None = None
    time_unit: str | None = None
    pixel_height: float | None = None  # where it differs from `pixel_size`, which is then the width

    def __post_init__(self) -> None:
        for name in ("pixel_size", "voxel_depth", "frame_interval"):
            if getattr(self, name) is not None:
                check_positive(name, getattr(self, name))

    @classmethod
    def of(cls, movie: Calibration) -> "GivenCalibration":
        """Return the steps that a movie's calibration holds. Uneven times are no step."""
        given = cls(movie.x, movie.z, space_unit=movie.space_unit, pixel_height=movie.y) if movie.has_space else cls()
        even = movie.has_time and not movie.times
        return replace(given, frame_interval=movie.t, time_unit=movie.time_unit) if even else given

    def over(self, own: Calibration) -> Calibration:
        """Return the file's calibration with the given steps in place of its own.

        A unit given alone converts the steps.
        """
        return self._time_over(self._space_over(own))

    def _space_over(self, own: Calibration) -> Calibration:
        if not (self.pixel_size or self.voxel_depth or self.space_unit):
            return own
        unit = plain_unit(self.space_unit or "um")
        if self.pixel_size:
            x, y, z = self.pixel_size, self.pixel_height or self.pixel_size, self.pixel_size
            if own.z != own.x and is_length(own.space_unit) and is_length(unit):
                z = convert(own.z, own.space_unit, unit)
        elif own.has_space or unit == "pixel":
            x, y, z = (convert(step, own.space_unit, unit) for step in (own.x, own.y, own.z))
        else:
            raise InputError("the file gives no pixel size: set pixel_size too")
        return replace(own, x=float(x), y=float(y), z=float(self.voxel_depth or z), space_unit=unit)

    def _time_over(self, own: Calibration) -> Calibration:
        if not (self.frame_interval or self.time_unit):
            return own
        unit = plain_unit(self.time_unit or "s")
        if not (self.frame_interval or own.has_time or unit == "frame"):
            raise InputError("the file gives no frame interval: set frame_interval too")
        if self.frame_interval:
            return replace(own, t=float(self.frame_interval), time_unit=unit, times=())
        t, *times = (convert(time, own.time_unit, unit) for time in (own.t, *own.times))
        return replace(own, t=t, time_unit=unit, times=tuple(times))
