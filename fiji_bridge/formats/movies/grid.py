"""Arrange planes or files by position, time, channel and depth, and deal with those that are missing."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Generic, NamedTuple, TypeVar

from natsort import natsorted, ns

from algorithms.core.errors import InputError
from algorithms.core.notices import notify
from fiji_bridge.formats.movies.stack import Request

Item = TypeVar("Item")


class Place(NamedTuple):
    """Where a plane belongs. Times and depths only give an order."""

    p: str = ""
    t: tuple[Any, ...] = ()
    c: str = ""
    z: tuple[Any, ...] = ()


class Grid(Generic[Item]):
    """The items of the position that was asked for, by their indices along t, c and z.

    Channels come in the order of `channels`, and otherwise in natural order.
    """

    def __init__(self, items: Iterable[tuple[Place, Item]], request: Request, channels: Sequence[str] = ()) -> None:
        every = list(items)
        positions = natsorted({place.p for place, _ in every}, alg=ns.IGNORECASE)
        self.position = positions[request.choose(positions)]
        self._items: dict[tuple[Any, ...], Item] = {}
        for place, item in every:
            if place.p == self.position and (other := self._items.setdefault(place[1:], item)) != item:
                raise InputError(f"{other} and {item} would be the same plane: set pattern to tell them apart")
        times, found, depths = (set(values) for values in zip(*self._items, strict=True))
        self.times, self.depths = sorted(times), sorted(depths)
        self.channels = [name for name in dict.fromkeys(channels) if name in found]
        self.channels += natsorted(found - set(channels), alg=ns.IGNORECASE)
        if len(self._items) < len(times) * len(found) * len(depths):
            self._repeat_flat_channels()
            self._leave_out_incomplete()

    @property
    def sizes(self) -> dict[str, int]:
        """The axes along which the items vary."""
        sizes = {"t": len(self.times), "c": len(self.channels), "z": len(self.depths)}
        return {axis: size for axis, size in sizes.items() if size > 1}

    def at(self, index: Mapping[str, int]) -> Item:
        """Return the item at an index. Axes along which the items do not vary are ignored."""
        axes = zip("tcz", (self.times, self.channels, self.depths), strict=True)
        return self._items[tuple(values[index.get(axis, 0) if len(values) > 1 else 0] for axis, values in axes)]

    def along(self, axis: str) -> list[Item]:
        """Return the first item at each index along one axis."""
        return [self.at({axis: index}) for index in range(self.sizes.get(axis, 1))]

    def _repeat_flat_channels(self) -> None:
        """Repeat at every depth a channel that was taken at one only, as transmitted light often is."""
        for channel in self.channels:
            own = {key: item for key, item in self._items.items() if key[1] == channel}
            if len({z for _, _, z in own}) == 1 < len(self.depths) and len(self.channels) > 1:
                notify(f"Channel {channel} has one slice, which is repeated at every depth.")
                self._items |= {(t, c, z): item for (t, c, _), item in own.items() for z in self.depths}

    def _leave_out_incomplete(self) -> None:
        """Drop a last frame that was not finished, and channels that were taken only every so many frames."""
        whole = {
            c: [n for n, t in enumerate(self.times) if all((t, c, z) in self._items for z in self.depths)]
            for c in self.channels
        }
        count = len(self.times)
        if count > 1 and list(range(count - 1)) in whole.values():
            count -= 1
            notify(f"The acquisition stopped early: {count} of its {count + 1} frames are complete.")
        kept = [c for c, frames in whole.items() if frames[:count] == list(range(count))]
        for channel in (c for c in self.channels if c not in kept):
            steps = {after - before for before, after in itertools.pairwise(whole[channel])}
            if not kept or not whole[channel] or len(steps) > 1 or 1 in steps:
                frame = next(n for n in range(count) if n not in whole[channel])
                raise InputError(
                    f"it has {len(self._items)} of the planes or files that {self.sizes} need: some are missing from "
                    f"frame {frame}. If the files' names mean something else, set pattern"
                )
            notify(f"Channel {channel} was taken in only {len(whole[channel])} of the frames, and is left out.")
        self.times, self.channels = self.times[:count], kept
