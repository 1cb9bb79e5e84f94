"""Mean squared displacement, and the diffusion coefficient and anomalous exponent."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from algorithms.analysis.paths import Paths, ratio
from algorithms.core.arrays import Floats
from algorithms.core.errors import check_count

_MOST_LAGS = 10
# Pairs of (factor on the stated errors' variance, blur), by their distance from (1, 0): the errors are right and the
# exposure is short. An exposure that fills the frame takes a third from a diffusive step's variance.
_MORE_OFFSET = [(factor, 0.0) for factor in np.linspace(1, 2, 21)]
_LESS_OFFSET = [(1.0, blur) for blur in np.linspace(0, 1 / 3, 11)] + [(f, 1 / 3) for f in np.linspace(0.975, 0, 40)]


class _Curves(NamedTuple):
    """Each is (tracks, lags)."""

    msd: Floats
    time: Floats
    pairs: Floats


def msd(tracks: pd.DataFrame, *, max_lag: int = _MOST_LAGS) -> pd.DataFrame:
    """Each track's time-averaged mean squared displacement, in the table's calibrated units.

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
    """For each track: the MSD over one frame, the diffusion coefficient and the anomalous exponent."""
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
    """For each track, the root mean square of the velocity that lasts.

    Two displacements that share no spot have independent errors and independent diffusion, so the mean of their
    product holds only the velocity. They span two steps each, or one in a track of under ten spots.
    """
    squares = []
    for span in (1, 2):
        rows = np.flatnonzero(paths.owner[: -2 * span - 1] == paths.owner[2 * span + 1 :])
        first, second = (
            (paths.position[start + span] - paths.position[start])
            / (paths.time[start + span] - paths.time[start])[:, None]
            for start in (rows, rows + span + 1)
        )
        squares.append(paths.mean(rows, (first * second).sum(axis=1)))
    return np.sqrt(np.maximum(np.where(np.bincount(paths.owner) < 10, *squares), 0))


def _exponent(paths: Paths, curves: _Curves) -> Floats:
    """The slope of log MSD on log time, over lags up to a quarter of the track (but at least 3)."""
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

    Either would bend a power law, and one track is too short to show by how much. So all tracks share a factor on the
    `stated` offsets, and a blur: the nearest to (1, 0) that leaves no significant bend over the lags 1, 2 and 4.
    """
    one, two, four = curves.msd[:, [0, 1, 3]].T
    known = (curves.pairs[:, [0, 1, 3]].min(axis=1) >= 4) & (two > 0)
    weight = np.sqrt(curves.pairs[known, 3])

    def offsets(factor: float, blur: float) -> Floats:
        diffusive = (4 * one - two - 3 * factor * stated) / (2 - 3 * blur)  # of a step: a velocity cancels
        return factor * stated - blur * np.nan_to_num(diffusive).clip(0)

    def bend(offset: Floats) -> float:
        """In standard errors. Above 0 where too little is subtracted."""
        bends = ((one - offset).clip(0) * (four - offset) - (two - offset) ** 2)[known] / two[known] ** 2
        return float(np.sign(bends.round(9)) @ weight / np.sqrt(weight @ weight + 1e-9))

    sign = np.sign(bend(stated))
    for factor, blur in _MORE_OFFSET if sign > 0 else _LESS_OFFSET:
        if sign * bend(offset := offsets(factor, blur)) <= 1:
            break
    return offset
