"""Choose one consistent set of links from their chances."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, min_weight_full_bipartite_matching

from algorithms.linking.auto.cloud import Floats, Indices

_BATCH = 2000  # pairs; the solver's time grows faster than its input
_RESOLUTION = 1e-4  # gains are whole multiples of this, since the solver can stall on near ties


def best_matching(rows: Indices, columns: Indices, gains: Floats) -> Indices:
    """The distinct (row, column) pairs of greatest total gain that use each row and column at most once."""
    useful = np.flatnonzero(gains > _RESOLUTION)
    if not len(useful):
        return useful
    rows, columns, gains = rows[useful], columns[useful], np.round(gains[useful] / _RESOLUTION)
    height = rows.max() + 1
    size = height + columns.max() + 1
    joined = sparse.coo_array((np.ones(len(rows), bool), (rows, height + columns)), shape=(size, size))
    group = connected_components(joined, directed=False)[1][rows]
    sizes = np.bincount(group)
    alone = sizes[group] == 1
    chosen = [np.flatnonzero(alone)]
    contested = np.flatnonzero(~alone)
    batch = (np.cumsum(sizes * (sizes > 1)) // _BATCH)[group[contested]]
    order = np.argsort(batch, kind="stable")
    for pairs in np.split(contested[order], np.flatnonzero(np.diff(batch[order])) + 1) if len(order) else []:
        chosen.append(pairs[_solve(rows[pairs], columns[pairs], gains[pairs])])
    return useful[np.sort(np.concatenate(chosen))]


def _solve(rows: Indices, columns: Indices, gains: Floats) -> np.ndarray:
    rows, columns = np.unique(rows, return_inverse=True)[1], np.unique(columns, return_inverse=True)[1]
    # Each row may take a dummy column of its own for no gain. Costs stay above zero, since a zero means no pair.
    own, ceiling = np.arange(rows.max() + 1), gains.max() + 1
    costs = np.r_[ceiling - gains, np.full(len(own), ceiling)]
    matrix = sparse.csr_array((costs, (np.r_[rows, own], np.r_[columns, columns.max() + 1 + own])))
    return min_weight_full_bipartite_matching(matrix)[1][rows] == columns
