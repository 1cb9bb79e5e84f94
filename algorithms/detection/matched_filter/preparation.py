"""Bring a frame to unit spread, and set aside the pixels that tell nothing: missing, padded, saturated or hot."""

from typing import NamedTuple

import numpy as np

from algorithms.core.arrays import Indices, Mask, Volume
from algorithms.core.frames import Frame, piles_up
from algorithms.detection.matched_filter.filters import Record, Weights, exact_kernel, kernel
from algorithms.detection.matched_filter.hot_pixels import mend_hot_pixels, mend_known_pixels
from algorithms.detection.matched_filter.noise import LEAST_VARIANCE, NOISE, Tiles, estimate_noise
from algorithms.detection.matched_filter.padding import border_value, fill, find_padding
from algorithms.detection.matched_filter.sorting import ORDER
from algorithms.detection.matched_filter.stripes import remove_stripes, zigzags

_SAMPLE = 2000  # pixels that set a frame's origin and unit
Pair = tuple[float, float]


class Pixels(NamedTuple):
    """A prepared frame as kernels take it."""

    volume: Volume
    present: Volume  # 1, but 0 where a pixel is missing and has been filled in. Empty if none is
    ignored: Mask  # by fits: missing or saturated. Empty if no pixel is
    tiles: Weights
    order: Indices  # the tiles that tell of the noise, by level


class Prepared(NamedTuple):
    """A frame as (pixels - origin) / unit. The unit is negative for dark spots."""

    pixels: Pixels
    origin: float
    unit: float
    missing: Mask | None
    noise: Record
    repairs: dict[str, int]  # the number of pixels that each kind of repair or doubt concerns


def find_hot_pixels(frames: list[Frame], dark: bool) -> Indices | None:
    """Return the (z, y, x) of the pixels that stand alone in the frames' mean, which shows far milder ones."""
    mean = sum(frames[1:], frames[0]) / np.float32(len(frames))
    prepared = prepare(mean, dark, stripes=False) if len(frames) > 1 else None
    if prepared is None or not prepared.repairs["hot"]:
        return None
    volume = prepared.pixels.volume
    mended = ~np.isclose(volume, (mean.reshape(volume.shape) - np.float64(prepared.origin)) / prepared.unit, atol=1e-4)
    return np.ascontiguousarray(np.argwhere(mended if prepared.missing is None else mended & ~prepared.missing))


def prepare(frame: Frame, dark: bool, hot: Indices | None = None, *, stripes: bool = True) -> Prepared | None:
    """Prepare a frame for the search, or return None if it is constant or empty. `hot` pixels are always mended."""
    raw = frame.reshape(-1, *frame.shape[-2:])
    scratch = np.empty(4 * (raw.shape[1] + raw.shape[2]), np.float32)
    lowest, highest, at_lowest, at_highest, count, border = _count_extremes(raw, scratch)
    padding = None if np.isnan(border) else find_padding(raw, border)
    if padding is not None:
        raw = np.where(padding, np.float32("nan"), raw)
        lowest, highest, at_lowest, at_highest, count, _ = _count_extremes(raw, scratch)
    if not highest > lowest:
        return None
    missing = np.isnan(raw) if count < raw.size else None
    values = raw.ravel() if missing is None else raw[~missing]

    sample = np.sort(values[:: count // _SAMPLE // 2 * 2 + 1])
    low, origin, high = (sample.item(rank) for rank in (len(sample) // 20, len(sample) // 2, -1 - len(sample) // 20))
    # Where most pixels are equal or nearly so, as without noise, the range sets the unit.
    unit = max(high - low, (highest - lowest) / 1024) * (-1 if dark else 1)
    (floor, at_floor), (ceiling, at_ceiling) = [(lowest, at_lowest), (highest, at_highest)][:: -1 if dark else 1]
    binary = at_floor + at_ceiling == count
    ignored, saturated = missing, at_ceiling > 3 and not binary and piles_up(raw, ceiling, dark)
    if saturated:
        ignored = raw == ceiling if missing is None else (raw == ceiling) | missing

    volume, present = np.empty_like(raw), raw[:0] if missing is None else (~missing).astype(np.float32)
    tiles, noise = Tiles.of(raw.shape), np.zeros(1, NOISE)
    noise["floor"], noise["saturation"] = (floor - origin) / unit, at_ceiling / (count - at_floor)
    hot = np.empty((0, 3), np.int64) if hot is None else hot
    filled = raw if missing is None else fill(raw, missing)
    told, mended, *together = _clean(volume, filled, present, hot, (origin, unit), tiles, scratch, noise)
    if not told and missing is not None:  # every tile touches a missing pixel, so the frame gives the variance
        noise["curves"][0, 1] = max(volume[~missing].var(), LEAST_VARIANCE)
    repairs = {
        "hot": mended,
        "stripes": volume.size * (stripes and remove_stripes(volume, together)),
        "padding": 0 if padding is None else int(padding.sum()),
        "saturated": at_ceiling * saturated,
        "binary": count * binary,
        "clipped": at_floor * (not binary and 3 * at_floor > count),
    }
    ignored = np.empty((0, 0, 0), bool) if ignored is None else ignored
    pixels = Pixels(volume, present, ignored, tiles.measures, tiles.lists[ORDER, :told])
    return Prepared(pixels, origin, unit, missing, noise, repairs)


@exact_kernel
def _count_extremes(raw: Volume, scratch: Weights) -> tuple[float, float, int, int, int, float]:
    """Return the lowest and the highest value, how many pixels have each, how many are not NaN, and `border_value`."""
    width, pixels = raw.shape[2], raw.reshape(raw.size)
    lows, highs, lowest, highest = scratch, scratch[width:], np.float32(np.inf), np.float32(-np.inf)
    for x in range(width):
        lows[x], highs[x] = lowest, highest
    for start in range(0, raw.size, width):  # by columns, which vectorises though a pixel may be NaN
        row = pixels[start:]
        for x in range(width):
            lows[x], highs[x] = row[x] if row[x] < lows[x] else lows[x], row[x] if row[x] > highs[x] else highs[x]
    for x in range(width):
        lowest, highest = min(lowest, lows[x]), max(highest, highs[x])
    at_lowest = at_highest = count = 0
    for start in range(0, raw.size, width):
        row, low, high, valid = pixels[start:], np.float32(0), np.float32(0), np.float32(0)
        for x in range(width):
            low, high = low + np.float32(row[x] == lowest), high + np.float32(row[x] == highest)
            valid += np.float32(row[x] == row[x])
        at_lowest, at_highest, count = at_lowest + int(low), at_highest + int(high), count + int(valid)
    return float(lowest), float(highest), at_lowest, at_highest, count, border_value(raw)


@kernel
def _clean(
    volume: Volume, raw: Volume, present: Volume, hot: Indices, scale: Pair, tiles: Tiles, room: Weights, noise: Record
) -> tuple[int, int, float, float]:
    """Rescale, measure the noise and mend. Return the numbers of telling tiles and mended pixels, and the `zigzags`."""
    flat, rescaled = raw.reshape(raw.size), volume.reshape(raw.size)
    origin, factor = scale[0], 1 / scale[1]  # in double precision, which no range of float32 overflows
    for n in range(raw.size):
        rescaled[n] = (flat[n] - origin) * factor
    mend_known_pixels(volume, hot)
    told, mended = 0, len(hot)
    for _ in range(2):  # the hottest pixels raise the variance at their tiles' level, and so hide milder ones
        told = estimate_noise(volume, present, tiles, room, noise[0])
        found = mend_hot_pixels(volume, noise[0])
        mended += found
        if not found:
            break
    rows, columns = zigzags(volume, room)
    return told, mended, rows, columns
