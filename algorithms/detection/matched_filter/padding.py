"""Find the constant areas that are no part of the picture, and fill in the pixels that have no data."""

import numpy as np

from algorithms.core.arrays import Mask, Volume
from algorithms.detection.matched_filter.filters import exact_kernel
from algorithms.detection.matched_filter.noise import TILE

_RUN = 16  # equal pixels in a row along the frame's border, or a whole side, begin a search for padding
_RIM = 2  # pixels beside padding, which interpolation has mixed with it
_STEP = 0.7  # just beyond the rim, the picture has this share of the level that it has three pixels further in
_LONGEST_EDGE = 1.5  # of a picture, in the frame's perimeters


def find_padding(raw: Volume, value: float) -> Mask | None:
    """Find the area of this value that reaches the border and ends in a step, as registration and rotation leave.

    A constant area that the picture sinks into, such as a background clipped at zero, is data.
    """
    from scipy import ndimage  # slow to import, and seldom needed

    within_slices = np.pad([ndimage.generate_binary_structure(2, 1)], ((1, 1), (0, 0), (0, 0)))
    labels, count = ndimage.label(raw == value, within_slices, np.intp)
    outer, known = np.zeros(count + 1, bool), ~np.isnan(raw)
    outer[labels[:, [0, -1]]] = outer[labels[..., [0, -1]]] = True
    outer[0] = False
    padding = _dilate((outer & (np.bincount(labels.ravel()) >= min(_RUN, *raw.shape[1:]))).take(labels), _RIM)
    # Things on a clipped background have more edge than the frame has, or little else, and rise from it gradually.
    near = np.abs(raw[_dilate(padding, 1) & ~padding & known] - value)
    if not 0 < len(near) < _LONGEST_EDGE * 2 * len(raw) * sum(raw.shape[1:]):
        return None
    inner = _dilate(padding, _RIM + 1)
    far = np.abs(raw[_dilate(inner, 1) & ~inner & known] - value)
    if not len(far) or len(near) >= np.count_nonzero(~inner):
        return None
    # A picture of few grey levels is flat here and there by chance, so amid its range a step is of more than two.
    grey_level = near[near > 0].min(initial=np.inf) if np.nanmin(raw) < value < np.nanmax(raw) else 0
    step = max(_STEP * np.median(far), 2 * grey_level)
    return padding if np.quantile(near, 0.1) > 0 and np.median(near) > step else None


@exact_kernel
def border_value(raw: Volume) -> float:
    """Return the value of the longest run of equal pixels along a border, or NaN if there is no long one."""
    depth, height, width = raw.shape
    value, longest = np.nan, min(_RUN, height, width) - 1
    for z in range(depth):
        for side in range(4):
            run, last = 0, np.nan
            for n in range(width if side < 2 else height):
                here = raw[z, side * (height - 1), n] if side < 2 else raw[z, n, (side - 2) * (width - 1)]
                run, last = run + 1 if here == last else 1, here
                if run > longest:
                    value, longest = here, run
    return value


def _dilate(mask: Mask, times: int) -> Mask:
    """Grow the mask by a square, within each slice."""
    mask = mask.copy()
    for _ in range(times):
        mask[:, 1:] |= mask[:, :-1]
        mask[:, :-1] |= mask[:, 1:]
        mask[:, :, 1:] |= mask[:, :, :-1]
        mask[:, :, :-1] |= mask[:, :, 1:]
    return mask


def fill(raw: Volume, missing: Mask) -> Volume:
    """Return a copy in which each missing pixel has the mean of the smallest block around it that has data."""
    filled = np.where(missing, np.float32(0), raw)
    means = _block_means(filled, (~missing).astype(np.float32), TILE)
    z, y, x = np.nonzero(missing)
    filled[z, y, x] = means[z, y // TILE, x // TILE]
    return filled


def _block_means(sums: Volume, counts: Volume, side: int) -> Volume:
    rows, columns = (np.arange(0, size, side) for size in sums.shape[1:])
    sums, counts = (np.add.reduceat(np.add.reduceat(a, columns, axis=2), rows, axis=1) for a in (sums, counts))
    if sums.shape[1:] == (1, 1):  # an empty slice takes the mean of the others
        return np.where(counts > 0, sums / counts.clip(1), sums.sum() / counts.sum())
    # The coarser mean counts as one pixel, and so takes over where a block has none.
    coarser = _block_means(sums, counts, 2).repeat(2, axis=1).repeat(2, axis=2)[:, : len(rows), : len(columns)]
    return (sums + coarser) / (counts + 1)
