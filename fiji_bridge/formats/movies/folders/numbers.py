"""Find the numbers in files' names: counts, signed decimals, durations such as 1h30m, and dates with a time of day."""

import calendar
import re
from collections.abc import Sequence
from typing import NamedTuple

from algorithms.core.notices import notify

_DATE = r"((?:19|20)\d\d)[-_]?(0[1-9]|1[0-2])[-_]?([0-3]\d)"
_CLOCK = re.compile(rf"{_DATE}[T_ -]+([0-2]\d)[-_.:h]?([0-5]\d)[-_.:m]?([0-5]\d(?:\.\d+)?)(?!\d)", re.IGNORECASE)
_ANY_CLOCK = re.sub(r"\((?!\?)", "(?:", _CLOCK.pattern)  # without its groups
_SECONDS = {"ms": 1e-3, "s": 1, "sec": 1, "m": 60, "min": 60, "h": 3600, "hr": 3600, "d": 86400}
_DECIMAL = r"\d+(?:[.,]\d+)?"
_ELAPSED = r"(?:\d+y\d+m)?(?:\d+d_?)?\d+h\d+m(?:in)?(?:\d+s)?|\d+m(?:in)?\d+s(?![a-z\d])"
_UNIT = r" ?(?:m?s|sec|min|hr?|d)(?![a-z\d])"
DURATION = rf"{_ELAPSED}|{_DECIMAL}{_UNIT}"
_AFTER_T_OR_Z = r"(?:(?<=[tz])|(?<=(?<![a-z])[tz][-+_=])|(?<=(?<![a-z])[tz][_=][-+]))"
_MEASURED = r" ?(?:m?s|sec|min|h|um)(?![a-z])"
_PLAIN = rf"{_AFTER_T_OR_Z}\d+\.\d+|\d+\.\d+(?={_MEASURED})|\d+"
_COORDINATE = re.compile(
    r"(?<![a-z])(t|time|z|zpos|depth)[ _=]*[-+]?$", re.IGNORECASE
)  # labels of what may be negative


class Number(NamedTuple):
    """A number in a name, without its sign, and the text on each side."""

    before: str
    text: str
    after: str = ""

    @property
    def is_dashed(self) -> bool:
        return self.before.endswith("-")

    @property
    def signed(self) -> str:
        return "-" * self.is_dashed + self.text


def have_signs(numbers: Sequence[Number]) -> bool:
    """Return whether the dashes before these times or depths are minus signs: only some have one, as in z-1 and z0."""
    measured = (is_duration(text) or re.match(_MEASURED, after, re.IGNORECASE) for _, text, after in numbers)
    labelled = (_COORDINATE.search(number.before) for number in numbers)
    return len({number.is_dashed for number in numbers}) > 1 and (all(labelled) or all(measured))


def could_all_be_negative(numbers: Sequence[Number]) -> bool:
    """Return whether every number has a dash before it, and none of them is 0."""
    return all(number.is_dashed and value_of(number.text) for number in numbers)


def note_separators(numbers: Sequence[Number]) -> None:
    """Give a notice if dashes that are taken as separators could be minus signs, which would reverse the order."""
    label = _COORDINATE.search(numbers[0].before)
    if len({number.is_dashed for number in numbers}) > 1:
        notify(
            "Only some of the names have a dash before their number, and it is taken as a separator. If it is a minus "
            "sign, set pattern, with no wildcard before that number."
        )
    elif label and could_all_be_negative(numbers) and len({number.text for number in numbers}) > 1:
        field = "{t}" if label[1].lower().startswith("t") else "{z}"
        notify(
            f"The dash in {label[0]}{numbers[0].text} is taken as a separator. If it is a minus sign, the order is "
            f'reversed: set pattern, with "{label[0][:-1]}{field}" for that part of the names.'
        )


def split_names(stems: Sequence[str]) -> list[list[str]]:
    """Cut each name into text and numbers in turn. What belongs to one number is told from all the names together."""
    units = {tuple(re.findall(rf"(?<=\d){_UNIT}", stem.lower())) for stem in stems}
    mixed = len(units) > 1 and len(set(map(len, units))) == 1  # as in 30min and 1h
    number = _DECIMAL if _have_fractions(stems) else _PLAIN
    expression = re.compile(f"({_ANY_CLOCK}|{DURATION if mixed else _ELAPSED}|{number})", re.IGNORECASE)
    names = [expression.split(stem) for stem in stems]
    for index in range(1, min(map(len, names)), 2):
        numbers = numbers_at(names, index)
        if have_signs(numbers):
            for parts, found in zip(names, numbers, strict=True):
                parts[index - 1 : index + 1] = re.sub(r"[-+]$", "", found.before), found.signed
    return names


def numbers_at(names: Sequence[Sequence[str]], index: int) -> list[Number]:
    """Return the number at one place in each of the names that `split_names` has cut."""
    return [Number(*parts[index - 1 : index + 2]) for parts in names]


def is_duration(text: str) -> bool:
    return re.fullmatch(DURATION, text.removeprefix("-"), re.IGNORECASE) is not None


def value_of(text: str) -> float:
    """Return a number's value. That of a duration or a date is in seconds."""
    if text.startswith("-"):
        return -value_of(text[1:])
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
