"""Read a delimited table as people and spreadsheets save it: any separator, decimal commas, titles and blank rows."""

import collections
import csv
import functools
import itertools
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import IO

import pandas as pd

from algorithms.core.errors import InputError
from algorithms.core.notices import notify
from fiji_bridge.formats.registry import Format
from fiji_bridge.formats.source import Source
from fiji_bridge.formats.tables.cells import NUMBER, typed
from fiji_bridge.formats.tables.csv_writer import restore_text, write_csv
from fiji_bridge.formats.tables.dialects import columns
from fiji_bridge.formats.tables.dialects.interpretation import interpret
from fiji_bridge.formats.tables.listing import Listing
from fiji_bridge.formats.tables.request import Output, Request
from fiji_bridge.formats.text import find_encoding
from fiji_bridge.formats.units import is_duration, is_length

_SEPARATORS = ",\t;| "
_SEARCHED_LINES = 200
_MOST_HEADER_ROWS = 4  # TrackMate's: keys, names, short names and units
_BLANKS = " \t\u00a0\u202f\u200b\ufeff\x1a"
_SUMMARIES = ("total", "sum", "mean", "average", "median", "sd", "min", "max")
_LENGTH = re.compile(r"(?<!\d )\b([nu\u00b5\u03bc]m|micron|(micro|nano)met(er|re))s?\b", re.IGNORECASE)  # not in 488 nm
_UNIT = re.compile(r"[(\[](.*)[)\]]")


_Opener = Callable[[], IO[str]]


def read_delimited(source: Source, request: Request) -> Listing:
    encoding = find_encoding(source.path, request.encoding)
    return read_text(lambda: source.path.open(encoding=encoding), request)


def read_text(opened: _Opener, request: Request) -> Listing:
    """Read the table in the text that `opened` gives anew at each call. Errors name the line."""
    is_header = functools.partial(columns.is_header, stated=request.columns)
    with opened() as file:
        lines = list(itertools.islice(file, _SEARCHED_LINES))
    line, separator, names = _find_header(lines, is_header)
    units: dict[str, str] = {}
    rows = csv.reader(lines[line + 1 :], delimiter=separator, skipinitialspace=True)
    beneath = 0
    for row in itertools.islice(rows, 2 * _MOST_HEADER_ROWS):
        cells = [cell.strip(_BLANKS) for cell in row]
        found = {name: unit for name, cell in zip(names, cells, strict=False) if (unit := _unit_in(cell))}
        blank = set(cells) <= {"", "-"}
        if any(NUMBER.fullmatch(cell) for cell in cells) or not (blank or found or is_header(cells)):
            break
        units, beneath = units | found, rows.line_num
    read = functools.partial(_read_rows, opened, separator, line + 1 + beneath, names)
    table = _without_summary(read(None))
    listing = interpret(typed(table, separator, lambda: read(str).loc[table.index]), units, request)
    unnamed = listing.unit == "pixel" and not (request.position_unit or listing.record.calibration.has_space)
    if unnamed and (length := _LENGTH.search(" ".join(lines[:line]))):
        notify(f"The title mentions {length[0]}, but the positions are taken as pixels. If not, set position_unit.")
    return listing


def _unit_in(cell: str) -> str:
    if match := _UNIT.fullmatch(cell):
        return match[1]
    return cell if is_length(cell) or is_duration(cell) or cell.lower() in ("px", "pixel", "pixels") else ""


def _without_summary(table: pd.DataFrame) -> pd.DataFrame:
    """Drop the last rows if they sum up the others, as ImageJ's Summarize and a spreadsheet's totals do."""
    labels = table.tail(len(_SUMMARIES)).select_dtypes(exclude=["number", "bool"])
    named = [any(str(cell).lower().rstrip(":") in _SUMMARIES for cell in row) for row in labels.to_numpy()]
    count = sum(itertools.takewhile(bool, reversed(named)))
    if not 0 < count < len(named):
        return table
    notify(f"The table's last {count} row{'s sum' if count > 1 else ' sums'} up the others: left out.")
    return table.iloc[:-count]


def _split(line: str, separator: str) -> list[str]:
    cells = next(
        csv.reader([line.strip("\n" + " " * (separator == " "))], delimiter=separator, skipinitialspace=True), []
    )
    return [cell.strip(_BLANKS) for cell in cells]


def _find_header(lines: Sequence[str], is_header: Callable[[Sequence[str]], bool]) -> tuple[int, str, list[str]]:
    # Spaces come last: a title such as "x and y positions" must not pass for the header.
    for separators in (_SEPARATORS[:-1], " "):
        for (number, line), separator in itertools.product(enumerate(lines), separators):
            cells = _split(line.lstrip("\ufeff#"), separator)
            if is_header(cells):
                return number, separator, list(_unique(restore_text(cell) for cell in cells))
    if not (first := next((line.strip() for line in lines if line.strip(_BLANKS + "\n")), "")):
        raise InputError("it is empty")
    raise InputError(f'no row names the columns x and y: set columns, as in "x=A, y=B". The first is {first[:80]!r}')


def _unique(names: Iterator[str]) -> Iterator[str]:
    """Make the names distinct. A column with no name is known by its place, as `#0`."""
    seen: set[str] = set()
    for place, name in enumerate(names):
        yield f"{name}#{place}" if not name or name in seen else name
        seen.add(name)


def _read_rows(opened: _Opener, separator: str, skipped: int, names: list[str], dtype: type | None) -> pd.DataFrame:
    spare = f"#{len(names)}"  # takes a separator at the end of a row
    with opened() as file, warnings.catch_warnings():
        warnings.simplefilter("ignore", pd.errors.DtypeWarning)
        warnings.simplefilter("error", pd.errors.ParserWarning)
        for _ in range(skipped):
            file.readline()
        try:
            table = pd.read_csv(
                file,
                sep=r"\s+" if separator == " " else separator,
                names=[*names, spare],
                dtype=dtype,
                index_col=False,
                skipinitialspace=True,
                skip_blank_lines=False,
                keep_default_na=False,
                na_values=[""],
            )
        except (pd.errors.ParserError, pd.errors.ParserWarning) as error:
            cause = re.sub(r"(?<=line )\d+|(?<=row )\d+", lambda match: str(int(match[0]) + skipped), str(error))
            raise InputError(f"its rows do not fit its header ({cause.strip().rpartition('error: ')[2]})") from error
    table.index += skipped + 1
    table = table.apply(_trimmed) if len(table) else table
    texts = [name for name in table if table[name].dtype.kind == "O"]
    if texts:
        repeated = (table[texts].astype(object) == texts).sum(axis=1) >= 2  # the header again, where files were joined
        comment = table.iloc[:, 0].astype(str).str.startswith(("#", "```")) & table.iloc[:, 1:].isna().all(axis=1)
        table = table[~repeated & ~comment]
    table = table.dropna(how="all")
    if table[spare].notna().any():
        raise InputError(f"line {table[spare].first_valid_index()} has more cells than the header's {len(names)}")
    _check_last_row(opened, separator, names, table)
    return table.drop(columns=[name for name in table if name.startswith("#") and table[name].isna().all()])


def _check_last_row(opened: _Opener, separator: str, names: list[str], table: pd.DataFrame) -> None:
    """Refuse a file that was cut off: its last row is short, and has no line end."""
    named = [name for name in names if not name.startswith("#")]
    if len(table) and pd.isna(table[named[-1]].iloc[-1]):
        with opened() as file:
            before, last = ["", *collections.deque(file, maxlen=2)][-2:]
        cells = len(_split(last, separator))
        if (
            not last.endswith("\n")
            and last.strip(_BLANKS + "`")
            and cells < len(names) <= len(_split(before, separator))
        ):
            raise InputError(f"it is truncated: its last line has {cells} of {len(names)} cells")


def _trimmed(column: pd.Series) -> pd.Series:
    if column.dtype.kind != "O":
        return column
    text = column.astype("str").where(column.notna()).str.strip(_BLANKS)
    return text.where(text != "")


def _write(table: pd.DataFrame, path: Path, output: Output) -> None:
    write_csv(table, path, output.progress)


FORMATS = (
    Format("csv", (".csv",), lambda source: source.is_file, read_delimited, _write, generic=True, any_table=True),
)
