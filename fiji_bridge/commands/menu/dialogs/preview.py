"""The spots of the frame on show, found exactly as Detect Spots will find them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd
import xarray as xr

from algorithms.core.arrays import Mask
from algorithms.core.frames import Frames
from algorithms.core.progress import Progress
from algorithms.core.results import with_record
from algorithms.detection.api import Search
from algorithms.detection.options import DetectionOptions
from fiji_bridge.commands.menu.image import Image
from fiji_bridge.commands.menu.outputs.overlay import overlay_rois
from fiji_bridge.commands.parameters import AUTO, DETECTION, EPSILON, arguments
from fiji_bridge.commands.ranges import in_frames


def detection_options(values: Mapping[str, Any]) -> DetectionOptions:
    epsilon = values.get("spot_epsilon") or values[EPSILON.name]
    return DetectionOptions(epsilon, **arguments(DETECTION, values, method="detector"))


class Preview:
    """Keeps the detector that was fitted to the movie, so that another frame or epsilon costs only its own search."""

    def __init__(self) -> None:
        self._fitted: tuple[Any, Search] | None = None

    def draw(self, image: Image, values: Mapping[str, Any], progress: Progress) -> tuple[str, list[bytes]]:
        """Return a line of text that counts the spots of the frame on show, and their circles."""
        movie, frame = image.movie(values["stack_axis"]), image.shown_frame(values["stack_axis"])
        channel, options = image.choose_channel(values["channel"]), detection_options(values)
        spots = self.spots(movie, values["frames"], channel, image.mask(), options, frame, progress)
        circles = [roi.tobytes() for roi in overlay_rois(spots, image.layout, trail=0)]
        return count_line(spots, frame if "t" in movie.dims else None), circles

    def spots(
        self,
        movie: xr.DataArray,
        frames: str | None,
        channel: int,
        mask: Mask | None,
        options: DetectionOptions,
        frame: int,
        progress: Progress,
    ) -> pd.DataFrame:
        """Detect the spots of one frame, with the detector fitted to the range `frames`."""
        # What the default detector learns from a movie does not depend on epsilon, the value that users try most.
        learns = options.method == AUTO
        settings = replace(options, epsilon=1.0) if learns else options
        key = (settings, channel, frames, dict(movie.sizes), None if mask is None else mask.tobytes())
        if self._fitted is None or self._fitted[0] != key:
            self._fitted = key, Search(Frames(in_frames(movie, frames), channel), mask, options, progress=progress)
        search = self._fitted[1]
        detector = replace(search.detector, epsilon=options.epsilon) if learns else search.detector  # type: ignore[type-var]
        return with_record(pd.DataFrame(detector(Frames(movie, channel)[frame])).assign(frame=frame), search.record)


def count_line(spots: pd.DataFrame, frame: int | None) -> str:
    where = ("" if frame is None else f" in frame {frame + 1}") + " (all slices)" * ("z" in spots)
    return f"{len(spots):,} spot{'s' * (len(spots) != 1)}{where}"
