"""The standard errors of the spots' positions.

A fit's own errors hold if the spot is one bright, round Gaussian of the fitted width. Three things are added for the
spots that are not. The constants were chosen so that 95% of the true positions lie within 2.45 errors, on simulated
single molecules and on sharp, defocused and blurred spots with an SNR of 2 to 20.
"""

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist

from algorithms.core.arrays import Floats
from algorithms.detection.matched_filter.gaussians import (
    AMPLITUDE,
    DEPTH,
    ERROR,
    OVAL,
    OVAL_ERROR,
    STRETCH,
    WIDTH,
    X,
    Z,
)

_UNKNOWN_WIDTH = 21.0  # times the spread of the log widths and error / sigma: a faint spot's further error, in errors
_FAINTEST = 0.45  # error / sigma: no peak that is found is placed worse to first order
_LOPSIDED = 0.35  # sigmas of error, for each unit of a spot's second moment that is not round
_TOUCHING = 4.0  # sigmas: the pieces of one blur lie closer than this
_CONTROL_AREA = 4.0  # of the ring out to twice that distance, over the area in which two pieces can lie
_PIECE_OVAL = 0.25  # the usual second moment that the fit of a blur's piece leaves
_BLURRED_SPREAD = 0.15  # of the log widths, in a movie with blurred spots
_FEW = 40  # spots: all their distances are quicker to find than a tree is to build


def position_errors(spots: Floats, spread: float) -> Floats:
    """Return the errors along z, y and x. `spread` is the standard deviation of the log width among a movie's spots."""
    variance = spots[:, ERROR + Z : ERROR + X + 1] ** 2
    area = np.exp(2 * spots[:, WIDTH] + spots[:, STRETCH])
    # A faint spot is found where noise sharpens it, so the fit takes it for narrower and better placed than it is.
    faintness = np.minimum((variance[:, 1] + variance[:, 2]) / (2 * area), _FAINTEST**2)
    variance *= (1 + faintness * (_UNKNOWN_WIDTH * spread) ** 2)[:, None]
    # A blur is lopsided, so its peak is not its middle.
    oval = np.maximum(spots[:, OVAL] ** 2 - 4 * spots[:, OVAL_ERROR] ** 2, 0)
    variance[:, 1:] += (_LOPSIDED**2 * area * np.minimum(oval, 4))[:, None]
    fitted = np.flatnonzero(spots[:, OVAL_ERROR] > 0)
    if len(fitted) > 1:
        _add_pieces(variance, spots, fitted, area, spread)
    return np.sqrt(variance)


def _add_pieces(variance: Floats, spots: Floats, fitted: np.ndarray, area: Floats, spread: float) -> None:
    """Add the distance to the middle of two spots that touch, as far as they are likely the pieces of one blur.

    They are if pairs are more common than chance, if widths vary in the movie, and if the two are not round.
    """
    sigma, depth = np.sqrt(area[fitted].mean()), np.exp(spots[fitted, DEPTH].mean())
    places = spots[fitted, Z : X + 1] / (depth, sigma, sigma)
    if len(places) < _FEW and pdist(places).min() >= _TOUCHING:
        return
    pairs = KDTree(places, balanced_tree=False, compact_nodes=False).query_pairs(2 * _TOUCHING, output_type="ndarray")
    touching = np.square(places[pairs[:, 0]] - places[pairs[:, 1]]).sum(axis=1) < _TOUCHING**2
    pairs, chance = fitted[pairs[touching]], np.count_nonzero(~touching) / _CONTROL_AREA
    excess = len(pairs) - chance - np.sqrt(chance)
    if excess <= 0:
        return
    noise, oval = spots[pairs, OVAL_ERROR] ** 2, spots[pairs, OVAL] ** 2
    share = noise / (noise + _PIECE_OVAL**2)
    ratios = share * np.exp(np.minimum(oval / noise * (1 - share) / 2, 30))
    odds = excess / (chance + 0.25) * (spread / _BLURRED_SPREAD) ** 2 * ratios.prod(axis=1)
    light = np.maximum(spots[pairs, AMPLITUDE], 1e-30) * area[pairs]
    apart = np.square(spots[pairs[:, 0], Z : X + 1] - spots[pairs[:, 1], Z : X + 1])
    weights = (odds / (1 + odds) / light.sum(axis=1) ** 2)[:, None] * light[:, ::-1] ** 2
    np.add.at(variance, pairs, weights[:, :, None] * apart[:, None])
