"""Join the files of a folder into one stack."""

import functools
import io
import itertools
import math
import zipfile
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

from numpy.typing import NDArray

from algorithms.core.errors import InputError
from algorithms.core.notices import notify
from fiji_bridge.formats.faults import reading
from fiji_bridge.formats.movies import png
from fiji_bridge.formats.movies.folders.labels import by_labels, names_an_axis
from fiji_bridge.formats.movies.folders.names import by_pattern
from fiji_bridge.formats.movies.grid import Grid
from fiji_bridge.formats.movies.stack import Request, Stack, checked
from fiji_bridge.formats.movies.steps import Steps, step_of
from fiji_bridge.formats.movies.tiff.pixels import SIGNATURES, SinglePages
from fiji_bridge.formats.movies.tiff.reader import open_tiff
from fiji_bridge.formats.source import Source

Loader = Callable[[str], Path | IO[bytes]]


def open_folder(source: Source, request: Request) -> Stack:
    """Arrange the files by the user's pattern, a header that ties them together, or the labels in their names."""
    names, load = source.frames, loader(source, request)
    if not names:
        raise InputError("no TIFF or PNG frame is there. Name a movie's own file, or open the frames in Fiji")
    if request.pattern:
        places = by_pattern(names, request.pattern)
        return assemble(Grid(((place, name) for name, place in places.items()), request), load, request)
    with reading(names[0]):
        first = None if len(names) == 1 else _open_image(load(names[0]), replace(request, position=0), frame=True)
    if first is None or first.files >= len(names):
        return replace(_open_image(load(names[0]), request), as_opened=None)
    places = by_labels(names, glued=first.software == "NIS-Elements")
    grid = Grid(((place, name) for name, place in places.items()), request)
    stack = assemble(grid, load, request)
    if "t" in grid.sizes and first.sizes.get("z", 1) > 1 and not names_an_axis(grid.along("t"), "t"):
        notify("Each file is taken as one time point, and its planes as depths. If each is a movie, open it alone.")
    return stack


def loader(source: Source, request: Request) -> Loader:
    """Return a function that gives the file of each of the source's frames."""
    if not source.is_archive:
        return source.root.joinpath
    archive = zipfile.ZipFile(source.path)

    def load(name: str) -> IO[bytes]:
        if archive.getinfo(name).file_size > 8e6 * request.max_megapixels:
            raise InputError(f"it unpacks to {archive.getinfo(name).file_size / 1e9:.3g} GB: unpack the archive first")
        return io.BytesIO(archive.read(name))

    return load


def assemble(grid: Grid[str], load: Loader, request: Request, steps: Steps | None = None, pages: str = "") -> Stack:
    """Join the files of a grid into one stack.

    Parameters
    ----------
    steps
        What the microscope's index file says. It counts before the files' own headers.
    pages
        The axis along which the pages of each file run, if it is known.
    """
    alone, single = replace(request, position=None), SinglePages()

    @functools.lru_cache(maxsize=max(len(grid.channels), 2))
    def opened(name: str) -> Stack:
        with reading(name):
            return _with_pages_along(pages, _open_image(load(name), alone, frame=True, alone=True))

    firsts = [opened(name) for name in grid.along("c")]
    first = max(firsts, key=lambda stack: math.prod(stack.sizes.values()))
    inner = {axis: size for axis, size in first.sizes.items() if size > 1 or axis in "yx"}
    if shared := inner.keys() & grid.sizes.keys():
        kind = "movies, not frames" if "t" in shared else f"stacks along {min(shared)}, which their names also count"
        raise InputError(f"its files are {kind}: open one, such as {grid.at({})}, or set pattern")
    for name, other in zip(grid.along("c"), firsts, strict=True):
        flat = {axis: size for axis, size in first.sizes.items() if axis not in "zq"}
        if (other.sizes, other.dtype) == (flat, first.dtype) != (first.sizes, first.dtype):
            notify(f"{name} has one slice, which is repeated at every depth.")
        else:
            _check_alike(name, other, first)

    def read(index: Mapping[str, int]) -> NDArray[Any]:
        name, model = grid.at(index), firsts[index["c"] if "c" in grid.sizes else 0]
        with reading(name):
            if len(model.sizes) == 2 and (plane := single.read(load(name), model)) is not None:
                return plane
        frame = opened(name)
        _check_alike(name, frame, model)
        with reading(name):
            return frame.read({axis: index[axis] if axis in inner else 0 for axis in frame.sizes if axis not in "yx"})

    steps = (steps or Steps()).over(first.steps)
    if "z" in grid.sizes and not steps.z and first.steps.focus is not None:
        steps = replace(steps, z=step_of([opened(name).steps.focus for name in grid.along("z")]), z_unit="um")
    if "t" in grid.sizes:
        if len(steps.stamps) != len(grid.times):
            stamped = len(first.steps.stamps) > 0
            stamps = [next(iter(opened(name).steps.stamps), None) for name in grid.along("t")] if stamped else ()
            steps = replace(steps, stamps=stamps)
        _note_skips(grid)
    named = "c" in grid.sizes and not all(name.isdecimal() for name in grid.channels)
    return checked(
        Stack(grid.sizes | inner, first.dtype, read, steps, grid.channels if named else first.channels), request
    )


def _open_image(file: Path | IO[bytes], request: Request, frame: bool = False, alone: bool = False) -> Stack:
    with file.open("rb") if isinstance(file, Path) else nullcontext(file) as stream:
        start = stream.read(4)
        stream.seek(0)
        if start == png.SIGNATURE:
            return png.decode_png(stream.read(), request)
    if not start.startswith(SIGNATURES):
        raise InputError("it is neither a TIFF nor a PNG")
    return open_tiff(file, request, frame=frame, alone=alone)


def _with_pages_along(axis: str, stack: Stack) -> Stack:
    own = [name for name, size in stack.sizes.items() if size > 1 and name not in "yxs"]
    if not axis or len(own) != 1:
        return stack
    sizes = {axis if name == own[0] else name: size for name, size in stack.sizes.items() if size > 1 or name in "yx"}
    zeros = {name: 0 for name in stack.sizes if name not in "yx"}
    return replace(stack, sizes=sizes, read=lambda index: stack.read({**zeros, **index, own[0]: index[axis]}))


def _check_alike(name: str, frame: Stack, first: Stack) -> None:
    if (frame.sizes, frame.dtype) != (first.sizes, first.dtype):
        sizes = [f"{' x '.join(map(str, stack.sizes.values()))} {stack.dtype}" for stack in (frame, first)]
        raise InputError(f"{name} is {sizes[0]}, but the first frame is {sizes[1]}")


def _note_skips(grid: Grid[str]) -> None:
    numbers = [time[0] for time in grid.times if len(time) == 1 and not isinstance(time[0], str)]
    steps = [after - before for before, after in itertools.pairwise(numbers)]
    if steps and max(steps) > 1.5 * min(steps):
        after = grid.along("t")[steps.index(max(steps))]
        notify(f"The files' numbering skips, as after {after}: those present are taken as consecutive frames.")
