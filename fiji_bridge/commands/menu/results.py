"""The present result of each open image and channel, which later commands filter, explore, measure and export."""

import threading
import uuid
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from algorithms.analysis.filtering import filter_table
from algorithms.core.results import record_of
from fiji_bridge.commands.menu.image import Image

ORIGIN_PROPERTY = "contrario_origin"
"""The property in which each of our ROIs holds its result's `origin`."""


@dataclass
class Result:
    """A table and where it is shown. `table` is what `conditions` leave of `whole`."""

    whole: pd.DataFrame
    image_key: str  # empty where the spots came with no image
    values: dict[str, Any]  # the outputs, trail and stack axis that it was made with
    conditions: str | None = None
    run: str = field(default_factory=lambda: uuid.uuid4().hex[:8])
    chosen: int | None = None  # the track last clicked

    def __post_init__(self) -> None:
        self.table = filter_table(self.whole, self.conditions)
        self.channel = record_of(self.whole).channel

    @property
    def stack_axis(self) -> str | None:
        return self.values["stack_axis"]

    @property
    def source(self) -> str:
        """The image and the channel from 1. Each source has one present result."""
        return f"{self.image_key}/{self.channel + 1}/"

    @property
    def origin(self) -> str:
        """The image, the channel from 1 and the run, as Java knows a result."""
        return self.source + self.run


_results: dict[str, Result] = {}  # by source, the latest last
_lock = threading.Lock()


def keep(result: Result, open_images: Collection[str] | None = None) -> None:
    """Make it the latest result. Given the open images' keys, forget the results of the others."""
    with _lock:
        for source, old in list(_results.items()):
            if source == result.source or (open_images is not None and old.image_key not in open_images):
                del _results[source]
        _results[result.source] = result


def results() -> list[Result]:
    """Return every present result, the latest last."""
    with _lock:
        return list(_results.values())


def results_of(image: Image | None) -> list[Result]:
    return [result for result in results() if image and result.image_key == image.key]
