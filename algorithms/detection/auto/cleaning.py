"""Bring a frame to unit spread, and set aside the pixels that tell nothing: missing, padded, saturated or hot."""

from dataclasses import dataclass
from functools import cached_property

import numba
import numpy as np

from algorithms.core.arrays import Indices, Mask, Volume
from algorithms.core.frames import Frame
from algorithms.detection.auto.hot_pixels import mend_hot_pixels, mend_known_pixels
from algorithms.detection.auto.noise import Noise, measure_noise
from algorithms.detection.auto.padding import fill, find_padding
from algorithms.detection.auto.stripes import remove_stripes

_SAMPLE = 2000  # pixels that set a frame's origin and unit
NO_PIXELS = np.empty((0, 3), np.int64)


@dataclass(frozen=True, eq=False)
class Cleaned:
    """A frame as (pixels - origin) / unit. The unit is negative for dark spots."""

    volume: Volume
    origin: float
    unit: float
    missing: Mask | None  # filled in with the level around them
    saturated: Mask | None
    noise: Noise

    @cached_property
    def plateaus(self) -> Indices:
        """At each pixel, the size of the largest saturated area within two pixels, in its slice."""
        from scipy import ndimage  # slow to import, and seldom needed

        labels = ndimage.label(self.saturated, np.pad(np.ones((1, 3, 3)), ((1, 1), (0, 0), (0, 0))))[0]
        sizes = np.bincount(labels.ravel())
        sizes[0] = 0
        return ndimage.maximum_filter(sizes[labels], (1, 5, 5))


def hot_pixels(frames: list[Frame], dark: bool) -> Indices:
    """The (z, y, x) of the pixels that stand alone in the frames' mean, which shows far milder ones than a frame."""
    if len(frames) < 2:
        return NO_PIXELS
    mean = sum(frames[1:], frames[0]) / np.float32(len(frames))
    cleaned = _mend(mean, dark, NO_PIXELS)
    if cleaned is None:
        return NO_PIXELS
    unmended = (mean.reshape(cleaned.volume.shape) - np.float32(cleaned.origin)) / np.float32(cleaned.unit)
    mended = cleaned.volume != unmended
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
    padding = find_padding(raw, highest)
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
    unit, ceiling = (-unit, lowest) if dark else (unit, highest)
    volume, at_ceiling = _rescaled(raw, origin, unit, ceiling)
    if missing is not None:
        fill(volume, missing)

    mend_known_pixels(volume, hot)
    noise = measure_noise(volume, volume, missing)
    mend_hot_pixels(volume, noise)
    saturated = raw == ceiling if at_ceiling > 3 else None
    if saturated is not None and not (saturated[..., 1:] & saturated[..., :-1]).any():
        saturated = None
    return Cleaned(volume, float(origin), float(unit), missing, saturated, noise)


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _rescaled(raw: Volume, origin: np.float32, unit: np.float32, ceiling: np.float32) -> tuple[Volume, int]:
    """(raw - origin) / unit, and the number of pixels at the ceiling."""
    volume, count = np.empty_like(raw), 0
    source, target = raw.reshape(-1), volume.reshape(-1)
    for n in range(len(source)):
        target[n] = (source[n] - origin) / unit
        count += source[n] == ceiling
    return volume, count
