"""Draw Gaussian spots."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from algorithms.core.arrays import Floats


def peak_for_snr(snr: float, background: ArrayLike) -> Floats:
    """Return the height over the background that gives SNR = (Io - Ib) / sqrt(Io), for peak Io and background Ib."""
    return snr * (snr + np.sqrt(snr**2 + 4 * np.asarray(background, float))) / 2


def render_spots(
    shape: Sequence[int], positions: ArrayLike, peaks: ArrayLike, sigma: float | Sequence[float]
) -> Floats:
    """Return the sum of Gaussians at `positions` (n, axes), sampled at pixel centres.

    `sigma` may differ between axes.
    """
    centres = np.asarray(positions, float).reshape(-1, len(shape))
    sigmas = np.broadcast_to(sigma, len(shape))
    # Profiles are floored so that their products are never denormal numbers, which are very slow.
    profiles = [
        np.exp(-np.minimum(0.5 * ((np.arange(size) - centres[:, [axis]]) / sigmas[axis]) ** 2, 100))
        for axis, size in enumerate(shape)
    ]
    rows = profiles[-2] * np.broadcast_to(peaks, len(centres))[:, None]
    if len(shape) == 2:
        return rows.T @ profiles[-1]
    return np.stack([(rows * weight[:, None]).T @ profiles[-1] for weight in profiles[0].T])


def render_comets(
    shape: Sequence[int], positions: ArrayLike, angles: ArrayLike, peak: float, length: float, width: float
) -> Floats:
    """Draw Gaussians with sigma `length` along their angle (radians from +x toward +y) and `width` across."""
    image = np.zeros(shape)
    reach = int(4 * length) + 1
    for (y, x), angle in zip(np.asarray(positions), np.asarray(angles), strict=True):
        rows = slice(max(int(y) - reach, 0), min(int(y) + reach + 1, shape[0]))
        columns = slice(max(int(x) - reach, 0), min(int(x) + reach + 1, shape[1]))
        dy, dx = np.ogrid[rows, columns]
        along = (dx - x) * np.cos(angle) + (dy - y) * np.sin(angle)
        across = (dy - y) * np.cos(angle) - (dx - x) * np.sin(angle)
        image[rows, columns] += peak * np.exp(-0.5 * ((along / length) ** 2 + (across / width) ** 2))
    return image
