"""Frames from a table's times, and times for its frames."""

from dataclasses import replace

import numpy as np
import pandas as pd

from algorithms.core.calibration import Calibration, uneven_times_notice
from algorithms.core.errors import InputError
from algorithms.core.notices import notify
from fiji_bridge.formats.units import convert, plain_unit

_OFF_SCHEDULE = 0.25  # of an interval
_LONGEST = 10_000_000  # frames


def with_clock(calibration: Calibration, frame: pd.Series, clock: pd.Series, unit: str) -> Calibration:
    """Return the calibration with the timing of a table that gives each row a frame and a time, if they go together."""
    known = clock.groupby(frame.to_numpy()).agg(["min", "max"]).dropna()
    frames, times = known.index.to_numpy(), known["min"].to_numpy(float)
    if len(known) < 2 or frames[-1] > _LONGEST:
        return calibration
    if (np.diff(times) < 0).any() or times[0] == times[-1] or (known["max"] > np.append(times[1:], np.inf)).any():
        notify("The table's times do not follow its frames, and are not used: set frame_interval.")
        return calibration
    span = np.interp(np.arange(frames[0], frames[-1] + 1), frames, times)
    timed = replace(calibration, time_unit=plain_unit(unit)).with_times(span)
    if not timed.times:
        return timed
    # The frames before the table's first share the time since 0.
    start = 0 if frames[0] and times[0] > 0 else times[0] - frames[0] * timed.t
    every = np.r_[np.linspace(start, times[0], frames[0], endpoint=False), span] - start
    timed = replace(timed, times=tuple(every.tolist()))
    notify(uneven_times_notice(replace(timed, times=tuple(span))))
    return timed


def frames_from_times(calibration: Calibration, times: pd.Series, unit: str) -> tuple[np.ndarray, Calibration]:
    """Return each row's frame, and the calibration with the interval that the times show if it had none."""
    distinct, rank = np.unique(times.to_numpy(float), return_inverse=True)
    if calibration.has_time:
        interval = convert(calibration.t, calibration.time_unit, unit)
        if (frames := _on_schedule(distinct, interval)) is None:
            raise InputError(
                f"its times are not multiples of {calibration.t:g} {calibration.time_unit}: correct frame_interval, "
                "or leave it out"
            )
        return frames[rank], calibration
    if len(distinct) < 2:
        return np.zeros(len(times), np.int64), calibration
    # Times are rounded, so the interval is taken over their whole span.
    steps = np.diff(distinct)
    counts = np.round(steps / steps[steps < 1.5 * steps.min()].mean())
    interval = float(f"{steps.sum() / counts.sum():.9g}")
    calibration = replace(calibration, t=interval, time_unit=plain_unit(unit))
    # One close pair makes any times look like multiples of it, but then few frames would hold a spot.
    if np.median(counts) <= 2 and (frames := _on_schedule(distinct, interval)) is not None:
        notify(f"The table has times but no frames: the frame interval is taken as {interval:g} {unit}.")
        return frames[rank], calibration
    notify("The table has times but no frames, and they are unevenly spaced: each time is taken as the next frame.")
    return rank.astype(np.int64), calibration.with_times(distinct)


def _on_schedule(times: np.ndarray, interval: float) -> np.ndarray | None:
    """Return the frames of times that are multiples of the interval, from 0 or else from the first of them."""
    for origin in (0, *times[:1]):
        frames = (times - origin) / interval
        if (np.abs(frames - frames.round()) <= _OFF_SCHEDULE).all() and ((frames > -0.5) & (frames < _LONGEST)).all():
            return frames.round().astype(np.int64)
    return None
