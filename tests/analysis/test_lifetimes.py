"""Survival curves, against simulated particles."""

import numpy as np
import pandas as pd
import pytest

import contrario


def particles(draw, frames, *, count=3000, step=0.0, bleaching=0.0, shape=(100, 100), interval=0.5, seed=0):
    """What a movie shows of particles that are born at any time, in and around the image, and live `draw` frames."""
    rng = np.random.default_rng(seed)
    life = draw(rng, count)
    if bleaching:
        life = np.minimum(life, rng.geometric(1 - np.exp(-bleaching * interval), count))
    owner, head = np.arange(count).repeat(life), np.cumsum(life) - life
    frame = rng.integers(-100, frames, count)[owner] + np.arange(len(owner)) - head[owner]
    walk = rng.normal(0, step, (len(owner), len(shape))).cumsum(axis=0)
    position = rng.uniform(-8 * step, np.array(shape) + 8 * step, (count, len(shape)))[owner] + walk - walk[head][owner]
    seen = (frame >= 0) & (frame < frames) & ((position >= 0) & (position <= np.array(shape) - 1)).all(axis=1)
    track = np.cumsum((np.diff(owner, prepend=-1) > 0) | ~seen)
    table = pd.DataFrame(position, columns=list("zyx")[-len(shape) :]).assign(frame=frame, track=track)[seen]
    table.attrs = {"shape": shape, "frames": frames, "calibration": {"t": interval, "time_unit": "s"}}
    return table


def exponential(rng, count):
    return rng.geometric(1 / 20, count)


def peaked(rng, count):
    return np.ceil(rng.gamma(4, 19.5 / 4, count)).astype(int)


@pytest.mark.parametrize("draw", [exponential, peaked])
@pytest.mark.parametrize(
    "scene",
    [
        {"frames": 90},
        {"frames": 400, "step": 1.5},
        {"frames": 400, "step": 0.6, "shape": (30, 100, 100)},
        {"frames": 60, "bleaching": 0.06},
    ],
    ids=["ends", "borders", "3D", "bleaching"],
)
def test_the_mean_is_within_ten_percent_where_a_third_are_cut(draw, scene):
    curve = contrario.survival(particles(draw, count=6000, **scene), bleaching_rate=scene.get("bleaching", 0))
    found = curve.attrs["estimates"]
    assert found["tracks_censored"] / (found["tracks_censored"] + found["tracks_ended"]) > 0.3
    assert found["mean_lifetime"] == pytest.approx(10, rel=0.1)
    assert curve.set_index("time")["survival"][10] == pytest.approx(
        (draw(np.random.default_rng(0), 9999) > 20).mean(), abs=0.05
    )
    assert curve["survival"].is_monotonic_decreasing


def test_the_rate_does_not_suffer_from_missed_short_tracks():
    curve = contrario.survival(particles(exponential, 300), min_frames=6)
    assert curve.attrs["estimates"]["off_rate"] == pytest.approx(-np.log(0.95) / 0.5, rel=0.07)
    assert "at least 6 frames" in curve.attrs["notices"][0]


def test_particles_that_all_start_with_the_movie_are_counted_from_there():
    tracks = particles(exponential, 400)
    tracks["frame"] -= tracks.groupby("track")["frame"].transform("min")
    tracks = tracks[tracks["frame"] < 22]
    tracks.attrs["frames"] = 22
    curve = contrario.survival(tracks)
    assert curve.attrs["estimates"]["mean_lifetime"] == pytest.approx(10, rel=0.1)
    assert "counted from its start" in curve.attrs["notices"][0]


def test_no_mean_is_invented():
    tracks = particles(exponential, 200)
    for curve, words in (
        (contrario.survival(tracks[:0]), "No track"),
        (contrario.survival(tracks, min_frames=5000), "No track"),
        (contrario.survival(tracks, bleaching_rate=1), "no faster than they bleach"),
    ):
        assert np.isnan(curve.attrs["estimates"]["mean_lifetime"])
        assert words in curve.attrs["notices"][0]
    with pytest.raises(contrario.InputError, match="bleaching_rate"):
        contrario.survival(tracks, bleaching_rate=-1)
