"""Write and read long runs of XML elements that differ only in their numbers, a column at a time.

orjson spells and parses the numbers. It is exact, and ten times as fast as `repr` and `float`.
"""

import re
import uuid
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import orjson
import pandas as pd
from numpy.typing import NDArray

_CACHED_ROWS = 500  # whose words fit the processor's cache
_CACHED_CHARACTERS = 2**17
_ATTRIBUTE = re.compile(r'( +([A-Za-z_][\w.-]*)=")[^"]*"', re.ASCII)
_NOT_PLAIN_TEXT = re.compile(r"[&<\x00-\x1f]")


def words(values: NDArray[Any]) -> list[str]:
    """Return the shortest spelling of each number that Java reads back exactly."""
    values = np.ascontiguousarray(values, float if values.dtype.kind == "f" else np.int64)
    spelt = orjson.dumps(values, option=orjson.OPT_SERIALIZE_NUMPY)[1:-1].decode().split(",")[: len(values)]
    for row in (~np.isfinite(values)).nonzero()[0].tolist():
        spelt[row] = "Infinity" if values[row] > 0 else "-Infinity" if values[row] < 0 else "NaN"
    return spelt


def elements(
    opening: str,
    columns: Mapping[str, NDArray[Any] | list[str]],
    closing: str = " />\n",
    before: Mapping[int, str] | None = None,
) -> Iterator[str]:
    """Yield an element for each row, several at a time, with the columns as its attributes.

    A list holds text that is escaped already. `before` gives what to write ahead of some rows.
    """
    count = len(next(iter(columns.values())))
    literals, varying = [opening], []
    for name, column in columns.items():
        literals[-1] += f' {name}="'
        if isinstance(column, np.ndarray) and count and (column == column[0]).all():
            literals[-1] += words(column[:1])[0] + '"'
        else:
            varying.append(column)
            literals.append('"')
    literals[-1] += closing
    row = [part for literal in literals for part in (literal, "")]
    starts = [literals[0]] * count
    for place, text in (before or {}).items():
        starts[place] = text + literals[0]
    for first in range(0, count, _CACHED_ROWS):
        part = slice(first, first + _CACHED_ROWS)
        pieces = row * len(starts[part])
        pieces[:: len(row)] = starts[part]
        for place, column in enumerate(varying):
            pieces[2 * place + 1 :: len(row)] = column[part] if isinstance(column, list) else words(column[part])
        yield "".join(pieces)


class ElementRuns:
    """Takes the runs of one empty element out of a file's text, and leaves a marker for the XML parser in their place.

    Only elements that are plainly well formed, and have the same attributes in one order, are taken. The rest, and so
    every fault, is left to the parser. A run counts once the parser has met its marker: one in a comment never does.
    """

    def __init__(self, tag: str, needed: Sequence[str], wanted: Collection[str] | None = None) -> None:
        self.marker = f"{tag}-{uuid.uuid4().hex[:8]}"
        self._opening, self._needed, self._wanted = f"<{tag}", needed, wanted
        self._blocks: list[dict[str, Any]] = []
        self._sizes: list[int] = []
        self._met: dict[int, int] = {}

    def take(self, text: str) -> str:
        """Return the text with markers, and with as many lines."""
        start = text.find(f"{self._opening} ")
        found = _ATTRIBUTE.findall(text, start, text.find(">", start)) if start >= 0 else []
        names = [name for _, name in found if self._wanted is None or name in self._wanted]
        if len({name for _, name in found}) < len(found) or not set(self._needed) <= set(names):
            return text
        like_first = "".join(re.escape(head) + ('([^"]*+)"' if name in names else '[^"]*+"') for head, name in found)
        parts, stride = re.split(f"{self._opening}{like_first} *+/>", text), len(names) + 1
        between = parts[::stride]
        block = self._parse({name: parts[place::stride] for place, name in enumerate(names, 1)})
        if block is None or len(between) == 1:
            return text
        firsts = [0, *(row for row, gap in enumerate(between[1:-1], 1) if gap and not gap.isspace())]
        for run, row in enumerate(firsts, len(self._sizes)):
            between[row] += f'<{self.marker} n="{run}"/>'
        self._sizes += np.diff([*firsts, len(between) - 1]).tolist()
        self._blocks.append(block)
        return "".join(between)

    def meet(self, marker: Mapping[str, str], label: int = 0) -> None:
        """Count the run of a marker, given its attributes."""
        self._met[int(marker["n"])] = label

    def table(self, label: str | None = None) -> pd.DataFrame:
        """Return the attributes of the runs that count, and their labels under this name. It can be called once."""
        sizes, columns = [len(block[self._needed[0]]) for block in self._blocks], {}
        for name in dict.fromkeys(name for block in self._blocks for name in block):
            parts = [block.pop(name, None) for block in self._blocks]
            lacking = None if name == "name" else np.nan
            columns[name] = np.concatenate(
                [np.full(size, lacking) if part is None else part for part, size in zip(parts, sizes, strict=True)]
            )
        table = pd.DataFrame(columns, copy=False)
        labels = np.repeat([self._met.get(run, np.nan) for run in range(len(self._sizes))], self._sizes)
        table = table.assign(**{label: labels}) if label else table
        return table[~np.isnan(labels)] if np.isnan(labels).any() else table

    def _parse(self, cells: dict[str, list[str]]) -> dict[str, Any] | None:
        labels = cells.pop("name", None)
        columns: dict[str, Any] = {name: _numbers(column) for name, column in cells.items()}
        if (
            any(column is None for column in columns.values())
            or not np.isfinite([columns[n] for n in self._needed]).all()
        ):
            return None
        if labels and " ".join(labels) != "ID" + " ID".join(cells.setdefault("ID", [""] * len(labels))):
            if _NOT_PLAIN_TEXT.search("".join(labels)):
                return None
            pairs = zip(labels, cells["ID"], strict=True)
            columns["name"] = np.array([None if label == f"ID{number}" else label for label, number in pairs], object)
        return columns


def _numbers(cells: list[str]) -> NDArray[np.float64] | None:
    text = ",".join(cells)
    if any(sign in text for sign in "ul[{"):  # JSON's true, false, null, lists and objects
        return None
    try:
        numbers = orjson.loads(f"[{text.replace('NaN', 'null')}]")
    except orjson.JSONDecodeError:
        return None
    return np.fromiter(numbers, float, len(cells)) if len(numbers) == len(cells) else None


def at_tags(pieces: Iterator[str]) -> Iterator[str]:
    """Yield the same text, cut only where a tag begins."""
    held = ""
    size = _CACHED_CHARACTERS
    for piece in (text[start : start + size] for text in pieces for start in range(0, len(text), size)):
        whole, sign, tail = (held + piece).rpartition("<")
        held = sign + tail
        yield whole
    yield held
