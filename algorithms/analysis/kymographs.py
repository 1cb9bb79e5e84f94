"""A track's kymograph: the movie along the track's path, one row for each frame."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.polynomial import Polynomial
from scipy.ndimage import map_coordinates

from algorithms.analysis.points import check_on_image, checked_points, track_numbers
from algorithms.core.arrays import Floats
from algorithms.core.calibration import with_calibration
from algorithms.core.errors import InputError
from algorithms.core.frames import Frames
from algorithms.core.progress import Progress, silent
from algorithms.core.results import as_table, record_of

_MARGIN_PIXELS = 10
_MARGIN_FRAMES = 5
_PIXELS_PER_BEND = 20  # a shorter path than this is taken as straight
_MOST_DEGREE = 3


def kymograph(tracks: pd.DataFrame, movie: Any, track: int, *, progress: Progress = silent) -> xr.DataArray:
    """Return the (t, x) image of one track, where x is the distance along a smooth curve through it.

    Each pixel is the brightest across a band that holds the whole track, and over the slices that the track visits;
    for dark spots it is the darkest. It reaches 10 pixels and 5 frames past the track's ends, and is NaN off the image.

    Parameters
    ----------
    tracks
        A table of tracks. Its record tells the channel.
    movie, progress
        As for `detect`.
    track
        The track's number.
    """
    tracks = as_table(tracks)
    points, record = checked_points(tracks[track_numbers(tracks) == track]), record_of(tracks)
    if track < 0 or points.empty:
        raise InputError(f"there is no track {track}")
    frames = Frames(movie, record.channel)
    check_on_image(points, frames.shape[-2:], None, "the movie")
    if points["frame"].min() >= len(frames):
        raise InputError(f"track {track} starts after the movie's last frame, which is {len(frames) - 1}")
    depths = (points["z"].min(), points["z"].max()) if "z" in points else (0, np.inf)
    band = _band(points.sort_values("frame")[["y", "x"]].to_numpy(float))
    first = max(int(points["frame"].min()) - _MARGIN_FRAMES, 0)
    times = range(first, min(int(points["frame"].max()) + _MARGIN_FRAMES + 1, len(frames)))
    extreme = np.fmin if record.settings.get("dark") else np.fmax
    rows = []
    for time in times:
        progress("Drawing the kymograph", time - first, len(times))
        plane = frames[time]
        if plane.ndim == 3:
            low, high = np.rint(depths).clip(0, len(plane) - 1).astype(int)
            plane = extreme.reduce(plane[low : high + 1])
        rows.append(extreme.reduce(map_coordinates(plane, band, order=1, cval=np.nan)))
    image = xr.DataArray(np.array(rows, np.float32), dims=("t", "x"), attrs={"first_frame": first})
    return with_calibration(image, replace(frames.calibration, times=()))


def _band(points: Floats) -> Floats:
    """Return the (y, x) of each sample, as (2, across, along), a pixel apart."""
    centre = points.mean(axis=0)
    axes = np.linalg.eigh((points - centre).T @ (points - centre))[1].T[::-1]
    axes = axes if (points[-1] - points[0]) @ axes[0] >= 0 else -axes
    along, across = axes @ (points - centre).T
    degree = min(int(np.ptp(along) // _PIXELS_PER_BEND), _MOST_DEGREE, len(np.unique(along.round())) - 1)
    bend = Polynomial.fit(along, across, degree, domain=[along.min() - 1, along.max() + 1])
    fine = np.arange(along.min() - _MARGIN_PIXELS, along.max() + _MARGIN_PIXELS, 0.25)
    within = fine.clip(along.min(), along.max())  # past the ends the curve goes straight on
    curve = fine + 1j * (bend(within) + bend.deriv()(within) * (fine - within))
    distance = np.r_[0, np.cumsum(np.abs(np.diff(curve)))]
    curve = np.interp(np.arange(distance[-1]), distance, curve)
    reach = int(np.ceil(np.abs(across - bend(along)).max()))
    samples = curve + 1j * np.exp(1j * np.angle(np.gradient(curve))) * np.arange(-reach, reach + 1)[:, None]
    return np.tensordot(axes.T, np.stack([samples.real, samples.imag]), 1) + centre[:, None, None]
