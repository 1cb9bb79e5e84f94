"""The terminal's commands that take one file and write results."""

from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Any

import pandas as pd
import xarray as xr

import algorithms
from algorithms.analysis import estimate_drift, msd, remove_drift, track_summary
from algorithms.core.errors import InputError
from algorithms.core.progress import Progress
from algorithms.core.results import counts
from fiji_bridge.commands.parameters import DETECTION, LINKING, arguments
from fiji_bridge.commands.terminal.cluster import workers
from fiji_bridge.commands.terminal.inputs import (
    Values,
    channel_index,
    open_mask,
    open_movie,
    open_table,
    open_table_on_movie,
)
from fiji_bridge.commands.verdicts import judged
from fiji_bridge.formats.atomic import Drafts
from fiji_bridge.formats.tables.csv_writer import write_csv
from fiji_bridge.formats.writing import check_outputs, format_of, write_all


def report_line(table: pd.DataFrame, outputs: Sequence[str]) -> str:
    found = ", ".join(f"{count} {name.removesuffix('s' * (count == 1))}" for name, count in counts(table).items())
    return f"{found}. Wrote {', '.join(outputs)}"


def _inputs(path: str, values: Values) -> list[str]:
    return [path, *(values[name] for name in ("mask", "movie") if values.get(name))]


def _search(movie: xr.DataArray, values: Values) -> dict[str, Any]:
    channel = channel_index(movie, values["channel"])
    return {"epsilon": values["epsilon"], "channel": channel, "mask": open_mask(values["mask"])}


def detect_spots(values: Values, progress: Progress) -> str:
    inputs = _inputs(values["movie"], values)
    check_outputs(values["outputs"], inputs)
    movie = open_movie(values["movie"], values)
    options = _search(movie, values) | arguments(DETECTION, values, method="detector")
    with workers(values["scheduler"], values["threads"]) as (executor, threads):
        spots = algorithms.detect(movie, **options, threads=threads, executor=executor, progress=progress)
    write_all(spots, values["outputs"], movie=movie, inputs=inputs, progress=progress)
    return report_line(spots, values["outputs"])


def track_movie(
    path: str, outputs: Sequence[str], values: Values, progress: Progress, executor: Executor | None = None
) -> pd.DataFrame:
    """Track one movie and write its outputs."""
    inputs = _inputs(path, values)
    check_outputs(outputs, inputs)
    movie = open_movie(path, values)
    options = _search(movie, values) | arguments((*DETECTION, *LINKING), values)
    tracks = algorithms.track(movie, **options, threads=values["threads"], executor=executor, progress=progress)
    write_all(tracks, outputs, movie=movie, inputs=inputs, progress=progress)
    return tracks


def link_spots(values: Values, progress: Progress) -> str:
    inputs = _inputs(values["spots"], values)
    check_outputs(values["outputs"], inputs)
    spots, movie = open_table_on_movie(values["spots"], values)
    options = arguments(LINKING, values, method="linker")
    tracks = algorithms.link(spots, shape=values["shape"], epsilon=values["epsilon"], **options, progress=progress)
    write_all(tracks, values["outputs"], movie=movie, inputs=inputs, progress=progress)
    return report_line(tracks, values["outputs"])


def rate_found_tracks(values: Values, progress: Progress) -> str:
    inputs = _inputs(values["tracks"], values)
    check_outputs(values["outputs"], inputs)
    tracks, movie = open_table_on_movie(values["tracks"], values)
    rated = algorithms.rate_tracks(tracks, shape=values["shape"], progress=progress)
    rated, verdict = judged(rated, values["epsilon"], values["drop"])
    write_all(rated, values["outputs"], movie=movie, inputs=inputs, progress=progress)
    return f"{verdict}. Wrote {', '.join(values['outputs'])}"


def analyse_tracks(values: Values, progress: Progress) -> str:
    outputs = [*values["outputs"], *(values[name] for name in ("msd", "drift") if values[name])]
    check_outputs(outputs, [values["tracks"]], format="csv")
    for path in outputs:
        if format_of(path) != "csv":
            raise InputError(f"cannot write {path}: measurements go in a file whose name ends with .csv")
    tracks = open_table(values["tracks"], values)
    drift = estimate_drift(tracks)
    if values["remove_drift"]:
        tracks = remove_drift(tracks, drift)
    summary = track_summary(tracks)
    with Drafts() as drafts:
        for path in outputs:
            table = msd(tracks) if path == values["msd"] else drift if path == values["drift"] else summary
            write_csv(table, drafts.add(path), progress)
    return f"Measured {len(summary)} tracks. Wrote {', '.join(outputs)}"
