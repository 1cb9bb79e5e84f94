"""Satellites: the lesser spots that a detector finds in one object that is no Gaussian, such as a comet's tail.

They last as long as the object does, so they would make tracks as convincing as its own. What gives them away is that
dimmer spots are far more common close beside a bright one than a little farther off.
"""

import numpy as np

from algorithms.core.arrays import Floats, Indices, Mask
from algorithms.linking.probabilistic.neighbours import close_pairs

_REACH = 6  # in spot sigmas, which is also the width of a ring of distance
_CONTROL = 2  # rings beyond the reach, which give the density of chance neighbours
_RATIOS = 8  # classes of the ratio of brightness, each half an octave
_FADING = 8.0  # in spot sigmas: a satellite is dimmer than its host by at least exp(-distance / this)
_LEAST_EXCESS = 2.0  # satellites for each chance neighbour


def find_satellites(position: Floats, time: Indices, intensity: Floats, sure: Mask) -> Mask:
    """Mark the spots that are more likely part of a brighter, `sure` one than an independent neighbour of it.

    `position` (n, 2 or 3) is in spot sigmas.
    """
    host, spot, distance = close_pairs(position, time, np.flatnonzero(sure), _REACH + _CONTROL)
    dimmer = (intensity[spot] < intensity[host]) & (intensity[spot] > 0)
    host, spot, distance = host[dimmer], spot[dimmer], distance[dimmer]
    ratio = intensity[spot] / intensity[host]
    kind = np.minimum(-2 * np.log2(ratio), _RATIOS - 1).astype(np.int64)
    ring = np.minimum(distance.astype(np.int64), _REACH)
    counts = np.bincount(kind * (_REACH + 1) + ring, minlength=_RATIOS * (_REACH + 1)).reshape(_RATIOS, -1)
    # Areas, in 3D too: a stack is often thinner than the control ring is wide.
    areas = np.diff(np.r_[0 : _REACH + 1, _REACH + _CONTROL] ** 2)
    chance = (counts[:, -1:] + np.sqrt(counts[:, -1:]) + 1) * areas / areas[-1]
    excess = np.maximum(counts - 2 * np.sqrt(counts) - chance, 0) / chance
    outshone = ratio < np.exp(-distance / _FADING)
    return np.bincount(spot, excess[kind, ring] * outshone, len(time)) > _LEAST_EXCESS
