"""List the files that make up a movie, and tell when any of them has changed."""

import hashlib
import json
from contextlib import suppress
from pathlib import Path

from algorithms.core.errors import InputError
from fiji_bridge.formats.faults import reading
from fiji_bridge.formats.registry import format_to_read
from fiji_bridge.formats.source import Source, matches


def files_of(path: Path) -> set[Path]:
    """Return the file itself, or those of a folder or a pattern, and any others that its format reads with them."""
    source = Source(path)
    files = {path, *(matches(path) if source.is_pattern else path.rglob("*") if source.is_folder else ())}
    with suppress(InputError), reading(path):  # a damaged movie is reported when it is opened
        files.update(() if source.is_file else source.frame_files())  # rglob leaves out linked folders
        if (found := format_to_read(source, "movies")) and found.companions:
            files.update(found.companions(source))
    return {file for file in files if file.is_file()}


def digest_of(path: Path, results: Path) -> str:
    """Return a digest of the name, size and time of each of a movie's files, but for a folder of results within it."""
    files = [file for file in files_of(path) if not (path in results.parents and results in file.parents)]
    stamps = sorted((str(file), (status := file.stat()).st_size, status.st_mtime_ns) for file in files)
    return hashlib.sha256(json.dumps(stamps).encode()).hexdigest()
