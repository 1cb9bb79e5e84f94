"""The model of a movie's first frames serves the later ones only where it holds."""

import numpy as np
import pandas as pd
import pytest

from algorithms import link
from algorithms.evaluation.experiment_measures import match_links
from algorithms.linking.probabilistic import inference

SHAPE = (600, 600)


def walkers(change):
    """220 particles that diffuse for 70 frames, and from frame 40 on do as `change` says."""
    rng = np.random.default_rng(0)
    steps, seen = rng.normal(0, 0.5, (70, 220, 2)), np.ones((70, 220), bool)
    if change == "faster":
        steps[40:] *= 4
    elif change == "some fly":
        steps[40:, :20] += rng.choice([-5, 5], (20, 2))
    elif change == "drift":
        steps[40:] += 0.3
    elif change == "jerk":
        steps[50] += 15
    elif change == "blinking":
        seen[40:] = np.repeat(rng.random((10, 220)) > 0.15, 3, axis=0)
    y, x = (rng.uniform(150, 450, (220, 2)) + steps.cumsum(axis=0))[seen].T
    frame, track = np.nonzero(seen)
    return pd.DataFrame({"frame": frame, "y": y, "x": x, "track": track})


@pytest.mark.parametrize("change", ["none", "faster", "some fly", "drift", "jerk", "blinking"])
def test_a_change_after_the_first_frames_is_learnt(change, monkeypatch):
    lengths, learn = [], inference.learn
    monkeypatch.setattr(
        inference, "learn", lambda points, *rest: lengths.append(points.time[-1]) or learn(points, *rest)
    )
    truth = walkers(change)
    matches = match_links(truth, link(truth.drop(columns="track"), shape=SHAPE, threads=1), tolerance=0.01)
    assert lengths == ([29] if change == "none" else [29, 69])
    assert matches.recovered.mean() > 0.95


def test_threads_do_not_matter():
    spots = walkers("none").drop(columns="track")
    one, three = (link(spots, shape=SHAPE, threads=threads) for threads in (1, 3))
    pd.testing.assert_frame_equal(one, three, check_exact=True)
