"""The registry of file formats.

A format is a module in `movies` or `tables` that lists its `Format` in a tuple named FORMATS. Every such module is
imported to find it, so it imports its own libraries only when it reads or writes.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from pathlib import Path
from pkgutil import iter_modules
from typing import Any, Literal

from fiji_bridge.formats.source import Source

Kind = Literal["movies", "tables"]


@dataclass(frozen=True)
class Format:
    """A file format.

    Attributes
    ----------
    name
        What `format=` calls it.
    suffixes
        The endings of its files' names, in lower case. The longest that fits chooses the format to write, and the
        one to read if it has no `sniff`.
    sniff
        Tells from its content whether a source is of this format, whatever its name.
    read
        Takes a `Source` and a `Request`. Returns a `Stack` for a movie, and a `Listing` for a table.
    write
        Takes a table, the path to write, and an `Output`.
    companions
        Lists the files that a `Source` of this format needs, where they lie outside it.
    generic
        Whether it is tried only after the others, as a folder of frames is after each microscope's folders.
    any_table
        Whether it can hold any table, and not only spots or tracks.
    needs
        The module that `write` imports, and the extra that installs it. It is checked before the work starts.
    """

    name: str
    suffixes: tuple[str, ...] = ()
    sniff: Callable[[Source], bool] | None = None
    read: Callable[[Source, Any], Any] | None = None
    write: Callable[[Any, Path, Any], None] | None = None
    generic: bool = False
    any_table: bool = False
    needs: tuple[str, str] | None = None
    companions: Callable[[Source], Iterable[Path]] | None = None


@cache
def formats(kind: Kind) -> tuple[Format, ...]:
    """Return every format of movies, or of tables."""
    package = import_module(f"{__package__}.{kind}")
    modules = [import_module(module.name) for module in iter_modules(package.__path__, f"{package.__name__}.")]
    return tuple(sorted((item for m in modules for item in getattr(m, "FORMATS", ())), key=lambda item: item.generic))


def format_to_read(source: Source, kind: Kind) -> Format | None:
    """Return the format that the source's suffix claims, or else the first that knows its content."""
    readers = [item for item in formats(kind) if item.read]
    for item in readers:
        if not item.sniff and source.is_file and source.path.name.lower().endswith(item.suffixes):
            return item
    return next((item for item in readers if item.sniff and item.sniff(source)), None)


def reader_of(source: Source, kind: Kind) -> Callable[[Source, Any], Any] | None:
    """Return the function that reads the source, if any does."""
    found = format_to_read(source, kind)
    return found.read if found else None


def writers() -> dict[str, Format]:
    """Return the format that each ending writes, with the endings of two parts, such as .isbi.xml, last."""
    endings = {suffix: item for item in formats("tables") if item.write for suffix in item.suffixes}
    return dict(sorted(endings.items(), key=lambda pair: (pair[0].count("."), pair[0])))


def writer_of(name: str) -> Format | None:
    """Return the format that a file of this name is written in."""
    return next((item for ending, item in reversed(writers().items()) if name.lower().endswith(ending)), None)
