"""Outputs appear whole or not at all, and what was there before survives a failure."""

import os
import platform
import re
import shutil
import time
import uuid
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from algorithms.core.errors import InputError

FilePath = str | os.PathLike[str]

IN_USE = "it is open in another program, such as Excel, or you may not change it"
_RETRY_SECONDS = (0.05, 0.2, 0.75)  # on Windows a virus scanner or a sync client holds each new file for a moment
_COMPUTER = f"{zlib.crc32(platform.node().encode(errors='replace')):08x}"
_DRAFT_FOLDER = re.compile(r"\.contrario-([0-9a-f]{8})-(\d{1,10})-[0-9a-f]{6}")  # computer, process, and a random part
_ABANDONED_SECONDS = 7 * 24 * 3600  # whether another computer's process lives cannot be known


def draft_folder(parent: Path) -> Path:
    """Make a hidden folder in `parent`, with the usual permissions, and clear those that killed runs have left there.

    On Windows, `tempfile` makes one whose files only their owner can read, and retries for ever where it is denied.
    """
    for left in parent.glob(".contrario-*"):
        with suppress(OSError):
            if _is_abandoned(left):
                for backup in left.glob("old/*"):
                    if not os.path.lexists(parent / backup.name):
                        backup.replace(parent / backup.name)
                shutil.rmtree(left)
    folder = parent / f".contrario-{_COMPUTER}-{os.getpid()}-{uuid.uuid4().hex[:6]}"
    folder.mkdir()
    return folder


def _is_abandoned(folder: Path) -> bool:
    name = _DRAFT_FOLDER.fullmatch(folder.name)
    if not name or folder.is_symlink():
        return False
    if name[1] != _COMPUTER:
        return time.time() - folder.stat().st_mtime > _ABANDONED_SECONDS
    import psutil

    return not psutil.pid_exists(int(name[2]))


class Drafts:
    """Files or folders written beside their destinations, and moved there together when the block ends well."""

    def __init__(self) -> None:
        self._folders: dict[Path, Path] = {}
        self._current = Path()

    def add(self, path: FilePath) -> Path:
        """Return the temporary path to write in place of `path`. It has the same name."""
        self._current = Path(path)
        target = Path(os.path.realpath(path))
        if target not in self._folders:
            self._folders[target] = draft_folder(target.parent)
        (self._folders[target] / "new").mkdir(exist_ok=True)
        return self._folders[target] / "new" / target.name

    def __enter__(self) -> "Drafts":
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        try:
            if error is None:
                self._publish()
        except OSError as failure:
            error = failure
        finally:
            for folder in self._folders.values():
                shutil.rmtree(folder, ignore_errors=True)
        if isinstance(error, OSError):
            raise InputError(f"cannot write {self._current}: {error.strerror or error}") from error

    def _publish(self) -> None:
        moves = [(at / "new" / path.name, path, at / "old" / path.name) for path, at in self._folders.items()]
        for draft, target, _ in moves:
            self._current = target
            if draft.is_dir() != target.is_dir() and target.exists():
                raise InputError(f"cannot write {target}: a {'folder' if target.is_dir() else 'file'} has that name")
            if draft.is_file():
                with draft.open("rb+") as file:
                    os.fsync(file.fileno())  # a full disk may show only now
                with suppress(OSError):
                    shutil.copymode(target, draft)
            else:
                draft.stat()
        try:
            for draft, target, backup in moves:
                self._current = target
                _set_aside(target, backup)
                _replace(draft, target)
        except BaseException:
            for draft, target, backup in moves:
                if not draft.exists():
                    target.replace(draft)
                if backup.exists() and not target.exists():
                    backup.replace(target)
            raise


def _set_aside(target: Path, backup: Path) -> None:
    if target.exists():
        backup.parent.mkdir()
        try:
            backup.hardlink_to(target)  # the name is then never without a whole file
        except OSError:
            _replace(target, backup)


def _replace(source: Path, target: Path) -> None:
    for seconds in _RETRY_SECONDS:
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(seconds)
    try:
        source.replace(target)
    except PermissionError as error:
        raise PermissionError(error.errno, IN_USE) from error


@contextmanager
def atomic_path(path: FilePath) -> Iterator[Path]:
    """Yield a temporary path, which replaces `path` if the block ends without an error."""
    with Drafts() as drafts:
        yield drafts.add(path)
