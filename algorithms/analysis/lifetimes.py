"""How long tracks last: a Kaplan-Meier curve that allows for the movie's ends and borders, and for bleaching."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import optimize, stats

from algorithms.analysis.catalogue import checked, documented
from algorithms.analysis.paths import Paths
from algorithms.analysis.points import checked_points, derived, searched_frames, units_of
from algorithms.core.arrays import Floats, Indices, Mask
from algorithms.core.notices import notify, records_notices
from algorithms.core.results import Record, record_of

_Warn = Callable[[str], object]

_RARE = 0.99  # the quantile of steps, and of gaps, that sets how near an edge a particle may be lost
_LOST_SPOT = 1.5  # pixels from the first or last pixel's centre, within which a spot is often missed
_NOTABLE = 0.1  # the share of the mean that is worth a notice
_FEW_ENDINGS = 10  # with fewer, the mean of an exponential is uncertain by over 30%
_TAIL = 1 / 3  # of the endings. With fewer the tail's rate is noisy, and with more its shape matters


@records_notices
@documented("survival")
def survival(
    tracks: pd.DataFrame, *, bleaching_rate: float = 0.0, min_frames: int | None = None, from_start: bool = False
) -> pd.DataFrame:
    """Estimate the share of the particles that outlast each time, and their mean lifetime.

    A lifetime is the number of frames from a track's first spot to its last, times the frame interval. A track is
    censored where it comes within a step of the image's border, reaches the movie's end, or merges. One that starts at
    the border, or with the movie, is of unknown age: it is counted as censored, and adds nothing to the curve.

    Parameters
    ----------
    tracks
        With frame, (z,) y, x and track. Its record should hold the image's shape and the number of frames.
    {options}

    Returns
    -------
    One row a frame of age: time, at_risk, ended, censored, observed (Kaplan and Meier's estimate) and survival (that,
    corrected for bleaching). `attrs["estimates"]` holds mean_lifetime, median_lifetime, off_rate (the rate of one
    exponential), tracks_ended and tracks_censored.

    Examples
    --------
    >>> tracks = pd.DataFrame({"frame": [3, 4, 5, 6, 7, 8], "y": 9.0, "x": 9.0, "track": [0, 0, 1, 1, 1, 1]})
    >>> tracks.attrs = {"shape": (20, 20), "frames": 12}
    >>> survival(tracks).attrs["estimates"]["mean_lifetime"]
    3.0
    """
    options = checked("survival", bleaching_rate=bleaching_rate, min_frames=min_frames, from_start=from_start)
    return survival_curve(checked_points(tracks), notify, *options)


def survival_curve(
    tracks: pd.DataFrame, warn: _Warn, rate: float = 0.0, min_frames: int | None = None, from_start: bool = False
) -> pd.DataFrame:
    """Compute `survival` from checked input, and pass its notices to `warn`."""
    settings = {"bleaching_rate": rate, "min_frames": min_frames, "from_start": from_start}
    paths = Paths(tracks)
    interval = float(paths.interval)
    length, age, ended, known = _observe(paths, record_of(tracks), searched_frames(tracks), from_start, warn)
    shortest = min_frames or int(length.min() if len(length) else 1)
    counts = {"tracks_ended": int((ended & (length >= shortest)).sum())}
    counts["tracks_censored"] = int((length >= shortest).sum()) - counts["tracks_ended"]
    kept = known & (length >= shortest)
    age, ended = age[kept], ended[kept]

    ages = np.arange(age.max(initial=0) + 1)
    observed = np.ones(len(ages))
    if len(age):
        observed = stats.ecdf(stats.CensoredData.right_censored(age, ~ended)).sf.evaluate(ages)
    ends, cuts = (np.bincount(age[rows], minlength=len(ages)) for rows in (ended, ~ended))
    at_risk = (ends + cuts)[::-1].cumsum()[::-1]
    # Only tracks that were seen in `shortest` frames are counted, so none can have bleached before.
    unbleached = np.exp(-np.minimum(rate * interval * np.maximum(ages - (shortest - 1), 0), 300))
    corrected = observed / unbleached
    falling = optimize.isotonic_regression(corrected, weights=at_risk * unbleached**2 + 1e-300, increasing=False).x
    curve = {"time": ages * interval, "at_risk": at_risk, "ended": ends, "censored": cuts, "observed": observed}

    tail = max(int(np.searchsorted(ends.cumsum(), (1 - _TAIL) * ends.sum())) - 1, min(shortest, len(ages)) - 1, 0)
    staying, tail_staying = (_survival_per_frame(ends, at_risk, age, rate * interval) for age in (shortest - 1, tail))
    mean = corrected[:tail].sum() + corrected[tail] / (1 - tail_staying) if tail_staying < 1 else np.nan
    below = np.flatnonzero(falling <= 0.5)
    estimates = counts | {
        "mean_lifetime": float(mean * interval),
        "median_lifetime": float(below[0] * interval) if len(below) else np.nan,
        "off_rate": float(-np.log(staying) / interval) if 0 < staying < 1 else np.nan,
        "shortest_lifetime": shortest * interval,
        "lifetime_unit": units_of(tracks)["time_unit"],
    }
    _warn_if_unreliable(ends, at_risk, shortest, tail, mean, corrected.sum(), warn)
    return derived(pd.DataFrame(curve | {"survival": np.minimum(falling, 1)}), tracks, settings, estimates)


def _survival_per_frame(ends: Indices, at_risk: Indices, after: int, bleaching: float) -> float:
    """Return the chance of lasting one more frame, were there no bleaching, among tracks older than `after` frames."""
    exposure = at_risk[after + 1 :].sum()
    return float((1 - ends[after + 1 :].sum() / exposure) * np.exp(min(bleaching, 300))) if exposure else np.nan


def _warn_if_unreliable(
    ends: Indices, at_risk: Indices, shortest: int, tail: int, mean: float, seen: float, warn: _Warn
) -> None:
    """Warn of what makes the mean lifetime unreliable.

    `seen` is the area under the curve, and `mean` that with its tail.
    """
    if not ends.any():
        warn("No track both starts and ends within the movie, so there is no mean lifetime.")
    elif np.isnan(mean):
        warn("The longest tracks end no faster than they bleach, so there is no mean lifetime.")
    elif ends.sum() < _FEW_ENDINGS:
        warn(f"The mean lifetime is rough: it rests on {ends.sum()} of the tracks, which both start and end in sight.")
    elif mean > (1 + _NOTABLE) * seen:
        warn("Many tracks outlast what was seen of them, so the mean lifetime leans on an exponential tail.")
    early = _survival_per_frame(ends[: tail + 1], at_risk[: tail + 1], shortest - 1, 0)
    late = _survival_per_frame(ends, at_risk, tail, 0)
    # Where young tracks seldom end, the shortest is short by nature, and none is missing.
    if (missed := 1 - early ** (shortest - 1)) > _NOTABLE and 1 - early > (1 - late) / 2:
        warn(
            f"The lifetimes are those of tracks of at least {shortest} frames. If shorter ones end at the same rate, "
            f"{missed:.0%} are missing and the mean is too high. off_rate does not suffer from that."
        )


def _observe(
    paths: Paths, record: Record, frames: range, from_start: bool, warn: _Warn
) -> tuple[Indices, Indices, Mask, Mask]:
    """Return each track's length, its age at its end or censoring, whether it ended, and whether its birth was seen.

    Watching stops when a track first comes near an edge, even if it returns. Were only those censored that end there,
    true endings near the edge would be lost, and the lifetime would be too long.
    """
    first, last, steps = paths.first, paths.last, paths.starts
    gap = int(np.quantile(np.diff(paths.frame)[steps], _RARE, method="lower")) - 1 if len(steps) else 0
    if record.frames is None:
        warn("The movie's length is not known: it is taken to end with the last spot. Name the movie to do better.")
    at_border = _near_border(paths, record, warn)
    lost = at_border | (paths.frame >= frames[-1] - gap)
    stop = last.copy()
    np.minimum.at(stop, paths.owner[lost], np.flatnonzero(lost))

    inside, early = ~at_border[first], paths.frame[first] <= frames[0] + gap
    if not from_start and (inside & early).sum() > (inside & ~early).sum():
        from_start = not (inside & ~early).any()
        warn(
            "Every track starts with the movie, so lifetimes are counted from its start."
            if from_start
            else "Most tracks start with the movie and are left out, since their age is unknown. If they were born "
            "then, as after a wash or a pulse, set from_start."
        )
    known = inside & (from_start | ~early)
    ended = known & ~lost[stop]
    if "merges_into" in paths.table:
        ended &= ~(paths.table["merges_into"].to_numpy(float, na_value=-1)[last] >= 0)

    def age(rows: Indices, more: Indices | Mask | int) -> Indices:
        elapsed = paths.calibration.time_of(paths.frame[rows] + more) - paths.calibration.time_of(paths.frame[first])
        return np.rint(elapsed / paths.calibration.t).astype(np.int64)

    return np.maximum(age(last, 1), 1), np.maximum(age(stop, ended), ended), ended, known


def _near_border(paths: Paths, record: Record, warn: _Warn) -> Mask:
    """Tell for each point whether one step could take it out of sight."""
    if record.shape is None or len(record.shape) != len(paths.axes) or record.estimates.get("pixel_size") == "unknown":
        warn("The image's size is not known: tracks that leave it count as ended. Name the movie to do better.")
        return np.zeros(len(paths.frame), bool)
    if record.settings.get("drift_removed"):
        warn("The drift was removed, so the image's border is misplaced. Estimate lifetimes before removing it.")
    steps = paths.starts
    moves = np.abs(np.diff(paths.pixels, axis=0)[steps]) / np.diff(paths.frame)[steps, None]
    reach: Floats = np.quantile(moves, _RARE, axis=0) if len(steps) else np.zeros(len(paths.axes))
    reach[-2:] += _LOST_SPOT
    return ((paths.pixels < reach) | (paths.pixels > np.array(record.shape) - 1 - reach)).any(axis=1)
