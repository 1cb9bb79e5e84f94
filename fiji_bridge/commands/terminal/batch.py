"""`contrario track` and `contrario detect`: one movie into files, or many into a folder."""

import hashlib
import json
import os
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, as_completed
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from algorithms.analysis import track_summary
from algorithms.core.errors import InputError, one_line
from algorithms.core.progress import Progress, notices, silent
from algorithms.core.results import counts, record_of
from algorithms.version import __version__
from fiji_bridge.commands.result_names import result_names
from fiji_bridge.commands.terminal.cluster import SchedulerLost, workers
from fiji_bridge.commands.terminal.inputs import Values
from fiji_bridge.commands.terminal.jobs import detect_movie, report_line, track_movie
from fiji_bridge.commands.terminal.movie_lists import expanded, positions
from fiji_bridge.formats.atomic import atomic_path
from fiji_bridge.formats.movies.files import digest_of
from fiji_bridge.formats.registry import writer_of, writers
from fiji_bridge.formats.sheet import STORE_NAME
from fiji_bridge.formats.writing import check_outputs, write

_MEDIANS = ("duration", "speed", "diffusion")
_OF_TRACKS = ["tracks", *(f"median_{name}" for name in _MEDIANS), "space_unit", "time_unit", "false_link_share"]
_COLUMNS = ["movie", "status", "frames", "spots", *_OF_TRACKS[:-1], "results", "error"]
_COLUMNS += ["position", "position_name", "channel", "false_link_share", "notices"]
_COUNTS = ("frames", "spots", "tracks", "position", "channel")
_NO_EFFECT = ("movies", "outputs", "formats", "threads", "scheduler", "maps")

_Row = dict[str, Any]


@dataclass(frozen=True)
class _Task:
    """What a command does to each movie."""

    run: Callable[..., pd.DataFrame]
    finds: str  # "spots" or "tracks"
    formats: str  # that an output folder gets by default
    verb: str


def track_movies(values: Values, progress: Progress) -> str:
    return _run(_Task(track_movie, "tracks", "csv xml", "tracked"), values, progress)


def detect_in_movies(values: Values, progress: Progress) -> str:
    return _run(_Task(detect_movie, "spots", "csv", "searched"), values, progress)


def _run(task: _Task, values: Values, progress: Progress) -> str:
    outputs = values["outputs"]
    to_folder = len(outputs) == 1 and _is_folder(outputs[0], several=len(values["movies"]) > 1)
    movies = [path for name in values["movies"] for path in expanded(name, values, task.finds == "spots", to_folder)]
    if to_folder and values["maps"]:
        raise InputError("--maps is for one movie: name an output file, not a folder")
    if to_folder:
        return _run_into(Path(outputs[0]).expanduser(), movies, task, values, progress)
    if len(movies) > 1:
        raise InputError(
            f"{len(movies)} movies need one output folder, as in -o results/. "
            "If they are the frames of one movie, name their folder or put the pattern in quotes"
        )
    if values["formats"]:
        raise InputError("--formats is for an output folder, as in -o results/. A file's suffix chooses its format")
    with workers(values["scheduler"], values["threads"]) as (executor, threads):
        return report_line(task.run(movies[0], outputs, {**values, "threads": threads}, progress, executor), outputs)


def _is_folder(output: str, several: bool) -> bool:
    if writer_of(output):
        return False
    return several or output.endswith(("/", os.sep)) or Path(output).is_dir() or not Path(output).suffix


@dataclass(frozen=True, eq=False)
class _Job:
    """One position of one movie. Its paths are absolute, since it may run on another computer."""

    task: _Task
    movie: Path
    position_name: str
    outputs: list[str]
    receipt: Path  # written after the outputs: what they were made from, and the movie's row in the summary
    values: Values
    fingerprint: str

    def earlier_row(self) -> _Row | None:
        """Return the row of an earlier run on the same movie and settings, if all that it wrote is still there."""
        try:
            saved = json.loads(self.receipt.read_text("utf-8"))
            whole = all(saved["outputs"][Path(path).name] == _size(path) for path in self.outputs)
            return dict(saved["row"]) if whole and saved["fingerprint"] == self.fingerprint else None
        except (OSError, ValueError, KeyError, TypeError):
            return None

    def run(self, progress: Progress = silent, executor: Executor | None = None) -> _Row:
        self.receipt.unlink(missing_ok=True)
        row = _summary_row(self.task.run(str(self.movie), self.outputs, self.values, progress, executor))
        row["results"] = " ".join(Path(path).name for path in self.outputs)
        sizes = {Path(path).name: _size(path) for path in self.outputs}
        with atomic_path(self.receipt) as draft:
            draft.write_text(json.dumps({"fingerprint": self.fingerprint, "outputs": sizes, "row": row}), "utf-8")
        return row


def _summary_row(table: pd.DataFrame) -> _Row:
    record = record_of(table)
    row: _Row = {"status": "done", "frames": record.frames, "channel": record.channel + 1, **counts(table)}
    row |= {"false_link_share": record.estimates.get("false_link_share"), "notices": " | ".join(record.notices)}
    if "track" in table and len(summary := track_summary(table)):
        row |= {f"median_{name}": float(summary[name].dropna().median()) for name in _MEDIANS}
        row |= summary[["space_unit", "time_unit"]].iloc[0].to_dict()
    return row


def _size(path: str) -> int:
    return 0 if Path(path).is_dir() else Path(path).stat().st_size


def _endings(formats: str) -> list[str]:
    """Return the file endings of formats that are given by ending, as isbi.xml, or by name, as saspt."""
    known = {kind.name: ending for ending, kind in writers().items()} | {ending[1:]: ending for ending in writers()}
    words = [word.lstrip(".") for word in formats.lower().replace(",", " ").split()]
    if not words or set(words) - set(known):
        raise InputError(f"formats must be among {' '.join(ending[1:] for ending in writers())}, not {formats!r}")
    return list(dict.fromkeys(known[word] for word in words))


def _jobs(folder: Path, movies: Sequence[Path], task: _Task, values: Values) -> Iterator[_Job]:
    endings = _endings(values["formats"] or task.formats)
    mask = values["mask"] and Path(values["mask"]).expanduser().absolute()
    settings = {name: value for name, value in values.items() if name not in _NO_EFFECT}
    shared = [__version__, settings, mask and digest_of(mask, folder)]
    for movie, name in zip(movies, result_names(movies), strict=True):
        fingerprint = hashlib.sha256(
            json.dumps([shared, digest_of(movie, folder)], sort_keys=True).encode()
        ).hexdigest()
        places = positions(movie, values)
        for position, label in places:
            stem = f"{name}_pos{position:0{len(str(len(places)))}}" if len(places) > 1 else name
            outputs = [f"{folder / stem}_{task.finds}{ending}" for ending in endings]
            own = {**values, "mask": mask and str(mask), "position": position}
            yield _Job(task, movie, label, outputs, folder / STORE_NAME / f"{stem}_{task.finds}.json", own, fingerprint)


def _run_into(folder: Path, names: Sequence[str], task: _Task, values: Values, progress: Progress) -> str:
    movies = list(dict.fromkeys(Path(name).expanduser().absolute() for name in names))
    jobs, summary = list(_jobs(folder.absolute(), movies, task, values)), folder / "summary.csv"
    ((name, count),) = Counter(job.receipt.stem.lower() for job in jobs).most_common(1)
    if count > 1:
        raise InputError(f"a file and another file's position would both be saved as {name}: rename one")
    jobs[0].receipt.parent.mkdir(parents=True, exist_ok=True)
    check_outputs([summary, *jobs[0].outputs], movies)

    rows = {job: job.earlier_row() or {"status": "waiting"} for job in jobs}
    waiting = [job for job in jobs if rows[job]["status"] == "waiting"]
    if skipped := len(jobs) - len(waiting):
        notices.warning(f"Skipping {skipped} of {len(jobs)} movies, already {task.verb} with these settings.")
    try:
        progress("Movies", skipped, len(jobs))
        for done, (job, result) in enumerate(_run_all(waiting, values, progress), skipped + 1):
            if isinstance(result, SchedulerLost):
                raise SchedulerLost(
                    f"{result}. It will resume after the {done - 1} of {len(jobs)} movies that are done"
                )
            if isinstance(result, BaseException):
                result = {"status": "failed", "error": one_line(result)}
                where = f", position {job.values['position']}," * bool(job.values["position"])
                notices.warning(f"{job.movie.name}{where} failed: {result['error']}")
            rows[job] = result
            progress("Movies", done, len(jobs))
    finally:
        _write_summary(rows, task, summary)
    if failed := sum(row["status"] == "failed" for row in rows.values()):
        raise InputError(f"{failed} of {len(jobs)} movies failed: see {summary}")
    return f"{task.verb.title()} {len(jobs)} movie{'s' * (len(jobs) > 1)}. Wrote {summary}"


def _write_summary(rows: dict[_Job, _Row], task: _Task, path: Path) -> None:
    listed = [
        {"movie": str(job.movie), "position": job.values["position"], "position_name": job.position_name} | row
        for job, row in rows.items()
    ]
    table = pd.DataFrame(listed, columns=_COLUMNS).astype(dict.fromkeys(_COUNTS, "Int64"))
    write(table if task.finds == "tracks" else table.drop(columns=_OF_TRACKS), path)


def _run_all(jobs: Sequence[_Job], values: Values, progress: Progress) -> Iterator[tuple[_Job, _Row | BaseException]]:
    with workers(values["scheduler"], values["threads"]) as (executor, _):
        if executor is not None and len(jobs) > 1:
            futures = {executor.submit(job.run): job for job in jobs}
            for future in as_completed(futures):
                yield futures[future], future.exception() or future.result()
            return
        for job in jobs:
            try:
                yield job, job.run(progress, executor)
            except Exception as error:  # whatever is wrong with one movie, the others are still wanted
                yield job, error
