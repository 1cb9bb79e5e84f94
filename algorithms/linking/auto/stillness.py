"""What repeats without being a particle: copied frames, and the faint bumps of a fixed background.

The NFA takes the noise to be drawn anew in each frame. Neither of these is, so neither may count as fresh evidence.
"""

from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from algorithms.linking.auto.cloud import Floats, Indices
from algorithms.progress import notices
from algorithms.results import Columns

_STILL = 0.5  # pixels; a track moves if it spreads this much more than its errors explain, on each lateral axis
_STILL_AMONG_BUMPS = 3.0  # in the spots' sigmas: on a fixed pattern a track may hop from one bump to the next
_LAG = 12  # frames after which a faint particle has left its place, and a bump has not
_CELL = 2.0  # pixels


class DistinctFrames:
    """A detector's frames, numbered and sorted by position, without those that copy the one before, noise and all."""

    def __init__(self, candidates: Iterable[Columns]) -> None:
        self._candidates = candidates
        self.copies: list[int] = []  # the times that each distinct frame was shown
        self.empty: Columns = {}  # every column, with no row
        self._earlier: deque[Indices] = deque(maxlen=_LAG)
        self._returns = np.zeros(2)  # faint candidates in the cell of an earlier one, and two cells beside it

    @property
    def patterned(self) -> bool:
        """Whether faint candidates come back to the same places, as on a fixed pattern."""
        same, beside = self._returns
        return bool(same - beside > max(4 * np.sqrt(same + beside), beside / 6))

    def _count_returns(self, spots: Columns) -> None:
        faint = spots["log_nfa"] > 0
        cells = np.zeros(np.count_nonzero(faint), np.int64)
        for axis in (axis for axis in "zyx" if axis in spots):
            cells = (cells << 20) + (spots[axis][faint] // _CELL).astype(np.int64)
        if len(self._earlier) == _LAG and len(earlier := self._earlier[0]):
            for kind, sought in enumerate((cells, cells + 2)):
                places = np.searchsorted(earlier, sought).clip(max=len(earlier) - 1)
                self._returns[kind] += np.count_nonzero(earlier[places] == sought)
        self._earlier.append(np.sort(cells))

    def __iter__(self) -> Iterator[Columns]:
        last: Columns = {}
        for spots in self._candidates:
            noisy = bool(last) and (spots["log_nfa"] > 0).any()
            if noisy and all(np.array_equal(spots[name], last[name]) for name in ("log_nfa", "y", "x")):
                self.copies[-1] += 1
                continue
            last, order = spots, np.lexsort([spots[axis] for axis in "xyz" if axis in spots])
            spots = {"frame": np.full(len(order), len(self.copies))} | {name: spots[name][order] for name in spots}
            self.empty = self.empty or {name: column[:0].copy() for name, column in spots.items()}
            self.copies.append(1)
            self._count_returns(spots)
            yield spots
        if repeats := sum(self.copies) - len(self.copies):
            notices.warning(f"Frames that repeat the one before count once for linking: the movie has {repeats}.")

    def restored(self, frame: Indices, kept: NDArray[np.bool_]) -> tuple[Indices, Indices]:
        """The `kept` rows of spots in these distinct frames, once for each copy, and their frames in the movie."""
        rows = np.flatnonzero(kept)
        counts = np.bincount(frame[rows], minlength=len(self.copies))
        sizes, starts = (np.repeat(part, self.copies) for part in (counts, np.cumsum(counts) - counts))
        place = np.arange(sizes.sum()) + np.repeat(starts - (np.cumsum(sizes) - sizes), sizes)
        return rows[place], np.repeat(np.arange(len(sizes)), sizes)


def least_log_nfa(spots: Columns, track: Indices, frames: int, patterned: bool) -> Floats:
    """A floor for each track. One that never moves is no more meaningful than its best spot is in the whole movie."""
    count = track.max(initial=-1) + 1
    slot = np.where(track >= 0, track, count)
    sizes, spread = np.maximum(np.bincount(slot, minlength=count + 1), 1), np.zeros(count + 1)
    for axis in "yx":
        mean = np.bincount(slot, spots[axis], count + 1) / sizes
        spread += np.bincount(slot, (spots[axis] - mean[slot]) ** 2, count + 1) / np.maximum(sizes - 1, 1)
        if f"{axis}_error" in spots:
            spread -= np.bincount(slot, np.nan_to_num(spots[f"{axis}_error"]) ** 2, count + 1) / sizes
    best = np.full(count + 1, np.inf)
    np.minimum.at(best, slot, spots["log_nfa"])
    still = _STILL_AMONG_BUMPS * np.median(spots["sigma"]) if patterned and count else _STILL
    return np.where(spread / 2 < still**2, best + np.log10(frames), -np.inf)[:count]
