"""What repeats without being a particle: copied frames, a fixed background's bumps, and the flanks of bright spots.

The NFA takes the noise to be drawn anew in each frame. None of these is, so none may count as fresh evidence.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from algorithms.core.arrays import Floats, Indices, Mask
from algorithms.core.notices import notify
from algorithms.core.results import Columns
from algorithms.linking.probabilistic.candidates import fit_error
from algorithms.linking.probabilistic.neighbours import close_pairs

_STILL = 0.5  # pixels; a track moves if it spreads this much more than its errors explain, on each lateral axis
_SHORT = 15  # spots: a longer track must spread more, as diffusion does and the jitter of a bump does not
_FLANK, _OUTSHONE = 6.0, 3.0  # a spot is on the flank of one this many sigmas away and this many times as bright


class DistinctFrames:
    """A detector's frames, numbered and sorted by position, without those that copy the one before, noise and all."""

    def __init__(self, candidates: Iterable[Columns]) -> None:
        self._candidates = candidates
        self.copies: list[int] = []  # the times that each distinct frame was shown
        self.empty: Columns = {}  # every column, with no row

    def __iter__(self) -> Iterator[Columns]:
        last: Columns = {}
        for spots in self._candidates:
            same = bool(last) and all(np.array_equal(spots[name], last[name]) for name in ("log_nfa", "y", "x"))
            if same and (spots["log_nfa"] > 0).any():
                self.copies[-1] += 1
                continue
            last, spots = spots, {"frame": np.full(len(spots["x"]), len(self.copies))} | _by_position(spots)
            self.empty = self.empty or {name: column[:0].copy() for name, column in spots.items()}
            self.copies.append(1)
            yield spots
        if repeats := sum(self.copies) - len(self.copies):
            notify(f"Frames that repeat the one before count once for linking: the movie has {repeats}.")

    def restored(self, frame: Indices, kept: Mask) -> tuple[Indices, Indices]:
        """Return the `kept` rows of spots in these distinct frames, once for each copy, and their movie frames."""
        rows = np.flatnonzero(kept)
        counts = np.bincount(frame[rows], minlength=len(self.copies))
        sizes, starts = (np.repeat(part, self.copies) for part in (counts, np.cumsum(counts) - counts))
        place = np.arange(sizes.sum()) + np.repeat(starts - (np.cumsum(sizes) - sizes), sizes)
        return rows[place], np.repeat(np.arange(len(sizes)), sizes)


def _by_position(spots: Columns) -> Columns:
    first = spots["z" if "z" in spots else "y"]
    if (first[1:] >= first[:-1]).all():
        return spots
    order = np.argsort(first, kind="stable")
    return {name: column[order] for name, column in spots.items()}


def least_log_nfa(spots: Columns, track: Indices, frames: int) -> Floats:
    """Return the least log NFA that each track may have.

    One that never moves and is seldom a spot by itself, or is missed more often than seen, is no more meaningful than
    its best spot is in the whole movie. One that rides on the flank of a bright spot is no more meaningful than its
    spots are on average.
    """
    count = track.max(initial=-1) + 1
    slot = np.where(track >= 0, track, count)
    sizes, spread = np.maximum(np.bincount(slot, minlength=count + 1), 1), np.zeros(count + 1)
    for axis in "yx":
        mean = np.bincount(slot, spots[axis], count + 1) / sizes
        spread += np.bincount(slot, (spots[axis] - mean[slot]) ** 2, count + 1) / np.maximum(sizes - 1, 1)
        spread -= np.bincount(slot, fit_error(spots, axis) ** 2, count + 1) / sizes
    best = np.full(count + 1, np.inf)
    np.minimum.at(best, slot, spots["log_nfa"])
    first, last = np.full(count + 1, frames), np.zeros(count + 1, np.int64)
    np.minimum.at(first, slot, spots["frame"])
    np.maximum.at(last, slot, spots["frame"])
    plain = np.bincount(slot, spots["log_nfa"] <= 0, count + 1) >= np.maximum(sizes / 3, 3)
    doubted = ((spread / 2 < _STILL**2 * np.maximum(sizes / _SHORT, 1)) & ~plain) | (2 * sizes <= last - first)
    floor = np.where(doubted, best + np.log10(frames), -np.inf)
    riding = np.bincount(slot[_on_flanks(spots)], minlength=count + 1) > sizes / 2
    usual = np.bincount(slot, spots["log_nfa"].clip(-3), count + 1) / sizes
    return np.where(riding, np.maximum(floor, usual), floor)[:count]


def _on_flanks(spots: Columns) -> Indices:
    """Return the rows of the spots that are at most barely meaningful alone, and lie beside a much brighter one."""
    sure = spots["log_nfa"] <= -2
    if sure.all() or not sure.any():
        return np.empty(0, np.int64)
    position = np.stack([spots[axis] for axis in "zyx" if axis in spots]).T
    reach = _FLANK * np.median(spots["sigma"][sure])
    faint, other, distance = close_pairs(position, spots["frame"], np.flatnonzero(~sure), reach)
    order = np.flatnonzero(sure[other])[np.argsort(distance[sure[other]], kind="stable")]
    nearest = order[np.unique(faint[order], return_index=True)[1]]
    return faint[nearest][spots["intensity"][other[nearest]] > _OUTSHONE * spots["intensity"][faint[nearest]]]
