"""What a movie's header says of its steps in space and time, and the calibration that follows."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from algorithms.core.calibration import Calibration, uneven_times_notice
from algorithms.core.notices import notify
from fiji_bridge.formats.units import GivenCalibration, calibration_from, converted, is_length

_SAME_INTERVAL = 0.01  # stamps this close to the interval that was set only show the clock's jitter
_COARSEST_PIXEL_UM = 50  # a 300 dpi printer's is 85


def number(value: Any) -> float | None:
    """Return a header's value as a finite number, or None. A comma may mark its decimals."""
    try:
        result = float(value.replace(",", ".") if isinstance(value, str) else value)
    except (TypeError, ValueError):
        return None
    return result if math.isfinite(result) else None


def step_of(positions: Sequence[Any]) -> float | None:
    """Return the median distance between successive positions, or None if any is unknown."""
    known = [value for value in map(number, positions) if value is not None]
    return float(f"{abs(np.median(np.diff(known))):.9g}") if 1 < len(known) == len(positions) else None


@dataclass(frozen=True)
class Steps:
    """The pixel's size, the slice's depth and the frame interval. None or 0 where the header does not say."""

    x: float | None = None
    y: float | None = None
    z: float | None = None
    t: float | None = None
    space_unit: str = "um"
    time_unit: str = "s"
    z_unit: str | None = None  # if not `space_unit`
    stamps: Sequence[float | None] = ()  # when each frame was taken, in seconds from any origin
    focus: float | None = None  # the stage's height for a file of one plane, in um
    doubts: Mapping[str, str] = field(default_factory=dict)  # a notice for "x", "z" or "t", unless the user gives it

    def over(self, other: "Steps") -> "Steps":
        """Return these steps, with the other's where these have none."""
        x, z, t = (self if getattr(self, axis) else other for axis in "xzt")
        doubts = {
            axis: steps.doubts[axis] for axis, steps in zip("xzt", (x, z, t), strict=True) if axis in steps.doubts
        }
        stamps = self.stamps if len(self.stamps) else other.stamps
        return Steps(
            x.x, x.y, z.z, t.t, x.space_unit, t.time_unit, z.z_unit or z.space_unit, stamps, self.focus, doubts
        )

    def depth(self, unit: str) -> float | None:
        return converted(self.z, self.z_unit or self.space_unit, unit)

    def calibration(self) -> Calibration:
        """Return the steps as they stand, without the time stamps."""
        return calibration_from(self.x, self.y, self.depth(self.space_unit), self.t, self.space_unit, self.time_unit)


def calibrate(steps: Steps, given: GivenCalibration, sizes: Mapping[str, int]) -> Calibration:
    """Return the calibration of a movie of `sizes`.

    What the user gives wins, and each guess that remains is a notice.
    """
    own = steps.calibration()
    if "t" in sizes and not given.frame_interval:
        own = _timed(own, steps.stamps) if len(steps.stamps) == sizes["t"] else own
    calibration = given.over(own)
    depth = steps.depth(calibration.space_unit)
    if depth and calibration.has_space and not given.voxel_depth:
        calibration = replace(calibration, z=abs(depth))

    open_questions = {"x": not given.pixel_size, "t": "t" in sizes and not given.frame_interval}
    open_questions["z"] = "z" in sizes and calibration.has_space and not given.voxel_depth
    doubts = dict(steps.doubts)
    if calibration.has_space and not depth:
        doubts["z"] = "The file gives no step between slices: it is taken as the pixel size. Set voxel_depth."
    if is_length(own.space_unit) and (converted(own.x, own.space_unit, "um") or 0) > _COARSEST_PIXEL_UM:
        doubts["x"] = f"The file's pixel size, {own.x:g} {own.space_unit}, may be a printer's: if so, set pixel_size."
    if calibration.times:
        doubts["t"] = uneven_times_notice(calibration)
    for axis, doubt in doubts.items():
        if open_questions[axis]:
            notify(doubt)
    return calibration


def _timed(own: Calibration, stamps: Sequence[float | None]) -> Calibration:
    """Take the calibration's timing from the stamps.

    A microscope that falls behind still records the planned interval.
    """
    times = np.array(stamps, float)
    if not np.isfinite(times).all() or np.ptp(times) == 0:
        return own
    times = np.round(times - times[0], 6)  # a date in seconds has no finer digits
    steps = np.diff(times)
    if (steps < 0).any():
        notify("The frames' time stamps are out of order, and are not used. Check the order, and set frame_interval.")
        return own
    timed = replace(own, time_unit="s").with_times(times)
    if not timed.times and steps.max() > 2 * max(timed.t, float(np.median(steps[steps > 0]))):
        notify(f"The time stamps are too coarse to follow, but show a pause of {steps.max():.4g} s: times are wrong.")
    planned = converted(own.t, own.time_unit, "s") if own.has_time else None
    if planned and not timed.times:
        if min(abs(step / planned - 1) for step in (timed.t, np.median(steps))) <= _SAME_INTERVAL:
            return own
        notify(f"The interval was set to {planned:.4g} s, but the time stamps show {timed.t:.4g} s, which is used.")
    return timed
