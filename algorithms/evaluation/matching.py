"""Pair true things with found ones."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from algorithms.core.arrays import Floats, Indices
from algorithms.core.matching import best_pairs
from algorithms.core.results import axes_of


def near_pairs(truth: pd.DataFrame, found: pd.DataFrame, radius: float) -> tuple[Indices, Indices, Floats]:
    """Return the row numbers and distance of every true and found point in one frame and within `radius`."""
    axes = [axis for axis in axes_of(truth) if axis in found.columns]
    # Frames are set further apart than the radius, so that one tree serves them all.
    trees = [
        KDTree(np.column_stack([table["frame"].to_numpy(float) * 2 * radius, table[axes].to_numpy(float)]))
        for table in (truth, found)
    ]
    pairs = trees[0].sparse_distance_matrix(trees[1], radius, output_type="ndarray")
    return pairs["i"], pairs["j"], pairs["v"]


def match_spots(truth: pd.DataFrame, found: pd.DataFrame, tolerance: float) -> tuple[Indices, Indices]:
    """Pair true and found spots, as many as can be and then the closest, and return their row numbers."""
    rows, columns, distances = near_pairs(truth, found, tolerance)
    chosen = best_pairs(rows, columns, 100 - distances / tolerance)
    return rows[chosen], columns[chosen]
