"""Find the constant areas that are no part of the picture, and fill in the pixels that have no data."""

import numba
import numpy as np

from algorithms.core.arrays import Mask, Volume

_BLOCK = 8  # missing pixels are filled from the means of blocks of this side


def find_padding(raw: Volume, highest: np.float32) -> Mask | None:
    """Constant areas that end in a step: what registration leaves at the border, and what saturates abruptly.

    A constant area that the picture sinks into, such as a background clipped at zero, is data.
    """
    if not _has_level_patch(raw):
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


@numba.njit(cache=True, nogil=True)
def _has_level_patch(raw: Volume) -> bool:
    """A quick look: whether a side of a slice is constant, or a patch is on a grid of every third pixel."""
    depth, height, width = raw.shape
    for z in range(depth):
        for end in (0, -1):
            row = column = True
            for x in range(width):
                row &= raw[z, end, x] == raw[z, end, 0]
            for y in range(height):
                if raw[z, y, end] != raw[z, 0, end]:
                    column = False
                    break
            if row or column:
                return True
        for y in range(6, height, 3):
            top, middle, bottom = raw[z, y - 6], raw[z, y - 3], raw[z, y]
            for x in range(6, width, 3):
                value = middle[x]
                if (value == middle[x - 3]) & (value == middle[x - 6]) & (value == top[x]) and value == top[
                    x - 3
                ] == bottom[x] == bottom[x - 3] == bottom[x - 6]:
                    return True
    return False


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


def fill(volume: Volume, missing: Mask) -> None:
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
