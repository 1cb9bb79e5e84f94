"""`link`: join the spots of a table into tracks."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
import pandas as pd

from algorithms.core.errors import InputError
from algorithms.core.notices import records_notices
from algorithms.core.options import EPSILON, LINKING, THREADS, LinkerKeywords, as_method
from algorithms.core.parameters import AUTO, takes
from algorithms.core.progress import Progress, silent
from algorithms.core.results import Record, as_table, with_record
from algorithms.linking.options import LinkOptions, Links
from algorithms.linking.tables import (
    checked_spots,
    complete_record,
    measures_of,
    move_and_fill_gaps,
    points_of,
    with_links,
    without_tracks,
    z_scale,
)

_FEWEST_FRAMES = 3


@records_notices
@takes(EPSILON, *as_method(LINKING), THREADS)
def link(
    spots: pd.DataFrame,
    *,
    shape: Sequence[int] | None = None,
    epsilon: float = EPSILON.default,
    method: str = AUTO,
    threads: int | None = None,
    progress: Progress = silent,
    **options: Unpack[LinkerKeywords],
) -> pd.DataFrame:
    """Join spots into tracks. An option left at None is estimated from the spots.

    Parameters
    ----------
    spots
        A table with frame, (z,) y and x in pixels. Further columns are kept.
    shape
        The image's size, (y, x) or (z, y, x). Spots from `detect` know it; for others their own extent stands in.
    {options}
    progress
        Called with (stage, done, total). It may raise to stop the work.

    Returns
    -------
    The spots sorted by frame, with track (-1 when unlinked), track_log_nfa and interpolated, which is true for the
    points added where a track skips a frame. The default method adds link_probability and directed_probability,
    both of the link that arrives at the spot, and the expected share of false links is among the estimates.

    Examples
    --------
    >>> import pandas as pd
    >>> spots = pd.DataFrame({"frame": range(8), "y": 20.0, "x": range(10, 26, 2)})
    >>> link(spots, shape=(512, 512))["track"].unique().tolist()
    [0]
    """
    linking = LinkOptions(epsilon, method, **options)
    spots = without_tracks(checked_spots(spots))
    record = complete_record(spots, shape)
    if len(spots):
        check_frames(record.frames or 0)
    return link_checked(spots, record, linking, THREADS.check(threads), progress)


@records_notices
def rate_tracks(
    table: pd.DataFrame, *, shape: Sequence[int] | None = None, progress: Progress = silent
) -> pd.DataFrame:
    """Give an NFA to each track that another tool found, so that the spurious ones can be dropped.

    Among random points, on average at most epsilon tracks have an NFA of at most epsilon, whatever tool chose them.

    Parameters
    ----------
    table
        frame, (z,) y, x in pixels, and track (negative or missing for none). Keep the unlinked spots in it: they tell
        how many paths the tool could choose from.
    shape, progress
        As for `link`.

    Returns
    -------
    The same rows, in the same order, with track_log_nfa.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"frame": range(8), "y": 20.0, "x": range(10, 26, 2), "track": 7})
    >>> bool((rate_tracks(table, shape=(512, 512))["track_log_nfa"] < 0).all())
    True
    """
    from algorithms.linking.probabilistic.rating import rate

    table = as_table(table)
    spots = checked_spots(table)
    if "track" not in table.columns:
        raise InputError("the table has no track column, so there is no track to rate: link the spots first")
    names = pd.Index(spots["track"].dropna().unique())
    names = names[~(pd.to_numeric(names, errors="coerce") < 0)]
    track = names.get_indexer(spots["track"])
    if (twice := spots.duplicated(["track", "frame"]).to_numpy() & (track >= 0)).any():
        name, frame = (spots[column].iloc[twice.argmax()] for column in ("track", "frame"))
        raise InputError(f"track {name} has two spots in frame {frame}: give each branch a track of its own")
    record, log_nfa = complete_record(spots, shape), np.empty(0)
    if len(names):
        log_nfa = rate(measures_of(spots), track, record.frames or 0, record.area or 1.0, z_scale(record), progress)
    rated = table.assign(track_log_nfa=np.append(log_nfa, np.nan)[names.get_indexer(table["track"])])
    return with_record(rated, record)


def check_frames(frames: int) -> None:
    """Refuse a movie too short to hold a track."""
    if frames < _FEWEST_FRAMES:
        raise InputError(
            f"linking needs at least {_FEWEST_FRAMES} frames, and there {'is' if frames == 1 else 'are'} {frames}"
        )


def link_checked(
    spots: pd.DataFrame, record: Record, options: LinkOptions, threads: int | None, progress: Progress
) -> pd.DataFrame:
    """Link `checked_spots`, given their `complete_record`."""
    links = _links(spots, record, options, threads, progress)
    return finish(with_links(spots, links), record, options, links.estimates)


def finish(tracks: pd.DataFrame, record: Record, options: LinkOptions, estimates: dict[str, Any]) -> pd.DataFrame:
    """Fill the gaps, find the branches and attach the record. `tracks` is used up."""
    tracks = move_and_fill_gaps(tracks)
    if options.branches:
        from algorithms.linking.branches import find_branches

        tracks = find_branches(tracks, epsilon=options.epsilon, area=record.area or 1.0, z_scale=z_scale(record))
    settings = record.settings | options.settings()
    if record.settings.get("epsilon", options.epsilon) != options.epsilon:
        settings.setdefault("spot_epsilon", record.settings["epsilon"])
    return with_record(tracks, replace(record, settings=settings, estimates=record.estimates | estimates))


def _links(spots: pd.DataFrame, record: Record, options: LinkOptions, threads: int | None, progress: Progress) -> Links:
    # Each method is imported when asked for: loading its compiled kernels takes time.
    if options.method == "astre":
        from algorithms.linking.astre import astre

        return astre(points_of(spots, record), options, progress)
    if options.method == "cutastre":
        from algorithms.linking.astre.cutastre import cutastre

        return cutastre(points_of(spots, record), options, progress)
    from algorithms.linking.probabilistic.pipeline import link_table

    return link_table(spots, record, options, threads, progress)
