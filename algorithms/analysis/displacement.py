"""Mean squared displacement, and the diffusion coefficient and anomalous exponent."""

import itertools
from typing import NamedTuple

import numpy as np
import pandas as pd

from algorithms.analysis.paths import Paths, ratio
from algorithms.core.arrays import Floats, Indices
from algorithms.core.errors import check_count

_MOST_LAGS = 10
_ERROR_FACTORS = np.r_[0, np.geomspace(1 / 32, 2, 61)]  # on the variance that the spots state
_BLURS = np.linspace(0, 1 / 3, 5)  # of a diffusive step's variance: a third is lost if the exposure never pauses
_MOST_TRACKS = 5000  # enough to choose the factor and the blur


class _Curves(NamedTuple):
    """The MSD, the mean time and the number of pairs of points, each as (tracks, lags)."""

    msd: Floats
    time: Floats
    pairs: Floats


def msd(tracks: pd.DataFrame, *, max_lag: int = _MOST_LAGS) -> pd.DataFrame:
    """Return each track's time-averaged mean squared displacement, in the table's calibrated units.

    The columns are track, lag (in frames), time, msd, and the number of pairs of points behind the mean.

    >>> tracks = pd.DataFrame({"frame": [0, 1, 2], "y": 0.0, "x": [0.0, 2.0, 4.0], "track": 0})
    >>> msd(tracks)["msd"].tolist()
    [4.0, 16.0]
    """
    paths = Paths(tracks)
    means, times, pairs = _curves(paths, check_count("max_lag", max_lag, least=1))
    owner, column = np.nonzero(pairs)
    return pd.DataFrame(
        {
            "track": paths.ids[owner],
            "lag": column + 1,
            "time": times[owner, column],
            "msd": means[owner, column],
            "pairs": pairs[owner, column].astype(np.int64),
        }
    )


def _curves(paths: Paths, lags: int) -> _Curves:
    sums, times, pairs = np.zeros((3, len(paths.ids), lags))
    for lag in range(1, lags + 1):
        earlier, later = paths.pairs(lag)
        sums[:, lag - 1] = paths.total(earlier, ((paths.position[later] - paths.position[earlier]) ** 2).sum(axis=1))
        times[:, lag - 1] = paths.total(earlier, paths.time[later] - paths.time[earlier])
        pairs[:, lag - 1] = paths.total(earlier)
    if not paths.calibration.times:  # even frames: the same time for every track, to the last digit
        return _Curves(ratio(sums, pairs), np.ones_like(times) * np.arange(1, lags + 1) * paths.interval, pairs)
    return _Curves(ratio(sums, pairs), ratio(times, pairs), pairs)


def diffusion_columns(paths: Paths) -> dict[str, Floats]:
    """Return each track's MSD over one frame, its diffusion coefficient and its anomalous exponent."""
    curves = _curves(paths, _MOST_LAGS)
    # Vestergaard, Blainey and Flyvbjerg (2014): localisation error adds to the mean squared step twice what it takes
    # from the covariance of successive steps, so their sum is free of it, and of motion blur.
    earlier, later = paths.pairs(1)
    steps = paths.position[later] - paths.position[earlier]
    successive = np.flatnonzero(later[:-1] == earlier[1:])
    covariance = paths.mean(earlier[successive], (steps[successive] * steps[successive + 1]).sum(axis=1))
    diffusion = (curves.msd[:, 0] + 2 * covariance) / (2 * len(paths.axes) * curves.time[:, 0])
    return {"msd": curves.msd[:, 0], "diffusion": diffusion, "exponent": _exponent(paths, curves)}


def directed_speed(paths: Paths) -> Floats:
    """Estimate each track's root mean square of the velocity that lasts.

    Two displacements that share no spot have independent errors and independent diffusion, so the mean of their
    product holds only the velocity. They span two steps each, or one in a track of under ten spots. Each
    counts for as long as it lasts.
    """
    squares = []
    for span in (1, 2):
        rows = np.flatnonzero(paths.owner[: -2 * span - 1] == paths.owner[2 * span + 1 :])
        starts = rows, rows + span + 1
        first, second = (paths.position[start + span] - paths.position[start] for start in starts)
        times = np.prod([paths.time[start + span] - paths.time[start] for start in starts], axis=0)
        squares.append(ratio(paths.mean(rows, (first * second).sum(axis=1)), paths.mean(rows, times)))
    return np.sqrt(np.maximum(np.where(np.bincount(paths.owner) < 10, *squares), 0))


def _exponent(paths: Paths, curves: _Curves) -> Floats:
    """Return the slope of log MSD on log time, over lags up to a quarter of the track (but at least 3)."""
    errors = paths.table.reindex(columns=[f"{axis}_error" for axis in paths.axes]).to_numpy(float) * paths.scale
    rows = np.arange(len(errors))
    corrected = curves.msd - _offsets(curves, 2 * paths.mean(rows, np.nansum(errors**2, axis=1)))[:, None]
    lags = np.arange(1, curves.msd.shape[1] + 1)
    used = (corrected > 0) & (lags <= np.maximum(paths.total(rows)[:, None] / 4, 3))
    weight = used * curves.pairs / lags  # the variance of log MSD grows as lag over pairs
    log_time = np.log(np.where(used, curves.time, 1))
    log_time -= ratio((weight * log_time).sum(axis=1), weight.sum(axis=1))[:, None]
    slope = ratio(
        (weight * log_time * np.log(np.where(used, corrected, 1))).sum(axis=1), (weight * log_time**2).sum(axis=1)
    )
    return np.where(used.sum(axis=1) >= 3, slope, np.nan)


def _offsets(curves: _Curves, stated: Floats) -> Floats:
    """Estimate the constant that localisation error adds to each track's MSD, less what motion blur takes from it.

    Either would bend a power law, and one track is too short to show by how much. So all tracks share a blur, and a
    factor on the `stated` offsets: those that leave the curves straightest over the lags 1, 2 and 4.
    """
    one, two, four = curves.msd[:, [0, 1, 3]].T
    known = np.flatnonzero((curves.pairs[:, [0, 1, 3]].min(axis=1) >= 4) & (two > 0))[:_MOST_TRACKS]
    weight = np.sqrt(curves.pairs[known, 3] / curves.pairs[known, 3].sum())

    def offsets(factor: float, blur: float, rows: Indices | slice) -> Floats:
        errors = factor * stated[rows]
        diffusive = (4 * one[rows] - two[rows] - 3 * errors) / (2 - 3 * blur)  # of a step: a velocity cancels
        return errors - blur * np.nan_to_num(diffusive).clip(0)

    def misfit(factor: float, blur: float) -> float:
        """Return the squared score of a sign test on the bends, plus a price for changed errors or added blur."""
        offset = offsets(factor, blur, known)
        bends = (one[known] - offset).clip(0) * (four[known] - offset) - (two[known] - offset) ** 2
        signs = np.sign((bends / two[known] ** 2).round(9))
        # The test is made apart on the tracks with small and with large errors, which tells the factor from the blur.
        return float((np.bincount(noisy, signs * weight, 2) ** 2).sum() * 2 + 2 * (factor - 1) ** 2 + 3 * blur)

    shares = stated[known] / two[known]
    noisy = (shares > np.median(shares) if len(known) else shares).astype(np.int64)
    factor, blur = min(itertools.product(_ERROR_FACTORS, _BLURS), key=lambda pair: misfit(*pair))
    return offsets(factor, blur, slice(None))
