"""Turn the peaks of the surveys into first estimates of spots."""

import math

import numpy as np

from algorithms.arrays import Floats
from algorithms.detection.auto.gaussians import (
    AMPLITUDE,
    COLUMNS,
    ERROR,
    KIND,
    PARAMETERS,
    SCORE,
    STRETCH,
    VARIANCE,
    WIDTH,
    X,
    Z,
)
from algorithms.detection.auto.peaks import outranked
from algorithms.detection.auto.plan import Plan
from algorithms.detection.auto.survey import Survey

_SURE_SCORE = 5.0
_PROMINENCE = 0.3  # a peak that falls less along one line, as a share of its steepest fall, is on a ridge
_APART = 1.8  # in sigmas, between two seeds


def seeds(survey: Survey, kind: int, plan: Plan, least: float, *, final: bool) -> tuple[Floats, Floats]:
    """The peaks that score at least `least`, as spots of the template's shape, and their ranks against other templates.

    A `final` score answers for the peak's surroundings. Before that, neighbours may still be there, and only ridges
    are left out.
    """
    template = survey.template
    peaks = survey.peaks(least)
    rings, coverage = survey.rings(peaks.pixels), template.slice_coverage[peaks.pixels[:, 0]]
    spots = np.zeros((len(coverage), COLUMNS))
    spots[:, AMPLITUDE] = peaks.heights / (template.unit_response * coverage)
    spots[:, Z : X + 1] = peaks.positions
    scores, spots[:, VARIANCE] = survey.scores(spots, peaks.pixels, peaks.heights, rings, final=final)
    prominent = peaks.heights - rings.crest > _PROMINENCE * (peaks.heights - rings.trough)
    keep = np.flatnonzero((scores >= least) & (final | prominent))
    spots, scores, coverage = spots[keep], scores[keep], coverage[keep]
    spots[:, WIDTH:PARAMETERS] = plan.priors[kind, 0, WIDTH:]
    spots[:, KIND], spots[:, SCORE] = kind, scores
    error = np.sqrt(spots[:, VARIANCE] * template.white_variance / coverage) / template.unit_response
    spots[:, ERROR + AMPLITUDE] = error
    # The Cramer-Rao bound of a faint Gaussian: sqrt(2) sigma over the signal-to-noise ratio.
    sigmas = np.array([template.sigma_z, template.radius, template.radius])
    spots[:, ERROR + Z : ERROR + X + 1] = (math.sqrt(2) * error / spots[:, AMPLITUDE])[:, None] * sigmas
    # Curvature times sigma^2 is highest at a spot's own width, where the score would rather take a cluster whole.
    by_curvature = (scores > _SURE_SCORE) & (not plan.elongated)
    return spots, np.where(by_curvature, _SURE_SCORE + peaks.curvatures[keep] * template.sigma**2, scores)


def best_seeds(seen: list[tuple[Floats, Floats]], known: Floats, plan: Plan) -> Floats:
    """Keep one seed for each place, and none where a spot is known: there only a split makes another."""
    if not any(len(table) for table, _ in seen):
        return seen[0][0]
    spots = np.concatenate([*(table for table, _ in seen), known])
    ranks = np.concatenate([*(rank for _, rank in seen), np.full(len(known), np.inf)])
    positions = spots[:, Z : X + 1] * [plan.templates[0].sigma / plan.templates[0].sigma_z, 1, 1]
    beaten = outranked(positions, _APART * np.exp(spots[:, WIDTH] + spots[:, STRETCH] / 2), ranks)
    return spots[~beaten & np.isfinite(ranks)]
