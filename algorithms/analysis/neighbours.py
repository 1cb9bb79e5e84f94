"""The candidates for colocalisation: spots that are near each other, or tracks that keep their offset.

Lengths are in units of the greatest distance between partners.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.spatial import KDTree

from algorithms.core.arrays import Floats, Indices

_FEWEST_SHARED = 2  # frames
_BLOCK_PAIRS = 500_000
_FARTHEST = 1e7  # keeps the spots of two frames apart in one tree


@dataclass(frozen=True)
class Points:
    """One channel's measured spots. `owner` numbers their objects from 0: the spots themselves, or their tracks."""

    frame: Indices
    position: Floats
    owner: Indices

    @property
    def objects(self) -> int:
        return int(self.owner.max(initial=-1)) + 1


@dataclass(frozen=True)
class Neighbours:
    """Pairs of objects, with the offset from the first to the second."""

    first: Indices
    second: Indices
    offset: Floats
    frames: Indices
    """In how many frames the two are together."""
    weight: Floats
    """What the pair counts as evidence: less than 1 where the same meeting is seen again and again."""

    def __getitem__(self, rows: np.ndarray) -> "Neighbours":
        return Neighbours(self.first[rows], self.second[rows], self.offset[rows], self.frames[rows], self.weight[rows])

    @staticmethod
    def joined(parts: Sequence["Neighbours"]) -> "Neighbours":
        return Neighbours(
            *(np.concatenate([getattr(part, item.name) for part in parts]) for item in fields(Neighbours))
        )


def neighbour_blocks(first: Points, second: Points, of: str, reach: float) -> Iterator[tuple[int, Neighbours]]:
    """Yield a number of the first's "spots" or "tracks", drawn at random, and their pairs within `reach`.

    Every object comes in one block. There is at least one, and each needs little memory however long the movie is.
    """
    tree, repeats = _tree(second), [_repeats(points) for points in (first, second)]
    reach += of == "tracks"
    count = max(math.ceil(_tree(first).count_neighbors(tree, reach) / _BLOCK_PAIRS), 1)
    block_of = np.random.default_rng(0).integers(count, size=first.objects)
    for block in range(count):
        rows = np.flatnonzero(block_of[first.owner] == block)
        part = Points(first.frame[rows], first.position[rows], first.owner[rows])
        found = _tree(part).sparse_distance_matrix(tree, reach, output_type="ndarray")
        i, j = (found[name][np.lexsort((found["j"], found["i"]))].astype(np.int64) for name in "ij")
        offset, ones = second.position[j] - part.position[i], np.ones(len(i), np.int64)
        pairs = Neighbours(part.owner[i], second.owner[j], offset, ones, np.ones(len(i)))
        if of == "tracks":
            pairs = _steady_tracks(pairs, first, second)
        weight = 1 / np.maximum(repeats[0][pairs.first], repeats[1][pairs.second])
        yield int((block_of == block).sum()), replace(pairs, weight=weight)


def _tree(points: Points) -> KDTree:
    """Index the points by frame, y and x."""
    return KDTree(np.column_stack([points.frame * _FARTHEST, points.position[:, -2:]]))


def _steady_tracks(spots: Neighbours, first: Points, second: Points) -> Neighbours:
    """Pair the tracks whose offset stays within 1 of its median for over half of the shorter one's spots.

    The rule does not look at the offset itself, so pairs that are far apart show how often chance meets it.
    """
    keys, pair = np.unique(spots.first * second.objects + spots.second, return_inverse=True)
    one, other = np.divmod(keys, max(second.objects, 1))
    median = pd.DataFrame(spots.offset).groupby(pair).median().to_numpy()
    steady = np.linalg.norm(spots.offset - median[pair], axis=1) <= 1
    frames = np.bincount(pair[steady], minlength=len(keys))
    shorter = np.minimum(np.bincount(first.owner)[one], np.bincount(second.owner)[other])
    kept = (frames >= _FEWEST_SHARED) & (frames > shorter / 2)
    return Neighbours(one, other, median, frames, np.ones(len(keys)))[kept]


def _repeats(points: Points) -> Indices:
    """Count the times that each object is seen.

    A particle that stays, or moves with a flow, meets the same chance neighbour in frame after frame, and so does a
    site at which tracks recur. Repeats are told from one channel alone, so they cannot favour close pairs.
    """
    if not len(points.frame):
        return np.empty(0, np.int64)
    sums = np.column_stack([np.bincount(points.owner, axis) for axis in points.position.T])
    centres = sums / np.bincount(points.owner)[:, None]
    cell = np.unique(np.floor(centres), axis=0, return_inverse=True)[1]
    repeats = pd.Series(points.frame).groupby(points.owner).min().groupby(cell).transform("nunique").to_numpy()
    return np.maximum(repeats, _chain_lengths(points)) if points.objects == len(points.frame) else repeats


def _chain_lengths(points: Points) -> Indices:
    """Join each spot to its mutual nearest neighbour in the next frame, and give the length of its chain."""
    here, onward = (np.column_stack([(points.frame + lag) * _FARTHEST, points.position]) for lag in (0, 1))
    forward = KDTree(here).query(onward, distance_upper_bound=2)[1]
    backward = KDTree(onward).query(here, distance_upper_bound=2)[1]
    rows = np.flatnonzero(np.append(backward, -1)[forward] == np.arange(len(here)))
    links = sparse.coo_array((np.ones(len(rows)), (rows, forward[rows])), (len(here), len(here)))
    chain = sparse.csgraph.connected_components(links, directed=False)[1]
    return np.bincount(chain)[chain]
