"""The conventions of each tool's tables, and the evidence by which a table is known as that tool's."""

from collections.abc import Mapping, Set
from dataclasses import dataclass, field

import pandas as pd

from fiji_bridge.formats.tables.dialects.columns import Column
from fiji_bridge.formats.tables.listing import IMAGE_UNIT

_CORNER = {"y": 0.5, "x": 0.5}
_SPOT_ON = {"frame", "t", "trajectory", "x", "y"}
_LOCALISATION = {"sigma", "sigma1", "uncertainty", "uncertaintyxy", "bkgstd"}
# What Analyze > Set Measurements can add to ImageJ's Results.
_IMAGEJ = {
    *("area", "mean", "stddev", "mode", "min", "max", "xm", "ym", "perim", "bx", "by", "width", "height", "major"),
    *("minor", "angle", "circ", "feret", "feretx", "ferety", "feretangle", "minferet", "intden", "rawintden", "ar"),
    *("median", "skew", "kurt", "round", "solidity", "minthr", "maxthr", "length", "counter", "count", "ch"),
    *("", "x", "y", "label", "slice", "frame"),
}


@dataclass(frozen=True)
class Tool:
    """How a tool's numbers are meant."""

    name: str = "The table"
    unit: str = "pixel"  # of positions whose column names none
    centres: Mapping[str, float] = field(default_factory=dict)  # of the first pixel, where not at 0
    first_frame: int | None = 0  # None where it is not known
    time_unit: str = ""  # of a column of times that names none. "frame" if it counts frames
    z_unit: str | None = None  # where it differs from that of y and x
    branches: bool = False  # whether a track that splits keeps one number
    notice: str = ""


UNKNOWN = Tool(first_frame=None)
OURS = Tool()
IN_OUR_ORDER = Tool(first_frame=None)  # ours, or any script's
TRACKMATE = Tool("TrackMate's table", IMAGE_UNIT, branches=True)
RESULTS = "Fiji's Results table"
IMARIS = "Imaris' table"


def tool_of(table: pd.DataFrame, keys: Set[str], roles: Mapping[str, Column], numbered: bool) -> Tool:
    """Return the tool that wrote a table with these columns.

    `numbered` says that an unnamed column counts its rows from 1.
    """
    x = roles["x"]
    if x.key == "positionx" and len(keys & {"unit", "category", "collection", "birth", "timeindex"}) >= 2:
        notice = "Imaris measures from the origin in Image Properties, which is taken to be the image's corner."
        return Tool(IMARIS, IMAGE_UNIT, dict.fromkeys("zyx", 0.5), 1, "frame", branches=True, notice=notice)
    if x.key == "positionx" and "_" in x.name and keys & {"id", "label", "trackid", "quality", "positiont", "radius"}:
        return TRACKMATE
    # We keep another tool's columns when we write its table again, but put ours first, and in this order.
    if keys & {"lognfa", "tracklognfa"}:
        return OURS
    if list(table)[:3] in (["frame", "y", "x"], ["frame", "z", "y"]):
        return IN_OUR_ORDER
    if {"npscore", "m0"} <= keys:
        return Tool("Mosaic's table", centres=dict.fromkeys("zyx", 0.5))
    if {"trackn", "slicen"} <= keys or ("slicen" in keys and "pixelvalue" in keys):
        return Tool("Manual Tracking's table", first_frame=1)
    if {"photons", "lpx", "lpy"} <= keys:
        return Tool("Picasso's table", z_unit="nm")
    if "imagenumber" in keys and "objectnumber" in keys:
        notice = "CellProfiler's images are taken as the frames of one movie."
        return Tool("CellProfiler's table", first_frame=1, branches=True, notice=notice)
    if keys >= _SPOT_ON and not x.unit and {"t", "frame"} <= roles.keys():
        if keys - {""} == _SPOT_ON and not (len(table) and table[roles["t"].name].equals(table[roles["frame"].name])):
            notice = "The columns are Spot-On's, and are taken to be in um and s. If they are not, set position_unit."
            return Tool("Spot-On's table", "um", time_unit="s", notice=notice)
        return Tool(notice="The positions are taken as pixels. If they are in um, as for Spot-On, set position_unit.")
    if x.name.lower() == "xnano" or (x.name.endswith("]") and (keys & _LOCALISATION or _is_bare_nm(x, keys))):
        return Tool("A localisation table", centres=_CORNER, first_frame=1)
    if "track" not in roles and _is_results(x, keys, numbered):
        # ImageJ measures areas from a pixel's corner, and points from its centre.
        area = next((table[name] for name in table if name.lower() == "area"), None)
        corner = x.key == "xm" or (area is not None and area.dtype.kind != "O" and bool((area > 0).any()))
        return Tool(RESULTS, IMAGE_UNIT, _CORNER if corner else {}, 1)
    if {"mass", "ecc"} <= keys or {"mass", "particle"} <= keys or x.key.startswith("axis"):  # trackpy and napari
        return Tool(time_unit="frame")
    return UNKNOWN


def _is_results(x: Column, keys: Set[str], numbered: bool) -> bool:
    """Return whether it has two signs of ImageJ's Results, or one and no column that ImageJ does not write.

    The signs are its numbered rows and its measurements. Lower case, or a name that any tool might use, is none.
    """
    measured = keys & _IMAGEJ - {"", "x", "y", "label", "frame", "width", "height", "length", "angle", "count"}
    capitals = x.name.isupper()
    if x.key not in ("x", "xm"):
        return False
    if keys <= _IMAGEJ and (measured & {"slice", "xm", "mean"} or (numbered and (capitals or measured))):
        return True
    return capitals and len(measured) + numbered >= 2


def _is_bare_nm(x: Column, keys: Set[str]) -> bool:
    """Return whether it is ThunderSTORM's table with the measurements left out."""
    return x.name.lower() == "x [nm]" and keys <= {"id", "frame", "x", "y", "z", "intensity", "offset"}
