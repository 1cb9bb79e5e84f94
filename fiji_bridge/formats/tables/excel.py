"""Excel and OpenDocument workbooks. A sheet is read as if it were saved as CSV, so titles and units are understood."""

import csv
import io
from typing import Any

from algorithms.core.errors import InputError
from fiji_bridge.formats.faults import import_extra
from fiji_bridge.formats.registry import Format
from fiji_bridge.formats.source import Source
from fiji_bridge.formats.tables.delimited import read_text
from fiji_bridge.formats.tables.dialects.columns import is_header
from fiji_bridge.formats.tables.listing import Listing
from fiji_bridge.formats.tables.request import Request

_SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_SEARCHED_ROWS = 30


def read_workbook(source: Source, request: Request) -> Listing:
    """Read the sheet that was asked for, or else the only one with positions."""
    calamine = import_extra("python_calamine", "tables")
    try:
        with source.path.open("rb") as file:
            book = calamine.CalamineWorkbook.from_filelike(file)
    except calamine.CalamineError as error:
        raise InputError(f"it is not a readable Excel workbook ({error}): save it again, or as CSV") from error

    def rows(name: str, count: int | None = None) -> list[list[str]]:
        cells = book.get_sheet_by_name(name).to_python(skip_empty_area=False, nrows=count)
        return [[_text(cell) for cell in row] for row in cells]

    names = book.sheet_names
    if request.sheet is not None:
        found = [name for name in names if name.lower() == request.sheet.lower()]
    else:
        found = [n for n in names if any(is_header(row, request.columns) for row in rows(n, _SEARCHED_ROWS))] or names
    if len(found) != 1:
        raise InputError(f"set sheet to the one that holds the spots, among {', '.join(found or names)}")
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows(found[0]))
    return read_text(lambda: io.StringIO(text.getvalue()), request)


def _text(cell: Any) -> str:
    return repr(cell).removesuffix(".0") if isinstance(cell, float) else " ".join(str(cell).splitlines())


def _is_workbook(source: Source) -> bool:
    """Return whether the file is a true workbook. ImageJ saves its Results as text under the suffix .xls."""
    return source.path.suffix.lower() in _SUFFIXES and source.start.startswith((b"PK", b"\xd0\xcf"))


FORMATS = (Format("excel", _SUFFIXES, _is_workbook, read_workbook),)
