"""Run the windows in turn, join their links into tracks, and give each track its NFA."""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from threading import Event
from typing import Any

import numpy as np

from algorithms.core.arrays import Floats, Indices
from algorithms.core.errors import Cancelled
from algorithms.core.parallel import concurrently, ordered_map, thread_count
from algorithms.core.results import Columns
from algorithms.linking.options import LINK_COLUMNS, LinkOptions, Links
from algorithms.linking.probabilistic.decoding import (
    Chosen,
    chance_in_place,
    first_rows,
    likeliest_links,
    trusted_links,
)
from algorithms.linking.probabilistic.estimates import combined, summarise
from algorithms.linking.probabilistic.graph import Limits
from algorithms.linking.probabilistic.inference import Inference, Settings, infer
from algorithms.linking.probabilistic.pilot import Guessing, windows_with_guess
from algorithms.linking.probabilistic.returns import blink_shares
from algorithms.linking.probabilistic.significance import joint_evidence, matching_evidence
from algorithms.linking.probabilistic.windows import Window

_DEFAULT_MAX_GAP = 10
_BEYOND_DOUBT = 500.0
_EVIDENCE_SPOTS = 1000, 10_000  # of a window's best tracks: mostly enough to show that it is not noise, and always
_MOST_THREADS = 4  # each holds a window, which may take 200 MB


class Linker:
    """Links one movie, whose frames arrive one by one."""

    def __init__(self, options: LinkOptions, frames: int, area: float, z_scale: float, threads: int | None) -> None:
        """`area` is in pixels or voxels."""
        max_gap = _DEFAULT_MAX_GAP if options.max_gap is None else options.max_gap
        limits = Limits(max(min(max_gap + 1, frames - 1), 1), options.max_speed or math.inf)
        self.threads, self._frames = thread_count(threads), frames
        self._settings, self._options = Settings(area, z_scale, limits, options.satellites, self.threads), options
        self._count = 0  # of tracks so far
        self._reached, self._reaching = np.empty((2, 0), np.int64)  # rows past the last decided, and their tracks
        self._arrivals = np.empty((len(LINK_COLUMNS), 0))  # of the links to those rows
        self._pieces: list[tuple[Indices, Indices, Floats]] = []  # for each window: tracks, sizes, log chance of noise
        self._evidence: list[float] = []
        self._summaries: list[dict[str, float]] = []
        self.frame = 0  # the last one decided
        self.max_gap = limits.frames - 1
        self.returns: list[int] = []  # the frames missed before each likely new particle at an old one's place
        self.satellites = 0  # that are meaningful spots by themselves

    def run(self, frames: Iterable[Columns], heartbeat: Callable[[], None]) -> Iterator[tuple[Columns, Indices]]:
        """Yield the spots again, many frames at a time, with LINK_COLUMNS and their tentative tracks (-1 for none).

        Each item of `frames` holds one frame's spots, with a frame column. `heartbeat` may raise to cancel.
        """
        stopped = Event()

        def check() -> None:
            if stopped.is_set():
                raise Cancelled

        def work(item: tuple[Window, Guessing]) -> Inference:
            return infer(item[0], self._settings, check, item[1])

        windows = windows_with_guess(frames, self._frames, self.max_gap + 2, self._settings, check)
        threads = min(self.threads, _MOST_THREADS)
        try:
            for inference in ordered_map(work, windows, threads=threads, heartbeat=lambda _: heartbeat()):
                spots, start, stop = inference.window
                track, arrivals = self._decide(inference)
                self.frame = int(spots["frame"][stop - 1])
                if inference.satellite.any():
                    self.satellites += int((inference.satellite & (spots["log_nfa"] <= 0))[start:stop].sum())
                yield {name: column[start:stop] for name, column in (spots | arrivals).items()}, track[start:stop]
        finally:
            stopped.set()

    def _choose(self, inference: Inference, likeliest: Indices, located: Floats) -> Chosen:
        """Choose the links that leave the window's own rows.

        Unless max_gap was given, none leads to a likely new particle.
        """
        (_, start, stop), clock = inference.window, inference.points.clock
        chosen = trusted_links(inference, likeliest, located, self.max_gap + 1, start + self._reached)
        missed = np.maximum(clock[chosen.target] - clock[chosen.source] - 1, 0)
        share = np.r_[1, blink_shares(np.bincount(missed, chosen.probability, self.max_gap + 1)[1:])][missed]
        own, new = chosen.source < stop, share < 0.5
        back = np.flatnonzero(own & new)
        between_tracks = np.isin(chosen.source[back], chosen.target) & np.isin(chosen.target[back], chosen.source)
        self.returns += missed[back[between_tracks]].tolist()
        chosen = chosen._replace(probability=chosen.probability * share)
        return chosen.take(own & ~new if self._options.max_gap is None else own)

    def _decide(self, inference: Inference) -> tuple[Indices, Columns]:
        (_, start, stop), posterior = inference.window, inference.posterior
        likeliest, located = concurrently(
            self.threads,
            lambda: likeliest_links(posterior, start, start + self._reached),
            lambda: chance_in_place(inference),
        )
        chosen = self._choose(inference, likeliest, located)
        source, target = chosen.source, chosen.target
        arrivals = np.full((len(LINK_COLUMNS), len(posterior.clutter)), np.nan)
        arrivals[:, start + self._reached] = self._arrivals
        arrivals[:, target] = chosen.probability, chosen.directed
        head = first_rows(len(posterior.clutter), source, target)
        track = np.full(len(head), -1)
        track[start + self._reached] = self._reaching
        new = source[(head[source] == source) & (track[source] < 0)]
        track[np.sort(new)] = self._count + np.arange(len(new))
        self._count += len(new)
        track = track[head]
        self._reached = np.flatnonzero(track[stop:] >= 0)
        self._reaching = track[stop + self._reached]
        self._arrivals = arrivals[:, stop + self._reached]
        track[stop:] = -1

        # If the spots before it are clutter, a spot is clutter or starts a track; and the same backward in time.
        rows = np.flatnonzero(track >= 0)
        clutter = posterior.clutter[rows]
        noise = -(np.log1p(posterior.first[rows] / clutter) + np.log1p(posterior.last[rows] / clutter)) / 2
        sizes = np.bincount(track[rows])
        tracks = np.flatnonzero(sizes)
        sizes, noise = sizes[tracks], np.bincount(track[rows], noise)[tracks].astype(float)
        self._pieces.append((tracks, sizes, noise))
        best = np.argsort(noise, kind="stable")
        weigh = partial(_evidence, inference, track, tracks[best], sizes[best], likeliest)
        evidence, summary = concurrently(self.threads, weigh, partial(summarise, inference, chosen))
        self._evidence.append(evidence)
        self._summaries.append(summary)
        return track, dict(zip(LINK_COLUMNS, arrivals, strict=True))

    def finish(self, track: Indices, floor: Floats) -> Links:
        """Keep the meaningful ones among the tentative tracks, once `run` has ended. No log NFA is below `floor`."""
        if not self._count:
            return Links(np.full(len(track), -1), np.empty(0))
        tracks, sizes, noise = (np.concatenate(part) for part in zip(*self._pieces, strict=True))
        noise = np.where(np.bincount(tracks, sizes) >= 2, np.bincount(tracks, noise), np.inf)
        order = np.argsort(noise, kind="stable")
        # The first bound is the number of false tracks expected among the best k. The second keeps k below epsilon
        # times the movie's evidence, whose mean in noise is at most 1, whatever the model has learnt.
        evidence = np.logaddexp.reduce(self._evidence) - math.log(len(self._evidence))
        log_nfa = np.empty(len(order))
        log_nfa[order] = np.maximum(np.logaddexp.accumulate(noise[order]), np.log1p(np.arange(len(order))) - evidence)
        log_nfa = np.maximum(log_nfa / math.log(10), floor)
        meaningful = np.append(log_nfa <= math.log10(self._options.epsilon), False)
        estimates: dict[str, Any] = combined(self._summaries) if meaningful.any() else {}
        return Links(np.where(meaningful[track], track, -1), log_nfa, estimates)


def _evidence(inference: Inference, track: Indices, ranked: Indices, sizes: Indices, links: Indices) -> float:
    """Return the log of a statistic of the window whose mean in noise is at most 1.

    `ranked` lists its tracks, best first, and `sizes` their numbers of spots.
    """
    for most in _EVIDENCE_SPOTS:
        counted = np.where(np.isin(track, ranked[np.cumsum(sizes) - sizes < most]), track, -1)
        evidence = joint_evidence(inference.points, inference.excess, counted, inference.fit.shifts)
        if evidence >= _BEYOND_DOUBT or sizes.sum() <= most:
            break
    if evidence < _BEYOND_DOUBT:
        source, target = inference.posterior.source[links], inference.posterior.target[links]
        evidence = max(evidence, matching_evidence(inference.points, source, target) - math.log(10))
    return evidence + math.log(0.9)
