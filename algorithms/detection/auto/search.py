"""Find the spots of one frame: look, fit and take out what was seen, and look again."""

from typing import NamedTuple

import numpy as np

from algorithms.detection.auto.cleaning import Cleaned
from algorithms.detection.auto.filters import Floats, Indices, Mask
from algorithms.detection.auto.fitting import Rules, draw_spots, refit
from algorithms.detection.auto.gaussians import ANGLE, COLUMNS, KIND, PEDESTAL, SCORE, VARIANCE, WIDTH, X, Z
from algorithms.detection.auto.noise import Noise
from algorithms.detection.auto.plan import Plan
from algorithms.detection.auto.scene import Scene
from algorithms.detection.auto.seeds import best_seeds, seeds
from algorithms.detection.auto.survey import Survey

_SEED_SCORE = 3.3  # a peak this high is fitted and taken out; taking out lower ones would eat into the noise
_KEPT_SCORE = 3.0
_ROUNDS = 2


class Found(NamedTuple):
    """One frame's spots and null model, in the units of the cleaned frame."""

    spots: Floats
    log_nfa: Floats
    backgrounds: Floats
    noise: Noise
    correlation: float
    texture: float


def search(frame: Cleaned, plan: Plan, least: float) -> Found:
    """The spots that score at least `least`, inside the plan's mask."""
    scene = Scene(frame, plan)
    spots, model = np.empty((0, COLUMNS)), np.zeros_like(frame.volume)
    widest = int(np.argmax([template.radius for template in plan.templates]))
    for step in range(_ROUNDS):
        surveys = [Survey(template, scene, careful=False, textured=step > 0) for template in plan.templates]
        for kind, survey in enumerate(surveys):
            rows = spots[:, KIND] == kind
            spots[rows, SCORE] = _fitted_scores(survey, spots[rows], plan, final=False)
            spots[rows, VARIANCE] = survey.fit_variance(pixels_of(spots[rows], plan))
        # What no longer stands out, now that the texture is known, is part of the texture.
        weak = spots[:, SCORE] < _KEPT_SCORE
        fresh = _fresh_spots(surveys, spots, plan, _SEED_SCORE, final=False)
        draw_spots(model, spots[weak], -1.0)
        spots = spots[~weak]
        background = surveys[widest].surface
        del surveys
        draw_spots(model, fresh)
        rules = Rules(plan.free, plan.priors, scene.noise.gain, plan.split_gain, plan.separation)
        spots = refit(frame.volume - background, scene.usable, model, np.concatenate([spots, fresh]), rules)
        _assign_kinds(spots, plan)
        scene.take_out(spots, model, background)
    surveys = [Survey(template, scene, careful=True, textured=True) for template in plan.templates]
    for kind, survey in enumerate(surveys):
        rows = spots[:, KIND] == kind
        spots[rows, SCORE] = _fitted_scores(survey, spots[rows], plan, final=True)
    spots = np.concatenate([spots, _fresh_spots(surveys, spots, plan, least, final=True)])
    spots = spots[(spots[:, SCORE] >= least) & searched(spots, frame, plan)]
    backgrounds = background[tuple(pixels_of(spots, plan).T)] + spots[:, PEDESTAL]
    log_nfa = plan.log_nfa(spots[:, SCORE], spots[:, KIND].astype(np.int64))
    return Found(spots, log_nfa, backgrounds, scene.noise, surveys[0].correlation, surveys[0].texture)


def pixels_of(spots: Floats, plan: Plan) -> Indices:
    return np.clip(np.rint(spots[:, Z : X + 1]).astype(np.int64), 0, np.array(plan.shape) - 1)


def searched(spots: Floats, frame: Cleaned, plan: Plan) -> Mask:
    """Which spots lie inside the mask, on a pixel that has data."""
    at = tuple(pixels_of(spots, plan).T)
    inside = np.ones(len(spots), bool) if plan.mask is None else plan.mask[at]
    return inside if frame.missing is None else inside & ~frame.missing[at]


def _fresh_spots(surveys: list[Survey], known: Floats, plan: Plan, least: float, *, final: bool) -> Floats:
    return best_seeds(
        [seeds(survey, kind, plan, least, final=final) for kind, survey in enumerate(surveys)], known, plan
    )


def _assign_kinds(spots: Floats, plan: Plan) -> None:
    """Give each spot to the template nearest to its fitted width and angle."""
    centres = plan.priors[:, 0]
    distances = (spots[:, [WIDTH]] - centres[:, WIDTH]) ** 2 + np.sin(spots[:, [ANGLE]] - centres[:, ANGLE]) ** 2
    spots[:, KIND] = distances.argmin(axis=1)


def _fitted_scores(survey: Survey, spots: Floats, plan: Plan, *, final: bool) -> Floats:
    """Score each fitted spot on the response that it would give if it alone were put back."""
    pixels = pixels_of(spots, plan)
    blurred, kept = survey.template.own_response(spots)
    return survey.scores(
        spots,
        pixels,
        survey.response[tuple(pixels.T)] + blurred * kept,
        survey.rings(pixels) if final else None,
        blurred,
        blurred * (1 - kept),
    )
