"""`contrario doctor`: what a bug report needs. It starts no JVM, downloads nothing and changes nothing."""

import os
import platform
import re
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterator, Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

from algorithms.core.errors import one_line
from algorithms.core.progress import Progress
from algorithms.version import __version__

_VARIABLES = ("CONTRARIO_", "NUMBA_", "JAVA_HOME", "PYTHONPATH")


def doctor(values: Mapping[str, Any], progress: Progress) -> str:
    sections: dict[str, Callable[[], Iterator[str]]] = {
        "Contrario": _contrario,
        "Python": _python,
        "System": _system,
        "Libraries": _libraries,
        "Java": _java,
        "Fiji": _fiji,
        "Cache": _cache,
        "Variables": _variables,
    }
    indent = "\n" + " " * 11
    return "\n".join(f"{title + ':':<11}{indent.join(_lines(section))}" for title, section in sections.items())


def _lines(section: Callable[[], Iterator[str]]) -> Iterator[str]:
    """Yield a section's lines, or its error: a broken part must not end the report."""
    try:
        yield from section()
    except Exception as error:
        yield f"FAILED: {one_line(error)}"


def _contrario() -> Iterator[str]:
    yield f"{__version__} in {Path(__file__).parents[3]}"


def _python() -> Iterator[str]:
    yield f"{platform.python_version()} at {sys.executable}"


def _system() -> Iterator[str]:
    yield f"{platform.platform()}, {platform.machine()}, {os.cpu_count()} cores"


def _libraries() -> Iterator[str]:
    names = {re.split(r"[^\w.-]", line)[0] for line in metadata.requires("contrario") or ()} | {"llvmlite"}
    missing = []
    for name in sorted(names, key=str.lower):
        try:
            yield f"{name} {metadata.version(name)}"
        except metadata.PackageNotFoundError:
            missing.append(name)
    if missing:
        yield f"not installed: {', '.join(missing)}"


def _java() -> Iterator[str]:
    java = shutil.which("java", path=Path(os.environ["JAVA_HOME"], "bin")) if os.environ.get("JAVA_HOME") else None
    if java := java or shutil.which("java"):
        said = subprocess.run([java, "-version"], capture_output=True, text=True, errors="replace", timeout=30).stderr
        yield f"{next((line for line in said.splitlines() if ' version ' in line), said.strip())} at {java}"
    else:
        yield "none in JAVA_HOME or on the path"


def _fiji() -> Iterator[str]:
    from fiji_bridge.imagej import gateway
    from fiji_bridge.server.install import describe

    if (folder := gateway.find_fiji(None)) is None:
        yield f"none found; set {gateway.FOLDER_VARIABLE} to its folder"
        return
    yield str(folder)
    yield ", ".join(sorted(jar.stem for jar in gateway.main_jars(folder)))
    needed = gateway.needed_java(folder)
    yield f"needs Java {needed}; its own: {gateway.bundled_java(folder, needed) or 'none that is recent enough'}"
    yield f"plugin: {describe(folder)}"


def _cache() -> Iterator[str]:
    from algorithms.core.kernels.cache import cache_folders

    for folder in cache_folders():
        sizes = [file.stat().st_size for file in folder.glob("*.nbc")]
        writable = os.access(next(path for path in (folder, *folder.parents) if path.exists()), os.W_OK)
        state = f"{len(sizes)} compiled kernels, {sum(sizes) / 1e6:.1f} MB" if sizes else "empty"
        yield f"{folder}: {state}, {'writable' if writable else 'read-only'}"


def _variables() -> Iterator[str]:
    yield from [f"{name}={value}" for name, value in os.environ.items() if name.startswith(_VARIABLES)] or ["none set"]
