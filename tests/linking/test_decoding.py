"""Which links and tracks are worth reporting."""

import numpy as np

from algorithms import track
from algorithms.evaluation.experiments import simulate_experiment
from algorithms.evaluation.rendering import peak_for_snr, render_spots
from algorithms.linking.probabilistic.decoding import _worth_the_risk, first_rows
from algorithms.linking.probabilistic.persistence import least_log_nfa


def test_a_link_must_be_surer_the_longer_it_is_and_across_a_gap():
    def kept(probability, length, frames=1):
        links = np.r_[[[probability, length**2, frames]], np.tile([1, 4, 1], (1000, 1))]
        return _worth_the_risk(*links.T, sigma=1.0)[0]

    assert kept(0.4, 2) and not kept(0.25, 2)
    assert kept(0.6, 6) and not kept(0.6, 6, frames=2) and kept(0.6, 4, frames=10) and not kept(0.6, 10)
    assert kept(0.9, 30)


def test_no_link_is_reported_that_is_stated_to_be_unlikely():
    chances = track(simulate_experiment("fast molecules", frames=80).movie)["link_probability"].dropna()
    assert 0.3 < chances.min() < 0.6


def test_a_bright_track_ends_where_its_particle_does():
    rng, light, spots = np.random.default_rng(0), np.full((40, 96, 96), 10.0), 0
    for start in rng.integers(0, 28, 25):
        path = rng.uniform(10, 86, 2) + rng.normal(0, 0.7, (10, 2)).cumsum(axis=0)
        light[start : start + 10] += [render_spots((96, 96), place[None], peak_for_snr(20, 10), 1.5) for place in path]
        spots += len(path)
    linked = track(rng.poisson(light)).query("track >= 0 and not interpolated")
    assert len(linked) > 0.95 * spots
    assert linked["score"].min() > 5


def test_first_rows():
    assert first_rows(7, np.array([3, 0, 1, 5]), np.array([5, 3, 2, 6])).tolist() == [0, 1, 1, 0, 4, 0, 0]


def test_a_long_faint_track_must_spread_as_diffusion_does():
    rng, frames = np.random.default_rng(0), np.arange(60).repeat(2)
    jitter, walk = rng.normal(0, 0.9, (60, 2)), rng.normal(0, 0.9, (60, 2)).cumsum(axis=0)
    y, x = np.stack([20 + jitter, 80 + walk], axis=1).reshape(-1, 2).T
    spots = {"frame": frames, "y": y, "x": x, "log_nfa": np.full(120, 0.5), "fit_error": np.full(120, 0.45)}
    bump, particle = least_log_nfa(spots, np.tile([0, 1], 60), 60)
    assert bump > 0 and particle == -np.inf
