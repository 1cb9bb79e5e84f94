"""The memory of one frame's search. It is allocated at once, so that the search runs whole without the GIL."""

import math
from typing import NamedTuple

import numpy as np

from algorithms.core.arrays import Floats, Indices, Volume
from algorithms.core.kernels.vectors import aligned
from algorithms.detection.matched_filter.filters import Record, Weights, kernel
from algorithms.detection.matched_filter.fitting import FitRoom
from algorithms.detection.matched_filter.gaussians import COLUMNS
from algorithms.detection.matched_filter.model import SpotModel
from algorithms.detection.matched_filter.null import FIELDS
from algorithms.detection.matched_filter.response import Filtered, Response
from algorithms.detection.matched_filter.sorting import LISTS

MEASURED, USED = range(2)  # the noise as it is measured, and with what the user has fixed


class Workspace(NamedTuple):
    """Most of it is room for the worst case, and is never touched."""

    residual: Volume  # the frame less the light of the fitted spots
    spare: Weights  # as large
    kept: Weights  # what `filtered_by` gives views of
    scratch: Weights
    noise: Record
    tables: Floats  # three tables of spots
    lists: Indices  # for sorting one
    looked: Indices  # for each template, whether its last response is of the residual as it is
    fit: FitRoom


def allocate(model: SpotModel, noise: Record, spots: int) -> Workspace:
    """Return the memory for a search that lists at most so many `spots` at a time."""
    (kept, scratch, pixels), size = model.room, math.prod(model.shape)
    return Workspace(
        aligned(size).reshape(model.shape),
        aligned(size),
        aligned(kept),
        aligned(scratch),
        noise.repeat(2),
        np.empty((3, spots, COLUMNS)),
        np.empty((LISTS, spots + 257), np.int64),
        np.empty(len(model.templates), np.int64),
        FitRoom.of(pixels, len(model.bank.free)),
    )


@kernel
def filtered_by(template: Record, kept: Weights, spare: Weights, first: bool, partial: bool) -> Filtered:
    """Return a template's views of a workspace, in the `first` look or a later one. Only if `partial` is a coverage."""
    shapes = template.shapes
    depth, height, width, rows, columns = shapes[1, 0], shapes[1, 1], shapes[1, 2], shapes[2, 1], shapes[2, 2]
    size, own, now = depth * height * width, kept[template.start :], 0 if first else 2
    volumes = own[: 5 * size].reshape((5, depth, height, width))
    return Filtered(
        Response(volumes[now], volumes[now + 1]),
        Response(volumes[0], volumes[1]),
        volumes[4][: depth * partial],
        spare[:size].reshape((depth, height, width)),
        own[5 * size :][: depth * rows * columns * FIELDS].reshape((depth, rows, columns, FIELDS)),
    )
