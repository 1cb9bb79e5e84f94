"""The default `track` gives the quantity that an experiment is after, and links whose probabilities hold."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from algorithms import link, track
from algorithms.evaluation import experiment_measures as measures
from algorithms.evaluation.experiments import simulate_experiment
from algorithms.evaluation.motion import Motion, simulate_paths


@cache
def tracked(name, frames):
    movie, truth = simulate_experiment(name, frames=frames)
    return truth, track(movie)


@pytest.mark.parametrize(
    ("name", "frames", "precision", "recall", "quantity", "within"),
    [
        ("single molecules", 200, 0.9, 0.85, None, None),
        ("blinking", 60, 0.97, 0.9, None, None),
        ("pits on texture", 100, 0.97, 0.9, measures.mean_lifetime, 0.1),
        ("rebinding", 150, 0.97, 0.95, measures.mean_lifetime, 0.1),
        ("comets", 100, 0.9, 0.87, measures.track_count, 0.15),
        ("flow", 25, 0.97, 0.93, measures.mean_speed, 0.03),
        ("contraction", 30, 0.97, 0.93, None, None),
        ("axons", 60, 0.95, 0.88, measures.mean_speed, 0.1),
    ],
)
def test_experiment(name, frames, precision, recall, quantity, within):
    truth, tracks = tracked(name, frames)
    matches = measures.match_links(truth, tracks)
    assert matches.right.mean() >= precision
    assert matches.recovered.mean() >= recall
    assert tracks.attrs["estimates"]["false_link_share"] == pytest.approx(1 - matches.right.mean(), abs=0.03)
    if quantity:
        assert quantity(tracks) == pytest.approx(quantity(truth[truth["visible"]]), rel=within)


def test_tracks_of_two_spots_are_kept_where_the_movie_supports_them():
    assert (tracked("single molecules", 200)[1].query("track >= 0").groupby("track").size() == 2).sum() > 10


def test_probabilities_are_calibrated_in_a_crowd():
    truth = simulate_paths(Motion(2, 0.05), (128, 128), 30, 250, np.random.default_rng(0)).drop(columns="angle")
    tracks = link(truth.drop(columns="track"), shape=(128, 128))
    right, stated, _ = measures.match_links(truth, tracks, tolerance=0.01)
    for level in (0.5, 0.7, 0.9):
        assert right[np.abs(stated - level) < 0.05].mean() == pytest.approx(level, abs=0.1)
    assert tracks.attrs["estimates"]["false_link_share"] == pytest.approx(1 - right.mean(), abs=0.06)


def test_the_judge_tells_a_swap_from_a_break():
    truth = pd.DataFrame({"frame": [0, 1, 2] * 2, "y": [0.0] * 3 + [9.0] * 3, "x": 0.0, "track": [0] * 3 + [1] * 3})
    swapped, broken = (
        measures.match_links(truth, truth.assign(track=t)) for t in ([0, 0, 1, 1, 1, 0], [0, 0, 2, 1, 1, 1])
    )
    assert (swapped.right.mean(), swapped.recovered.mean()) == (0.5, 0.5)
    assert (broken.right.mean(), broken.recovered.mean()) == (1, 0.75)
