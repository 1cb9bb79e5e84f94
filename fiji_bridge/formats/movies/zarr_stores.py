"""Open a Zarr array or an OME-Zarr image, at its full resolution."""

import functools
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from algorithms.core.calibration import Calibration
from fiji_bridge.formats.destinations import is_store
from fiji_bridge.formats.movies.stack import Request, Stack, name_axes
from fiji_bridge.formats.units import calibration_from, convert

_LETTERS = {"time": "t", "frame": "t", "channel": "c", "ch": "c", "row": "y", "col": "x", "position": "p"}
_CACHE_BYTES = 2**28


def is_zarr(path: Path) -> bool:
    return path.is_dir() and (is_store(path) or path.suffix.lower() == ".zarr")


def open_zarr(path: Path, request: Request) -> Stack:
    """The images of a plate or of a converted multi-series file are its positions."""
    import zarr

    images = list(_images(zarr.open(path, mode="r")))
    array, ome = images[request.choose([array.path for array, _ in images]) if len(images) != 1 else 0]
    scales = ome["multiscales"][0] if ome else {}
    axes = name_axes(_letters(array, scales), array.shape)
    every = dict(zip(axes, array.shape, strict=True))
    place = request.choose([""] * every.get("p", 1)) if len(images) == 1 else 0
    sizes = {axis: size for axis, size in every.items() if axis not in ("", "p")}
    request.check_size(sizes, array.dtype.itemsize)
    request.check_frame(int(np.prod(array.chunks, dtype=object)))

    # A chunk that spans several planes is decoded once for all of them, as far as memory allows.
    block = [
        size if axis in ("y", "x") else min(size, chunk)
        for axis, size, chunk in zip(axes, array.shape, array.chunks, strict=True)
    ]
    for index, axis in enumerate(axes):
        if axis not in ("y", "x"):
            excess = int(np.prod(block)) * array.dtype.itemsize / _CACHE_BYTES
            block[index] = max(1, int(block[index] / max(excess, 1)))
    blocks_a_frame = np.prod([-(-every[axis] // size) for axis, size in zip(axes, block, strict=True) if axis == "z"])
    room = _CACHE_BYTES // (int(np.prod(block)) * array.dtype.itemsize)

    @functools.lru_cache(maxsize=max(1, min(int(blocks_a_frame), room)))
    def read_block(corner: tuple[int, ...]) -> NDArray[Any]:
        return array[tuple(slice(at * size, (at + 1) * size) for at, size in zip(corner, block, strict=True))]

    def read(index: Mapping[str, int]) -> NDArray[Any]:
        at = [{"p": place, **index}.get(axis, 0) for axis in axes]
        pixels = read_block(tuple(n // size for n, size in zip(at, block, strict=True)))
        key = [slice(None) if axis in ("y", "x") else n % size for axis, n, size in zip(axes, at, block, strict=True)]
        return pixels[tuple(key)].T if axes.index("x") < axes.index("y") else pixels[tuple(key)]

    channels = [channel.get("label", "") for channel in ome.get("omero", {}).get("channels", ())]
    return Stack(sizes, array.dtype, read, _calibration(scales, axes), channels)


def _images(node: Any) -> Iterator[tuple[Any, dict[str, Any]]]:
    """Each image's array, with its OME attributes if it has any."""
    from natsort import natsorted

    ome = dict(node.attrs.get("ome", node.attrs))
    if hasattr(node, "shape"):
        if node.ndim >= 2:
            yield node, {}
    elif "multiscales" in ome:
        yield node[ome["multiscales"][0]["datasets"][0]["path"]], ome
    else:
        for name in natsorted(node.keys()):
            yield from _images(node[name])


def _letters(array: Any, scales: Mapping[str, Any]) -> list[str]:
    if scales:
        axes = scales.get("axes", "tczyx"[-array.ndim :])
        names = [axis if isinstance(axis, str) else _LETTERS.get(axis.get("type", ""), axis["name"]) for axis in axes]
    else:
        names = getattr(array.metadata, "dimension_names", None) or array.attrs.get("_ARRAY_DIMENSIONS") or []
    letters = [_LETTERS.get(str(name).lower(), str(name).lower()) for name in names]
    if {"y", "x"} <= set(letters):
        return letters
    colour = array.ndim > 2 and array.shape[-1] in (3, 4)
    return [*"q" * (array.ndim - 2 - colour), "y", "x", *"s" * colour]


def _calibration(scales: Mapping[str, Any], axes: list[str]) -> Calibration:
    if not scales:
        return Calibration()
    steps = np.ones(len(axes))
    for holder in (scales["datasets"][0], scales):
        for transform in holder.get("coordinateTransformations", ()):
            steps = steps * transform.get("scale", 1.0)
    described = zip(axes, steps, scales.get("axes", ()), strict=False)
    known = {
        axis: (float(step), own["unit"]) for axis, step, own in described if isinstance(own, dict) and own.get("unit")
    }
    unit = known["x"][1] if "x" in known else "um"
    x, y, z = (convert(*known[axis], unit) if axis in known else None for axis in "xyz")
    t, time_unit = known.get("t", (None, "s"))
    return calibration_from(x, y, z, t, unit, time_unit)
