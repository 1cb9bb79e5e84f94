"""Micro-Manager's folders of one file a plane, with their metadata.txt."""

import json
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from fiji_bridge.formats.movies.folders.assembly import assemble, loader
from fiji_bridge.formats.movies.folders.names import Places, by_convention
from fiji_bridge.formats.movies.grid import Grid
from fiji_bridge.formats.movies.stack import Request, Stack
from fiji_bridge.formats.movies.steps import number
from fiji_bridge.formats.movies.tiff.metadata import micromanager_steps
from fiji_bridge.formats.registry import Format
from fiji_bridge.formats.source import Source
from fiji_bridge.formats.units import converted

_NAMES = (
    re.compile(r"img_(?P<t>\d{9})_(?P<c>.*)_(?P<z>\d{3,})"),  # 1.4
    re.compile(r"img_channel(?P<c>\d+)_position(?P<p>\d+)_time(?P<t>\d+)_z(?P<z>\d+)"),  # 2.0
)
_PLANE = re.compile(r'"(?:FrameKey-|Metadata-[^"]*_time)(\d+)[^"]*"\s*:')


def _places(source: Source) -> Places:
    return next(filter(None, (by_convention(source.frames, names) for names in _NAMES)), {})


def open_micromanager(source: Source, request: Request) -> Stack:
    places = _places(source)
    index = source.beside(next(iter(places)), "metadata.txt")
    summary = _summary(index.read_text("utf-8", "replace")) if index else {}
    names = [str(name) for name in summary.get("ChNames", ())]
    grid = Grid(((place, name) for name, place in places.items()), request, names)
    own = source.beside(grid.at({}), "metadata.txt")
    stamps = _stamps(own.read_text("utf-8", "replace")) if own else {}
    steps = replace(micromanager_steps(summary), stamps=[stamps.get(time[-1]) for time in grid.times])
    stack = assemble(grid, loader(source, request), request, steps)
    return stack if stack.channels else replace(stack, channels=names)


def _summary(text: str) -> dict[str, Any]:
    """Parse the summary alone. The file as a whole is not JSON if the acquisition was cut off."""
    try:
        return dict(json.JSONDecoder().raw_decode(text, text.index("{", text.index('"Summary"')))[0])
    except ValueError:
        return {}


def _stamps(text: str) -> dict[int, float | None]:
    """Return the time of each frame's first plane."""
    parts = _PLANE.split(text)
    stamps: dict[int, float | None] = {}
    for frame, tags in zip(parts[1::2], parts[2::2], strict=True):
        if match := re.search(r'"ElapsedTime-ms"\s*:\s*"?([-+.\deE]+)', tags):
            stamps.setdefault(int(frame), converted(number(match[1]), "ms", "s"))
    return stamps


def _companions(source: Source) -> list[Path]:
    return source.frame_files("metadata.txt")


FORMATS = (
    Format("micromanager", sniff=lambda source: bool(_places(source)), read=open_micromanager, companions=_companions),
)
