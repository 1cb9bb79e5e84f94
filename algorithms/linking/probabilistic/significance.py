"""Evidence against noise from a fixed family of motions, in which nothing is fitted to the spots' positions.

In noise the spots of each frame lie independently and uniformly, whatever their number and brightness. Give every
possible path a prior chance, and multiply it by the likelihood ratio of its steps. In noise each ratio has mean 1, so
the sum of these weights over all paths has mean at most 1. By Markov's inequality, 1 / weight is then an NFA, however
the path was chosen. Logarithms here are natural.
"""

import math

import numpy as np

from algorithms.core.arrays import Floats, Indices
from algorithms.linking.probabilistic.candidates import Candidates

FEWEST_SPOTS = 3

_SCALES = 0.125 * 1.6 ** np.arange(15)  # pixels
_FINE_SCALES = 0.125 * 1.2 ** np.arange(28)
_MOTIONS = np.array([[0.98, 0, 0.02], [0, 0.98, 0.02], [0.5, 0.4, 0.1]])  # shares of diffusion, inertia and jumps
_RATES = 4.0 ** np.arange(-1, 8)  # guesses at the number of tracks
_SHIFT_STEP = 0.25  # pixels
_ROUNDING = 1.5  # times the errors' variance: enough for a density to sum to 1 over whole pixels too


class LinkedSpots:
    """The tracks of at least FEWEST_SPOTS spots among those that `track` (-1 for none) gives to the candidates."""

    def __init__(self, points: Candidates, excess: Floats, track: Indices, frames: int) -> None:
        self._points = points
        rows = np.flatnonzero(track >= 0)
        rows = rows[np.bincount(track[rows])[track[rows]] >= FEWEST_SPOTS]
        self.rows = rows[np.argsort(track[rows], kind="stable")]
        self.tracks, self._starts, self.sizes = np.unique(track[self.rows], return_index=True, return_counts=True)
        self._brightness_priors = _brightness_priors(points, excess)
        steps = self.sizes - 1
        skipped = points.time[self.rows[self._starts + steps]] - points.time[self.rows[self._starts]] - steps
        # Half of the prior is for unbroken paths; the other half has a uniform chance of skipping a frame.
        gaps = [math.lgamma(s + 1) + math.lgamma(h + 1) - math.lgamma(s + h + 2) for s, h in np.c_[steps, skipped]]
        broken = np.logaddexp(gaps, np.where(skipped, -np.inf, 0)) - math.log(2)
        self._prior = broken - np.log(frames * steps * (steps - 1.0))

    def choice(self, rivals: np.ndarray | None = None) -> Floats:
        """Return each path's log prior: of its start, length, gaps and choice of spots among `rivals`, or all."""
        time, level = self._points.time, self._points.level
        rivals, levels = np.ones(len(time), bool) if rivals is None else rivals, len(self._brightness_priors[0])
        counts = np.bincount(time * levels + level, rivals, (time[-1] + 1) * levels).reshape(-1, levels)
        shares = []
        for prior in self._brightness_priors:
            own = prior[level[self.rows]]
            totals = (counts @ prior)[time[self.rows]] + own * ~rivals[self.rows]
            shares.append(np.add.reduceat(np.log(own / totals), self._starts))
        return self._prior + np.logaddexp.reduce(shares) - math.log(len(shares))

    def motion(self, position: Floats) -> Floats:
        """Return the log likelihood ratio of each path's steps, (paths, motions of the family)."""
        points, rows = self._points, self.rows
        frames = np.maximum(np.diff(points.time[rows], prepend=0), 1)[:, None]
        steps, own = np.diff(position[rows], axis=0, prepend=0), _ROUNDING * points.variance[rows]
        last, ratio = np.roll(own, 1, axis=0), frames / np.roll(frames, 1)
        diffusion = _densities(steps, frames, own + last, points.deep)
        errors = own + (1 + ratio) ** 2 * last + ratio**2 * np.roll(own, 2, axis=0)
        inertia = _densities(steps - ratio * np.roll(steps, 1, axis=0), frames * (1 + ratio), errors, points.deep)
        jump = diffusion.mean(axis=1, keepdims=True) + 1e-300
        inertia[self._starts + 1] = jump[self._starts + 1]
        area = points.area / np.maximum(points.clutter[rows, None], 1)  # never more than the bound allows
        ratios = np.hstack([np.log(area * (a * diffusion + b * inertia + c * jump)) for a, b, c in _MOTIONS])
        ratios[self._starts] = 0
        return np.add.reduceat(ratios, self._starts)


def averaged(motion: Floats) -> Floats:
    """Return each path's log likelihood ratio, averaged over the family."""
    return np.logaddexp.reduce(motion, axis=1) - math.log(motion.shape[1])


def joint_evidence(points: Candidates, excess: Floats, track: Indices, shifts: Floats) -> float:
    """Return the log of a statistic of all the tracks together, whose mean in noise is at most 1.

    Disjoint paths are independent in noise, so for any rate r the product of (1 + r weight) has mean at most exp(r).
    Many tracks that are each too short to be meaningful thus add up, and share the price of the choice of motion.
    """
    paths = LinkedSpots(points, excess, track, int(points.time[-1]) + 1)
    if not len(paths.tracks):
        return -math.inf
    choice = paths.choice()[:, None]
    evidence = _product(choice + paths.motion(points.seen))
    if shifts.any():
        # Any drift may be tried, at the price of a prior over its rounded steps.
        ticks = np.diff(np.round(shifts.cumsum(axis=0) / _SHIFT_STEP), axis=0, prepend=0)[:, 0 if points.deep else 1 :]
        changes = np.abs(np.diff(ticks, axis=0, prepend=0))
        price = np.log((changes + 1) * (changes + 2) * np.where(changes, 2, 1)).sum()
        steadied = points.seen - (np.round(shifts.cumsum(axis=0) / _SHIFT_STEP) * _SHIFT_STEP)[points.time]
        evidence = max(evidence, _product(choice + paths.motion(steadied)) - price - math.log(10))
    return evidence + math.log(0.9)


def matching_evidence(points: Candidates, source: Indices, target: Indices) -> float:
    """Return the same kind of statistic for a dense crowd, where no path stands out but most spots have a successor.

    Between two frames, the prior is uniform over the number m of links and then over the ways to pair m spots. It
    gains on a prior over paths because a spot that is taken is no longer a choice.
    """
    single = points.time[target] - points.time[source] == 1
    source, target = source[single], target[single]
    errors = _ROUNDING * (points.variance[source] + points.variance[target])
    steps, area = points.seen[target] - points.seen[source], points.area / np.maximum(points.clutter[target, None], 1)
    ratios = np.log(area * _densities(steps, np.ones((len(steps), 1)), errors, points.deep, _FINE_SCALES)).sum(axis=0)
    counts = np.bincount(points.time)
    pairs = np.c_[counts[:-1], counts[1:], np.bincount(points.time[source], minlength=len(counts))[:-1]]
    ways = sum(
        _log_choose(a, m) + _log_choose(b, m) + math.lgamma(m + 1) + math.log(min(a, b) + 1) for a, b, m in pairs
    )
    return float(averaged(ratios[None])[0]) - ways


def _log_choose(n: int, k: int) -> float:
    return math.lgamma(n + 1) - math.lgamma(k + 1) - math.lgamma(n - k + 1)


def _product(weights: Floats) -> float:
    """Sum some of the terms of an average over rates and motions. Leaving out the others can only lower it."""
    shared = weights[:, np.maximum(weights + math.log(len(weights)), 0).sum(axis=0).argmax()]
    terms = []
    for logs, price in ((averaged(weights), 0.0), (shared, math.log(weights.shape[1]))):
        totals = np.logaddexp(0, logs + np.log(_RATES)[:, None]).sum(axis=1) + 1e-300
        # (product - 1) / (exp(r) - 1)
        terms.append(totals + np.log(-np.expm1(-totals)) - _RATES - np.log(-np.expm1(-_RATES)) - price)
    return float(np.logaddexp.reduce(np.concatenate(terms)) - math.log(2 * len(_RATES)))


def _brightness_priors(points: Candidates, excess: Floats) -> list[Floats]:
    """Return ways to weigh the levels, so as to prefer bright spots. In noise, brightness says nothing of position."""
    if len(excess) == 1:
        return [np.ones(1)]
    counts = np.bincount(points.level, minlength=len(excess))
    rank = 1 + (np.cumsum(counts[::-1])[::-1] - counts / 2) * points.area / points.exposure()
    return [np.ones(len(rank)), excess + 0.001, rank**-0.75, rank**-1.5]


def _densities(steps: Floats, times: np.ndarray, errors: Floats, deep: bool, scales: Floats = _SCALES) -> Floats:
    """Normal densities of the steps, (steps, scales)."""
    variance = times * scales**2 + errors[:, [1]]
    exponent, scale = (steps[:, [1]] ** 2 + steps[:, [2]] ** 2) / variance, 2 * np.pi * variance
    if deep:
        variance = times * scales**2 + errors[:, [0]]
        exponent, scale = exponent + steps[:, [0]] ** 2 / variance, scale * np.sqrt(2 * np.pi * variance)
    return np.exp(-0.5 * np.minimum(exponent, 400)) / scale
