"""From the chances of links to the links worth reporting."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from algorithms.core.arrays import Floats, Indices, Mask, dot
from algorithms.core.kernels import kernel
from algorithms.core.results import Columns
from algorithms.linking.probabilistic.assignment import best_matching
from algorithms.linking.probabilistic.candidates import stated_error
from algorithms.linking.probabilistic.drift import steps_between
from algorithms.linking.probabilistic.inference import Inference, Posterior

_FLOOR = 1e-4  # no belief is trusted below this
# These were chosen on the simulated single molecules and scenes, on seeds below 100.
_LEAST_SPOT = 0.5  # the chance that it is a particle's, and in its place
# What a wrong link costs, over a missed one: a short one; and the most, which leaves a run's plain links alone.
_COSTS = 0.45, 4.5
_LONG = 9.5  # mean squares of a step: a wrong link of this squared length costs one missed link more
# A spot is out of focus if its peak is this many times lower than those of the sharpest spots, and below the median.
_DEFOCUSED, _SHARP_SHARE, _ABOVE_MEDIAN = 2.3, 0.1, 0.08
_NEIGHBOUR, _STRAY_WEIGHT = 0.4, 0.05  # beside its own log peak: of its neighbours', and of its log chance to stray
_SMALL_ERROR = 0.48  # pixels: a spot that is placed better is kept anyway
_UNKNOWN_WIDTH = 2.5  # times the spread of the log widths: the share by which a faint spot's fit understates its error
_CORRELATIONS = 0.25, 0.5  # from that of particles of one brightness, to that of molecules that leave the focus
_FEWEST_LINKS = 30
_LENGTHS = 14, 34  # between these the test fades: a long track is a particle, however dim
_TEMPER = 0.7  # on the log odds: belief propagation is too sure of itself on a graph with loops
_GATE = 2.5  # pixels: the least distance at which a spot no longer stands for its particle
_STATED = 0.06  # of a stated variance, which is made to cover the tail; this share calibrates single molecules
_FAILED = 6.0  # pixels: a fit that states a larger error has failed
_TAIL = 4.0  # degrees of freedom of the localisation error, whose tails are heavier than a Gaussian's


class Chosen(NamedTuple):
    """Links, of which each spot has at most one on either side."""

    source: Indices
    target: Indices
    probability: Floats
    directed: Floats

    def take(self, kept: Mask) -> "Chosen":
        return Chosen(self.source[kept], self.target[kept], self.probability[kept], self.directed[kept])


def trusted_links(inference: Inference, chosen: Indices, located: Floats, longest: int, taken: Indices) -> Chosen:
    """Keep those of the `chosen` links that are worth reporting. The `taken` rows have a link already.

    A link passes over the doubtful spots of its track, if it then spans at most `longest` frames.
    """
    posterior, points, spots = inference.posterior, inference.points, inference.window.spots
    ends = np.stack([posterior.source[chosen], posterior.target[chosen]])
    linked = np.bincount(ends.ravel(), minlength=len(located)) > 0
    rows, (source, target) = np.flatnonzero(linked), (np.cumsum(linked) - 1)[ends]
    measures: Columns = {name: spots[name][rows] for name in ("frame", "sigma", "intensity") if name in spots}
    time, real = points.time, 1 - posterior.clutter
    trusted = real * located >= _LEAST_SPOT
    measures["error"] = np.sqrt(points.variance[rows, 1] * inference.fit.model.inflation[points.level[rows]])
    trusted[rows[_out_of_focus(measures, 1 - located[rows], source, target)]] = False
    trusted[taken] = True
    leaving = np.full(len(time), -1)
    leaving[posterior.source[chosen]] = chosen
    chosen = chosen[trusted[posterior.source[chosen]]]
    source, target, link = posterior.source[chosen], posterior.target[chosen], posterior.link[chosen]
    while len(passing := np.flatnonzero(~trusted[target] & (leaving[target] >= 0))):
        between = real[target[passing]]
        onward = leaving[target[passing]]
        # If the spot between is clutter, it is an even chance that the particle was missed there and went on.
        link[passing] = np.minimum(link[passing] * posterior.link[onward] / between**2, 1) * (1 + between) / 2
        target[passing] = posterior.target[onward]
    link = np.minimum(link, np.minimum(real[source], real[target]))
    link = expit(_TEMPER * logit(link.clip(0, 1))) * located[source] * located[target]
    squares = dot(np.square(steps_between(points, inference.fit.shifts, source, target)), np.ones(3))
    frames = time[target] - time[source]
    kept = trusted[target] & (frames <= longest) & _worth_the_risk(link, squares, frames, points.sigma)
    return Chosen(source, target, link, posterior.directed[chosen]).take(kept)


def _worth_the_risk(probability: Floats, squares: Floats, frames: Indices, sigma: float) -> Mask:
    """Mark the links that cost less on average if they are reported than if they are not.

    A missed link loses one step. A wrong one adds its square to every measure of motion. So the longer it is, beside
    the movie's steps and the spots' width, the surer it must be. Across a gap it also makes up points, and counts
    twice; to count each frame would cut the long blinks of diffusing particles.
    """
    usual = dot(probability, squares) / (probability.sum() + 1e-9) + sigma**2
    cost = np.minimum(_COSTS[0] + (np.minimum(frames, 2) * squares / (_LONG * usual)) ** 2, _COSTS[1])
    return probability >= cost * (1 - probability)


def _out_of_focus(spots: Columns, stray: Floats, source: Indices, target: Indices) -> Mask:
    """Mark the ill-placed spots whose peak is far below the sharp ones'. `stray` is each one's chance to be misplaced.

    Defocus lasts from frame to frame and a dip of the noise does not. So a spot is judged with its neighbours on the
    track, and only as far as the two ends of a link are correlated.
    """
    with np.errstate(all="ignore"):
        blur = np.log(spots.get("sigma", np.nan) ** 2 / spots.get("intensity", np.nan) * np.ones(len(stray)))
    known = source[np.isfinite(blur[source])]
    if len(known) < _FEWEST_LINKS:
        return np.zeros(len(stray), bool)
    time = spots["frame"] - spots["frame"][known].mean()
    blur -= time * dot(time[known], blur[known]) / (dot(time[known], time[known]) + 1e-9)  # bleaching is no defocus
    blur = np.nan_to_num(blur - np.median(blur[known]), posinf=0, neginf=0)
    before, after = (blur[rows] - blur[rows].mean() for rows in (source, target))
    blur *= np.interp(dot(before, after) / (dot(before, before) + 1e-9), _CORRELATIONS, (0, 1))
    ends, others = np.r_[source, target], np.r_[target, source]
    around = blur + _NEIGHBOUR * np.bincount(ends, blur[others], len(blur))
    around /= 1 + _NEIGHBOUR * np.bincount(ends, minlength=len(blur))
    bound = max(np.quantile(around[source], _SHARP_SHARE) + math.log(_DEFOCUSED), _ABOVE_MEDIAN)
    head = first_rows(len(stray), source, target)
    around += _STRAY_WEIGHT * np.log((stray + 1e-9) / np.median(stray[source] + 1e-9))
    vague = spots["error"] * (1 + _UNKNOWN_WIDTH * np.log(np.abs(spots["sigma"][known])).std()) > _SMALL_ERROR
    return vague & (around * np.interp(np.bincount(head), _LENGTHS, (1, 0))[head] > bound)


def first_rows(count: int, source: Indices, target: Indices) -> Indices:
    """Return, for each of `count` rows, the first row of its chain of links. Links lead to later rows."""
    head = np.arange(count)
    head[target] = source
    _follow_back(head)
    return head


@kernel(_nrt=False)
def _follow_back(head: Indices) -> None:
    for row in range(len(head)):
        head[row] = head[head[row]]


def chance_in_place(inference: Inference) -> Floats:
    """Return the chance that each spot, if it is a particle's, lies close enough to stand for it."""
    points = inference.points
    variance = points.variance[:, 1] * inference.fit.model.inflation[points.level] + 1e-12
    stated = sum(np.minimum(stated_error(inference.window.spots, axis), _FAILED) ** 2 for axis in "yx") / 2
    gate = max(_GATE, 1.25 * points.sigma, 4 * np.sqrt(np.median(variance[points.clear])))
    variance = np.maximum(variance, _STATED * stated)
    return 1 - 1 / (1 + gate**2 / (_TAIL * variance)) ** (_TAIL / 2)


def likeliest_links(posterior: Posterior, start: int, taken: Indices) -> Indices:
    """Choose among the links that leave the rows from `start`. The `taken` rows have a link already.

    Along a chain, the chance of a whole linking is the product of the chances of its links, starts, ends and clutter
    over those of its real spots. That product is maximised as an assignment, in which a spot left unpaired ends or
    starts a track and a spot paired with itself is clutter.
    """
    free = np.arange(len(posterior.clutter)) >= start
    allowed = free[posterior.source]
    free[taken] = False
    allowed &= free[posterior.target]
    source, target = posterior.source[allowed], posterior.target[allowed]
    own = np.flatnonzero(free & (np.bincount(np.r_[source, target], minlength=len(free)) > 0))
    first, last = np.log(posterior.first + _FLOOR), np.log(posterior.last + _FLOOR)
    clutter = posterior.clutter[own]
    linking = np.log(posterior.link[allowed]) - last[source] - first[target]
    dropping = np.log((clutter + _FLOOR) * (1 - clutter + _FLOOR)) - last[own] - first[own]
    chosen = best_matching(np.r_[source, own], np.r_[target, own], np.r_[linking, dropping])
    return np.flatnonzero(allowed)[chosen[chosen < len(source)]]
