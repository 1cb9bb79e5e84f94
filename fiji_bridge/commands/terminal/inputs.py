"""Open the files that a terminal command names. Channels and positions count from 1 here."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from algorithms.core.calibration import calibration_of
from algorithms.core.errors import InputError
from algorithms.core.frames import Frames
from algorithms.core.notices import collect_notices, notify
from algorithms.core.results import axes_of, record_of, with_record
from fiji_bridge.commands.parameters import arguments
from fiji_bridge.commands.reading import MOVIE_READING, TABLE_LAYOUT, TABLE_READING
from fiji_bridge.formats.movies import read_movie
from fiji_bridge.formats.tables.api import read_calibrated, read_table
from fiji_bridge.formats.tables.records import lacks_pixel_size

Values = Mapping[str, Any]


def open_movie(path: str, values: Values) -> xr.DataArray:
    options = arguments(MOVIE_READING, values)
    if options["position"] is not None:
        options["position"] -= 1
    return read_movie(path, stack_axis=values["stack_axis"], **options)


def channel_index(movie: xr.DataArray, channel: int | None) -> int:
    count = movie.sizes.get("c", 1)
    if (channel is None and count > 1) or (channel or 1) > count:
        names = [f" ({name})" for name in movie["c"].values] if "c" in movie.coords else [""] * count
        choices = ", ".join(f"{number}{name}" for number, name in enumerate(names, 1))
        raise InputError(f"the movie has {count} channel{'s' * (count > 1)}: set --channel to one of {choices}")
    return (channel or 1) - 1


def open_mask(path: str | None) -> np.ndarray | None:
    if path is None:
        return None
    frames = Frames(read_movie(path, stack_axis="z"))
    if len(frames) > 1:
        notify(f"The mask has {len(frames)} frames: the first is used for all.")
    return np.nan_to_num(frames[0]) != 0


def open_table(path: str, values: Values) -> pd.DataFrame:
    return read_table(path, **arguments(TABLE_READING, values))


def require_pixels(table: pd.DataFrame, path: str, need: str) -> None:
    record = record_of(table)
    if lacks_pixel_size(record):
        raise InputError(f"{need} is in pixels, but {path} is in {record.calibration.space_unit}: set --pixel-size")


def open_table_on_movie(path: str, values: Values) -> tuple[pd.DataFrame, xr.DataArray | None]:
    """Open a table and, if one is named, its movie, which gives the table its size, length and calibration."""
    if values["movie"] is None:
        table, movie = open_table(path, values), None
    else:
        movie = open_movie(values["movie"], values)
        table = read_calibrated(path, calibration_of(movie), **arguments(TABLE_LAYOUT, values))
        record, shape = record_of(table), tuple(movie.sizes.get(axis, 1) for axis in axes_of(table))
        with collect_notices() as raised:
            if record.shape not in (None, shape):
                theirs, own = (" x ".join(map(str, sizes)) for sizes in (record.shape, shape))
                notify(
                    f"{path} was made from an image of {theirs} pixels, but the movie is {own}: is it the right one?"
                )
        notices = list(dict.fromkeys([*movie.attrs["notices"], *record.notices, *raised]))
        record = replace(record, shape=shape, frames=movie.sizes.get("t", 1), notices=notices)
        if values["channel"] is not None:
            record = replace(record, channel=channel_index(movie, values["channel"]))
        table = with_record(table, record)
    for name in ("movie", "shape", "max_speed"):
        if values.get(name) is not None:
            require_pixels(table, path, "--" + name.replace("_", "-"))
    return table, movie
