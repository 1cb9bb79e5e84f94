"""The test at each pixel: is the disc around it brighter than the ring around that?

Volumes are (z, y, x), and an image is a volume of one slice. NaN pixels take no part, and neither does what lies past
the border, so each test has its own pixel counts.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from algorithms.core.arrays import Floats, Indices, Volume
from algorithms.core.kernels import kernel

_CLIP = 4.0  # in standard deviations: a difference past this is taken as signal


class Noise(NamedTuple):
    """One variance for a whole frame, and the degrees of freedom of its estimate."""

    variance: float
    freedom: int


def ball(radius: float, shape: tuple[int, ...]) -> Indices:
    """Return the pixels within `radius` of the origin that fit in `shape`, as rows (dz, dy, largest dx)."""
    depth, height = (min(int(radius), size - 1) for size in shape[:2])
    dz, dy = np.mgrid[-depth : depth + 1, -height : height + 1].reshape(2, -1)
    room = min(radius, sum(shape)) ** 2 - dz**2 - dy**2 + 1e-9
    half = np.minimum(np.sqrt(np.maximum(room, 0)), shape[2] - 1).astype(np.int64)
    return np.column_stack([dz, dy, half])[room >= 0]


def ball_size(rows: Indices) -> int:
    """Return the number of pixels in a `ball`."""
    return int((2 * rows[:, 2] + 1).sum())


def global_noise(volume: Volume) -> Noise:
    """Estimate the variance of white noise, from the differences between disjoint pairs of neighbours."""
    squares = np.square(volume[..., 1::2] - volume[..., :-1:2], dtype=np.float64)
    squares = squares[np.isfinite(squares)]
    if not len(squares):
        return Noise(math.inf, 1)
    kept = squares
    for _ in range(5):
        clipped = squares[squares <= _CLIP**2 * kept.mean()]
        if not clipped.any():  # sparse counts: what was clipped is the noise itself
            break
        kept = clipped
    share = special.chdtr(3, _CLIP**2) / special.chdtr(1, _CLIP**2)  # of a normal law's variance, once clipped
    return Noise(float(kept.mean() / (2 * share)), len(kept))


def meaningful_pixels(
    volume: Volume, radius: float, alpha: float, chance: float, noise: Noise | None
) -> tuple[Indices, Floats]:
    """Test each pixel's contrast, and return the flat indices of those that pass with their log10 p-values.

    Parameters
    ----------
    radius, alpha
        The disc's radius in pixels, and the ring's outer radius over it.
    chance
        The largest p-value that passes: epsilon over the number of tests.
    noise
        The frame's variance. Without it, the variance is pooled from the disc and the ring.
    """
    disc, patch = ball(radius, volume.shape), ball(alpha * radius, volume.shape)
    freedoms = np.maximum(np.arange(ball_size(patch) + 1) - 2, 1)
    if noise is not None:
        freedoms[:] = noise.freedom
    limits = -special.stdtrit(freedoms, min(max(chance, 1e-100), 0.5))
    variance = noise.variance if noise else -1.0
    index, contrast, count = _scan(volume, disc, patch, limits, _least_variance(volume), variance)
    log_chance = _log_tail(contrast, freedoms[count])
    passed = log_chance <= math.log10(max(chance, 1e-300))
    return index[passed], log_chance[passed]


def _least_variance(volume: Volume) -> float:
    """Return the variance of rounding, so that a flat patch is never taken for a noiseless one."""
    if not (np.abs(volume - np.rint(volume)) > 0).any():
        return max(1 / 12, (1e-6 * float(np.fmax.reduce(np.abs(volume), axis=None, initial=0))) ** 2)
    return (1e-6 * float(np.nanmax(np.abs(volume)))) ** 2


def _log_tail(t: Floats, freedom: Indices) -> Floats:
    """Return log10 of the upper tail of Student's t distribution."""
    tail = special.stdtr(freedom, -t)
    # Where the tail underflows it is the density times (freedom + t^2) / (freedom t), to a part in a thousand.
    far = (1 - freedom) / 2 * np.log1p(t**2 / freedom) - special.betaln(freedom / 2, 0.5) - np.log(t * freedom**0.5)
    return np.where(tail > 1e-300, np.log(np.maximum(tail, 1e-300)), far) / math.log(10)


@kernel
def _scan(
    volume: Volume, disc: Indices, patch: Indices, limits: Floats, least_variance: float, variance: float
) -> tuple[Indices, Floats, Indices]:
    """Return the flat index, contrast and pixel count of each test that reaches `limits`, which is indexed by count.

    A negative `variance` asks for the local one.
    """
    depth, height, width = volume.shape
    margin = patch[:, 2].max()
    # Running sums of 1, u and u^2 along the rows within reach, each kept at its number modulo the patch's height.
    sums = np.empty((2 * patch[:, 0].max() + 1, 2 * patch[:, 1].max() + 1, 3, width + 2 * margin + 1))
    held = np.full(sums.shape[:2], -1)
    inner, outer = np.empty((3, width)), np.empty((3, width))
    index, contrast, count = np.empty(volume.size, np.int64), np.empty(volume.size), np.empty(volume.size, np.int64)
    found = 0
    for z in range(depth):
        for y in range(height):
            _ball_sums(volume, z, y, patch, sums, held, outer)
            _ball_sums(volume, z, y, disc, sums, held, inner)
            for x in range(width):
                n, n1 = outer[0, x], inner[0, x]
                n2 = n - n1
                if math.isnan(volume[z, y, x]) or n2 < 1 or n < 3:
                    continue
                m1, m2 = inner[1, x] / n1, (outer[1, x] - inner[1, x]) / n2
                noise = variance if variance >= 0 else (outer[2, x] - n1 * m1 * m1 - n2 * m2 * m2) / (n - 2)
                spread = max(noise, least_variance) * n / (n1 * n2)
                if m1 > m2 and (m1 - m2) ** 2 >= limits[int(n)] ** 2 * spread:
                    index[found], count[found] = (z * height + y) * width + x, int(n)
                    contrast[found] = (m1 - m2) / math.sqrt(spread)
                    found += 1
    return index[:found], contrast[:found], count[:found]


@kernel
def _ball_sums(volume: Volume, z: int, y: int, rows: Indices, sums: Floats, held: Indices, out: Floats) -> None:
    """Put in `out` the sums of 1, u and u^2 over the ball around each pixel of one row."""
    depth, height, width = volume.shape
    margin = (sums.shape[3] - width) // 2
    out.fill(0)
    for row in range(len(rows)):
        k, j, half = z + rows[row, 0], y + rows[row, 1], rows[row, 2]
        if not (0 <= k < depth and 0 <= j < height):
            continue
        running = sums[k % sums.shape[0], j % sums.shape[1]]
        if held[k % sums.shape[0], j % sums.shape[1]] != k * height + j:
            held[k % sums.shape[0], j % sums.shape[1]] = k * height + j
            n = total = squares = 0.0
            for i in range(running.shape[1]):
                running[0, i], running[1, i], running[2, i] = n, total, squares
                if margin <= i < margin + width and not math.isnan(volume[k, j, i - margin]):
                    u = np.float64(volume[k, j, i - margin])
                    n, total, squares = n + 1, total + u, squares + u * u
        for power in range(3):
            ahead, behind, line = running[power, margin + half + 1 :], running[power, margin - half :], out[power]
            for x in range(width):
                line[x] += ahead[x] - behind[x]
