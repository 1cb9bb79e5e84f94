"""A fibre, or the bright side of an edge, raises the response along a line. Noise on top of that is no spot."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from algorithms.core.arrays import Indices, Volume
from algorithms.detection.auto.filters import Weights, kernel

# In sigmas: a peak's shoulders; then the line's points, clear of the peak and nearly of each other's noise.
_DISTANCES = (2.0, 3.0, 5.0, 7.0, 9.0, 11.0)
_DIRECTIONS = 32
_BEND = 3  # the two arms of a line may be this many directions off straight
# In standard deviations of the response:
_CAP = 1.5  # no point is more evidence than this, so that a few bright neighbours make no line
_FAINT, _PLAIN = 1.05, 1.2  # the evidence of a line: noise reaches the first for under one peak in a hundred
_DIP = 2.3  # a peak that falls so far to its highest shoulders may be one of a row of spots
_TOP = 1.2  # a ridge's height over the mean of a line, which strays from it


class Lines(NamedTuple):
    """A response, and the arms on which it is read around a peak."""

    response: Volume
    arms: Indices  # (y or x, distance, direction)
    room: Weights  # (distances + 1, directions), for the work


def lines_of(response: Volume, across: float, along: float, angle: float) -> Lines:
    """For a template of these sigmas."""
    room = np.empty((len(_DISTANCES) + 1, _DIRECTIONS), np.float32)
    return Lines(response, _arms(across, along, angle), room)


@lru_cache(maxsize=64)
def _arms(across: float, along: float, angle: float) -> Indices:
    turns = np.exp(2j * math.pi * np.arange(_DIRECTIONS) / _DIRECTIONS)
    points = np.outer(_DISTANCES, (along * turns.real + 1j * across * turns.imag) * np.exp(1j * angle))
    return np.rint([points.imag, points.real]).astype(np.int64)


@kernel
def ridge_under(lines: Lines, z: int, y: int, x: int, height: float, deviation: float, raw: bool) -> float:
    """How much of a peak's height is a ridge's. `deviation` is the noise's. A `raw` response holds every spot."""
    response, arms, room = lines
    rows, columns = np.uint64(response.shape[1]), np.uint64(response.shape[2])
    for point in range(len(_DISTANCES)):
        for k in range(_DIRECTIONS):
            row, column = np.uint64(y + arms[0, point, k]), np.uint64(x + arms[1, point, k])
            if row >= rows or column >= columns:  # a point beyond the frame takes the value of the opposite one
                row, column = np.uint64(y - arms[0, point, k]), np.uint64(x - arms[1, point, k])
            room[point, k] = response[z, row, column] if row < rows and column < columns else 0
        if raw and point == 0:
            shoulders = np.float32(-1e30)
            for k in range(_DIRECTIONS // 2):
                shoulders = max(shoulders, room[0, k] + room[0, k + _DIRECTIONS // 2])
            if height - shoulders / 2 > _DIP * deviation:
                return 0.0
    trust = (_highest_line(room, np.float32(_CAP * deviation)) / deviation - _FAINT) / (_PLAIN - _FAINT)
    return min(trust, 1.0) * _TOP * _highest_line(room, np.float32(height)) if trust > 0 else 0.0


@kernel
def _highest_line(room: Weights, cap: np.float32) -> float:
    """The highest mean of the capped points on two arms that are about opposite. The last row gets the arms' sums."""
    points, highest = len(_DISTANCES), np.float32(0)
    for k in range(_DIRECTIONS):
        total = np.float32(0)
        for point in range(1, points):
            total += min(room[point, k], cap)
        room[points, k] = total
    for bend in range(_BEND + 1):
        for k in range(_DIRECTIONS):
            highest = max(highest, room[points, k] + room[points, (k + _DIRECTIONS // 2 + bend) % _DIRECTIONS])
    return float(highest) / (2 * (points - 1))
