"""The bumps of the background that stay put, though they are too faint to be seen in any one frame.

They raise the same faint candidates again and again, which a linker would string into tracks.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from algorithms.core.arrays import Floats, Indices, Volume
from algorithms.core.progress import Progress
from algorithms.detection.auto.cleaning import Cleaned
from algorithms.detection.auto.gaussians import AMPLITUDE, KIND, SCORE
from algorithms.detection.auto.search import pixels_of
from algorithms.detection.auto.template import Template

_FEWEST_FRAMES = 18
_STRETCH, _MOST_STRETCHES = 60, 8  # a long movie has a pattern for each stretch of at least so many frames
_MOST_PIXELS = 1 << 24  # in all the patterns of one template, unless one frame has more
_GLANCE, _MOST_FRAMES = 4, 24  # of a third of a stretch: to tell whether there is a pattern, and to measure it
_CHANCE = 5.0  # in standard errors
# A bump is an immobile particle if it scores this much by itself, and stands this many deviations above the others.
_PARTICLE_SCORE, _PARTICLE_HEIGHT = 2.5, 4.5


class Pattern(NamedTuple):
    """What the frames of one stretch share."""

    heights: list[Volume]  # for each template: of the spot that would give the same response, in grey levels
    spreads: Floats  # their standard deviations, from the median, which particles do not move
    probe: Volume  # its product with a frame is `norm` times the pattern's scale there
    norm: float


def pattern_scores(patterns: list[Pattern], frame: Cleaned, spots: Floats) -> Floats:
    """The part of each spot's score that is due to the pattern that fits the frame best, scaled to follow bleaching."""
    fits = [float(np.vdot(frame.volume, pattern.probe)) for pattern in patterns]
    heights, spreads, _, norm = patterns[int(np.argmax(fits))]
    at, kinds = tuple(pixels_of(spots, frame.volume.shape).T), spots[:, KIND].astype(np.int64)
    under = np.array([volume[at] for volume in heights])[kinds, np.arange(len(spots))]
    added = spots[:, SCORE] * max(*fits, 0.0) / norm * np.maximum(under, 0) / spots[:, AMPLITUDE]
    return np.where((added > _PARTICLE_SCORE) & (under > _PARTICLE_HEIGHT * spreads[kinds]), 0.0, added)


def find_patterns(
    read: Callable[[int], Cleaned | None], frames: int, templates: tuple[Template, ...], progress: Progress
) -> list[Pattern]:
    """One for each stretch whose first and last third share something. `read` gives a frame by its number."""
    if frames < _FEWEST_FRAMES:
        return []
    first, patterns = templates[0], []
    count = max(min(frames // _STRETCH, _MOST_STRETCHES, _MOST_PIXELS // math.prod(first.shape)), 1)

    def mean(third: Indices, most: int, done: int) -> Volume:
        total, summed = np.zeros(first.shape, np.float32), 0
        for place in np.unique(np.linspace(0, len(third) - 1, most).round().astype(int)):
            progress("Averaging", done, count)
            if (frame := read(int(third[place]))) is not None:
                total += frame.volume * np.float32(abs(frame.unit))
                summed += 1
        return total / np.float32(max(summed, 1))

    for done, stretch in enumerate(np.array_split(np.arange(frames), count)):
        thirds = np.array_split(stretch, 3)
        early, late = (_heights(mean(third, _GLANCE, done), first) for third in thirds[::2])
        if _agree(early, late, first):
            patterns.append(_pattern_of([mean(third, _MOST_FRAMES, done) for third in thirds], templates))
    return [pattern for pattern in patterns if pattern is not None]


def _pattern_of(means: list[Volume], templates: tuple[Template, ...]) -> Pattern | None:
    first = templates[0]
    heights = [_middle(*(_heights(volume, template) for volume in means)) for template in templates]
    if not (norm := float(np.linalg.norm(heights[0]))):
        return None
    spreads = 1.48 * np.array([np.median(np.abs(volume[:, ::2, ::2])) for volume in heights], float)
    return Pattern(heights, spreads, _heights(heights[0], first) / np.float32(norm), norm)


def _heights(volume: Volume, template: Template) -> Volume:
    surface = template.background.surface(template.background.levels(volume))
    return template.respond(volume - surface) / np.float32(template.unit_response)


def _middle(a: Volume, b: Volume, c: Volume) -> Volume:
    """The median, which leaves out a particle that stays for a third of the movie."""
    return np.clip(a, np.minimum(b, c), np.maximum(b, c))


def _agree(early: Volume, late: Volume, template: Template) -> bool:
    """Whether the two lie on the same side of their medians more often than by chance."""
    step, slices = math.ceil(2 * template.radius), math.ceil(2 * template.sigma_z)
    a, b = (volume[::slices, ::step, ::step].ravel() for volume in (early, late))
    return bool(np.vdot(np.sign(a - np.median(a)), np.sign(b - np.median(b))) > _CHANCE * math.sqrt(len(a)))
