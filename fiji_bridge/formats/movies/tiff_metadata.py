"""The calibration and names that ImageJ, OME, Micro-Manager and plain TIFF headers hold."""

import math
import re
from dataclasses import asdict
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
from tifffile import TiffFile

from algorithms.core.calibration import Calibration
from fiji_bridge.formats.markup import parse_header
from fiji_bridge.formats.units import calibration_from, convert

_CENTIMETRE, _INCH = 3, 2
_LARGEST_PIXEL_UM = 20  # a coarser resolution tag is a screen's or a printer's, not a microscope's


def ome_images(tif: TiffFile) -> list[Element]:
    """The OME header's Image elements, if there is one."""
    header = tif.ome_metadata
    return parse_header(header).findall("{*}Image") if header else []


def ome_sizes(image: Element) -> dict[str, int]:
    pixels = image.find("{*}Pixels")
    return {axis: int(pixels.get(f"Size{axis.upper()}", 1)) if pixels is not None else 1 for axis in "tczyx"}


def ome_channels(image: Element) -> list[str]:
    return [channel.get("Name", "") for channel in image.iterfind("{*}Pixels/{*}Channel")]


def ome_calibration(image: Element) -> Calibration:
    """Steps in the units of x and of the time increment. Without an increment, the planes' own times give it."""
    pixels = next((dict(element.attrib) for element in image.iterfind("{*}Pixels")), {})
    unit = pixels.get("PhysicalSizeXUnit", "um")
    x, y, z = (
        convert(float(pixels[key]), pixels.get(f"{key}Unit", "um"), unit) if key in pixels else None
        for key in ("PhysicalSizeX", "PhysicalSizeY", "PhysicalSizeZ")
    )
    interval = convert(float(pixels.get("TimeIncrement", 0)), pixels.get("TimeIncrementUnit", "s"), "s")
    times = {
        int(plane.get("TheT", 0)): convert(float(plane.attrib["DeltaT"]), plane.get("DeltaTUnit", "s"), "s")
        for plane in image.iterfind("{*}Pixels/{*}Plane[@DeltaT]")
        if plane.get("TheZ", "0") == plane.get("TheC", "0") == "0"
    }
    frames = sorted(times)
    measured = float(np.median(np.diff([times[t] for t in frames]) / np.diff(frames))) if len(frames) > 1 else 0.0
    # An acquisition that cannot keep up still records the interval that was asked for.
    return calibration_from(x, y, z, interval if interval and measured < 1.1 * interval else measured, unit)


def micromanager_calibration(summary: dict[str, Any]) -> Calibration:
    size = summary.get("PixelSize_um")
    return calibration_from(size, size, summary.get("z-step_um"), float(summary.get("Interval_ms") or 0) / 1000)


def imagej_calibration(tif: TiffFile) -> Calibration:
    header = tif.imagej_metadata or {}
    unit = _unescape(header.get("unit", "pixel"))
    x, y = _pixel_sides(tif)
    z = header.get("spacing", 1.0)
    if y and "yunit" in header:
        y = convert(y, _unescape(header["yunit"]), unit)
    if "zunit" in header:
        z = convert(z, _unescape(header["zunit"]), unit)
    x = (x or 1.0) if "unit" in header else None
    return calibration_from(x, y, z, header.get("finterval"), unit, _unescape(header.get("tunit", "s")))


def plain_calibration(tif: TiffFile) -> Calibration:
    if lsm := tif.lsm_metadata:
        width, height, depth = (convert(lsm[f"VoxelSize{axis}"], "m", "um") for axis in "XYZ")
        return calibration_from(width, height, depth, lsm.get("TimeIntervall"))
    unit = {_CENTIMETRE: "cm", _INCH: "inch"}.get(tif.pages.first.tags.valueof("ResolutionUnit"))
    x, y = (convert(side, unit, "um") if side and unit else None for side in _pixel_sides(tif))
    return calibration_from(x, y, None, None) if x and x <= _LARGEST_PIXEL_UM else Calibration()


def as_opened(tif: TiffFile, sizes: dict[str, int]) -> dict[str, Any] | None:
    """What plain ImageJ shows for the file, or None where that is in doubt."""
    page = tif.pages.first
    if tif.is_bigtiff or tif.is_ome or page.is_tiled or page.compression != 1 or "s" in sizes:
        return None
    if page.dtype is None or page.dtype.char not in "BHhf":
        return None
    if tif.is_imagej:
        calibration = imagej_calibration(tif)
    elif math.prod(sizes.values()) == sizes["y"] * sizes["x"] and set(_pixel_sides(tif)) <= {None, 1.0}:
        if page.tags.valueof("ResolutionUnit") in (_CENTIMETRE, _INCH):
            return None
        calibration = Calibration()
    else:
        return None
    shown = {"z" if axis == "q" else axis: size for axis, size in sizes.items()}
    return {"sizes": shown, "calibration": asdict(calibration)}


def _pixel_sides(tif: TiffFile) -> list[float | None]:
    fractions = [tif.pages.first.tags.valueof(name) for name in ("XResolution", "YResolution")]
    return [float(f"{pair[1] / pair[0]:.12g}") if pair and pair[0] else None for pair in fractions]


def _unescape(unit: object) -> str:
    return re.sub(r"\\u([0-9a-fA-F]{4})", lambda match: chr(int(match[1], 16)), str(unit))
