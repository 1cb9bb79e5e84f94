"""Turn the peaks of the surveys into first estimates of spots."""

import math

import numpy as np

from algorithms.core.arrays import Floats, Indices
from algorithms.detection.auto.filters import kernel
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
    Y,
    Z,
    copy_spot,
)
from algorithms.detection.auto.peaks import Peaks, Rings
from algorithms.detection.auto.plan import Plan
from algorithms.detection.auto.survey import Survey

_SURE_SCORE = 5.0
_PROMINENCE = 0.3  # a peak that falls less along one line, as a share of its steepest fall, is on a ridge
_KNOWN = 1e300  # the rank of a spot that is fitted already
_APART = 1.8  # in sigmas, between two seeds


def seeds(survey: Survey, kind: int, plan: Plan, least: float, *, final: bool) -> tuple[Floats, Floats]:
    """The peaks that score at least `least`, as spots of the template's shape, and their ranks against other templates.

    A `final` score answers for the peak's surroundings. Before that, neighbours may still be there, and only ridges
    are left out.
    """
    template, peaks = survey.template, survey.peaks(least)
    rings = survey.rings(peaks.pixels)
    spots = _as_spots(peaks, plan.priors[kind, 0], kind, template.unit_response, template.slice_coverage)
    spots[:, SCORE], spots[:, VARIANCE] = survey.scores(spots, peaks.pixels, peaks.heights, rings, final=final)
    sigmas = float(template.sigma_z), template.radius, template.radius
    spread = math.sqrt(template.white_variance) / template.unit_response / np.sqrt(template.slice_coverage)
    # Curvature times sigma^2 is highest at a spot's own width, where the score would rather take a cluster whole.
    return _keep(spots, peaks, rings, least, final, spread, sigmas, 0.0 if plan.elongated else template.sigma**2.0)


@kernel
def _as_spots(peaks: Peaks, shape: Floats, kind: int, unit_response: float, coverage: Floats) -> Floats:
    spots = np.zeros((len(peaks.heights), COLUMNS))
    for n in range(len(spots)):
        spots[n, AMPLITUDE], spots[n, KIND] = peaks.heights[n] / (unit_response * coverage[peaks.pixels[n, 0]]), kind
        for axis in range(3):
            spots[n, Z + axis] = peaks.positions[n, axis]
        for parameter in range(WIDTH, PARAMETERS):
            spots[n, parameter] = shape[parameter]
    return spots


@kernel
def _keep(
    spots: Floats,
    peaks: Peaks,
    rings: Rings,
    least: float,
    ridges_too: bool,
    spread: Floats,
    sigmas: tuple[float, float, float],
    curvature_weight: float,
) -> tuple[Floats, Floats]:
    """Move the spots that pass to the front, with their errors. `spread` is an amplitude's error in unit noise."""
    ranks, count = np.empty(len(spots)), 0
    for n in range(len(spots)):
        score, height = spots[n, SCORE], peaks.heights[n]
        if score >= least and (ridges_too or height - rings.crest[n] > _PROMINENCE * (height - rings.trough[n])):
            error = spots[n, ERROR + AMPLITUDE] = math.sqrt(spots[n, VARIANCE]) * spread[peaks.pixels[n, 0]]
            for axis in range(3):  # the Cramer-Rao bound of a faint Gaussian: sqrt(2) sigma over its SNR
                spots[n, ERROR + Z + axis] = math.sqrt(2) * sigmas[axis] * error / spots[n, AMPLITUDE]
            by_curvature = score > _SURE_SCORE and curvature_weight > 0
            ranks[count] = _SURE_SCORE + peaks.curvatures[n] * curvature_weight if by_curvature else score
            copy_spot(spots, n, spots, count)
            count += 1
    return spots[:count], ranks[:count]


def best_seeds(seen: list[tuple[Floats, Floats]], known: Floats, plan: Plan) -> Floats:
    """Keep one seed for each place, and none where a spot is known: there only a split makes another."""
    if not any(len(table) for table, _ in seen):
        return seen[0][0]
    spots = np.concatenate([*(table for table, _ in seen), known])
    ranks = np.concatenate([*(rank for _, rank in seen), np.full(len(known), _KNOWN)])
    return _unbeaten(spots, ranks, np.argsort(spots[:, Y]), plan.templates[0].sigma / plan.templates[0].sigma_z)


@kernel
def _unbeaten(spots: Floats, ranks: Floats, order: Indices, z_scale: float) -> Floats:
    """Move to the front the new spots that none of higher rank is near. `order` sorts them by y."""
    radii, reach, beaten = np.empty(len(spots)), 0.0, np.zeros(len(spots), np.bool_)
    for n in range(len(spots)):
        radii[n] = _APART * math.exp(spots[n, WIDTH] + spots[n, STRETCH] / 2)
        reach = max(reach, radii[n])
    for first in range(len(order)):
        i = order[first]
        for second in range(first + 1, len(order)):
            j = order[second]
            dz, dy, dx = (spots[j, Z] - spots[i, Z]) * z_scale, spots[j, Y] - spots[i, Y], spots[j, X] - spots[i, X]
            if dy > reach:
                break
            if dz**2 + dy**2 + dx**2 < max(radii[i], radii[j]) ** 2:
                beaten[i if ranks[i] < ranks[j] else j] = True
    count = 0
    for n in range(len(spots)):
        if not beaten[n] and ranks[n] < _KNOWN:
            copy_spot(spots, n, spots, count)
            count += 1
    return spots[:count]
