"""The spots or tracks that a command starts from: a table in ImageJ, the ROI Manager, or a file."""

import tempfile
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from roifile import ImagejRoi

from algorithms.core.errors import InputError
from algorithms.core.notices import notify
from algorithms.core.results import axes_of, record_of, with_record
from algorithms.linking.tables import checked_spots
from fiji_bridge.commands.menu.host import Host
from fiji_bridge.commands.menu.image import Image
from fiji_bridge.commands.menu.inputs.roi_manager import choose_channel, read_manager
from fiji_bridge.commands.menu.parameters import RESULTS, ROI_MANAGER
from fiji_bridge.commands.reading import TABLE_LAYOUT
from fiji_bridge.formats.tables.api import read_calibrated, read_table
from fiji_bridge.formats.tables.lineage import TRACK_COLUMNS, with_tracks_from_zero
from fiji_bridge.formats.tables.records import lacks_pixel_size
from fiji_bridge.formats.units import GivenCalibration

_WHOLE_COLUMNS = ("frame", *TRACK_COLUMNS)


def read_source(host: Host, image: Image | None, values: Mapping[str, Any]) -> tuple[pd.DataFrame, Image | None]:
    """Return the table in pixels, and the image if the table fits it.

    The table then takes the image's size and calibration.
    """
    context = host.context()
    source = values["source"] or (RESULTS if RESULTS in context["tables"] else ROI_MANAGER)
    channel, reading = values["channel"], {item.name: values.get(item.name) for item in TABLE_LAYOUT}
    if values["open"]:
        table = _read_file(Path(values["open"]), image, values["units"], reading)
        named = choose_channel(_channels_named(table), image, channel, Path(values["open"]).name)
        channel = channel or named
    elif source in context["tables"]:
        table = pd.DataFrame(
            {name: np.frombuffer(data, ">f8").astype(float) for name, data in host.table(source).items()}
        )
        table, channel = _one_channel(table, source, image, channel)
        if any(value is not None for value in reading.values()):
            table = _as_saved(table, source, lambda path: _read_file(path, image, values["units"], reading))
        else:
            table = _read_results(table, source, image, values["units"])
    elif source.lower() == ROI_MANAGER.lower() and context["rois"]:
        rois = [ImagejRoi.frombytes(data) for data in host.rois()]
        table, channel = read_manager(rois, image, channel, values["stack_axis"])
    elif choices := context["tables"] + [ROI_MANAGER] * bool(context["rois"]):
        raise InputError(f"there are no spots in {source}: set source to {' or '.join(choices)}, or open a file")
    else:
        raise InputError(
            f"there are no spots: the {RESULTS} table and the {ROI_MANAGER} are empty, and no file is named"
        )
    host.log(f"Read {len(table):,} points from {values['open'] or source}.")
    if image and not _fits(table, image, values["stack_axis"]):
        notify(f"The points do not fit {image.title}, so that image is not used, but for a pixel size that they lack.")
        image = None
        if values["open"]:
            with suppress(InputError):  # it does lack one
                table = _read_file(Path(values["open"]), None, values["units"], reading)
    if image and values["channel"] is None and (channel or 0) > image.channels:
        channel = None  # the spots are shown on an image of their channel alone
    return (_on_image(table, image, channel, values["stack_axis"]) if image else table), image


def _one_channel(
    table: pd.DataFrame, title: str, image: Image | None, wanted: int | None
) -> tuple[pd.DataFrame, int | None]:
    """Return the rows of one channel, where the table has our column for it or that of ImageJ's Measure."""
    name = next((name for name in ("channel", "Ch") if name in table), None)
    if name is None:
        return table, wanted
    channels = table[name].fillna(0).astype(int)
    chosen = choose_channel(channels.unique().tolist(), image, wanted, title)
    return table[channels.isin([0, chosen])].drop(columns=name), wanted or chosen


def _channels_named(table: pd.DataFrame) -> list[int]:
    """Return the channel from 1, if a file that we wrote names it."""
    number = record_of(table).channel + 1
    return [number] if number > 1 or ("channel" in table and (table["channel"] == 1).all()) else []


def _read_file(path: Path, image: Image | None, units: str | None, reading: dict[str, Any]) -> pd.DataFrame:
    if image and image.calibration.has_space and units != "pixels":
        return read_calibrated(path, replace(image.calibration, time_unit="frame"), **reading)
    table = read_table(path, **reading)
    if lacks_pixel_size(record_of(table)):
        raise InputError(f"{path.name} is not in pixels: open its movie, and set the pixel size in Image > Properties")
    return table


def _read_results(table: pd.DataFrame, title: str, image: Image | None, units: str | None) -> pd.DataFrame:
    table = table.astype({name: np.int64 for name in table if name in _WHOLE_COLUMNS and (table[name] % 1 == 0).all()})
    if {"frame", "y", "x"} <= set(table.columns):  # ours, or made like ours
        table = _in_pixels(table, ["x", "y"], image) if units == "calibrated" else table
        table = with_tracks_from_zero(table, ours="log_nfa" in table) if "track" in table else table
        return table.assign(interpolated=table["interpolated"] > 0) if "interpolated" in table else table
    pair = next((pair for pair in (["X", "Y"], ["XM", "YM"], ["x", "y"]) if set(pair) <= set(table.columns)), None)
    if pair is None:
        raise InputError(f"the table {title} has no X and Y columns: tick Centroid in Analyze > Set Measurements")
    if units is None and image and image.calibration.has_space:
        # Measure gives calibrated positions, and Find Maxima whole pixels.
        units = "pixels" if (table[pair] % 1 == 0).all(axis=None) else "calibrated"
        notify(f"The positions in {title} are taken as {units}. If they are not, set the table's units.")
    table = _in_pixels(table, pair, image) if units == "calibrated" else table
    return _as_saved(table.rename(columns={name: f"{name} (pixel)" for name in pair}), title)


def _as_saved(table: pd.DataFrame, title: str, read: Callable[[Path], pd.DataFrame] = read_table) -> pd.DataFrame:
    """Read the table as the file that ImageJ would save, so that its columns mean the same here and in the terminal."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        table.dropna(axis=1, how="all").set_axis(range(1, len(table) + 1)).to_csv(path, index_label=" ")
        try:
            return read(path)
        except InputError as error:
            raise InputError(str(error).replace(str(path), title).replace(path.name, title)) from error


def _in_pixels(table: pd.DataFrame, pair: list[str], image: Image | None) -> pd.DataFrame:
    if image is None:
        raise InputError("calibrated positions need their image: open it")
    steps, (x, y) = image.raw_calibration, pair
    pixels = {x: table[x] / steps.x + image.origin[0], y: table[y] / steps.y + image.origin[1]}
    return table.assign(**pixels, **{z: table[z] / steps.z for z in ("z", "Z") if z in table})


def _extent(table: pd.DataFrame, image: Image, stack_axis: str | None) -> tuple[int, tuple[int, ...]]:
    """Return the image's number of frames and the shape of one, with as many axes as the table has."""
    own = {"t": image.layout.frames, "z": image.layout.slices}
    sizes = {axis: own[name] for axis, name in image.axes(stack_axis).items()}
    return sizes.get("t", 1), (*[sizes.get("z", 1)] * ("z" in table), *image.shape)


def _fits(table: pd.DataFrame, image: Image, stack_axis: str | None) -> bool:
    frames, shape = _extent(table, image, stack_axis)
    spots = checked_spots(table)
    inside = (spots[axes_of(spots)] < np.array(shape) + 2).all(axis=None) and (spots["frame"] < frames).all()
    return bool(inside) and record_of(table).shape in (None, shape)


def _on_image(table: pd.DataFrame, image: Image, channel: int | None, stack_axis: str | None) -> pd.DataFrame:
    frames, shape = _extent(table, image, stack_axis)
    channel = image.position[0] if channel is None else image.choose_channel(channel)
    record = replace(record_of(table), shape=shape, frames=frames, channel=channel)
    record = replace(record, calibration=GivenCalibration.of(image.calibration).over(record.calibration))
    if (mask := image.mask()) is not None:
        if not mask.any():
            raise InputError("the selection holds no pixel")
        pixels = np.rint(table[["y", "x"]].to_numpy(float)).clip(0, np.array(image.shape) - 1).astype(int)
        inside = mask[pixels[:, 0], pixels[:, 1]]
        notify(f"{inside.sum():,} of the points lie in the selection; the others are left out.")
        table, record = table[inside], replace(record, area=float(mask.sum() * np.prod(shape[:-2])))
    return with_record(table, record)
