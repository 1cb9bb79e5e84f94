"""Local maxima of a filter's response, and what the response does on a ring around them."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from algorithms.core.arrays import Floats, Indices, Volume
from algorithms.detection.auto.filters import kernel
from algorithms.detection.auto.flags import flags_for, raised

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
    return _find_peaks(response, floors, *nearest)


@kernel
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


@kernel
def _list_peaks(response: Volume, floors: Volume, nearest_row: Indices, nearest_column: Indices) -> Indices:
    depth, height, width = response.shape
    pixels, count = np.empty((depth * (height // 2 + 1) * (width // 2 + 1), 3), np.int64), 0
    flags, places = flags_for(width)
    flags[0] = flags[width - 1] = 1
    for z in range(depth):
        for y in range(height):
            here, floor = response[z, y], floors[z, nearest_row[y]]
            above, below = response[z, max(y - 1, 0)], response[z, min(y + 1, height - 1)]
            lowest = floor[0]
            for node in range(len(floor)):
                lowest = min(lowest, floor[node])
            for x in range(width - 2):
                flags[x + 1] = here[x + 1] >= max(lowest, here[x], here[x + 2], above[x + 1], below[x + 1])
            for x in raised(flags, places):
                if here[x] > floor[nearest_column[x]] and _is_peak(response, z, y, x) and count < len(pixels):
                    pixels[count, 0], pixels[count, 1], pixels[count, 2] = z, y, x
                    count += 1
    return pixels[:count]


@kernel
def _find_peaks(response: Volume, floors: Volume, nearest_row: Indices, nearest_column: Indices) -> Peaks:
    pixels = _list_peaks(response, floors, nearest_row, nearest_column)
    positions, heights, curvatures = np.empty(pixels.shape), np.empty(len(pixels)), np.zeros(len(pixels))
    for n in range(len(pixels)):
        z, y, x = pixels[n, 0], pixels[n, 1], pixels[n, 2]
        heights[n] = response[z, y, x]
        for axis in range(3):  # a parabola through three points along each axis
            positions[n, axis] = pixels[n, axis]
            if 0 < pixels[n, axis] < response.shape[axis] - 1:
                dz, dy, dx = int(axis == 0), int(axis == 1), int(axis == 2)
                before, after = response[z - dz, y - dy, x - dx], response[z + dz, y + dy, x + dx]
                bend = 2.0 * response[z, y, x] - before - after
                shift = (after - before) / (2 * bend + 1e-30)
                positions[n, axis] += shift
                heights[n] += shift * (after - before) / 4
                curvatures[n] += bend * (axis > 0)
    return Peaks(pixels, positions, heights, curvatures)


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


@kernel
def _measure_rings(response: Volume, pixels: Indices, offsets: Indices, turns: Floats, result: Floats) -> None:
    bottom, right, pairs = response.shape[1] - 1, response.shape[2] - 1, _RING_POINTS // 2
    flat, reach = response.reshape(-1), 0
    for offset in offsets.flat:
        reach = max(reach, abs(int(offset)))
    for n in range(len(pixels)):
        z, y, x = pixels[n, 0], pixels[n, 1], pixels[n, 2]
        mean = square = first = second = 0.0
        crest, trough = -1e300, 1e300
        inside = reach <= y <= bottom - reach and reach <= x <= right - reach
        centre = (z * (bottom + 1) + y) * (right + 1) + x
        for k in range(pairs):
            dy, dx = offsets[0, k], offsets[1, k]
            if inside:
                step = dy * (right + 1) + dx
                one, other = float(flat[np.uint64(centre + step)]), float(flat[np.uint64(centre - step)])
            else:  # a point beyond the frame takes the value of the opposite one, or failing that of the border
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
