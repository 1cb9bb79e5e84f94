"""The folders of Yokogawa's CellVoyager and CQ1."""

import re
from datetime import datetime
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

from fiji_bridge.formats.markup import parse_header
from fiji_bridge.formats.movies.folders.assembly import assemble, loader
from fiji_bridge.formats.movies.folders.names import Places, by_convention
from fiji_bridge.formats.movies.grid import Grid
from fiji_bridge.formats.movies.stack import Request, Stack
from fiji_bridge.formats.movies.steps import Steps, number, step_of
from fiji_bridge.formats.registry import Format
from fiji_bridge.formats.source import Source, stem_of

# The time point, field, time line, action, slice and channel. Each channel has its own action.
_NAMES = re.compile(
    r"(?P<base>.*?)(?P<p1>[A-Z]{1,2}\d\d|W\d{4})_?(?:T(?P<t>\d+))?(?P<p2>F\d+)(?:T(?P<t2>\d+))?"
    r"(?:L\d+A\d+)?Z(?P<z>\d+)C(?P<c>\d+)"
)
_BTS = "{http://www.yokogawa.co.jp/BTS/BTSSchema/1.0}"


def _folder(source: Source) -> Source:
    return Source(source.path.parent) if source.path.suffix.lower() in (".mlf", ".mrf", ".wpi") else source


def _places(source: Source) -> Places:
    """Place the images, without the camera's dark frames and shading corrections that lie among them."""
    return by_convention([name for name in source.frames if not stem_of(name).startswith(("DC_", "SC_"))], _NAMES)


def open_yokogawa(source: Source, request: Request) -> Stack:
    source = _folder(source)
    grid = Grid(((place, name) for name, place in _places(source).items()), request)

    def elements(name: str, tag: str) -> list[Element]:
        path = source.beside(grid.at({}), name)
        return list(parse_header(path.read_text("utf-8-sig")).iter(_BTS + tag)) if path else []

    records: dict[Any, Any] = {record.text: record for record in elements("MeasurementData.mlf", "MeasurementRecord")}

    def values(axis: str, key: str) -> list[str | None]:
        return [records.get(name.rpartition("/")[2], {}).get(_BTS + key) for name in grid.along(axis)]

    channel: Any = next(iter(elements("MeasurementDetail.mrf", "MeasurementChannel")), {})
    x, y = (number(channel.get(f"{_BTS}{side}PixelDimension")) for side in ("Horizontal", "Vertical"))
    stamps = [datetime.fromisoformat(time).timestamp() if time else None for time in values("t", "Time")]
    return assemble(grid, loader(source, request), request, Steps(x, y, step_of(values("z", "Z")), stamps=stamps))


def _companions(source: Source) -> list[Path]:
    return _folder(source).frame_files("MeasurementData.mlf", "MeasurementDetail.mrf")


FORMATS = (
    Format("yokogawa", (".mlf",), lambda source: bool(_places(_folder(source))), open_yokogawa, companions=_companions),
)
