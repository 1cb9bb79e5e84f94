"""What is settled once for a movie, and holds for the search of each of its frames."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from algorithms.core.arrays import Floats, Indices, Mask
from algorithms.detection.matched_filter.constants import Constants
from algorithms.detection.matched_filter.fitting import Rules
from algorithms.detection.matched_filter.gaussians import AMPLITUDE, ANGLE, DEPTH, STRETCH, WIDTH, X, Y, Z
from algorithms.detection.matched_filter.template import Template

NARROWEST, WIDEST = 0.6, 10.0  # the sigmas that the detector is made for
ALIKE = 1.7  # spots whose widths differ by less than this factor are of one kind
_SHARED_BACKGROUND = 2.4  # and by less than this one, can be fitted on one background
_BOTH_TESTS = 1.4  # the false alarms of both tests over the height test's bound, as measured in white noise


@dataclass(frozen=True, eq=False)
class SpotModel:
    """The shapes to look for, and what the user has fixed, in grey levels."""

    templates: tuple[Template, ...] = ()  # those of the movie's typical spots come first
    priors: Floats = field(default_factory=lambda: np.empty(0))  # (template, centre or spread, parameter)
    mask: Mask | None = None  # (z, y, x)
    elongated: bool = False
    gain: float | None = None
    noise: float | None = None
    texture: float | None = None
    separation: float = 1.9  # in sigmas: two spots closer than this cannot be told from one that is not quite round
    split_gain: float = 15.0  # in chi-square: noise takes this much off a single spot about once in a thousand
    constants: Constants = field(default_factory=Constants)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.templates[0].shape

    @cached_property
    def free(self) -> Indices:
        """The parameters that a fit may change."""
        axial, oriented = [Z, DEPTH] * (self.shape[0] > 1), [STRETCH, ANGLE] * self.elongated
        return np.array([AMPLITUDE, Y, X, WIDTH, *axial, *oriented])

    @cached_property
    def fitted_with(self) -> Indices:
        """For each template, the first one of its size. Their spots are fitted together, on its background."""
        radii = np.log([template.radius for template in self.templates])
        return (np.abs(radii[:, None] - radii) < math.log(_SHARED_BACKGROUND)).argmax(axis=1)

    def rules(self, gain: float) -> Rules:
        """Return how spots are fitted in a frame of this gain."""
        return Rules(self.free, self.priors, gain, self.split_gain, self.separation)

    def log_nfa(self, height_scores: Floats, sharpness_scores: Floats, searched: float) -> Floats:
        """Return the base-10 logarithm of each spot's NFA by the better test, with this share of a frame searched.

        The typical templates share epsilon equally. Each test has the count of places of the finest filter it uses.
        """
        typical = [template for template in self.templates if template.typical]
        height, sharpness = (min(used, key=lambda template: template.radius) for used in (typical, self.templates))
        if height is sharpness:
            logs = height.log_expected_peaks(np.maximum(height_scores, sharpness_scores), searched)
        else:
            logs = np.minimum(
                height.log_expected_peaks(height_scores, searched),
                sharpness.log_expected_peaks(sharpness_scores, searched),
            )
        return (logs + math.log(_BOTH_TESTS * len(typical))) / math.log(10)
