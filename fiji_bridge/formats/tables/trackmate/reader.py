"""Read TrackMate's full and simple XML, and the 2012 challenge's."""

import math
import re
from array import array
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from algorithms.core.errors import InputError
from algorithms.core.notices import notify
from algorithms.core.results import Record
from algorithms.linking.tables import fill_gaps
from fiji_bridge.formats.markup import scan
from fiji_bridge.formats.tables.lengths import LENGTH_AXES
from fiji_bridge.formats.tables.lineage import TRACK_COLUMNS, Edges, tracks_of
from fiji_bridge.formats.tables.listing import Listing, in_lower_case
from fiji_bridge.formats.tables.records import find_record, record_from
from fiji_bridge.formats.tables.trackmate.features import GAP_POINT, OWN_KEYS
from fiji_bridge.formats.tables.trackmate.xml_rows import ElementRuns, at_tags
from fiji_bridge.formats.units import calibration_from, plain_unit

_STANDARD = {"FRAME": "frame", "POSITION_Z": "z", "POSITION_Y": "y", "POSITION_X": "x"}
_STANDARD |= {"QUALITY": "quality", "RADIUS": "radius", "name": "label"}
_SPOT_NEEDS = ("ID", "FRAME", "POSITION_X", "POSITION_Y")
_EDGE_ENDS = ("SPOT_SOURCE_ID", "SPOT_TARGET_ID")
_HEADERS = ("TrackMate", "Model", "ImageData", "Tracks", "TrackContestISBI2012", "FilteredTracks")


class _Rows:
    """The attributes of one kind of element. Most come in runs; the others are gathered one by one."""

    def __init__(self, tag: str, needed: tuple[str, ...], wanted: tuple[str, ...] | None = None) -> None:
        self.runs, self._needed, self._wanted = ElementRuns(tag, needed, wanted), needed, wanted
        self._columns: dict[str, array[float]] = defaultdict(lambda: array("d"))
        self._names: list[str | None] = []

    def add(self, values: dict[str, str], **more: Any) -> None:
        for key in self._needed:
            if not math.isfinite(float(values[key])):
                raise ValueError(f"{key} is {values[key]}")
        name, count = values.pop("name", None), len(self._names)
        kept = values if self._wanted is None else {key: values[key] for key in self._wanted if key in values}
        for key, value in (kept | more).items():
            column = self._columns[key]
            if len(column) < count:
                column.extend([np.nan] * (count - len(column)))
            column.append(float(value))
        self._names.append(None if name == f"ID{values.get('ID')}" else name)

    def table(self, *present: str, label: str | None = None) -> pd.DataFrame:
        """Return the rows, with NaN for a column of `present` that no element has. It can be called once."""
        for column in self._columns.values():
            column.extend([np.nan] * (len(self._names) - len(column)))
        single = pd.DataFrame({key: np.frombuffer(column) for key, column in self._columns.items()}, copy=False)
        if any(self._names):
            single["name"] = np.array(self._names, object)
        parts = [part for part in (self.runs.table(label), single) if len(part)]
        table = pd.concat(parts or [single], ignore_index=True)
        return table.reindex(columns=list(dict.fromkeys([*present, *self._needed, *table])))


class _Content:
    """What a file's elements hold, gathered as they stream by."""

    def __init__(self) -> None:
        self.headers: dict[str, dict[str, str]] = {}
        self.log = ""
        self.spots, self.gap_points = _Rows("Spot", _SPOT_NEEDS), _Rows(GAP_POINT, _SPOT_NEEDS)
        self.edges = _Rows("Edge", _EDGE_ENDS, (*_EDGE_ENDS, "BRANCH"))
        self.detections = _Rows("detection", ("t", "y", "x"))
        self.track_nfa: dict[int, float] = {}
        self.shown: set[int] = set()
        self._track = -1
        self._rows = {"Spot": self.spots, GAP_POINT: self.gap_points, "Edge": self.edges, "detection": self.detections}
        self._runs = {rows.runs.marker: rows.runs for rows in self._rows.values()}

    def rewrite(self, pieces: Iterator[str]) -> Iterator[str]:
        for piece in at_tags(pieces):
            for runs in self._runs.values():
                piece = runs.take(piece)
            yield piece

    def start(self, tag: str, values: dict[str, str]) -> None:
        if tag in self._runs:
            self._runs[tag].meet(values, self._track)
        elif tag in ("Edge", "detection"):
            self._rows[tag].add(values, track=self._track)
        elif tag in self._rows:
            self._rows[tag].add(values)
        elif tag == "particle":
            self._track = int(values.get("track", self._track + 1))
        elif tag == "Track":
            self._track = int(float(values["TRACK_ID"]))
            self.track_nfa[self._track] = float(values.get("TRACK_LOG_NFA", "nan"))
        elif tag == "TrackID":
            self.shown.add(int(float(values["TRACK_ID"])))
        elif tag in _HEADERS:
            self.headers[tag] = values

    def end(self, tag: str, text: list[str]) -> None:
        if tag == "Log":
            self.log = "".join(text)


def read_xml(path: Path, encoding: str) -> Listing:
    content = _Content()
    scan(path, encoding, content.start, content.end, content.rewrite)
    if "TrackMate" in content.headers and "Model" in content.headers:
        return _full(content)
    if "Tracks" in content.headers or "TrackContestISBI2012" in content.headers:
        return _particles(content)
    raise InputError("it is XML, but neither TrackMate's nor the particle tracking challenge's")


def _particles(content: _Content) -> Listing:
    simple = content.headers.get("Tracks")
    header = content.headers["TrackContestISBI2012"] if simple is None else simple
    timing = calibration_from(
        None, None, None, float(header.get("frameInterval", 0)), "", header.get("timeUnits", "frame")
    )
    saved = find_record(header.get("contrario", ""))
    record = record_from(saved) if saved else Record(calibration=timing)
    table = content.detections.table("t", "z", "y", "x", "track", label="track").rename(columns={"t": "frame"})
    table = table.fillna({"z": 0.0}).sort_values(["track", "frame"], ignore_index=True)
    if not table["z"].any() and len(record.shape or ()) != 3:
        table = table.drop(columns="z")
    return Listing(table, record, header.get("spaceUnits", "pixel"))


def _full(content: _Content) -> Listing:
    saved = find_record(content.log)
    spots = content.spots.table("ID", "FRAME", "POSITION_Z", "POSITION_Y", "POSITION_X")
    if spots["ID"].duplicated().any():
        raise InputError(f"two spots have the ID {spots['ID'][spots['ID'].duplicated()].iloc[0]:.0f}")
    if "VISIBILITY" in spots and (hidden := spots["VISIBILITY"] == 0).any():
        notify(f"TrackMate's filters hide {hidden.sum()} of the {len(spots)} spots: those are left out.")
        spots = spots[~hidden]
    spots = spots.sort_values("ID" if saved else ["FRAME", "ID"], ignore_index=True).fillna({"POSITION_Z": 0.0})
    tracks = _tracks(content, spots)
    record = _record(content, saved, spots)
    if saved:
        table = _own_columns(*_with_gap_points(spots, tracks, content.gap_points.table(), saved), saved["columns"])
        table = fill_gaps(table) if saved.get("gap_points") and len(table) == len(spots) else table
    else:
        table = _other_columns(spots, tracks, record)
    unit = content.headers["Model"].get("spatialunits", "pixel")
    lengths = tuple(name for name in LENGTH_AXES if name in table)
    if plain_unit(unit) == "pixel":  # ImageJ lets a "pixel" have any width, and TrackMate multiplies by it
        steps = {name: getattr(record.calibration, LENGTH_AXES.get(name, name)) for name in (*"zyx", *lengths)}
        table = table.assign(**{name: table[name] / step for name, step in steps.items() if name in table})
    return Listing(table, record, unit, lengths, ours=bool(saved))


def _tracks(content: _Content, spots: pd.DataFrame) -> dict[str, Any]:
    """Return the track columns. They come from the edges, which hold any edit made in TrackMate."""
    listed = content.edges.table("BRANCH", "track", label="track")[[*_EDGE_ENDS, "BRANCH", "track"]]
    source, target, kind, track = listed.fillna(0).to_numpy(np.int64).T
    rows = pd.Index(spots["ID"].astype(np.int64))
    edges = Edges(rows.get_indexer(source), rows.get_indexer(target), kind.astype(np.int8))
    kept = (edges.source >= 0) & (edges.target >= 0)
    if "FilteredTracks" in content.headers and (hidden := content.track_nfa.keys() - content.shown):
        notify(f"TrackMate's filters hide {len(hidden)} of the tracks: their spots are read as unlinked.")
        kept &= np.isin(track, list(content.shown))
    edges, ids = edges[kept], np.full(len(spots), np.nan)
    ids[edges.source] = ids[edges.target] = track[kept]
    names = ids
    if OWN_KEYS["track"] in spots:
        # A spot with no edge keeps its number only if it was written as a track of one spot.
        numbers = spots[OWN_KEYS["track"]]
        names = numbers.where(~np.isnan(ids) | ~numbers.duplicated(keep=False)).to_numpy()
    columns: dict[str, Any] = dict(tracks_of(spots["FRAME"].to_numpy(np.int64), edges, names))
    nfa = pd.Series(ids).map(content.track_nfa)
    return columns | ({"track_log_nfa": nfa} if nfa.notna().any() else {})


def _with_gap_points(
    spots: pd.DataFrame, tracks: dict[str, Any], points: pd.DataFrame, saved: dict[str, Any]
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Put the points that fill gaps back among the spots. A file that TrackMate has saved again has none."""
    if points.empty:
        return spots, tracks
    keys = {name: key for name, key, _ in saved["columns"]}
    both = pd.concat([spots, points], ignore_index=True)
    order = np.argsort(both["ID"].to_numpy(), kind="stable")
    theirs = points.reindex(columns=[keys.get(name) or name for name in TRACK_COLUMNS]).fillna(-1).to_numpy(np.int64)
    ours = {name: tracks.get(name, np.full(len(spots), -1)) for name in TRACK_COLUMNS if name in tracks or name in keys}
    tracks = {name: np.r_[column, theirs[:, TRACK_COLUMNS.index(name)]][order] for name, column in ours.items()}
    return both.take(order).reset_index(drop=True), tracks


def _record(content: _Content, saved: dict[str, Any], spots: pd.DataFrame) -> Record:
    if saved:
        return record_from(saved)
    model, image = content.headers["Model"], content.headers.get("ImageData", {})
    x, y, z, t = (float(image.get(key, 0)) for key in ("pixelwidth", "pixelheight", "voxeldepth", "timeinterval"))
    if not t and "POSITION_T" in spots and spots["FRAME"].any():
        t = float(spots["POSITION_T"].max() / spots["FRAME"].max())
    calibration = calibration_from(x, y, z, t, model.get("spatialunits", "pixel"), model.get("timeunits", "frame"))
    shape = tuple(int(image.get(key, 0)) for key in ("nslices", "height", "width"))
    shape = shape if shape[0] > 1 or spots["POSITION_Z"].any() else shape[1:]
    frames = max(int(image.get("nframes", 0)), int(np.max(spots["FRAME"].to_numpy(), initial=-1)) + 1)
    return Record(shape=shape if all(shape) else None, frames=frames or None, calibration=calibration)


def _own_columns(spots: pd.DataFrame, tracks: dict[str, Any], columns: list[list[str]]) -> pd.DataFrame:
    """Return the table as it was written: the same columns, in the same order and of the same types."""
    standard = {name: key for key, name in _STANDARD.items()}
    table = pd.DataFrame(index=spots.index)
    for name, key, dtype in columns:
        stored = spots.get(key or standard.get(name, ""), pd.Series(np.nan, spots.index))
        if name in TRACK_COLUMNS:
            table[name] = tracks.get(name, -1)
        elif dtype.lower().startswith(("bool", "int", "uint", "float32")) and name not in (*"zyx", *LENGTH_AXES):
            whole = dtype == "bool" or stored.notna().all() or dtype == "float32"
            table[name] = (stored.fillna(0) if dtype == "bool" else stored).astype(dtype) if whole else stored
        elif name == "label" and not key:
            table[name] = (
                stored.astype(object).where(stored.notna(), "ID" + spots["ID"].astype(int).astype(str)).infer_objects()
            )
        elif key or name in standard or re.fullmatch(r"[tzyx]_[a-z0-9]+", name):
            table[name] = stored
    linked = (tracks["track"] >= 0).any()
    return table.assign(
        **{name: tracks[name] for name in tracks if name not in table and name != "track_log_nfa" and linked}
    )


def _other_columns(spots: pd.DataFrame, tracks: dict[str, Any], record: Record) -> pd.DataFrame:
    names = _STANDARD | {"ID": "spot_id", OWN_KEYS["log_nfa"]: "log_nfa"}
    spots = spots.drop(columns=OWN_KEYS["track_log_nfa"], errors="ignore")
    table = spots.drop(columns=["POSITION_T", "VISIBILITY", "ROI_N_POINTS"], errors="ignore").rename(columns=names)
    if not table["z"].any() and len(record.shape or ()) != 3:
        table = table.drop(columns="z")
    known = [name for name in names.values() if name in table]
    table = table[[*known, *sorted(table.columns.drop(known))]].astype({"spot_id": np.int64})
    return in_lower_case(table.assign(**tracks) if (tracks["track"] >= 0).any() else table)
