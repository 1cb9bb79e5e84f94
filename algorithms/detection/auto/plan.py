"""What is settled once for a movie, and holds for the search of each of its frames."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from algorithms.core.arrays import Floats, Indices, Mask
from algorithms.detection.auto.gaussians import AMPLITUDE, ANGLE, DEPTH, PARAMETERS, STRETCH, WIDTH, X, Y, Z
from algorithms.detection.auto.template import EVEN_SMOOTHNESS, Template


@dataclass(frozen=True, eq=False)
class Plan:
    """The shapes to look for, and what the user has fixed, in grey levels."""

    templates: tuple[Template, ...]
    mask: Mask | None = None  # (z, y, x)
    elongated: bool = False
    gain: float | None = None
    noise: float | None = None
    texture: float | None = None
    textured: bool = False  # most frames of the sample proved a texture, so the others need not
    faint: bool = False  # the sample's spots are, so an even background is worth a smoother estimate
    spreads: tuple[float, ...] = (0.3, 0.3, 0.3)  # of the spots' log width, log depth and log stretch
    separation: float = 1.9  # in sigmas: two spots closer than this cannot be told from one that is not quite round
    split_gain: float = 15.0  # in chi-square: noise takes this much off a single spot about once in a thousand
    revisions: int = 1  # careful looks at what is left, each with a new fit
    caution: float = 1.0  # a factor on every NFA

    @property
    def shape(self) -> tuple[int, ...]:
        return self.templates[0].shape

    @cached_property
    def widest(self) -> int:
        """Which template is."""
        return int(np.argmax([template.radius for template in self.templates]))

    @cached_property
    def smoother(self) -> "Plan":
        """The plan for an even background. Its filters all but reach the bound, and the null is only an estimate."""
        templates = tuple(replace(template, smoothness=EVEN_SMOOTHNESS) for template in self.templates)
        return replace(self, templates=templates, caution=2.0)

    @cached_property
    def area(self) -> int:
        return math.prod(self.shape) if self.mask is None else int(self.mask.sum())

    def counted(self, missing: Mask | None) -> Mask:
        """The pixels of the mask that have data."""
        inside = np.ones(self.shape, bool) if self.mask is None else self.mask
        return inside if missing is None else inside & ~missing

    @cached_property
    def free(self) -> Indices:
        """The parameters that a fit may change."""
        axial, oriented = [Z, DEPTH] * (self.shape[0] > 1), [STRETCH, ANGLE] * self.elongated
        return np.array([AMPLITUDE, Y, X, WIDTH, *axial, *oriented])

    @cached_property
    def priors(self) -> Floats:
        """The centre and the spread of each parameter, for each template."""
        priors = np.zeros((len(self.templates), 2, PARAMETERS))
        priors[:, 0, WIDTH:ANGLE] = np.log([(t.sigma, t.sigma_z, t.length / t.sigma) for t in self.templates])
        priors[:, 0, ANGLE] = [template.angle for template in self.templates]
        priors[:, 1, WIDTH:ANGLE] = self.spreads
        return priors

    def log_nfa(self, scores: Floats, kinds: Indices) -> Floats:
        """The base-10 logarithm of each score's number of false alarms. The templates share epsilon equally."""
        result = np.empty(len(scores))
        for kind, template in enumerate(self.templates):
            rows = kinds == kind
            result[rows] = template.log_expected_peaks(scores[rows], self.area / math.prod(self.shape))
        return (result + math.log(self.caution * len(self.templates))) / math.log(10)
