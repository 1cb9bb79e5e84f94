"""The folders that Harmony exports from an Operetta or Opera Phenix."""

import re
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

from fiji_bridge.formats.markup import scan
from fiji_bridge.formats.movies.folders.assembly import assemble, loader
from fiji_bridge.formats.movies.folders.names import by_convention
from fiji_bridge.formats.movies.grid import Grid
from fiji_bridge.formats.movies.stack import Request, Stack
from fiji_bridge.formats.movies.steps import Steps, number, step_of
from fiji_bridge.formats.registry import Format
from fiji_bridge.formats.source import Source
from fiji_bridge.formats.units import converted

_INDEX = "Index*.xml"
_NAMES = re.compile(r"(?P<p>r\d+c\d+f\d+)p(?P<z>\d+)-ch(?P<c>\d+)(?:sk(?P<t>\d+)fk(?P<t2>\d+)fl\d+|t(?P<t3>\d+))")


def _folder(source: Source) -> Source:
    return Source(source.path.parent) if b"<EvaluationInputData" in source.start else source


def open_operetta(source: Source, request: Request) -> Stack:
    source = _folder(source)
    grid = Grid(((place, name) for name, place in by_convention(source.frames, _NAMES).items()), request)
    index = source.beside(grid.at({}), _INDEX)
    wanted = {name.rpartition("/")[2] for axis in "tcz" for name in grid.along(axis)}
    records = _records(index, wanted) if index else {}

    def values(axis: str, key: str) -> list[Any]:
        return [records.get(name.rpartition("/")[2], {}).get(key) for name in grid.along(axis)]

    x, y = (converted(number(values("c", f"ImageResolution{axis}")[0]), "m", "um") for axis in "XY")
    z = converted(step_of(values("z", "PositionZ")), "m", "um")
    stamps = [datetime.fromisoformat(time).timestamp() if time else None for time in values("t", "AbsTime")]
    stack = assemble(grid, loader(source, request), request, Steps(x, y, z, stamps=stamps))
    return replace(stack, channels=values("c", "ChannelName"))


def _records(index: Path, wanted: set[str]) -> dict[str, dict[str, str]]:
    """Return what the index says of the wanted files. Since Harmony 6, what a channel's files share is listed once."""
    records: dict[str, dict[str, str]] = {}
    channels: dict[str, dict[str, str]] = {}
    fields: dict[str, str] = {}

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal fields
        if tag == "Image":
            fields = {}
        elif tag == "Entry":
            fields = channels.setdefault(attributes.get("ChannelID", ""), {})

    def end(tag: str, text: list[str]) -> None:
        fields[tag] = "".join(text).strip()
        if tag == "Image" and fields.get("URL") in wanted:
            records[fields["URL"]] = dict(fields)

    scan(index, "utf-8-sig", start, end)
    return {name: channels.get(record.get("ChannelID", ""), {}) | record for name, record in records.items()}


def _companions(source: Source) -> list[Path]:
    return _folder(source).frame_files(_INDEX)


FORMATS = (
    Format(
        "operetta",
        sniff=lambda source: bool(by_convention(_folder(source).frames, _NAMES)),
        read=open_operetta,
        companions=_companions,
    ),
)
