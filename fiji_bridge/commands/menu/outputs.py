"""Where a result goes: files, the ROI Manager, tables, the overlay, TrackMate and the log."""

import itertools
import re
import tempfile
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr
from roifile import ImagejRoi

from algorithms.analysis.filtering import track_table
from algorithms.core.errors import InputError
from fiji_bridge.commands.menu.command import OVERLAY, RESULTS, ROIS, TABLES, TRAIL
from fiji_bridge.commands.menu.host import TRACKMATE_LOADER, Host, Message, table_message
from fiji_bridge.commands.menu.image import Image
from fiji_bridge.commands.menu.overlay import overlay_rois
from fiji_bridge.commands.menu.present import ORIGIN_PROPERTY, Result, keep, results_of
from fiji_bridge.commands.menu.run import Run
from fiji_bridge.commands.menu.summary import summary
from fiji_bridge.commands.parameters import STACK_AXIS
from fiji_bridge.formats.movies import read_movie
from fiji_bridge.formats.rescue import save_result
from fiji_bridge.formats.tables.rois import Layout, point_rois
from fiji_bridge.formats.writing import FORMATS, check_outputs

_SHOWING = (ROIS, TABLES, OVERLAY, TRAIL, STACK_AXIS)


def has_trackmate(host: Host) -> bool:
    return host.has_class(TRACKMATE_LOADER)


def stem_of(image: Image | None) -> str:
    """Return the start of a file's name, made from the image's title."""
    return re.sub(r'[\\/:*?"<>|;]', "_", re.sub(r"(\.ome)?\.\w{2,4}$", "", image.title)) if image else "spots"


def split_paths(text: str | None) -> list[str]:
    """Split a list of paths at each semicolon that follows a suffix. A folder's name may hold one too."""
    suffixes = "|".join([r"\.[a-z]{3,4}", *map(re.escape, FORMATS)])
    return re.sub(rf"(?i)({suffixes})\s*;\s*", "\\1\n", text.strip()).splitlines() if text else []


def check_destinations(host: Host, image: Image | None, values: Mapping[str, Any]) -> None:
    """Refuse, before the work, what could not be delivered after it."""
    if values.get("trackmate") and not has_trackmate(host):
        raise InputError("TrackMate is not installed in this ImageJ: save an .xml file to open elsewhere")
    if values.get("trackmate") and not host.context()["display"]:
        raise InputError("TrackMate needs a display: save an .xml file to open later")
    check_outputs(_files(host, image, values), _inputs(image, values))


def _inputs(image: Image | None, values: Mapping[str, Any]) -> list[Path]:
    return [Path(path) for path in (image and image.path, values.get("open")) if path]


def _files(host: Host, image: Image | None, values: Mapping[str, Any]) -> list[Path]:
    paths = [Path(path) for path in split_paths(values.get("save"))]
    context = host.context()
    if values.get("rois") and not context["display"] and not _first_with(paths, ".zip", ".roi"):
        names = (f"{stem_of(image)}-RoiSet{f'-{n}' * (n > 1)}.zip" for n in itertools.count(1))
        paths.append(next(path for name in names if not (path := Path(context["folder"], name)).exists()))
    return paths


def _first_with(paths: Iterable[Path], *suffixes: str) -> Path | None:
    return next((path for path in paths if path.suffix.lower() in suffixes), None)


def deliver(run: Run, table: pd.DataFrame) -> None:
    """Make the table the present result of its image and channel."""
    earlier = run.taken
    values = {item.name: item.default for item in _SHOWING} | (earlier.values if earlier else {})
    values |= {item.name: run.values[item.name] for item in _SHOWING if item.name in run.values}
    conditions = run.values.get("filter", earlier.conditions if earlier else None)
    result, refusal = Result(table, run.image.key if run.image else "", values), None
    try:
        result = replace(result, conditions=conditions)
    except InputError as error:  # which columns there are is known only now, and the work must not be lost
        refusal, run.values = error, run.values | {"save": None, "trackmate": False}
    # A macro may be collecting ROIs over many runs. At the dialog, a user is trying again.
    show_result(run, result, earlier.origin if earlier else result.source if run.from_dialog else None)
    if refusal:
        raise InputError(f"{refusal}. The result is shown whole and is not saved: use Filter Results, then export it")


def show_result(run: Run, result: Result, replaces: str | None) -> None:
    """Prepare everything, then write the files, then show: Esc leaves each of the two whole or undone.

    The ROIs whose origin begins with `replaces` make way for the result's.
    """
    host, image, context = run.host, run.image, run.host.context()
    shown = prepare(result, host, image, rois=result.values["rois"] and context["display"])

    def display() -> None:
        host.show(shown | {"replaces": replaces})
        keep(result, context.get("images"))

    try:
        paths, for_trackmate = _write(run, result)
    except InputError:
        display()  # so that Export Results can save it elsewhere
        raise
    display()
    if image and run.from_dialog and "images" in context and len(results_of(image)) > 1 and not image.is_rgb:
        host.move_to(result.channel, *image.position[1:])  # each channel now shows only its own overlay
    if run.values.get("rois") and not context["display"]:
        host.log("There is no ROI Manager without a display, so the ROIs are in a file.")
    _announce(host, paths, for_trackmate)
    for line in summary(result):
        host.log(f"  {line}")
    for text in result.table.attrs.get("notices", []):
        host.notice(text)


def export(run: Run) -> None:
    """Run Export Results."""
    result = run.result(run.values["channel"])
    if not (run.values["save"] or run.values["trackmate"]):
        raise InputError(f"there is no file to write: set save to a name that ends with one of {', '.join(FORMATS)}")
    if result.origin in run.host.context()["edited"]:
        run.host.notice("Changes made by hand in the tables are not exported: File > Save As saves those.")
    _announce(run.host, *_write(run, result))


def _write(run: Run, result: Result) -> tuple[list[Path], Path | None]:
    """Write the result's files. Return their paths, and the one to open in TrackMate."""
    host, image, values = run.host, run.image, run.values
    paths = _files(host, image, values)
    for_trackmate = _first_with(paths, ".xml") if values.get("trackmate") else None
    if values.get("trackmate") and not (for_trackmate and len(for_trackmate.suffixes) == 1):
        # TrackMate goes on naming this file and its movie, so they must outlive the command.
        for_trackmate = Path(tempfile.mkdtemp(prefix="contrario-"), f"{stem_of(image).replace('.', '_')}.xml")
        paths.append(for_trackmate)
    if paths:
        movie = _movie_with_origin(image, result.values["stack_axis"]) if image else None
        save_result(result.table, paths, movie=movie, inputs=_inputs(image, values), progress=host.progress)
    return paths, for_trackmate


def _announce(host: Host, paths: Iterable[Path], for_trackmate: Path | None) -> None:
    for path in paths:
        host.log(f"Saved {path}")
    if for_trackmate:
        host.open_in_trackmate(str(for_trackmate))


def prepare(result: Result, host: Host, image: Image | None, *, rois: bool) -> Message:
    """Build the message for `Host.show`: the result's ROIs, overlay and tables."""

    def encoded(shapes: Iterable[ImagejRoi], properties: str = "") -> list[bytes]:
        parts = []
        for roi in shapes:
            host.progress("Preparing the results", 0, 1)
            roi.props += properties
            parts.append(roi.tobytes())
        return parts

    table, values = result.table, result.values
    layout = image.layout if image else Layout.of(table)
    several = image is not None and image.channels > 1
    whose = (image.title if image else "no image") + f", channel {result.channel + 1}" * several
    # Results comes last, since File > Save As > Results saves the table in front.
    tables = [("tracks", "Tracks", track_table(table))] if "track" in table else []
    tables += [("spots", RESULTS, table.select_dtypes(["number", "bool"]))]
    return {
        "origin": result.origin,
        "channel": result.channel + 1,
        "rois": encoded(point_rois(table, layout, complete=False), f"{ORIGIN_PROPERTY}: {result.origin}\n")
        if rois
        else None,
        "overlay": encoded(overlay_rois(table, layout, values["trail"])) if values["overlay"] and image else None,
        "tables": [
            table_message(
                name, title if values["tables"] else None, rows.assign(channel=result.channel + 1) if several else rows
            )
            | {"aside": f"{name.title()} of {whose}"}
            for name, title, rows in tables
        ],
    }


def show_table(table: pd.DataFrame, host: Host, image: Image | None, **outputs: bool) -> None:
    """Show a table that was made outside the menu, as the image's present result."""
    result = Result(table, image.key if image else "", {item.name: item.default for item in _SHOWING} | outputs)
    host.show(prepare(result, host, image, rois=result.values["rois"]))
    keep(result)


def _movie_with_origin(image: Image, stack_axis: str | None) -> xr.DataArray:
    """Return the movie, naming its file if that still holds these pixels.

    Otherwise the TrackMate writer saves them anew.
    """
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
