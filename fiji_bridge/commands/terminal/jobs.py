"""The terminal's commands that take one file and write results."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from typing import Any

import pandas as pd

import algorithms
from algorithms.analysis import estimate_drift, msd, remove_drift, track_summary
from algorithms.analysis.filtering import filter_table, parse_filter
from algorithms.core.calibration import calibration_of, with_calibration
from algorithms.core.errors import InputError
from algorithms.core.progress import Progress
from algorithms.core.results import counts
from fiji_bridge.commands.parameters import DETECTION, LINKING, SPOT_EPSILON, arguments
from fiji_bridge.commands.ranges import in_frames, search_frames
from fiji_bridge.commands.rating import apply_epsilon
from fiji_bridge.commands.terminal.inputs import (
    Values,
    channel_index,
    open_mask,
    open_movie,
    open_table,
    open_table_on_movie,
)
from fiji_bridge.formats.atomic import Drafts
from fiji_bridge.formats.destinations import check_destinations
from fiji_bridge.formats.movies.api import write_movie
from fiji_bridge.formats.rescue import save_result
from fiji_bridge.formats.tables.csv_writer import write_csv
from fiji_bridge.formats.writing import check_outputs, require_csv


def report_line(table: pd.DataFrame, outputs: Sequence[str]) -> str:
    found = ", ".join(f"{count} {name.removesuffix('s' * (count == 1))}" for name, count in counts(table).items())
    return f"{found}. Wrote {', '.join(outputs)}"


def _inputs(path: str, values: Values) -> list[str]:
    return [path, *(values[name] for name in ("mask", "movie") if values.get(name))]


def detect_movie(
    path: str, outputs: Sequence[str], values: Values, progress: Progress, executor: Executor | None = None
) -> pd.DataFrame:
    """Find the spots of one movie and write its outputs."""
    options = arguments(DETECTION, values, method="detector")
    return _search(algorithms.detect, options, path, outputs, values, progress, executor)


def track_movie(
    path: str, outputs: Sequence[str], values: Values, progress: Progress, executor: Executor | None = None
) -> pd.DataFrame:
    """Track one movie and write its outputs."""
    options = arguments((SPOT_EPSILON, *DETECTION, *LINKING), values)
    return _search(algorithms.track, options, path, outputs, values, progress, executor)


def _search(
    find: Callable[..., pd.DataFrame],
    options: dict[str, Any],
    path: str,
    outputs: Sequence[str],
    values: Values,
    progress: Progress,
    executor: Executor | None,
) -> pd.DataFrame:
    _check(path, outputs, values)
    movie = open_movie(path, values)
    place = {"channel": channel_index(movie, values["channel"]), "mask": open_mask(values["mask"])}
    if values["maps"]:
        _save_maps(in_frames(movie, values["frames"]), place, _inputs(path, values), values, progress)
    options |= place
    options |= {"epsilon": values["epsilon"], "threads": values["threads"], "executor": executor, "progress": progress}
    return _save(search_frames(find, movie, values["frames"], **options), path, outputs, values, movie, progress)


def _save_maps(movie: Any, place: dict[str, Any], inputs: list[str], values: Values, progress: Progress) -> None:
    if not values["maps"].lower().endswith((".tif", ".tiff")):
        raise InputError(f"--maps must name a file that ends with .tif, not {values['maps']!r}")
    check_destinations([values["maps"]], inputs)
    maps = algorithms.detection_maps(
        movie, **place, **arguments(DETECTION, values, method="detector"), progress=progress
    )
    write_movie(with_calibration(maps.to_dataarray("c"), calibration_of(movie)), values["maps"], progress=progress)


def _check(path: str, outputs: Sequence[str], values: Values) -> None:
    """Refuse before the work what would fail after it."""
    parse_filter(values["filter"])
    check_outputs(outputs, _inputs(path, values))


def _save(
    table: pd.DataFrame, path: str, outputs: Sequence[str], values: Values, movie: Any, progress: Progress
) -> pd.DataFrame:
    """Filter the table, write it, and return what was written."""
    table = filter_table(table, values["filter"])
    save_result(table, outputs, movie=movie, inputs=_inputs(path, values), progress=progress)
    return table


def link_spots(values: Values, progress: Progress) -> str:
    _check(values["spots"], values["outputs"], values)
    spots, movie = open_table_on_movie(values["spots"], values)
    options = arguments(LINKING, values, method="linker")
    tracks = algorithms.link(spots, shape=values["shape"], epsilon=values["epsilon"], **options, progress=progress)
    tracks = _save(tracks, values["spots"], values["outputs"], values, movie, progress)
    return report_line(tracks, values["outputs"])


def rate_found_tracks(values: Values, progress: Progress) -> str:
    _check(values["tracks"], values["outputs"], values)
    tracks, movie = open_table_on_movie(values["tracks"], values)
    rated = algorithms.rate_tracks(tracks, shape=values["shape"], progress=progress)
    rated, sentence = apply_epsilon(rated, values["epsilon"], values["drop"])
    _save(rated, values["tracks"], values["outputs"], values, movie, progress)
    return f"{sentence}. Wrote {', '.join(values['outputs'])}"


def analyse_tracks(values: Values, progress: Progress) -> str:
    outputs = [*values["outputs"], *(values[name] for name in ("msd", "drift") if values[name])]
    check_outputs(outputs, [values["tracks"]], format="csv")
    require_csv(outputs)
    tracks = open_table(values["tracks"], values)
    drift = estimate_drift(tracks)
    if values["remove_drift"]:
        tracks = remove_drift(tracks, drift)
    tracks = filter_table(tracks, values["filter"])
    summary = track_summary(tracks)
    with Drafts() as drafts:
        for path in outputs:
            table = msd(tracks) if path == values["msd"] else drift if path == values["drift"] else summary
            write_csv(table, drafts.add(path), progress)
    return f"Measured {len(summary)} tracks. Wrote {', '.join(outputs)}"
