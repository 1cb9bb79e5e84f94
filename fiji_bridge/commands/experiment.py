"""`compare`: from a sheet or a folder of movies to tidy tables, a figure and its methods paragraph."""

import hashlib
import json
import re
import zipfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import algorithms
from algorithms import analysis
from algorithms.analysis.catalogue import checked
from algorithms.analysis.colocalisation import with_partners
from algorithms.analysis.conditions import Comparison, check_units, compare_movies
from algorithms.analysis.movie_measures import QUANTITIES, MovieMeasures, measure_movie
from algorithms.analysis.points import units_in
from algorithms.core.calibration import calibration_of
from algorithms.core.errors import Cancelled, InputError, check_count, one_line
from algorithms.core.notices import collect_notices, notify
from algorithms.core.options import DETECTION, EPSILON, LINKING, STACK_AXIS, THREADS
from algorithms.core.parameters import arguments
from algorithms.core.progress import Progress, silent
from algorithms.core.results import Record, record_of
from algorithms.version import __version__
from fiji_bridge.commands.reading import MOVIE_READING
from fiji_bridge.commands.result_names import result_names
from fiji_bridge.formats.atomic import FilePath, atomic_path
from fiji_bridge.formats.destinations import check_destinations
from fiji_bridge.formats.movies import read_movie
from fiji_bridge.formats.movies.files import digest_of
from fiji_bridge.formats.regions import read_regions
from fiji_bridge.formats.report.comparison import OUTPUTS, write_comparison
from fiji_bridge.formats.rescue import save_result
from fiji_bridge.formats.sheet import SHEET_NAME, STORE_NAME, checked_sheet, guess_sheet, read_sheet
from fiji_bridge.formats.source import is_pattern
from fiji_bridge.formats.writing import write

_SEARCH = (EPSILON, *DETECTION, *LINKING)
_PATHS = ("movie", "regions")
_READING = (STACK_AXIS, *MOVIE_READING)


def compare(
    sheet: FilePath | pd.DataFrame,
    output: FilePath,
    *,
    channel: int | None = None,
    second_channel: int | None = None,
    margin: int = 0,
    shift: Sequence[float] | None = None,
    max_distance: float | None = None,
    bleaching_rate: float = 0.0,
    panels: str | Sequence[str] | None = None,
    progress: Progress = silent,
    **options: Any,
) -> Comparison:
    """Track and measure every movie of an experiment, compare its conditions, and write tables, figure and methods.

    A movie that fails is left out, with a notice and a row in the column error. A second run does not track again.

    Parameters
    ----------
    sheet
        A CSV file or a DataFrame with the columns movie, condition and perhaps replicate, regions, position (from 1),
        pixel_size, voxel_depth and frame_interval. Or a folder of movies, whose paths tell their conditions.
    output
        The folder to write.
    channel
        The channel to track, from 0. Left out, it is the first.
    second_channel
        The channel to colocalise it with. Left out, it is the other of two. Give `channel` again for none.
    margin, shift, max_distance, bleaching_rate
        As for `measure`, `colocalise` and `survival`.
    panels
        The measures that the figure shows, among them "msd" and "survival". Left out, it shows those that apply.
    progress, options
        As for `track` and `read_movie`.

    Returns
    -------
    The tables, as `compare_conditions` returns them.
    """
    known = {item.name: item for item in (*_SEARCH, *_READING, THREADS)}
    if unknown := sorted(options.keys() - known):
        raise TypeError(f"compare() got an unexpected keyword argument {unknown[0]!r}")
    options = {name: item.default for name, item in known.items()} | options
    for item in _SEARCH:
        item.check(options[item.name])
    (margin,), (rate,) = checked("measure", margin=margin), checked("survival", bleaching_rate=bleaching_rate)
    checked("colocalise", shift=shift, max_distance=max_distance)
    pairing = {"epsilon": options["epsilon"], "shift": shift, "max_distance": max_distance}
    folder, shown = Path(output).expanduser().absolute(), _checked_panels(panels)
    with collect_notices() as raised:
        rows, base, inputs = _open_sheet(sheet, folder)
        movies = [
            _Movie(base, row, name, options)
            for row, name in zip(rows.to_dict("records"), _names(rows, base), strict=True)
        ]
        if missing := [path for movie in movies for path in movie.files() if not (path.exists() or is_pattern(path))]:
            raise InputError(f"the sheet names {missing[0]}, which does not exist")
        if any(path in (folder, *folder.parents) for movie in movies for path in movie.files()):
            raise InputError(f"cannot write {folder}: it lies within a movie")
        (folder / "movies").mkdir(parents=True, exist_ok=True)
        check_destinations([folder / name for name in OUTPUTS], [*inputs, *(movie.path for movie in movies)])
        if not inputs and not isinstance(sheet, pd.DataFrame) and not (folder / SHEET_NAME).exists():
            paths = {name: [cell and str(base / cell) for cell in rows[name]] for name in _PATHS}
            write(rows.assign(**paths), folder / SHEET_NAME)
        work = _Analysis(
            folder, *_channels(_check_movies(movies), channel, second_channel), margin, pairing, rate, progress
        )

    results: dict[int, tuple[MovieMeasures, Record]] = {}
    errors: dict[int, str] = {}
    for row, movie in enumerate(movies):
        progress("Movies", row, len(movies))
        try:
            results[row] = work.run(movie)
        except Cancelled:
            raise
        except Exception as error:  # whatever is wrong with one movie, the others are still wanted
            errors[row] = one_line(error)
            raised.insert(0, f"{movie.row['movie']} failed, and is left out: {errors[row]}")
            notify(raised[0])
    progress("Movies", len(movies), len(movies))
    if not results:
        raise InputError(f"no movie could be analysed: {errors[0]}")

    rows = rows.assign(channel=work.channel + 1, results=[f"movies/{movie.name}" for movie in movies])
    rows = rows.assign(second_channel=work.second + 1) if work.second is not None else rows
    comparison = compare_movies(rows.loc[list(results)], [measures for measures, _ in results.values()])
    comparison.conditions.attrs["notices"][:0] = raised
    failed = rows.loc[list(errors)].assign(error=list(errors.values()), results="")
    listed = pd.concat([comparison.movies.assign(error=""), *[failed] * bool(errors)], ignore_index=True)
    comparison = comparison._replace(movies=listed)
    write_comparison(comparison, [record for _, record in results.values()], folder, shown)
    return comparison


def _checked_panels(panels: str | Sequence[str] | None) -> list[str] | None:
    names = panels.replace(",", " ").split() if isinstance(panels, str) else list(panels or ())
    choices = [*QUANTITIES, "msd", "survival"]
    if bad := [name for name in names if name not in choices and not re.fullmatch(r"intensity_ch\d+", str(name))]:
        raise InputError(f"panels must be among {' '.join(choices)} and intensity_ch1, 2 and so on, not {bad[0]!r}")
    return names or None


def _open_sheet(sheet: FilePath | pd.DataFrame, output: Path) -> tuple[pd.DataFrame, Path, list[Path]]:
    """Return the sheet, the folder that its paths start from, and its file if it has one."""
    if isinstance(sheet, pd.DataFrame):
        return checked_sheet(sheet), Path.cwd(), []
    path = Path(sheet).expanduser().absolute()
    if path.is_dir() and not (path / SHEET_NAME).is_file():
        if path == output:
            raise InputError(f"the results need a folder of their own, such as {output / 'results'}")
        return guess_sheet(path, skip=output), path, []
    path = path / SHEET_NAME if path.is_dir() else path
    return read_sheet(path), path.parent, [path]


def _names(sheet: pd.DataFrame, base: Path) -> list[str]:
    """Name each row's results."""
    paths = [base / movie.replace("\\", "/") for movie in sheet["movie"]]
    names = dict(zip(dict.fromkeys(paths), result_names(list(dict.fromkeys(paths))), strict=True))
    positions = sheet.get("position", [""] * len(sheet))
    return [names[path] + f"_position{own}" * own.isdecimal() for path, own in zip(paths, positions, strict=True)]


class _Movie:
    """A row of the sheet."""

    def __init__(self, base: Path, row: dict[str, str], name: str, options: dict[str, Any]) -> None:
        self.row, self.name, self.options = row, name, dict(options)
        self.path, self.regions = (base / Path(row.get(key, "").replace("\\", "/")).expanduser() for key in _PATHS)
        for item in MOVIE_READING:
            if row.get(item.name):
                try:
                    value = item.parse(row[item.name])
                    self.options[item.name] = value - 1 if value and item.name == "position" else value
                except InputError as error:
                    raise InputError(f"in the row of {row['movie']}, {error}") from None

    def files(self) -> list[Path]:
        return [self.path, *[self.regions] * bool(self.row.get("regions"))]

    def open(self) -> xr.DataArray:
        return read_movie(self.path, **arguments(_READING, self.options))

    def fingerprint(self, channel: int, results: Path) -> str:
        """Return a digest of all that the movie's tracks depend on."""
        key = [__version__, digest_of(self.path, results), channel, arguments((*_SEARCH, *_READING), self.options)]
        return hashlib.sha256(json.dumps(key, default=str).encode()).hexdigest()


def _check_movies(movies: Sequence[_Movie]) -> int:
    """Compare the units before any movie is tracked. Return the most channels that one has."""
    units, channels = {}, 1
    for movie in movies:
        with suppress(InputError, OSError):  # it fails again when its turn comes
            opened = movie.open()
            units[movie.row["movie"]] = units_in(calibration_of(opened))
            channels = max(channels, opened.sizes.get("c", 1))
    check_units(list(units), list(units.values()))
    return channels


def _channels(count: int, channel: int | None, second: int | None) -> tuple[int, int | None]:
    for name, value in (("channel", channel), ("second_channel", second)):
        if value is not None and check_count(name, value) >= count:
            raise InputError(f"{name} is beyond the movies' {count} channel{'s' * (count > 1)}")
    if channel is None and count > 1:
        notify(f"The movies have {count} channels, and the first is tracked. Set channel for another.")
    if second is None and count > 2:
        notify("Nothing is colocalised: set second_channel to say with which channel.")
    channel = channel or 0
    second = 1 - channel if second is None and count == 2 else second
    return channel, None if second == channel else second


@dataclass(frozen=True)
class _Analysis:
    """What is done to each movie."""

    folder: Path
    channel: int
    second: int | None
    margin: int
    pairing: dict[str, Any]
    bleaching_rate: float
    progress: Progress

    def run(self, source: _Movie) -> tuple[MovieMeasures, Record]:
        movie, stem, regions = source.open(), self.folder / "movies" / source.name, None
        table = self._search(source, movie, self.channel)
        table = analysis.measure(table, movie, margin=self.margin * ("track" in table), progress=self.progress)
        if source.row.get("regions"):
            labels = read_regions(source.regions, movie)
            table, regions = analysis.assign_regions(table, labels), analysis.region_summary(table, labels)
        if self.second is not None:
            second = self._search(source, movie, self.second)
            pairs = analysis.colocalise(table, second, **self.pairing)
            table = with_partners(table, pairs)
            write(second, f"{stem}_second.csv")
            write(pairs, f"{stem}_pairs.csv")
        if "track" in table:
            table = analysis.motion_states(table) if "directed_probability" in table else table
            table.attrs["settings"]["bleaching_rate"] = self.bleaching_rate
        save_result(table, [f"{stem}_points.csv", f"{stem}_report.html"], movie=movie, progress=self.progress)
        return measure_movie(table, self.bleaching_rate, regions), record_of(table)

    def _search(self, source: _Movie, movie: xr.DataArray, channel: int) -> pd.DataFrame:
        """Return the tracks of a movie, or the spots of a still image."""
        common: dict[str, Any] = arguments((EPSILON, THREADS), source.options) | {
            "channel": channel,
            "progress": self.progress,
        }

        def search() -> pd.DataFrame:
            if movie.sizes.get("t", 1) == 1:
                return algorithms.detect(movie, **common, **arguments(DETECTION, source.options, method="detector"))
            return algorithms.track(movie, **common, **arguments((*DETECTION, *LINKING), source.options))

        store = self.folder / STORE_NAME / f"{source.name}.{channel + 1}.npz"
        return _cached(store, source.fingerprint(channel, self.folder), search)


def _cached(store: Path, fingerprint: str, make: Callable[[], pd.DataFrame]) -> pd.DataFrame:
    """Return the table that was stored with this fingerprint, or else make and store it."""
    with suppress(OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile), np.load(store) as saved:
        notes = json.loads(saved["notes"].item())
        if notes["fingerprint"] == fingerprint:
            table = pd.DataFrame({name: saved[f"arr_{place}"] for place, name in enumerate(notes["columns"])})
            table.attrs = notes["attrs"]
            return table
    table = make()
    notes = {"fingerprint": fingerprint, "columns": list(table), "attrs": table.attrs}
    store.parent.mkdir(exist_ok=True)
    with atomic_path(store) as draft:
        np.savez(draft, *(table[name].to_numpy() for name in table), notes=json.dumps(notes, default=float))
    return table
