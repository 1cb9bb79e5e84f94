"""Splits and merges, found among the tracks of any linker.

In a merge a branch ends beside a trunk, which from then on is as bright as the two were. A split is a merge with time
reversed. Two accidents can look the same, and the NFA is the number of both to be expected: a track that ends near
another just as that one brightens, and two particles that pass too close to be told apart.

Where the trunk is no brighter than its parts, only the path speaks: the branch must run right into the trunk, in a
movie so sparse that no track should end there by chance.
"""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from algorithms.core.arrays import Floats, Indices, Mask
from algorithms.core.errors import InputError
from algorithms.core.notices import notify
from algorithms.core.results import axes_of

_WINDOW = 5  # spots that give a track's heading, and that a fork claims on its trunk
_MEDIAN = 8  # spots that give a track's brightness; with 5, a third fewer events are found at SNR 2
_LAGS = (1, 2, 3)  # frames from a branch's last spot to the trunk: a linker may lose it a little early
_RESOLVED_SIGMAS = 2.0  # closer than this, two spots are one
_EXCESS = 1.3  # the most that a trunk may outshine the sum of its parts
_ALIKE = 1.5  # the most that the limbs of a fork differ in brightness, if its light does not add up
_AIM = 2.5  # in resolutions: how close to the trunk the branch of such a fork must be heading, and how far it travels
_SHORTEST_BOND = 3  # frames for which two particles must travel together, if they part again
_LONGEST_ENCOUNTER = 50  # frames
_TRIALS = 50_000  # pairs of paths from which the length of an encounter is estimated
_DIRECTIONS = 2  # splits and merges share epsilon


class _Paths(NamedTuple):
    """The measured spots of all tracks, by track and then by frame. Each array has an item for each spot."""

    track: Indices
    frame: Indices
    position: Floats
    intensity: Floats
    first: Indices  # the row of the track's first spot
    last: Indices


class _Forks(NamedTuple):
    """Possible merges. Each array has an item for each."""

    branch: Indices  # its last spot
    partner: Indices  # the other particle's last spot by itself: on the trunk's track, or on one that also ends
    trunk: Indices  # its first spot after the branch's last
    distance: Floats


class _Merge(NamedTuple):
    branches: frozenset[int]
    trunk: int
    frame: int  # of the trunk's first spot after the fork
    meeting: float  # when the two were due to be closest
    conserved: bool  # whether the trunk is as bright as its parts together


def find_branches(tracks: pd.DataFrame, *, epsilon: float, area: float, z_scale: float) -> pd.DataFrame:
    """Add split_from and merges_into to tracks that have an intensity, for the events whose NFA is at most `epsilon`.

    `area` is the number of pixels or voxels searched in a frame, and `z_scale` the depth of a slice in pixels.
    """
    if "intensity" not in tracks.columns:
        raise InputError("splits and merges are told by brightness, and the spots have no intensity column")
    spots = tracks.assign(intensity=pd.to_numeric(tracks["intensity"], errors="coerce").astype(float))
    spots = spots[(spots["track"] >= 0) & spots["intensity"].between(0, np.inf, inclusive="neither")]
    scale = np.array([z_scale, 1.0, 1.0][-len(axes_of(tracks)) :])
    splits: dict[int, int] = {}
    merges: dict[int, int] = {}
    if spots["track"].nunique() > 1:
        backward, forward = _paths(spots, -1, scale), _paths(spots, 1, scale)
        settings = _resolution(spots, forward), area * float(scale.prod()), epsilon / _DIRECTIONS
        splits, merges = _without_crossings(_merges(backward, *settings), _merges(forward, *settings))
    return tracks.assign(
        split_from=tracks["track"].map(splits).fillna(-1).astype(np.int64),
        merges_into=tracks["track"].map(merges).fillna(-1).astype(np.int64),
    )


def _without_crossings(splits: list[_Merge], merges: list[_Merge]) -> tuple[dict[int, int], dict[int, int]]:
    """Return each branch's trunk, less the merges that a split undoes as soon as the two would have crossed."""
    leaving: dict[int, list[_Merge]] = {}
    for split in splits:
        leaving.setdefault(split.trunk, []).append(split)
    crossings = [
        (split, merge)
        for merge in merges
        for split in leaving.get(merge.trunk, [])
        if merge.frame <= -split.frame and -split.meeting - merge.meeting < _SHORTEST_BOND
    ]
    partings, meetings = {split for split, _ in crossings}, {merge for _, merge in crossings}
    kept = set(splits) - partings, set(merges) - meetings
    if unconserved := sum(not event.conserved for events in kept for event in events):
        notify(
            f"At {unconserved} of the splits and merges the light does not add up, so they rest on the paths alone: "
            "look at them on the movie. A lower epsilon leaves them out first."
        )
    return _trunks(kept[0]), _trunks(kept[1])


def _trunks(merges: set[_Merge]) -> dict[int, int]:
    return {branch: merge.trunk for merge in merges for branch in merge.branches}


def _paths(spots: pd.DataFrame, direction: int, scale: Floats) -> _Paths:
    frame = direction * spots["frame"].to_numpy(np.int64)
    order = np.lexsort((frame, spots["track"].to_numpy()))
    track = spots["track"].to_numpy(np.int64)[order]
    position = spots[axes_of(spots)].to_numpy(float)[order] * scale
    first, stop = np.searchsorted(track, track), np.searchsorted(track, track, side="right")
    return _Paths(track, frame[order], position, spots["intensity"].to_numpy()[order], first, stop - 1)


def _resolution(spots: pd.DataFrame, paths: _Paths) -> float:
    """Return the distance within which two particles are seen as one.

    It comes from their width, or else is as close as any two come.
    """
    if "sigma" in spots.columns and (sigma := pd.to_numeric(spots["sigma"], errors="coerce").median()) > 0:
        return _RESOLVED_SIGMAS * float(sigma)
    apart = np.ptp(paths.position, axis=0).sum() + 1
    points = np.column_stack([paths.frame * apart, paths.position])
    return max(float(KDTree(points).query(points, [2])[0].min()), 1.0)


def _merges(paths: _Paths, resolution: float, area: float, epsilon: float) -> list[_Merge]:
    """Return the merges whose NFA is at most `epsilon`.

    A track ends in one at most, and a step in brightness explains one.
    """
    rows = np.arange(len(paths.track))
    before, after = _brightness(paths, -1), _brightness(paths, 1)
    forks = _forks(paths, resolution)
    # The step in brightness where no track ends nearby tells how often one comes by itself.
    quiet = np.ones(len(rows), bool)
    quiet[np.clip(forks.trunk[:, None] + np.arange(-_WINDOW, _WINDOW), 0, len(rows) - 1)] = False
    quiet = rows[quiet & (rows > paths.first) & (rows < paths.last - 1)]
    steps = np.sort(after[quiet + 1] / before[quiet])

    dimmer, brighter = np.sort([before[forks.branch], before[forks.partner]], axis=0)
    halfway, joint = brighter + dimmer / 2, after[forks.trunk]
    conserves = (forks.partner >= 0) & (joint > halfway) & (joint < _EXCESS * (dimmer + brighter))
    alike = (forks.partner >= 0) & (np.maximum(joint, brighter) < _ALIKE * np.minimum(joint, dimmer))
    travelled = np.linalg.norm(paths.position - paths.position[paths.first], axis=1) > _AIM * resolution
    last, step = paths.position[forks.branch], paths.position[forks.branch] - paths.position[forks.branch - 1]
    miss = np.minimum(*(np.linalg.norm(paths.position[forks.trunk] - aim, axis=1) for aim in (last, last + step)))
    aimed = (miss < _AIM * resolution) & (paths.frame[forks.trunk] - paths.frame[forks.branch] == 1)
    limbs = np.array([forks.branch, np.maximum(forks.partner, 0)])
    earlier = limbs - np.minimum((limbs - paths.first[limbs]).min(axis=0), 2 * _WINDOW)
    aimed &= np.linalg.norm(np.subtract(*paths.position[earlier]), axis=1) > _AIM * resolution  # no companion
    conserved = np.flatnonzero(conserves)
    unconserved = np.flatnonzero(~conserves & alike & aimed & travelled[forks.branch])
    if not len(conserved) + len(unconserved):
        return []
    counts = np.bincount(np.unique(paths.frame, return_inverse=True)[1])
    crowd = float((counts * (counts - 1)).sum() / counts.sum())  # the neighbours of a spot
    axes = paths.position.shape[1]
    near = np.minimum(crowd * _ball(np.maximum(forks.distance, resolution), axes) / area * len(_LAGS), 1)
    chance = near * (len(steps) - np.searchsorted(steps, joint / brighter) + 1) / (len(steps) + 1)
    # The product of two independent p-values is at most x with chance x (1 - ln x).
    coincidences = len(_ends(paths)) * chance * (1 - np.log(chance))
    encounters = crowd * counts.sum() / 2 * _ball(resolution, axes) / area * _encounter_shares(paths, resolution)
    lasting = [_frames_above(paths, forks.trunk[fork], halfway[fork]) for fork in conserved]
    nfa = coincidences[conserved] + encounters[lasting]
    targets = 2 * crowd * _ball(np.maximum(miss[unconserved], resolution), axes) / area  # at the two places tried
    arrivals = np.count_nonzero(travelled[_ends(paths)]) * targets
    meaningful = [
        among[np.argsort(values, kind="stable")[: np.count_nonzero(values <= epsilon)]]
        for among, values in ((conserved, nfa), (unconserved, arrivals))
    ]

    merges: list[_Merge] = []
    merged: set[int] = set()
    explained = np.zeros(len(rows), bool)
    for fork in np.concatenate(meaningful):
        trunk, pair = forks.trunk[fork], np.array([forks.branch[fork], forks.partner[fork]])
        branches = frozenset(paths.track[pair].tolist()) - {paths.track[trunk]}
        if not explained[trunk] and branches.isdisjoint(merged):
            place = int(paths.track[trunk]), int(paths.frame[trunk])
            merges.append(_Merge(branches, *place, _meeting(paths, pair), bool(conserves[fork])))
            merged |= branches
            explained[max(trunk - _WINDOW, paths.first[trunk]) : min(trunk + _WINDOW, paths.last[trunk]) + 1] = True
    return merges


def _meeting(paths: _Paths, pair: Indices) -> float:
    """Return the time at which two spots, going on as they came, would be closest."""
    earlier, now = np.maximum(pair - _WINDOW, paths.first[pair]), paths.frame[pair]
    velocity = (paths.position[pair] - paths.position[earlier]) / np.maximum(now - paths.frame[earlier], 1)[:, None]
    apart = np.subtract(*(paths.position[pair] + velocity * (now[0] - now)[:, None]))
    closing = velocity[1] - velocity[0]
    return float(now[0] + np.clip(apart @ closing / max(closing @ closing, 1e-9), 0, 2 * _WINDOW))


def _ball(radius: Floats | float, axes: int) -> Floats:
    return math.pi * (axes + 1) / 3 * np.asarray(radius) ** axes


def _ends(paths: _Paths) -> Indices:
    """Return the last spots of the tracks that end before the movie does, and have at least three spots."""
    ends = np.unique(paths.last)
    return ends[(ends > paths.first[ends] + 1) & (paths.frame[ends] < paths.frame.max())]


def _brightness(paths: _Paths, direction: int) -> Floats:
    """Return, for each spot, the median intensity of it and the next few of its track, in one direction of time."""
    window = np.arange(len(paths.track))[:, None] + direction * np.arange(_MEDIAN)
    inside = (window >= paths.first[:, None]) & (window <= paths.last[:, None])
    values = np.sort(np.where(inside, paths.intensity[window * inside], np.inf), axis=1)
    count = inside.sum(axis=1, keepdims=True)
    return np.take_along_axis(values, np.hstack([(count - 1) // 2, count // 2]), axis=1).mean(axis=1)


def _forks(paths: _Paths, resolution: float) -> _Forks:
    """Return each end of a track, with each track that passes where it stopped or where it was heading."""
    ends = _ends(paths)
    velocity = np.diff(paths.position, axis=0, prepend=0) / np.maximum(np.diff(paths.frame, prepend=0), 1)[:, None]
    speeds = np.linalg.norm(velocity[np.arange(len(velocity)) > paths.first], axis=1)
    reach = 2 * (resolution + (np.quantile(speeds, 0.95) if len(speeds) else 0))
    # Frames are set further apart than the reach, so that one tree serves them all.
    tree = KDTree(np.column_stack([paths.frame * 2 * reach, paths.position]))
    found = []
    for lag in _LAGS:
        for place in (paths.position[ends], paths.position[ends] + lag * velocity[ends]):
            guesses = KDTree(np.column_stack([(paths.frame[ends] + lag) * 2 * reach, place]))
            found.append(guesses.sparse_distance_matrix(tree, reach, output_type="ndarray"))
    pairs = np.sort(np.concatenate(found), order="v")
    branch, start = ends[pairs["i"]], paths.first[pairs["j"]]
    nearest = np.sort(np.unique(branch * len(velocity) + start, return_index=True)[1])
    branch, start, distance = branch[nearest], start[nearest], pairs["v"][nearest]
    span = np.ptp(paths.frame) + 1
    trunk = np.searchsorted(paths.first * span + paths.frame, start * span + paths.frame[branch], side="right")

    # A trunk that begins here had two tracks before it: the other is the nearest that also ends.
    partner = np.where(trunk > start, trunk - 1, -1)
    arrivals: dict[int, list[int]] = {}
    for fork in np.flatnonzero(trunk == start).tolist():
        arrivals.setdefault(trunk[fork], []).append(fork)
    for nearest_fork, *others in arrivals.values():
        partner[others] = branch[nearest_fork]
    return _Forks(branch, partner, trunk, distance)


def _frames_above(paths: _Paths, trunk: int, level: float) -> int:
    """Count the frames for which a track stays above `level`, over the run in which they most outnumber the others."""
    rows = slice(trunk, min(trunk + _LONGEST_ENCOUNTER, paths.last[trunk] + 1))
    above = paths.intensity[rows] > level
    return int(above[: np.argmax(np.cumsum(np.where(above, 1, -1))) + 1].sum())


def _encounter_shares(paths: _Paths, resolution: float) -> Floats:
    """For each m, estimate the chance that two unresolved particles have just become so, and stay so m frames.

    Pairs of the movie's own paths, from the same frame on, are set that close, so no model of motion is assumed.
    """
    rng = np.random.default_rng(0)
    moved = np.flatnonzero(np.arange(len(paths.track)) > paths.first)
    moved = moved[np.argsort(paths.frame[moved], kind="stable")]
    frame, one = paths.frame[moved], rng.integers(len(moved), size=_TRIALS)
    other = rng.integers(np.searchsorted(frame, frame[one]), np.searchsorted(frame, frame[one], side="right"))
    one, other = moved[one[one != other]], moved[other[one != other]]
    trials, axes = max(len(one), 1), paths.position.shape[1]
    offset = rng.normal(size=(len(one), axes))
    offset *= resolution * rng.random((len(one), 1)) ** (1 / axes) / np.linalg.norm(offset, axis=1, keepdims=True)
    offset -= paths.position[one] - paths.position[other]

    def close(step: int) -> Mask:
        return np.linalg.norm(paths.position[one + step] - paths.position[other + step] + offset, axis=1) <= resolution

    shares = np.ones(_LONGEST_ENCOUNTER + 1)
    staying = ~close(-1)
    for length in range(1, len(shares)):
        shares[length] = (staying.sum() + 1) / (trials + 1)
        staying &= (one < paths.last[one]) & (other < paths.last[other])
        one, other, offset = one[staying] + 1, other[staying] + 1, offset[staying]
        staying = close(0)
    return shares
