"""Bring a frame to unit spread, and set aside the pixels that tell nothing: missing, padded, saturated or hot."""

from typing import NamedTuple

import numba
import numpy as np

from algorithms.arrays import Floats, Indices, Mask, Volume
from algorithms.detection.auto.noise import Noise, measure_noise
from algorithms.detection.auto.stripes import remove_stripes
from algorithms.frames import Frame

_SAMPLE = 2000  # pixels that set a frame's origin and unit
_BLOCK = 8  # missing pixels are filled from the means of blocks of this side
_HOT_DEVIATIONS = 5.5
_HOT_SHOULDER = 0.15  # the neighbours of a spot's brightest pixel rise by more than this share of it, if sigma > 0.5
_NEIGHBOURS = np.array([[-1, 1, 0, 0], [0, 0, -1, 1]])[..., None]
_NO_PIXELS = np.empty((0, 3), np.int64)


class Cleaned(NamedTuple):
    """A frame as (pixels - origin) / unit. The unit is negative for dark spots."""

    volume: Volume
    origin: float
    unit: float
    missing: Mask | None  # filled in with the level around them
    saturated: Mask | None
    noise: Noise


def hot_pixels(frames: list[Frame], dark: bool) -> Indices:
    """The (z, y, x) of the pixels that stand alone in the frames' mean, which shows far milder ones than a frame."""
    mean = sum(frames[1:], frames[0]) / np.float32(len(frames))
    cleaned = _mend(mean, dark, _NO_PIXELS) if len(frames) > 1 else None
    if cleaned is None:
        return _NO_PIXELS
    mended = cleaned.volume != (mean.reshape(cleaned.volume.shape) - np.float32(cleaned.origin)) / np.float32(
        cleaned.unit
    )
    return np.argwhere(mended if cleaned.missing is None else mended & ~cleaned.missing)


def clean(frame: Frame, dark: bool, hot: Indices) -> Cleaned | None:
    """Prepare a frame for the search. None if it is constant or empty. `hot` pixels are mended whatever they hold."""
    cleaned = _mend(frame, dark, hot)
    if cleaned is not None:
        remove_stripes(cleaned.volume)
    return cleaned


def _mend(frame: Frame, dark: bool, hot: Indices) -> Cleaned | None:
    raw = frame.reshape(-1, *frame.shape[-2:])
    lowest, highest = raw.min(), raw.max()
    missing = None
    if np.isnan(lowest):
        missing = np.isnan(raw)
        lowest, highest = np.fmin.reduce(raw, axis=None), np.fmax.reduce(raw, axis=None)
    if not highest > lowest:
        return None
    padding = _padding(raw, highest)
    if padding is not None:
        missing = padding if missing is None else missing | padding
    values = raw.ravel() if missing is None else raw[~missing]
    if not len(values) or (missing is not None and values.min() == values.max()):
        return None
    sample = np.sort(values[:: len(values) // _SAMPLE // 2 * 2 + 1])
    origin = sample[len(sample) // 2]
    # Where most pixels are equal or nearly so, as without noise, the range sets the unit.
    spread = sample[-1 - len(sample) // 20] - sample[len(sample) // 20]
    unit = max(spread, (values.max() - values.min()) / 1024 if missing is not None else (highest - lowest) / 1024)
    unit = -unit if dark else unit
    volume = raw - origin
    volume /= unit
    if missing is not None:
        _fill(volume, missing)
    if len(hot):
        z, y, x = hot.T
        around = volume[z, _mirrored(y + _NEIGHBOURS[0], raw.shape[1]), _mirrored(x + _NEIGHBOURS[1], raw.shape[2])]
        volume[z, y, x] = around.mean(axis=0)
    noise = measure_noise(volume, volume, missing)
    saturated = raw == (lowest if dark else highest)
    least = _HOT_DEVIATIONS * np.sqrt(noise.variances.min())
    _mend_hot_pixels(
        volume,
        np.float32(least),
        noise.levels,
        noise.variances,
        noise.gain,
        noise.asymmetry,
        np.empty(volume.shape[2], np.float32),
    )
    plateau = np.count_nonzero(saturated) > 3 and (saturated[..., 1:] & saturated[..., :-1]).any()
    return Cleaned(volume, float(origin), float(unit), missing, saturated if plateau else None, noise)


def plateaus(saturated: Mask, least: float) -> Mask:
    """The saturated areas of more than `least` pixels in one slice, with a margin."""
    from scipy import ndimage  # slow to import, and seldom needed

    labels = ndimage.label(saturated, np.pad(np.ones((1, 3, 3)), ((1, 1), (0, 0), (0, 0))))[0]
    return _dilate(saturated & (np.bincount(labels.ravel()) > least)[labels], 2)


def _mirrored(index: Indices, size: int) -> Indices:
    return size - 1 - np.abs(size - 1 - np.abs(index))


def _padding(raw: Volume, highest: np.float32) -> Mask | None:
    """Constant areas that end in a step: what registration leaves at the border, and what saturates abruptly.

    A constant area that the picture sinks into, such as a background clipped at zero, is data.
    """
    coarse = raw[:, ::3, ::3]
    level = (coarse[:, 1:, 1:] == coarse[:, :-1, 1:]) & (coarse[:, 1:, 1:] == coarse[:, 1:, :-1])
    level = level[:, 1:] & level[:, :-1]
    rims = [raw[:, 0], raw[:, -1], raw[:, :, 0], raw[:, :, -1]]
    if not (level[..., 1:] & level[..., :-1]).any() and not any((rim == rim[:, :1]).all(axis=1).any() for rim in rims):
        return None
    flat = _flat_areas(raw)
    padding = np.zeros(raw.shape, bool)
    if not flat.any() or flat.all():
        return None
    steps = np.abs(np.diff(raw, axis=2))[~(flat[..., 1:] | flat[..., :-1])]
    steps = steps[~np.isnan(steps)][:: steps.size // 20000 + 1]
    if not len(steps):
        return None
    for value in {raw[flat].min(), raw[flat].max()}:
        area = flat & (raw == value)
        rim = raw[_dilate(area, 1) & ~area]
        rim = rim[~np.isnan(rim)]
        jump = np.median(np.abs(rim - value)) if len(rim) else 0
        # A saturated spot has a slope around its flat top, and stays.
        if jump > 2 * steps.mean() and (value < highest or jump > 0.8 * (value - np.nanmedian(raw[~flat]))):
            padding |= area
    # The pixels next to padding are often interpolated between it and the picture.
    return _dilate(padding, 1) if padding.any() else None


def _flat_areas(raw: Volume) -> Mask:
    """The union of all constant squares of 5 x 5 pixels, which may stick out of the frame."""
    padded = np.pad(raw, ((0, 0), (4, 4), (4, 4)), mode="edge")
    uneven = (padded[:, 1:-1, 1:-1] != padded[:, :-2, 1:-1]) | (padded[:, 1:-1, 1:-1] != padded[:, 2:, 1:-1])
    uneven |= (padded[:, 1:-1, 1:-1] != padded[:, 1:-1, :-2]) | (padded[:, 1:-1, 1:-1] != padded[:, 1:-1, 2:])
    centres = ~_dilate(uneven, 1)
    centres[:, :3, :3] = centres[:, :3, -3:] = centres[:, -3:, :3] = centres[:, -3:, -3:] = False
    centres[:, [0, -1]] = centres[:, :, [0, -1]] = False
    return _dilate(centres, 2)[:, 3:-3, 3:-3]


def _dilate(mask: Mask, times: int) -> Mask:
    mask = mask.copy()
    for _ in range(times):
        mask[:, 1:] |= mask[:, :-1]
        mask[:, :-1] |= mask[:, 1:]
        mask[:, :, 1:] |= mask[:, :, :-1]
        mask[:, :, :-1] |= mask[:, :, 1:]
    return mask


def _fill(volume: Volume, missing: Mask) -> None:
    """Give each missing pixel the mean of the smallest block around it that has data."""
    volume[missing] = 0
    means = _block_means(volume, (~missing).astype(np.float32), _BLOCK)
    z, y, x = np.nonzero(missing)
    volume[z, y, x] = means[z, y // _BLOCK, x // _BLOCK]


def _block_means(sums: Volume, counts: Volume, side: int) -> Volume:
    rows, columns = (np.arange(0, size, side) for size in sums.shape[1:])
    sums, counts = (np.add.reduceat(np.add.reduceat(a, columns, axis=2), rows, axis=1) for a in (sums, counts))
    if sums.shape[1:] == (1, 1):
        return sums / counts.clip(1)
    # The coarser mean counts as a few pixels, and so takes over where a block has none.
    coarser = _block_means(sums, counts, 2).repeat(2, axis=1).repeat(2, axis=2)[:, : len(rows), : len(columns)]
    return (sums + coarser) / (counts + 1)


@numba.njit(cache=True, nogil=True, fastmath=True)
def _mend_hot_pixels(
    volume: Volume, least: np.float32, levels: Floats, variances: Floats, gain: float, asymmetry: float, excess: Volume
) -> None:
    """Replace each pixel that stands far above or below its neighbours, and alone, by their median."""
    depth, height, width = volume.shape
    for z in range(depth):
        for y in range(height):
            above, here, below = volume[z, abs(y - 1)], volume[z, y], volume[z, y + 1 if y + 1 < height else y - 1]
            for x in range(width):
                excess[x] = abs(here[x] - np.float32(0.5) * (above[x] + below[x]))
            for x in range(width):
                if excess[x] < least:
                    continue
                sides = above[x], below[x], here[abs(x - 1)], here[x + 1 if x + 1 < width else x - 1]
                near = _median(*sides)
                if abs(here[x] - near) < 1.5 * (near - min(sides) if here[x] > near else max(sides) - near):
                    continue  # the steep flank of a bright spot
                knot = 0
                while knot < len(levels) - 1 and levels[knot] < near:
                    knot += 1
                variance = variances[max(knot - 1, 0)] + gain * max(near - levels[max(knot - 1, 0)], 0.0)
                # Skewness moves the quantile at k deviations out by (k^2 - 1) / 6 times the asymmetry.
                if abs(here[x] - near) > _HOT_DEVIATIONS * np.sqrt(variance) + (_HOT_DEVIATIONS**2 - 1) / 6 * asymmetry:
                    top, bottom, left, right = (
                        max(y - 2, 0),
                        min(y + 2, height - 1),
                        max(x - 2, 0),
                        min(x + 2, width - 1),
                    )
                    far = _median(
                        volume[z, top, left], volume[z, top, right], volume[z, bottom, left], volume[z, bottom, right]
                    )
                    shoulder = (near - far) if here[x] > near else (far - near)
                    if shoulder < _HOT_SHOULDER * abs(here[x] - far) + 0.5 * np.sqrt(variance):
                        here[x] = near


@numba.njit(cache=True, nogil=True, fastmath=True)
def _median(a: np.float32, b: np.float32, c: np.float32, d: np.float32) -> np.float32:
    return np.float32(0.5) * (max(min(a, b), min(c, d)) + min(max(a, b), max(c, d)))
