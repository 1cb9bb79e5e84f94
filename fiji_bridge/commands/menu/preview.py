"""The spots of the frame on show, found exactly as Detect Spots will find them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from algorithms.core.frames import Frames
from algorithms.core.progress import Progress
from algorithms.core.results import with_record
from algorithms.detection.api import Search
from algorithms.detection.options import DetectionOptions
from fiji_bridge.commands.menu.image import Image
from fiji_bridge.commands.menu.overlay import overlay_rois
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
        """A line that gives the count, and the circles."""
        search = self._search(image, values, progress)
        frame = image.shown_frame(values["stack_axis"])
        pixels = Frames(image.movie(values["stack_axis"]), search.frames.channel)[frame]
        spots = with_record(pd.DataFrame(search.detector(pixels)).assign(frame=frame), search.record)
        circles = [roi.tobytes() for roi in overlay_rois(spots, image.layout, trail=0)]
        where = f" in frame {frame + 1}" * ("t" in image.axes(values["stack_axis"])) + " (all slices)" * ("z" in spots)
        return f"{len(spots):,} spot{'s' * (len(spots) != 1)}{where}", circles

    def _search(self, image: Image, values: Mapping[str, Any], progress: Progress) -> Search:
        options, channel, mask = detection_options(values), image.choose_channel(values["channel"]), image.mask()
        # What the default detector learns from a movie does not depend on epsilon, the value that users try most.
        learns = options.method == AUTO
        settings = replace(options, epsilon=1.0) if learns else options
        span = values["frames"]
        key = (settings, channel, span, values["stack_axis"], image.layout, None if mask is None else mask.tobytes())
        if self._fitted is None or self._fitted[0] != key:
            frames = Frames(in_frames(image.movie(values["stack_axis"]), span), channel)
            self._fitted = key, Search(frames, mask, options, progress=progress)
        search = self._fitted[1]
        if learns:
            search.detector = replace(search.detector, epsilon=options.epsilon)  # type: ignore[type-var]
        return search
