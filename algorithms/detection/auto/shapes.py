"""Learn the spots' sizes, and how much they differ, from a sample of frames."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from algorithms.core.arrays import Floats, Indices, Mask
from algorithms.detection.auto.cleaning import Cleaned
from algorithms.detection.auto.gaussians import (
    COLUMNS,
    DEPTH,
    ERROR,
    KIND,
    OVAL,
    OVAL_ERROR,
    SCORE,
    STRETCH,
    TAIL,
    WIDTH,
)
from algorithms.detection.auto.plan import Plan
from algorithms.detection.auto.scene import Scene
from algorithms.detection.auto.search import Found, search, searched
from algorithms.detection.auto.seeds import best_seeds, seeds
from algorithms.detection.auto.survey import Survey
from algorithms.detection.auto.template import Template

USUAL_SIGMA = 1.4  # where the movie shows no spot
_NARROWEST_FAINT = 1.15  # noise passes for narrow spots; a spot of sigma 0.8 loses 6% in this filter
_LADDER = (0.9, 1.3, 1.9, 2.7, 3.9, 5.6)
_VOTING_SCORE, _STRONG_SCORE = 4.0, 6.0
BRIGHT_SCORE = 7.0  # such spots are hardly ever missed, and their halos would pass a smoother background
_MOST_VOTES = 20.0  # of one peak, so that a few bright objects do not outvote the spots
_FEW_VOTES = 5.0  # so few say nothing, and the filters' evidence decides
_SAFETY = 6.0  # nats of evidence beyond what noise gives
_ENOUGH = 60  # strong spots; further frames are then not read
_DISTINCT = 1.6  # the ratio of two widths that are kept apart
_SETTLED = 0.1  # a change in a log width that costs a filter a quarter of a percent
_MOST_ROUNDS = 4
_USUAL_SPREAD, _LEAST_SPREAD = 0.1, 0.03
_USUAL_SEPARATION, _LEAST_SEPARATION = 1.4, 0.9


class Shape(NamedTuple):
    """A kind of spot, by its sigmas in pixels and slices."""

    width: float
    depth: float
    length: float


def with_shapes(plan: Plan, shapes: Iterable[Shape]) -> Plan:
    """One template for each shape; if elongated, at enough angles for the worst to lose about 5% of the score."""
    templates, smoothness = [], plan.templates[0].smoothness
    for width, depth, length in shapes:
        count = min(math.ceil(2.2 * (length / width - width / length)), 12) if plan.elongated else 1
        templates += [Template(plan.shape, width, depth, length, math.pi * k / count, smoothness) for k in range(count)]
    return replace(plan, templates=tuple(templates))


def rough_widths(
    sample: Iterable[Cleaned], plan: Plan, depth_of: Callable[[float], float]
) -> tuple[list[float], list[Cleaned]]:
    """Let the peaks of a ladder of filters vote for their width. Return the widths, and the frames that were read.

    There is no width unless some filter sees far more than noise would give, so that on noise the choice of a filter
    adds no false spots.
    """
    widths = np.array([width for width in _LADDER if width <= max(min(plan.shape[1:]) / 7, 1.3)])
    shapes = [Shape(width, depth_of(width), width) for width in widths.tolist()]
    ladder = with_shapes(replace(plan, elongated=False), shapes)
    ballot, read = _Ballot(ladder), []
    for frame in sample:
        read.append(frame)
        scene = Scene(frame, ladder)
        # No texture is sought yet: until its spots are taken out, a crowd looks like one.
        surveys = (Survey(template, scene, careful=True, textured=False) for template in ladder.templates)
        ballot.count([seeds(s, kind, ladder, _VOTING_SCORE, final=True) for kind, s in enumerate(surveys)], frame)
        if ballot.is_ample():
            break
    return ballot.widths(), read


class _Ballot:
    """The votes of peaks for the templates of a ladder."""

    def __init__(self, ladder: Plan) -> None:
        self._ladder, self._frames = ladder, 0
        self._evidence, self._votes = np.zeros((2, len(ladder.templates)))
        self._spots = np.empty((0, COLUMNS))

    def count(self, seen: list[tuple[Floats, Floats]], frame: Cleaned) -> None:
        ladder, kinds = self._ladder, np.arange(len(self._votes))
        for kind, (spots, _) in enumerate(seen):
            spots = spots[searched(spots, frame, ladder)]
            self._evidence[kind] += _surprise(spots[:, SCORE], spots[:, KIND], ladder).clip(0).sum()
        spots = best_seeds(seen, self._spots[:0], ladder)
        spots = spots[searched(spots, frame, ladder)]
        weights = np.minimum(spots[:, SCORE] - _VOTING_SCORE + 1, _MOST_VOTES)
        by_chance = np.exp(-_surprise(np.full(len(kinds), _VOTING_SCORE), kinds, ladder))
        self._votes += np.bincount(spots[:, KIND].astype(np.int64), weights, len(kinds)) - by_chance
        self._spots = np.concatenate([self._spots, spots])
        self._frames += 1

    def is_ample(self) -> bool:
        return (self._spots[:, SCORE] > _STRONG_SCORE).sum() >= _ENOUGH or self._votes.sum() >= 5 * _ENOUGH

    def widths(self) -> list[float]:
        # In noise, a filter's evidence is a sum of one exponential variable a frame on average: mean n, variance 2 n.
        if self._evidence.max() < self._frames + 3 * math.sqrt(2 * self._frames) + _SAFETY:
            return []
        logs = np.log([template.sigma for template in self._ladder.templates])
        votes, free = self._votes.clip(0), np.ones(len(logs), bool)
        found: list[float] = []
        if 30 * np.count_nonzero(self._spots[:, SCORE] > _STRONG_SCORE) < len(self._spots):
            # Hardly a peak is beyond doubt, and noise casts many of the votes, above all for the narrowest filter.
            votes = (votes + _FEW_VOTES) * self._evidence
        while (votes * free).any():
            near = free & (np.abs(np.arange(len(logs)) - (votes * free).argmax()) <= 1)
            width = math.exp(np.average(logs[near], weights=votes[near] ** 2))
            chosen = near[self._spots[:, KIND].astype(np.int64)]
            if not found or _numerous(self._spots, chosen, width, self._ladder, self._frames):
                found.append(width)
            free &= ~near
        return found


def _surprise(scores: Floats, kinds: Floats | Indices, plan: Plan) -> Floats:
    """Minus the natural logarithm of the NFA that each score would have if its template were the only one."""
    return math.log(len(plan.templates)) - math.log(10) * plan.log_nfa(scores, kinds.astype(np.int64))


def _numerous(spots: Floats, chosen: Mask, width: float, plan: Plan, frames: int) -> bool:
    """Whether the chosen spots are enough to deserve a template: each one more costs time, and a share of epsilon."""
    strong, glaring = spots[:, SCORE] > _STRONG_SCORE, spots[:, SCORE] > 2 * _STRONG_SCORE
    # Two narrower spots that meet by chance look like a wide one.
    narrower = np.count_nonzero(~chosen & (spots[:, WIDTH] < math.log(width)))
    meetings = narrower**2 / 2 * math.pi * (2 * width) ** 2 / (frames * plan.area)
    many = (strong & chosen).sum() >= max(3, frames, strong.sum() / 20, 2 * meetings)
    return bool(many or (glaring & chosen).sum() >= max(1, strong.sum() / 4))


def refine(
    frames: list[Cleaned], plan: Plan, shapes: list[Shape], *, fixed_width: bool, fixed_depth: bool
) -> tuple[Plan, Found]:
    """Search with the shapes and take the medians of what is fitted, until they settle.

    Also return the last search of the first frame.
    """
    for _ in range(_MOST_ROUNDS):
        plan = with_shapes(plan, shapes)
        results = [search(frame, plan, _VOTING_SCORE - 1) for frame in frames]
        spots, log_nfa = (np.concatenate(parts) for parts in zip(*((r.spots, r.log_nfa) for r in results), strict=True))
        fitted = (log_nfa <= 0) & (spots[:, ERROR + WIDTH] > 0)
        spots = spots[fitted]
        if not len(spots):
            return with_usual_scatter(plan), results[0]
        widths = np.array([template.sigma for template in plan.templates])[spots[:, KIND].astype(np.int64)]
        better: list[Shape] = []
        for shape in sorted(shapes, key=lambda shape: -np.count_nonzero(widths == shape.width)):
            rows = widths == shape.width
            new = shape
            if rows.any():
                logs = np.median(spots[rows, WIDTH : STRETCH + 1], axis=0)
                if np.median(spots[rows, SCORE]) < _STRONG_SCORE:
                    # Spots this faint passed because noise made them like the template, so they understate its error.
                    logs[0] += (logs[0] - math.log(shape.width)) / 2
                    logs[0] = max(logs[0], math.log(_NARROWEST_FAINT))
                width, depth, stretch = np.exp(logs).tolist()
                length = width * stretch
                width = shape.width if fixed_width else width
                new = Shape(
                    width, shape.depth if fixed_depth else depth, max(length, 1.1 * width) if plan.elongated else width
                )
            apart = all(abs(math.log(new.width / other.width)) > math.log(_DISTINCT) for other in better)
            if fixed_width or not better or (apart and _numerous(spots, rows, new.width, plan, len(frames))):
                better.append(new)
        # The fit of a clear spot hardly depends on the template that found it.
        tolerance = _SETTLED * (2 if np.median(spots[:, SCORE]) > 1.5 * _STRONG_SCORE else 1)
        settled = (
            len(better) == len(shapes) and np.abs(np.log(np.divide(sorted(better), sorted(shapes)))).max() < tolerance
        )
        shapes = better
        if settled:
            break
    spreads = [
        _spread(spots, plan, parameter, fixed)
        for parameter, fixed in ((WIDTH, fixed_width), (DEPTH, fixed_depth), (STRETCH, False))
    ]
    plan = replace(with_shapes(plan, sorted(shapes)), spreads=tuple(spreads), separation=_separation(spots, spreads[0]))
    textured = 2 * sum(result.survey.texture > 0 for result in results) >= len(results)
    return replace(plan, textured=textured, faint=bool(np.median(spots[:, SCORE]) < BRIGHT_SCORE)), results[0]


def with_usual_scatter(plan: Plan) -> Plan:
    """For a sample with too few spots to tell how they differ."""
    return replace(plan, spreads=(_USUAL_SPREAD,) * 3, separation=_USUAL_SEPARATION, faint=True)


def _spread(spots: Floats, plan: Plan, parameter: int, fixed: bool) -> float:
    """How much a shape's logarithm differs between spots, beyond the error of its fits."""
    if parameter not in plan.free or len(spots) < 5:
        return _USUAL_SPREAD
    centres, spreads = plan.priors[spots[:, KIND].astype(np.int64), :, parameter].T
    deviations, variances = spots[:, parameter] - centres, spots[:, ERROR + parameter] ** 2
    # Undo the prior's pull: `share` is the part of each estimate that came from the pixels.
    share = np.maximum(1 - variances * (TAIL + 1) / (TAIL * spreads**2 + deviations**2), 0.1)
    deviations, variance = deviations / share, float(np.median(variances / share))
    if not fixed:
        deviations -= np.median(deviations)
    observed = float(np.median(deviations**2)) / 0.455  # the median of a chi-square of one degree of freedom
    doubt = min(2.3 * observed / math.sqrt(len(spots)), _USUAL_SPREAD**2)
    return min(math.sqrt(max(observed - variance, 0.0) + doubt + _LEAST_SPREAD**2), float(spreads[0]))


def _separation(spots: Floats, spread: float) -> float:
    """The distance at which a pair looks clearly more oval than single spots do beyond their noise.

    Objects whose widths differ by `spread` are not points, and each may be longer than wide by as much.
    """
    if len(spots) < 5:
        return _USUAL_SEPARATION
    # The oval has two components, so the median of its square is 1.39 times the variance of each.
    excess = np.median(spots[:, OVAL] ** 2) / 1.39 - np.median(spots[:, OVAL_ERROR] ** 2) * (
        1 + 3 / math.sqrt(len(spots))
    )
    # A pair d sigmas apart adds (d / 2)^2 to the second moment along its axis; three spreads add six times one.
    moment = max(4 * math.sqrt(max(excess, 0.0)), 6 * (spread - _LEAST_SPREAD))
    return min(max(2 * math.sqrt(moment), _LEAST_SEPARATION), Plan.separation)
