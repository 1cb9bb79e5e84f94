"""Bring the table of any tool to our columns, following that tool's conventions."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from algorithms.core.calibration import Calibration
from algorithms.core.errors import InputError
from algorithms.core.notices import notify
from algorithms.core.results import Record, axes_of
from fiji_bridge.formats.tables.dialects.columns import Column, find_roles, is_usual_frame, is_whole, parse_name
from fiji_bridge.formats.tables.dialects.forks import with_branches
from fiji_bridge.formats.tables.dialects.tools import (
    IMARIS,
    IN_OUR_ORDER,
    OURS,
    RESULTS,
    TRACKMATE,
    UNKNOWN,
    Tool,
    tool_of,
)
from fiji_bridge.formats.tables.lengths import LENGTH_AXES
from fiji_bridge.formats.tables.listing import Listing, in_lower_case
from fiji_bridge.formats.tables.records import calibrated_columns
from fiji_bridge.formats.tables.request import ROLES, Request
from fiji_bridge.formats.units import calibration_from, convert, is_duration, is_length, plain_unit

_OWN = (
    *("intensity", "background", "log_nfa", "score", "snr", "quality", "label", "angle", *LENGTH_AXES),
    *("track_log_nfa", "interpolated", "split_from", "merges_into"),
)
_SEVERAL_MOVIES = re.compile(
    r"(metadata)?(movie|video|file|well|site|fov|position|series|run|c|ch|channel|condition|treatment|replicate|sample"
    r"|experiment|dataset)(name|id)?|groupnumber"
)
_MAYBE_DEPTH = re.compile(r"z?(depth|plane|slice|section|layer)(n|no|number|index)?|z(idx|index|step|stack)")


def interpret(table: pd.DataFrame, units: dict[str, str], request: Request) -> Listing:
    """Tell the tool by its columns, and follow its conventions. `units` are those that a row of the file gives."""
    table = _without_repeated_columns(table)
    columns = [parse_name(name, units.get(name, "")) for name in table]
    keys = {column.key for column in columns}
    roles = find_roles(table, columns, request.columns)
    if not {"x", "y"} <= roles.keys():
        raise InputError(f'no columns are named x and y: set columns, as in "x=A, y=B", among {", ".join(table)}')
    tool = tool_of(table, keys, roles, any(len(table) and table[name].min() >= 1 for name in _row_numbers(table)))
    if tool.name == IMARIS or (tool is UNKNOWN and not roles["x"].unit):
        roles = _with_listed_unit(table, columns, roles)
    if tool.name == IMARIS and "track" not in request.columns:  # before version 8, a track was called the parent
        roles = next(({"track": column} for column in columns if column.key == "parent"), {}) | roles

    # Beside frames, times only say when each was taken. Without frames, they stand in for them.
    time = roles.pop("t", None)
    if time and "frame" not in roles:
        _check_numbers(table, [time.name])
        counts = "t" not in request.columns and _counts_frames(table[time.name], time, tool)
        roles["frame" if counts else "t"] = time
    _check_numbers(table, [column.name for role, column in roles.items() if role != "track"])
    time_unit = next(filter(is_duration, (time.unit if time else "", tool.time_unit)), "")
    record = Record(calibration=_calibration(table, columns, roles))
    clocked = time not in roles.values() and time_unit and not record.calibration.has_time
    clock = table[time.name] if time and clocked else None
    _note_guesses(table, columns, roles, tool, request)

    ours = bool(keys & {"lognfa", "tracklognfa", "zerror"})
    derived = calibrated_columns(record) | ({f"t_{time_unit}"} if clock is not None else set())
    table = _under_role_names(_with_clusters(table, columns, roles), columns, roles, derived)
    table = table if request.position_unit else _in_one_unit(table, roles)
    z_unit = None if request.position_unit or ("z" in roles and roles["z"].unit) else tool.z_unit
    if tool.name == RESULTS and "z" not in roles and {"slice", "frame"} <= keys and not request.columns.get("frame"):
        table, z_unit = _with_slices(table, columns), "pixel"
    if "z" in table and not table["z"].any() and not (ours and roles["x"].key == "x"):
        table = table.drop(columns="z")
    if "track" in table:
        table = _with_track_numbers(table)
        if tool.branches and (step := "frame" if "frame" in table else "t") in table:
            table = with_branches(table, table[step].to_numpy(float), table[axes_of(table)].to_numpy(float))
    table, lengths = _with_own_names(table, columns, ours, trackmate=tool is TRACKMATE)
    if not {"frame", "y", "x"} <= {column.name for column in roles.values()}:
        table = in_lower_case(table, reserved=_OWN if tool.name == RESULTS else ())
    one_channel = "channel" in table and is_whole(table["channel"]) and table["channel"].nunique() == 1
    if one_channel and (tool is OURS or tool is IN_OUR_ORDER):
        record = replace(record, channel=max(0, int(table["channel"].iloc[0]) - 1))
    listing = Listing(
        table, record, roles["x"].unit or tool.unit, lengths, dict(tool.centres), z_unit, tool.first_frame
    )
    return replace(listing, time_unit=time_unit, clock=clock, kind=tool.name, ours=ours)


def _under_role_names(
    table: pd.DataFrame, columns: Sequence[Column], roles: dict[str, Column], derived: set[str]
) -> pd.DataFrame:
    """Rename the columns that play a role. Drop row numbers, and other spellings of the `derived` columns."""
    axes = {name[0] for name in derived} | {f"position{name[0]}" for name in derived if name[0] == "t"}
    taken = {column.name for column in roles.values()}
    spent = {column.name for column in columns if column.key in axes} | set(_row_numbers(table))
    table = table.drop(columns=list(spent - taken - derived))
    table = table.rename(columns={name: f"{name}_2" for name in table if name in ROLES and name not in taken})
    table = table.rename(columns={column.name: role for role, column in roles.items()})
    unnamed = [name for name in table if re.fullmatch(r"#\d+", name)]
    labelled = any(column.key == "label" for column in columns)
    return table.rename(columns={unnamed[0]: "label"}) if unnamed and not labelled else table


def _with_clusters(table: pd.DataFrame, columns: Sequence[Column], roles: dict[str, Column]) -> pd.DataFrame:
    """Number the tracks across MTrackJ's clusters, each of which numbers its own."""
    clusters = [column.name for column in columns if column.key == "cid"]
    if not clusters or "track" not in roles or roles["track"].key != "tid":
        return table
    return table.assign(**{roles["track"].name: table.groupby([*clusters, roles["track"].name], sort=False).ngroup()})


def _with_slices(table: pd.DataFrame, columns: Sequence[Column]) -> pd.DataFrame:
    """Take the slice as z, as it is in the Results of a hyperstack."""
    name = next(column.name for column in columns if column.key == "slice")
    _check_numbers(table, [name])
    return table.assign(z=table[name] - table[name].min().clip(max=1)).drop(columns=name)


def _without_repeated_columns(table: pd.DataFrame) -> pd.DataFrame:
    """Drop the copies of columns.

    pandas writes a column twice if it is in the index too, and names the copy frame.1 when it reads that.
    """
    originals = {name: re.sub(r"(?<=.)(#\d+|\.\d)$", "", name) for name in table}
    copies = [n for n, first in originals.items() if n != first and first in table and table[n].equals(table[first])]
    return table.drop(columns=copies)


def _with_listed_unit(table: pd.DataFrame, columns: Sequence[Column], roles: dict[str, Column]) -> dict[str, Column]:
    """Give the positions the unit that a column of its own holds, as in Imaris' tables."""
    name = next((column.name for column in columns if column.key in ("unit", "units")), None)
    units = [] if name is None else table[name].dropna().astype(str).unique()
    if not any(is_length(unit) or plain_unit(unit) == "pixel" for unit in units):
        return roles
    if len(set(map(plain_unit, units))) > 1:
        raise InputError(f"its positions mix units: {', '.join(units)}")
    return roles | {axis: roles[axis]._replace(unit=plain_unit(units[0])) for axis in "xyz" if axis in roles}


def _counts_frames(values: pd.Series, column: Column, tool: Tool) -> bool:
    """Return whether a column of times holds frame numbers: it says so, or it names no unit and counts in ones."""
    if column.unit or tool.time_unit:
        return (column.unit or tool.time_unit) == "frame"
    steps = np.diff(np.unique(values))
    return is_whole(values) and (not len(steps) or steps.min() == 1)


def _note_guesses(
    table: pd.DataFrame, columns: Sequence[Column], roles: dict[str, Column], tool: Tool, request: Request
) -> None:
    """Give a notice for what the columns' names leave open, or refuse where the rows show that frames were missed."""
    if tool.notice and not (request.position_unit and "position_unit" in tool.notice):
        notify(tool.notice)
    others = [column for column in columns if column.key and column.name not in {c.name for c in roles.values()}]
    if not roles.keys() & {"frame", "t"} and not request.columns.keys() & {"frame", "t"}:
        advice = 'set columns, as in "frame=NAME"'
        if "track" in roles and table[roles["track"].name].loc[lambda track: track != -1].dropna().duplicated().any():
            raise InputError(f"it has tracks, but no column is named as their frame: {advice}")
        if any(table[column.name].dtype.kind in "iuf" for column in others):
            notify(f"No column is named as the frame, so every row is in frame 0. If one holds it, {advice}.")
    if tool is UNKNOWN:
        frame = roles.get("frame")
        if frame and not is_usual_frame(frame) and "frame" not in request.columns and frame.unit != "frame":
            notify(f"The column {frame.name} is taken as the frame's number. If it is not, set columns.")
        if request.has_pixel_size and not (roles["x"].unit or request.position_unit):
            notify("The table names no unit: its positions are taken as pixels. If they are not, set position_unit.")
    for column in others:
        if _SEVERAL_MOVIES.fullmatch(column.key) and 1 < (count := table[column.name].nunique()) < len(table):
            notify(f"The column {column.name} has {count} values, but all rows are taken as one movie's channel.")
        flat = "z" not in roles and "z" not in request.columns and (tool is UNKNOWN or tool is IN_OUR_ORDER)
        if flat and _MAYBE_DEPTH.fullmatch(column.key) and table[column.name].nunique() > 1:
            notify(f'The spots are taken to lie in one plane. If not, set columns, as in "z={column.name}".')


def _check_numbers(table: pd.DataFrame, names: Sequence[str]) -> None:
    for name in names:
        if len(table) and table[name].dtype.kind not in "iuf":
            text = table[name].dropna().astype(str)
            bad = text[pd.to_numeric(text.str.replace(",", "."), errors="coerce").isna()]
            bad = bad if len(bad) else text
            raise InputError(f"line {bad.index[0]}: {name} must be a number, not {bad.iloc[0][:40]!r}")
        if not (finite := np.isfinite(table[name].to_numpy(float))).all():
            raise InputError(f"line {table.index[~finite][0]}: {name} is missing or not finite")


def _row_numbers(table: pd.DataFrame) -> list[str]:
    """Return the unnamed columns in which ImageJ, R and pandas number the rows."""
    unnamed = [name for name in table if re.fullmatch(r"#\d+|Unnamed: 0(\.\d)?", name)]
    return [
        name for name in unnamed if not len(table) or (table[name].dtype.kind in "iuf" and not (table[name] % 1).any())
    ]


def _calibration(table: pd.DataFrame, columns: Sequence[Column], roles: dict[str, Column]) -> Calibration:
    """Return the steps that a table shows by holding the same thing twice, as x and x_um, or as frames and times."""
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


def _in_one_unit(table: pd.DataFrame, roles: dict[str, Column]) -> pd.DataFrame:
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
    """Number the tracks that have names, in the order in which they come."""
    track = table["track"]
    if track.dtype.kind in "iuf" and not (track % 1 > 0).any():
        return table
    if track.dtype.kind == "O" and (numbers := pd.to_numeric(track, errors="coerce")).notna().any():
        bad = track[numbers.isna() & track.notna()]
        raise InputError(f"line {bad.index[0]}: the track must be a number, not {bad.iloc[0][:40]!r}")
    return table.assign(track=pd.factorize(track)[0], track_name=track)


def _with_own_names(
    table: pd.DataFrame, columns: Sequence[Column], ours: bool, trackmate: bool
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
