"""Picasso's localisations: an HDF5 file, with a YAML file beside it that describes the movie."""

import re
from dataclasses import replace

import pandas as pd

from algorithms.core.errors import InputError
from algorithms.core.results import Record, axes_of
from fiji_bridge.formats.faults import import_extra
from fiji_bridge.formats.registry import Format
from fiji_bridge.formats.source import Source
from fiji_bridge.formats.tables.dialects.interpretation import interpret
from fiji_bridge.formats.tables.listing import Listing
from fiji_bridge.formats.tables.request import Request
from fiji_bridge.formats.units import calibration_from


def read_picasso(source: Source, request: Request) -> Listing:
    with import_extra("h5py", "hdf5").File(source.path, "r") as file:
        if "locs" not in file or not getattr(file["locs"], "dtype", None):
            raise InputError("it is an HDF5 file without Picasso's localisations: save its table as CSV or Parquet")
        listing = interpret(pd.DataFrame(file["locs"][()]), {}, request)
    notes = source.path.with_suffix(".yaml")
    text = notes.read_text("utf-8", "replace") if notes.is_file() else ""
    # Each step of processing adds a document, and the last to give a value counts.
    known = {key: float(value) for key, value in re.findall(r"^(\w+): (\d+\.?\d*)\s*$", text, re.MULTILINE)}
    size = known.get("Pixelsize", 0) / 1000
    flat = len(axes_of(listing.table)) == 2 and {"Height", "Width"} <= known.keys()
    record = Record(
        shape=(int(known["Height"]), int(known["Width"])) if flat else None,
        frames=int(known["Frames"]) if "Frames" in known else None,
        calibration=calibration_from(size, size, None, None),
    )
    return replace(listing, record=record)


FORMATS = (Format("picasso", (".hdf5",), lambda source: source.start.startswith(b"\x89HDF"), read_picasso),)
