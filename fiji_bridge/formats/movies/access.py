"""Ways to read planes from any thread: through a library's open file, or straight from the disk."""

import threading
import weakref
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from algorithms.core.errors import InputError


class SharedFile:
    """An open file that threads use in turn. It is closed when its movie is dropped."""

    def __init__(self, file: Any) -> None:
        self.file, self._lock = file, threading.Lock()
        weakref.finalize(self, file.close)

    @contextmanager
    def alone(self) -> Iterator[Any]:
        with self._lock:
            yield self.file


def raw_plane(path: Path, offset: int, shape: Sequence[int], dtype: DTypeLike) -> NDArray[Any]:
    """Read uncompressed pixels. Unlike a memory map, this keeps nothing that was read before."""
    pixels = np.empty(shape, dtype)
    with path.open("rb") as file:
        file.seek(offset)
        count = file.readinto(pixels.view("u1").data)
    if count < pixels.nbytes:
        raise InputError(f"it is truncated: it has only {path.stat().st_size:,} bytes")
    return pixels
