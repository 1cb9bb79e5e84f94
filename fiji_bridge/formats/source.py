"""What a reader is given: a file, a folder, a zip archive or a pattern of names."""

import glob
import os
import zipfile
from functools import cached_property
from pathlib import Path

from natsort import natsorted, ns

from fiji_bridge.formats.destinations import FRAME_SUFFIXES, is_corrected, is_store

_DEEPEST = 4  # levels of folders. An ImageXpress export has plate, time point and slice


def is_pattern(path: Path) -> bool:
    """Return whether `path` has wildcards, and is not the name of something that exists."""
    return any(sign in str(path) for sign in "*?[") and not path.exists()


def matches(pattern: Path) -> list[Path]:
    """Return what a pattern matches, in natural order.

    Brackets in the name of a folder that exists are not wildcards.
    """
    base = _base(pattern)
    found = glob.glob(str(pattern.relative_to(base)), root_dir=base, recursive=True)  # noqa: PTH207
    return [base / name for name in natsorted(found, alg=ns.IGNORECASE) if not is_corrected(name)]


def _base(pattern: Path) -> Path:
    return next(parent for parent in pattern.parents if os.path.isdir(parent))  # noqa: PTH112  never raises


class Source:
    """A path, with what the formats look at to know their own. Each is found once."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.is_pattern = is_pattern(path)
        self.is_folder = not self.is_pattern and path.is_dir()
        self.is_file = not (self.is_pattern or self.is_folder)
        self.is_archive = self.is_file and path.suffix.lower() == ".zip"
        self.root = _base(path) if self.is_pattern else path

    @cached_property
    def start(self) -> bytes:
        """A file's first bytes."""
        if not self.is_file:
            return b""
        with self.path.open("rb") as file:
            return file.read(4096)

    @cached_property
    def text(self) -> str:
        """The ASCII among a file's first bytes, whatever its encoding, from the first that is not blank."""
        return self.start.replace(b"\0", b"").decode("ascii", "ignore").lstrip()

    @cached_property
    def frames(self) -> list[str]:
        """The image files that it holds, from `root` and with forward slashes. Thumbnails are left out.

        Those of a folder are its own or, if it has none, its subfolders'.
        """
        if self.is_pattern:
            return _images([path.relative_to(self.root).as_posix() for path in matches(self.path)])
        if self.is_archive:
            with zipfile.ZipFile(self.path) as archive:
                return _images(archive.namelist())
        return _images_under(self.path, _DEEPEST) if self.is_folder and not is_store(self.path) else []

    def frame_files(self, *indexes: str) -> list[Path]:
        """Return the paths of `frames`, and of the files beside them that match one of the patterns `indexes`."""
        frames = [] if self.is_archive else [self.root / name for name in self.frames]
        folders = {frame.parent for frame in frames}
        return frames + [path for folder in folders for index in indexes for path in folder.glob(index)]

    def beside(self, frame: str, name: str) -> Path | None:
        """Return the first file that matches `name` in the folder of one of `frames`."""
        return None if self.is_archive else min((self.root / frame).parent.glob(name), default=None)


def _images(names: list[str]) -> list[str]:
    def is_image(name: str) -> bool:
        last = name.rpartition("/")[2].lower()
        return last.endswith(FRAME_SUFFIXES) and not (last.startswith(".") or "_thumb" in last or is_corrected(last))

    return sorted(filter(is_image, names))


def _images_under(folder: Path, depth: int) -> list[str]:
    with os.scandir(folder) as listing:
        entries = [entry for entry in listing if not entry.name.startswith(".")]
    if (own := _images([entry.name for entry in entries])) or depth == 1:
        return own
    folders = sorted(entry.name for entry in entries if entry.is_dir())
    return [f"{name}/{image}" for name in folders for image in _images_under(folder / name, depth - 1)]


def stem_of(frame: str) -> str:
    """Return a frame's name without its folder and suffix."""
    return frame.rpartition("/")[2].rpartition(".")[0].removesuffix(".ome")
