"""`contrario track`: one movie into files, or many into a folder."""

import hashlib
import json
import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence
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
from fiji_bridge.commands.terminal.cluster import workers
from fiji_bridge.commands.terminal.inputs import Values
from fiji_bridge.commands.terminal.jobs import report_line, track_movie
from fiji_bridge.formats.atomic import atomic_path
from fiji_bridge.formats.writing import FORMATS, check_outputs, write

_MEDIANS = ("duration", "speed", "diffusion")
_COLUMNS = ["movie", "status", "frames", "spots", "tracks", *(f"median_{name}" for name in _MEDIANS)]
_COLUMNS += ["space_unit", "time_unit", "results", "error"]
_NO_EFFECT = ("movies", "outputs", "formats", "threads", "scheduler")

_Row = dict[str, Any]


def track_movies(values: Values, progress: Progress) -> str:
    movies, outputs = values["movies"], values["outputs"]
    to_folder = len(outputs) == 1 and _is_folder(outputs[0], several=len(movies) > 1)
    if len(movies) > 1 and not to_folder:
        raise InputError(
            f"{len(movies)} movies need one output folder, as in -o results/. "
            "If they are the frames of one movie, name their folder or put the pattern in quotes"
        )
    if to_folder:
        return _track_into(Path(outputs[0]).expanduser(), movies, values, progress)
    if values["formats"]:
        raise InputError("--formats is for an output folder, as in -o results/. A file's suffix chooses its format")
    with workers(values["scheduler"], values["threads"]) as (executor, threads):
        return report_line(track_movie(movies[0], outputs, {**values, "threads": threads}, progress, executor), outputs)


def _is_folder(output: str, several: bool) -> bool:
    if output.lower().endswith(tuple(FORMATS)):
        return False
    return several or output.endswith(("/", os.sep)) or Path(output).is_dir() or not Path(output).suffix


@dataclass(frozen=True)
class _Job:
    """One movie of a batch. Its paths are absolute, since it may run on another computer."""

    movie: Path
    outputs: list[str]
    receipt: Path  # written after the outputs: what they were made from, and the movie's row in the summary
    values: Values

    def fingerprint(self) -> str:
        settings = {name: value for name, value in self.values.items() if name not in _NO_EFFECT}
        inputs = [_stamps(self.movie), _stamps(Path(self.values["mask"])) if self.values["mask"] else None]
        return hashlib.sha256(json.dumps([__version__, settings, inputs], sort_keys=True).encode()).hexdigest()

    def earlier_row(self) -> _Row | None:
        """The row of an earlier run on the same movie and settings, if all that it wrote is still there."""
        try:
            saved = json.loads(self.receipt.read_text("utf-8"))
            whole = all(saved["outputs"][Path(path).name] == _size(path) for path in self.outputs)
            return dict(saved["row"]) if whole and saved["fingerprint"] == self.fingerprint() else None
        except (OSError, ValueError, KeyError, TypeError):
            return None

    def run(self, progress: Progress = silent, executor: Executor | None = None) -> _Row:
        self.receipt.unlink(missing_ok=True)
        fingerprint = self.fingerprint()
        tracks = track_movie(str(self.movie), self.outputs, self.values, progress, executor)
        summary = track_summary(tracks)
        row: _Row = {"status": "done", "frames": record_of(tracks).frames, **counts(tracks)}
        row["results"] = " ".join(Path(path).name for path in self.outputs)
        if len(summary):
            row |= {f"median_{name}": float(summary[name].dropna().median()) for name in _MEDIANS}
            row |= summary[["space_unit", "time_unit"]].iloc[0].to_dict()
        sizes = {Path(path).name: _size(path) for path in self.outputs}
        with atomic_path(self.receipt) as draft:
            draft.write_text(json.dumps({"fingerprint": fingerprint, "outputs": sizes, "row": row}), "utf-8")
        return row


def _size(path: str) -> int:
    return 0 if Path(path).is_dir() else Path(path).stat().st_size


def _stamps(source: Path) -> list[tuple[str, int, int]]:
    """The name, size and time of each file of a movie, which may be a folder or a pattern."""
    if source.is_dir():
        files = list(source.rglob("*"))
    else:
        files = [source] if source.exists() else list(Path(source.anchor).glob(str(source.relative_to(source.anchor))))
    return sorted((str(file), file.stat().st_size, file.stat().st_mtime_ns) for file in files if file.is_file())


def _names(movies: Sequence[Path]) -> list[str]:
    """A name for each movie's results: its own where no other has it, else with its folder's, else with a hash too."""

    def choices(movie: Path) -> list[str]:
        stem = re.sub(r"[*?\[\]]", "", movie.stem.removesuffix(".ome")) or movie.parent.name
        longer = f"{movie.parent.name}_{stem}"
        return [stem, longer, f"{longer}_{hashlib.sha256(os.fsencode(movie)).hexdigest()[:8]}"]

    options = [choices(movie) for movie in movies]
    taken = Counter(name.lower() for names in options for name in set(names))
    return [next(name for name in names if taken[name.lower()] == 1) for names in options]


def _endings(formats: str | None) -> list[str]:
    endings = ["." + word.lstrip(".") for word in (formats or "csv xml").lower().replace(",", " ").split()]
    if not endings or set(endings) - set(FORMATS):
        raise InputError(f"formats must be among {' '.join(ending[1:] for ending in FORMATS)}, not {formats!r}")
    return list(dict.fromkeys(endings))


def _track_into(folder: Path, names: Sequence[str], values: Values, progress: Progress) -> str:
    movies = list(dict.fromkeys(Path(name).expanduser().absolute() for name in names))
    values = {**values, "mask": values["mask"] and str(Path(values["mask"]).expanduser().absolute())}
    endings, receipts, summary = _endings(values["formats"]), folder.absolute() / ".contrario", folder / "summary.csv"
    jobs = [
        _Job(
            movie, [f"{receipts.parent / name}_tracks{ending}" for ending in endings], receipts / f"{name}.json", values
        )
        for movie, name in zip(movies, _names(movies), strict=True)
    ]
    receipts.mkdir(parents=True, exist_ok=True)
    check_outputs([summary, *jobs[0].outputs], movies)

    rows = {job.movie: job.earlier_row() or {"status": "waiting"} for job in jobs}
    waiting = [job for job in jobs if rows[job.movie]["status"] == "waiting"]
    if skipped := len(jobs) - len(waiting):
        notices.warning(f"Skipping {skipped} of {len(jobs)} movies, already tracked with these settings.")
    try:
        progress("Movies", skipped, len(jobs))
        for done, (job, result) in enumerate(_run_all(waiting, values, progress), skipped + 1):
            if isinstance(result, BaseException):
                result = {"status": "failed", "error": one_line(result)}
                notices.warning(f"{job.movie.name} failed: {result['error']}")
            rows[job.movie] = result
            progress("Movies", done, len(jobs))
    finally:
        table = pd.DataFrame([{"movie": str(movie)} | row for movie, row in rows.items()], columns=_COLUMNS)
        write(table.astype(dict.fromkeys(("frames", "spots", "tracks"), "Int64")), summary)
    if failed := sum(row["status"] == "failed" for row in rows.values()):
        raise InputError(f"{failed} of {len(jobs)} movies failed: see {summary}")
    return f"Tracked {len(jobs)} movie{'s' * (len(jobs) > 1)}. Wrote {summary}"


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
