"""Write a table as UTF-8 CSV with one header row and every digit."""

import re
from pathlib import Path

import pandas as pd

from algorithms.core.progress import Progress
from algorithms.core.results import record_of
from fiji_bridge.formats.tables.records import lacks_pixel_size

_BLOCK_ROWS = 10_000
# A spreadsheet runs a cell that starts with one of these. An apostrophe before it keeps it text.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")


def write_csv(table: pd.DataFrame, path: Path, progress: Progress, missing: str = "") -> None:
    """Write any table, such as a summary of tracks, without its index."""
    if lacks_pixel_size(record := record_of(table)):  # then y and x are not pixels, and must not pass for them
        names = {axis: record.calibration.column(axis) for axis in "zyx" if axis in table}
        table = table.drop(columns=list(names.values()), errors="ignore").rename(columns=names)
    table = table.rename(columns=_as_text)
    table.attrs = {}  # pandas copies them for every block
    with path.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
        for start in range(0, max(len(table), 1), _BLOCK_ROWS):
            progress(f"Writing {path.name}", start, len(table))
            block = table.iloc[start : start + _BLOCK_ROWS]
            texts = {name: block[name].map(_as_text) for name, dtype in block.dtypes.items() if dtype.kind == "O"}
            block.assign(**texts).to_csv(file, index=False, na_rep=missing, header=start == 0, lineterminator="\n")


def _as_text(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def restore_text(cell: str) -> str:
    """Undo the guard against formulas."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell
