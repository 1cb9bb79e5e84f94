"""From the chances of links to the links worth reporting."""

import numpy as np

from algorithms.core.arrays import Indices
from algorithms.linking.probabilistic.assignment import best_matching
from algorithms.linking.probabilistic.inference import Posterior

_FLOOR = 1e-4  # no belief is trusted below this


def choose_links(posterior: Posterior, start: int, taken: Indices) -> Indices:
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
