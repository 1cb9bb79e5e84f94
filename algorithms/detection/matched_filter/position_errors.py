"""The standard errors of the spots' positions.

A fit's own errors hold if the spot is one bright, round Gaussian of the fitted width. Three things are added for the
spots that are not. The constants were chosen so that about 95% of the true coordinates lie within 1.96 errors, on
simulated single molecules and on sharp, defocused and blurred spots with an SNR of 2 to 20.
"""

import math

import numpy as np

from algorithms.core.arrays import Floats, Indices
from algorithms.core.kernels import kernel
from algorithms.detection.matched_filter.gaussians import AMPLITUDE, DEPTH, ERROR, OVAL, OVAL_ERROR, X, Y, Z
from algorithms.detection.matched_filter.template import USUAL_SIGMA

_VARIED = 0.165  # the spread of the log widths in a movie with blur and defocus
_SHARPENED = 5.0  # times error / sigma: a faint spot's further error in such a movie, in errors
_OVAL = 0.4  # the second moment that a blur usually leaves, and the error in sigmas for each unit of it
_TOUCHING = 4.0  # sigmas: the pieces of one blur lie closer than this


def position_errors(spots: Floats, sigma: Floats, width: float, spread: float) -> Floats:
    """Return the errors along z, y and x, (3, spots).

    `sigma` is each spot's own, `width` the typical one in the movie, and `spread` the deviation of its logarithm.
    """
    varied = min(spread / _VARIED, 1.0)
    sharpening = _SHARPENED * varied * min(width / USUAL_SIGMA, 1.0) ** 2.5  # the pixels leave a narrow spot no room
    (fitted,), errors = spots[:, OVAL_ERROR].nonzero(), np.empty((3, len(spots)))
    _fill(spots, sigma * sigma, fitted[spots[fitted, Y].argsort()], sharpening, varied**2, errors)
    return np.sqrt(errors, out=errors)


@kernel(_nrt=False)
def _fill(spots: Floats, area: Floats, fitted: Indices, sharpening: float, blurred: float, variance: Floats) -> None:
    """Fill in the variances. The rows `fitted` are sorted by y, and `blurred` are the odds of a blur in this movie."""
    for i in range(len(spots)):
        # A faint spot is found where noise sharpens it, so the fit takes it for narrower and better placed than it is.
        noise = (spots[i, ERROR + Y] ** 2 + spots[i, ERROR + X] ** 2) / 2
        faintness = noise / (noise + area[i])
        # A blur is lopsided, so its peak is not its middle.
        lopsided = _OVAL**2 * area[i] * min(max(spots[i, OVAL] ** 2 - 3 * spots[i, OVAL_ERROR] ** 2, 0.0), 4.0)
        for axis in range(3):
            own = spots[i, ERROR + Z + axis] ** 2 * (1 + faintness * sharpening**2)
            variance[axis, i] = own + (axis > 0) * lopsided

    # Two spots that touch are likely the pieces of one blur if pairs are more common than chance, if widths vary in the
    # movie, and if the two are not round. One round counts the pairs, and the next adds the distance to their middle.
    lateral = axial = touching = ring = 0.0
    for i in fitted:
        lateral, axial = lateral + area[i] / len(fitted), axial + math.exp(2 * spots[i, DEPTH]) / len(fitted)
    for adding in range(2):
        chance = ring / 3  # the ring out to twice the distance has three times the area
        prior = blurred * (max(touching - chance - math.sqrt(chance), 0.0) + 1) / ((ring + 1) / 3)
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
                    ring += squared >= _TOUCHING**2
                elif squared < reach:
                    odds = prior * _piece_ratio(spots, i) * _piece_ratio(spots, j)
                    light = max(spots[i, AMPLITUDE], 1e-30) * area[i], max(spots[j, AMPLITUDE], 1e-30) * area[j]
                    for axis in range(3):
                        added = odds / (1 + odds) * apart[axis]
                        variance[axis, i] += added / (1 + light[0] / light[1]) ** 2
                        variance[axis, j] += added / (1 + light[1] / light[0]) ** 2


@kernel(_nrt=False)
def _piece_ratio(spots: Floats, i: int) -> float:
    """Return how much likelier a spot's second moment is for a piece of a blur than for a round spot."""
    noise = spots[i, OVAL_ERROR] ** 2
    share = noise / (noise + _OVAL**2)
    return share * math.exp(min(spots[i, OVAL] ** 2 / noise * (1 - share) / 2, 30.0))
