"""Noise gives at most epsilon tracks."""

import itertools

import numpy as np
import pandas as pd
import pytest

from algorithms import link, track
from algorithms.evaluation.noise import NOISES, noise_movie, uniform_points
from algorithms.linking.api import rate_tracks


def count(tracks, epsilon):
    return tracks["track"][tracks["track_log_nfa"] <= np.log10(epsilon)].nunique()


@pytest.mark.parametrize(
    ("frames", "points", "shape", "movies"),
    [(3, 1, (64, 64), 30), (6, 4, (64, 64), 30), (20, 60, (256, 256), 5), (10, 40, (10, 64, 64), 5)],
)
def test_uniform_points(frames, points, shape, movies):
    found = [link(uniform_points(frames, points, shape, seed), shape=shape) for seed in range(movies)]
    assert np.mean([count(tracks, 1) for tracks in found]) <= 1
    assert np.mean([count(tracks, 0.01) for tracks in found]) <= 0.05


def test_uniform_points_on_a_small_lattice():
    found = [link(uniform_points(10, 20, (16, 16), seed).round(), shape=(16, 16)) for seed in range(5)]
    assert np.mean([count(tracks, 1) for tracks in found]) <= 1


def test_random_points_crowded_into_a_cell():
    spots = pd.concat([uniform_points(20, 60, (50, 50)) + np.array([0, 90, 30]), uniform_points(20, 10, (256, 256), 1)])
    assert count(link(spots, shape=(256, 256)), 1) <= 1


@pytest.mark.parametrize("kind", NOISES)
def test_noise_movies(kind):
    tracks = track(noise_movie(kind, (20, 96, 96)))
    assert count(tracks, 1) <= 1
    assert count(tracks, 0.01) == 0


def test_noise_in_three_dimensions():
    assert count(track(noise_movie("poisson 10", (12, 10, 48, 48))), 1) <= 1


def test_rating_holds_for_the_best_of_all_paths():
    best = []
    for seed in range(12):
        spots = uniform_points(3, 2, (32, 32), seed)
        choices = [np.eye(2, dtype=int)[[0, *others]].ravel() for others in itertools.product(range(2), repeat=2)]
        best.append(min(rate_tracks(spots.assign(track=c), shape=(32, 32))["track_log_nfa"].min() for c in choices))
    assert np.mean(np.array(best) <= np.log10(0.25)) <= 0.25


def test_rating_rejects_what_a_linker_finds_in_noise():
    tracks = link(uniform_points(20, 50, (128, 128)), shape=(128, 128), method="astre", epsilon=1e6)
    assert tracks["track"].nunique() > 20
    assert count(rate_tracks(tracks), 1) <= 1
