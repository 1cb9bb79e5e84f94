"""The terminal's commands that start or set up Fiji. No other command loads Java."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from algorithms.core.progress import Progress


def _path(text: str | None) -> Path | None:
    return Path(text) if text else None


def fiji(values: Mapping[str, Any], progress: Progress) -> None:
    from fiji_bridge.imagej.launch import open_fiji

    open_fiji(_path(values["movie"]), _path(values["fiji"]))


def macro(values: Mapping[str, Any], progress: Progress) -> None:
    from fiji_bridge.imagej.launch import run_macro

    run_macro(Path(values["file"]), values["arg"], _path(values["fiji"]))


def install(values: Mapping[str, Any], progress: Progress) -> str:
    from fiji_bridge.server import install as plugin

    return (plugin.remove if values["remove"] else plugin.install)(Path(values["fiji_folder"]))
