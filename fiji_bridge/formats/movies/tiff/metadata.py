"""The calibration and names that the headers of TIFF's dialects hold."""

import math
import re
from dataclasses import asdict
from typing import Any
from xml.etree.ElementTree import Element

from tifffile import TiffFile

from algorithms.core.calibration import Calibration
from fiji_bridge.formats.markup import parse_header
from fiji_bridge.formats.movies.steps import Steps, number, step_of
from fiji_bridge.formats.units import converted

FRAME_TIMES = "Frame times in seconds"
"""The line of an ImageJ file's Info in which `write_movie` keeps uneven times."""

_CENTIMETRE, _INCH = 3, 2
_LARGEST_PIXEL_UM = 20  # a coarser resolution tag is a screen's or a printer's, not a microscope's
_NIS_MILLISECONDS, _NIS_PIXEL_UM, _NIS_STAGE = 65325, 65326, 65329


def ome_images(tif: TiffFile) -> list[Element]:
    """Return the OME header's Image elements, if there is one."""
    header = tif.ome_metadata
    return parse_header(header).findall("{*}Image") if header else []


def ome_sizes(image: Element) -> dict[str, int]:
    pixels = image.find("{*}Pixels")
    return {axis: int(pixels.get(f"Size{axis.upper()}", 1)) if pixels is not None else 1 for axis in "tczyx"}


def ome_channels(image: Element) -> list[str]:
    return [channel.get("Name", "") for channel in image.iterfind("{*}Pixels/{*}Channel")]


def ome_steps(image: Element) -> Steps:
    """Return the steps of an OME image. Without a z step, the planes' own depths give it."""

    def value(holder: Any, key: str, usual: str, wanted: str) -> float | None:
        return converted(number(holder.get(key)), holder.get(f"{key}Unit", usual), wanted)

    pixels = next((dict(element.attrib) for element in image.iterfind("{*}Pixels")), {})
    unit = pixels.get("PhysicalSizeXUnit", "um")
    x, y = (value(pixels, f"PhysicalSize{axis}", "um", unit) for axis in "XY")
    planes = {tuple(int(p.get(f"The{a}", 0)) for a in "TZC"): p for p in image.iterfind("{*}Pixels/{*}Plane")}
    sizes = ome_sizes(image)
    frames: list[Any] = [planes.get((t, 0, 0), {}) for t in range(sizes["t"] if planes else 0)]
    slices: list[Any] = [planes.get((0, z, 0), {}) for z in range(sizes["z"] if planes else 0)]
    z = value(pixels, "PhysicalSizeZ", "um", "um") or step_of([value(p, "PositionZ", "?", "um") for p in slices])
    stamps = [value(plane, "DeltaT", "s", "s") for plane in (frames if len(frames) > 1 else slices)]
    while stamps and stamps[-1] is None:  # an acquisition that was stopped early
        stamps.pop()
    return Steps(x, y, z, value(pixels, "TimeIncrement", "s", "s"), unit, z_unit="um", stamps=stamps)


def micromanager_steps(summary: dict[str, Any]) -> Steps:
    size, depth = number(summary.get("PixelSize_um")), number(summary.get("z-step_um"))
    return Steps(size, size, depth, (number(summary.get("Interval_ms")) or 0) / 1000)


def imagej_steps(tif: TiffFile) -> Steps:
    header = tif.imagej_metadata or {}
    unit = _unescape(header.get("unit", "pixel"))
    x, y = _pixel_sides(tif)
    y = converted(y, _unescape(header.get("yunit", unit)), unit)
    times = re.search(f"^{FRAME_TIMES} = (.*)", str(header.get("Info", "")), re.MULTILINE)
    # ImageJ leaves out a spacing of 1, which is also what it has if none was ever set.
    guess = {"z": f"The file gives no step between slices: it is taken as 1 {unit}, as in ImageJ. Set voxel_depth."}
    return Steps(
        (x or 1.0) if "unit" in header else None,
        y,
        number(header.get("spacing", 1.0)),
        number(header.get("finterval")),
        unit,
        _unescape(header.get("tunit", "s")),
        _unescape(header.get("zunit", unit)),
        [number(word) for word in times[1].split()] if times else (),
        doubts=guess if "unit" in header and "spacing" not in header else {},
    )


def is_nis(tif: TiffFile) -> bool:
    """Return whether Nikon's NIS-Elements exported the file."""
    return all(isinstance(tif.pages.first.tags.valueof(code), float) for code in (_NIS_MILLISECONDS, _NIS_PIXEL_UM))


def plain_steps(tif: TiffFile) -> Steps:
    """Return the steps in a vendor's private tags or, failing those, in the resolution tags."""
    tags = tif.pages.first.tags
    if lsm := tif.lsm_metadata:
        x, y, z = (converted(lsm[f"VoxelSize{axis}"], "m", "um") for axis in "XYZ")
        return Steps(x, y, z, lsm.get("TimeIntervall"), stamps=lsm.get("TimeStamps", ()))
    if is_nis(tif):
        size, focus = tags.valueof(_NIS_PIXEL_UM), tags.valueof(_NIS_STAGE, (None,) * 3)[2]
        return Steps(size, size, stamps=[tags.valueof(_NIS_MILLISECONDS) / 1000], focus=focus)
    if tif.is_fluoview:  # also written by Andor iQ. Each axis is name, size, origin, step and unit
        axes = {axis[0].lower()[:1]: axis[3:5] for axis in (tif.fluoview_metadata or {}).get("Dimensions", ())}
        x, y, z, t = (
            converted(axes[a][0], axes[a][1], "s" if a == "t" else "um") if a in axes else None for a in "xyzt"
        )
        return Steps(x, y, z, t)
    unit = {_CENTIMETRE: "cm", _INCH: "inch"}.get(tags.valueof("ResolutionUnit"), "?")
    x, y = (converted(side, unit, "um") for side in _pixel_sides(tif))
    if not x or x > _LARGEST_PIXEL_UM:
        return Steps()
    doubt = f"The pixel size, {x:.4g} um, is from the TIFF's resolution tag. If that is the camera's, set pixel_size."
    return Steps(x, y, doubts={"x": doubt})


def as_opened(tif: TiffFile, sizes: dict[str, int]) -> dict[str, Any] | None:
    """Return what plain ImageJ shows for the file, or None where that is in doubt."""
    page = tif.pages.first
    if tif.is_bigtiff or tif.is_ome or page.is_tiled or page.compression != 1 or "s" in sizes:
        return None
    if page.dtype is None or page.dtype.char not in "BHhf":
        return None
    if tif.is_imagej:
        header = tif.imagej_metadata or {}
        if any(header.get(key, header.get("unit")) != header.get("unit") for key in ("yunit", "zunit")):
            return None  # TrackMate takes every step to be in the unit of x
        calibration = imagej_steps(tif).calibration()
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
