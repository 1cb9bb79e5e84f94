"""Choose one consistent set of links from their chances."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from algorithms.core.arrays import Floats, Indices
from algorithms.core.matching import best_pairs

_BATCH = 1000  # pairs; the solver's time grows faster than its input
_LARGEST = 5000  # pairs in one group
_EXACT_ROUNDS = 3  # each settles most of what is left, for less than the solver would take
_FORCED = 0.1  # the share of the leading pairs of a larger group that is settled at once
_RESOLUTION = 1e-4  # gains are whole multiples of this, since the solver can stall on near ties


def best_matching(rows: Indices, columns: Indices, gains: Floats) -> Indices:
    """Choose the distinct (row, column) pairs of greatest total gain that use each row and column at most once.

    The total may fall a little short where a group of rival pairs is too large for the solver.
    """
    useful = np.flatnonzero(gains > _RESOLUTION)
    if not len(useful):
        return useful
    gains = np.round(gains / _RESOLUTION)
    settled = []

    def settle(among: Indices, share: float) -> Indices:
        settled.append(among[_dominant(rows[among], columns[among], gains[among], share)])
        taken = [np.isin(keys[useful], keys[settled[-1]], kind="table") for keys in (rows, columns)]
        return useful[~(taken[0] | taken[1])]

    for _ in range(_EXACT_ROUNDS):
        useful = settle(useful, 0.0) if len(useful) else useful
    while True:
        group, sizes = _groups(rows[useful], columns[useful])
        large = useful[sizes[group] > _LARGEST]
        if not len(large):
            break
        useful = settle(large, _FORCED)
    rows, columns, gains = rows[useful], columns[useful], gains[useful]
    alone = sizes[group] == 1
    chosen = [np.flatnonzero(alone)]
    contested = np.flatnonzero(~alone)
    batch = (np.cumsum(sizes * (sizes > 1)) // _BATCH)[group[contested]]
    order = np.argsort(batch, kind="stable")
    for pairs in np.split(contested[order], np.flatnonzero(np.diff(batch[order])) + 1) if len(order) else []:
        chosen.append(pairs[best_pairs(rows[pairs], columns[pairs], gains[pairs])])
    return np.sort(np.concatenate([useful[np.concatenate(chosen)], *settled]))


def _groups(rows: Indices, columns: Indices) -> tuple[Indices, Indices]:
    """Group the pairs that share a row or a column. Return each pair's group, and the groups' sizes."""
    rows, columns = (np.unique(keys, return_inverse=True)[1] for keys in (rows, columns))
    height = rows.max(initial=0) + 1
    size = height + columns.max(initial=0) + 1
    joined = sparse.coo_array((np.ones(len(rows), bool), (rows, height + columns)), shape=(size, size))
    group = connected_components(joined, directed=False)[1][rows]
    return group, np.bincount(group)


def _dominant(rows: Indices, columns: Indices, gains: Floats, share: float) -> Indices:
    """Pairs to settle ahead of the solver, so that their group falls apart.

    One that gains more than the runners-up of its row and its column together is in a best matching. Where those are
    less than `share` of the pairs that lead both their row and their column, the nearest to being so are taken too.
    """
    gains = gains + np.arange(len(gains)) / len(gains) / 2  # no ties
    leading, margin = np.ones(len(gains), bool), gains.copy()
    for keys in (rows, columns):
        best, second = np.zeros((2, keys.max() + 1))
        np.maximum.at(best, keys, gains)
        first = gains == best[keys]
        np.maximum.at(second, keys[~first], gains[~first])
        leading &= first
        margin -= second[keys]
    return np.flatnonzero(leading & (margin >= (min(np.quantile(margin[leading], 1 - share), 0) if share else 0)))
