"""Tell a crowd of spots from a texture: when a crowd's members are taken out, only the camera's noise is left."""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import product

import numpy as np

from algorithms.core.arrays import Mask
from algorithms.detection.auto.cleaning import NO_PIXELS, Cleaned, clean
from algorithms.detection.auto.gaussians import AMPLITUDE
from algorithms.detection.auto.plan import Plan
from algorithms.detection.auto.scene import Scene
from algorithms.detection.auto.search import Found, pixels_of, search
from algorithms.detection.auto.shapes import Shape, with_shapes, with_usual_scatter
from algorithms.detection.auto.survey import Survey, Window

_SIDE, _SIDE_IN_3D = 96, 48  # of the window on which the trial is made
_FEWEST_PIXELS = 2000
_ROUGH = 1.5  # a spread of the response, over that of white noise
_LOPSIDED = 1.4  # a crowd's response reaches at least this much further above its median than below; noise does not
_MOST_FOUND = 0.8  # a search that found this share of the crowd was not misled
_ROOM = 100.0  # in squared sigmas a spot: what is sparser than this is rough for another reason, such as a fibre
_LEAST_SCORE = 3.0
_REVISIONS = 3
# After so many revisions, a crowd leaves at most this spread and, if it is bright, this share of its own. The first
# trial only saves time.
_TRIALS = ((1, 1.8, 0.25), (_REVISIONS, 1.2, 0.08))


def for_crowd(plan: Plan) -> Plan:
    """The plan under which all that stands out of white noise is fitted, in as many looks as a crowd needs."""
    return replace(with_usual_scatter(plan), texture=0.0, textured=False, faint=False, revisions=_REVISIONS)


def hides_crowd(plan: Plan, found: Found, shapes_in: Callable[[Cleaned, Plan], list[Shape]]) -> bool:
    """Whether what the search missed in its roughest window is spots, so many that they passed for the null model."""
    if found.survey.roughness < _ROUGH:
        return False
    frame = found.scene.frame
    counted = plan.counted(frame.missing)
    window = _roughest_window(found.survey, counted)
    if window is None or (part := _crop(frame, window)) is None:
        return False
    counted = counted[window].copy()
    trial = for_crowd(Plan((replace(plan.templates[0], shape=counted.shape),), counted, plan.elongated))
    trial = with_shapes(trial, shapes_in(part, trial))
    before = Survey(trial.templates[0], Scene(part, trial), careful=False, textured=False)
    spread = before.spread(counted)
    low, median, high = np.quantile(before.deviates()[counted], (0.02, 0.5, 0.98))
    if spread < _ROUGH or high - median < _LOPSIDED * (median - low):
        return False
    for revisions, smooth, misfit in _TRIALS:
        crowd = search(part, replace(trial, revisions=revisions), _LEAST_SCORE)
        if crowd.survey.spread(counted) > math.hypot(smooth, misfit * spread):
            return False
    heights = crowd.spots[crowd.log_nfa <= 0, AMPLITUDE]
    members = np.count_nonzero(3 * heights * heights.sum() > heights @ heights)  # the far lower may be a texture's
    dense = members * _ROOM * trial.templates[0].radius ** 2 > counted.any(axis=0).sum()
    return bool(dense and _count_within(window, frame, plan) < _MOST_FOUND * members)


def _count_within(window: Window, frame: Cleaned, plan: Plan) -> int:
    found, seen = search(frame, plan, _LEAST_SCORE), np.zeros(plan.shape, bool)
    seen[*pixels_of(found.spots[found.log_nfa <= 0], plan.shape).T] = True
    return int(seen[window].sum())


def _roughest_window(survey: Survey, counted: Mask) -> Window | None:
    """None if all are smooth. The spots that a texture's floor rejects have been taken out, and leave no roughness."""
    windows = [window for window in _windows(counted.shape) if counted[window].sum() >= _FEWEST_PIXELS]
    spreads = [survey.spread(counted, window) for window in windows]
    return windows[int(np.argmax(spreads))] if windows and (survey.texture or max(spreads) >= _ROUGH) else None


def _crop(frame: Cleaned, window: Window) -> Cleaned | None:
    pixels = frame.volume[window].copy()
    if frame.missing is not None:
        pixels[frame.missing[window]] = np.nan
    return clean(pixels, False, NO_PIXELS)


def _windows(shape: tuple[int, ...]) -> list[Window]:
    """Overlapping, where the frame is no multiple of their side."""
    side = _SIDE if shape[0] == 1 else _SIDE_IN_3D
    starts = (np.linspace(0, max(size - side, 0), math.ceil(size / side)).astype(int).tolist() for size in shape[1:])
    return [(slice(None), slice(y, y + side), slice(x, x + side)) for y, x in product(*starts)]
