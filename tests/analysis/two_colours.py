"""A small two-colour movie with a known truth."""

import numpy as np
import xarray as xr

from algorithms.core.calibration import Calibration, with_calibration
from algorithms.evaluation.rendering import render_spots

PEAK, SIGMA = 80.0, 1.3
FLUX = 2 * np.pi * SIGMA**2 * PEAK
CALIBRATION = Calibration(x=0.1, y=0.1, t=0.5, space_unit="micron", time_unit="s")


def two_colours(seed=0, paired=8, step=0.4, frames=14):
    """16 particles in channel 1, a row of four every 22 pixels, that last from frame 2 for 6 to 9 frames.

    Channel 2 shows the first `paired` of them, half as bright, and in place of the others some of its own.
    """
    rng = np.random.default_rng(seed)
    starts = 15 + 22 * np.indices((4, 4)).reshape(2, -1).T
    paths = starts + rng.normal(0, step, (frames, 16, 2)).cumsum(axis=0)
    second = paths + 11 * (np.arange(16) >= paired)[:, None]
    lit = (np.arange(frames)[:, None] >= 2) & (np.arange(frames)[:, None] < 8 + np.arange(16) % 4)
    means = [
        [10 + render_spots((100, 104), own[frame], peak * lit[frame], SIGMA) for own, peak in channels]
        for frame in range(frames)
        for channels in [((paths, PEAK), (second, PEAK / 2))]
    ]
    return with_calibration(xr.DataArray(rng.poisson(means).astype(np.uint16), dims=list("tcyx")), CALIBRATION)


def cells():
    """Labels: the upper two rows of particles, the third row, and an empty strip."""
    labels = np.zeros((100, 104), np.uint16)
    labels[:48], labels[48:70], labels[95:] = 1, 2, 3
    return labels
