"""Filter a frame with a template."""

from typing import NamedTuple

from algorithms.core.arrays import Volume
from algorithms.detection.matched_filter.background import estimate_background
from algorithms.detection.matched_filter.filters import (
    Band,
    Record,
    Weights,
    band_of,
    bin_pixels,
    blur,
    blur_along,
    kernel,
    multiply,
)
from algorithms.detection.matched_filter.template import AXIAL, BACKGROUND, LINE, ROUND


class Response(NamedTuple):
    """A frame through one filter, on its binned pixels."""

    height: Volume  # the frame less its background, blurred
    background: Volume


class Filtered(NamedTuple):
    """All that is kept of a frame for one template."""

    now: Response  # of what the fitted spots leave
    before: Response  # of the frame itself
    coverage: Volume  # the share of each pixel that has data; empty if all have
    sharpness: Volume  # all templates share this memory
    null: Volume  # (z, y, x, field) on a grid of blocks


@kernel
def filter_frame(
    volume: Volume, template: Record, bands: Band, filtered: Filtered, scratch: Weights, new_background: bool
) -> None:
    """Subtract the background, and correlate what is left with the template, scaled to unit sum."""
    (height, background), spare = filtered.now, filtered.sharpness
    elongated, deep = template.bands[LINE, 2] > 1, len(volume) > 1
    result, spare = (height, spare) if elongated == deep else (spare, height)  # the last blur ends in `height`
    if template.binning > 1:
        bin_pixels(volume, template.binning, scratch, result)
        volume = result
    if new_background:
        estimate_background(volume, bands, template, BACKGROUND, scratch, background)
    blur(volume, background, filtered.coverage, band_of(bands, template, ROUND), scratch, result)
    if elongated:
        blur_along(result, band_of(bands, template, LINE), spare)
        result, spare = spare, result
    if deep:
        axial = band_of(bands, template, AXIAL)
        multiply(axial, result.reshape(result.size), result.size // len(result), spare.reshape(spare.size))
