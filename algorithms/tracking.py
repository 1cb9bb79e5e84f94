"""`track`: detection and linking in one pass over a movie."""

from concurrent.futures import Executor
from typing import Any, Unpack

import pandas as pd
from numpy.typing import ArrayLike

from algorithms.core.frames import Frames
from algorithms.core.notices import records_notices
from algorithms.core.options import (
    DETECTION,
    EPSILON,
    LINKING,
    SPOT_EPSILON,
    STACK_AXIS,
    THREADS,
    TrackKeywords,
    options_of,
)
from algorithms.core.parameters import AUTO, takes
from algorithms.core.progress import Progress, silent
from algorithms.core.results import stack_frames
from algorithms.detection.api import Search
from algorithms.detection.options import DetectionOptions
from algorithms.linking.api import check_frames, finish, link_checked
from algorithms.linking.options import LinkOptions
from algorithms.linking.tables import checked_spots, with_links


@records_notices
@takes(EPSILON, SPOT_EPSILON, *DETECTION, *LINKING, STACK_AXIS, THREADS)
def track(
    movie: Any,
    *,
    epsilon: float = EPSILON.default,
    spot_epsilon: float | None = None,
    detector: str = AUTO,
    linker: str = AUTO,
    channel: int | None = None,
    stack_axis: str | None = None,
    mask: ArrayLike | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: Progress = silent,
    **options: Unpack[TrackKeywords],
) -> pd.DataFrame:
    """Detect the particles of a movie and link them.

    With the default methods this finds more than `detect` and `link` in turn: the linker also sees spots too faint for
    any one frame, and keeps those that lie on a meaningful path.

    Parameters
    ----------
    movie, channel, mask, executor, progress
        As for `detect`.
    {options}

    Examples
    --------
    >>> from algorithms.evaluation.scenes import simulate
    >>> movie, truth = simulate("receptors", snr=7, density=5, frames=10, size=128)
    >>> bool((track(movie)["track"] >= 0).any())
    True
    """
    linking = LinkOptions(epsilon, linker, **options_of(LINKING, options))
    detection = DetectionOptions(
        SPOT_EPSILON.check(spot_epsilon) or epsilon, detector, **options_of(DETECTION, options)
    )
    frames = Frames(movie, channel, stack_axis)
    check_frames(len(frames))
    if linking.method == "auto":
        return _track_candidates(frames, mask, detection, linking, threads, executor, progress)
    search = Search(frames, mask, detection, threads=threads, progress=progress)
    spots = checked_spots(stack_frames(search.run(threads, executor)))
    return link_checked(spots, search.record, linking, threads, progress)


def _track_candidates(
    frames: Frames,
    mask: ArrayLike | None,
    detection: DetectionOptions,
    linking: LinkOptions,
    threads: int | None,
    executor: Executor | None,
    progress: Progress,
) -> pd.DataFrame:
    """Link while detecting, so that the faint candidates of only a few windows are ever held."""
    from algorithms.linking.probabilistic.pipeline import link_candidates

    detected = 0

    def detecting(stage: str, done: int, total: int) -> None:
        nonlocal detected
        detected = done if stage == "Detecting" else 0
        progress(stage, done, total)

    def heartbeat(linked: int) -> None:
        stage, done = ("Detecting", detected) if detected < len(frames) else ("Linking", linked)
        progress(stage, done, len(frames))

    search = Search(frames, mask, detection, candidates=True, threads=threads, progress=detecting)
    spots, links = link_candidates(search.run(threads, executor), search.record, linking, threads, heartbeat)
    spots = with_links(spots, links)
    progress("Linking", len(frames), len(frames))
    return finish(spots, search.record, linking, links.estimates)
