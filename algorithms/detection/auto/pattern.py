"""The bumps of the background that stay put, though they are too faint to be seen in any one frame.

They raise the same faint candidates again and again, which a linker would string into tracks.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from algorithms.arrays import Floats, Indices, Volume
from algorithms.detection.auto.cleaning import Cleaned
from algorithms.detection.auto.gaussians import AMPLITUDE, KIND, SCORE
from algorithms.detection.auto.search import pixels_of
from algorithms.detection.auto.template import Template
from algorithms.progress import Progress

_FEWEST_FRAMES = 18
_GLANCE, _MOST_FRAMES = 4, 32  # of a third of the movie: to tell whether there is a pattern, and to measure it
_CHANCE = 5.0  # in standard errors
_PARTICLE = 4.0  # a bump that scores this much by itself is an immobile particle


@dataclass(frozen=True, eq=False)
class Pattern:
    """What a movie's frames share."""

    heights: list[Volume]  # for each template: of the spot that would give the same response, in grey levels
    probe: Volume  # its product with a frame is the pattern's scale there, so that bleaching is followed

    def share(self, frame: Cleaned, spots: Floats) -> Floats:
        """The part of each spot's score that is the pattern's."""
        strength = max(float(np.vdot(frame.volume, self.probe)), 0.0)
        at = tuple(pixels_of(spots, frame.volume.shape).T)
        under = np.array([heights[at] for heights in self.heights])[spots[:, KIND].astype(int), np.arange(len(spots))]
        added = spots[:, SCORE] * strength * np.maximum(under, 0) / spots[:, AMPLITUDE]
        return np.where(added < _PARTICLE, added, 0.0)


def find_pattern(
    read: Callable[[int], Cleaned | None], frames: int, templates: tuple[Template, ...], progress: Progress
) -> Pattern | None:
    """None unless the first and the last third of the movie share something. `read` gives a frame by its number."""
    if frames < _FEWEST_FRAMES:
        return None
    thirds, first, done = np.array_split(np.arange(frames), 3), templates[0], 0

    def mean(third: Indices, count: int) -> Volume:
        nonlocal done
        total, summed = np.zeros(first.shape, np.float32), 0
        for place in np.unique(np.linspace(0, len(third) - 1, count).round().astype(int)):
            progress("Averaging", done, 2 * _GLANCE + min(frames, 3 * _MOST_FRAMES))
            done += 1
            if (frame := read(int(third[place]))) is not None:
                total += frame.volume * np.float32(abs(frame.unit))
                summed += 1
        return total / np.float32(max(summed, 1))

    if not _agree(_heights(mean(thirds[0], _GLANCE), first), _heights(mean(thirds[2], _GLANCE), first), first):
        return None
    means = [mean(third, _MOST_FRAMES) for third in thirds]
    heights = [_middle(*(_heights(volume, template) for volume in means)) for template in templates]
    probe = first.respond(heights[0])
    probe -= first.background.surface(first.background.levels(probe))
    energy = first.unit_response * float(np.vdot(heights[0], heights[0]))
    return Pattern(heights, probe / np.float32(energy)) if energy else None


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
