"""The default linker on a table of spots, and on a detector's stream of candidates."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from itertools import chain, pairwise

import numpy as np
import pandas as pd

from algorithms.core.arrays import Indices, Mask
from algorithms.core.notices import notify
from algorithms.core.parallel import concurrently
from algorithms.core.progress import Progress
from algorithms.core.results import Columns, Record
from algorithms.linking.options import LINK_COLUMNS, LinkOptions, Links
from algorithms.linking.probabilistic import diagnostics
from algorithms.linking.probabilistic.candidates import usual_width
from algorithms.linking.probabilistic.linker import Linker
from algorithms.linking.probabilistic.persistence import DistinctFrames, least_log_nfa
from algorithms.linking.probabilistic.satellites import find_companions
from algorithms.linking.probabilistic.significance import FEWEST_SPOTS
from algorithms.linking.tables import measures_of, successive_rows, z_scale

_NO_LINKS = dict.fromkeys(LINK_COLUMNS, np.empty(0))


def link_table(
    spots: pd.DataFrame, record: Record, options: LinkOptions, threads: int | None, progress: Progress
) -> Links:
    """Link `checked_spots`, given their `complete_record`. They may include a detector's faint candidates."""
    linker, columns = _linker(record, options, threads), measures_of(spots)
    bounds = np.r_[0, np.flatnonzero(np.diff(columns["frame"])) + 1, len(spots)]
    frames = ({name: column[a:b] for name, column in columns.items()} for a, b in pairwise(bounds))
    arrivals, tracks = [], [np.empty(0, np.int64)]
    for part, track in linker.run(frames, lambda: progress("Linking", linker.frame, record.frames or 0)):
        arrivals.append({name: part[name] for name in LINK_COLUMNS})
        tracks.append(track)
    progress("Linking", record.frames or 0, record.frames or 0)
    faint = bool(np.any(columns.get("log_nfa", 0) > 0))
    links, order = _finished(linker, columns, np.concatenate(tracks), record, options, faint)
    return _judged(linker, columns, replace(links, columns=_joined(arrivals, _NO_LINKS)), options, order)


def link_candidates(
    candidates: Iterable[Columns],
    record: Record,
    options: LinkOptions,
    threads: int | None,
    heartbeat: Callable[[int], None],
) -> tuple[pd.DataFrame, Links]:
    """Link each frame's candidates as they come, and keep those that are linked or meaningful alone.

    `heartbeat` gets the number of frames linked.
    """
    linker, frames = _linker(record, options, threads), DistinctFrames(candidates)
    threshold = math.log10(record.settings["epsilon"])
    parts, tracks = [], [np.empty(0, np.int64)]
    for spots, track in linker.run(frames, lambda: heartbeat(linker.frame)):
        kept = np.flatnonzero((track >= 0) | (spots["log_nfa"] <= threshold))
        parts.append({name: column[kept] for name, column in spots.items()})
        tracks.append(track[kept])
    spots, arrivals = _joined(parts, frames.empty), _joined(parts, _NO_LINKS)
    distinct = replace(record, frames=len(frames.copies))
    links, order = _finished(linker, spots, np.concatenate(tracks), distinct, options, faint=True)
    links = replace(links, columns=arrivals)
    still_picture = len(frames.copies) < FEWEST_SPOTS  # shown over and over
    links = links if still_picture else _judged(linker, spots, links, options, order)
    rows, frame = frames.restored(spots.pop("frame"), (links.track >= 0) | (spots["log_nfa"] <= threshold))
    table = pd.DataFrame({"frame": frame} | {name: spots.pop(name)[rows] for name in list(spots)}, copy=False)
    if still_picture:
        return table, link_table(table, record, options, threads, lambda *_: heartbeat(linker.frame))
    return table, replace(links, track=links.track[rows], columns=_of_copies(arrivals, rows))


def _finished(
    linker: Linker, spots: Columns, track: Indices, record: Record, options: LinkOptions, faint: bool
) -> tuple[Links, list[str]]:
    """Keep the meaningful tracks, less the companions and, among `faint` candidates, what is no fresh evidence.

    Also return the notices on the order of the frames.
    """
    count = track.max(initial=-1) + 1
    measured = {"intensity", "sigma", "log_nfa"} <= set(spots) and count > 0

    def companions() -> Mask:
        if options.satellites or not measured:
            return np.zeros(count, bool)
        position = np.column_stack([spots[axis] / usual_width(spots, axis) for axis in "zyx" if axis in spots])
        following = np.full(len(track), -1)
        np.put(following, *successive_rows(track))
        return find_companions(position, spots["frame"], spots["intensity"], track, following)

    companion, floor, order = concurrently(
        linker.threads,
        companions,
        lambda: least_log_nfa(spots, track, record.frames or 1) if faint and measured else -np.inf,
        lambda: list(diagnostics.order_notices(spots)),
    )
    if companion.any():
        linker.satellites += int(np.append(companion, False)[track][spots["log_nfa"] <= 0].sum())
    return linker.finish(track, np.where(companion, np.inf, floor)), order


def _judged(linker: Linker, spots: Columns, links: Links, options: LinkOptions, order: list[str]) -> Links:
    """Give notice of each reason to distrust the links, and add the expected share of false ones to the estimates."""
    reasons = (
        diagnostics.link_notices(spots, links, linker.satellites),
        order or diagnostics.break_notices(spots, links),
        diagnostics.lifetime_notices(spots, links, linker.returns, linker.max_gap, bridged=options.max_gap is not None),
        diagnostics.satellite_notices(spots, linker.satellites),
    )
    for notice in chain(*concurrently(linker.threads, *(partial(list, notices) for notices in reasons))):
        notify(notice)
    chances = links.columns["link_probability"][links.track >= 0]
    if np.isnan(chances).all():
        return links
    return replace(links, estimates=links.estimates | {"false_link_share": float(f"{1 - np.nanmean(chances):.3g}")})


def _of_copies(arrivals: Columns, rows: Indices) -> Columns:
    """Return the columns at `rows`.

    A row that comes again is a spot in a copied frame: surely the same, and not moving.
    """
    again = np.ones(len(rows), bool)
    again[np.unique(rows, return_index=True)[1]] = False
    return {name: np.where(again, float(name == "link_probability"), arrivals[name][rows]) for name in LINK_COLUMNS}


def _joined(parts: list[Columns], empty: Columns) -> Columns:
    """Move the columns that `empty` names out of the parts, and join them."""
    return {name: np.concatenate([none, *(part.pop(name) for part in parts)]) for name, none in empty.items()}


def _linker(record: Record, options: LinkOptions, threads: int | None) -> Linker:
    return Linker(options, record.frames or 0, record.area or 1.0, z_scale(record), threads)
