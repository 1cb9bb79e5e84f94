"""Check, before any work, that outputs can be written and would replace no input."""

import os
import shutil
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from algorithms.core.errors import InputError
from fiji_bridge.formats.atomic import IN_USE, FilePath, draft_folder

FRAME_SUFFIXES = (".tif", ".tiff", ".png", ".stk")
_STORE_MARKS = ("zarr.json", ".zgroup", ".zarray")


def sources_of(movie: Any) -> list[FilePath]:
    """Return the file that a movie was read from, if any."""
    source = getattr(movie, "attrs", {}).get("source")
    return [source] if source else []


def is_store(path: Path) -> bool:
    """Return whether `path` is a Zarr folder, as OME-Zarr movies and GEFF graphs are."""
    return any((path / mark).is_file() for mark in _STORE_MARKS)


def is_input(path: FilePath, inputs: Iterable[FilePath]) -> bool:
    """Return whether writing `path` would change an input, under any of its names, or add a frame to one."""
    target = Path(os.path.realpath(path))
    for name in inputs:
        source = Path(os.path.realpath(Path(name).expanduser()))
        if (
            target == source
            or target in source.parents
            or (target.exists() and source.exists() and target.samefile(source))
        ):
            return True
        if source in target.parents and is_store(source):
            return True
        among = source == target.parent or (not source.exists() and target.match(str(source)))
        if among and target.suffix.lower() in FRAME_SUFFIXES and target.exists() and not is_corrected(target.name):
            return True
    return False


def corrected_name(xml: Path, attempt: int) -> Path:
    """Return where the corrected movie goes that a TrackMate file points to."""
    return xml.with_name(f"{xml.stem}{f'-{attempt}' * (attempt > 1)}.trackmate.tif")


def is_corrected(name: str) -> bool:
    """Return whether the name is a corrected movie's, which is never a frame of the folder that it lies in."""
    return name.endswith(".trackmate.tif")


def check_destinations(paths: Iterable[FilePath], inputs: Iterable[FilePath] = ()) -> None:
    inputs = list(inputs)
    seen = set()
    for path in paths:
        target = Path(os.path.realpath(path))
        try:
            fault = "it is named twice" if target in seen else _fault(target, inputs)
        except OSError as error:
            fault = error.strerror
        if fault:
            raise InputError(f"cannot write {path}: {fault}")
        seen.add(target)


def _fault(target: Path, inputs: list[FilePath]) -> str | None:
    if target.is_dir() and not (target.suffix.lower() == ".geff" and is_store(target)):
        return "it is a folder"
    if is_input(target, inputs):
        return "it is an input, and an input is never overwritten"
    if not target.parent.is_dir():
        return f"there is no folder {target.parent}"
    if target.exists() and not (target.is_file() or target.is_dir()):
        return "it is not an ordinary file"
    if target.exists() and not os.access(target, os.W_OK):
        return "it is read-only"
    if target.is_file() and _is_in_use(target):
        return IN_USE
    # Only a trial tells: permissions say nothing of read-only mounts, quotas or a name that is too long.
    folder = draft_folder(target.parent)
    try:
        (folder / "new").mkdir()  # as deep as the draft will be, for Windows limits a path's length
        (folder / "new" / target.name).write_bytes(b"\n")
    finally:
        shutil.rmtree(folder, ignore_errors=True)
    return None


def _is_in_use(file: Path) -> bool:
    """Return whether another program holds the file, which `os.access` does not see. The file is left as it is."""
    try:
        file.open("rb+").close()
        if os.name == "nt":
            file.rename(file)  # a program may let others write to a file, yet not replace it
    except PermissionError:
        return True
    return False
