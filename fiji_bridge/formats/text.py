"""Decode a text file, whatever saved it. Every table and XML file is opened here."""

import codecs
import io
import re
from pathlib import Path

from algorithms.core.errors import InputError
from algorithms.core.notices import notify

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""")


def find_encoding(path: Path, given: str | None = None) -> str:
    """Find a file's encoding: the one it marks, else the one given, else UTF-8 if it fits, else a Western code page."""
    with path.open("rb") as file:
        start = file.read(4096)
    for mark, name in _MARKS:
        if start.startswith(mark):
            return name
    if given:
        try:
            io.TextIOWrapper(io.BytesIO(), given)
        except LookupError:
            raise InputError(f"encoding must be the name of one, such as utf-8 or cp1252, not {given!r}") from None
        if not _decodes(path, given):
            raise InputError(f"it is not in the encoding {given}")
        return given
    if start.count(0) > 1:
        for name, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
            if high_bytes.count(0) > 0.8 * len(high_bytes) and _decodes(path, name) and b"\0\0\0" not in start:
                return name
        raise InputError("it is not a text file, nor a table in a format that Contrario reads: save it as CSV")
    declared = _DECLARED.match(start)
    if declared and not declared[1].lower().startswith(b"utf") and _decodes(path, declared[1].decode()):
        return declared[1].decode()
    if _decodes(path, "utf-8"):
        return "utf-8"
    notify(f"{path.name} is not UTF-8: it is read as Windows-1252. Set encoding if its text looks wrong.")
    return "cp1252" if _decodes(path, "cp1252") else "latin-1"


def _decodes(path: Path, encoding: str) -> bool:
    try:
        with path.open(encoding=encoding) as file:
            while file.read(2**20):
                pass
    except (UnicodeError, LookupError):
        return False
    return True
