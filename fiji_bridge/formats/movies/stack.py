"""What every movie reader returns: the planes of one stage position, with the axes as the file names them."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from algorithms.core.errors import InputError, check_count, check_positive
from algorithms.core.notices import notify
from fiji_bridge.formats.limits import MAX_GIGABYTES, MAX_MEGAPIXELS
from fiji_bridge.formats.movies.steps import Steps

_MAX_PLANES = 10_000_000


@dataclass(frozen=True)
class Stack:
    """Axes are t, c, z, y, x, s for a pixel's colour samples, and q for a stack axis of no known meaning."""

    sizes: dict[str, int]
    dtype: np.dtype[Any]
    read: Callable[[Mapping[str, int]], NDArray[Any]]  # the (y, x) plane at an index along each other axis
    steps: Steps = field(default_factory=Steps)
    channels: Sequence[str] = ()
    as_opened: dict[str, Any] | None = None  # the axes and steps that ImageJ shows, if it opens the file as it is
    files: int = 1  # how many files the header ties together
    software: str = ""  # that wrote it, where this tells what its name means


class PositionNeeded(InputError):
    """The file has several positions, and none of them was asked for."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names, count = list(names), len(names)
        listed = ", ".join(name or f"#{n + 1}" for n, name in enumerate(names[:12])) + ", ..." * (count > 12)
        super().__init__(
            f"it has {count} position{'s' * (count > 1)} ({listed}): set position, "
            f"from 1 to {count} in the terminal or from 0 to {count - 1} in Python"
        )


@dataclass(frozen=True)
class Request:
    """Which stage position to open, how large it may be, and what the user says of its axes."""

    position: int | None = None
    max_gigabytes: float = MAX_GIGABYTES
    max_megapixels: float = MAX_MEGAPIXELS
    pattern: str | None = None
    axes: str | None = None

    def __post_init__(self) -> None:
        check_positive("max_gigabytes", self.max_gigabytes)
        check_positive("max_megapixels", self.max_megapixels)
        if self.position is not None:
            check_count("position", self.position)
        letters = set(self.axes or "yx")
        if not set("yx") <= letters <= set("tczyxp") or len(letters) < len(self.axes or ""):
            raise InputError(f"axes must hold y, x and any of t, c, z, p, each once, as in tzyx, not {self.axes!r}")

    def choose(self, names: Sequence[str]) -> int:
        """Return the index of the position asked for, among those that `names` describe."""
        if not names:
            raise InputError("it holds no image")
        if self.position is None and len(names) == 1:
            return 0
        if self.position is None or self.position >= len(names):
            raise PositionNeeded(names)
        return self.position

    def check_size(self, sizes: Mapping[str, int], itemsize: int) -> None:
        """Refuse a header that claims too much, before anything of that size is made."""
        shape = " x ".join(str(size) for size in sizes.values())
        if min(sizes.values()) < 1:
            raise InputError(f"it is empty: its size is {shape}")
        gigabytes = math.prod(sizes.values()) * itemsize / 1e9
        if gigabytes > self.max_gigabytes:
            raise InputError(
                f"its header claims {gigabytes:.4g} GB ({shape}), above the limit of {self.max_gigabytes:g} GB: "
                "raise max_gigabytes if that is right"
            )
        # A stack with no time axis may yet be taken as time, so its depth does not count.
        depth = sizes.get("z", 1) if sizes.get("t", 1) > 1 else 1
        self.check_frame(depth * sizes["y"] * sizes["x"])
        if math.prod(size for axis, size in sizes.items() if axis not in "yx") > _MAX_PLANES:
            raise InputError(f"its header claims more than {_MAX_PLANES:,} planes ({shape})")

    def check_frame(self, pixels: int) -> None:
        if pixels / 1e6 > self.max_megapixels:
            raise InputError(
                f"its header claims frames of {pixels / 1e6:.4g} megapixels, above the limit of "
                f"{self.max_megapixels:g}: raise max_megapixels if that is right"
            )


def name_axes(letters: Sequence[str], shape: Sequence[int], stated: str | None = None) -> list[str]:
    """Our name for each of a file's axes. Those of unknown meaning are q, or "" where they have one element.

    `stated` is what the user says that they are. It may leave out those with one element.
    """
    if stated:
        if len(stated) == len(shape):
            return list(stated)
        if len(stated) != sum(size > 1 for size in shape):
            raise InputError(f"axes is {stated}, but the file's sizes are {tuple(shape)}")
        remaining = iter(stated)
        return [next(remaining) if size > 1 else "" for size in shape]
    names = [letter.lower() if letter.lower() in tuple("tczyxsp") else "q" for letter in letters]
    names = ["" if name == "q" and size == 1 else name for name, size in zip(names, shape, strict=True)]
    unknown = [index for index, name in enumerate(names) if name == "q"]
    if len(unknown) > 1:
        free = [axis for axis in "tzc" if axis not in names]
        if len(unknown) > len(free):
            raise InputError(f"its axes {''.join(letters)} of sizes {tuple(shape)} are more than t, z, c, y and x")
        for index, axis in zip(unknown, free, strict=False):
            names[index] = axis
        meaning = ", ".join(name for name in names if name)
        notify(f"The file does not name its axes: sizes {tuple(shape)} are taken as {meaning}. If not, set axes.")
    named = [name for name in names if name]
    if len(set(named)) < len(named) or not {"y", "x"} <= set(named):
        raise InputError(f"its axes {''.join(letters)} of sizes {tuple(shape)} are not those of a movie")
    return names


def checked(stack: Stack, request: Request) -> Stack:
    """Return the stack after reading its last plane, which shows at once a file that was cut short."""
    request.check_size(stack.sizes, stack.dtype.itemsize)
    stack.read({axis: size - 1 for axis, size in stack.sizes.items() if axis not in "yx"})
    return stack
