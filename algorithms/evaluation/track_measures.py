"""The measures of the 2012 Particle Tracking Challenge (Chenouard et al. 2014), and link recall and precision."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from algorithms.core.arrays import Indices
from algorithms.core.errors import InputError, check_positive
from algorithms.core.matching import best_pairs
from algorithms.core.results import as_table
from algorithms.evaluation.matching import near_pairs


@dataclass(frozen=True)
class TrackScore:
    alpha: float
    beta: float
    jsc: float
    jsc_tracks: float
    rmse: float
    distance: float
    true_tracks: int
    found_tracks: int
    paired_tracks: int
    true_points: int
    found_points: int
    paired_points: int


def score_tracks(truth: pd.DataFrame, found: pd.DataFrame, gate: float = 5.0) -> TrackScore:
    """Score the tracks that were found against the true ones, as the 2012 Particle Tracking Challenge did.

    Whole tracks are paired so that their summed distance is least. A point costs at most `gate` pixels, and a skipped
    frame costs `gate`. Unlinked spots are left out. A slice counts as one pixel, and z only if both tables have it.

    Returns
    -------
    alpha, beta, jsc and jsc_tracks, which are 1 at best; rmse and distance, in pixels; and the counts behind them.
    """
    gate = check_positive("gate", gate)
    truth, found = _linked(truth, "the truth"), _linked(found, "the result")
    if truth.empty:
        raise InputError("the truth holds no track, so there is nothing to score against")
    true_id, found_id = truth["track"].to_numpy(), found["track"].to_numpy()
    true_sizes, found_sizes = np.bincount(true_id), np.bincount(found_id)

    rows, columns, distances = near_pairs(truth, found, gate)
    close = distances < gate
    rows, columns, distances = rows[close], columns[close], distances[close]
    keys, pair_of = np.unique(true_id[rows] * len(found_sizes) + found_id[columns], return_inverse=True)
    true_of, found_of = np.divmod(keys, max(len(found_sizes), 1))
    # Against a dummy, a pair gains (gate - distance) at each close point, and loses the gate in each frame that
    # only the found track has.
    extra_frames = found_sizes[found_of] - _shared_frames(truth, found, true_of, found_of)
    gains = np.bincount(pair_of, gate - distances, len(keys)) - gate * extra_frames
    useful = np.flatnonzero(gains > 0)
    chosen = useful[best_pairs(true_of[useful], found_of[useful], gains[useful].astype(float))]

    matched = distances[np.isin(pair_of, chosen)]
    gain, empty = float(gains[chosen].sum()), gate * len(truth)
    spurious = gate * float(len(found) - found_sizes[found_of[chosen]].sum())
    return TrackScore(
        alpha=gain / empty,
        beta=gain / (empty + spurious),
        jsc=len(matched) / (len(truth) + len(found) - len(matched)),
        jsc_tracks=len(chosen) / (len(true_sizes) + len(found_sizes) - len(chosen)),
        rmse=float(np.sqrt(np.mean(matched**2))) if len(matched) else np.nan,
        distance=empty - gain,
        true_tracks=len(true_sizes),
        found_tracks=len(found_sizes),
        paired_tracks=len(chosen),
        true_points=len(truth),
        found_points=len(found),
        paired_points=len(matched),
    )


def _linked(table: pd.DataFrame, name: str) -> pd.DataFrame:
    table = as_table(table)
    if "track" not in table.columns:
        raise InputError(f"{name} has no track column")
    table = table[table["track"] >= 0]
    if table.duplicated(["track", "frame"]).any():
        raise InputError(f"{name} has a track with two points in one frame")
    return table.assign(track=pd.factorize(table["track"])[0])


def _shared_frames(truth: pd.DataFrame, found: pd.DataFrame, true_of: Indices, found_of: Indices) -> Indices:
    pairs = pd.DataFrame({"pair": np.arange(len(true_of)), "track": found_of, "true": true_of})
    points = pairs.merge(found[["track", "frame"]], on="track")[["pair", "true", "frame"]]
    shared = points.merge(truth[["track", "frame"]].rename(columns={"track": "true"}), on=["true", "frame"])
    return np.bincount(shared["pair"], minlength=len(pairs))


@dataclass(frozen=True)
class LinkScore:
    recall: float
    precision: float


def score_links(frame: Indices, true_track: Indices, found_track: Indices) -> LinkScore:
    """Compare two labellings of the same points. A link joins two points that follow each other in a track."""
    true, found = (_links(np.asarray(frame), np.asarray(track)) for track in (true_track, found_track))
    right = len(true & found)
    return LinkScore(right / len(true) if true else np.nan, right / len(found) if found else np.nan)


def _links(frame: Indices, track: Indices) -> set[tuple[int, int]]:
    order = np.lexsort((frame, track))
    joined = (track[order[1:]] == track[order[:-1]]) & (track[order[1:]] >= 0)
    return set(zip(order[:-1][joined].tolist(), order[1:][joined].tolist(), strict=True))
