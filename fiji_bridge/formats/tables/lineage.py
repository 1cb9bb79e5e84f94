"""Tracks as a graph: from a table's track numbers to edges between its rows, and back."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from algorithms.analysis.points import track_numbers
from algorithms.core.arrays import Floats, Indices, Mask
from algorithms.core.errors import InputError
from algorithms.core.notices import notify

TRACK_COLUMNS = ("track", "split_from", "merges_into")
"""The columns that hold a track's number, or -1."""

STEP, SPLIT, MERGE = 0, 1, 2
"""The kinds of edge: along a track, from a parent to the track that splits off, and into the track that is joined."""


@dataclass(frozen=True)
class Edges:
    """Links between rows, each forward in time."""

    source: Indices
    target: Indices
    kind: NDArray[np.int8]

    def __len__(self) -> int:
        return len(self.source)

    def __getitem__(self, key: Any) -> "Edges":
        return Edges(self.source[key], self.target[key], self.kind[key])


def with_tracks_from_zero(table: pd.DataFrame, ours: bool) -> pd.DataFrame:
    """Return a table that was read, with whole track numbers from 0, and -1 for an unlinked spot.

    Tools mark unlinked spots with one negative number. Where there are several, those that could be tracks get new
    numbers, and the column track_name keeps the old ones. -1 is among them only if -2 is there too.
    """
    track = table["track"].fillna(-1).astype(np.int64)
    frames = table["frame"][table["track"] < 0].groupby(track[table["track"] < 0].to_numpy()).agg(["size", "nunique"])
    possible = frames.index[(frames["size"] > 1) & (frames["size"] == frames["nunique"])].tolist()
    tracks = [number for number in possible if len(frames) > 1 and (number != -1 or -2 in frames.index)]
    if tracks:
        notify(f"{len(tracks)} tracks have negative numbers, such as {tracks[0]}, and get new ones: see track_name.")
        renamed = table["track"].isin(tracks)
        table = table.assign(track_name=track)
        track = track.mask(renamed, max(track.max(), -1) + 1 + np.searchsorted(tracks, track))
    doubtful = [n for n in frames.index.difference(tracks) if n != -1 or (n in possible and not ours)]
    if doubtful:
        notify(
            f"The spots whose track is {doubtful[0]}{' or another negative number' * (len(doubtful) > 1)} are taken "
            "as unlinked. If they are a track, number it from 0."
        )
    return table.assign(track=track.clip(lower=-1))


def linked_rows(table: pd.DataFrame) -> Indices:
    """Return the rows that belong to a track, by track and then by frame."""
    track, frame = track_numbers(table), table["frame"].to_numpy(np.int64)
    rows = np.flatnonzero(track >= 0)
    rows = rows[np.lexsort((frame[rows], track[rows]))]
    twice = rows[1:][(np.diff(track[rows]) == 0) & (np.diff(frame[rows]) == 0)]
    if len(twice):
        raise InputError(f"track {track[twice[0]]} has two spots in frame {frame[twice[0]]}")
    return rows


def edges_of(table: pd.DataFrame) -> Edges:
    """Return the steps of every track, then the splits and merges. A branch whose other track is gone has no edge."""
    rows = linked_rows(table)
    track, frame = track_numbers(table)[rows], table["frame"].to_numpy(np.int64)[rows]
    step = np.flatnonzero(np.diff(track) == 0)
    parts = [(step, step + 1, STEP)]
    numbers, first, counts = np.unique(track, return_index=True, return_counts=True)
    span = frame.max(initial=0) + 1
    for column, kind, ends in (("split_from", SPLIT, first), ("merges_into", MERGE, first + counts - 1)):
        if column not in table:
            continue
        other = table[column].fillna(-1).to_numpy(np.int64)[rows[ends]]
        known = np.isin(other, numbers)
        end, other = ends[known], other[known]
        keys = np.searchsorted(numbers, track) * span + frame
        wanted = np.searchsorted(numbers, other) * span + frame[end]
        near = np.searchsorted(keys, wanted) - 1 if kind == SPLIT else np.searchsorted(keys, wanted, side="right")
        found = (near >= 0) & (near < len(rows)) & (track[near % max(len(rows), 1)] == other)
        parts.append((near[found], end[found], kind) if kind == SPLIT else (end[found], near[found], kind))
    source, target = (rows[np.concatenate([part[side] for part in parts])] for side in (0, 1))
    edges = Edges(source, target, np.concatenate([np.full(len(part[0]), part[2], np.int8) for part in parts]))
    return _without_repeats(edges, len(table)) if len(edges) > len(step) else edges


def components(count: int, edges: Edges) -> Indices:
    """Number the groups of rows that edges connect, in the order of their first rows."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    graph = coo_array((np.ones(len(edges), bool), (edges.source, edges.target)), shape=(count, count))
    return connected_components(graph, directed=False)[1].astype(np.int64)


def tracks_of(frame: Indices, edges: Edges, names: Floats) -> dict[str, Indices]:
    """Return the columns track and, if the graph branches, split_from and merges_into.

    A track ends at a fork, unless the edges' kinds say which way it goes on. `names` gives each row the number that
    its track should keep, or NaN; it is followed as far as it names each track once.
    """
    count = len(frame)
    backward = frame[edges.source] > frame[edges.target]
    source, target = np.where(backward, edges.target, edges.source), np.where(backward, edges.source, edges.target)
    edges = _without_repeats(Edges(source, target, edges.kind)[frame[source] != frame[target]], count)
    plain = edges.kind == STEP
    onward = np.bincount(edges.source[plain], minlength=count)[edges.source]
    inward = np.bincount(edges.target[plain], minlength=count)[edges.target]
    step = plain & (onward == 1) & (inward == 1)
    chain = components(count, edges[step])
    linked = names >= 0
    linked[edges.source] = linked[edges.target] = True
    track = _number(chain, linked, names)
    if step.all():
        return {"track": track}

    split_from, merges_into = np.full(count, -1), np.full(count, -1)  # by chain
    starts, ends = np.ones(count, bool), np.ones(count, bool)
    starts[edges.target[step]] = ends[edges.source[step]] = False
    # Edges that can be only a split or only a merge come first. One that could be either takes what is still free.
    forks = np.flatnonzero(~step)
    for edge in forks[np.argsort((onward[forks] > 1) & (inward[forks] > 1), kind="stable")]:
        parent, child = edges.source[edge], edges.target[edge]
        can_split = starts[child] and split_from[chain[child]] < 0
        can_merge = ends[parent] and merges_into[chain[parent]] < 0
        is_merge = edges.kind[edge] == MERGE or (plain[edge] and onward[edge] == 1)
        if can_merge and (is_merge or not can_split):
            merges_into[chain[parent]] = track[child]
        elif can_split:
            split_from[chain[child]] = track[parent]
    return {"track": track, "split_from": split_from[chain], "merges_into": merges_into[chain]}


def _number(chain: Indices, linked: Mask, names: Floats) -> Indices:
    wanted = pd.Series(names[linked]).where(names[linked] >= 0).groupby(chain[linked]).first()
    unnamed = wanted.isna() | wanted.duplicated()
    wanted[unnamed] = np.max(wanted[~unnamed].to_numpy(), initial=-1) + 1 + np.arange(unnamed.sum())
    return wanted.reindex(chain).fillna(-1).to_numpy(np.int64)


def _without_repeats(edges: Edges, count: int) -> Edges:
    return edges[np.sort(np.unique(edges.source * count + edges.target, return_index=True)[1])]
