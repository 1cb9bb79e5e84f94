"""Search a range of a movie's frames, and keep the movie's own frame numbers and times."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import pandas as pd
import xarray as xr

from algorithms.core.calibration import calibration_of
from algorithms.core.errors import InputError
from algorithms.core.results import record_of, with_record


def frame_range(text: str | None, count: int) -> range:
    """Return the frames, from 0, that a text such as "5-20", "5-" or "7" names, counting from 1. No text is all.

    >>> frame_range("5-", 8)
    range(4, 8)
    """
    if match := re.fullmatch(r"\s*(\d*)\s*([-\u2013]?)\s*(\d*)\s*", text or ""):
        first, last = int(match[1] or 1), int(match[3] or (not match[2] and match[1]) or count)
        if 1 <= first <= last <= count and (match[2] or not match[3]):
            return range(first - 1, last)
    raise InputError(f"frames must be a range within 1-{count}, not {text!r}")


def in_frames(movie: xr.DataArray, text: str | None) -> xr.DataArray:
    """Return the part of the movie that the text names."""
    frames = frame_range(text, movie.sizes.get("t", 1))
    return movie.isel(t=slice(frames.start, frames.stop), missing_dims="ignore")


def search_frames(
    find: Callable[..., pd.DataFrame], movie: xr.DataArray, text: str | None, **options: Any
) -> pd.DataFrame:
    """Run `detect` or `track` on the frames that the text names. The setting `frames` holds the first and the last."""
    count = movie.sizes.get("t", 1)
    frames = frame_range(text, count)
    if len(frames) == count:
        return find(movie, **options)
    table = find(in_frames(movie, text), **options)
    record = record_of(table)
    settings = record.settings | {"frames": [frames[0], frames[-1]]}
    record = replace(record, frames=frames.stop, settings=settings, calibration=calibration_of(movie))
    return with_record(table.assign(frame=table["frame"] + frames.start), record)
