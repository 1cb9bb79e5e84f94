"""Bring a frame to unit spread, and set aside the pixels that tell nothing: missing, padded, saturated or hot."""

from dataclasses import dataclass

import numpy as np

from algorithms.core.arrays import Indices, Mask, Volume
from algorithms.core.frames import Frame
from algorithms.detection.matched_filter.filters import exact_kernel
from algorithms.detection.matched_filter.hot_pixels import mend_hot_pixels, mend_known_pixels
from algorithms.detection.matched_filter.noise import Noise, estimate_noise
from algorithms.detection.matched_filter.padding import dilate, fill, find_padding
from algorithms.detection.matched_filter.stripes import remove_stripes

_SAMPLE = 2000  # pixels that set a frame's origin and unit
NO_PIXELS = np.empty((0, 3), np.int64)


@dataclass(frozen=True, eq=False)
class Prepared:
    """A frame as (pixels - origin) / unit. The unit is negative for dark spots."""

    volume: Volume
    origin: float
    unit: float
    missing: Mask | None  # filled in with the level around them
    counted: Mask | None  # for the null: not missing, nor inside an area that is clipped flat
    ignored: Mask  # by fits: missing or saturated. Empty if no pixel is
    noise: Noise
    repairs: dict[str, int]  # the number of pixels that each kind of repair or doubt concerns


def find_hot_pixels(frames: list[Frame], dark: bool) -> Indices:
    """Return the (z, y, x) of the pixels that stand alone in the frames' mean, which shows far milder ones."""
    mean = sum(frames[1:], frames[0]) / np.float32(len(frames))
    prepared = prepare(mean, dark, stripes=False) if len(frames) > 1 else None
    if prepared is None:
        return NO_PIXELS
    unmended = (mean.reshape(prepared.volume.shape) - np.float32(prepared.origin)) / np.float32(prepared.unit)
    mended = prepared.volume != unmended
    return np.argwhere(mended if prepared.missing is None else mended & ~prepared.missing)


def prepare(frame: Frame, dark: bool, hot: Indices = NO_PIXELS, *, stripes: bool = True) -> Prepared | None:
    """Prepare a frame for the search, or return None if it is constant or empty. `hot` pixels are always mended."""
    raw = frame.reshape(-1, *frame.shape[-2:])
    padding = find_padding(raw)
    lowest, highest = raw.min(), raw.max()
    values, missing = raw.ravel(), None
    if padding is not None or np.isnan(lowest):
        missing = np.isnan(raw) if padding is None else np.isnan(raw) | padding
        values = raw[~missing]
        lowest, highest = values.min(initial=np.inf), values.max(initial=-np.inf)
    if not highest > lowest:
        return None

    sample = np.sort(values[:: len(values) // _SAMPLE // 2 * 2 + 1])
    origin = sample[len(sample) // 2]
    # Where most pixels are equal or nearly so, as without noise, the range sets the unit.
    unit = max(sample[-1 - len(sample) // 20] - sample[len(sample) // 20], (highest - lowest) / np.float32(1024))
    unit, floor, ceiling = (-unit, highest, lowest) if dark else (unit, lowest, highest)
    volume = np.empty_like(raw)
    at_floor, at_ceiling = _rescale(raw.ravel(), origin, unit, floor, ceiling, volume.ravel())
    if missing is not None:
        fill(volume, missing)
        at_floor, at_ceiling = np.count_nonzero(values == floor), np.count_nonzero(values == ceiling)
    binary = at_floor + at_ceiling == len(values)
    saturated = raw == ceiling if at_ceiling > 3 and not binary else None
    if saturated is not None and not _piles_up(raw, saturated, dark):
        saturated = None

    mend_known_pixels(volume, hot)
    noise = estimate_noise(volume, missing)
    repairs = {
        "hot": len(hot) + mend_hot_pixels(volume, noise),
        "stripes": volume.size * (stripes and remove_stripes(volume)),
        "padding": 0 if padding is None else int(padding.sum()),
        "saturated": 0 if saturated is None else at_ceiling,
        "binary": len(values) * binary,
        "clipped": at_floor * (not binary and 3 * at_floor > len(values)),
    }
    counted = dilate(raw != floor, 1) if 10 * at_floor > len(values) and not binary else None
    if missing is not None:
        counted = ~missing if counted is None else counted & ~missing
    masks = [mask for mask in (missing, saturated) if mask is not None]
    ignored = np.logical_or.reduce(masks) if masks else np.empty((0, 0, 0), bool)
    return Prepared(volume, float(origin), float(unit), missing, counted, ignored, noise, repairs)


def _piles_up(raw: Volume, top: Mask, dark: bool) -> bool:
    """Whether the highest value forms plateaus, and is commoner than the next: a histogram's tail would fall."""
    rest = raw[~top]
    second = (np.fmin if dark else np.fmax).reduce(rest)
    return bool((top[..., 1:] & top[..., :-1]).any() and np.count_nonzero(top) > np.count_nonzero(rest == second))


@exact_kernel
def _rescale(
    raw: Volume, origin: np.float32, unit: np.float32, floor: np.float32, ceiling: np.float32, rescaled: Volume
) -> tuple[int, int]:
    """Set `rescaled` to (raw - origin) / unit. Return the numbers of pixels at the floor and at the ceiling."""
    at_floor = at_ceiling = 0
    for n in range(len(raw)):
        rescaled[n] = (raw[n] - origin) / unit
        at_floor += raw[n] == floor
        at_ceiling += raw[n] == ceiling
    return at_floor, at_ceiling
