"""What a linker is given and what it gives back."""

from dataclasses import dataclass, field
from typing import Any

from algorithms.core.arrays import Floats, Indices
from algorithms.core.errors import InputError
from algorithms.core.options import LINKING, Options, with_fields

LINK_COLUMNS = ("link_probability", "directed_probability")
"""What the default linker says of the link that arrives at a spot: that it is right, and that it is directed motion."""


@with_fields(LINKING)
class LinkOptions(Options):
    """The options of `link` that change its result. Making one checks them."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.method == "cutastre" and self.max_gap:
            raise InputError('the "cutastre" linker allows no gaps: leave max_gap out, or use "astre" or "auto"')


@dataclass(frozen=True)
class Points:
    """Spots to link, sorted by frame and then by position, so that the order of the user's rows cannot matter."""

    frame: Indices  # (n,)
    position: Floats  # (n, 2) or (n, 3), in array order; z is scaled to the size of a pixel
    frames: int  # in the movie
    area: float  # searched in one frame, in the units of `position`


@dataclass(frozen=True)
class Links:
    """A linker's answer."""

    track: Indices  # for each point, an index into `log_nfa`, or -1
    log_nfa: Floats  # for each track
    estimates: dict[str, Any] = field(default_factory=dict)
    columns: dict[str, Floats] = field(default_factory=dict)  # for each point, of the link that arrives there
