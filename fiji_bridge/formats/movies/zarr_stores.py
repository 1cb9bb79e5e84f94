"""Open a Zarr array or an OME-Zarr image, at its full resolution."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from fiji_bridge.formats.destinations import is_store
from fiji_bridge.formats.movies.arrays import LETTERS, array_stack, letters_of
from fiji_bridge.formats.movies.stack import Request, Stack, name_axes
from fiji_bridge.formats.movies.steps import Steps
from fiji_bridge.formats.registry import Format
from fiji_bridge.formats.source import Source
from fiji_bridge.formats.units import converted


def is_zarr(source: Source) -> bool:
    return source.is_folder and (is_store(source.path) or source.path.suffix.lower() == ".zarr")


def open_zarr(source: Source, request: Request) -> Stack:
    """Open a Zarr store. The images of a plate or of a converted multi-series file are its positions."""
    import zarr

    images = list(_images(zarr.open(source.path, mode="r")))
    array, ome = images[request.choose([array.path for array, _ in images]) if len(images) != 1 else 0]
    scales = ome["multiscales"][0] if ome else {}
    axes = name_axes(_letters(array, scales), array.shape, request.axes)
    place = request.choose([""] * (array.shape[axes.index("p")] if "p" in axes else 1)) if len(images) == 1 else 0
    channels = [channel.get("label", "") for channel in ome.get("omero", {}).get("channels", ())]
    return replace(array_stack(array, axes, place, request), steps=_steps(scales, axes), channels=channels)


def _images(node: Any) -> Iterator[tuple[Any, dict[str, Any]]]:
    """Yield each image's array, with its OME attributes if it has any."""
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
        names = [axis if isinstance(axis, str) else LETTERS.get(axis.get("type", ""), axis["name"]) for axis in axes]
    else:
        names = getattr(array.metadata, "dimension_names", None) or array.attrs.get("_ARRAY_DIMENSIONS") or []
    return letters_of(names, array.shape)


def _steps(scales: Mapping[str, Any], axes: list[str]) -> Steps:
    if not scales:
        return Steps()
    steps = np.ones(len(axes))
    for holder in (scales["datasets"][0], scales):
        for transform in holder.get("coordinateTransformations", ()):
            steps = steps * transform.get("scale", 1.0)
    described = zip(axes, steps, scales.get("axes", ()), strict=False)
    known = {
        axis: (float(step), own["unit"]) for axis, step, own in described if isinstance(own, dict) and own.get("unit")
    }
    unit = known["x"][1] if "x" in known else "um"
    x, y, z = (converted(*known[axis], unit) if axis in known else None for axis in "xyz")
    t, time_unit = known.get("t", (None, "s"))
    return Steps(x, y, z, t, unit, time_unit)


FORMATS = (Format("zarr", (".zarr",), is_zarr, open_zarr),)
