"""The standard errors of the spots' positions.

A fit's own errors hold if the spot is one bright, round Gaussian of the fitted width. Three things are added for the
spots that are not. The constants were chosen so that about 95% of the true coordinates lie within 1.96 errors, on
simulated single molecules and on sharp, defocused and blurred spots with an SNR of 2 to 20.
"""

import math

import numpy as np

from algorithms.core.arrays import Floats, Indices
from algorithms.core.kernels import kernel
from algorithms.detection.matched_filter.gaussians import (
    AMPLITUDE,
    DEPTH,
    ERROR,
    OVAL,
    OVAL_ERROR,
    STRETCH,
    WIDTH,
    X,
    Y,
    Z,
)

_UNKNOWN_WIDTH = 25.0  # times the spread of the log widths and error / sigma: a faint spot's further error, in errors
_WIDEST_SPREAD = 0.18  # a wider one comes from the spots that are plainly wide, and fitted as such
_WELL_SAMPLED = 1.25  # pixels: the pixels leave noise little room to sharpen a narrower spot
_FAINTEST = 0.45  # error / sigma: no peak that is found is placed worse to first order
_LOPSIDED = 0.4  # sigmas of error, for each unit of a spot's second moment that is not round
_TOUCHING = 4.0  # sigmas: the pieces of one blur lie closer than this
_CONTROL_AREA = 4.0  # of the ring out to twice that distance, over the area in which two pieces can lie
_PRIOR_PAIRS = 0.5, 0.25  # of pieces and of chance neighbours, in a frame with too few spots to count either
_PIECE_OVAL = 0.3  # the usual second moment that the fit of a blur's piece leaves
_BLURRED_SPREAD = 0.15  # of the log widths, in a movie with blurred spots
_ASIDE = 0.1  # of the squared distance between two pieces: a blur's middle is not on the line between them


def position_errors(spots: Floats, width: float, spread: float) -> Floats:
    """Return the errors along z, y and x, (3, spots).

    `width` is the typical sigma of a movie's spots, and `spread` the standard deviation of its logarithm.
    """
    sharpening = _UNKNOWN_WIDTH * min(spread, _WIDEST_SPREAD) * min(width / _WELL_SAMPLED, 1.0) ** 2
    fitted = np.flatnonzero(spots[:, OVAL_ERROR])
    errors, area = np.empty((3, len(spots))), np.exp(2 * spots[:, WIDTH] + spots[:, STRETCH])
    _fill(spots, area, fitted[spots[fitted, Y].argsort()], sharpening, (spread / _BLURRED_SPREAD) ** 2, errors)
    return np.sqrt(errors, out=errors)


@kernel
def _fill(spots: Floats, area: Floats, fitted: Indices, sharpening: float, blurred: float, variance: Floats) -> None:
    """Fill in the variances. The rows `fitted` are sorted by y, and `blurred` are the odds of a blur in this movie."""
    for i in range(len(spots)):
        # A faint spot is found where noise sharpens it, so the fit takes it for narrower and better placed than it is.
        faintness = min((spots[i, ERROR + Y] ** 2 + spots[i, ERROR + X] ** 2) / (2 * area[i]), _FAINTEST**2)
        # A blur is lopsided, so its peak is not its middle.
        lopsided = _LOPSIDED**2 * area[i] * min(max(spots[i, OVAL] ** 2 - 3 * spots[i, OVAL_ERROR] ** 2, 0.0), 4.0)
        for axis in range(3):
            own = spots[i, ERROR + Z + axis] ** 2 * (1 + faintness * sharpening**2)
            variance[axis, i] = own + (axis > 0) * lopsided

    # Two spots that touch are likely the pieces of one blur if pairs are more common than chance, if widths vary in the
    # movie, and if the two are not round. One round counts the pairs, and the next adds the distance to their middle.
    lateral = axial = touching = chance = 0.0
    for i in fitted:
        lateral, axial = lateral + area[i] / len(fitted), axial + math.exp(2 * spots[i, DEPTH]) / len(fitted)
    for adding in range(2):
        excess = max(touching - chance - math.sqrt(chance), 0.0)
        prior = blurred * (excess + _PRIOR_PAIRS[0]) / (chance + _PRIOR_PAIRS[1])
        reach = (_TOUCHING * (2 - adding)) ** 2
        for place in range(len(fitted)):
            for other in range(place + 1, len(fitted)):
                i, j = fitted[place], fitted[other]
                apart = (
                    (spots[i, Z] - spots[j, Z]) ** 2,
                    (spots[i, Y] - spots[j, Y]) ** 2,
                    (spots[i, X] - spots[j, X]) ** 2,
                )
                if apart[1] > reach * lateral:
                    break
                squared = apart[0] / axial + (apart[1] + apart[2]) / lateral
                if squared < reach and not adding:
                    touching += squared < _TOUCHING**2
                    chance += (squared >= _TOUCHING**2) / _CONTROL_AREA
                elif squared < reach:
                    odds = prior * _piece_ratio(spots, i) * _piece_ratio(spots, j)
                    light = max(spots[i, AMPLITUDE], 1e-30) * area[i], max(spots[j, AMPLITUDE], 1e-30) * area[j]
                    for axis in range(3):
                        added = odds / (1 + odds) * (apart[axis] + (axis > 0) * _ASIDE * (apart[1] + apart[2]))
                        variance[axis, i] += added / (1 + light[0] / light[1]) ** 2
                        variance[axis, j] += added / (1 + light[1] / light[0]) ** 2


@kernel
def _piece_ratio(spots: Floats, i: int) -> float:
    """Return how much likelier a spot's second moment is for a piece of a blur than for a round spot."""
    noise = spots[i, OVAL_ERROR] ** 2
    share = noise / (noise + _PIECE_OVAL**2)
    return share * math.exp(min(spots[i, OVAL] ** 2 / noise * (1 - share) / 2, 30.0))
