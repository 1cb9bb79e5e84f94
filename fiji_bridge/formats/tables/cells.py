"""Read a table's cells as numbers, however a locale or a spreadsheet spelt them."""

import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from algorithms.core.errors import InputError
from fiji_bridge.formats.tables.csv_writer import restore_text

_MISSING = ("", "nan", "na", "n/a", "#n/a", "none", "null", "<na>", "-", "\u00f8")  # the last is TrackMate's
NUMBER = re.compile(r"[-+\u2212]?[\d.,]*\d[\d.,]*(?:e[-+]?\d+)?", re.IGNORECASE)
_GROUPED = r"[-+]?[1-9]\d{0,2}(?:MARK\d{3})+"


def typed(table: pd.DataFrame, separator: str, as_text: Callable[[], pd.DataFrame]) -> pd.DataFrame:
    """Make numbers or truth values of every column that holds nothing else. `as_text` reads the cells again."""
    texts = _numeric_texts(table)
    decimal = _decimal_mark(table, texts, separator)
    if decimal == "," and any((table[name] % 1 > 0).any() for name in table if table[name].dtype.kind == "f"):
        table = as_text()  # 1.234 was taken for a fraction
        texts = _numeric_texts(table)
    columns: dict[str, Any] = {}
    for name, text in texts.items():
        known = text.dropna()
        if len(known) and known.isin(("true", "false")).all():
            columns[name] = text == "true"
            continue
        group = re.escape("," if decimal == "." else ".")
        grouped = text.str.fullmatch(_GROUPED.replace("MARK", group) + rf"(?:{re.escape(decimal)}\d*)?", na=False)
        plain = text.mask(grouped, text.str.replace(group, "", regex=True)).str.replace(decimal, ".")
        with suppress(ValueError):
            numbers = plain.to_numpy(object, na_value=np.nan).astype(float)
            columns[name] = (
                numbers.astype(np.int64)
                if len(plain) and plain.str.fullmatch(r"[-+]?\d{1,15}", na=False).all()
                else numbers
            )
    others = [name for name in table if table[name].dtype.kind == "O" and name not in columns]
    return table.assign(**columns, **{name: table[name].map(restore_text, na_action="ignore") for name in others})


def _numeric_texts(table: pd.DataFrame) -> dict[str, pd.Series]:
    """Return the text columns that start with numbers or truth values, tidied."""
    starts = {
        name: _as_digits(table[name].dropna().head(20)).dropna() for name in table if table[name].dtype.kind == "O"
    }
    pattern = f"{NUMBER.pattern}|true|false|[-+]?inf(?:inity)?"
    return {name: _as_digits(table[name]) for name, start in starts.items() if start.str.fullmatch(pattern).all()}


def _as_digits(column: pd.Series) -> pd.Series:
    """Lower the cells' case, and strip the spaces, apostrophes, signs and units that formatting adds to numbers."""
    text = column.str.normalize("NFKC").str.lower().str.replace("\u03bc", "u").str.replace("\u2212", "-")
    text = text.mask(text.isin(_MISSING)).str.replace("(?<=\\d)[ '\u2019](?=\\d{3})", "", regex=True)
    if unit := re.search(r"[_ (\[]([a-z]+)[)\]]?$", re.sub("[\u00b5\u03bc]", "u", str(column.name).lower())):
        text = text.str.replace(rf"(?<=\d) ?{unit[1]}$", "", regex=True)  # only the unit that the header names
    return text.str.replace(r"^\(([\d.,e+-]+)\)$|^([\d.,]+(?:e[+-]?\d+)?)-$", r"-\1\2", regex=True)


def _decimal_mark(table: pd.DataFrame, texts: dict[str, pd.Series], separator: str) -> str:
    """Tell the table's decimal mark.

    A comma is decimal if any number shows it, as 12,5 does. 1,234 alone could be either.
    """
    doubtful = None
    for text in texts.values():
        numbers = text[text.str.contains(",", na=False) & text.str.fullmatch(NUMBER, na=False)]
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
