"""The folders of MetaMorph and VisiView, with or without their .nd file, and of ImageXpress."""

import re
from dataclasses import replace
from pathlib import Path

from algorithms.core.errors import InputError
from algorithms.core.notices import notify
from fiji_bridge.formats.movies.folders.assembly import assemble, loader
from fiji_bridge.formats.movies.folders.names import Places, by_convention
from fiji_bridge.formats.movies.grid import Grid, Place
from fiji_bridge.formats.movies.stack import Request, Stack
from fiji_bridge.formats.movies.steps import Steps, number
from fiji_bridge.formats.registry import Format
from fiji_bridge.formats.source import Source, stem_of

_GUID = r"_?\[?[0-9A-F]{8}(?:-[0-9A-F]{4}){3}-[0-9A-F]{12}\]?"
_PARTS = r"(?:_w(?P<c>\d(?![tz]\d)[^_]*))?(?:_s(?P<p>\d+))?(?:_t(?P<t>\d+))?"
_NAMES = (
    re.compile(rf"(?P<base>.*)_(?P<p1>[A-P]\d\d)(?=_[sw]\d|{_GUID})(?:_(?P<p2>s\d+?))?(?:_w(?P<c>\d))?(?:{_GUID})?"),
    re.compile(rf"(?P<base>.*)(?=_w\d){_PARTS}"),
)


def _indexes(source: Source) -> list[Path]:
    if source.is_folder:
        return sorted(path for path in source.path.glob("*.[nN][dD]") if not path.name.startswith("."))
    return [source.path] * (source.is_file and source.path.suffix.lower() == ".nd")


def _places(source: Source) -> Places:
    # ImageXpress keeps a projection as slice 0.
    frames = [name for name in source.frames if "ZStep_0/" not in name] or source.frames
    return next(filter(None, (by_convention(frames, names) for names in _NAMES)), {})


def _places_beside(index: Path, folder: Source) -> Places:
    # With the experiment's name known, a wavelength's name may hold anything.
    names = re.compile(re.escape(index.stem) + _PARTS.replace("[^_]*", ".*?"), re.IGNORECASE)
    return by_convention([name for name in folder.frames if names.fullmatch(stem_of(name))], names)


def open_metamorph(source: Source, request: Request) -> Stack:
    if not (indexes := _indexes(source)):
        grid = Grid(((place, name) for name, place in _places(source).items()), request)
        return assemble(grid, loader(source, request), request)
    if len(indexes) > 1:
        raise InputError(f"it holds {len(indexes)} experiments: open one's file, such as {indexes[0].name}")
    index, folder = indexes[0], Source(indexes[0].parent)
    settings = dict(re.findall(r'^"(\w+)",\s*"?(.*?)"?\s*$', index.read_text("latin-1"), re.MULTILINE))
    places = _places_beside(index, folder)
    if not places:
        raise InputError(f"none of its images, whose names start with {index.stem}, is beside it")

    def named(place: Place) -> Place:
        stage = settings.get(f"Stage{place.p}")
        return place._replace(p=f"{place.p} {stage}") if stage else place

    grid = Grid(((named(place), name) for name, place in places.items()), request)
    for axis, flag, key in (("t", "DoTimelapse", "NTimePoints"), ("c", "DoWave", "NWavelengths")):
        planned, held = int(settings.get(key, 1)), grid.sizes.get(axis, 1)
        if settings.get(flag) == "TRUE" and 1 < planned != held and (axis == "c" or held > 1):
            notify(f"{index.name} has {key} = {planned}, but there are files for {held}.")
    stacked = settings.get("DoZSeries") == "TRUE" and settings.get("NZSteps") != "1"
    steps = Steps(z=number(settings.get("ZStepSize")) if stacked else None)
    stack = assemble(grid, loader(folder, request), request, steps, pages="z" * stacked)
    return replace(stack, channels=[settings.get(f"WaveName{label[:1]}", label) for label in grid.channels])


def _companions(source: Source) -> list[Path]:
    return [index.parent / name for index in _indexes(source) for name in _places_beside(index, Source(index.parent))]


FORMATS = (
    Format(
        "metamorph",
        (".nd",),
        lambda source: bool(_indexes(source) or _places(source)),
        open_metamorph,
        companions=_companions,
    ),
)
