"""The assignment problem on a sparse list of pairs."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from algorithms.core.arrays import Floats, Indices


def best_pairs(rows: Indices, columns: Indices, gains: Floats) -> Indices:
    """Choose among distinct (row, column) pairs, using each row and column once, for the greatest total gain."""
    if not len(rows):
        return np.empty(0, np.int64)
    rows, columns = np.unique(rows, return_inverse=True)[1], np.unique(columns, return_inverse=True)[1]
    # Each row may take a dummy column of its own for no gain. Costs stay above zero, since a zero means no pair.
    own, ceiling = np.arange(rows.max() + 1), gains.max() + 1
    costs = np.r_[ceiling - gains, np.full(len(own), ceiling)]
    matrix = sparse.csr_array((costs, (np.r_[rows, own], np.r_[columns, columns.max() + 1 + own])))
    return np.flatnonzero(min_weight_full_bipartite_matching(matrix)[1][rows] == columns)
