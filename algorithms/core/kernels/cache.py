"""Compiled kernels on disk. A file is named by a digest of all that made it, so any processes can share a folder."""

import pickle
import sys
import time
import uuid
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import config, serialize
from numba.core.compiler import CompileResult
from platformdirs import user_cache_path

from algorithms.core.kernels.fingerprint import describe_type, digest, fingerprint
from algorithms.core.progress import notices

_OUTDATED_SECONDS = 30 * 24 * 3600  # another environment may still use what this one has replaced


def cache_folders() -> list[Path]:
    """Return the folders in which kernels are looked for. They are saved in the first that can be written."""
    if config.CACHE_DIR:
        return [Path(config.CACHE_DIR) / "contrario"]
    beside = Path(__file__).parents[2] / "__pycache__"
    return [beside / "kernels", user_cache_path("contrario", appauthor=False) / "kernels"]


class KernelCache:
    """The files of one kernel: one for each set of argument types and each kind of processor."""

    def __init__(self, kernel: Any) -> None:
        function = kernel.py_func
        self._name = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"
        versions = sys.version_info[:2], numba.__version__, llvmlite.__version__, np.__version__, _own_source()
        source = digest(fingerprint(kernel), function.__module__, versions, config.BOUNDSCHECK, int(config.OPT))
        self._stem = f"{self._name}-{source}"

    def _file_name(self, signature: Any, codegen: Any) -> str:
        return f"{self._stem}-{digest([describe_type(kind) for kind in signature], codegen.magic_tuple())}.nbc"

    def load(self, signature: Any, context: Any) -> CompileResult | None:
        name = self._file_name(signature, context.codegen())
        for folder in cache_folders():
            with suppress(Exception):  # a file that is missing or damaged in any way is made anew
                return CompileResult._rebuild(context, *pickle.loads((folder / name).read_bytes()))
        return None

    def save(self, signature: Any, compiled: CompileResult) -> None:
        if compiled.library.has_dynamic_globals:  # it holds addresses of this process
            return
        name, content = self._file_name(signature, compiled.codegen), serialize.dumps(compiled._reduce())
        for folder in cache_folders():
            with suppress(OSError):
                _write(folder / name, content)
                self._remove_outdated(folder)
                return
        _say_that_nothing_is_kept()

    def _remove_outdated(self, folder: Path) -> None:
        for path in folder.glob(f"{self._name}-*"):
            with suppress(OSError):
                if not path.name.startswith(self._stem) and time.time() - path.stat().st_mtime > _OUTDATED_SECONDS:
                    path.unlink()


@cache
def _own_source() -> str:
    """Return a digest of the compiler's source, since how kernels are compiled is part of what makes them."""
    return digest(
        [Path(__file__).with_name(name).read_bytes() for name in ("compiler.py", "decorator.py", "vectors.py")]
    )


def _write(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(f".{uuid.uuid4().hex[:8]}")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


@cache
def _say_that_nothing_is_kept() -> None:
    notices.warning("No cache folder can be written, so every run compiles. Set NUMBA_CACHE_DIR to avoid that.")
