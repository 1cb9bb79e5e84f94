"""Fit the default detector to a movie, and turn what it finds in a frame into columns."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from algorithms.core.arrays import Floats, Indices, Mask
from algorithms.core.frames import Frame, Frames
from algorithms.core.progress import Progress, silent
from algorithms.core.results import FAINTEST_SCORE, Columns
from algorithms.detection.auto.cleaning import Cleaned, clean, hot_pixels
from algorithms.detection.auto.clouds import for_clouds, is_cloudy
from algorithms.detection.auto.crowds import for_crowd, hides_crowd
from algorithms.detection.auto.gaussians import (
    AMPLITUDE,
    ANGLE,
    COLUMNS,
    DEPTH,
    ERROR,
    KIND,
    SCORE,
    STRETCH,
    WIDTH,
    X,
    Y,
    Z,
)
from algorithms.detection.auto.pattern import Pattern, find_patterns, pattern_scores
from algorithms.detection.auto.plan import Plan
from algorithms.detection.auto.search import Found, search
from algorithms.detection.auto.shapes import USUAL_SIGMA, Shape, refine, rough_widths, with_shapes, with_usual_scatter
from algorithms.detection.auto.template import Template
from algorithms.detection.options import DetectionOptions

_HIGH_SCORE = 10.0
_SAMPLE_PIXELS = 8 * 512**2
_MOST_SAMPLE_FRAMES = 16
_AXIAL_BLUR = 2.5  # a microscope's spots are about this many times deeper than wide
_FIRST_STRETCH = 2.25
_CANDIDATE_SPLIT_GAIN = 11.0  # a linker can undo a false split, but not a missed one


@dataclass(frozen=True, eq=False)
class AutoDetector:
    """The default detector, fitted to a movie."""

    plan: Plan
    dark: bool
    epsilon: float
    candidates: bool
    hot: Indices
    estimates: dict[str, Any]
    patterns: list[Pattern]

    def __call__(self, frame: Frame) -> Columns:
        cleaned = clean(frame, self.dark, self.hot)
        if cleaned is None:
            return self._columns(np.empty((0, COLUMNS)), np.empty(0), np.empty(0), 1.0)
        found = search(cleaned, self.plan, FAINTEST_SCORE if self.candidates else self._least_score)
        meaningful = found.log_nfa <= math.log10(self.epsilon)
        if self.patterns:
            self._lower(
                found, pattern_scores(self.patterns, cleaned, found.spots) * (~meaningful & (found.log_nfa > 0))
            )
        rows = np.flatnonzero(found.spots[:, SCORE] >= FAINTEST_SCORE if self.candidates else meaningful)
        rows = rows[np.lexsort([found.spots[rows, axis] for axis in (X, Y, Z)])]
        backgrounds = cleaned.origin + cleaned.unit * found.backgrounds[rows]
        return self._columns(found.spots[rows], found.log_nfa[rows], backgrounds, abs(cleaned.unit))

    def _lower(self, found: Found, amounts: Floats) -> None:
        """Take these off the scores, and raise the NFAs to match."""
        scores, kinds = found.spots[:, SCORE], found.spots[:, KIND].astype(np.int64)
        found.log_nfa[:] += self.plan.log_nfa(scores - amounts, kinds) - self.plan.log_nfa(scores, kinds)
        scores -= amounts

    @cached_property
    def _least_score(self) -> float:
        """A score below which nothing is meaningful, so that lower peaks need not be listed."""
        scores = np.arange(FAINTEST_SCORE, 6, 0.25)
        too_low = self.plan.log_nfa(scores, np.full(len(scores), self.plan.widest)) > math.log10(self.epsilon)
        return float(scores[too_low].max(initial=FAINTEST_SCORE))

    def _columns(self, spots: Floats, log_nfa: Floats, backgrounds: Floats, unit: float) -> Columns:
        axes = {"z": Z, "y": Y, "x": X} if self.plan.shape[0] > 1 else {"y": Y, "x": X}
        width, depth, stretch = np.exp(spots[:, [WIDTH, DEPTH, STRETCH]].T)
        volume = 2 * math.pi * width**2 * stretch * (math.sqrt(2 * math.pi) * depth if "z" in axes else 1)
        columns = {name: spots[:, axis].copy() for name, axis in axes.items()}
        columns["sigma"] = width * np.sqrt(stretch)
        if "z" in axes:
            columns["sigma_z"] = depth
        columns |= {"intensity": unit * spots[:, AMPLITUDE] * volume, "background": backgrounds, "log_nfa": log_nfa}
        columns |= {f"{name}_error": spots[:, ERROR + axis].copy() for name, axis in axes.items()}
        columns |= {"score": spots[:, SCORE].copy(), "snr": spots[:, AMPLITUDE] / spots[:, ERROR + AMPLITUDE]}
        if self.plan.elongated:
            angle = (spots[:, ANGLE] + math.pi / 2) % math.pi - math.pi / 2
            columns |= {"length": width * stretch, "width": width, "angle": angle}
        return columns


def fit_auto_detector(
    frames: Frames,
    mask: Mask | None,
    options: DetectionOptions,
    *,
    candidates: bool = False,
    progress: Progress = silent,
) -> AutoDetector:
    """Learn the spots' shapes from a few frames. The noise and the texture are measured anew in every frame.

    With `candidates` the detector returns every peak down to FAINTEST_SCORE, whatever epsilon is. The faint ones
    are scored without what a fixed pattern of the background adds to them.
    """
    frame_shape = (1, *frames.shape)[-3:]
    given = None if options.sigma is None else np.atleast_1d(options.sigma).tolist()
    voxel = frames.calibration

    def depth_of(width: float) -> float:
        if frame_shape[0] == 1:
            return 1.0
        guess = width * (_AXIAL_BLUR * voxel.x / voxel.z if voxel.z != voxel.x else 1)
        return options.sigma_z or min(max(guess, 0.7), max(frame_shape[0] / 4, 1.0))

    def shapes_of(widths: list[float]) -> list[Shape]:
        stretch = _FIRST_STRETCH if options.elongated else 1.0
        widths = widths if given else [max(width / math.sqrt(stretch), 0.9) for width in widths]
        return [Shape(width, depth_of(width), width * stretch) for width in widths]

    def shapes_in(frame: Cleaned, plan: Plan) -> list[Shape]:
        return shapes_of(given or rough_widths([frame], plan, depth_of)[0] or [USUAL_SIGMA])

    def learn(cleaned: Iterable[Cleaned], plan: Plan) -> tuple[Plan, list[Cleaned], Found | None]:
        widths, sample = rough_widths(cleaned, plan, depth_of)
        if not widths:
            plan = with_usual_scatter(plan)
            return plan, sample, search(sample[0], plan, _HIGH_SCORE) if sample else None
        shapes = shapes_of(given or widths)
        plan, found = refine(sample, plan, shapes, fixed_width=bool(given), fixed_depth=bool(options.sigma_z))
        return plan, sample, found

    first = Plan(
        (Template(frame_shape, USUAL_SIGMA, 1.0, USUAL_SIGMA),),
        None if mask is None else mask.reshape(frame_shape),
        options.elongated,
        options.gain,
        options.noise,
        options.texture,
    )
    first = with_shapes(first, shapes_of(given or [USUAL_SIGMA]))
    raw = list(_sample(frames, progress))
    hot = hot_pixels(raw, options.dark)
    cleaned = (frame for frame in (clean(frame, options.dark, hot) for frame in raw) if frame is not None)
    plan, sample, found = learn(cleaned, first)
    if found and hides_crowd(plan, found, shapes_in):
        plan, sample, found = learn(sample, for_crowd(first))
    elif found and is_cloudy(plan, found):
        plan, sample, found = learn(sample, for_clouds(first))
    patterns = []
    if candidates:
        plan = replace(plan, split_gain=_CANDIDATE_SPLIT_GAIN)
        patterns = find_patterns(lambda n: clean(frames[n], options.dark, hot), len(frames), plan.templates, progress)
    estimates = _shape_estimates(plan) | (_noise_estimates(found, abs(sample[0].unit)) if found else {})
    return AutoDetector(plan, options.dark, options.epsilon, candidates, hot, estimates, patterns)


def _sample(frames: Frames, progress: Progress) -> Iterator[Frame]:
    """Frames from all over the movie, in an order that covers it evenly wherever the reader stops."""
    count = min(len(frames), _MOST_SAMPLE_FRAMES, math.ceil(_SAMPLE_PIXELS / math.prod(frames.shape)))
    golden = (0.5 + np.arange(4 * count) * (math.sqrt(5) - 1) / 2) % 1
    for done, index in enumerate(list(dict.fromkeys((golden * len(frames)).astype(int).tolist()))[:count]):
        progress("Estimating", done, count)
        yield frames[index]


def _shape_estimates(plan: Plan) -> dict[str, Any]:
    shapes = sorted({(t.sigma, t.sigma_z, t.length) for t in plan.templates})
    estimates: dict[str, Any] = {"sigma": [shape[0] for shape in shapes]}
    if plan.shape[0] > 1:
        estimates["sigma_z"] = shapes[0][1]
    if plan.elongated:
        estimates |= {"length": [shape[2] for shape in shapes], "orientations": len(plan.templates) // len(shapes)}
    return estimates


def _noise_estimates(found: Found, unit: float) -> dict[str, float]:
    deviation = math.sqrt(found.scene.noise.typical_variance)
    return {"gain": found.scene.noise.gain * unit, "noise": deviation * unit, "texture": found.survey.texture * unit}
