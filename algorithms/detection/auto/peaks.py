"""Local maxima of a filter's response, and what the response does on a ring around them."""

import math
from functools import lru_cache
from typing import NamedTuple

import numba
import numpy as np

from algorithms.arrays import Floats, Indices, Mask, Volume

_RING_POINTS = 16


class Peaks(NamedTuple):
    pixels: Indices  # (peak, axis)
    positions: Floats
    heights: Floats
    curvatures: Floats  # minus the Laplacian within the slice


class Rings(NamedTuple):
    mean: Floats
    slope: Floats  # the variance that a tilted plane explains
    roughness: Floats  # the variance that is left
    crest: Floats  # the highest mean of two opposite points
    trough: Floats  # the lowest


def find_peaks(response: Volume, floors: Volume, nearest: list[Indices]) -> Peaks:
    """The maxima above `floors`, which is given at the nodes that `nearest` names for each row and column."""
    rows = floors.take(nearest[1], axis=2)
    found = np.empty((response.size // 4 + sum(response.shape) ** 2 // 64 + 16, 8))
    found = found[: _find_peaks(response, rows, nearest[0], found)]
    return Peaks(found[:, :3].astype(np.int64), found[:, :3] + found[:, 3:6], found[:, 6].copy(), found[:, 7].copy())


@numba.njit(cache=True, nogil=True, fastmath=True)
def _is_peak(response: Volume, z: int, y: int, x: int) -> bool:
    depth, height, width = response.shape
    value = response[z, y, x]
    for k in range(max(z - 1, 0), min(z + 2, depth)):
        for j in range(max(y - 1, 0), min(y + 2, height)):
            for i in range(max(x - 1, 0), min(x + 2, width)):
                other = response[k, j, i]
                if other > value or (other == value and (k * height + j) * width + i < (z * height + y) * width + x):
                    return False
    return True


@numba.njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def _find_peaks(response: Volume, floors: Volume, nearest_row: Indices, found: Floats) -> int:
    depth, height, width = response.shape
    count = 0
    for z in range(depth):
        for y in range(height):
            here, floor = response[z, y], floors[z, nearest_row[y]]
            above, below = response[z, max(y - 1, 0)], response[z, min(y + 1, height - 1)]
            for x in range(width):
                value = here[x]
                if value <= floor[x] or value < max(above[x], below[x]) or count == len(found):
                    continue
                if not _is_peak(response, z, y, x):
                    continue
                top, curvature = float(value), 0.0
                for axis in range(3):  # a parabola through three points along each axis
                    index = z if axis == 0 else y if axis == 1 else x
                    shift = 0.0
                    if 0 < index < response.shape[axis] - 1:
                        dz, dy, dx = int(axis == 0), int(axis == 1), int(axis == 2)
                        before, after = response[z - dz, y - dy, x - dx], response[z + dz, y + dy, x + dx]
                        bend = 2.0 * value - before - after
                        shift = (after - before) / (2 * bend + 1e-30)
                        top += shift * (after - before) / 4
                        curvature += bend * (axis > 0)
                    found[count, axis], found[count, 3 + axis] = index, shift
                found[count, 6], found[count, 7] = top, curvature
                count += 1
    return count


def measure_rings(response: Volume, pixels: Indices, across: float, along: float, angle: float) -> Rings:
    """Read the response on an ellipse with these half axes around each pixel, within its slice."""
    result = np.empty((len(Rings._fields), len(pixels)))
    _measure_rings(response, pixels, *_half_ring(across, along, angle), result)
    return Rings(*result)


@lru_cache(maxsize=64)
def _half_ring(across: float, along: float, angle: float) -> tuple[Indices, Floats]:
    """The points' (y, x) offsets, and the sine and cosine of their place on the ring."""
    turns = np.exp(2j * math.pi * np.arange(_RING_POINTS // 2) / _RING_POINTS)
    points = (along * turns.real + 1j * across * turns.imag) * np.exp(1j * angle)
    return np.rint([points.imag, points.real]).astype(np.int64), np.array([turns.imag, turns.real])


@numba.njit(cache=True, nogil=True, fastmath=True)
def _measure_rings(response: Volume, pixels: Indices, offsets: Indices, turns: Floats, result: Floats) -> None:
    bottom, right, pairs = response.shape[1] - 1, response.shape[2] - 1, offsets.shape[1]
    for n in range(len(pixels)):
        z, y, x = pixels[n, 0], pixels[n, 1], pixels[n, 2]
        mean = square = first = second = 0.0
        crest, trough = -1e300, 1e300
        for k in range(pairs):
            dy, dx = offsets[0, k], offsets[1, k]
            # A point beyond the frame takes the value of the opposite one, or failing that of the border.
            ahead = 0 <= y + dy <= bottom and 0 <= x + dx <= right
            behind = 0 <= y - dy <= bottom and 0 <= x - dx <= right
            one = float(response[z, min(max(y + dy, 0), bottom), min(max(x + dx, 0), right)])
            other = float(response[z, min(max(y - dy, 0), bottom), min(max(x - dx, 0), right)])
            if ahead != behind:
                one = other = one if ahead else other
            pair = (one + other) / 2
            crest, trough = max(crest, pair), min(trough, pair)
            mean += pair / pairs
            square += (one * one + other * other) / (2 * pairs)
            first += (one - other) * turns[0, k] / pairs
            second += (one - other) * turns[1, k] / pairs
        slope = (first * first + second * second) / 2
        result[0, n], result[1, n], result[2, n] = mean, slope, max(square - mean * mean - slope, 0.0)
        result[3, n], result[4, n] = crest, trough


def outranked(positions: Floats, radii: Floats, ranks: Floats) -> Mask:
    """Which points have one of higher rank within the larger of their two radii."""
    order = np.argsort(positions[:, 1], kind="stable")
    beaten = np.zeros(len(order), np.bool_)
    _outrank(positions, radii, ranks, order, radii.max(initial=0), beaten)
    return beaten


@numba.njit(cache=True, nogil=True)
def _outrank(positions: Floats, radii: Floats, ranks: Floats, order: Indices, reach: float, beaten: Mask) -> None:
    for first in range(len(order)):
        i = order[first]
        for second in range(first + 1, len(order)):
            j = order[second]
            dz, dy = positions[j, 0] - positions[i, 0], positions[j, 1] - positions[i, 1]
            if dy > reach:
                break
            if dz**2 + dy**2 + (positions[j, 2] - positions[i, 2]) ** 2 < max(radii[i], radii[j]) ** 2:
                beaten[i if ranks[i] < ranks[j] else j] = True
