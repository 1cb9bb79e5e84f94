"""What the columns of each tool's table mean: their names, their units, and where they count from."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from algorithms.core.calibration import Calibration
from algorithms.core.errors import InputError
from algorithms.core.results import Record
from fiji_bridge.formats.tables.listing import IMAGE_UNIT, Listing, in_lower_case
from fiji_bridge.formats.tables.records import calibrated_columns
from fiji_bridge.formats.tables.trackmate_features import LENGTH_AXES
from fiji_bridge.formats.units import calibration_from, convert, is_duration, is_length, plain_unit

# Each role's spellings, without case, spaces or punctuation. The first that a table has is taken.
_ROLES = {
    **{
        a: (a, f"position{a}", f"pos{a}", f"{a}pos", f"{a}position", f"centroid{a}", f"{a}centroid", f"{a}m")
        for a in "xyz"
    },
    "frame": ("frame", "frames", "framenumber", "frameindex", "frameno", "timepoint", "slice"),
    "t": ("t", "positiont", "time"),
    "track": ("track", "trackid", "tracknumber", "particle", "particleid", "trajectory", "trajectoryid", "trackno"),
}
_OWN = (
    *("intensity", "background", "log_nfa", "score", "snr", "quality", "label", "angle", *LENGTH_AXES),
    *("track_log_nfa", "interpolated", "split_from", "merges_into"),
)
_LOCALISATION = {"sigma", "sigma1", "uncertainty", "uncertaintyxy", "bkgstd"}
_CORNER = {"y": 0.5, "x": 0.5}
_RESULTS = "Fiji's Results table"
_BRACKETED = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]")
_SUFFIXED = re.compile(r"(.*?[xyzt]|time)[ _/]+(\w+)")


class _Column(NamedTuple):
    name: str
    key: str
    unit: str  # "" if none is named


def _parse(name: str, unit: str = "") -> _Column:
    key = name.lower().partition("#")[0]
    if match := re.fullmatch(r"([xyz])(nano|pix)", key):
        key, unit = match[1], {"nano": "nm", "pix": "pixel"}[match[2]]
    elif (match := _BRACKETED.fullmatch(key)) or (
        (match := _SUFFIXED.fullmatch(key))
        and (is_length(match[2]) or is_duration(match[2]) or plain_unit(match[2]) in ("pixel", "unit"))
        and match[2].isalpha()
    ):
        key, unit = match.groups()
    return _Column(name, re.sub(r"[\W_]+", "", key), plain_unit(unit) if unit else "")


def names_positions(cells: Sequence[str]) -> bool:
    """Whether a row is a header that names an x and a y."""
    keys = {_parse(cell).key for cell in cells}
    return all(keys.intersection(_ROLES[axis]) for axis in "xy")


def interpret(table: pd.DataFrame, units: dict[str, str]) -> Listing:
    """Tell the tool by its columns, and follow its conventions."""
    columns = [_parse(name, units.get(name, "")) for name in table]
    keys = {column.key for column in columns}
    roles = {role: found[0] for role in _ROLES if (found := _candidates(columns, role))}
    time = roles.pop("t", None)
    if time and "frame" not in roles:
        roles["frame" if time.unit in ("", "frame") and time.key != "positiont" else "t"] = time
    _check_numbers(table, [column.name for role, column in roles.items() if role != "track"])
    taken = {column.name for column in roles.values()}
    listing = _conventions(table, keys, roles)
    calibration = _calibration(table, columns, roles)
    record = Record(calibration=calibration)
    derived = ("x", "y", "z") * calibration.has_space + ("t", "positiont") * calibration.has_time
    spent = {column.name for column in columns if column.key in derived} - taken - calibrated_columns(record)
    table = table.drop(columns=[name for name in table if name in spent] + _row_numbers(table))
    table = table.rename(columns={name: f"{name}_2" for name in table if name in _ROLES and name not in taken})
    table = table.rename(columns={column.name: role for role, column in roles.items()})
    if "label" not in keys and (unnamed := [name for name in table if re.fullmatch(r"#\d+", name)]):
        table = table.rename(columns={unnamed[0]: "label"})
    table = _in_one_unit(table, roles)
    if listing.kind == _RESULTS and "z" not in roles and {"slice", "frame"} <= keys:
        slices = next(column.name for column in columns if column.key == "slice")
        _check_numbers(table, [slices])
        table = table.assign(z=table[slices] - table[slices].min().clip(max=1)).drop(columns=slices)
        listing = replace(listing, z_in_slices=True)
    ours = bool(keys & {"lognfa", "tracklognfa", "zerror"})
    if "z" in table and not table["z"].any() and not (ours and roles["x"].key == "x"):
        table = table.drop(columns="z")
    if "track" in table:
        table = _with_track_numbers(table)
    table, lengths = _with_own_names(table, columns, ours, trackmate=roles["x"].key == "positionx")
    if not {"frame", "y", "x"} <= taken:
        table = in_lower_case(table, reserved=_OWN if listing.kind == _RESULTS else ())
    time_unit = time.unit if time and time.unit else "s"
    return replace(listing, table=table, record=record, lengths=lengths, time_unit=time_unit, ours=ours)


def _candidates(columns: Sequence[_Column], role: str) -> list[_Column]:
    """The columns that could play the role, best first: pixels come before calibrated units."""
    found = [column for column in columns if column.key in _ROLES[role]]
    found.sort(
        key=lambda column: (_ROLES[role].index(column.key), column.unit not in ("", "pixel"), column.name != role)
    )
    if len(found) > 1 and found[0][1:] == found[1][1:] and (found[0].name != role or "#" in found[1].name):
        raise InputError(f"it has two columns named {found[0].name}")
    return found


def _check_numbers(table: pd.DataFrame, names: Sequence[str]) -> None:
    for name in names:
        if len(table) and table[name].dtype.kind not in "iuf":
            text = table[name].dropna().astype(str)
            bad = text[pd.to_numeric(text.str.replace(",", "."), errors="coerce").isna()]
            bad = bad if len(bad) else text
            raise InputError(f"line {bad.index[0]}: {name} must be a number, not {bad.iloc[0][:40]!r}")
        if not (finite := np.isfinite(table[name].to_numpy(float))).all():
            raise InputError(f"line {table.index[~finite][0]}: {name} is missing or not finite")


def _conventions(table: pd.DataFrame, keys: set[str], roles: dict[str, _Column]) -> Listing:
    x, unit = roles["x"], roles["x"].unit
    numbered = any(table[name].min() >= 1 for name in _row_numbers(table))
    if x.key == "positionx":
        return Listing(table, unit=unit or IMAGE_UNIT, kind="TrackMate's table")
    # We keep another tool's columns when we write its table again, but put ours first, and in this order.
    if keys & {"lognfa", "tracklognfa"} or list(table)[:3] in (["frame", "y", "x"], ["frame", "z", "y"]):
        return Listing(table, unit=unit or "pixel")
    if {"npscore", "m0"} <= keys:
        return Listing(table, unit=unit or "pixel", centres=dict.fromkeys("zyx", 0.5), kind="Mosaic's table")
    if x.name.lower() == "xnano" or (x.name.endswith("]") and (unit == "nm" or keys & _LOCALISATION)):
        return Listing(table, unit=unit, centres=_CORNER, first_frame=1, kind="A localisation table")
    if not keys & {"mass", "particle", "track"} and (numbered or keys & {"slice", "xm"} or {"area", "mean"} <= keys):
        # ImageJ measures areas from a pixel's corner, and points from its centre.
        area = next((table[name] for name in table if name.lower() == "area"), None)
        corner = x.key == "xm" or (area is not None and area.dtype.kind != "O" and bool((area > 0).any()))
        return Listing(table, unit=unit or IMAGE_UNIT, centres=_CORNER if corner else {}, first_frame=1, kind=_RESULTS)
    return Listing(table, unit=unit or "pixel")


def _row_numbers(table: pd.DataFrame) -> list[str]:
    """The unnamed columns in which ImageJ, R and pandas number the rows."""
    unnamed = [name for name in table if re.fullmatch(r"#\d+|Unnamed: 0", name)]
    return [
        name for name in unnamed if not len(table) or (table[name].dtype.kind in "iuf" and not (table[name] % 1).any())
    ]


def _calibration(table: pd.DataFrame, columns: Sequence[_Column], roles: dict[str, _Column]) -> Calibration:
    """The steps that a table shows by holding the same thing twice, as x and x_um, or as frames and times."""
    steps: dict[str, float | None] = dict.fromkeys("xyzt")
    units = {"x": "um", "t": "s"}
    for column in columns:
        axis = "t" if column.key == "positiont" else column.key
        base = roles.get("frame" if axis == "t" else axis)
        if (
            axis not in steps
            or not base
            or base.unit not in ("", "pixel", "frame")
            or column.unit in ("", "pixel", "frame")
        ):
            continue
        if column != base and table[column.name].dtype.kind in "iuf" and table[base.name].any():
            counted, measured = table[base.name].to_numpy(float), table[column.name].to_numpy(float)
            largest = np.abs(counted).argmax()
            step = float(f"{measured[largest] / counted[largest]:.12g}")
            if np.isfinite(step) and np.allclose(counted * step, measured, rtol=0, atol=abs(step) / 20):
                if axis in units:
                    units[axis] = column.unit
                steps[axis] = step
    return calibration_from(steps["x"], steps["y"], steps["z"], steps["t"], units["x"], units["t"])


def _in_one_unit(table: pd.DataFrame, roles: dict[str, _Column]) -> pd.DataFrame:
    """Bring y and z to the unit of x."""
    wanted = roles["x"].unit or "pixel"
    for axis in "yz":
        if axis in roles and (unit := roles[axis].unit or "pixel") != wanted and table[axis].any():
            if not (is_length(unit) and is_length(wanted)):
                raise InputError(
                    f"its positions mix units: {roles['x'].name} is in {wanted}, {roles[axis].name} in {unit}"
                )
            table = table.assign(**{axis: table[axis] * convert(1.0, unit, wanted)})
    return table


def _with_track_numbers(table: pd.DataFrame) -> pd.DataFrame:
    """Tracks that have names are numbered as they come."""
    track = table["track"]
    if track.dtype.kind in "iuf" and not (track % 1 > 0).any():
        return table
    if track.dtype.kind == "O" and (numbers := pd.to_numeric(track, errors="coerce")).notna().any():
        bad = track[numbers.isna() & track.notna()]
        raise InputError(f"line {bad.index[0]}: the track must be a number, not {bad.iloc[0][:40]!r}")
    return table.assign(track=pd.factorize(track)[0], track_name=track)


def _with_own_names(
    table: pd.DataFrame, columns: Sequence[_Column], ours: bool, trackmate: bool
) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """Restore the spelling of our own columns, and list those that share the positions' unit."""
    spellings = {name.replace("_", ""): name for name in (_OWN if ours else ("quality", "radius", "label") * trackmate)}
    if trackmate:
        spellings |= {"id": "spot_id", "spottracklognfa": "track_log_nfa"}
    names = {c.name: spellings[c.key] for c in columns if c.key in spellings and (trackmate or not c.unit)}
    names = {old: new for new, old in {new: old for old, new in names.items() if new not in table}.items()}
    table = table.rename(columns=names)
    if ours and "interpolated" in table and table["interpolated"].dtype.kind in "iuf":
        table = table.assign(interpolated=table["interpolated"] > 0)
    return table, tuple(name for name in LENGTH_AXES if trackmate and name in table and table[name].dtype.kind in "iuf")
