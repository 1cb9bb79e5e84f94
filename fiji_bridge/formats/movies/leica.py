"""Leica LIF files."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from algorithms.core.errors import InputError
from fiji_bridge.formats.faults import import_extra
from fiji_bridge.formats.markup import refuse_entities
from fiji_bridge.formats.movies.access import SharedFile
from fiji_bridge.formats.movies.stack import Request, Stack, checked, name_axes
from fiji_bridge.formats.movies.steps import Steps, step_of
from fiji_bridge.formats.registry import Format
from fiji_bridge.formats.source import Source

_LIF_SCALES = {"X": 1e6, "Y": 1e6, "Z": 1e6, "T": 1.0}  # from metres and seconds


def open_lif(source: Source, request: Request) -> Stack:
    """Open a LIF file. Each image, and each tile of a tile scan, is a position."""
    liffile = import_extra("liffile", "lif")
    with source.path.open("rb") as start:
        if "<!DOCTYPE".encode("utf-16-le") in start.read(2**16):
            refuse_entities()
    shared = SharedFile(liffile.LifFile(source.path))
    places = [(image, tile) for image in shared.file.images for tile in range(image.sizes.get("M", 1))]
    names = [image.path + (f" tile {tile + 1}" if "M" in image.sizes else "") for image, tile in places]
    image, tile = places[request.choose(names)]
    letters = [letter for letter in image.sizes if letter != "M"]
    meanings = ["C" if letter in "\u03bb\u039b" and "C" not in letters else letter for letter in letters]  # wavelengths
    own = dict(zip(name_axes(meanings, [image.sizes[letter] for letter in letters]), letters, strict=True))
    if [letter for letter in letters if letter != "S"][-2:] != ["Y", "X"]:
        raise InputError(f"its planes are not scans in x and y: its axes are {', '.join(letters)}")

    def read(index: Mapping[str, int]) -> NDArray[Any]:
        at = {own[axis]: place for axis, place in index.items() if axis != "s"} | (
            {"M": tile} if "M" in image.sizes else {}
        )
        with shared.alone():
            pixels = image.frame(**at)
        return pixels[..., index["s"]] if "s" in index else pixels

    sizes = {axis: image.sizes[letter] for axis, letter in own.items()}
    request.check_size(sizes, image.dtype.itemsize)
    x, y, z, t = (step_of(image.coords.get(letter, np.zeros(0)) * scale) for letter, scale in _LIF_SCALES.items())
    return checked(Stack(sizes, image.dtype, read, Steps(x, y, z, t, stamps=_stamps(image, tile))), request)


def _stamps(image: Any, tile: int) -> list[float]:
    """Return the time of each frame's first plane, if the image has a stamp for every plane."""
    outer = {letter: size for letter, size in image.sizes.items() if letter not in "YXS"}
    stamps = image.timestamps
    if "T" not in outer or stamps is None or len(stamps) != math.prod(outer.values()):
        return []
    key = tuple({"T": slice(None), "M": tile}.get(letter, 0) for letter in outer)
    return ((stamps - stamps[0]) / np.timedelta64(1, "s")).reshape(tuple(outer.values()))[key].tolist()


FORMATS = (Format("lif", (".lif",), read=open_lif),)
