"""One row for each track."""

import numpy as np
import pandas as pd

from algorithms.analysis.displacement import diffusion_columns, directed_speed
from algorithms.analysis.paths import Paths, ratio
from algorithms.analysis.points import units_in
from algorithms.analysis.track_measures import track_measures
from algorithms.core.results import as_table


def track_summary(tracks: pd.DataFrame) -> pd.DataFrame:
    """Measure each track, in the calibrated units that the last two columns name.

    `length` is along the path and `displacement` from end to end; `speed` is length over duration, and `straightness`
    displacement over length. Localisation error and diffusion inflate `speed`, and add nothing to `directed_speed`,
    the speed of the motion that keeps its direction. `msd` is over one frame. `diffusion` is corrected for localisation
    error and unbiased, so on a short or immobile track it can be negative. `exponent` is corrected for localisation
    error and motion blur, as all the table's tracks together show them. What a track is too short to tell is NaN.

    >>> tracks = pd.DataFrame({"frame": [0, 1, 2], "y": [0.0, 3.0, 3.0], "x": [0.0, 0.0, 4.0], "track": 0})
    >>> track_summary(tracks)[["duration", "length", "displacement", "speed"]].values.tolist()
    [[2.0, 7.0, 5.0, 3.5]]
    """
    tracks = as_table(tracks)
    paths = Paths(tracks)
    first, last, starts = paths.first, paths.last, paths.starts
    length = paths.total(starts, np.linalg.norm(paths.position[starts + 1] - paths.position[starts], axis=1))
    displacement = np.linalg.norm(paths.position[last] - paths.position[first], axis=1)
    duration = paths.time[last] - paths.time[first]
    carried = [name for name in ("track_log_nfa", "split_from", "merges_into") if name in tracks.columns]
    return pd.DataFrame(
        {
            "track": paths.ids,
            "spots": last - first + 1,
            "first_frame": paths.frame[first],
            "last_frame": paths.frame[last],
            **{name: paths.table[name].to_numpy()[first] for name in carried},
            "duration": duration,
            "length": length,
            "displacement": displacement,
            "speed": ratio(length, duration),
            "directed_speed": directed_speed(paths),
            "straightness": ratio(displacement, length),
            **diffusion_columns(paths),
            **track_measures(tracks, paths),
            **units_in(paths.calibration),
        }
    )
