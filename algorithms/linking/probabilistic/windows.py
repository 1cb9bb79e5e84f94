"""Cut a stream of frames into overlapping windows of bounded size."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from algorithms.core.results import Columns

_MOST_SPOTS = 360_000
_MOST_FRAMES = 750


class Window(NamedTuple):
    """The links that leave the rows from `start` to `stop` are decided here. The other rows are context."""

    spots: Columns
    start: int
    stop: int


def windows_of(frames: Iterable[Columns], margin: int) -> Iterator[Window]:
    """Yield the frames in windows.

    Each item of `frames` holds one frame's spots. A window has `margin` frames of context on either side.
    """
    held: list[Columns] = []
    decided = spots = 0
    for frame in frames:
        if not len(frame["frame"]):
            continue
        held.append(frame)
        spots += len(frame["frame"])
        waiting = len(held) - decided
        if waiting >= 3 * margin and (spots > _MOST_SPOTS or waiting > _MOST_FRAMES):
            # A third is left for later, so that the last window is never too short to learn from.
            cut = decided + 2 * waiting // 3
            yield _window(held[: cut + margin], decided, cut)
            held, decided = held[cut - margin :], margin
            spots = _count(held[decided:])
    if held:
        yield _window(held, decided, len(held))


def joined(frames: list[Columns]) -> Columns:
    """Return the spots of these frames as one table."""
    return {name: np.concatenate([frame[name] for frame in frames]) for name in frames[0]}


def _window(frames: list[Columns], first: int, last: int) -> Window:
    return Window(joined(frames), _count(frames[:first]), _count(frames[:last]))


def _count(frames: list[Columns]) -> int:
    return sum(len(frame["frame"]) for frame in frames)
