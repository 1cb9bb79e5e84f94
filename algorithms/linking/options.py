"""What a linker is given and what it gives back."""

from dataclasses import dataclass, field
from typing import Any

from algorithms.core.arrays import Floats, Indices
from algorithms.core.errors import InputError, check_choice, check_count, check_positive

LINK_COLUMNS = ("link_probability", "directed_probability")
"""What the default linker says of the link that arrives at a spot: that it is right, and that it is directed motion."""


@dataclass(frozen=True)
class LinkOptions:
    """The options of `link` that change its result. Making one checks them."""

    epsilon: float = 1.0
    method: str = "auto"
    max_gap: int | None = None
    max_speed: float | None = None
    chunk: int | None = None
    overlap: int | None = None
    branches: bool = False

    def __post_init__(self) -> None:
        check_choice("the linking method", self.method, ("auto", "astre", "cutastre"))
        object.__setattr__(self, "epsilon", check_positive("epsilon", self.epsilon))
        if self.max_speed is not None:
            object.__setattr__(self, "max_speed", check_positive("max_speed", self.max_speed))
        for name, least in (("max_gap", 0), ("chunk", 4), ("overlap", 2)):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, check_count(name, getattr(self, name), least))
        if self.method != "cutastre" and (self.chunk or self.overlap):
            raise InputError(f'chunk and overlap are options of the "cutastre" linker, not of "{self.method}"')
        if self.method == "cutastre" and self.max_gap:
            raise InputError('the "cutastre" linker allows no gaps: leave max_gap out, or use "astre" or "auto"')

    def settings(self) -> dict[str, Any]:
        """The options in force, for a result's record."""
        names = ["epsilon", "max_gap", "max_speed", "branches"] + ["chunk", "overlap"] * (self.method == "cutastre")
        return {"linker": self.method} | {name: getattr(self, name) for name in names}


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
