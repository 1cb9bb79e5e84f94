"""What is settled once for a movie, and holds for the search of each of its frames."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from algorithms.core.arrays import Floats, Indices, Mask
from algorithms.detection.matched_filter.constants import Constants
from algorithms.detection.matched_filter.filters import Band, Record, kernel
from algorithms.detection.matched_filter.gaussians import (
    AMPLITUDE,
    ANGLE,
    DEPTH,
    NARROWEST,
    SEPARATION,
    SHAPE_RANGE,
    STRETCH,
    WIDTH,
    X,
    Y,
    Z,
)
from algorithms.detection.matched_filter.null import FIELDS
from algorithms.detection.matched_filter.pixel_lists import room_for
from algorithms.detection.matched_filter.template import (
    BACKGROUND,
    FULL_BACKGROUND,
    ROUND,
    TEMPLATE,
    Template,
    design,
    log_expected_peaks,
)

WIDEST = 10.0  # the largest sigma that the detector is made for
ALIKE = 1.7  # spots whose widths differ by less than this factor are of one kind
_BOTH_TESTS = 1.4  # the false alarms of both tests over the height test's bound, as measured in white noise


class Bank(NamedTuple):
    """A model as kernels take it. A spot's kind is the index of its template."""

    templates: Record
    bands: Band
    priors: Floats
    free: Indices  # the parameters that a fit may change
    separation: float
    constants: Constants


@dataclass(frozen=True, eq=False)
class SpotModel:
    """The shapes to look for, and what the user has fixed, in grey levels."""

    templates: tuple[Template, ...] = ()  # those of the movie's typical spots come first
    priors: Floats = field(default_factory=lambda: np.empty(()))  # (template, centre or spread, parameter)
    mask: Mask | None = None  # (z, y, x)
    elongated: bool = False
    gain: float | None = None
    noise: float | None = None
    texture: float | None = None
    separation: float = SEPARATION  # of the two parts of a split. Less where spots are all alike
    constants: Constants = field(default_factory=Constants)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.templates[0].shape

    @cached_property
    def bank(self) -> Bank:
        designs = [design(template) for template in self.templates]
        records, bands = np.array([each[0] for each in designs], TEMPLATE), [b for each in designs for b in each[1]]
        shapes = np.array([each.columns.shape for each in bands])
        starts = shapes.prod(axis=1).cumsum() - shapes.prod(axis=1)
        records["bands"] = np.column_stack([starts, shapes]).reshape(records["bands"].shape)
        records["start"] = _floats_kept(records).cumsum() - _floats_kept(records)
        # Spots of about one size are fitted together, on the background of the first template of that size.
        radii = np.log(records["radius"])
        records["fitted_with"] = (np.abs(radii[:, None] - radii) < SHAPE_RANGE).argmax(axis=1)
        axial, oriented = [Z, DEPTH] * (self.shape[0] > 1), [STRETCH, ANGLE] * self.elongated
        free = np.array([AMPLITUDE, Y, X, WIDTH, *axial, *oriented], np.int64)
        flat = Band(np.concatenate([b.columns for b in bands], None), np.concatenate([b.weights for b in bands], None))
        return Bank(records, flat, self.priors, free, float(self.separation), self.constants)

    @cached_property
    def room(self) -> tuple[int, int, int]:
        """The floats that a search keeps for the templates, those of its scratch, and its longest list of pixels."""
        records, width = self.bank.templates, self.shape[2]
        rings, nodes = (int(records["bands"][:, rows, 1].max()) + 2 for rows in (ROUND, [BACKGROUND, FULL_BACKGROUND]))
        blocks = int((records["shapes"][:, 2] + (0, 32, 16)).prod(axis=1).max())  # with the bilateral filter's margins
        scratch = max(rings + 16, 3 * nodes) * (width + 24) + 20 * blocks
        shapes = np.concatenate([self.priors[:, 0], records["parameters"]]).max(axis=0)
        shapes[self.bank.free] = np.maximum(shapes[self.bank.free] + SHAPE_RANGE, math.log(NARROWEST))
        longest = room_for.py_func(math.exp(shapes[DEPTH]), math.exp(shapes[WIDTH] + shapes[STRETCH]), self.shape)
        return int(_floats_kept(records).sum()), scratch, longest


def _floats_kept(templates: Record) -> Indices:
    """Return the size of what a search keeps for each template: two responses, the coverage and the null."""
    return np.asarray(templates["shapes"][:, 1:].prod(axis=2) @ [5, FIELDS])


@kernel
def log_nfa(templates: Record, height_score: float, sharpness_score: float, searched: float) -> float:
    """Return the base-10 logarithm of a spot's NFA by the better test, with this share of a frame searched.

    The typical templates share epsilon equally. Each test has the count of places of the finest filter it uses.
    """
    height = sharpness = typical = 0
    for kind in range(len(templates)):
        typical += templates[kind].typical
        if templates[kind].typical and templates[kind].radius < templates[height].radius:
            height = kind
        if templates[kind].radius < templates[sharpness].radius:
            sharpness = kind
    by_height = log_expected_peaks(templates[height], height_score, searched)
    by_sharpness = log_expected_peaks(templates[sharpness], sharpness_score, searched)
    return (min(by_height, by_sharpness) + math.log(_BOTH_TESTS * typical)) / math.log(10)
