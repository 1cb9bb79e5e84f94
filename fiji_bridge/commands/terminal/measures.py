"""The work of the measures' commands, and of `contrario compare`."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from algorithms.analysis import track_summary
from algorithms.analysis.catalogue import MEASURES, Measure
from algorithms.analysis.points import channel_number
from algorithms.core.errors import InputError
from algorithms.core.progress import Progress
from algorithms.core.results import axes_of, record_of, with_record
from fiji_bridge.commands.compare_options import counted_from_zero
from fiji_bridge.commands.parameters import arguments
from fiji_bridge.commands.terminal.inputs import Values, open_table_on_movie
from fiji_bridge.formats.rescue import save_result
from fiji_bridge.formats.writing import check_outputs, format_of, require_csv, write


def __getattr__(name: str) -> Callable[[Values, Progress], str]:
    """Return the function that runs the command of the measure with this name."""
    if name not in MEASURES:
        raise AttributeError(name)
    return partial(_run, MEASURES[name])


def _run(measure: Measure, values: Values, progress: Progress) -> str:
    inputs = [values[name] for name in ("table", "movie", measure.needs) if values.get(name)]
    own = [path for path in values["outputs"] if measure.table and format_of(path) != "report"]
    of_points = [path for path in (*values["outputs"], values.get("points")) if path and path not in own]
    outputs = [*values["outputs"], *(values[name] for name in ("points", "summary", "estimates") if values.get(name))]
    check_outputs(outputs, inputs)
    require_csv(filter(None, (*own, values["summary"], values.get("estimates"))))
    table, movie = _open(values["table"], values)
    if values["summary"] and "track" not in table:
        raise InputError(f"{values['table']} has no tracks to summarise: link the spots first")
    needed = [_needed(measure.needs, table, movie, values)] if measure.needs else []
    outcome = measure.run(table, *needed, progress, **arguments(measure.parameters, values))
    if of_points:
        save_result(outcome.points, of_points, movie=movie, inputs=inputs, progress=progress)
    if outcome.table is not None and own:
        save_result(outcome.table, own, inputs=inputs, progress=progress)
    if values.get("estimates"):
        write(measure.summed_up(outcome), values["estimates"])
    if values["summary"]:
        write(track_summary(outcome.points), values["summary"])
    return f"{outcome.message}. Wrote {', '.join(outputs)}"


def _open(path: str, values: Values) -> tuple[pd.DataFrame, xr.DataArray | None]:
    table, movie = open_table_on_movie(path, values)
    record = record_of(table)
    record = replace(record, channel=(values["channel"] or channel_number(table) or 1) - 1)
    if values["shape"]:
        if len(values["shape"]) != len(axes_of(table)):
            raise InputError(f"shape must give the image's size along {', '.join(axes_of(table))}")
        record = replace(record, shape=tuple(int(side) for side in values["shape"]))
    return with_record(table, record), movie


def _needed(needs: str, table: pd.DataFrame, movie: xr.DataArray | None, values: Values) -> Any:
    if needs == "regions":
        from fiji_bridge.formats.regions import read_regions

        return read_regions(values["regions"], table)
    return _open(values["second"], {**values, "channel": None})[0] if needs == "second" else movie


def compare_movies(values: Values, progress: Progress) -> str:
    from fiji_bridge.commands.experiment import compare

    options = counted_from_zero(values)
    if len(outputs := options.pop("outputs")) > 1 or Path(outputs[0]).suffix.lower() in (".csv", ".html", ".pdf"):
        raise InputError("the output is one folder, as in -o results/")
    movies = compare(output=outputs[0], progress=progress, **options).movies
    report = Path(outputs[0], "report.html")
    if failed := (movies["error"] != "").sum():
        raise InputError(f"{failed} of {len(movies)} movies failed, and the others were compared: see {report}")
    return f"Compared {len(movies)} movies of {movies['condition'].nunique()} conditions. Open {report}"
