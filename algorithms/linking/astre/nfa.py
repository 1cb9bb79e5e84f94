"""ASTRE's number of false alarms, and the bounds that it sets on a meaningful track.

A track spans `first` to `last` and skips `holes` frames in `breaks` places. Its `roughness` is the largest squared
length of its accelerations, once their components are rounded. Logarithms are base 10.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from algorithms.core.arrays import Floats, Indices
from algorithms.core.errors import InputError
from algorithms.core.kernels import kernel

SLACK = 1e-9
"""Added to a bound, so that rounding never prunes a track that lies on it."""

_LATTICE_RADIUS = 50
_ROUGHEST = np.iinfo(np.int32).max


class Model(NamedTuple):
    """The naive model: uniform points, as many in each frame as were seen."""

    max_gap: int
    axes: int
    log_area: float
    log_runs: float  # of the number of times that the search is run
    window: Indices  # K, for a track that starts in each frame
    log_count: Floats  # of each frame's points; 0 where there are none
    log_lattice: Floats  # of the integer points in a ball, by its squared radius
    log_integer: Floats
    log_factorial: Floats
    # For the sum of the largest counts in a span: the distinct log counts, falling, and for each of them the number
    # of frames before k that reach it, and the sum of those frames' log counts.
    levels: Floats
    frames_above: Indices
    log_above: Floats


def make_model(counts: Indices, window: ArrayLike, area: float, axes: int, max_gap: int, runs: int = 1) -> Model:
    """Return the model for frames of `counts` points, at least one of which is not empty."""
    log_count = np.log10(np.maximum(counts, 1))
    levels = np.unique(counts[counts > 0])[::-1]
    above = np.pad(counts >= levels[:, None], ((0, 0), (1, 0)))
    integers = np.arange(len(counts) + 1)
    return Model(
        max_gap,
        axes,
        math.log10(area),
        math.log10(runs),
        np.full(len(counts), window, np.int64),
        log_count,
        _log_lattice(axes),
        np.log10(np.maximum(integers, 1)),
        special.gammaln(integers + 1) / math.log(10),
        np.log10(levels),
        above.cumsum(axis=1, dtype=np.int64),
        (above * np.append(0, log_count)).cumsum(axis=1),
    )


def track_log_nfa(frame: ArrayLike, position: ArrayLike, counts: ArrayLike, area: float, holes: bool = False) -> float:
    """Return ASTRE's log10 NFA of the track through `position` (n, axes) in the rising frames `frame`.

    `counts` is the number of points in each frame of the movie. `holes` says that the search allowed holes, which
    makes for more tests even where this track has none.

    >>> round(track_log_nfa([0, 1, 2, 3], [[5, 5], [6, 7], [7, 9], [8, 11]], [10] * 4, area=1e4), 2)
    -3.4
    """
    frame, position, counts = np.asarray(frame, np.int64), np.asarray(position, float), np.asarray(counts, np.int64)
    steps = np.diff(frame)
    if len(frame) < 3 or steps.min() < 1 or frame[0] < 0 or frame[-1] >= len(counts) or not counts[frame].all():
        raise InputError("a track needs at least 3 points, in rising frames that the counts show to hold points")
    accelerations = np.diff(np.diff(position, axis=0) / steps[:, None], axis=0)
    roughness = int((np.floor(np.abs(accelerations) + 0.5) ** 2).sum(axis=1).max())
    model = make_model(counts, len(counts), area, position.shape[1], max(int(steps.max()) - 1, int(holes)))
    skipped, breaks = int((steps - 1).sum()), int((steps > 1).sum())
    tests = log_tests(model, int(frame[0]), int(frame[-1]), skipped, breaks)
    return tests + (len(frame) - 2) * log_chance(model, roughness)


@cache
def _log_lattice(axes: int) -> Floats:
    squares = (np.mgrid[(slice(-_LATTICE_RADIUS, _LATTICE_RADIUS + 1),) * axes] ** 2).sum(axis=0)
    return np.log10(np.bincount(squares.ravel())[: _LATTICE_RADIUS**2 + 1].cumsum())


@kernel
def log_chance(model: Model, roughness: int) -> float:
    """Return log(A / W): the chance that a uniform point continues a track with no more than this roughness."""
    if roughness < len(model.log_lattice):
        return model.log_lattice[roughness] - model.log_area
    return math.log10(math.pi * (model.axes + 1) / 3 * roughness ** (model.axes / 2)) - model.log_area


@kernel
def log_tests(model: Model, first: int, last: int, holes: int, breaks: int) -> float:
    """Return the log NFA less its factor (A / W)^(s - 2)."""
    span, window = last - first + 1, model.window[first]
    total = model.log_runs + math.log10(float(window) * (window - span + 1))
    total += model.log_count[first] + model.log_count[last]
    level = len(model.levels) - 1
    if model.max_gap:
        total += model.log_integer[span]
    if not holes:
        return total + model.log_above[level, last] - model.log_above[level, first + 1]
    between, low = span - holes - 2, 0
    while low < level:
        middle = (low + level) // 2
        if model.frames_above[middle, last] - model.frames_above[middle, first + 1] >= between:
            level = middle
        else:
            low = middle + 1
    surplus = model.frames_above[level, last] - model.frames_above[level, first + 1] - between
    total += model.log_above[level, last] - model.log_above[level, first + 1] - surplus * model.levels[level]
    total += model.log_factorial[span] - model.log_factorial[holes] - model.log_factorial[span - holes]
    # A step of g frames widens the ball by g along each axis, and the product of such g is greatest when all are equal.
    return total + model.axes * breaks * (model.log_integer[holes + breaks] - model.log_integer[breaks])


@kernel
def raise_bounds(
    model: Model, limit: float, start: int, stop: int, by_frame: Floats, by_size: Floats, rate: Floats
) -> None:
    """Take in the spans that begin in frames `start` to `stop`, for tracks whose log NFA is at most `limit`.

    `by_frame` rises to the greatest `log_chance` of a track over each frame, and `by_size` to that of a track with at
    least so many points. `rate[k]` falls to the least mean log count of a span that begins just after frame k.
    """
    filled, logs = model.frames_above[-1], model.log_above[-1]
    bound = np.empty(len(by_frame))
    for first in range(start, stop):
        if filled[first + 1] == filled[first]:
            continue
        end, least_mean = first, np.inf
        for last in range(first, len(by_frame)):
            if last - end > model.max_gap + 1:
                break
            bound[last] = -np.inf
            if filled[last + 1] == filled[last]:
                continue
            end, span, most = last, last - first + 1, filled[last + 1] - filled[first]
            least_mean = min(least_mean, (logs[last + 1] - logs[first]) / most)
            if most < 3:
                continue
            fewest = max((span - 2) // (model.max_gap + 1) + 2, 3)
            # Less the factors for holes, the bound is a convex function of s over s - 2: greatest at one end.
            for size in (fewest, most):
                choices = model.log_factorial[span] - model.log_factorial[size] - model.log_factorial[span - size]
                tests = log_tests(model, first, last, span - size, 0) - choices
                bound[last] = max(bound[last], (limit - tests) / (size - 2))
            by_size[fewest] = max(by_size[fewest], bound[last])
        greatest = -np.inf
        for frame in range(end, first - 1, -1):
            greatest = max(greatest, bound[frame])
            by_frame[frame] = max(by_frame[frame], greatest)
        for frame in range(max(first - model.max_gap - 1, 0), first):
            rate[frame] = min(rate[frame], least_mean)


def roughness_within(model: Model, log_chances: Floats) -> Indices:
    """Return the greatest roughness that has no more than each `log_chance`, or -1 for none."""
    log_size = log_chances + model.log_area + SLACK
    counted = np.searchsorted(model.log_lattice, log_size, side="right") - 1
    smooth = (10 ** np.minimum(log_size, 30) / (math.pi * (model.axes + 1) / 3)) ** (2 / model.axes)
    return np.where(smooth > _LATTICE_RADIUS**2 + 1, np.minimum(smooth, _ROUGHEST), counted).astype(np.int64)


def fastest_step(roughness_by_size: Indices, extent: float) -> float:
    """Return the greatest speed along an axis at which a meaningful track can keep within `extent`.

    Braking by r a step, m steps that include one at speed v cover at least m v - r m (m - 1) / 2.
    """
    size = np.flatnonzero(roughness_by_size >= 0)
    braking = np.floor(np.sqrt(roughness_by_size[size])) + 0.5
    steps = np.clip(np.floor(np.sqrt(2 * extent / braking)), 1, size - 1)
    return float((extent / steps + braking * (steps - 1) / 2).max(initial=0)) + SLACK
