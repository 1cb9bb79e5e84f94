"""The drift of the stage: a shift of every spot from each frame to the next."""

import math
from functools import cache

import numpy as np

from algorithms.core.arrays import Floats, Indices, Mask
from algorithms.linking.probabilistic.candidates import Candidates
from algorithms.linking.probabilistic.neighbours import close_pairs

_VOTERS = 100  # in a frame
_CENTRE_SAMPLE = 5000  # spots: enough to find their middle
_REACH = 4.0  # the longest shift, in distances between spots
_FALSE_SHIFTS = 1e-3  # in a frame
_FEWEST_LINKS = 5  # in a frame; with fewer, drift cannot be told from the particles' own motion


def without_drift(points: Candidates, shifts: Floats) -> Candidates:
    """Take the drift off the positions. `shifts` (frames, 3) holds the shift on the way to each frame."""
    return points._replace(position=points.seen - shifts.cumsum(axis=0).take(points.time, axis=0))


def steps_between(points: Candidates, shifts: Floats, source: Indices, target: Indices) -> Floats:
    """Return the vectors from the rows `source` to the rows `target`, less the drift."""
    steps = points.seen.take(target, axis=0) - points.seen.take(source, axis=0)
    if shifts.any():
        drift = shifts.cumsum(axis=0)
        steps -= drift[points.time[target]] - drift[points.time[source]]
    return steps


def voted_shifts(points: Candidates, frames: int) -> Floats:
    """Lateral shifts too large to link across, found as the displacement that most pairs of spots share."""
    shifts = np.zeros((frames, 3))
    starts = np.r_[0, np.flatnonzero(np.diff(points.time)) + 1, len(points.time)]
    times, spacing, plane = points.time[starts[:-1]], points.spacing(), points.seen[:, 1:]
    centre = np.median(plane[:: len(plane) // _CENTRE_SAMPLE + 1], axis=0)

    @cache
    def voters(index: int) -> Floats:
        own = plane[starts[index] : starts[index + 1]]
        return own[np.argsort(np.maximum(*np.abs(own - centre).T), kind="stable")[:_VOTERS]]

    for index in np.flatnonzero(~_plainly_still(plane, points.time, starts, spacing)).tolist():
        first, last = times[index : index + 2]
        shift = _vote(voters(index), voters(index + 1), shifts[first, 1:] * (last - first), spacing)
        shifts[first + 1 : last + 1, 1:] = shift / (last - first)
    return shifts


def _plainly_still(plane: Floats, time: Indices, starts: Indices, spacing: float) -> Mask:
    """Mark the frames, but the last, most of whose spots have one close by in the next, and on no side more often."""
    counts, frames = np.diff(starts), len(starts) - 1
    before, after, _ = close_pairs(plane, time, np.arange(len(time)), spacing / 7, later=1)
    frame = np.repeat(np.arange(frames), counts)[before]
    pairs = np.bincount(frame, minlength=frames)[:-1]
    offset = np.hypot(*(np.bincount(frame, axis[after] - axis[before], frames)[:-1] for axis in plane.T))
    return (pairs > np.minimum(counts[:-1], counts[1:]) / 2) & (offset < pairs * spacing / 64)


def _vote(before: Floats, after: Floats, previous: Floats, spacing: float) -> Floats:
    dy, dx = (np.subtract.outer(after[:, axis], before[:, axis]).ravel() for axis in range(2))
    near = np.flatnonzero(np.maximum(np.abs(dy), np.abs(dx)) < _REACH * spacing)
    dy, dx, voters = dy[near], dx[near], min(len(before), len(after))

    def backers(shift: Floats, half: float) -> np.ndarray:
        return (np.abs(dy - shift[0]) <= half) & (np.abs(dx - shift[1]) <= half)

    for half in (spacing / 32, spacing / 8):
        still, steady = int(backers(np.zeros(2), half).sum()), int(backers(previous, half).sum())
        mean = max(voters, 1) * (2 * half / spacing) ** 2
        held = previous if steady > max(still, 2 * mean) else np.zeros(2)
        if max(still, steady) > voters / 3:
            break
        side = round(2 * _REACH * spacing / half) + 1
        rows, columns = (((part + _REACH * spacing) / half).astype(np.int64) for part in (dy, dx))
        votes = np.bincount(rows * side + columns, minlength=side * side).reshape(side, side)
        votes = votes[1:, 1:] + votes[1:, :-1] + votes[:-1, 1:] + votes[:-1, :-1]
        best = int(votes.max())
        y, x = peak = (np.array(np.unravel_index(votes.argmax(), votes.shape)) + 1) * half - _REACH * spacing
        if best <= max(3 * max(still, steady, mean), voters / 5):  # a flow of only some particles is not drift
            continue
        # Nor are flights in every direction.
        mean = max(mean, sum(backers(np.array(turned), half).sum() for turned in ((x, -y), (-y, -x), (-x, y))) / 3)
        # One cluster lies over another at many shifts, all near each other.
        mean = max(mean, (backers(peak, 3 * half).sum() - best) / 8)
        log_tail = best * math.log(mean) - mean - math.lgamma(best + 1)
        if best > 3 * mean and log_tail < math.log(_FALSE_SHIFTS / votes.size):
            chosen = backers(peak, 1.5 * half)
            return np.array([np.median(dy[chosen]), np.median(dx[chosen])])
    return held


def refined_shifts(shifts: Floats, voted: Floats, time: Indices, steps: Floats, precisions: Floats) -> Floats:
    """Correct `shifts` by the mean of the diffusive `steps` (n, 3) that reach each `time`, where it is significant."""
    if np.count_nonzero(np.bincount(time) >= _FEWEST_LINKS) < max(len(shifts) / 4, 2):
        return shifts
    refined = voted.copy()
    for axis in range(3):
        weight = np.bincount(time, precisions[:, axis], len(shifts))
        known = weight > 0.2 * np.median(weight[weight > 0])
        weight = weight[known]
        mean = np.bincount(time, precisions[:, axis] * steps[:, axis], len(shifts))[known] / weight
        offset = (shifts - voted)[known, axis] + mean
        steady = weight @ offset / weight.sum()
        steady *= steady**2 * weight.sum() > 36
        # The frames' own offsets count as far as they scatter more than their errors explain. Doubt about the links
        # adds to those errors, hence the wide margins.
        excess = weight @ (offset - steady) ** 2 - 2 * len(weight) - 4 * math.sqrt(2 * len(weight))
        jitter = max(excess, 0) / weight.sum()
        refined[:, axis] += steady
        refined[known, axis] += (offset - steady) * jitter / (jitter + 1 / weight)
    return refined
