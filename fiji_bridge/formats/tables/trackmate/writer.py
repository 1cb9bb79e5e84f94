"""Write the XML that TrackMate's "Load a TrackMate file" opens."""

import itertools
import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from algorithms.core.arrays import Indices
from algorithms.core.calibration import Calibration
from algorithms.core.progress import Progress
from algorithms.core.results import record_of
from fiji_bridge.formats.markup import DECLARATION, attributes, escape
from fiji_bridge.formats.tables.records import record_line
from fiji_bridge.formats.tables.trackmate.features import GAP_POINT, Feature
from fiji_bridge.formats.tables.trackmate.model import Model
from fiji_bridge.formats.tables.trackmate.xml_rows import elements, words
from fiji_bridge.formats.units import display_unit, plain_unit

_VERSION = "7.14.0"  # of the format: TrackMate refuses a version that is not one of its own
_BLOCK_ROWS = 50_000
_ROW_BYTES = 350  # about, of a spot or an edge: enough for a progress bar
_LOG_CHARACTERS = '\n"'
# With these named, TrackMate keeps the features up to date when a track is edited.
_ANALYZERS = {
    "Spot": (),
    "Edge": ("Directional change", "Edge speed", "Edge target", "Edge location"),
    "Track": (
        *("Branching analyzer", "Track duration", "Track index", "Track location"),
        *("Track speed", "Track quality", "Track motility analysis"),
    ),
}


def original_image(movie: xr.DataArray, calibration: Calibration) -> Path | None:
    """Return the movie's own file, if ImageJ opens it with the right axes and steps.

    TrackMate draws with the image's calibration, not the XML's, and says nothing when they differ.
    """
    source, opened = movie.attrs.get("source"), movie.attrs.get("as_opened")
    if not source or not opened or not Path(source).is_file():
        return None
    if any(opened["sizes"].get(axis, 1) != movie.sizes.get(axis, 1) for axis in "tzyx"):
        return None
    shown = Calibration(**opened["calibration"])
    axes = "xy" + "z" * (movie.sizes.get("z", 1) > 1) + "t" * (movie.sizes.get("t", 1) > 1)
    same = all(math.isclose(getattr(shown, axis), getattr(calibration, axis), rel_tol=1e-6) for axis in axes)
    units = ["space_unit"] + ["time_unit"] * (calibration.has_time and "t" in axes)
    same &= all(plain_unit(getattr(shown, unit)) == plain_unit(getattr(calibration, unit)) for unit in units)
    return Path(source) if same else None


def write_trackmate(table: pd.DataFrame, path: Path, image: Path | None, progress: Progress) -> None:
    """Write the table in its record's calibration. `image` is the file that TrackMate should show beneath it."""
    model = Model(table, record_of(table).calibration)
    done, total = 0, len(table) + len(model.edges)
    with path.open("wb") as file:
        for part in _document(model, image):
            progress(f"Writing {path.name}", min(done, total), total)
            done += file.write(part.encode("ascii")) // _ROW_BYTES


def _document(model: Model, image: Path | None) -> Iterator[str]:
    record, calibration = record_of(model.table), model.calibration
    columns = [[name, model.keys.get(name), str(dtype)] for name, dtype in model.table.dtypes.items()]
    settings = "".join(f"  {name} = {value}\n" for name, value in record.settings.items())
    gap_points = np.flatnonzero(~model.measured)
    saved = record_line(record, columns=columns, gap_points=len(gap_points))
    log = f"Written by Contrario {record.version}\n{settings}{saved}\n"
    units = attributes(spatialunits=display_unit(calibration.space_unit), timeunits=display_unit(calibration.time_unit))
    yield f'{DECLARATION}<TrackMate version="{_VERSION}">\n  <Log>{escape(log, keep=_LOG_CHARACTERS)}</Log>\n'
    yield f"  <Model {units}>\n    <FeatureDeclarations>\n"
    for kind, features in (
        ("Spot", model.spot_features),
        ("Edge", model.edge_features),
        ("Track", model.track_features),
    ):
        yield "".join(_declarations(kind, features))
    yield f'    </FeatureDeclarations>\n    <AllSpots nspots="{model.measured.sum()}">\n'
    yield from _spots(model)
    yield "    </AllSpots>\n    <AllTracks>\n"
    yield from _tracks(model)
    yield "    </AllTracks>\n    <FilteredTracks>\n"
    yield from elements("      <TrackID", {"TRACK_ID": model.track_ids})
    yield "    </FilteredTracks>\n  </Model>\n"
    yield _settings(model, image)
    yield '  <GUIState state="ConfigureViews" />\n  <DisplaySettings />\n'
    if len(gap_points):
        yield "  <Contrario>\n"
        for start in range(0, len(gap_points), _BLOCK_ROWS):
            yield from elements(f"    <{GAP_POINT}", _spot_columns(model, gap_points[start : start + _BLOCK_ROWS]))
        yield "  </Contrario>\n"
    yield "</TrackMate>\n"


def _declarations(kind: str, features: Mapping[str, Feature]) -> Iterator[str]:
    yield f"      <{kind}Features>\n"
    for key, (name, short, dimension, whole) in features.items():
        described = attributes(feature=key, name=name, shortname=short, dimension=dimension, isint=str(whole).lower())
        yield f"        <Feature {described} />\n"
    yield f"      </{kind}Features>\n"


def _spot_columns(model: Model, rows: Indices) -> dict[str, Any]:
    numbers = words(rows)
    names = ["ID" + number for number in numbers]
    if "label" in model.table and "label" not in model.keys:
        labels = model.table["label"].iloc[rows]
        names = [name if pd.isna(label) else escape(label) for name, label in zip(names, labels, strict=True)]
    return {"ID": numbers, "name": names, **model.spot_values(rows)}


def _spots(model: Model) -> Iterator[str]:
    order = np.flatnonzero(model.measured)
    order = order[np.argsort(model.frame[order], kind="stable")]
    opens, closing = np.diff(model.frame[order], prepend=-1) != 0, "      </SpotsInFrame>\n"
    for start in range(0, len(order), _BLOCK_ROWS):
        rows = order[start : start + _BLOCK_ROWS]
        before = {
            row: closing * (start + row > 0) + f'      <SpotsInFrame frame="{model.frame[rows[row]]}">\n'
            for row in np.flatnonzero(opens[start : start + _BLOCK_ROWS]).tolist()
        }
        yield from elements("        <Spot", _spot_columns(model, rows), before=before)
    yield closing * bool(len(order))


def _tracks(model: Model) -> Iterator[str]:
    """Yield the tracks' elements, in blocks of whole tracks."""
    bounds = np.concatenate([[0], np.cumsum(np.bincount(model.track_index[model.edges.source]))])
    firsts, closing = np.unique(bounds[:-1] // _BLOCK_ROWS, return_index=True)[1], "      </Track>\n"
    for first, last in itertools.pairwise([*firsts, len(bounds) - 1]):
        edges = model.edges[bounds[first] : bounds[last]]
        along = model.edge_values(edges)
        names = ["Track_" + number for number in words(model.track_ids[first:last])]
        tracks = "".join(elements("      <Track", {"name": names, **model.track_values(edges, along)}, ">\n"))
        starts = (bounds[first:last] - bounds[first]).tolist()
        before = {row: closing * (row > 0) + track for row, track in zip(starts, tracks.splitlines(True), strict=True)}
        yield from elements("        <Edge", along, before=before)
        yield closing


def _settings(model: Model, image: Path | None) -> str:
    record, calibration, table = record_of(model.table), model.calibration, model.table
    reach = [int(np.max(table[axis].to_numpy(float), initial=0) + 1.5) if axis in table else 1 for axis in "zyx"]
    depth, height, width = (reach[0], *(record.shape or reach))[-3:]
    frames = max(record.frames or 1, int(model.frame.max(initial=0)) + 1)
    described = attributes(
        filename=image.name if image else "",
        folder=image.parent if image else "",
        width=width,
        height=height,
        nslices=depth,
        nframes=frames,
        pixelwidth=float(calibration.x),
        pixelheight=float(calibration.y),
        voxeldepth=float(calibration.z),
        timeinterval=float(calibration.t),
    )
    sizes = {"x": width, "y": height, "z": depth, "t": frames}
    crop = " ".join(f'{axis}start="0" {axis}end="{size - 1}"' for axis, size in sizes.items())
    radius = float(np.median(model.radius)) if len(model.radius) else float(calibration.x)
    analyzers = "".join(
        f"      <{kind}Analyzers>\n"
        + "".join(f'        <Analyzer key="{key}" />\n' for key in keys)
        + f"      </{kind}Analyzers>\n"
        for kind, keys in _ANALYZERS.items()
    )
    return f"""  <Settings>
    <ImageData {described} />
    <BasicSettings {crop} />
    <DetectorSettings DETECTOR_NAME="MANUAL_DETECTOR" RADIUS="{radius}" />
    <InitialSpotFilter feature="QUALITY" value="{float(model.quality.min(initial=1.0) - 1)}" isabove="true" />
    <SpotFilterCollection />
    <TrackerSettings TRACKER_NAME="MANUAL_TRACKER" />
    <TrackFilterCollection />
    <AnalyzerCollection>
{analyzers}    </AnalyzerCollection>
  </Settings>
"""
