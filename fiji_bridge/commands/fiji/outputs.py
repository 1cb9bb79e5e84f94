"""Where a result goes: files, the ROI Manager, tables, the overlay, TrackMate and the log."""

import itertools
import re
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from roifile import ImagejRoi

from algorithms.analysis import track_summary
from algorithms.core.errors import InputError
from algorithms.core.results import counts, record_of
from fiji_bridge.commands.fiji.host import Host, Message
from fiji_bridge.commands.fiji.image import Image
from fiji_bridge.commands.fiji.menu import RESULTS, TRAIL
from fiji_bridge.commands.fiji.overlay import overlay_rois
from fiji_bridge.formats.movies import read_movie
from fiji_bridge.formats.tables.rois import Layout, point_rois
from fiji_bridge.formats.writing import check_outputs, write_all

_TRACKMATE_LOADER = "fiji.plugin.trackmate.LoadTrackMatePlugIn"


def has_trackmate(host: Host) -> bool:
    return host.has_class(_TRACKMATE_LOADER)


def stem_of(image: Image | None) -> str:
    """A file name's start, from the image's title."""
    return re.sub(r'[\\/:*?"<>|;]', "_", re.sub(r"(\.ome)?\.\w{2,4}$", "", image.title)) if image else "spots"


def split_paths(text: str | None) -> list[str]:
    """Only a semicolon after a suffix separates two paths, so a folder's name may hold one."""
    return re.sub(r"(\.[A-Za-z]{3,4})\s*;\s*", "\\1\n", text.strip()).splitlines() if text else []


def check_destinations(host: Host, image: Image | None, values: Mapping[str, Any]) -> None:
    """Refuse, before the work, what could not be delivered after it."""
    if values["trackmate"] and not has_trackmate(host):
        raise InputError("TrackMate is not installed in this ImageJ: save an .xml file to open elsewhere")
    if values["trackmate"] and not host.context()["display"]:
        raise InputError("TrackMate needs a display: save an .xml file to open later")
    check_outputs(_files(host, image, values), _inputs(image, values))


def _inputs(image: Image | None, values: Mapping[str, Any]) -> list[Path]:
    return [Path(path) for path in (image and image.path, values.get("open")) if path]


def _files(host: Host, image: Image | None, values: Mapping[str, Any]) -> list[Path]:
    paths = [Path(path) for path in split_paths(values["save"])]
    context = host.context()
    if values["rois"] and not context["display"] and not _first_with(paths, ".zip", ".roi"):
        names = (f"{stem_of(image)}-RoiSet{f'-{n}' * (n > 1)}.zip" for n in itertools.count(1))
        paths.append(next(path for name in names if not (path := Path(context["folder"], name)).exists()))
    return paths


def _first_with(paths: Iterable[Path], *suffixes: str) -> Path | None:
    return next((path for path in paths if path.suffix.lower() in suffixes), None)


def deliver(table: pd.DataFrame, host: Host, image: Image | None, values: Mapping[str, Any]) -> None:
    """Prepare everything, then write the files, then show: Esc leaves each of the two whole or undone."""
    display, paths = host.context()["display"], _files(host, image, values)
    shown = prepare(table, host, image, values | {"rois": values["rois"] and display})  # type: ignore[operator]
    for_trackmate = _first_with(paths, ".xml") if values["trackmate"] else None
    if values["trackmate"] and not (for_trackmate and len(for_trackmate.suffixes) == 1):
        # TrackMate goes on naming this file and its movie, so they must outlive the command.
        for_trackmate = Path(tempfile.mkdtemp(prefix="contrario-"), f"{stem_of(image).replace('.', '_')}.xml")
        paths.append(for_trackmate)
    if paths:
        movie = _movie_with_origin(image, values["stack_axis"]) if image else None
        write_all(table, paths, movie=movie, inputs=_inputs(image, values), progress=host.progress)
    host.show(*shown)
    if values["rois"] and not display:
        host.log("There is no ROI Manager without a display, so the ROIs are in a file.")
    for path in paths:
        host.log(f"Saved {path}")
    if for_trackmate:
        host.run_plugin(_TRACKMATE_LOADER, str(for_trackmate))


def prepare(
    table: pd.DataFrame, host: Host, image: Image | None, values: Mapping[str, Any]
) -> tuple[list[bytes] | None, list[bytes] | None, list[Message]]:
    """The arguments of `Host.show`."""

    def encoded(rois: Iterable[ImagejRoi]) -> list[bytes]:
        parts = []
        for roi in rois:
            host.progress("Preparing the results", 0, 1)
            parts.append(roi.tobytes())
        return parts

    layout = image.layout if image else Layout.of(table)
    points = encoded(point_rois(table, layout, complete=False)) if values["rois"] else None
    trail = values.get(TRAIL.name, TRAIL.default)
    overlay = encoded(overlay_rois(table, layout, trail)) if values["overlay"] and image else None
    # Results comes last, since File > Save As > Results saves the table in front.
    tables = [*([("tracks", "Tracks", track_summary(table))] if "track" in table else []), ("spots", RESULTS, table)]
    return points, overlay, [_table(name, title if values["tables"] else None, rows) for name, title, rows in tables]


def _table(name: str, title: str | None, rows: pd.DataFrame) -> Message:
    numeric = rows.select_dtypes(["number", "bool"])
    columns = {str(key): numeric[key].to_numpy(float, na_value=np.nan).astype(">f8").tobytes() for key in numeric}
    units = {key: str(rows[key].iloc[0]) for key in ("space_unit", "time_unit") if key in rows and len(rows)}
    return {"name": name, "title": title, "columns": columns, "constants": units}


def _movie_with_origin(image: Image, stack_axis: str | None) -> xr.DataArray:
    """The movie, naming its file if that still holds these pixels. Otherwise the TrackMate writer saves them anew."""
    movie = image.movie(stack_axis)
    movie.attrs = {"layout": image.layout}
    if image.path and image.path.is_file() and not image.changed:
        try:
            on_disk = read_movie(image.path, stack_axis=stack_axis or "t")
        except InputError:
            return movie
        if on_disk.sizes == movie.sizes:
            movie.attrs |= on_disk.attrs
    return movie


def summary(table: pd.DataFrame) -> list[str]:
    """Lines for the log: what was found, and what was estimated on the way."""
    record = record_of(table)
    lines = [f"{counts(table)['spots']:,} spots in {record.frames or 0:,} frames"]
    if "track" in table:
        linked = counts(table[table["track"] >= 0])
        lines[0] += f", {linked['spots']:,} of them in {linked['tracks']:,} tracks"
    return lines + [f"Estimated {name.replace('_', ' ')}: {_spell(value)}" for name, value in record.estimates.items()]


def _spell(value: Any) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{name} {_spell(item)}" for name, item in value.items())
    if isinstance(value, list | tuple):
        return ", ".join(map(_spell, value))
    return f"{value:.4g}" if isinstance(value, float) else str(value)
