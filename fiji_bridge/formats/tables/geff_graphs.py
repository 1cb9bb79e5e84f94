"""Write and read GEFF, the graph exchange format of napari's and Fiji's trackers, through the `geff` extra."""

import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from algorithms.core.errors import InputError
from algorithms.core.results import Record, axes_of, record_of
from fiji_bridge.formats.faults import import_extra
from fiji_bridge.formats.registry import Format
from fiji_bridge.formats.source import Source
from fiji_bridge.formats.tables.lineage import Edges, edges_of, tracks_of
from fiji_bridge.formats.tables.listing import Listing
from fiji_bridge.formats.tables.records import find_record, record_from, record_line
from fiji_bridge.formats.tables.request import Output, Request
from fiji_bridge.formats.units import calibration_from, plain_unit

_UNITS = {"um": "micrometer", "nm": "nanometer", "mm": "millimeter", "cm": "centimeter", "m": "meter"}
_UNITS |= {"s": "second", "ms": "millisecond", "us": "microsecond", "min": "minute", "h": "hour"}


def write_geff(table: pd.DataFrame, path: Path, output: Output) -> None:
    """Write one node a row, with every column as a property.

    Positions are in pixels, and the axes carry their scale.
    """
    geff, spec = import_extra("geff", "geff"), import_extra("geff_spec", "geff")
    record, edges = record_of(table), edges_of(table)
    calibration = record.calibration

    def axis(name: str, kind: str, unit: str, step: float, scaled: str) -> Any:
        scale = {"scale": step, "scaled_unit": _UNITS[plain_unit(scaled)]} if plain_unit(scaled) in _UNITS else {}
        return spec.Axis(name=name, type=kind, unit=unit, **scale)

    axes = [axis("frame", "time", "frame", calibration.t, calibration.time_unit)]
    axes += [
        axis(name, "space", "pixel", getattr(calibration, name), calibration.space_unit) for name in axes_of(table)
    ]
    keys = {re.sub(r"[^\w ()\[\]-]", "_", name): name for name in table}  # each becomes a folder's name
    if len(keys) < table.shape[1] or "" in keys:
        raise InputError("for GEFF, the columns' names must differ by more than their punctuation")
    extra = {"contrario": record_line(record, columns=keys)}
    metadata = geff.GeffMetadata(directed=True, axes=axes, node_props_metadata={}, edge_props_metadata={}, extra=extra)
    import_extra("geff.core_io", "geff").write_arrays(
        path,
        np.arange(len(table), dtype=np.uint64),
        {key: _property(table[name]) for key, name in keys.items()},
        np.column_stack([edges.source, edges.target]).astype(np.uint64),
        {"branch": {"values": edges.kind, "missing": None}},
        metadata,
    )


def _property(column: pd.Series) -> dict[str, Any]:
    if column.dtype.kind not in "biuf":
        return {"values": column.astype(str).to_numpy(str, na_value=""), "missing": column.isna().to_numpy()}
    return {
        "values": column.to_numpy(float, na_value=np.nan)
        if column.hasnans and column.dtype.kind != "f"
        else column.to_numpy(),
        "missing": None,
    }


def read_geff(source: Source, request: Request) -> Listing:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* not in valid OME-Zarr units")  # as in graphs converted from TrackMate
        graph = import_extra("geff.core_io", "geff").read_to_memory(source.path)
    metadata = graph["metadata"]
    columns = {
        name: pd.Series(stored["values"])
        if stored["missing"] is None
        else pd.Series(stored["values"]).mask(stored["missing"])
        for name, stored in graph["node_props"].items()
        if stored["values"].ndim == 1
    }
    if saved := find_record(str(metadata.extra.get("contrario", ""))):
        table = pd.DataFrame({name: columns[key] for key, name in saved["columns"].items()})
        return Listing(table, record_from(saved), ours=True)
    return _other_graph(graph, columns)


def _other_graph(graph: Mapping[str, Any], columns: Mapping[str, pd.Series]) -> Listing:
    """Read another tool's graph: its axes name the positions, and its edges give the tracks."""
    metadata = graph["metadata"]
    time = [axis for axis in metadata.axes or () if axis.type == "time"]
    space = [axis for axis in metadata.axes or () if axis.type == "space"]
    if len(time) != 1 or len(space) not in (2, 3) or len({axis.unit for axis in space}) > 1:
        raise InputError("its graph must have a time axis, and two or three space axes in one unit")
    letters = [axis.name[-1].lower() for axis in space]
    letters = letters if set(letters) == set("zyx"[-len(space) :]) else list("zyx"[-len(space) :])
    frame = next((name for name in columns if name.lower() == "frame"), None)
    clock = {frame: "frame"} if frame else {time[0].name: "frame" if time[0].unit in (None, "frame") else "t"}
    names = clock | {axis.name: letter for axis, letter in zip(space, letters, strict=True)}
    table = pd.DataFrame(
        {
            names.get(name, name): column
            for name, column in columns.items()
            if name in names or name not in names.values()
        }
    )
    rows = pd.Index(graph["node_ids"])
    source, target = (rows.get_indexer(ends) for ends in graph["edge_ids"].reshape(-1, 2).T)
    edges = Edges(source, target, np.zeros(len(source), np.int8))[(source >= 0) & (target >= 0)]
    table = table.assign(**tracks_of(columns[next(iter(clock))].to_numpy(), edges, np.full(len(table), np.nan)))
    if "z" in table and not table["z"].any():
        table = table.drop(columns="z")
    scaled = space[0].scaled_unit and space[0].unit in (None, "pixel")
    x, y, z = (
        {letter: axis.scale for axis, letter in zip(space, letters, strict=True) if scaled}.get(a) for a in "xyz"
    )
    interval = time[0].scale if time[0].scaled_unit and time[0].unit in (None, "frame") else None
    calibration = calibration_from(x, y, z, interval, space[0].scaled_unit or "um", time[0].scaled_unit or "s")
    return Listing(table, Record(calibration=calibration), space[0].unit or "pixel", time_unit=time[0].unit or "s")


def _is_geff(source: Source) -> bool:
    return source.is_folder and source.path.suffix.lower() == ".geff"


FORMATS = (Format("geff", (".geff",), _is_geff, read_geff, write_geff, needs=("geff", "geff")),)
