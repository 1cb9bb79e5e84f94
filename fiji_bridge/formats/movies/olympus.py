"""Olympus FluoView files: OIB, and OIF with its folder."""

import io
import re
from pathlib import Path

from algorithms.core.errors import InputError
from fiji_bridge.formats.faults import import_extra
from fiji_bridge.formats.movies.access import SharedFile
from fiji_bridge.formats.movies.folders.assembly import assemble
from fiji_bridge.formats.movies.grid import Grid, Place
from fiji_bridge.formats.movies.stack import Request, Stack
from fiji_bridge.formats.movies.steps import Steps, number
from fiji_bridge.formats.registry import Format
from fiji_bridge.formats.source import Source
from fiji_bridge.formats.units import converted

_PLANE = re.compile(r"s_((?:[A-Z]\d+)+)\.tif", re.IGNORECASE)  # a reference image has -R001 too


def open_fluoview(source: Source, request: Request) -> Stack:
    """Open an OIB or OIF file.

    Each plane is a TIFF, whose name gives its place. The bands of a spectral scan are channels.
    """
    oiffile = import_extra("oiffile", "oif")
    shared = SharedFile(oiffile.OifFile(source.path))
    settings = shared.file.mainfile
    if not str(settings["Axis Parameter Common"]["AxisOrder"]).startswith("XY"):
        raise InputError("it is a line scan, not a scan in x and y")
    names = {re.split(r"[/\\]", name)[-1]: name for name in shared.file.glob()}
    grid = Grid(((_place(match[1]), name) for name in names if (match := _PLANE.fullmatch(name))), request)

    def load(name: str) -> io.BytesIO:
        with shared.alone() as file, file.open_file(names[name]) as member:
            return io.BytesIO(member.read())

    axes = {section.get("AxisCode"): (name, section) for name, section in settings.items() if _is_axis(name)}

    def stamp(plane: str) -> float | None:
        properties = f"{plane[:-4]}.pty"
        if "T" not in axes or properties not in names:
            return None
        section = oiffile.SettingsFile(load(properties)).get(axes["T"][0].removesuffix(" Common"), {})
        return converted(_number(section.get("AbsPositionValue")), "ms", "s")

    image, depth = settings["Reference Image Parameter"], axes.get("Z", ("", {}))[1]
    x, y = (_number(image.get(f"{side}ConvertValue")) for side in ("Width", "Height"))
    z = converted(_number(depth.get("Interval")), depth.get("PixUnit", "nm"), "um")
    stamps = [stamp(plane) for plane in grid.along("t")]
    steps = Steps(x, y, z, space_unit=image.get("WidthUnit", "um"), z_unit="um", stamps=stamps)
    return assemble(grid, load, request, steps)


def _is_axis(section: str) -> bool:
    return re.fullmatch(r"Axis \d+ Parameters Common", section) is not None


def _number(value: object) -> float | None:
    """Parse a setting as a number. Where the locale has a decimal comma, FluoView writes 0.207 as 0,207.0."""
    return number(re.sub(r"(,\d+)\.0$", r"\1", str(value)))


def _place(indices: str) -> Place:
    at = {letter: int(digits) for letter, digits in re.findall(r"([A-Z])(\d+)", indices.upper())}
    position = " ".join(f"{letter}{index}" for letter, index in at.items() if letter not in "TZCL")
    channel = f"{at.get('C', 1)}" + (f" band {at['L']}" if "L" in at else "")
    return Place(position, (at.get("T", 0),), channel, (at.get("Z", 0),))


def _companions(source: Source) -> list[Path]:
    return list(Path(f"{source.path}.files").rglob("*"))


FORMATS = (Format("fluoview", (".oib", ".oif"), read=open_fluoview, companions=_companions),)
