"""What TrackMate's wizard and its scripts ask of us: spots, a preview, links, and the advanced options."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import algorithms
from algorithms.core.arrays import Mask
from algorithms.core.calibration import Calibration
from algorithms.core.errors import InputError
from algorithms.core.results import Record, axes_of, counts, is_measured, record_of, with_record
from algorithms.linking.options import LinkOptions
from fiji_bridge.commands.menu.command import Command
from fiji_bridge.commands.menu.dialogs import form
from fiji_bridge.commands.menu.dialogs.preview import Preview, count_line, detection_options
from fiji_bridge.commands.menu.host import Host, Message, doubles
from fiji_bridge.commands.menu.image import Image, selection_mask
from fiji_bridge.commands.menu.macro_options import parse_options, spell_options
from fiji_bridge.commands.menu.outputs.summary import estimate_lines
from fiji_bridge.commands.menu.run import Run, Values
from fiji_bridge.commands.menu.trackmate.faint_spots import ADDED, LEAST_LOG_NFA, ROW, relink, with_faint_spots
from fiji_bridge.commands.parameters import CHANNEL, DETECTION, EPSILON, LINKING, Parameter, arguments
from fiji_bridge.commands.ranges import search_frames
from fiji_bridge.formats.tables.lengths import length_scale
from fiji_bridge.formats.tables.lineage import TRACK_COLUMNS, edges_of
from fiji_bridge.formats.tables.trackmate.features import LINK_FEATURES
from fiji_bridge.formats.tables.trackmate.model import Model

_NEARLY_ALL = 0.95
_STAGES = {"detector": DETECTION, "tracker": LINKING}
_NAMES = {"position_z": "z", "position_y": "y", "position_x": "x", "spot_track_log_nfa": LEAST_LOG_NFA}

_previews: dict[str, Preview] = {}  # that of the page last previewed, by the page's name


@dataclass
class _Search:
    """What a run of the detector looks at. TrackMate takes slices as depths, whatever else the image has."""

    movie: xr.DataArray
    frames: str
    channel: int
    mask: Mask | None
    values: Values

    @classmethod
    def of(cls, image: Image, request: Message) -> "_Search":
        movie = image.movie("z" if image.layout.slices > 1 else "t")
        mask = selection_mask(request["selection"], image.shape)
        (top, bottom), (first, last) = request["slices"], request["frames"]
        if bottom - top + 1 < image.layout.slices:
            depths = np.arange(image.layout.slices)[:, None, None]
            mask = (depths >= top) & (depths <= bottom) & (np.ones(image.shape, bool) if mask is None else mask)
        channel = image.choose_channel(CHANNEL.parse(request["channel"]))
        return cls(movie, f"{first + 1}-{last + 1}", channel, mask, _values(request, DETECTION))

    def run(self, find: Any, **options: Any) -> pd.DataFrame:
        return search_frames(find, self.movie, self.frames, channel=self.channel, mask=self.mask, **options)


def detect(host: Host, request: Message) -> None:
    """Hand over the spots of the chosen frames or, for a preview, of the frame on show."""
    image = _image(host)
    search = _Search.of(image, request)
    with host.holding_notices():
        if name := request.get("preview"):
            preview, frame = _previews.get(name) or Preview(), image.position[2]
            _previews.clear()
            _previews[name] = preview
            fit = detection_options(search.values)
            spots = preview.spots(search.movie, search.frames, search.channel, search.mask, fit, frame, host.progress)
            note = count_line(spots, frame if image.layout.frames > 1 else None)
        else:
            options = arguments((EPSILON, *DETECTION), search.values, "detector")
            spots = search.run(algorithms.detect, **options, threads=request["threads"], progress=host.progress)
            note = ""
            _log(host, spots)
    host.hand_over(spots=_spot_columns(spots.assign(**{ADDED: 0}), image.raw_calibration), note=note)


def link(host: Host, request: Message) -> None:
    """Hand over the links between the spots, and the faint spots to add. Links name spots by row, the added last."""
    image, values = _image(host), _values(request, LINKING)
    spots = _table(request["spots"], image)
    search = _Search.of(image, request["detection"]) if "detection" in request else None
    spots = with_record(spots.assign(**{ROW: np.arange(len(spots))}), _record(image, spots, search))
    options = arguments((EPSILON, *LINKING), values, "linker") | {"progress": host.progress}
    with host.holding_notices():
        if search and request["faint"]:
            both = arguments(DETECTION, search.values) | arguments((EPSILON, *LINKING), values)
            both |= {"spot_epsilon": search.values[EPSILON.name], "threads": request["threads"]}
            found = search.run(algorithms.track, **both, progress=host.progress)
            rows = np.frombuffer(request["rows"], ">f8").astype(np.int64)
            tracks = with_faint_spots(spots, rows, _table(request["detected"], image), found, options)
        else:
            tracks = relink(spots, options)
        added = tracks[tracks[ROW] >= len(spots)].sort_values(ROW)
        _log(host, tracks)
        host.log(f"Contrario found {counts(tracks)['tracks']:,} tracks, and added {len(added):,} faint spots on them.")
    unsaved = [ROW, LEAST_LOG_NFA, "interpolated", *TRACK_COLUMNS, *LINK_FEATURES.keys() - {"track_log_nfa"}]
    added = added.drop(columns=unsaved, errors="ignore").assign(**{ADDED: 1})
    host.hand_over(spots=_spot_columns(added, image.raw_calibration), **_links(tracks, image.raw_calibration))


def ask_options(host: Host, request: Message) -> None:
    """Show the advanced options of the detector or the tracker, and hand them over as a macro spells them."""
    stage = _STAGES[request["stage"]]
    command = Command("trackmate", f"Contrario {request['stage']}", "What is left at auto is estimated.", stage, "")

    def check(values: Values) -> None:
        if stage is DETECTION:
            detection_options(values | {EPSILON.name: EPSILON.default})
        else:
            LinkOptions(**arguments(LINKING, values, "linker"))

    run = Run(command, host, None, parse_options(request["options"], stage))
    host.hand_over(options=spell_options(form.ask(run, check, lambda values: values), stage))


def _image(host: Host) -> Image:
    if image := Image.current(host):
        return image
    raise InputError("the spots' image is needed, since its size enters every NFA")


def _values(request: Message, stage: tuple[Parameter, ...]) -> Values:
    return parse_options(request["options"], stage) | {EPSILON.name: EPSILON.parse(request["epsilon"])}


def _log(host: Host, table: pd.DataFrame) -> None:
    for line in estimate_lines(record_of(table).estimates):
        host.log(f"  {line}")


def _table(columns: Message, image: Image) -> pd.DataFrame:
    """Return TrackMate's spots, in pixels and under our names. What no spot has is left out."""
    table = pd.DataFrame({key.lower(): np.frombuffer(data, ">f8").astype(float) for key, data in columns.items()})
    table, steps = table.rename(columns=_NAMES).astype({"frame": np.int64}), image.raw_calibration
    needed = ["frame", "y", "x", *["z"] * (image.layout.slices > 1)]
    table = table[[name for name in table if name in needed or (name != "z" and table[name].notna().any())]]
    scales = {name: getattr(steps, name) if name in tuple("zyx") else length_scale(name, steps) for name in table}
    return table.assign(**{name: table[name] / scale for name, scale in scales.items() if scale != 1})


def _record(image: Image, spots: pd.DataFrame, search: _Search | None) -> Record:
    """Describe what was searched.

    Another detector is taken to have searched the selection, if nearly all its spots lie in it.
    """
    shape = (*[image.layout.slices] * ("z" in spots), *image.shape)
    mask = search.mask if search else image.mask()
    if mask is not None and not search:
        pixels = np.rint(spots[["y", "x"]].to_numpy()).clip(0, np.array(image.shape) - 1).astype(int)
        mask = mask if mask[pixels[:, 0], pixels[:, 1]].sum() > _NEARLY_ALL * len(spots) else None
    area = float(np.broadcast_to(True if mask is None else mask, shape).sum())
    return Record(shape=shape, area=area, calibration=image.calibration)


def _spot_columns(spots: pd.DataFrame, calibration: Calibration) -> Message:
    spots = with_record(spots[is_measured(spots)], replace(record_of(spots), calibration=calibration))
    values = Model(spots, calibration).spot_values(np.arange(len(spots)))
    values["QUALITY"] = values["QUALITY"].clip(0)  # or the wizard's first filter, which starts at 0, would drop spots
    return {key: doubles(column) for key, column in values.items()}


def _links(tracks: pd.DataFrame, calibration: Calibration) -> Message:
    edges, row = edges_of(tracks), tracks[ROW].to_numpy()
    points = tracks[axes_of(tracks)].to_numpy() * [getattr(calibration, axis) for axis in axes_of(tracks)]
    arriving = tracks.reindex(columns=list(LINK_FEATURES)).iloc[edges.target]
    return {
        "sources": doubles(row[edges.source]),
        "targets": doubles(row[edges.target]),
        "costs": doubles(((points[edges.target] - points[edges.source]) ** 2).sum(axis=1)),
        "edges": {key: doubles(arriving[name]) for name, (key, _) in LINK_FEATURES.items()},
    }
