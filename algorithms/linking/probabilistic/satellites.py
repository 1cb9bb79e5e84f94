"""Satellites: the lesser spots that a detector finds in one object that is no Gaussian, such as a comet's tail.

They last as long as the object does, so they would make tracks as convincing as its own. Two things give them away:
dimmer spots are far more common close beside a bright one than a little farther off, and they go where it goes.
"""

from itertools import pairwise

import numpy as np

from algorithms.core.arrays import Floats, Indices, Mask
from algorithms.linking.probabilistic.neighbours import close_pairs

# Distances are in spot sigmas.
_REACH = 6
_CONTROL = 8  # the outer radius of the ring that gives the density of chance neighbours
# Areas, in 3D too: a stack is often thinner than the control ring is wide. That ring comes last.
_RINGS = np.diff(np.r_[0 : _REACH + 1, _CONTROL] ** 2)
_DISCS = np.r_[_RINGS[:-1].cumsum(), _RINGS[-1]]
_UNRESOLVED = 2.8  # two equal Gaussians this far apart have a dip of a quarter between them
_FADING = 8.0  # farther off, a satellite is dimmer than its host by at least exp(-distance / this)
_RATIOS = 8  # classes of the ratio of brightness, each half an octave
_LEAST_EXCESS = 1.1  # satellites for each chance neighbour; at 1.5 some comets stay double, at 1 crowds lose real spots
_RIGID = 0.35  # the squared difference of two steps over the sum of their squares: 1 for independent particles
_FLOWING = 0.7  # the same ratio, over all pairs in the control ring
_LEAST_HOSTED = 0.5  # of a companion's links
_BATCH = 200_000  # spots


def find_satellites(position: Floats, time: Indices, intensity: Floats, width: Floats, sure: Mask) -> Mask:
    """Mark the spots that are far more likely part of a brighter, `sure` one than an independent neighbour of it.

    `position` (n, 2 or 3) is in spot sigmas.
    """
    host, spot, distance, ratio = _dimmer_neighbours(position, time, intensity, np.flatnonzero(sure))
    ratio *= np.clip(width[host] / width[spot], 0.1, 1) ** 2  # a halo's pieces hold much light, but are wide and low
    kind = np.minimum(-2 * np.log2(ratio), _RATIOS - 1).astype(np.int64)
    ring = np.minimum(distance.astype(np.int64), _REACH)
    counts = np.bincount(kind * (_REACH + 1) + ring, minlength=_RATIOS * (_REACH + 1)).reshape(_RATIOS, -1)
    # A class with few spots is also judged together with the classes beside it.
    padded = np.pad(counts, ((1, 1), (0, 0)))
    excess = np.maximum(_excess(counts), _excess(padded[:-2] + counts + padded[2:]))
    # A fit may share out the light of two close particles unevenly. That changes their class, not their number.
    brighter = counts.cumsum(axis=0)
    excess[:, :-1] *= _excess(np.c_[brighter[:, :-1].cumsum(axis=1), brighter[:, -1]], _DISCS)[:, :-1] > 0
    return np.bincount(spot, excess[kind, ring] * _belongs(distance, ratio), len(time)) > _LEAST_EXCESS


def _excess(counts: Indices, areas: Indices = _RINGS) -> Floats:
    """Given the neighbours in each class and ring, return how many more there surely are for each one of chance."""
    chance = (counts[:, -1:] + np.sqrt(counts[:, -1:]) + 1) * areas / areas[-1]
    return np.maximum(counts - 2 * np.sqrt(counts) - chance, 0) / chance


def find_companions(position: Floats, time: Indices, intensity: Floats, track: Indices, following: Indices) -> Mask:
    """Mark the tracks that keep step with a brighter spot close beside them, unless neighbours do so anyway (a flow).

    The spots are sorted by time. `following` holds the row that each is linked to, or -1.
    """
    rows, count = np.flatnonzero(following >= 0), track.max(initial=-1) + 1
    steps = (position[following[rows]] - position[rows]) / (time[following[rows]] - time[rows])[:, None]
    # The parts of an object take turns at being the brightest, so each spot counts with its track's mean.
    brightness = np.bincount(track[rows], intensity[rows], count) / np.bincount(track[rows], minlength=count).clip(1)
    sums, in_step, control = np.zeros((3, count)), np.zeros(2), np.zeros(2)
    for start, stop in pairwise(np.unique(np.r_[np.searchsorted(time[rows], time[rows[::_BATCH]]), len(rows)])):
        part, step = rows[start:stop], steps[start:stop]
        host, spot, distance, ratio = _dimmer_neighbours(
            position[part], time[part], brightness[track[part]], np.arange(len(part))
        )
        apart = ((step[spot] - step[host]) ** 2).sum(axis=1)
        alone = (step[spot] ** 2 + step[host] ** 2).sum(axis=1)
        near, rigid = _belongs(distance, ratio), apart < _RIGID * alone
        # A pair in the control ring stands for as many chance pairs as fit in the area where it would belong.
        reach = np.clip(-_FADING * np.log(ratio), _UNRESOLVED, _REACH)
        in_step += (near & rigid).sum(), np.square(reach[rigid & (distance > _REACH)]).sum()
        control += apart[distance > _REACH].sum(), alone[distance > _REACH].sum()
        nearest = np.flatnonzero(near)[np.argsort(distance[near], kind="stable")]
        nearest = nearest[np.unique(spot[nearest], return_index=True)[1]]
        sums += [
            np.bincount(track[part[spot[nearest]]], values, count) for values in (None, apart[nearest], alone[nearest])
        ]
    hosted, apart, alone = sums
    flowing = control[0] < _FLOWING * control[1]
    if flowing and in_step[0] <= (1 + _LEAST_EXCESS) * (in_step[1] / (_CONTROL**2 - _REACH**2) + 1):
        return np.zeros(count, bool)
    return (hosted >= _LEAST_HOSTED * np.bincount(track[rows], minlength=count)) & (apart < _RIGID * alone)


def _dimmer_neighbours(
    position: Floats, time: Indices, intensity: Floats, hosts: Indices
) -> tuple[Indices, Indices, Floats, Floats]:
    """Find the dimmer spots near each host. Return both rows, their distance, and the ratio of brightness."""
    host, spot, distance = close_pairs(position, time, hosts, _CONTROL)
    dimmer = np.flatnonzero((intensity[spot] < intensity[host]) & (intensity[spot] > 0) & (intensity[host] < np.inf))
    host, spot = host[dimmer], spot[dimmer]
    return host, spot, distance[dimmer], intensity[spot] / intensity[host]


def _belongs(distance: Floats, ratio: Floats) -> Mask:
    """Return whether a spot is close or dim enough to be a part of its host."""
    return (distance < _UNRESOLVED) | ((distance < _REACH) & (ratio < np.exp(-distance / _FADING)))
