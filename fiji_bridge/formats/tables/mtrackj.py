"""MTrackJ's own files. They list clusters, their tracks, and each point's number, x, y, slice, frame and channel."""

import pandas as pd

from algorithms.core.errors import InputError
from fiji_bridge.formats.registry import Format
from fiji_bridge.formats.source import Source
from fiji_bridge.formats.tables.listing import Listing
from fiji_bridge.formats.tables.request import Request
from fiji_bridge.formats.text import find_encoding


def read_mtrackj(source: Source, request: Request) -> Listing:
    """Read an .mdf file.

    Each cluster numbers its tracks from 1, so where there are several the tracks are numbered as they come.
    """
    text = source.path.read_text(find_encoding(source.path, request.encoding))
    if "End of MTrackJ Data File" not in text:
        raise InputError("it is truncated: its last line is missing")
    within = {"Cluster": 1, "Track": 1}
    points, offset = [], [0.0] * 4
    for kind, *values in filter(None, map(str.split, text.splitlines())):
        if kind in within:
            within[kind] = int(values[0])
        elif kind == "Offset":
            offset = [*map(float, values), *offset][:4]
        elif kind == "Point":
            points.append([*(float(v) + by for v, by in zip(values[1:5], offset, strict=True)), *within.values()])
    table = pd.DataFrame(points, columns=["x", "y", "z", "frame", "cluster", "track"])
    if table["cluster"].nunique() > 1:
        table["track"] = table.groupby(["cluster", "track"], sort=False).ngroup()
    table = table.assign(z=table["z"] - 1, frame=table["frame"] - 1)
    return Listing(table if table["z"].any() else table.drop(columns="z"))


FORMATS = (Format("mtrackj", (".mdf",), lambda source: source.text.startswith("MTrackJ "), read_mtrackj),)
