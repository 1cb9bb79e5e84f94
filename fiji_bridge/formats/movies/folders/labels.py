"""Place a folder's files by the labels in their names, where no pattern or convention says what they mean."""

import itertools
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NoReturn

from algorithms.core.errors import InputError
from algorithms.core.notices import notify
from fiji_bridge.formats.movies.folders.names import LABELS, Places, in_folders, note_as_time, place_of
from fiji_bridge.formats.movies.folders.numbers import (
    is_duration,
    note_separators,
    numbers_at,
    split_names,
    value_of,
)
from fiji_bridge.formats.movies.grid import Place
from fiji_bridge.formats.source import stem_of

# These label a position or a channel, but may also just end a long movie's name.
_COMMON_WORDS = ("series", "field", "view", "roi", "region", "point", "stage", "cam", "camera", "laser", "wave")
_MOST_FIELDS = 25  # with more values, one of those words labels no position
_MOST_CHANNELS = 6
_WAVELENGTHS = range(340, 800)  # nm


def by_labels(names: Sequence[str], glued: bool = False) -> Places:
    """Place the names by their labelled numbers, as in a_t003_c1_z07.tif. Names that leave a doubt are refused.

    If `glued`, the files are known to come from software that joins a label to the word before it, as in cellc1.tif.
    """
    counted: list[str] = []

    def places_in(group: Sequence[str]) -> Places:
        series = _Series(group, glued)
        places = series.places()
        if series.guessed_time:
            counted.append(group[0])
        return places

    places = in_folders(names, places_in)
    if counted:
        note_as_time(counted[0])
    return places


def names_an_axis(names: Sequence[str], axes: str) -> bool:
    """Return whether a number that varies among the names is labelled as one of these axes."""
    return any(column.axis and column.axis in axes for column in _Series(names, False).columns)


@dataclass
class _Column:
    """A number that varies among the names."""

    index: int  # among the parts of a name
    word: str  # the letters before it
    texts: Sequence[str]
    axis: str | None

    def __post_init__(self) -> None:
        self.values = sorted(map(value_of, set(self.texts)))
        self.steps = {round(after - before, 9) for before, after in itertools.pairwise(self.values)}

    def field(self, row: int) -> tuple[str, str]:
        return self.axis or "", self.word * (self.axis == "p") + self.texts[row]


class _Series:
    """The names of one folder's files, cut into the text that they share, the numbers that vary, and an ending."""

    def __init__(self, names: Sequence[str], glued: bool) -> None:
        self.names = names
        self.guessed_time = False  # whether `places` took an unlabelled number as time
        self.parts = split_names([stem_of(name) for name in names])
        shared = 0  # parts, which alternate between text and number
        while all(len(parts) > shared + 1 for parts in self.parts):
            if len({parts[shared].lower() for parts in self.parts}) > 1:
                break
            shared += 2
        self.shared = shared
        self.endings = ["".join(parts[shared:]).strip(" _-") for parts in self.parts]
        self.columns: list[_Column] = []
        for index in range(1, shared, 2):
            texts = [parts[index] for parts in self.parts]
            if len(set(map(value_of, set(texts)))) > 1:
                word = re.sub(r"^.*?([A-Z]?[a-z]*|[A-Z]+)[ _=#.-]*$", r"\1", self.parts[0][index - 1])
                self.columns.append(_Column(index, word, texts, self._axis(index, word, texts, glued)))

    def _axis(self, index: int, word: str, texts: Sequence[str], glued: bool) -> str | None:
        """Return the axis that the label before a number names."""
        if is_duration(texts[0]):
            return "t"
        first = self.parts[0]
        before = "".join(first[:index])
        # A letter that ends another word is no label, as in 37C_001 or 2s_001.
        if word.lower() in LABELS and not (len(word) == 1 and re.search(r"[^\W_]{2}[ _.-]+$", before)):
            alone = all(len({parts[n] for parts in self.parts}) == 1 for n in range(1, self.shared, 2) if n != index)
            compound = re.search(r"(time|bright|dark|wide)[ _-]?(series|field)[ _-]*$", before, re.IGNORECASE)
            common = word.lower() in _COMMON_WORDS and alone and len(set(texts)) > _MOST_FIELDS
            return None if compound or common else LABELS[word.lower()]
        if re.search(r"[A-P]\d\df\d+d$", before):  # Cellomics' well, field and dye
            return "c"
        if re.fullmatch("[A-P]", word) and first[index - 1].endswith(word) and all(len(t) < 3 for t in texts):
            return "p" if max(map(int, texts)) <= 24 else None  # a plate's well
        # NIS-Elements and ZEN run the labels on from the name, as in cellxy2t05.
        chained = index + 2 < len(first) and first[index + 1].lower() in ("t", "z", "c", "xy", "m")
        ending = re.search("(xy|[tzc])$", first[index - 1].lower())
        return LABELS[ending[1]] if ending and (glued or chained or ending[1] == "xy") else None

    def places(self) -> Places:
        if len(self.names) == 1:
            return {self.names[0]: Place()}
        if not self.columns:
            self._refuse_series()
        for column in self.columns:
            if not column.axis and self._are_wavelengths(column) and all(c.axis != "c" for c in self.columns):
                notify(f"The names' {_some(column.texts)} are taken as channels' wavelengths. If not, set pattern.")
                column.axis = "c"
        labelled = [column for column in self.columns if column.axis]
        others = [column for column in self.columns if not column.axis]
        # Each reading uses one more unlabelled part of the names than the labels alone.
        counters = sorted(others, key=lambda column: column.steps != {1})
        for by_ending, counter in itertools.product((False, True), (None, *counters)):
            used = [*labelled, *filter(None, [counter])]
            keys = [*(column.texts for column in used), *[self.endings] * by_ending]
            if used and len(set(zip(*keys, strict=True))) == len(self.names):
                break
        else:
            self._refuse_numbers()
        if counter:
            counter.axis = self._meaning(counter, {column.axis for column in labelled})
        if by_ending:
            notify(f"The names' endings ({_some(self.endings)}) are taken as channels. If they are not, set pattern.")
        for texts in [*(column.texts for column in others if column is not counter), *[self.endings] * (not by_ending)]:
            # A time stamp or an identifier is new in each name, and a laser's name goes with its channel.
            kinds = len(set(texts))
            follows = any(len(set(zip(texts, c.texts, strict=True))) == kinds == len(c.values) for c in used)
            if 1 < kinds < len(texts) and not follows:
                notify(f"The names also differ in {_some(texts)}, which is ignored. If it matters, set pattern.")
        used.sort(key=lambda column: column.index)
        for column in used:
            note_separators(numbers_at(self.parts, column.index))
        for axis in "tz":
            if len(same := [column for column in used if column.axis == axis]) > 1 and not _in_step(same):
                self._refuse_numbers()
        return {
            name: place_of([*(column.field(row) for column in used), *[("c", self.endings[row])] * by_ending])
            for row, name in enumerate(self.names)
        }

    def _meaning(self, counter: _Column, taken: set[str | None]) -> str:
        """Return the axis that an unlabelled number counts: time, unless something speaks against it."""
        if "t" in taken:
            if counter.word.lower() not in ("f", "r", "v"):  # a field, region or view
                self._refuse_numbers()
            return "p"
        word = counter.word.lower()
        glued = self.parts[0][counter.index - 1].lower().endswith(word) and len(counter.texts[0]) < 3
        if glued and word.endswith("c") and len(counter.values) <= _MOST_CHANNELS and "c" not in taken:
            self._refuse_numbers()
        if glued and word.endswith("z") and "z" not in taken:
            return "z"
        self.guessed_time = True
        return "t"

    @staticmethod
    def _are_wavelengths(column: _Column) -> bool:
        visible = all(value in _WAVELENGTHS for value in column.values) and len(column.values) <= _MOST_CHANNELS
        return visible and min(column.steps) > 10 and len(column.steps) == len(column.values) - 1

    def _refuse_numbers(self) -> NoReturn:
        parts = list(self.parts[0][: self.shared])
        free = iter(axis for axis in "tpzc" if axis not in {column.axis for column in self.columns})
        for column in reversed(self.columns):
            axis = column.axis or next(free, None)
            parts[column.index] = f"{{{axis}}}" if axis else "*"
        ending = "".join(self.parts[0][self.shared :]) if len(set(self.endings)) == 1 else "*"
        raise InputError(
            f"its files' names, such as {self.names[0]}, do not say what their numbers count: set pattern, as in "
            f'"{"".join(parts)}{ending}", where {{t}} is time, {{z}} depth, {{c}} the channel and {{p}} the position'
        )

    def _refuse_series(self) -> NoReturn:
        series = Counter(re.sub(r"\d+", "*", name.rpartition("/")[2]) for name in self.names)
        listed = ", ".join(f"{name} ({count})" for name, count in series.most_common(6))
        raise InputError(
            f"it holds several series of files, {listed}: name one in place of the folder, or set pattern, as in "
            '"{c}_{t}", where {t} is time, {z} depth, {c} the channel and {p} the position'
        )


def _in_step(columns: Sequence[_Column]) -> bool:
    """Return whether the columns count one thing, as a frame's number and its time do."""
    return len(set(zip(*(column.texts for column in columns), strict=True))) == max(len(c.values) for c in columns)


def _some(texts: Iterable[str]) -> str:
    distinct: Mapping[str, None] = dict.fromkeys(texts)
    return ", ".join(text or "none" for text in itertools.islice(distinct, 4)) + ", ..." * (len(distinct) > 4)
