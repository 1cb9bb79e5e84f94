"""Read XML as a stream without ever expanding an entity, and write it in ASCII with numbers as Java spells them."""

import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NoReturn
from xml.etree.ElementTree import Element
from xml.parsers import expat

import numpy as np
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring
from numpy.typing import NDArray

from algorithms.core.errors import InputError
from algorithms.core.progress import Progress

DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n'
_BLOCK_ROWS = 5000
_FORBIDDEN = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
_SPECIAL = re.compile(r"""[^ -~]|[<>&"]""")
_JAVA = {"nan": "NaN", "inf": "Infinity", "-inf": "-Infinity"}


def refuse_entities(*_: object) -> NoReturn:
    raise InputError("it declares XML entities, which are never expanded")


def parse_header(text: str) -> Element:
    """Parse the XML that a movie's header holds."""
    try:
        return fromstring(text)
    except DefusedXmlException:
        refuse_entities()


def scan(
    path: Path,
    encoding: str,
    start: Callable[[str, dict[str, str]], None],
    end: Callable[[str, list[str]], None],
    rewrite: Callable[[Iterator[str]], Iterator[str]] = iter,
) -> None:
    """Call `start` with each element's tag and attributes, and `end` with its tag and the pieces of its last text.

    `rewrite` may change the file's text, a piece at a time, before it is parsed.
    """
    parser = expat.ParserCreate()
    text: list[str] = []

    def close(tag: str) -> None:
        end(tag, text)
        text.clear()

    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler, parser.CharacterDataHandler = start, close, text.append
    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse_entities
    try:
        with path.open(encoding=encoding) as file:
            first = file.read(2**16).lstrip("\ufeff \t\n")
            rest = (piece.rstrip("\x1a") for piece in iter(lambda: file.read(2**20), ""))
            for piece in rewrite(itertools.chain([first], rest)):
                parser.Parse(piece, False)
        parser.Parse("", True)
    except expat.ExpatError as error:
        raise InputError(f"its XML is truncated or malformed ({error})") from error
    except KeyError as error:
        raise InputError(f"line {parser.CurrentLineNumber} lacks the attribute {error}") from error
    except InputError:
        raise
    except (ValueError, OverflowError) as error:
        raise InputError(f"line {parser.CurrentLineNumber} has a bad number ({error})") from error


def escape(text: object, keep: str = "") -> str:
    """Escape text for an attribute or an element, in ASCII. The characters in `keep` stay as they are."""
    allowed = _FORBIDDEN.sub("\ufffd", str(text))
    return _SPECIAL.sub(lambda match: match[0] if match[0] in keep else f"&#{ord(match[0])};", allowed)


def attributes(**values: object) -> str:
    return " ".join(f'{name}="{escape(value)}"' for name, value in values.items())


def attribute_rows(count: int, block: Callable[[slice], Mapping[str, NDArray[Any]]]) -> Iterator[str]:
    """Yield the attributes of `count` elements, one string each. `block` gives the columns of a few rows at a time."""
    for start in range(0, count, _BLOCK_ROWS):
        columns = block(slice(start, min(start + _BLOCK_ROWS, count)))
        template = " ".join(f'{name}="%s"' for name in columns)
        yield from map(template.__mod__, zip(*map(_spell, columns.values()), strict=True))


def write_lines(path: Path, lines: Iterable[str], total: int, progress: Progress) -> None:
    """Write about `total` lines, a block at a time."""
    remaining = iter(lines)
    with path.open("w", encoding="ascii", newline="") as file:
        for done in itertools.count(0, _BLOCK_ROWS):
            progress(f"Writing {path.name}", min(done, total), total)
            if not file.write("".join(itertools.islice(remaining, _BLOCK_ROWS))):
                return


def _spell(values: NDArray[Any]) -> list[Any]:
    if values.dtype.kind in "OU":
        return [escape(value) for value in values]
    if values.dtype.kind == "f" and not np.isfinite(values).all():
        return [_JAVA.get(word, word) for word in map(repr, values.tolist())]
    return (values.astype(int) if values.dtype.kind == "b" else values).tolist()
