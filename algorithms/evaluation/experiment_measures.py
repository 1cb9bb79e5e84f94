"""Judge the links that were found in a simulated experiment, and what a paper would report from them."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from algorithms.core.arrays import Floats, Indices, Mask
from algorithms.core.results import is_measured
from algorithms.evaluation.matching import match_spots


class LinkMatches(NamedTuple):
    right: Mask  # for each link found: whether its two spots are one true particle's
    probability: Floats  # that the tracker stated for it, or NaN
    recovered: Mask  # for each two successive visible points of a true track: whether they share a track


def match_links(truth: pd.DataFrame, found: pd.DataFrame, tolerance: float = 2.5) -> LinkMatches:
    """Pair spots within `tolerance` pixels, and compare the links. The truth may have a `visible` column."""
    truth, found = _in_order(truth), _in_order(found)
    rows, columns = match_spots(truth, found, tolerance)
    particle, track = np.full(len(found), -1), np.full(len(truth), -1)
    particle[columns], track[rows] = truth["track"].to_numpy()[rows], found["track"].to_numpy()[columns]
    visible = truth["visible"].to_numpy() if "visible" in truth else np.ones(len(truth), bool)

    def agree(labels: Indices, starts: Indices) -> Mask:
        return (labels[starts] >= 0) & (labels[starts] == labels[starts + 1])

    starts = _starts(found)
    stated = found.reindex(columns=["link_probability"]).to_numpy(float)[starts + 1, 0]
    return LinkMatches(agree(particle, starts), stated, agree(track[visible], _starts(truth[visible])))


def mean_square_step(tracks: pd.DataFrame) -> float:
    """Return the mean square of the steps of one frame, which is what a diffusion coefficient is made from."""
    tracks = _in_order(tracks)
    starts = _starts(tracks)
    steps = np.diff(tracks[["frame", "y", "x"]].to_numpy(), axis=0)[starts]
    return float((steps[steps[:, 0] == 1, 1:] ** 2).sum(axis=1).mean())


def mean_speed(tracks: pd.DataFrame) -> float:
    """Return the length of all tracks over their duration."""
    tracks = _in_order(tracks)
    steps = np.diff(tracks[["frame", "y", "x"]].to_numpy(), axis=0)[_starts(tracks)]
    return float(np.hypot(steps[:, 1], steps[:, 2]).sum() / steps[:, 0].sum())


def mean_lifetime(tracks: pd.DataFrame) -> float:
    """Return the mean lifetime, in frames, of the tracks that last at least three."""
    return float(_lifetimes(tracks).mean())


def track_count(tracks: pd.DataFrame) -> float:
    """Return the number of tracks that last at least three frames."""
    return float(len(_lifetimes(tracks)))


def _lifetimes(tracks: pd.DataFrame) -> pd.Series:
    frames = _in_order(tracks).groupby("track")["frame"]
    lifetimes = frames.max() - frames.min() + 1
    return lifetimes[lifetimes >= 3]


def _in_order(table: pd.DataFrame) -> pd.DataFrame:
    return table[(table["track"] >= 0) & is_measured(table)].sort_values(["track", "frame"], ignore_index=True)


def _starts(table: pd.DataFrame) -> Indices:
    """Return the rows from which a link leads to the next row."""
    return np.flatnonzero(np.diff(table["track"].to_numpy()) == 0)
