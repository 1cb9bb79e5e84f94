"""Read a delimited table as people and spreadsheets save it: any separator, decimal commas, titles and blank rows."""

import collections
import csv
import itertools
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from algorithms.errors import InputError
from fiji_bridge.formats.csv_writer import restore_text

_SEPARATORS = ",\t;| "
_SEARCHED_LINES = 200
_MOST_HEADER_ROWS = 4  # TrackMate's: keys, names, short names and units
_BLANKS = " \t\u00a0\u202f\u200b\ufeff\x1a"
_MISSING = ("", "nan", "na", "n/a", "#n/a", "none", "null", "<na>", "-")
_NUMBER = re.compile(r"[-+\u2212]?[\d.,]*\d[\d.,]*(?:e[-+]?\d+)?", re.IGNORECASE)
_GROUPED = r"[-+]?[1-9]\d{0,2}(?:MARK\d{3})+"
_UNIT = re.compile(r"[(\[](.*)[)\]]")


def read_delimited(
    path: Path, encoding: str, is_header: Callable[[Sequence[str]], bool]
) -> tuple[pd.DataFrame, dict[str, str]]:
    """The table, indexed by line number, and the units that a row beneath the header gives its columns."""
    with path.open(encoding=encoding) as file:
        lines = list(itertools.islice(file, _SEARCHED_LINES))
    line, separator, names = _find_header(lines, is_header)
    units: dict[str, str] = {}
    for text in lines[line + 1 : line + 2 * _MOST_HEADER_ROWS]:
        cells = _split(text, separator)
        found = {name: match[1] for name, cell in zip(names, cells, strict=False) if (match := _UNIT.fullmatch(cell))}
        if any(_NUMBER.fullmatch(cell) for cell in cells) or (any(cells) and not found and not is_header(cells)):
            break
        units |= found
        line += 1
    table = _read_rows(path, encoding, separator, line + 1, names)
    return _typed(table, separator), units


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
    first = next(line for line in lines if line.strip()).strip()
    raise InputError(f"no row names the columns x and y: the first is {first[:80]!r}")


def _unique(names: Iterator[str]) -> Iterator[str]:
    """A column with no name is known by its place, as `#0`."""
    seen: set[str] = set()
    for place, name in enumerate(names):
        yield f"{name}#{place}" if not name or name in seen else name
        seen.add(name)


def _read_rows(path: Path, encoding: str, separator: str, skipped: int, names: list[str]) -> pd.DataFrame:
    spare = f"#{len(names)}"  # takes a separator at the end of a row
    with path.open(encoding=encoding) as file, warnings.catch_warnings():
        warnings.simplefilter("ignore", pd.errors.DtypeWarning)
        warnings.simplefilter("error", pd.errors.ParserWarning)
        for _ in range(skipped):
            file.readline()
        try:
            table = pd.read_csv(
                file,
                sep=r"\s+" if separator == " " else separator,
                names=[*names, spare],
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
        comment = table.iloc[:, 0].astype(str).str.startswith("#") & table.iloc[:, 1:].isna().all(axis=1)
        table = table[~repeated & ~comment]
    table = table.dropna(how="all")
    if table[spare].notna().any():
        raise InputError(f"line {table[spare].first_valid_index()} has more cells than the header's {len(names)}")
    _check_last_row(path, encoding, separator, names, table)
    return table.drop(columns=[name for name in table if name.startswith("#") and table[name].isna().all()])


def _check_last_row(path: Path, encoding: str, separator: str, names: list[str], table: pd.DataFrame) -> None:
    """A last row that is short and has no line end was cut off."""
    named = [name for name in names if not name.startswith("#")]
    if len(table) and pd.isna(table[named[-1]].iloc[-1]):
        with path.open(encoding=encoding) as file:
            before, last = ["", *collections.deque(file, maxlen=2)][-2:]
        cells = len(_split(last, separator))
        if not last.endswith("\n") and last.strip(_BLANKS) and cells < len(names) <= len(_split(before, separator)):
            raise InputError(f"it is truncated: its last line has {cells} of {len(names)} cells")


def _trimmed(column: pd.Series) -> pd.Series:
    if column.dtype.kind != "O":
        return column
    text = column.astype("str").where(column.notna()).str.strip(_BLANKS)
    return text.where(text != "")


def _typed(table: pd.DataFrame, separator: str) -> pd.DataFrame:
    """Make numbers or truth values of every column that holds nothing else."""
    texts = {name: _as_digits(table[name]) for name in table if table[name].dtype.kind == "O"}
    decimal = _decimal_mark(table, texts, separator)
    columns = {}
    for name, text in texts.items():
        known = text.dropna()
        if len(known) and known.isin(("true", "false")).all():
            columns[name] = text == "true"
            continue
        group = re.escape("," if decimal == "." else ".")
        grouped = text.str.fullmatch(_GROUPED.replace("MARK", group) + rf"(?:{re.escape(decimal)}\d*)?", na=False)
        plain = text.mask(grouped, text.str.replace(group, "", regex=True)).str.replace(decimal, ".")
        try:
            columns[name] = plain.to_numpy(object, na_value=np.nan).astype(float)
        except ValueError:
            columns[name] = table[name].map(restore_text, na_action="ignore")
    return table.assign(**columns)


def _as_digits(column: pd.Series) -> pd.Series:
    """The cells in lower case, without the spaces, apostrophes and signs that typesetting adds to numbers."""
    text = column.str.lower()
    text = text.mask(text.isin(_MISSING)).str.replace("\u2212", "-")
    return text.str.replace("(?<=\\d)[ \u00a0\u202f'\u2019](?=\\d{3})", "", regex=True)


def _decimal_mark(table: pd.DataFrame, texts: dict[str, pd.Series], separator: str) -> str:
    """A comma is decimal if any number shows it, as 12,5 does. 1,234 alone could be either."""
    doubtful = None
    for text in texts.values():
        numbers = text[text.str.contains(",", na=False) & text.str.fullmatch(_NUMBER, na=False)]
        if not numbers.str.fullmatch(_GROUPED.replace("MARK", ",") + r"(?:\.\d*)?").all():
            return ","
        if numbers.str.contains(r"\.|,.*,").any():
            return "."
        doubtful = numbers if len(numbers) else doubtful
    fractions = any((table[name] % 1 > 0).any() for name in table if table[name].dtype.kind == "f")
    if (
        doubtful is None
        or fractions
        or any(text.str.fullmatch(r"[-+]?\d*\.\d+", na=False).any() for text in texts.values())
    ):
        return "."
    if separator == ";":
        return ","
    raise InputError(
        f"line {doubtful.index[0]} has {doubtful.iloc[0]!r}, whose comma may mark decimals or thousands: "
        "save the table with decimal points"
    )
