"""The standard errors of the spots' positions.

A fit's own errors hold if the spot is one bright, round Gaussian of the fitted width. Three things are added for the
spots that are not. The constants give the likeliest errors that put 90 to 98% of the true coordinates within 1.96 of
them, on simulated single molecules and on sharp, defocused and blurred spots with an SNR of 1.5 to 25.
"""

import math

import numpy as np

from algorithms.core.arrays import Floats, Indices
from algorithms.core.kernels import kernel
from algorithms.detection.matched_filter.gaussians import AMPLITUDE, COMA, DEPTH, ERROR, OVAL, OVAL_ERROR, X, Y, Z
from algorithms.detection.matched_filter.sizes import USUAL_SPREAD

_SHARPENED = 15.0  # times the spread of the log widths, and error / sigma: a faint spot's further error, in errors
_OVAL = 0.3  # the second moment that the piece of a blur usually has
_TOUCHING = 5.5  # sigmas: the pieces of one blur lie closer than this


def position_errors(spots: Floats, sigma: Floats, spread: float, deep: bool) -> Floats:
    """Return the errors along z, y and x of sorted spots, (3, spots). `spread` is that of the movie's log widths."""
    (fitted,), errors = spots[:, OVAL_ERROR].nonzero(), np.zeros((4, len(spots)))
    _fill(spots, sigma * sigma, fitted[spots[fitted, Y].argsort()] if deep else fitted, spread, errors)
    return errors[:3]


@kernel(_nrt=False)
def _fill(spots: Floats, area: Floats, fitted: Indices, spread: float, sums: Floats) -> None:
    blurred = 3 * min(spread / USUAL_SPREAD, 1.0) ** 6  # the odds of a blur against a pair: none where widths are alike
    _sum_pieces(spots, area, fitted, blurred, sums)
    for i in range(len(spots)):
        # A faint spot is found where noise sharpens it, so the fit takes it for narrower and better placed than it is.
        # The width of one that was not fitted is a mere guess.
        noise = (spots[i, ERROR + Y] ** 2 + spots[i, ERROR + X] ** 2) / 2
        faint = 1 + (_SHARPENED * spread * (1 if spots[i, OVAL_ERROR] else 4)) ** 2 * noise / (noise + area[i])
        # A blur is lopsided, so its peak is not its middle. Noise alone gives a little less than is taken off.
        lopsided = area[i] * min(max(spots[i, COMA] ** 2 - 0.65 * spots[i, OVAL_ERROR] ** 2, 0.0), 1.0)
        for axis in range(3):  # the way to the middle of the pieces counts twice, for those that were not found
            pieces = 2 * (sums[axis, i] / (1 + sums[3, i])) ** 2
            sums[axis, i] = math.sqrt(spots[i, ERROR + Z + axis] ** 2 * faint + (axis > 0) * lopsided + pieces)


@kernel(_nrt=False)
def _sum_pieces(spots: Floats, area: Floats, fitted: Indices, blurred: float, sums: Floats) -> None:
    """Sum the offsets along each axis from a spot to the other pieces of its blur, by their light; and that light.

    Two spots that touch are likely such pieces if pairs are more common than chance, and if the two are not round. One
    round counts the pairs, and the next sums. The rows `fitted` are sorted by y.
    """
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
                apart = spots[j, Z] - spots[i, Z], spots[j, Y] - spots[i, Y], spots[j, X] - spots[i, X]
                if apart[1] ** 2 > reach * lateral:
                    break
                squared = apart[0] ** 2 / axial + (apart[1] ** 2 + apart[2] ** 2) / lateral
                if squared < reach and not adding:
                    touching += squared < _TOUCHING**2
                    ring += squared >= _TOUCHING**2
                elif squared < reach:
                    likely = 1 - 1 / (1 + prior * _piece_ratio(spots, i) * _piece_ratio(spots, j))
                    light = max(spots[j, AMPLITUDE], 1e-30) * area[j] / (max(spots[i, AMPLITUDE], 1e-30) * area[i])
                    for axis in range(4):
                        sums[axis, i] += likely * light * (apart[axis] if axis < 3 else 1.0)
                        sums[axis, j] += likely / light * (-apart[axis] if axis < 3 else 1.0)


@kernel(_nrt=False)
def _piece_ratio(spots: Floats, i: int) -> float:
    """Return how much likelier a spot's second moment is for a piece of a blur than for a round spot."""
    noise = spots[i, OVAL_ERROR] ** 2
    share = noise / (noise + _OVAL**2)
    return share * math.exp(min(spots[i, OVAL] ** 2 / noise * (1 - share) / 2, 30.0))
