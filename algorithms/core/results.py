"""Tables of spots and tracks, and the record of how they were made, which travels in `DataFrame.attrs`."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, fields
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from algorithms.core.arrays import Mask
from algorithms.core.calibration import Calibration
from algorithms.core.errors import InputError
from algorithms.version import __version__

Columns = dict[str, NDArray[Any]]
"""One frame's spots: arrays of one length, by column name. Far cheaper to make than a DataFrame."""

_ROLES = ("frame", "z", "y", "x", "track")

FAINTEST_SCORE = 2.0
"""In standard deviations. No fainter peak is returned, whatever epsilon is, not even as a candidate for a track."""


@dataclass(frozen=True)
class Record:
    """What a table knows about itself. Settings and estimates hold only what JSON can."""

    version: str = __version__
    settings: dict[str, Any] = field(default_factory=dict)
    estimates: dict[str, Any] = field(default_factory=dict)
    shape: tuple[int, ...] | None = None  # of one frame
    frames: int | None = None
    area: float | None = None  # pixels or voxels searched in one frame
    channel: int = 0
    channels: int = 1  # in the movie
    calibration: Calibration = field(default_factory=Calibration)
    notices: list[str] = field(default_factory=list)


def as_table(table: pd.DataFrame) -> pd.DataFrame:
    """Accept a DataFrame as pandas or trackpy left it. Rows keep their order and their labels.

    A named level of the index becomes a column, unless a column has its name. `particle` stands in for `track`.
    Frames, positions and tracks that hold numbers in another type become plain numbers, and a missing track -1.
    """
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"the table must be a pandas DataFrame with frame, y and x, not {type(table).__name__}")
    names = table.index.names
    if any(name is not None for name in names):
        levels = {name: table.index.get_level_values(place) for place, name in enumerate(names)}
        added = {name: level for name, level in levels.items() if isinstance(name, str) and name not in table.columns}
        table = table.assign(**added).rename_axis(index=[None] * len(names))
    if "particle" in table.columns and "track" not in table.columns:
        table = table.assign(track=table["particle"])
    plain = {name: _as_numbers(table[name], name) for name in _ROLES if list(table.columns).count(name) == 1}
    changed = {name: column for name, column in plain.items() if column is not None}
    return table.assign(**changed) if changed else table


def _as_numbers(column: pd.Series, role: str) -> pd.Series | None:
    """Return a column of categories or objects as numbers, and whole frames and tracks as integers; None to keep it."""
    numbers = column
    if not pd.api.types.is_numeric_dtype(column) and column.dtype.kind == "O":
        try:
            numbers = pd.to_numeric(column.astype(object))
        except (TypeError, ValueError):
            return None
    if role in ("frame", "track") and numbers.dtype.kind == "f":
        filled = numbers.fillna(-1) if role == "track" else numbers
        values = filled.to_numpy(float, na_value=np.nan)
        if (np.abs(values) < 2**53).all() and (values == values.round()).all():
            numbers = filled.astype(np.int64)
    return None if numbers is column else numbers


def record_of(table: pd.DataFrame) -> Record:
    """The table's record; what it lacks has the default."""
    known = {item.name: table.attrs[item.name] for item in fields(Record) if item.name in table.attrs}
    if known.get("shape") is not None:
        known["shape"] = tuple(known["shape"])
    known["calibration"] = Calibration(**known.get("calibration", {}))
    return Record(**known)


def with_record(table: pd.DataFrame, record: Record) -> pd.DataFrame:
    """Return the table with `record` in its attrs, and with the calibrated columns that the record allows."""
    calibration = record.calibration
    calibrated: dict[str, Any] = {}
    if calibration.has_time:
        calibrated[calibration.column("t")] = calibration.time_of(table["frame"])
    if calibration.has_space:
        calibrated |= {calibration.column(axis): table[axis] * getattr(calibration, axis) for axis in axes_of(table)}
    if record.channels > 1:
        calibrated["channel"] = record.channel + 1  # as Fiji counts
    table = table.assign(**calibrated)
    table.attrs = asdict(record)
    return table


def axes_of(table: pd.DataFrame) -> list[str]:
    """The position columns, in array order."""
    return ["z", "y", "x"] if "z" in table.columns else ["y", "x"]


def is_measured(table: pd.DataFrame) -> Mask:
    """For each row, whether it is a spot that was seen, and not a point that fills a gap."""
    if "interpolated" not in table.columns:
        return np.ones(len(table), bool)
    return ~table["interpolated"].eq(True).to_numpy(bool, na_value=False)


def counts(table: pd.DataFrame) -> dict[str, int]:
    """The numbers of measured spots and, after linking, of tracks."""
    tracks = {"tracks": int(table["track"][table["track"] >= 0].nunique())} if "track" in table.columns else {}
    return {"spots": int(is_measured(table).sum())} | tracks


def stack_frames(per_frame: Iterable[Columns]) -> pd.DataFrame:
    """Join the spots of frames 0, 1, 2... (at least one frame) into one table with a `frame` column."""
    parts = list(per_frame)
    frame = np.repeat(np.arange(len(parts), dtype=np.int64), [len(part["x"]) for part in parts])
    columns = {name: np.concatenate([part.pop(name) for part in parts]) for name in list(parts[0])}
    return pd.DataFrame({"frame": frame, **columns}, copy=False)
