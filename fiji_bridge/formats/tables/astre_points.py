"""Read the point files of ASTRE: a header of `key = value` lines, the line DATA, then one point a line."""

import math
import re

import pandas as pd

from algorithms.core.errors import InputError
from algorithms.core.results import Record
from fiji_bridge.formats.registry import Format
from fiji_bridge.formats.source import Source
from fiji_bridge.formats.tables.listing import Listing
from fiji_bridge.formats.tables.request import Request
from fiji_bridge.formats.text import find_encoding


def is_astre(source: Source) -> bool:
    return re.search(r"^\s*type\s*=\s*PointsFile", source.text, re.IGNORECASE | re.MULTILINE) is not None


def read_astre(source: Source, request: Request) -> Listing:
    """Read an ASTRE file.

    A point is frame, x, y and further values, each with an optional `tag:`. The last of those is the track.
    """
    header: dict[str, str] = {}
    points: list[list[float]] = []
    with source.path.open(encoding=find_encoding(source.path, request.encoding)) as file:
        lines = ((number, line.strip("\ufeff\x1a \t\n")) for number, line in enumerate(file, 1))
        for _, line in lines:
            if line.upper() == "DATA":
                break
            key, _, value = line.partition("=")
            header[key.strip().lower()] = value.strip()
        else:
            raise InputError("it is truncated: the line DATA is missing")
        for number, line in lines:
            if line and not line.startswith("#"):
                points.append(_point(number, line, len(points[0]) if points else None))
    extra = len(points[0]) - 3 if points else 0
    names = ["frame", "x", "y", *(f"value_{index}" for index in range(1, extra)), *["track"] * (extra > 0)]
    table = pd.DataFrame(points, columns=names, dtype=float)
    if extra and (table["track"] % 1 != 0).any():
        table = table.rename(columns={"track": f"value_{extra}"})
    nfa = {
        float(key.split(":")[1]): float(value) for key, value in header.items() if re.fullmatch(r"traj:\d+:lnfa", key)
    }
    if nfa and "track" in table:
        table["track_log_nfa"] = table["track"].map(nfa)
    shape = (int(header["height"]), int(header["width"])) if {"height", "width"} <= header.keys() else None
    return Listing(table, Record(shape=shape))


def _point(number: int, line: str, width: int | None) -> list[float]:
    try:
        values = [float(word.rpartition(":")[2]) for word in line.split()]
    except ValueError:
        values = []
    if len(values) < 3 or len(values) != (width or len(values)) or not all(map(math.isfinite, values[:3])):
        raise InputError(f"line {number} must hold {width or 'at least 3'} numbers, not {line[:60]!r}")
    return values


FORMATS = (Format("astre", (".desc",), is_astre, read_astre),)
