"""Filter a frame with a template."""

from typing import NamedTuple

import numpy as np

from algorithms.core.arrays import Mask, Volume
from algorithms.detection.matched_filter.filters import binned
from algorithms.detection.matched_filter.template import Template


class Response(NamedTuple):
    """A frame through one filter, on its binned pixels."""

    height: Volume  # the frame less its background, blurred
    background: Volume
    coverage: Volume  # the share of each pixel that tells of the null; empty if all do


def filter_frame(volume: Volume, template: Template, missing: Mask | None, counted: Mask | None = None) -> Response:
    """Subtract the background, and correlate what is left with the template."""
    background, signal = template.background(template.binning)(binned(volume, template.binning))
    coverage = background[:0] if counted is None else binned(counted.astype(np.float32), template.binning)
    return Response(_height(signal, template, missing), background, coverage)


def refilter(response: Response, volume: Volume, template: Template, missing: Mask | None) -> Response:
    """Return the response of another volume that has the same background."""
    return response._replace(height=_height(binned(volume, template.binning) - response.background, template, missing))


def _height(signal: Volume, template: Template, missing: Mask | None) -> Volume:
    if missing is not None:
        signal *= binned((~missing).astype(np.float32), template.binning)
    return template.blur(signal)
