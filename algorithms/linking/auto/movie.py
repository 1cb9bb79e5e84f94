"""The default linker on a table of spots, and on a detector's stream of candidates."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from algorithms.linking.auto.linker import Linker
from algorithms.linking.options import LinkOptions, Links
from algorithms.linking.tables import measures_of, z_scale
from algorithms.progress import Progress
from algorithms.results import Columns, Record


def link_table(spots: pd.DataFrame, record: Record, options: LinkOptions, progress: Progress) -> Links:
    """Link `checked_spots`, given their `complete_record`."""
    linker, columns = _linker(record, options), measures_of(spots)
    bounds = np.r_[0, np.flatnonzero(np.diff(columns["frame"])) + 1, len(spots)]
    frames = ({name: column[a:b] for name, column in columns.items()} for a, b in pairwise(bounds))
    parts = [track for _, track in linker.run(frames, lambda: progress("Linking", linker.frame, record.frames or 0))]
    progress("Linking", record.frames or 0, record.frames or 0)
    return linker.finish(np.concatenate([np.empty(0, np.int64), *parts]))


def link_candidates(
    candidates: Iterable[Columns], record: Record, options: LinkOptions, heartbeat: Callable[[int], None]
) -> tuple[pd.DataFrame, Links]:
    """Link each frame's candidates as they come, and keep those that are linked or meaningful alone.

    `heartbeat` gets the number of frames linked.
    """
    linker, threshold = _linker(record, options), math.log10(options.epsilon)
    parts: list[Columns] = []

    def frames() -> Iterator[Columns]:
        for index, spots in enumerate(candidates):
            order = np.lexsort([spots[axis] for axis in "xyz" if axis in spots])
            spots = {"frame": np.full(len(order), index)} | {name: column[order] for name, column in spots.items()}
            if not index:  # a movie with no spot still has every column
                parts.append({name: column[:0] for name, column in spots.items()} | {"track": np.empty(0, np.int64)})
            yield spots

    for spots, track in linker.run(frames(), lambda: heartbeat(linker.frame)):
        kept = (track >= 0) | (spots["log_nfa"] <= threshold)
        parts.append({name: column[kept] for name, column in (spots | {"track": track}).items()})
    links = linker.finish(np.concatenate([part.pop("track") for part in parts]))
    kept = (links.track >= 0) | (np.concatenate([part["log_nfa"] for part in parts]) <= threshold)
    columns = {name: np.concatenate([part.pop(name) for part in parts])[kept] for name in list(parts[0])}
    return pd.DataFrame(columns, copy=False), replace(links, track=links.track[kept])


def _linker(record: Record, options: LinkOptions) -> Linker:
    return Linker(options, record.frames or 0, record.area or 1.0, z_scale(record))
