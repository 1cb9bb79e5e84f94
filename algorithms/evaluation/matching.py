"""Pair true things with found ones."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import min_weight_full_bipartite_matching
from scipy.spatial import KDTree

from algorithms.results import axes_of

Indices = NDArray[np.int64]


def near_pairs(truth: pd.DataFrame, found: pd.DataFrame, radius: float) -> tuple[Indices, Indices, NDArray[np.float64]]:
    """The row numbers and distance of every true and found point in one frame and within `radius`."""
    axes = [axis for axis in axes_of(truth) if axis in found.columns]
    # Frames are set further apart than the radius, so that one tree serves them all.
    trees = [
        KDTree(np.column_stack([table["frame"].to_numpy(float) * 2 * radius, table[axes].to_numpy(float)]))
        for table in (truth, found)
    ]
    pairs = trees[0].sparse_distance_matrix(trees[1], radius, output_type="ndarray")
    return pairs["i"], pairs["j"], pairs["v"]


def best_pairs(rows: Indices, columns: Indices, gains: NDArray[np.float64]) -> Indices:
    """Choose among distinct (row, column) pairs, using each row and column once, for the greatest total gain."""
    if not len(rows):
        return np.empty(0, np.int64)
    height, width = rows.max() + 1, columns.max() + 1
    # Each row may take a dummy of its own for no gain. Costs stay above zero, since a zero means no edge.
    ceiling = gains.max() + 1
    own = np.arange(height)
    costs = sparse.csr_array(
        (np.r_[ceiling - gains, np.full(height, ceiling)], (np.r_[rows, own], np.r_[columns, width + own]))
    )
    return np.flatnonzero(min_weight_full_bipartite_matching(costs)[1][rows] == columns)


def match_spots(truth: pd.DataFrame, found: pd.DataFrame, tolerance: float) -> tuple[Indices, Indices]:
    """Row numbers of the true and found spots that pair up: as many pairs as can be, and then the closest."""
    rows, columns, distances = near_pairs(truth, found, tolerance)
    chosen = best_pairs(rows, columns, 100 - distances / tolerance)
    return rows[chosen], columns[chosen]
