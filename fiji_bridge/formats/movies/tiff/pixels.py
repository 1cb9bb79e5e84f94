"""Read the pixels of a TIFF's pages, from any thread and with no file held open."""

import functools
import io
import math
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray
from tifffile import FileHandle, TiffFile, TiffPageSeries

from algorithms.core.errors import InputError
from fiji_bridge.formats.movies.access import raw_plane
from fiji_bridge.formats.movies.stack import Stack
from fiji_bridge.formats.movies.tiff.checks import (
    tifffile_log,
)

SIGNATURES = (b"II", b"MM")
_PageReader = Callable[[int], NDArray[Any]]


def contiguous_reader(series: TiffPageSeries) -> _PageReader:
    """Return a reader of pages that follow one another. It needs no index, which an ImageJ file over 4 GB lacks."""
    handle, start = series.keyframe.parent.filehandle, series.dataoffset or 0
    dtype, count = series.dtype.newbyteorder(series.keyframe.parent.byteorder), series.keyframe.size
    _check_end(start + series.nbytes, handle)
    lock, path = threading.Lock(), Path(handle.path) if handle.is_file else None

    def read(page: int) -> NDArray[Any]:
        if path:
            return raw_plane(path, start + page * count * dtype.itemsize, (count,), dtype)
        with lock, _reopened(handle):
            handle.seek(start + page * count * dtype.itemsize)
            return handle.read_array(dtype, count)

    return read


def page_reader(pages: Sequence[Any]) -> _PageReader:
    """Return a reader of pages that may lie anywhere, be compressed, or be in other files."""
    for page in filter(None, pages):
        _check_end(max(map(sum, zip(page.dataoffsets, page.databytecounts, strict=True))), page.parent.filehandle)
        if page.keyframe.compression == 1 and 8 * sum(page.databytecounts) < page.size * page.keyframe.bitspersample:
            raise InputError(f"it is damaged: its header claims planes of {page.shape}, but holds fewer pixels")
    lock = threading.Lock()

    @functools.cache
    def path_of(tif: TiffFile) -> Path | None:
        return Path(tif.filehandle.path) if tif.filehandle.is_file else None

    def read(page: int) -> NDArray[Any]:
        key, offsets = pages[page].keyframe, pages[page].dataoffsets
        if key.is_final and len(offsets) == 1 and (path := path_of(pages[page].parent)):
            return raw_plane(path, offsets[0], key.shape, key.dtype.newbyteorder(key.parent.byteorder))
        with lock, _reopened(pages[page].parent.filehandle):
            return pages[page].asarray(maxworkers=1)

    return read


class SinglePages:
    """Reads many TIFF files that each hold one plane like a model's, without the headers of the dialects."""

    def __init__(self) -> None:
        self._last: tuple[bytes, bytes, np.dtype[Any], tuple[int, ...]] | None = None  # what surrounds its pixels

    def read(self, file: Path | IO[bytes], model: Stack) -> NDArray[Any] | None:
        """Return the file's pixels, or None if it is not such a file."""
        content = file.read_bytes() if isinstance(file, Path) else file.read()
        shape = tuple(model.sizes.values())
        # A file that differs from the last only in its pixels need not be parsed, which takes ten times as long.
        if last := self._last:
            head, tail, dtype, _ = last
            size = len(head) + math.prod(shape) * dtype.itemsize + len(tail)
            alike = (last[3], dtype.newbyteorder("=")) == (shape, model.dtype) and len(content) == size
            if alike and content.startswith(head) and content.endswith(tail):
                return np.frombuffer(content, dtype, math.prod(shape), len(head)).reshape(shape)
        if not content.startswith(SIGNATURES):
            return None
        with suppress(ValueError, IndexError), tifffile_log() as logged, TiffFile(io.BytesIO(content)) as tif:
            page = tif.pages.first
            start, end = page.dataoffsets[0], page.dataoffsets[-1] + page.databytecounts[-1]
            single = not tif.pages.is_multipage and not page.is_stk
            if (page.shape, page.dtype) == (shape, model.dtype) and end <= len(content) and single and not logged:
                if page.is_final and end - start == page.nbytes:
                    self._last = content[:start], content[end:], model.dtype.newbyteorder(tif.byteorder), shape
                return page.asarray(maxworkers=1)
        return None


def _check_end(end: int, handle: FileHandle) -> None:
    if end > handle.size:
        raise InputError(f"it is truncated: its pixels run to byte {end:,}, but it has only {handle.size:,}")


@contextmanager
def _reopened(handle: FileHandle) -> Iterator[None]:
    handle.open()
    try:
        yield
    finally:
        handle.close()
