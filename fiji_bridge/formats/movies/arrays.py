"""A stack from a chunked array, as Zarr and HDF5 hold them."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_bridge.formats.movies.stack import Request, Stack

LETTERS = {"time": "t", "frame": "t", "channel": "c", "ch": "c", "row": "y", "col": "x", "position": "p"}
_CACHE_BYTES = 2**28


def letters_of(names: Sequence[object], shape: Sequence[int]) -> list[str]:
    """Return the letter of each axis that the array names. If it names no y and x, they are taken to come last."""
    letters = [LETTERS.get(str(name).lower(), str(name).lower()) for name in names]
    if {"y", "x"} <= set(letters) and len(letters) == len(shape):
        return letters
    colour = len(shape) > 2 and shape[-1] in (3, 4)
    return [*"q" * (len(shape) - 2 - colour), "y", "x", *"s" * colour]


def array_stack(array: Any, axes: Sequence[str], place: int, request: Request) -> Stack:
    """Return the planes of an array with these axes, at the index `place` along its axis of positions."""
    every = dict(zip(axes, array.shape, strict=True))
    sizes = {axis: size for axis, size in every.items() if axis not in ("", "p")}
    # An array that has no chunks is read fastest along its last axes.
    chunks = array.chunks or [size if n > axes.index("y") else 1 for n, size in enumerate(array.shape)]
    request.check_size(sizes, array.dtype.itemsize)
    request.check_frame(int(np.prod(chunks, dtype=object)))

    # A chunk that spans several planes is decoded once for all of them, as far as memory allows.
    block = [
        size if axis in ("y", "x") else min(size, chunk)
        for axis, size, chunk in zip(axes, array.shape, chunks, strict=True)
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

    return Stack(sizes, array.dtype, read)
