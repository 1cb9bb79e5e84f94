"""Find the spots of one frame: look, fit and take out what was seen, and look again."""

from itertools import permutations
from typing import NamedTuple

import numpy as np

from algorithms.core.arrays import Floats, Indices, Mask, Volume
from algorithms.detection.auto.cleaning import Cleaned
from algorithms.detection.auto.evenness import is_even
from algorithms.detection.auto.filters import kernel
from algorithms.detection.auto.fitting import Rules, draw_spots, refit
from algorithms.detection.auto.gaussians import AMPLITUDE, ANGLE, KIND, PEDESTAL, SCORE, VARIANCE, WIDTH, Z
from algorithms.detection.auto.pixel_lists import Picture
from algorithms.detection.auto.plan import Plan
from algorithms.detection.auto.scene import Scene
from algorithms.detection.auto.seeds import best_seeds, seeds
from algorithms.detection.auto.survey import Survey

_SEED_SCORE = 3.3  # a peak this high is fitted and taken out; taking out lower ones would eat into the noise
_KEPT_SCORE = 3.0
_GLARING = 25.0  # in standard deviations of a pixel: a spot this high raises the background enough to bend its own fit
_PLATEAU = 60.0  # in squared sigmas: twice the flat top of a spot a hundred times too bright
_TOO_WIDE = 0.45  # in the logarithm of the width
_SLIGHT = 0.05  # a change in the spots, as a share of the response's variance in noise, that leaves the null as it is


class Found(NamedTuple):
    """One frame's spots and null model, in the units of the cleaned frame."""

    spots: Floats
    log_nfa: Floats
    backgrounds: Floats
    scene: Scene
    survey: Survey  # of what is left, through the first template


def search(frame: Cleaned, plan: Plan, least: float) -> Found:
    """The spots that score at least `least`, inside the plan's mask."""
    scene = Scene(frame, plan)
    _take_out_plain_spots(scene, plan)
    if plan.faint and all(is_even(scene, template) for template in plan.templates):
        plan = plan.smoother
    for _ in range(plan.revisions - 1):
        _revise_spots(scene, plan)
    surveys = _revise_spots(scene, plan)
    _score(surveys, scene.spots, plan, final=True)
    spots = np.concatenate([scene.spots, _fresh_spots(surveys, scene.spots, plan, least, final=True)])
    spots = spots[(spots[:, SCORE] >= least) & searched(spots, frame, plan)]
    backgrounds = scene.background[tuple(pixels_of(spots, plan.shape).T)] + spots[:, PEDESTAL]
    log_nfa = plan.log_nfa(spots[:, SCORE], spots[:, KIND].astype(np.int64))
    return Found(spots, log_nfa, backgrounds, scene, surveys[0])


def _take_out_plain_spots(scene: Scene, plan: Plan) -> None:
    """A quick look, under a null model that the spots themselves still disturb."""
    frame = scene.frame
    surveys = [Survey(template, scene, careful=False, textured=False) for template in plan.templates]
    spots = _fresh_spots(surveys, scene.spots, plan, _SEED_SCORE, final=False)
    background, model = surveys[plan.widest].surface, np.zeros_like(frame.volume)
    del surveys
    draw_spots(model, spots)
    if spots[:, AMPLITUDE].max(initial=0) ** 2 > _GLARING**2 * scene.noise.typical_variance and frame.saturated is None:
        smooth = plan.templates[plan.widest].background
        background = smooth.surface(smooth.levels(frame.volume - model))
    _fit(scene, plan, spots, model, background)


def _revise_spots(scene: Scene, plan: Plan) -> list[Survey]:
    """Look carefully at what is left: drop spots, add others, and fit again. Return the surveys of the result."""
    surveys, spots, model = _look_carefully(scene, plan), scene.spots, scene.model
    _score(surveys, spots, plan, final=False)
    # What no longer stands out, now that the texture is known, is part of the texture.
    kept = spots[:, SCORE] >= _KEPT_SCORE
    fresh, weak = _fresh_spots(surveys, spots, plan, _SEED_SCORE, final=False), spots[~kept]
    light = 2 * np.pi * sum((part[:, SCORE] ** 2 * np.exp(2 * part[:, WIDTH])).sum() for part in (weak, fresh))
    draw_spots(model, weak, -1.0)
    draw_spots(model, fresh)
    _fit(scene, plan, np.concatenate([spots[kept], fresh]), model, surveys[plan.widest].surface)
    whole = scene.frame.missing is None and scene.frame.saturated is None
    if light < _SLIGHT * plan.area and whole and not any(survey.texture for survey in surveys):
        for survey in surveys:
            survey.follow(scene)
        return surveys
    del surveys
    return _look_carefully(scene, plan)


def _fit(scene: Scene, plan: Plan, spots: Floats, model: Volume, background: Volume) -> None:
    """Improve the spots, whose light `model` holds, and take them out of the scene."""
    rules = Rules(plan.free, plan.priors, scene.noise.gain, plan.split_gain, plan.separation)
    spots = refit(Picture(scene.frame.volume, background, model, scene.ignored), spots, rules)
    scene.take_out(_assign_kinds(spots, plan), model, background)


def _look_carefully(scene: Scene, plan: Plan) -> list[Survey]:
    """A texture that one filter sees holds for the wider ones too, which have few samples to measure it on."""
    surveys = [Survey(template, scene, careful=True, textured=True) for template in plan.templates]
    for narrow, wide in permutations(surveys, 2):
        if narrow.template.radius < wide.template.radius:
            wide.texture = max(wide.texture, narrow.texture)
    return surveys


@kernel
def pixels_of(spots: Floats, shape: tuple[int, ...]) -> Indices:
    """The (z, y, x) of the pixel under each spot."""
    pixels = np.empty((len(spots), 3), np.int64)
    for n in range(len(spots)):
        for axis in range(3):
            pixels[n, axis] = min(max(int(spots[n, Z + axis] + 0.5), 0), shape[axis] - 1)
    return pixels


def searched(spots: Floats, frame: Cleaned, plan: Plan) -> Mask:
    """Which spots lie inside the mask, on a pixel that has data, and not in a saturated area."""
    at = tuple(pixels_of(spots, plan.shape).T)
    inside = np.ones(len(spots), bool) if plan.mask is None else plan.mask[at]
    if frame.saturated is not None and len(spots):
        inside &= frame.plateaus[at] <= _PLATEAU * plan.templates[plan.widest].radius ** 2
    return inside if frame.missing is None else inside & ~frame.missing[at]


def _fresh_spots(surveys: list[Survey], known: Floats, plan: Plan, least: float, *, final: bool) -> Floats:
    return best_seeds(
        [seeds(survey, kind, plan, least, final=final) for kind, survey in enumerate(surveys)], known, plan
    )


def _assign_kinds(spots: Floats, plan: Plan) -> Floats:
    """Give each spot to the template nearest to its fitted width and angle."""
    if len(plan.templates) > 1:
        centres = plan.priors[:, 0]
        distances = (spots[:, [WIDTH]] - centres[:, WIDTH]) ** 2 + np.sin(spots[:, [ANGLE]] - centres[:, ANGLE]) ** 2
        spots[:, KIND] = distances.argmin(axis=1)
    return spots


def _score(surveys: list[Survey], spots: Floats, plan: Plan, *, final: bool) -> None:
    """Score each fitted spot on the response that it would give if it alone were put back."""
    for kind, survey in enumerate(surveys):
        rows = np.flatnonzero(spots[:, KIND] == kind) if len(surveys) > 1 else slice(None)
        chosen = spots[rows]
        pixels, own = pixels_of(chosen, plan.shape), survey.template.own_response(chosen)
        heights, rings = survey.response[tuple(pixels.T)] + own[0] - own[1], survey.rings(pixels[: len(pixels) * final])
        spots[rows, SCORE], spots[rows, VARIANCE] = survey.scores(chosen, pixels, heights, rings, final=final, own=own)
    if final:
        _reject_cell_tips(surveys[plan.widest], spots, plan)


def _reject_cell_tips(survey: Survey, spots: Floats, plan: Plan) -> None:
    """The tip of a bright cell is fitted as a spot far too wide. Unlike a large spot, it is no summit."""
    wide = np.flatnonzero(spots[:, WIDTH] > plan.priors[spots[:, KIND].astype(np.int64), 0, WIDTH] + _TOO_WIDE)
    if len(wide):
        spots[wide, SCORE] *= survey.are_summits(pixels_of(spots[wide], plan.shape))
