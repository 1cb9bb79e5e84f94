"""Place a folder's files by a user's pattern or a microscope's convention, and by their subfolders' names."""

import itertools
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from natsort import natsort_keygen, ns

from algorithms.core.errors import InputError
from algorithms.core.notices import notify
from fiji_bridge.formats.movies.folders.numbers import (
    DURATION,
    Number,
    could_all_be_negative,
    have_signs,
    note_separators,
    value_of,
)
from fiji_bridge.formats.movies.grid import Place
from fiji_bridge.formats.source import stem_of

Places = dict[str, Place]

_WORDS = {
    "t": "t tp tm time times timepoint timestep frame frames fr",
    "z": "z zs zstep zslice zplane zpos slice plane section depth",
    "c": "c ch chn chan channel kanal canal color colour w wv wave wavelength cam camera laser",
    "p": "p pos position xy s site stage scene series field fld fov well tile m point view angle roi region",
}
LABELS = {word: axis for axis, words in _WORDS.items() for word in words.split()}
_FIELD = re.compile(r"\{(\w*)(?::[^{}]*)?\}")
_ANY_TEXT = "([^/]+?)"
_NUMBERED_FOLDER = re.compile(r"(([a-z]*)[ _]?[-+]?)(\d+)")
_natural = natsort_keygen(alg=ns.IGNORECASE)


def by_pattern(names: Sequence[str], pattern: str) -> Places:
    """Place the names that match a user's pattern, such as "cell{p}_{t}.tif"."""
    parts = _FIELD.split(pattern.replace("\\", "/"))
    axes = [axis.lower() for axis in parts[1::2]]
    if not axes or not set(axes) <= set("tzcp"):
        raise InputError(f"pattern must hold some of {{t}}, {{z}}, {{c}} and {{p}}, and no other, not {pattern!r}")
    texts = [re.escape(text).replace(r"\*", "[^/]*?").replace(r"\?", "[^/]") for text in parts[::2]]
    # Times and depths are numbers or else durations, unless no name has either there.
    numbers, durations = r"(?<!\d)[-+]?(\d+(?:[.,]\d+)??)(?!\d)", rf"(?<!\d)[-+]?({DURATION})"
    for counter, value in ((numbers, _as_number), (durations, _as_number), (_ANY_TEXT, _natural)):
        fields = [counter if axis in "tz" else _ANY_TEXT for axis in axes]
        body = "".join(itertools.chain(*zip(texts, [*fields, ""], strict=True)))
        expression = re.compile(rf"(?:.*/)?{body}(?:(?:\.ome)?\.[a-z]+)?", re.IGNORECASE)
        if matches := [match for name in names if (match := expression.fullmatch(name))]:
            columns = [
                [match[group] for match in matches] if field == _ANY_TEXT else _with_signs(matches, group, before)
                for group, (field, before) in enumerate(zip(fields, parts[::2], strict=False), 1)
            ]
            rows = zip(matches, zip(*columns, strict=True), strict=True)
            return {match.string: place_of(zip(axes, row, strict=True), value) for match, row in rows}
    raise InputError(f"no file matches the pattern {pattern}: the first is {names[0]}")


def _with_signs(matches: Sequence[re.Match[str]], group: int, before: str) -> list[str]:
    """Return the numbers in one field of a pattern. `before` is the pattern's text that leads to the field.

    A dash that the pattern does not spell is a minus sign, unless a wildcard could stand for it.
    """
    numbers = [Number(m.string[: m.start(group)], m[group], m.string[m.end(group) :]) for m in matches]
    if before.endswith("-"):
        numbers = [number._replace(before=number.before[:-1]) for number in numbers]
    elif before.endswith(("*", "?")) or (group > 1 and not before):
        return _signed_or_separated(numbers)
    if could_all_be_negative(numbers):
        notify(
            f"The dash before {numbers[0].text} in {matches[0].string} is taken as a minus sign. If it is a separator, "
            "the order is reversed: put the dash in the pattern."
        )
    elif all(number.is_dashed for number in numbers):
        return [number.text for number in numbers]
    return [number.signed for number in numbers]


def _signed_or_separated(numbers: Sequence[Number]) -> list[str]:
    """Return the numbers, with the dashes before them if the names show those to be minus signs."""
    if have_signs(numbers):
        return [number.signed for number in numbers]
    note_separators(numbers)
    return [number.text for number in numbers]


def by_convention(names: Sequence[str], convention: re.Pattern[str]) -> Places:
    """Place the names that follow a microscope's convention. The result is empty unless most do, and in one series.

    The first letter of each of the convention's groups is its axis. The group `base` is the name of the series.
    """
    found = {name: match.groupdict("") for name in names if (match := convention.fullmatch(stem_of(name)))}
    series = {(name.rpartition("/")[0], groups.pop("base", "")) for name, groups in found.items()}
    if 2 * len(found) <= len(names) or len(series) > len({folder for folder, _ in series}):
        return {}
    places = {name: place_of((key[0], text) for key, text in groups.items() if text) for name, groups in found.items()}
    return in_folders(list(places), lambda group: {name: places[name] for name in group})


def _as_number(text: str) -> tuple[float]:
    return (value_of(text),)


def place_of(fields: Iterable[tuple[str, str]], value: Callable[[str], tuple[Any, ...]] = _as_number) -> Place:
    """Return the place that pairs of an axis and a text describe. `value` orders the times and depths."""
    texts: dict[str, list[str]] = {axis: [] for axis in "ptcz"}
    for axis, text in fields:
        texts[axis].append(text)
    t, z = (tuple(part for text in texts[axis] for part in value(text)) for axis in "tz")
    return Place(" ".join(texts["p"]), t, " ".join(texts["c"]), z)


def in_folders(names: Sequence[str], places_in: Callable[[Sequence[str]], Places]) -> Places:
    """Add what the folders' names say. A folder is a position, unless it is labelled, as TimePoint_2 is."""
    groups = defaultdict(list)
    for name in names:
        groups[name.rpartition("/")[0]].append(name)
    if len(groups) == 1:
        return places_in(names)
    shared = set.intersection(*(set(folder.split("/")) for folder in groups))
    numbered = _folder_numbers({part for folder in groups for part in folder.split("/")} - shared)
    places: Places = {}
    owners: dict[tuple[str, tuple[Any, ...]], tuple[Any, ...]] = {}  # of each time and depth that a file's name gives
    unlabelled = False
    for folder, group in groups.items():
        fields = []
        for part in (part for part in folder.split("/") if part not in shared):
            label, number = numbered.get(part, (None, ""))
            counts = label == "" and len(groups) == len(names)
            axis, unlabelled = "t" if counts else LABELS.get(label or ""), unlabelled or counts
            fields.append((axis, number) if axis in ("t", "z") else ("c" if axis == "c" else "p", part))
        outer = place_of(fields)
        for name, inner in places_in(group).items():
            for axis, own, around in (("t", inner.t, outer.t), ("z", inner.z, outer.z)):
                if own and owners.setdefault((axis, own), around) != around:
                    example = re.sub(r"\d+(?!.*\d)", f"{{{axis}}}", folder) + ("/*{z}" if axis == "t" else "/*{t}")
                    raise InputError(
                        f"both its folders and the files in each, such as {name}, seem to count {axis}: "
                        f'set pattern, as in "{example}"'
                    )
            p, c = (f"{first} {second}".strip() for first, second in ((outer.p, inner.p), (outer.c, inner.c)))
            places[name] = Place(p, outer.t + inner.t, c, outer.z + inner.z)
    if unlabelled:
        note_as_time(names[0])
    return places


def _folder_numbers(folders: Iterable[str]) -> dict[str, tuple[str, str]]:
    """Return the label and the number of each folder whose name is no more than those."""
    by_label: dict[str, dict[str, Number]] = defaultdict(dict)
    for folder in sorted(folders):
        if match := _NUMBERED_FOLDER.fullmatch(folder.lower()):
            by_label[match[2]][folder] = Number(match[1], match[3])
    return {
        folder: (label, text)
        for label, numbers in by_label.items()
        for folder, text in zip(numbers, _signed_or_separated(list(numbers.values())), strict=True)
    }


def note_as_time(name: str) -> None:
    notify(
        f"The numbers in names such as {name} are taken as time points. "
        'If they count something else, set pattern, as in "*{p}" for separate images or "*{z}" for depths.'
    )
