"""Keep the spots and tracks that meet conditions on their columns."""

import operator
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from algorithms.analysis.summary import track_summary
from algorithms.core.arrays import Mask
from algorithms.core.errors import InputError
from algorithms.core.notices import notify, records_notices
from algorithms.core.results import as_table, is_measured, record_of, with_record
from algorithms.linking.tables import fill_gaps

TRACK_PREFIX = "track."

_COMPARISONS: dict[str, Callable[[Any, float], Any]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_CONDITION = re.compile(rf"(?:({_NUMBER})\s*(<=?|>=?)\s*)?([^<>=!]+?)\s*(?:(<=?|>=?|==?|!=)\s*({_NUMBER}))?")
_BRANCH_COLUMNS = ("split_from", "merges_into")
_SAME_ALONG_A_TRACK = ("track", "track_log_nfa", *_BRANCH_COLUMNS)


class Condition(NamedTuple):
    column: str
    comparison: str
    value: float

    def __str__(self) -> str:
        return f"{self.column} {self.comparison} {repr(self.value).removesuffix('.0')}"

    def holds(self, values: pd.Series) -> Mask:
        """Return where the values meet the condition. A missing value meets none."""
        numbers = values.to_numpy(float, na_value=np.nan)
        return _COMPARISONS[self.comparison](numbers, self.value) & ~np.isnan(numbers)


def parse_filter(text: str | None) -> list[Condition]:
    """Read conditions that are separated by commas, semicolons or "and".

    >>> spell_filter(parse_filter("1 < sigma <= 2.5 and track.spots>9"))
    'sigma > 1, sigma <= 2.5, track.spots > 9'
    """
    if not isinstance(text, str | None):
        raise InputError(f'the filter must be text, such as "intensity > 500", not {text!r}')
    conditions = []
    for part in filter(None, map(str.strip, re.split(r"[,;]|&&?|\band\b", text or ""))):
        match = _CONDITION.fullmatch(part)
        if not match or not (match[1] or match[5]):
            raise InputError(
                f'the filter cannot read "{part}": write a column, < or >, and a number, as in sigma < 2.5'
            )
        if match[1]:
            conditions.append(Condition(match[3], match[2].translate(str.maketrans("<>", "><")), float(match[1])))
        if match[5]:
            conditions.append(Condition(match[3], "==" if match[4] == "=" else match[4], float(match[5])))
    return conditions


def spell_filter(conditions: Sequence[Condition]) -> str:
    """Return the text that `parse_filter` reads back as these conditions."""
    return ", ".join(map(str, conditions))


def filter_columns(table: pd.DataFrame) -> dict[str, pd.Series]:
    """Return the values of every column that a filter may name: a spot's by row, and a track's by its number."""
    spots = _spot_columns(table)
    tracks = _track_columns(table) if "track" in table else pd.DataFrame()
    return {name: spots[name] for name in spots} | {TRACK_PREFIX + name: tracks[name] for name in tracks}


def _spot_columns(table: pd.DataFrame) -> pd.DataFrame:
    spots = table[is_measured(table)].select_dtypes(["number", "bool"])
    return spots.drop(columns="interpolated", errors="ignore").rename(columns=str)


def track_table(table: pd.DataFrame) -> pd.DataFrame:
    """Return `track_summary`, with the mean intensity of each track's spots."""
    summary, spots = track_summary(table), _spot_columns(table)
    means = spots.filter(["intensity"]).drop(columns=summary.columns, errors="ignore").groupby(spots["track"]).mean()
    numbers = summary.select_dtypes(["number", "bool"])
    return numbers.join(means, on="track").join(summary.drop(columns=numbers.columns))


def _track_columns(table: pd.DataFrame) -> pd.DataFrame:
    """Return the summary of each track, and the means of the spots' other columns."""
    summary = track_summary(table).set_index("track").select_dtypes(["number", "bool"])
    means = _spot_columns(table).groupby("track").mean()
    return summary.join(means.drop(columns=summary.columns, errors="ignore"))


@records_notices
def filter_table(table: pd.DataFrame, conditions: str | None) -> pd.DataFrame:
    """Keep the spots and tracks that meet every condition.

    Parameters
    ----------
    table
        Spots or tracks.
    conditions
        Such as "intensity > 500, track.spots >= 10". A column of the table tests each spot. "track." before a column
        of `track_summary` tests each track, and before a column of the table it tests the track's mean. Spots are
        tested first. A condition on tracks also drops the unlinked spots. None keeps everything.

    Returns
    -------
    The rows that are kept, with the conditions among the settings in `attrs`. Tracks keep their numbers and NFAs.

    Examples
    --------
    >>> spots = pd.DataFrame({"frame": 0, "y": [1.0, 5.0], "x": [2.0, 9.0], "intensity": [80.0, 900.0]})
    >>> filter_table(spots, "intensity > 500")["x"].tolist()
    [9.0]
    """
    wanted = parse_filter(conditions)
    table = as_table(table)
    if not wanted:
        return table
    record, kept = record_of(table), table.reset_index(drop=True)
    wanted = [item._replace(column=full_name(item.column, table)) for item in wanted]
    if on_spots := [item for item in wanted if not item.column.startswith(TRACK_PREFIX)]:
        named = kept.rename(columns=str)
        kept = _without_spots(kept, ~np.all([item.holds(named[item.column]) for item in on_spots], axis=0))
    if on_tracks := [item for item in wanted if item.column.startswith(TRACK_PREFIX)]:
        tracks = _track_columns(kept)
        good = np.all([item.holds(tracks[item.column.removeprefix(TRACK_PREFIX)]) for item in on_tracks], axis=0)
        kept = kept[kept["track"].isin(tracks.index[good])]
    branches = {name: kept[name].where(kept[name].isin(kept["track"]), -1) for name in _BRANCH_COLUMNS if name in kept}
    applied = dict.fromkeys([*parse_filter(record.settings.get("filter")), *wanted])
    settings = record.settings | {"filter": spell_filter(list(applied))}
    return with_record(kept.assign(**branches).reset_index(drop=True), replace(record, settings=settings))


def full_name(column: str, table: pd.DataFrame) -> str:
    """Return the column's name in `filter_columns`. "track." may be left out where the spots have no such column."""
    none = table.iloc[:0]
    known = filter_columns(none)
    if column in known and "track" in table and column in track_summary(none) and column not in _SAME_ALONG_A_TRACK:
        notify(f"The filter tests the {column} of each spot. For that of each track, write {TRACK_PREFIX}{column}.")
    for name in (column, TRACK_PREFIX + column):
        if name in known:
            return name
    raise InputError(f'the filter names "{column}", and the columns are {", ".join(known)}')


def _without_spots(table: pd.DataFrame, failed: Mask) -> pd.DataFrame:
    """Drop the spots that failed, and fill their tracks' gaps anew. A track with one spot left is unlinked."""
    measured = is_measured(table)
    if "track" not in table:
        return table[~failed]
    cut = table["track"].isin(table["track"][failed & measured]) & (table["track"] >= 0)
    table = table[np.where(measured, ~failed, ~cut)]
    alone = cut[table.index] & ~table["track"].duplicated(keep=False)
    unlinked = {"track": -1, "track_log_nfa": np.nan} | dict.fromkeys(_BRANCH_COLUMNS, -1)
    table = table.assign(**{name: table[name].mask(alone, value) for name, value in unlinked.items() if name in table})
    return fill_gaps(table) if "interpolated" in table and cut.any() else table
