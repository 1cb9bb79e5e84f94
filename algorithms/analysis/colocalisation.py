"""`colocalise`: which spots or tracks of one channel have a partner in another, beyond chance."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
from scipy import ndimage

from algorithms.analysis.catalogue import checked, documented
from algorithms.analysis.neighbours import Neighbours, Points, neighbour_blocks
from algorithms.analysis.pair_model import BACKGROUND, REACH, WIDTHS, PairFit, PairModel
from algorithms.analysis.points import amended, channel_number, checked_points, track_numbers, units_of
from algorithms.core.arrays import Floats
from algorithms.core.calibration import short_unit
from algorithms.core.errors import InputError
from algorithms.core.matching import best_pairs
from algorithms.core.notices import notify, records_notices
from algorithms.core.results import axes_of, is_measured, record_of, with_record

_SIGMAS_APART = 4.0  # on real synapses the share is flat from 3 to 5, and often lost at 2
_USUAL_SIGMAS = {"sigma": 1.5, "sigma_z": 1.0}  # pixels and slices, for tables that do not say
_SHIFT_REACH = 2.5  # in units of max_distance
_MOST_CROWDING = 5.0  # close neighbours over distant ones, at which crowding may be wide partners
_SCARCE = 0.05  # of the first's objects
_SHIFT_ROUNDS = 5
_ENOUGH_PAIRS = 1_000_000


@records_notices
@documented("colocalise")
def colocalise(
    first: pd.DataFrame,
    second: pd.DataFrame,
    *,
    epsilon: float = 1.0,
    of: str | None = None,
    shift: Sequence[float] | None = None,
    max_distance: float | None = None,
) -> pd.DataFrame:
    """Pair the spots of two channels, or their tracks that move together, and estimate the share that is truly paired.

    Parameters
    ----------
    first, second
        Spots or tracks, with frame, (z,) y and x in the pixels of one movie.
    {options}

    Returns
    -------
    One row a pair: first and second (the tables' index labels, or track numbers), the first's frame and position, the
    distance after the shift, the probability that the two are partners, and log_nfa. `distance` is in pixels along y
    and x; the calibrated one, such as `distance_um`, includes z. `attrs["estimates"]` holds `share`, the share of the
    first that have a partner, with chance meetings taken off, and `share_error`, `second_share`,
    `colocalisation_log_nfa`, `chance_pairs` and `shift`.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> red = pd.DataFrame(rng.uniform(0, 500, (200, 2)), columns=["y", "x"]).assign(frame=0)
    >>> green = red[:60].assign(x=red["x"] + rng.normal(2, 0.3, 200), y=red["y"] + rng.normal(0, 0.3, 200))
    >>> round(colocalise(red, green).attrs["estimates"]["share"], 1)
    0.3
    """
    epsilon, of, max_distance = checked("colocalise", epsilon=epsilon, of=of, max_distance=max_distance)
    first, second = checked_points(first, "the first table"), checked_points(second, "the second table")
    _check_comparable(first, second)
    axes, given = axes_of(first), _checked_shift(shift, axes_of(first))
    have_tracks = all(
        (track_numbers(table) >= 0).any() or (table.empty and "track" in table) for table in (first, second)
    )
    of = of or ("tracks" if have_tracks else "spots")
    if of == "tracks" and not ("track" in first and "track" in second):
        raise InputError('pairing tracks needs a track column in both tables: link them first, or set of to "spots"')
    one, other = _Channel(first, of, seed=1), _Channel(second, of, seed=2)

    width, depth = (_typical(name, first, second) for name in _USUAL_SIGMAS)
    max_distance = max_distance or float(f"{_SIGMAS_APART * width:.2g}")
    # Positions are taken in units of the greatest distance, which along z is as many of the spots' own sigmas.
    unit = max_distance * np.array([depth / width, 1, 1][-len(axes) :])
    start = np.zeros(len(axes)) if given is None else given
    own = replace(one.points, position=one.points.position / unit)
    moved = replace(other.points, position=(other.points.position - start) / unit)
    blocks = neighbour_blocks(own, moved, of, REACH + _SHIFT_REACH * (given is None))
    fitted = _search(*_sample(blocks), estimate_shift=given is None)
    counts, log_nfa = (len(one.names), len(other.names)), float(-fitted.log_evidence / np.log(10))
    found = log_nfa <= np.log10(epsilon) and bool(fitted.fit.peak.sum() > 0.5)

    rest = (_around(pairs, fitted.shift) for _, pairs in blocks)
    chosen = [_likely_pairs(fitted, pairs, of) for pairs in chain([fitted.pairs], rest)]
    likely, probability = _surest_first(chosen, of)
    table = _table(likely, (likely.offset - fitted.shift) * unit, one, other)
    # At most epsilon times the evidence pairs pass, and between independent channels the evidence is 1 on average.
    table = table.assign(probability=probability, log_nfa=log_nfa + np.log10(np.arange(1, len(table) + 1)))
    table = table[table["log_nfa"] <= np.log10(epsilon)].sort_values(["frame", "first"], ignore_index=True)
    estimates: dict[str, Any] = _shares(fitted, likely, counts, found) | {
        "first_count": counts[0],
        "second_count": counts[1],
        "chance_pairs": float((1 - table["probability"]).sum()),
        "colocalisation_log_nfa": log_nfa,
        "shift": (start + fitted.shift * unit * found).tolist(),
    }
    if found and fitted.fit.peak[0] > fitted.fit.peak.sum() / 2:
        notify(f"Partners lie up to max_distance ({max_distance:g} pixels) apart, so some may be missed: raise it.")
    if counts[1] < _SCARCE * counts[0]:
        notify(
            f"The second channel has only {counts[1]:,} {of} to the first's {counts[0]:,}, so the share cannot be "
            "high. Check that its spots were found."
        )
    if fitted.fit.crowding() > _MOST_CROWDING:
        notify(
            f"Both channels gather in clumps or along lines, within some {max_distance:g} pixels. That is taken as "
            "chance, and makes the share uncertain. If partners can lie so far apart, raise max_distance."
        )
    if given is None and np.linalg.norm(estimates["shift"]) > 0.5:
        steps = ", ".join(f"{axis} = {step:.2f}" for axis, step in zip(axes, estimates["shift"], strict=True))
        notify(f"The second channel is taken as shifted by {steps} pixels. If it is not, give a shift of zero.")
    settings = {"colocalised": of, "colocalisation_epsilon": epsilon, "max_distance": max_distance}
    settings |= {"shift": None if given is None else given.tolist()}
    channels = {"first_channel": channel_number(first), "second_channel": channel_number(second)}
    if None not in channels.values() and len(set(channels.values())) == 2:  # one-channel files are all channel 1
        settings, table = settings | channels, table.assign(**channels)
    return with_record(table, amended(record_of(first), settings, estimates))


def with_partners(first: pd.DataFrame, pairs: pd.DataFrame) -> pd.DataFrame:
    """Return the first table with the column colocalised, and with the record of its pairs."""
    names = track_numbers(first) if pairs.attrs["settings"]["colocalised"] == "tracks" else first.index
    return with_record(first.assign(colocalised=pd.Index(names).isin(pairs["first"])), record_of(pairs))


def _typical(name: str, *tables: pd.DataFrame) -> float:
    """Return the median sigma, or sigma_z, of the channel whose spots are wider."""
    sigmas = [pd.to_numeric(table[name], errors="coerce") for table in tables if name in table]
    known = [own[np.isfinite(own) & (own > 0)] for own in sigmas]
    return max((float(own.median()) for own in known if len(own)), default=_USUAL_SIGMAS[name])


def _check_comparable(first: pd.DataFrame, second: pd.DataFrame) -> None:
    one, other = record_of(first), record_of(second)
    if axes_of(first) != axes_of(second):
        raise InputError("one table has a z column and the other has none")
    if "unknown" in (one.estimates.get("pixel_size"), other.estimates.get("pixel_size")):
        raise InputError("the positions must be in pixels: give pixel_size when the tables are read")
    if one.settings.get("drift_removed") or other.settings.get("drift_removed"):
        notify("The drift was removed. Unless the same drift was taken off both channels, partners have moved apart.")
    if one.shape and other.shape and one.shape != other.shape:
        notify(f"The two tables are of images of different shapes, {one.shape} and {other.shape}.")
    sizes = [item.calibration.x for item in (one, other) if item.calibration.has_space]
    same_unit = units_of(first)["space_unit"] == units_of(second)["space_unit"]
    if len(sizes) == 2 and same_unit and max(sizes) > 1.01 * min(sizes):
        notify(f"The two tables have different pixel sizes, {sizes[0]:g} and {sizes[1]:g}, but are paired in pixels.")
    if len(first) and len(second) and len(np.setdiff1d(first["frame"], second["frame"])) > first["frame"].nunique() / 2:
        notify("Most frames of the first table have no spot in the second. Only spots of the same frame are paired.")


def _checked_shift(shift: Sequence[float] | None, axes: list[str]) -> Floats | None:
    if shift is None:
        return None
    steps = pd.to_numeric(pd.Series(np.ravel(shift)), errors="coerce").to_numpy(float)
    if len(steps) == 1 and steps[0] == 0:
        return np.zeros(len(axes))
    if len(steps) != len(axes) or not np.isfinite(steps).all():
        raise InputError(f"shift must give one number of pixels along each of {', '.join(axes)}, not {shift!r}")
    return steps


class _Channel:
    """A table's objects: its measured spots, or its tracks."""

    def __init__(self, table: pd.DataFrame, of: str, seed: int) -> None:
        self.of = of
        self.table = table[is_measured(table) & ((track_numbers(table) >= 0) | (of == "spots"))]
        self.table = self.table.sort_values(["frame", *axes_of(table)])
        self.names, owner = self.table.index.to_numpy(), np.arange(len(self.table))
        self.first_rows = owner
        if of == "tracks":
            self.names, self.first_rows, owner = np.unique(track_numbers(self.table), True, True)
        position = self.table[axes_of(table)].to_numpy(float)
        # Whole pixels would coincide far more often than points do. Each stands for anywhere in its pixel.
        rounded = (np.diff(position, axis=0) % 1 == 0).all(axis=0) & (len(position) > 2)
        dither = np.random.default_rng(seed).uniform(-0.5, 0.5, (len(self.names), position.shape[1]))
        self.points = Points(self.table["frame"].to_numpy(np.int64), position + rounded * dither[owner], owner)


@dataclass(frozen=True)
class _ShiftFit:
    """The pairs around one shift, their fit, and the log of its evidence against chance."""

    shift: Floats
    pairs: Neighbours
    fit: PairFit
    log_evidence: float
    objects: int  # of the first channel, whose pairs these are


def _sample(blocks: Iterator[tuple[int, Neighbours]]) -> tuple[Neighbours, int]:
    """Take blocks until there are enough pairs to fit. Return those, and the number of objects behind them."""
    objects, parts = 0, []
    for count, pairs in blocks:
        objects += count
        parts.append(pairs)
        if sum(len(part.first) for part in parts) > _ENOUGH_PAIRS:
            break
    return Neighbours.joined(parts), objects


def _distance(pairs: Neighbours, shift: Floats) -> Floats:
    return np.linalg.norm((pairs.offset - shift)[:, -2:], axis=1)


def _around(pairs: Neighbours, shift: Floats) -> Neighbours:
    """Return the pairs within reach of a shift. Depth only selects them: cells are too thin for it to be smooth."""
    return pairs[(_distance(pairs, shift) <= REACH) & (np.abs(pairs.offset - shift)[:, :-2] <= 1).all(axis=1)]


def _search(pairs: Neighbours, objects: int, estimate_shift: bool) -> _ShiftFit:
    """Fit with no shift and with the likeliest one, and keep whichever is the better evidence."""

    def fit_at(shift: Floats, searched: bool) -> _ShiftFit:
        near = _around(pairs, shift)
        fit = PairModel(_distance(near, shift)).best_fit()
        model = PairModel(_distance(near, shift), near.weight)
        gain = model.fit([*fit.widths, *BACKGROUND]).log_likelihood - model.fit(BACKGROUND).log_likelihood
        # Each choice of widths is a test, and so is each shift that the narrowest of them tells apart.
        shifts = (_SHIFT_REACH / WIDTHS[max(fit.widths, default=0)]) ** 2 if searched else 1
        tests = len(WIDTHS) ** len(fit.widths) * shifts * (1 + estimate_shift)
        return _ShiftFit(shift, near, fit, gain - np.log(tests), objects)

    fits = [fit_at(np.zeros(pairs.offset.shape[1]), searched=False)]
    if estimate_shift:
        fits.append(fit_at(_likeliest_shift(pairs), searched=True))
    best = max(fits, key=lambda fitted: fitted.log_evidence)
    return replace(best, fit=PairModel(_distance(best.pairs, best.shift)).refined(best.fit))


def _likeliest_shift(pairs: Neighbours) -> Floats:
    """Estimate the shift between the channels, as the centre of the highest peak among the pairs' offsets."""
    edges = np.linspace(-_SHIFT_REACH - 1, _SHIFT_REACH + 1, 113)
    level = pairs[np.abs(pairs.offset[:, :-2]).sum(axis=1) <= 1]
    counts = np.histogramdd(level.offset[:, -2:], bins=(edges, edges), weights=level.weight)[0]
    contrast = ndimage.gaussian_filter(counts, 2.5) - ndimage.gaussian_filter(counts, 10)
    centres = np.stack(np.meshgrid(*[(edges[1:] + edges[:-1]) / 2] * 2, indexing="ij"), axis=-1)
    within = np.linalg.norm(centres, axis=-1) <= _SHIFT_REACH
    shift = np.r_[np.zeros(pairs.offset.shape[1] - 2), centres[within][contrast[within].argmax()]]
    for _ in range(_SHIFT_ROUNDS):
        near = _around(pairs, shift)
        fit = PairModel(_distance(near, shift), near.weight).fit([*range(0, len(WIDTHS), 2), *BACKGROUND])
        near = near[_distance(near, shift) <= 1]
        odds = fit.odds(_distance(near, shift))
        pull = near.weight * (odds @ WIDTHS**-2) / (1 + odds.sum(axis=1))
        shift = shift + pull @ (near.offset - shift) / (pull.sum() + 1e-12)
    return shift


def _likely_pairs(fitted: _ShiftFit, pairs: Neighbours, of: str) -> tuple[Neighbours, Floats]:
    """Return the pairs that are more likely true than not, and their probabilities."""
    pairs = pairs[_distance(pairs, fitted.shift) <= 1.5]
    odds = fitted.fit.odds(_distance(pairs, fitted.shift)).sum(axis=1)
    if of == "tracks":  # a track may have one partner after another
        probability = odds / (1 + odds)
    else:
        alone = max(1 - fitted.fit.peak.sum() / max(fitted.objects, 1), 1 / (fitted.objects + 1))
        probability = odds / (alone + np.bincount(pairs.first, odds)[pairs.first])
    return pairs[probability > 0.5], probability[probability > 0.5]


def _surest_first(parts: list[tuple[Neighbours, Floats]], of: str) -> tuple[Neighbours, Floats]:
    """Join the likely pairs, and leave each spot at most one partner."""
    pairs, probability = Neighbours.joined([part[0] for part in parts]), np.concatenate([part[1] for part in parts])
    rows = best_pairs(pairs.first, pairs.second, probability) if of == "spots" else np.arange(len(probability))
    rows = rows[np.argsort(-probability[rows], kind="stable")]
    return pairs[rows], probability[rows]


def _shares(fitted: _ShiftFit, likely: Neighbours, counts: tuple[int, int], found: bool) -> dict[str, Any]:
    """Estimate the share of each channel's objects that have a partner. One with several partners counts once."""
    objects = max(fitted.objects, 1)
    true_pairs = float(fitted.fit.peak.sum()) * counts[0] / objects
    shares = [
        min(true_pairs * (len(np.unique(owners)) / len(owners) if len(owners) else 1) / count, 1.0) if count else 0.0
        for owners, count in zip((likely.first, likely.second), counts, strict=True)
    ]
    # The first's number is fixed, so the count of those with a partner is binomial and not Poisson.
    variance = max(fitted.fit.peak_variance() / objects**2 - shares[0] ** 2 / objects, 1 / objects**2)
    close = fitted.pairs.weight[_distance(fitted.pairs, fitted.shift) <= 1]
    error = min(float(np.sqrt(variance / (close.mean() if len(close) else 1))), 0.5)
    return {"share": shares[0] * found, "share_error": error, "second_share": shares[1] * found}


def _table(pairs: Neighbours, offset: Floats, one: _Channel, other: _Channel) -> pd.DataFrame:
    """Return a row for each pair, whose offset after the shift is in pixels."""
    places, calibration = one.table.iloc[one.first_rows[pairs.first]], record_of(one.table).calibration
    columns = {"first": one.names[pairs.first], "second": other.names[pairs.second]}
    columns |= {name: places[name].to_numpy() for name in ("frame", *axes_of(places), "region") if name in places}
    columns |= {"frames": pairs.frames} if one.of == "tracks" else {}
    columns |= {"distance": np.linalg.norm(offset[:, -2:], axis=1)}
    if calibration.has_space:
        steps = np.array([getattr(calibration, axis) for axis in axes_of(places)])
        columns[f"distance_{short_unit(calibration.space_unit)}"] = np.linalg.norm(offset * steps, axis=1)
    return pd.DataFrame(columns)
