"""The two XML formats that list particles and their detections: TrackMate's simple one, and the 2012 challenge's."""

import itertools
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from algorithms.analysis.points import track_numbers
from algorithms.core.calibration import Calibration
from algorithms.core.notices import notify
from algorithms.core.results import record_of
from fiji_bridge.formats.markup import DECLARATION, attribute_rows, attributes, write_lines
from fiji_bridge.formats.registry import Format
from fiji_bridge.formats.tables.lineage import linked_rows
from fiji_bridge.formats.tables.records import record_line, require_pixels
from fiji_bridge.formats.tables.request import Output
from fiji_bridge.formats.units import display_unit


def write_simple(table: pd.DataFrame, path: Path, output: Output) -> None:
    """Write the XML of TrackMate's "Export tracks to XML file": positions are calibrated, and t is the frame."""
    record = record_of(table)
    header = attributes(
        nTracks=len(np.unique(track_numbers(table)[linked_rows(table)])),
        spaceUnits=display_unit(record.calibration.space_unit),
        frameInterval=float(record.calibration.t),
        timeUnits=display_unit(record.calibration.time_unit),
        generationDateTime=time.strftime("%a, %d %b %Y %H:%M:%S"),
        contrario=record_line(record),
        **{"from": f"Contrario {record.version}"},
    )
    lines = itertools.chain(
        [f"{DECLARATION}<Tracks {header}>\n"], _particles(table, record.calibration), ["</Tracks>\n"]
    )
    write_lines(path, lines, len(table), output.progress)


def write_challenge(table: pd.DataFrame, path: Path, output: Output) -> None:
    """Write the XML that the 2012 particle tracking challenge's scorer reads, in pixels and slices."""
    require_pixels(table, path)
    record = record_of(table)
    known = {name: record.settings.get(key, "?") for name, key in (("SNR", "snr"), ("scenario", "scene"))}
    header = attributes(**known, density=record.settings.get("density", "?"), contrario=record_line(record))
    opening, closing = f"{DECLARATION}<root>\n<TrackContestISBI2012 {header}>\n", "</TrackContestISBI2012>\n</root>\n"
    write_lines(
        path, itertools.chain([opening], _particles(table, Calibration()), [closing]), len(table), output.progress
    )


def _particles(table: pd.DataFrame, steps: Calibration) -> Iterator[str]:
    rows = linked_rows(table)
    if len(table) and not len(rows):
        notify("No spot is linked, and this XML format holds only tracks: the file lists nothing.")

    def block(part: slice) -> dict[str, NDArray[np.generic]]:
        spots = table.iloc[rows[part]]
        position = {
            a: spots[a].to_numpy(float) * getattr(steps, a) if a in spots else np.zeros(len(spots)) for a in "xyz"
        }
        return {"t": spots["frame"].to_numpy(np.int64), **position}

    detections = attribute_rows(len(rows), block)
    for number, count in zip(*np.unique(track_numbers(table)[rows], return_counts=True), strict=True):
        yield f'  <particle nSpots="{count}" track="{number}">\n'
        yield from (f"    <detection {detection} />\n" for detection in itertools.islice(detections, count))
        yield "  </particle>\n"


FORMATS = (
    Format("simple", (".simple.xml",), write=write_simple),
    Format("isbi", (".isbi.xml",), write=write_challenge),
)
