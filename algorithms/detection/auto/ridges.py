"""A fibre, or the bright side of an edge, raises the response along a line. Noise on top of that is no spot."""

import math
from functools import lru_cache

import numpy as np

from algorithms.arrays import Floats, Indices, Volume
from algorithms.detection.auto.filters import kernel

_DISTANCES = (3.0, 5.5, 8.0)  # in sigmas: clear of the peak, and of each other's noise
_DIRECTIONS = 32
_BEND = 2  # the two arms of a ridge may be this many directions off a straight line


def ridge_heights(response: Volume, pixels: Indices, heights: Floats, across: float, along: float, angle: float) -> Floats:
    """For each peak, the mean response on the highest line through it. The other arguments are the template's."""
    return _highest_lines(response, pixels, heights, _arms(across, along, angle))


@lru_cache(maxsize=64)
def _arms(across: float, along: float, angle: float) -> Indices:
    """The offsets, as (direction, distance, y or x)."""
    turns = np.exp(2j * math.pi * np.arange(_DIRECTIONS) / _DIRECTIONS)
    points = np.outer((along * turns.real + 1j * across * turns.imag) * np.exp(1j * angle), _DISTANCES)
    return np.rint(np.stack([points.imag, points.real], axis=-1)).astype(np.int64)


@kernel
def _highest_lines(response: Volume, pixels: Indices, heights: Floats, offsets: Indices) -> Floats:
    """No point counts for more than the peak, nor a line for more than twice its lower arm: a neighbour is no ridge."""
    result, arms = np.zeros(len(pixels)), np.empty(_DIRECTIONS)
    for n in range(len(pixels)):
        z, y, x = pixels[n, 0], pixels[n, 1], pixels[n, 2]
        for k in range(_DIRECTIONS):
            total = 0.0
            for point in range(len(_DISTANCES)):
                dy, dx = offsets[k, point, 0], offsets[k, point, 1]
                for sign in (1, -1):  # a point beyond the frame takes the value of the opposite one
                    row, column = y + sign * dy, x + sign * dx
                    if 0 <= row < response.shape[1] and 0 <= column < response.shape[2]:
                        total += min(response[z, np.uint64(row), np.uint64(column)], heights[n])
                        break
            arms[k] = total / len(_DISTANCES)
        for k in range(_DIRECTIONS // 2):
            for bend in range(-_BEND, _BEND + 1):
                one, other = arms[k], arms[(k + _DIRECTIONS // 2 + bend) % _DIRECTIONS]
                result[n] = max(result[n], min((one + other) / 2, 2 * one, 2 * other))
    return result
