"""Learn the model from a movie's first frames, while the later ones are still being searched for spots."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial

from algorithms.core.results import Columns
from algorithms.linking.probabilistic.inference import Settings, learn_guess
from algorithms.linking.probabilistic.model import Model
from algorithms.linking.probabilistic.windows import Window, joined, windows_of

_FEWEST_FRAMES = 30
_FEWEST_SPOTS = 6000  # that are meaningful alone: as many as a model is ever fitted to

Guessing = Callable[[], Model | None]


def windows_with_guess(
    frames: Iterable[Columns], count: int, margin: int, settings: Settings, check: Callable[[], None]
) -> Iterator[tuple[Window, Guessing]]:
    """Yield the windows of `count` frames, each with a function that returns the model of the first frames.

    It returns None unless enough spots are seen in the first half of the movie, and within its first window.
    """
    first: list[Columns] | None = []
    guessing: Guessing = lambda: None  # noqa: E731

    def watched() -> Iterator[Columns]:
        nonlocal first, guessing
        sure = 0
        for spots in frames:
            if first is not None and len(spots["frame"]):
                first.append(spots)
                sure += int((spots["log_nfa"] <= 0).sum()) if "log_nfa" in spots else len(spots["frame"])
                if len(first) > count / 2:
                    first = None
                elif len(first) >= _FEWEST_FRAMES and sure >= _FEWEST_SPOTS:
                    guessing, first = _started(partial(learn_guess, joined(first), settings, check), settings), None
            yield spots

    for window in windows_of(watched(), margin):
        first = None
        yield window, guessing


def _started(work: Guessing, settings: Settings) -> Guessing:
    """Begin the work now if there is a thread to spare, and else when it is first asked for."""
    if settings.threads == 1:
        return cache(work)
    pool = ThreadPoolExecutor(1)
    future = pool.submit(work)
    pool.shutdown(wait=False)
    return future.result
