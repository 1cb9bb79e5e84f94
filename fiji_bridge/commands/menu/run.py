"""What a command's work is given: the host, the image, the values and the present results."""

from dataclasses import dataclass, field
from typing import Any

from algorithms.core.errors import InputError
from fiji_bridge.commands.menu.command import Command
from fiji_bridge.commands.menu.host import Host
from fiji_bridge.commands.menu.image import Image
from fiji_bridge.commands.menu.results import Result, results, results_of

Values = dict[str, Any]


@dataclass
class Run:
    """One run of a command. `image` is the one that it works on, and `values` holds its parameters by name."""

    command: Command
    host: Host
    image: Image | None
    values: Values = field(default_factory=dict)
    from_dialog: bool = False
    taken: Result | None = None  # the first result that the work asked for

    def result(self, channel: int | None = None) -> Result:
        """Return the present result of a channel, from 1. Left out, it is the channel on show if that has one."""
        own = self.results()
        found = self.likely_result() if channel is None else next((r for r in own if r.channel == channel - 1), None)
        if found is None:
            others = " or ".join(str(item.channel + 1) for item in own)
            raise InputError(f"channel {channel} has no result: track in it first, or set channel to {others}")
        if channel is None and len(own) > 1:
            self.host.notice(f"{len(own)} channels have a result: that of channel {found.channel + 1} is used.")
        self.taken = self.taken or found
        return found

    def likely_result(self) -> Result:
        """Return the result of the channel on show, or else the latest."""
        own = self.results()
        return next((item for item in own if self.image and item.channel == self.image.position[0]), own[-1])

    def results(self) -> list[Result]:
        """Return the image's results, the latest last.

        If it has none, as a plot has none, the latest one's image is taken.
        """
        if own := results_of(self.image):
            return own
        if not results():
            raise InputError("there is no result yet: run Detect Spots or Track Particles first")
        key, front = results()[-1].image_key, self.image
        self.image = Image.with_key(self.host, key)
        if front:
            whose = f"that of {self.image.title}" if self.image else "the latest one"
            self.host.notice(f"{front.title} has no result, so {whose} is used.")
        return [result for result in results() if result.image_key == key]
