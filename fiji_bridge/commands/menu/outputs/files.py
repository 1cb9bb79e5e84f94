"""Check and write the files of a result, and open one in TrackMate."""

import itertools
import re
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from algorithms.core.errors import InputError
from fiji_bridge.commands.menu.host import TRACKMATE_LOADER, Host
from fiji_bridge.commands.menu.image import Image
from fiji_bridge.commands.menu.results import Result
from fiji_bridge.commands.menu.run import Run
from fiji_bridge.formats.movies import read_movie
from fiji_bridge.formats.rescue import save_result
from fiji_bridge.formats.writing import FORMATS, check_outputs


def has_trackmate(host: Host) -> bool:
    return host.has_class(TRACKMATE_LOADER)


def file_stem(image: Image | None) -> str:
    """Return the start of a file's name, made from the image's title."""
    return re.sub(r'[\\/:*?"<>|;]', "_", re.sub(r"(\.ome)?\.\w{2,4}$", "", image.title)) if image else "spots"


def split_paths(text: str | None) -> list[str]:
    """Split a list of paths at each semicolon that follows a suffix. A folder's name may hold one too."""
    suffixes = "|".join([r"\.[a-z]{3,4}", *map(re.escape, FORMATS)])
    return re.sub(rf"(?i)({suffixes})\s*;\s*", "\\1\n", text.strip()).splitlines() if text else []


def check_files(host: Host, image: Image | None, values: Mapping[str, Any]) -> None:
    """Refuse, before the work, what could not be delivered after it."""
    if values.get("trackmate") and not has_trackmate(host):
        raise InputError("TrackMate is not installed in this ImageJ: save an .xml file to open elsewhere")
    if values.get("trackmate") and not host.context()["display"]:
        raise InputError("TrackMate needs a display: save an .xml file to open later")
    check_outputs(_paths(host, image, values), _inputs(image, values))


def write_files(run: Run, result: Result) -> tuple[list[Path], Path | None]:
    """Write the result's files. Return their paths, and the one to open in TrackMate."""
    host, image, values = run.host, run.image, run.values
    paths = _paths(host, image, values)
    for_trackmate = _first_with(paths, ".xml") if values.get("trackmate") else None
    if values.get("trackmate") and not (for_trackmate and len(for_trackmate.suffixes) == 1):
        # TrackMate goes on naming this file and its movie, so they must outlive the command.
        for_trackmate = Path(tempfile.mkdtemp(prefix="contrario-"), f"{file_stem(image).replace('.', '_')}.xml")
        paths.append(for_trackmate)
    if paths:
        movie = _movie_with_origin(image, result.stack_axis) if image else None
        save_result(result.table, paths, movie=movie, inputs=_inputs(image, values), progress=host.progress)
    return paths, for_trackmate


def announce_files(host: Host, paths: Iterable[Path], for_trackmate: Path | None) -> None:
    """Log the files that were written, and open TrackMate's."""
    for path in paths:
        host.log(f"Saved {path}")
    if for_trackmate:
        host.open_in_trackmate(str(for_trackmate))


def _inputs(image: Image | None, values: Mapping[str, Any]) -> list[Path]:
    return [Path(path) for path in (image and image.path, values.get("open")) if path]


def _paths(host: Host, image: Image | None, values: Mapping[str, Any]) -> list[Path]:
    """Return the files to write. With no display, a RoiSet stands in for the ROI Manager."""
    paths = [Path(path) for path in split_paths(values.get("save"))]
    context = host.context()
    if values.get("rois") and not context["display"] and not _first_with(paths, ".zip", ".roi"):
        names = (f"{file_stem(image)}-RoiSet{f'-{n}' * (n > 1)}.zip" for n in itertools.count(1))
        paths.append(next(path for name in names if not (path := Path(context["folder"], name)).exists()))
    return paths


def _first_with(paths: Iterable[Path], *suffixes: str) -> Path | None:
    return next((path for path in paths if path.suffix.lower() in suffixes), None)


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
