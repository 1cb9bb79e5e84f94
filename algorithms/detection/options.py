"""What a detector is given and what it gives back."""

from typing import Any, Protocol

from algorithms.core.frames import Frame
from algorithms.core.options import DETECTION, Options, with_fields
from algorithms.core.results import Columns


class Detector(Protocol):
    """A detector fitted to one movie. It can be pickled, and called from several threads at once."""

    @property
    def estimates(self) -> dict[str, Any]:
        """What was learnt from the movie, by name."""

    def __call__(self, frame: Frame) -> Columns:
        """The frame's spots: (z,) y, x, sigma, intensity, background, log_nfa and any further columns."""


@with_fields(DETECTION)
class DetectionOptions(Options):
    """The options of `detect` that change its result."""
