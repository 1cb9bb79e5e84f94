"""Runs of directed motion and the pauses between them, from the linker's probability that each step is directed."""

import numpy as np
import pandas as pd

from algorithms.analysis.catalogue import MEASURES, checked, documented
from algorithms.analysis.paths import Paths, ratio
from algorithms.analysis.points import amended, checked_points, derived, track_numbers
from algorithms.core.arrays import Floats, Indices, Mask
from algorithms.core.errors import InputError
from algorithms.core.notices import records_notices
from algorithms.core.results import record_of, with_record

_MIN_STEPS = MEASURES["runs"].parameters[0].default
_CHORD = 4  # steps. Localisation error lengthens such a chord 16 times less than a step, and a run bends little in it


@records_notices
@documented("runs")
def motion_states(tracks: pd.DataFrame, *, min_steps: int = _MIN_STEPS) -> pd.DataFrame:
    """Add the column directed: 1 where the step that arrives at a point belongs to a run, and otherwise 0.

    It is NaN where no step arrives: at a track's first point, and at unlinked spots.

    Parameters
    ----------
    tracks
        From the default linker, which adds directed_probability.
    {options}
    """
    tracks, (min_steps,) = _linked(tracks), checked("runs", min_steps=min_steps)
    paths = Paths(tracks)
    starts, directed, _ = _steps(paths, min_steps)
    # A point that fills a gap has the state of the step that spans it.
    span = int(np.max(tracks["frame"].to_numpy(), initial=0)) + 1
    keys, own = paths.ids[paths.owner] * span + paths.frame, track_numbers(tracks) * span + tracks["frame"].to_numpy()
    state = np.full(len(keys) + 1, np.nan)
    state[starts + 1] = directed
    record = amended(record_of(tracks), {"min_steps": min_steps}, {})
    return with_record(tracks.assign(directed=state[np.searchsorted(keys, own)]), record)


@records_notices
@documented("runs")
def runs(tracks: pd.DataFrame, *, min_steps: int = _MIN_STEPS) -> pd.DataFrame:
    """Return a row for each run of directed steps, and for each pause between two runs. A reversal starts a new run.

    Parameters
    ----------
    tracks
        From the default linker, which adds directed_probability.
    {options}

    Returns
    -------
    track, state ("run" or "pause"), first_frame, last_frame, duration, length, speed, and cut, which is true for a run
    that reaches an end of its track and so may have been longer.

    Examples
    --------
    >>> tracks = pd.DataFrame({"frame": range(8), "y": 0.0, "x": [0.0, 3, 6, 6, 6, 6, 10, 14], "track": 0})
    >>> tracks["directed_probability"] = [np.nan, 1, 1, 0, 0, 0, 1, 1]
    >>> runs(tracks)[["state", "duration", "length"]].values.tolist()
    [['run', 2.0, 6.0], ['pause', 3.0, 0.0], ['run', 2.0, 8.0]]
    """
    tracks, (min_steps,) = _linked(tracks), checked("runs", min_steps=min_steps)
    return derived(_segments(Paths(tracks), min_steps), tracks, {"min_steps": min_steps}, {})


def run_columns(paths: Paths, min_steps: int | None) -> dict[str, pd.Series]:
    """Return each track's numbers of runs and pauses, their mean length and duration, and its speed in runs."""
    segments = _segments(paths, min_steps or _MIN_STEPS)
    moving, paused = (segments[segments["state"] == state].groupby("track") for state in ("run", "pause"))
    return {
        "runs": moving.size().reindex(paths.ids, fill_value=0),
        "pauses": paused.size().reindex(paths.ids, fill_value=0),
        "run_length": moving["length"].mean(),
        "run_speed": moving["length"].sum() / moving["duration"].sum(),
        "pause_duration": paused["duration"].mean(),
    }


def _linked(tracks: pd.DataFrame) -> pd.DataFrame:
    tracks = checked_points(tracks)
    if "directed_probability" not in tracks:
        raise InputError("the table has no directed_probability column: link its spots with the default linker")
    return tracks


def _steps(paths: Paths, min_steps: int) -> tuple[Indices, Mask, Mask]:
    """Return the row at which each step starts, whether it is in a run, and whether it begins a run or a pause."""
    starts = paths.starts
    probability = pd.to_numeric(paths.table["directed_probability"], errors="coerce").to_numpy(float, na_value=np.nan)
    directed, new_track = probability[starts + 1] > 0.5, np.diff(starts, prepend=-2) > 1
    step = paths.position[starts + 1] - paths.position[starts]

    def changes(state: Mask) -> Mask:
        return new_track | (state != np.roll(state, 1))

    def opposed(before: Floats, after: Floats) -> Mask:
        return (before * after).sum(axis=1) < 0

    # One short step may point backward by localisation error, so a reversal must also show in the steps beside it.
    begins = changes(directed)
    with_last = step + np.roll(step, 1, axis=0) * ~begins[:, None]
    with_next = step + np.roll(step * ~begins[:, None], -1, axis=0)
    reverses = directed & opposed(np.roll(step, 1, axis=0), step) & opposed(np.roll(with_last, 1, axis=0), with_next)
    segment = np.cumsum(begins | reverses)
    directed &= np.bincount(segment)[segment] >= min_steps
    return starts, directed, changes(directed) | (reverses & directed)


def _segments(paths: Paths, min_steps: int) -> pd.DataFrame:
    starts, directed, begins = _steps(paths, min_steps)
    segment, heads = np.cumsum(begins) - 1, np.flatnonzero(begins)
    first = starts[heads]
    last = first + np.bincount(segment)
    chords = np.flatnonzero((np.arange(len(starts)) - heads[segment]) % _CHORD == 0)
    ends = np.minimum(starts[chords] + _CHORD, last[segment[chords]])
    chord_lengths = np.linalg.norm(paths.position[ends] - paths.position[starts[chords]], axis=1)
    length = np.bincount(segment[chords], chord_lengths).astype(float)
    duration = paths.time[last] - paths.time[first]
    cut = np.isin(first, paths.first) | np.isin(last, paths.last)
    rows = pd.DataFrame(
        {
            "track": paths.ids[paths.owner[first]],
            "state": np.where(directed[heads], "run", "pause"),
            "first_frame": paths.frame[first],
            "last_frame": paths.frame[last],
            "duration": duration,
            "length": length,
            "speed": ratio(length, duration),
            "cut": cut,
        }
    )
    return rows[directed[heads] | ~cut].reset_index(drop=True)
