"""Tell from the columns' names which hold the positions, the frames or times, and the tracks."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from algorithms.core.errors import InputError
from algorithms.core.notices import notify
from fiji_bridge.formats.units import is_duration, is_length, plain_unit

_AXIS = "{0} position{0} pos{0} {0}pos {0}position centroid{0} {0}centroid {0}m cent(er|re){0} {0}cent(er|re) "
_AXIS += "{0}coord(inate)? coord(inate)?{0} .*locationcenter{0} .*areashapecenter{0}"
# Each role's spellings, without case, spaces or punctuation. The first that a table has is taken.
_SPELLINGS = {
    **{axis: _AXIS.format(axis).split() for axis in "xyz"},
    "frame": ["frame", "frames", "frame(number|index|no|nr|num|idx|id|ix|n)", "time(index|point|frame|step)"],
    "t": ["t", "positiont", "time", "timestamp|elapsedtime", "birth"],
    "track": [
        *("track", "trackid", "tracknumber", "particle", "particleid", "trajectory", "trajectoryid"),
        *("(track|traj|trajectory)(no?|nr|num|number|idx?|index)?", "tid", r".*trackobjectslabel\d*"),
    ],
}
_MAYBE_FRAME = re.compile(r"slice(n|no|number)?|(image|img)(number|no|id|index)?|(first|start)frame|fr?|tp|step")
_BRACKETED = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]")
_SUFFIXED = re.compile(r"(.*?[xyzt]|time)[ _/]+(\w+)")


class Column(NamedTuple):
    name: str
    key: str  # in lower case, without its unit, spaces or punctuation
    unit: str  # "" if none is named


def parse_name(name: str, unit: str = "") -> Column:
    key = re.sub(r"#\d+$", "", name.lower())
    if match := re.fullmatch("([xyz])(?: in )?(nano|pix|px|[nu\u00b5\u03bc]m)", key):
        key, unit = match[1], {"nano": "nm", "pix": "pixel"}.get(match[2], match[2])
    elif (match := _BRACKETED.fullmatch(key)) or (
        (match := _SUFFIXED.fullmatch(key))
        and (is_length(match[2]) or is_duration(match[2]) or plain_unit(match[2]) in ("pixel", "unit"))
        and match[2].isalpha()
    ):
        key, unit = match.groups()
    key = re.sub(r"(?<=[ _]n)[^ -~]+$", "", key)  # the degree sign of "Slice n", in any code page
    return Column(name, re.sub(r"[\W_]+", "", key), plain_unit(unit) if unit else "")


def is_header(cells: Sequence[str], stated: Mapping[str, str]) -> bool:
    """Return whether a row names an x and a y."""
    columns = [parse_name(cell) for cell in cells]
    numbered = _numbered_axes(columns)
    return all(
        _named(columns, stated[axis]) if stated.get(axis) else numbered or _spelt(columns, axis) for axis in "xy"
    )


def find_roles(table: pd.DataFrame, columns: Sequence[Column], stated: Mapping[str, str]) -> dict[str, Column]:
    """Return the column for each of x, y, z, frame, t and track that the table has. `stated` names some outright."""
    roles: dict[str, Column] = {}
    for role, name in stated.items():
        if name and not (found := _named(columns, name)):
            raise InputError(f"it has no column {name}: its columns are {', '.join(map(str, table))}")
        roles |= {role: found[0]} if name else {}
    free = [column for column in columns if column not in roles.values()]
    # Coordinates in pixels count before copies of them in a unit of length.
    numbered = not {"x", "y"} & stated.keys() and all(is_length(column.unit) for column in _spelt(free, "x"))
    axes = _numbered_axes(free) if numbered else []
    for role in ("frame", "t", "track", *"xyz" * (not axes)):
        if role not in stated and not (role == "frame" and "t" in roles) and (found := _spelt(free, role)):
            if len(found) > 1 and _rank(found[0], role)[:2] == _rank(found[1], role)[:2]:
                _check_distinct(found[0], found[1], role)
            roles[role] = found[0]
    if axes:
        roles = _by_number(table, axes, roles, stated) | roles
    if "frame" in roles and is_duration(roles["frame"].unit) and "t" not in roles:
        roles["t"] = roles.pop("frame")
    if not {"frame", "t"} & (roles.keys() | stated.keys()):
        roles |= _likely_frame(table, [column for column in free if column not in roles.values()])
    return roles


def is_whole(values: pd.Series) -> bool:
    return values.dtype.kind in "iuf" and bool((np.isfinite(values) & (values % 1 == 0)).all())


def _named(columns: Sequence[Column], name: str) -> list[Column]:
    exact = [column for column in columns if column.name == name]
    return exact or [column for column in columns if column.name.lower() == name.lower()]


def _rank(column: Column, role: str) -> tuple[int, bool, bool]:
    """Rank a column for a role.

    Lower is better, and pixels come before calibrated units. A first value of -1 means no match.
    """
    spellings = (n for n, spelling in enumerate(_SPELLINGS[role]) if re.fullmatch(spelling, column.key))
    return next(spellings, -1), column.unit not in ("", "pixel", "frame"), column.name != role


def _spelt(columns: Sequence[Column], role: str) -> list[Column]:
    return sorted((column for column in columns if _rank(column, role)[0] >= 0), key=lambda column: _rank(column, role))


def _check_distinct(first: Column, second: Column, role: str) -> None:
    if second.name.startswith(f"{first.name}#"):
        raise InputError(f"it has two columns named {first.name}, and they differ")
    if first.name != role and (first.unit == second.unit or first.key != second.key):
        raise InputError(
            f'both {first.name} and {second.name} could be {role}: set columns, as in "{role}={first.name}"'
        )


def _numbered_axes(columns: Sequence[Column]) -> list[Column]:
    """Return the columns in which napari and scikit-image list a point's coordinates, in array order."""
    for stem in ("axis", "centroidweighted", "weightedcentroid", "centroid"):
        found = sorted((column for column in columns if re.fullmatch(rf"{stem}\d", column.key)), key=lambda c: c.key)
        if len(found) >= 2:
            return found
    return []


def _by_number(
    table: pd.DataFrame, axes: Sequence[Column], known: Mapping[str, Column], stated: Mapping[str, str]
) -> dict[str, Column]:
    if "shape-type" in table:
        raise InputError("it lists napari's shapes, not points")
    free = [role for role in ("frame", "z") if role not in known and role not in stated]
    if axes[0].key != "axis0" or ("t" in known and not known["t"].unit):
        free = [role for role in free if role != "frame"]
    leading = axes[:-2]
    if len(leading) > len(free):
        raise InputError(f'its points have {len(axes)} coordinates: set columns, as in "frame={axes[0].name}"')
    if len(leading) == 1 and len(free) == 2:
        free = ["frame" if is_whole(table[leading[0].name]) else "z"]
        notify(f"The first of the points' three coordinates is taken as {free[0]}. If it is not, set columns.")
    return dict(zip(free, leading, strict=False)) | {"y": axes[-2], "x": axes[-1]}


def _likely_frame(table: pd.DataFrame, columns: Sequence[Column]) -> dict[str, Column]:
    """Return the only column whose name hints at frames. A count of frames, or a rate, is none."""
    counts = re.compile(r"frames|^(n|num|number|total)frame|rate|interval|last|end")
    hinted = [c for c in columns if _MAYBE_FRAME.fullmatch(c.key) or ("frame" in c.key and not counts.search(c.key))]
    hinted = [column for column in hinted if is_whole(table[column.name])]
    varying = [column for column in hinted if table[column.name].nunique() > 1] or hinted[:1]
    if len({table[column.name].rank().to_numpy().tobytes() for column in varying}) > 1:
        first, second = (column.name for column in varying[:2])
        raise InputError(f'both {first} and {second} could be the frame: set columns, as in "frame={first}"')
    return {"frame": varying[0]} if varying else {}


def is_usual_frame(column: Column) -> bool:
    """Return whether the column's name can only mean the frame."""
    return _rank(column, "frame")[0] >= 0
