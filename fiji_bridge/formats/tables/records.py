"""A table's record as JSON, for the formats that have room for it."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

from algorithms.core.errors import InputError
from algorithms.core.results import Record, record_of

MARK = "Contrario record: "
UNKNOWN_PIXEL = {"pixel_size": "unknown"}
"""Among a record's estimates, this says that y and x are in the file's unit of length, not in pixels."""


def lacks_pixel_size(record: Record) -> bool:
    return UNKNOWN_PIXEL.items() <= record.estimates.items()


def require_pixels(table: pd.DataFrame, path: Path) -> None:
    """Refuse to write a format that holds pixels if the table's positions are not."""
    if lacks_pixel_size(record_of(table)):
        raise InputError(f"{path.name} needs positions in pixels: give pixel_size when the table is read")


def calibrated_columns(record: Record) -> set[str]:
    """Return the columns that `with_record` derives from the others."""
    calibration = record.calibration
    return {calibration.column(axis) for axis in "t" * calibration.has_time + "zyx" * calibration.has_space}


def record_line(record: Record, **notes: Any) -> str:
    """Return one line of ASCII that holds the record, and whatever else its reader needs."""
    text = json.dumps(asdict(record) | notes, default=_plain)
    # When it saves a file, TrackMate 8 strips the capitals E and F from the log. JSON has them only within strings.
    return MARK + text.replace("E", "\\u0045").replace("F", "\\u0046")


def find_record(text: str) -> dict[str, Any]:
    """Return what `record_line` saved, wherever it stands in `text`; empty if it is not there."""
    start = text.find(MARK)
    try:
        saved = json.JSONDecoder().raw_decode(text, start + len(MARK))[0] if start >= 0 else {}
    except ValueError as error:
        raise InputError(f"its record of settings is damaged ({error})") from error
    return dict(saved)


def record_from(saved: Mapping[str, Any]) -> Record:
    holder = pd.DataFrame()
    holder.attrs = dict(saved)
    return record_of(holder)


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)
