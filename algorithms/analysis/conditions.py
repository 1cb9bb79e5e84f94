"""Compare conditions. Each movie gives one value, and the intervals come from replicates or movies, never tracks."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from algorithms.analysis.catalogue import checked
from algorithms.analysis.movie_measures import MovieMeasures, measure_movie, quantity
from algorithms.core.errors import InputError
from algorithms.core.notices import collect_notices, notify

_LEVEL = 0.95
_SAME_INTERVAL = 1.02  # frame intervals within this ratio count as equal
_KEYS = ["movie", "condition", "replicate"]
_DIFFERENCES = ["measure", "condition", "control", "difference", "low", "high", "p", "test"]


class Comparison(NamedTuple):
    """Tidy tables. `low` and `high` bound a 95% interval. `conditions.attrs` holds the notices."""

    movies: pd.DataFrame
    """A row for each movie, with a column for each measure."""
    replicates: pd.DataFrame
    """A row for each measure and independent unit: a replicate, or a movie where a condition has only one."""
    conditions: pd.DataFrame
    """A row for each measure and condition: mean, low, high, and n of what."""
    differences: pd.DataFrame
    """Each condition less the first, with Student's p, and q, which is p adjusted for all the rows."""
    msd: pd.DataFrame
    survival: pd.DataFrame
    tracks: pd.DataFrame
    regions: pd.DataFrame


def compare_conditions(
    sheet: pd.DataFrame, tables: Iterable[pd.DataFrame], *, bleaching_rate: float = 0.0
) -> Comparison:
    """Compare the spots or tracks of movies between their conditions. `compare` also tracks them and draws the figure.

    Parameters
    ----------
    sheet
        A row for each movie, with its condition and perhaps its replicate and its name, in the column movie. The first
        condition is the control.
    tables
        The movies' spots or tracks, in that order. A generator keeps only one in memory.
    bleaching_rate
        As for `survival`.

    Examples
    --------
    >>> sheet = pd.DataFrame({"condition": ["control", "control", "drug", "drug"]})
    >>> tables = [pd.DataFrame({"frame": 0, "y": range(count), "x": 0}) for count in (10, 12, 30, 34)]
    >>> compare_conditions(sheet, tables).conditions[["condition", "measure", "mean", "n"]].values.tolist()
    [['control', 'count', 11.0, 2], ['drug', 'count', 32.0, 2]]
    """
    (rate,) = checked("survival", bleaching_rate=bleaching_rate)
    if not isinstance(sheet, pd.DataFrame) or "condition" not in sheet or sheet["condition"].isna().any():
        raise InputError("the sheet must be a pandas DataFrame that gives each movie's condition")
    measures = [measure_movie(table, rate) for table in tables]
    if len(measures) != len(sheet) or not measures:
        raise InputError(f"the sheet has {len(sheet)} movies, and there are {len(measures)} tables")
    return compare_movies(sheet, measures)


def compare_movies(sheet: pd.DataFrame, measures: Sequence[MovieMeasures]) -> Comparison:
    """Compare conditions as `compare_conditions` does, from movies that are already measured."""
    sheet = sheet.reset_index(drop=True)
    sheet = sheet.assign(movie=sheet.get("movie", sheet.index + 1), replicate=sheet.get("replicate", ""))
    sheet = sheet[[*_KEYS, *sheet.columns.drop(_KEYS)]].fillna({"replicate": ""}).astype(dict.fromkeys(_KEYS, str))
    check_units(sheet["movie"].tolist(), [item.units for item in measures])
    units, values = measures[0].units, pd.DataFrame([item.values for item in measures]).dropna(axis=1, how="all")
    with collect_notices() as raised:
        design = _design(sheet)
        _notify_unlike_movies(values, [item.interval for item in measures])
    replicates = _unit_means(design, values).rename(columns={"variable": "measure"})
    conditions = _intervals(replicates, "measure")
    named = {"space": units["space_unit"], "time": units["time_unit"]}
    conditions["unit"] = [quantity(name).unit.format(**named) for name in conditions["measure"]]
    notices = [" ".join(item.notices) for item in measures]
    conditions.attrs = {"notices": raised + _movie_notices(sheet["movie"], measures), **units}

    def stacked(parts: Iterable[pd.DataFrame]) -> pd.DataFrame:
        named = [part.assign(**sheet.loc[row, _KEYS])[[*_KEYS, *part]] for row, part in enumerate(parts) if len(part)]
        return pd.concat(named, ignore_index=True) if named else pd.DataFrame(columns=_KEYS)

    return Comparison(
        sheet.assign(**values, **units, notices=notices),
        replicates,
        conditions,
        _differences(replicates, sheet["condition"].iloc[0]),
        _mean_curves(design, measures, "msd").assign(**units),
        _mean_curves(design, measures, "survival").assign(time_unit=units["time_unit"]),
        stacked(item.tracks for item in measures),
        stacked(item.regions for item in measures),
    )


def check_units(movies: Sequence[str], units: Sequence[dict[str, str]]) -> None:
    """Refuse to compare movies whose units differ."""
    for movie, own in zip(movies, units, strict=True):
        if own != units[0]:
            raise InputError(
                f"{movies[0]} is in {' and '.join(units[0].values())}, but {movie} in {' and '.join(own.values())}: "
                "give pixel_size and frame_interval, or space_unit and time_unit, so that all agree"
            )


def _design(sheet: pd.DataFrame) -> pd.DataFrame:
    """Name each movie's independent unit: its replicate, or itself where its condition has only one replicate."""
    blank = sheet["replicate"] == ""
    if blank.any() and not blank.all():
        raise InputError(f"{sheet['movie'][blank].iloc[0]} has no replicate, although other movies have")
    replicated = sheet.groupby("condition")["replicate"].transform("nunique") > 1
    if not replicated.all():
        notify(
            f"No replicates are named for {', '.join(sheet['condition'][~replicated].unique())}. The intervals come "
            "from movies, so they leave out what varies between days or dishes."
        )
    if len(alone := sheet["condition"].drop_duplicates(keep=False)):
        notify(f"There is only one movie of {', '.join(alone)}, so there is no interval.")
    own = sheet["movie"].mask(sheet["movie"].duplicated(), sheet["movie"] + " " + sheet.index.astype(str))
    unit = sheet["replicate"].where(replicated, own)
    return sheet[["condition"]].assign(replicate=unit, of=np.where(replicated, "replicates", "movies"))


def _notify_unlike_movies(values: pd.DataFrame, intervals: Sequence[float]) -> None:
    if max(intervals) > _SAME_INTERVAL * min(intervals):
        notify(
            f"The frame intervals range from {min(intervals):.4g} to {max(intervals):.4g}. Speeds, lifetimes and runs "
            "depend on the interval, and may differ for that reason alone."
        )
    if lacking := [f"{name} ({count})" for name, count in values.isna().sum().items() if count]:
        notify(f"Some movies give no value, and are left out of that measure: {', '.join(lacking)}.")


def _movie_notices(movies: pd.Series, measures: Sequence[MovieMeasures]) -> list[str]:
    """Return each of the movies' notices once, the commonest first."""
    sources: dict[str, list[str]] = {}
    for movie, item in zip(movies, measures, strict=True):
        for text in item.notices:
            sources.setdefault(text, []).append(movie)
    ordered = sorted(sources.items(), key=lambda pair: -len(pair[1]))
    return [f"{names[0] if len(names) == 1 else f'{len(names)} movies'}: {text}" for text, names in ordered]


def _unit_means(design: pd.DataFrame, values: pd.DataFrame) -> pd.DataFrame:
    """Average each column of the movies' values within the independent units."""
    long = design.join(values.melt(ignore_index=False), how="right").dropna()
    groups = long.groupby(["variable", "condition", "replicate", "of"], sort=False)["value"]
    return groups.agg(value="mean", movies="size").reset_index()


def _intervals(units: pd.DataFrame, key: str) -> pd.DataFrame:
    groups = units.groupby([key, "condition"], sort=False)
    rows = groups.agg(mean=("value", "mean"), error=("value", "sem"), n=("value", "size"), of=("of", "first"))
    half = rows["error"] * stats.t.ppf((1 + _LEVEL) / 2, rows["n"] - 1)
    rows = rows.assign(low=rows["mean"] - half, high=rows["mean"] + half).reset_index()
    return rows[["condition", key, "mean", "low", "high", "n", "of"]]


def _differences(replicates: pd.DataFrame, control: str) -> pd.DataFrame:
    """Test each condition against the control.

    Replicates of the same names are paired, which is valid even if they are independent.
    """
    groups = replicates.groupby(["measure", "condition"], sort=False)
    values, rows = {key: group.set_index("replicate")["value"] for key, group in groups}, []
    for (measure, condition), own in values.items():
        base = values.get((measure, control))
        if condition == control or base is None:
            continue
        paired = set(own.index) == set(base.index)
        parts = [own - base] if paired else [own, base]
        variances, freedoms = np.array([(part.var() / len(part), len(part) - 1) for part in parts]).T
        difference, half, p = own.mean() - base.mean(), np.nan, np.nan
        if variances.sum() > 0:
            student = stats.t(variances.sum() ** 2 / (variances**2 / freedoms).sum(), scale=np.sqrt(variances.sum()))
            half, p = student.ppf((1 + _LEVEL) / 2), 2 * student.sf(abs(difference))
        test = "paired t" if paired else "Welch's t"
        rows.append((measure, condition, control, difference, difference - half, difference + half, p, test))
    table = pd.DataFrame(rows, columns=_DIFFERENCES)
    tested = table["p"].dropna().astype(float)
    table.insert(7, "q", pd.Series(stats.false_discovery_control(tested), tested.index, dtype=float))
    return table


def _mean_curves(design: pd.DataFrame, measures: Sequence[MovieMeasures], name: str) -> pd.DataFrame:
    """Average the movies' curves, at multiples of each condition's longest frame interval."""
    parts = []
    for _, rows in design.groupby("condition", sort=False):
        curves = {row: curve for row in rows.index if len(curve := measures[row].curves.get(name, pd.Series()))}
        if not curves:
            continue
        step, end = max(measures[row].interval for row in curves), max(curve.index[-1] for curve in curves.values())
        times = step * np.arange(int(name == "msd"), int(_SAME_INTERVAL * end / step) + 1)
        values = pd.DataFrame([np.interp(times, c.index, c) for c in curves.values()], list(curves), times)
        if name == "msd":  # a survival curve stays at its last value
            first, last = np.array([curve.index[[0, -1]] for curve in curves.values()]).T[..., None]
            values = values.where((times >= first / _SAME_INTERVAL) & (times <= last * _SAME_INTERVAL))
        parts.append(_intervals(_unit_means(rows, values).rename(columns={"variable": "time"}), "time"))
    columns = ["condition", "time", "mean", "low", "high", "n", "of"]
    return pd.concat(parts, ignore_index=True).astype({"time": float}) if parts else pd.DataFrame(columns=columns)
