"""CUTASTRE (Abergel and Moisan 2014): ASTRE on overlapping chunks, in time and memory linear in the movie's length."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from algorithms.core.arrays import Floats, Indices
from algorithms.core.errors import InputError
from algorithms.core.progress import Progress
from algorithms.linking.astre.linker import find_tracks
from algorithms.linking.astre.nfa import make_model
from algorithms.linking.astre.triples import PointSet
from algorithms.linking.options import LinkOptions, Links, Points

_CHUNK = 30

_Piece = tuple[Indices, float]
"""The points that one chunk joined, and their log NFA."""


def cutastre(points: Points, options: LinkOptions, progress: Progress) -> Links:
    """Link chunk by chunk. Each chunk decides again what the last found in their overlap, and may extend its tracks."""
    chunk = options.chunk or max(_CHUNK, 2 * (options.overlap or 0))
    overlap = options.overlap or chunk // 2
    if overlap >= chunk:
        raise InputError(f"overlap must be less than chunk, but they are {overlap} and {chunk}")
    stride = chunk - overlap
    chunks = max(math.ceil((points.frames - overlap) / stride), 1)
    track = np.full(len(points.frame), -1)  # named by the piece that began it
    pieces: list[_Piece] = []
    # A chunk with no point before the next one begins has nothing to keep.
    for index in np.unique(np.minimum(points.frame // stride, chunks - 1)).tolist():
        start = index * stride
        frames = (max(start - stride, 0), start, min(start + chunk, points.frames))
        tick = partial(progress, "Linking", index, chunks)
        for members, log_nfa in _search_chunk(points, track, frames, chunks, options, tick):
            # The next chunk's first two frames are kept: they give the velocity with which a track enters it.
            kept = members[points.frame[members] < start + stride + 2] if index < chunks - 1 else members
            if track[members[0]] >= 0:
                track[kept] = track[members[0]]
            elif len(kept) >= 3:
                track[kept] = len(pieces)
            pieces.append((members, log_nfa))
    progress("Linking", chunks, chunks)
    return Links(*_rate(track, pieces), {"chunk": chunk, "overlap": overlap})


def _search_chunk(
    points: Points,
    track: Indices,
    frames: tuple[int, int, int],
    chunks: int,
    options: LinkOptions,
    tick: Callable[[], None],
) -> list[_Piece]:
    """ASTRE on a chunk's free points and on the tracks that enter it. `frames` are (last chunk's start, start, end)."""
    before, start, stop = frames
    rows = np.arange(*np.searchsorted(points.frame, [before, stop]))
    frame, owner, settled = points.frame[rows] - before, track[rows], start + 1 - before
    counts = np.bincount(frame, minlength=stop - before)
    window = np.where(np.arange(before, stop) < start, stop - before, stop - start)
    model = make_model(counts, window, points.area, points.position.shape[1], 0, runs=chunks)
    taking_part = np.where(owner < 0, frame >= start - before, np.isin(owner, owner[frame == settled]))
    rows = rows[taking_part]
    point_set = PointSet(frame[taking_part], points.position[rows], owner[taking_part], settled)
    links = find_tracks(point_set, model, options, lambda stage: tick())
    order = np.argsort(links.track, kind="stable")
    members = np.split(rows[order], np.searchsorted(links.track[order], np.arange(len(links.log_nfa))))[1:]
    return list(zip(members, links.log_nfa.tolist(), strict=True))


def _rate(track: Indices, pieces: list[_Piece]) -> tuple[Indices, Floats]:
    """Give each track the least NFA of the pieces that it holds whole, and drop a track that holds none."""
    log_nfa = np.full(len(pieces) + 1, np.inf)
    for members, value in pieces:
        name = track[members[0]]
        if name >= 0 and (track[members] == name).all():
            log_nfa[name] = min(log_nfa[name], value)
    rated = np.isfinite(log_nfa)
    return np.where(rated, rated.cumsum() - 1, -1)[track], log_nfa[rated]
