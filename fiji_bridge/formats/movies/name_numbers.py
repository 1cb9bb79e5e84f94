"""Find the numbers in files' names: counts, decimals, durations such as 1h30m, and dates with a time of day."""

import calendar
import re
from collections.abc import Sequence

_DATE = r"((?:19|20)\d\d)[-_]?(0[1-9]|1[0-2])[-_]?([0-3]\d)"
_CLOCK = re.compile(rf"{_DATE}[T_ -]+([0-2]\d)[-_.:h]?([0-5]\d)[-_.:m]?([0-5]\d(?:\.\d+)?)(?!\d)", re.IGNORECASE)
_ANY_CLOCK = re.sub(r"\((?!\?)", "(?:", _CLOCK.pattern)  # without its groups
_SECONDS = {"ms": 1e-3, "s": 1, "sec": 1, "m": 60, "min": 60, "h": 3600, "hr": 3600, "d": 86400}
_DECIMAL = r"\d+(?:[.,]\d+)?"
_ELAPSED = r"(?:\d+y\d+m)?(?:\d+d_?)?\d+h\d+m(?:in)?(?:\d+s)?|\d+m(?:in)?\d+s(?![a-z\d])"
_UNIT = r" ?(?:m?s|sec|min|hr?|d)(?![a-z\d])"
DURATION = rf"{_ELAPSED}|{_DECIMAL}{_UNIT}"
_PLAIN = r"(?<=[tz])\d+\.\d+|\d+\.\d+(?= ?(?:m?s|sec|min|h|um)(?![a-z]))|\d+"


def split_names(stems: Sequence[str]) -> list[list[str]]:
    """Cut each name into text and numbers in turn. What belongs to one number is told from all the names together."""
    units = {tuple(re.findall(rf"(?<=\d){_UNIT}", stem.lower())) for stem in stems}
    mixed = len(units) > 1 and len(set(map(len, units))) == 1  # as in 30min and 1h
    number = _DECIMAL if _have_fractions(stems) else _PLAIN
    expression = re.compile(f"({_ANY_CLOCK}|{DURATION if mixed else _ELAPSED}|{number})", re.IGNORECASE)
    return [expression.split(stem) for stem in stems]


def is_duration(text: str) -> bool:
    return re.fullmatch(DURATION, text, re.IGNORECASE) is not None


def value_of(text: str) -> float:
    """Return a number's value. That of a duration or a date is in seconds."""
    if text.isdecimal():
        return int(text)
    if clock := _CLOCK.fullmatch(text):
        return calendar.timegm((*map(int, clock.groups()[:5]), 0)) + float(clock[6])
    if date := re.fullmatch(r"(\d+)y(\d+)m(\d+d.*)", text.lower()):  # Incucyte's
        return calendar.timegm((max(int(date[1]), 1), min(max(int(date[2]), 1), 12), 0, 0, 0, 0)) + value_of(date[3])
    if is_duration(text):
        terms = re.findall(rf"({_DECIMAL}) ?([a-z]+)", text.lower())
        return sum(value_of(count) * _SECONDS.get(unit, 0) for count, unit in terms)
    return float(text.replace(",", "."))


def _have_fractions(stems: Sequence[str]) -> bool:
    """Return whether digits after a point or a comma are decimals, as in 0.05 and 0.1, and not a count, as in 1.10."""
    digits = {found[-1] for stem in stems if (found := re.findall(r"(?<=\d[.,])\d+", stem))}
    counts = {int(text) for text in digits}
    if len(set(map(len, digits))) < 2 or any(text[1:].endswith("0") for text in digits):
        return False
    padded = any(text[0] == "0" and len(text) > min(map(len, digits)) for text in digits)
    return padded or 2 * len(counts) <= max(counts) - min(counts)
