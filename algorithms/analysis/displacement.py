"""Mean squared displacement, and the diffusion coefficient and anomalous exponent."""

import numpy as np
import pandas as pd

from algorithms.analysis.paths import Paths, ratio
from algorithms.core.arrays import Floats
from algorithms.core.errors import check_count

_MOST_LAGS = 10


def msd(tracks: pd.DataFrame, *, max_lag: int = _MOST_LAGS) -> pd.DataFrame:
    """Each track's time-averaged mean squared displacement, in the table's calibrated units.

    The columns are track, lag (in frames), time, msd, and the number of pairs of points behind the mean.

    >>> tracks = pd.DataFrame({"frame": [0, 1, 2], "y": 0.0, "x": [0.0, 2.0, 4.0], "track": 0})
    >>> msd(tracks)["msd"].tolist()
    [4.0, 16.0]
    """
    paths = Paths(tracks)
    means, pairs = _curves(paths, check_count("max_lag", max_lag, least=1))
    owner, column = np.nonzero(pairs)
    return pd.DataFrame(
        {
            "track": paths.ids[owner],
            "lag": column + 1,
            "time": (column + 1) * float(paths.interval),
            "msd": means[owner, column],
            "pairs": pairs[owner, column].astype(np.int64),
        }
    )


def _curves(paths: Paths, lags: int) -> tuple[Floats, Floats]:
    """The MSD and the number of pairs, each (tracks, lags)."""
    sums, pairs = np.zeros((2, len(paths.ids), lags))
    for lag in range(1, lags + 1):
        earlier, later = paths.pairs(lag)
        sums[:, lag - 1] = paths.total(earlier, ((paths.position[later] - paths.position[earlier]) ** 2).sum(axis=1))
        pairs[:, lag - 1] = paths.total(earlier)
    return ratio(sums, pairs), pairs


def diffusion_columns(paths: Paths) -> dict[str, Floats]:
    """For each track: the MSD over one frame, the diffusion coefficient and the anomalous exponent."""
    means, pairs = _curves(paths, _MOST_LAGS)
    # Vestergaard, Blainey and Flyvbjerg (2014): localisation error adds to the mean squared step twice what it takes
    # from the covariance of successive steps, so their sum is free of it, and of motion blur.
    earlier, later = paths.pairs(1)
    steps = paths.position[later] - paths.position[earlier]
    successive = np.flatnonzero(later[:-1] == earlier[1:])
    covariance = paths.mean(earlier[successive], (steps[successive] * steps[successive + 1]).sum(axis=1))
    diffusion = (means[:, 0] + 2 * covariance) / (2 * len(paths.axes) * paths.interval)
    return {"msd": means[:, 0], "diffusion": diffusion, "exponent": _exponent(paths, means, pairs)}


def _exponent(paths: Paths, means: Floats, pairs: Floats) -> Floats:
    """The slope of log MSD on log lag, over lags up to a quarter of the track (but at least 3)."""
    errors = paths.table.reindex(columns=[f"{axis}_error" for axis in paths.axes]).to_numpy(float) * paths.scale
    rows = np.arange(len(errors))
    # Localisation error lifts the whole curve by twice its variance, which would flatten the slope.
    corrected = means - 2 * paths.mean(rows, np.nansum(errors**2, axis=1))[:, None]
    lags = np.arange(1, means.shape[1] + 1)
    used = (corrected > 0) & (lags <= np.maximum(paths.total(rows)[:, None] / 4, 3))
    weight = used * pairs / lags  # the variance of log MSD grows as lag over pairs
    log_lag = np.log(lags) - ratio((weight * np.log(lags)).sum(axis=1), weight.sum(axis=1))[:, None]
    slope = ratio(
        (weight * log_lag * np.log(np.where(used, corrected, 1))).sum(axis=1), (weight * log_lag**2).sum(axis=1)
    )
    return np.where(used.sum(axis=1) >= 3, slope, np.nan)
