"""Cut the tracks of a table that gives all the branches of a track one number, and lists no links."""

import itertools

import numpy as np
import pandas as pd

from algorithms.analysis.points import track_numbers
from algorithms.core.arrays import Floats, Indices
from algorithms.core.notices import notify
from fiji_bridge.formats.tables.lineage import Edges, tracks_of


def with_branches(table: pd.DataFrame, time: Floats, position: Floats) -> pd.DataFrame:
    """Return the table with one track a branch, and with split_from and merges_into.

    Spots are joined to the nearest.
    """
    track = track_numbers(table)
    rows = np.flatnonzero(track >= 0)
    rows = rows[np.lexsort((time[rows], track[rows]))]
    same_track = np.diff(track[rows]) == 0
    branching = np.unique(track[rows[1:]][same_track & (np.diff(time[rows]) == 0)])
    if not len(branching):
        return table
    plain = same_track & ~np.isin(track[rows[1:]], branching)
    links = [np.column_stack([rows[:-1][plain], rows[1:][plain]])]
    for first, stop in zip(*(np.searchsorted(track[rows], branching, side) for side in ("left", "right")), strict=True):
        own = rows[first:stop]
        links.append(_links(np.split(own, np.flatnonzero(np.diff(time[own])) + 1), position))
    source, target = np.concatenate(links).T
    notify(
        f"{len(branching)} of the tracks, such as track {branching[0]}, split or merge, and the table lists no links: "
        "within each, spots are joined to the nearest, and each branch is a track. TrackMate's XML has the true links."
    )
    frame = np.unique(time, return_inverse=True)[1]
    return table.assign(**tracks_of(frame, Edges(source, target, np.zeros(len(source), np.int8)), track.astype(float)))


def _links(frames: list[Indices], position: Floats) -> Indices:
    """Return the links of one connected track, given its rows in each frame."""
    from scipy.optimize import linear_sum_assignment

    links: list[tuple[int, int]] = []
    root = {row: row for row in frames[0]}
    for before, after in itertools.pairwise(frames):
        cost = ((position[before, None] - position[after]) ** 2).sum(axis=2)
        pairs = dict(zip(*linear_sum_assignment(cost.T), strict=True))  # from each later spot to an earlier one
        for new, row in enumerate(after):
            parent = before[pairs.get(new, cost[:, new].argmin())]
            links.append((parent, row))
            root[row] = root[parent]
        # A branch may simply end, unless nothing else would connect it to the rest.
        for old in set(range(len(before))) - set(pairs.values()):
            if root[before[old]] not in {root[row] for row in after}:
                links.append((before[old], after[cost[old].argmin()]))
    return np.array(links, np.int64).reshape(-1, 2)
