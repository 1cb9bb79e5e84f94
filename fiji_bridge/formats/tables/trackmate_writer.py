"""Write the XML that TrackMate's "Load a TrackMate file" opens."""

import functools
import itertools
import math
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from algorithms.core.calibration import Calibration
from algorithms.core.progress import Progress
from algorithms.core.results import record_of
from fiji_bridge.formats.markup import DECLARATION, attribute_rows, attributes, escape, write_lines
from fiji_bridge.formats.tables.records import record_line
from fiji_bridge.formats.tables.trackmate_features import EDGE_FEATURES, TRACK_FEATURES, Feature
from fiji_bridge.formats.tables.trackmate_model import Model, Values
from fiji_bridge.formats.units import display_unit, plain_unit

_VERSION = "7.14.0"  # of the format: TrackMate refuses a version that is not one of its own
_BLOCK_EDGES = 50_000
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
    """The movie's own file, if ImageJ opens it with the right axes and steps.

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
    write_lines(path, _document(model, image), 2 * len(table), progress)


def _document(model: Model, image: Path | None) -> Iterator[str]:
    record, calibration = record_of(model.table), model.calibration
    columns = [[name, model.keys.get(name), str(dtype)] for name, dtype in model.table.dtypes.items()]
    settings = "".join(f"  {name} = {value}\n" for name, value in record.settings.items())
    log = f"Written by Contrario {record.version}\n{settings}{record_line(record, columns=columns)}\n"
    units = attributes(spatialunits=display_unit(calibration.space_unit), timeunits=display_unit(calibration.time_unit))
    yield f'{DECLARATION}<TrackMate version="{_VERSION}">\n  <Log>{escape(log, keep=_LOG_CHARACTERS)}</Log>\n'
    yield f"  <Model {units}>\n    <FeatureDeclarations>\n"
    for kind, features in (("Spot", model.spot_features), ("Edge", EDGE_FEATURES), ("Track", TRACK_FEATURES)):
        yield from _declarations(kind, features)
    yield f'    </FeatureDeclarations>\n    <AllSpots nspots="{len(model.frame)}">\n'
    yield from _spots(model)
    yield "    </AllSpots>\n    <AllTracks>\n"
    yield from _tracks(model)
    yield "    </AllTracks>\n    <FilteredTracks>\n"
    yield from (f'      <TrackID TRACK_ID="{number}" />\n' for number in model.track_ids)
    yield "    </FilteredTracks>\n  </Model>\n"
    yield _settings(model, image)
    yield '  <GUIState state="ConfigureViews" />\n  <DisplaySettings />\n</TrackMate>\n'


def _declarations(kind: str, features: Mapping[str, Feature]) -> Iterator[str]:
    yield f"      <{kind}Features>\n"
    for key, (name, short, dimension, whole) in features.items():
        described = attributes(feature=key, name=name, shortname=short, dimension=dimension, isint=str(whole).lower())
        yield f"        <Feature {described} />\n"
    yield f"      </{kind}Features>\n"


def _spots(model: Model) -> Iterator[str]:
    order = np.argsort(model.frame, kind="stable")

    def block(part: slice) -> Values:
        rows = order[part]
        names = np.array([f"ID{row}" for row in rows], dtype=object)
        if "label" in model.table and "label" not in model.keys:
            labels = model.table["label"].iloc[rows]
            names = np.where(labels.isna(), names, labels.to_numpy(object))
        return {"ID": rows, "name": names, **model.spot_values(rows)}

    spots = attribute_rows(len(order), block)
    for frame, count in zip(*np.unique(model.frame, return_counts=True), strict=True):
        yield f'      <SpotsInFrame frame="{frame}">\n'
        yield from (f"        <Spot {spot} />\n" for spot in itertools.islice(spots, count))
        yield "      </SpotsInFrame>\n"


def _tracks(model: Model) -> Iterator[str]:
    counts = np.bincount(model.track_index[model.edges.source])
    bounds = np.concatenate([[0], np.cumsum(counts)])
    edges = attribute_rows(len(model.edges), lambda part: model.edge_values(model.edges[part]))
    firsts = np.unique(bounds[:-1] // _BLOCK_EDGES, return_index=True)[1]
    for first, last in itertools.pairwise([*firsts, len(counts)]):
        values = model.track_values(model.edges[bounds[first] : bounds[last]])
        tracks = attribute_rows(last - first, functools.partial(_rows_of, values))
        for index, track in enumerate(tracks, first):
            yield f'      <Track name="Track_{model.track_ids[index]}" {track}>\n'
            yield from (f"        <Edge {edge} />\n" for edge in itertools.islice(edges, counts[index]))
            yield "      </Track>\n"


def _rows_of(values: Values, part: slice) -> Values:
    return {key: column[part] for key, column in values.items()}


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
