"""Check the table that a measure is given, and walk through its frames."""

from collections.abc import Iterator
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd

from algorithms.core.arrays import Indices
from algorithms.core.calibration import Calibration, short_unit
from algorithms.core.errors import InputError
from algorithms.core.results import Record, as_table, axes_of, record_of


def checked_points(table: pd.DataFrame, name: str = "the table") -> pd.DataFrame:
    """Return the same rows, with whole frames and finite positions."""
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"{name} must be a pandas DataFrame of spots or tracks, not {type(table).__name__}")
    table = as_table(table)
    check_columns(table, name)
    for column in ("frame", *axes_of(table)):
        values = pd.to_numeric(table[column], errors="coerce").to_numpy(float, na_value=np.nan)
        bad = ~np.isfinite(values) | ((column == "frame") & ((values < 0) | (values != values.round())))
        if bad.any():
            wanted = "a whole number from 0" if column == "frame" else "a finite number"
            row = int(bad.argmax())
            found = f"row {table.index[row]} has {table[column].iloc[row]}"
            raise InputError(f"in {name}, {column} must be {wanted}: {found}")
        table = table.assign(**{column: values.astype(np.int64) if column == "frame" else values})
    return table


def check_columns(table: pd.DataFrame, name: str = "the table") -> None:
    """Refuse a table that lacks frame, y or x."""
    for column in ("frame", "y", "x"):
        if column not in table:
            raise InputError(f"{name} needs the columns frame, y and x, and has no {column}")


def check_on_image(table: pd.DataFrame, shape: tuple[int, ...], frames: int | None, image: str) -> None:
    """Refuse a table whose positions are not pixels of this image. `frames` is None for a still one."""
    record, axes = record_of(table), axes_of(table)[-len(shape) :]
    if record.settings.get("drift_removed"):
        raise InputError(f"the drift was removed, so the points no longer lie on {image}: remove it afterwards")
    if record.estimates.get("pixel_size") == "unknown":
        raise InputError(f"the positions are in {record.calibration.space_unit}: give pixel_size when they are read")
    if record.shape is not None and record.shape[-len(shape) :] != shape:
        raise InputError(f"the table is of an image of shape {record.shape}, but that of {image} is {shape}")
    if frames is not None and len(table) and table["frame"].max() >= frames:
        raise InputError(f"the table reaches frame {table['frame'].max()}, but {image} ends at frame {frames - 1}")
    positions = table[axes].to_numpy(float)
    outside = ((positions < -1) | (positions > np.array(shape))).any(axis=1)
    if outside.sum() > len(table) / 2:
        raise InputError(f"most points lie outside {image}, whose shape is {shape}: give them in its pixels")


def rows_by_frame(frame: Indices) -> Iterator[tuple[int, Indices]]:
    """Yield each frame that holds a row, with the positions of its rows."""
    order = np.argsort(frame, kind="stable")
    present, starts = np.unique(frame[order], return_index=True)
    return zip(present.tolist(), np.split(order, starts[1:]), strict=False)


def track_numbers(table: pd.DataFrame) -> Indices:
    """Return each row's track, or -1."""
    if "track" not in table:
        return np.full(len(table), -1)
    numbers = pd.to_numeric(table["track"], errors="coerce")
    if (numbers.isna() & table["track"].notna()).any() or (numbers.dtype.kind == "f" and (numbers % 1 > 0).any()):
        raise InputError("the tracks must be whole numbers, with -1 for an unlinked spot")
    return np.maximum(numbers.fillna(-1).to_numpy(np.int64), -1)


def searched_frames(table: pd.DataFrame, frames: int | None = None) -> range:
    """Return the frames in which spots were sought. `frames` is the movie's length, for a record that lacks it."""
    record = record_of(table)
    if isinstance(chosen := record.settings.get("frames"), list | tuple):
        return range(chosen[0], chosen[1] + 1)
    return range(record.frames or frames or int(np.max(table["frame"].to_numpy(), initial=0)) + 1)


def channel_number(table: pd.DataFrame) -> int | None:
    """Return the channel that a table came from, counted from 1, if it says."""
    if "channel" in table and table["channel"].dtype.kind in "iuf" and table["channel"].nunique() == 1:
        return int(table["channel"].max())
    return table.attrs["channel"] + 1 if "channel" in table.attrs else None


def units_of(table: pd.DataFrame) -> dict[str, str]:
    """Return the columns space_unit and time_unit, which name the units of a measure."""
    return units_in(record_of(table).calibration)


def units_in(calibration: Calibration) -> dict[str, str]:
    """Return the space_unit and time_unit of a calibration."""
    time_unit = short_unit(calibration.time_unit) if calibration.has_time else "frame"
    return {"space_unit": short_unit(calibration.space_unit), "time_unit": time_unit}


def derived(
    result: pd.DataFrame, source: pd.DataFrame, settings: dict[str, Any], estimates: dict[str, Any]
) -> pd.DataFrame:
    """Return a measure's own table with the channel, the units and the amended record of its source."""
    channel = {"channel": channel_number(source)} if "channel" in source else {}
    result = result.assign(**channel, **units_of(source))
    result.attrs = asdict(amended(record_of(source), settings, estimates))
    return result


def amended(record: Record, settings: dict[str, Any], estimates: dict[str, Any]) -> Record:
    """Return the record with a measure's own settings and estimates added."""
    return replace(record, settings=record.settings | settings, estimates=record.estimates | estimates)
