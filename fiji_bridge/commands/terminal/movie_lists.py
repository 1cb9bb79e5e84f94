"""List the movies that a command names: the files that its patterns match, and each file's positions."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from algorithms.core.errors import InputError
from algorithms.core.notices import notify
from algorithms.core.progress import notices
from fiji_bridge.commands.terminal.inputs import Values
from fiji_bridge.formats.movies.api import header_of, positions_of
from fiji_bridge.formats.movies.folders.labels import names_an_axis
from fiji_bridge.formats.movies.stack import Request
from fiji_bridge.formats.source import Source, is_pattern, matches


@contextmanager
def _quietly() -> Iterator[None]:
    """Hold back the notices of a look at a header. They come when the movie is opened."""
    notices.disabled, before = True, notices.disabled
    try:
        yield
    finally:
        notices.disabled = before


def _request(values: Values) -> Request:
    axes = values["axes"] and values["axes"].lower()
    return Request(None, values["max_gigabytes"], values["max_megapixels"], values["pattern"], axes)


def expanded(name: str, values: Values, stills: bool, to_folder: bool) -> list[str]:
    """Return the files that a pattern matches if each is a movie, or else the pattern itself.

    Windows leaves patterns to the program. If `stills`, single images count as movies too.
    """
    pattern = Path(name).expanduser().absolute()
    found = matches(pattern) if is_pattern(pattern) and not values["pattern"] else []
    if not found or (len(found) > 1 and not _are_movies(pattern, found, values, stills, to_folder)):
        return [name]
    return [str(path) for path in found]


def _are_movies(pattern: Path, found: Sequence[Path], values: Values, stills: bool, to_folder: bool) -> bool:
    source = Source(pattern)
    frames = source.frames
    if not frames:
        return True
    try:
        with _quietly():
            first = header_of(source.root / frames[0], _request(values))
    except InputError:
        return to_folder
    if first.files >= len(frames):
        return False
    if first.sizes.get("t", 1) > 1 or values["stack_axis"] == "t":
        return True
    if not to_folder or names_an_axis(frames, "tz"):
        return False
    if stills:
        return True
    # A stack that has a step in z is one time point. Movies are often saved as stacks that have none.
    stacked = max(first.sizes.get(axis, 1) for axis in "zq") > 1
    spaced = first.steps.x and first.steps.z and "z" not in first.steps.doubts
    if not stacked or spaced or values["stack_axis"] == "z":
        return False
    notify(f"Each of the {len(found)} stacks is taken as a movie. If each is one time point, set stack_axis to z.")
    return True


def positions(movie: Path, values: Values) -> list[tuple[int | None, str]]:
    """Return the number from 1 and the name of each position to take. The number is None for a file with only one."""
    if values["position"] is not None:
        return [(values["position"], "")]
    try:
        with _quietly():
            names = positions_of(movie, _request(values))
    except InputError:  # it is reported in its turn
        names = [""]
    return list(enumerate(names, 1)) if len(names) > 1 else [(None, "")]
