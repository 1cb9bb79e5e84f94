"""The default linker on tables of points whose tracks are known."""

import numpy as np
import pandas as pd
import pytest

from algorithms import link
from algorithms.evaluation.motion import Motion, simulate_paths
from algorithms.evaluation.noise import uniform_points
from algorithms.evaluation.scenes import MOTIONS
from algorithms.evaluation.track_measures import score_links
from algorithms.linking.probabilistic import windows
from algorithms.linking.probabilistic.candidates import candidates_of
from algorithms.linking.probabilistic.drift import voted_shifts
from fiji_bridge.formats.tables import read_table

SHAPE = (256, 256)
VESICLES, RECEPTORS = MOTIONS["vesicles"], MOTIONS["receptors"]


def paths(motion, count, frames=30, shape=SHAPE, seed=0):
    table = simulate_paths(motion, shape, frames, count, np.random.default_rng(seed))
    return table.drop(columns="angle").rename(columns={"track": "true"})


def score(tracks):
    measured = tracks[~tracks["interpolated"]]
    return score_links(measured["frame"], measured["true"].astype(int), measured["track"])


def assert_links(spots, least, shape=SHAPE, **options):
    tracks = link(spots, shape=shape, **options)
    found = score(tracks)
    assert min(found.recall, found.precision) >= least, found
    assert (tracks["track_log_nfa"][tracks["track"] >= 0] <= 0).all()
    return tracks


@pytest.mark.parametrize(
    ("motion", "count", "least"),
    [
        (Motion(2, 0), 3, 1),
        (Motion(12, 0), 3, 0.97),
        (Motion(0, 0), 50, 1),
        (VESICLES, 250, 0.93),
        (RECEPTORS, 250, 0.97),
        (MOTIONS["comets"], 100, 0.99),
        (Motion(0.3, 0.02, 1, 0, (15, 25)), 200, 0.99),  # each step is longer than the distance between particles
    ],
)
def test_motion_needs_no_setting(motion, count, least):
    assert_links(paths(motion, count, frames=20), least)


def test_estimates_are_near_the_truth():
    estimates = link(paths(RECEPTORS, 150, frames=40), shape=SHAPE).attrs["estimates"]
    expected = {"step": 0.6, "directed_share": 0.36, "directed_speed": 4.3, "death_rate": 0.065, "birth_rate": 0.07}
    expected |= {"directed_start_rate": 0.10, "directed_stop_rate": 0.18}
    assert {name: estimates[name] for name in expected} == pytest.approx(expected, rel=0.2)
    assert estimates["drift_speed"] == 0


def test_ten_thousand_a_frame():
    assert_links(paths(Motion(0.5, 0.02), 10_000, frames=6, shape=(512, 512)), 0.95, shape=(512, 512))


def test_a_crowd_with_no_outstanding_path_is_still_linked():
    assert_links(paths(Motion(1.5, 0.05), 400, frames=12, shape=(100, 100)), 0.6, shape=(100, 100))


def test_blinking_is_bridged_and_measured():
    spots = paths(VESICLES, 40).sample(frac=0.7, random_state=0)
    assert assert_links(spots, 0.94).attrs["estimates"]["missed_share"] == pytest.approx(0.3, abs=0.06)


def test_empty_frames_are_bridged():
    assert_links(paths(VESICLES, 40).query("frame not in (7, 15, 16, 17, 18)"), 0.97)


def test_max_gap_bounds_and_extends_the_gaps():
    spots = paths(Motion(0.5, 0), 3, frames=60).query("true > 0 or not 20 <= frame < 36")
    assert link(spots, shape=SHAPE)["track"].nunique() == spots["true"].nunique() + 1
    assert link(spots, shape=SHAPE, max_gap=16)["track"].nunique() == spots["true"].nunique()
    assert not link(spots.sample(frac=0.8, random_state=0), shape=SHAPE, max_gap=0)["interpolated"].any()


def test_max_speed_bounds_every_step():
    tracks = link(paths(VESICLES, 30), shape=SHAPE, max_speed=3).query("track >= 0")
    steps = tracks.groupby("track")[["y", "x"]].diff()
    assert 2.5 < np.hypot(steps["y"], steps["x"]).max() <= 3


def test_identities_survive_crossings():
    along = np.arange(21) - 10.0
    spots = [
        pd.DataFrame({"frame": range(21), "y": 128 + 3 * along * dy + k / 5, "x": 128 + 3 * along * dx, "true": k})
        for k, (dy, dx) in enumerate([(1, 1), (-1, 1), (0, -1)])
    ]
    assert_links(pd.concat(spots), 1)


def test_immobile_and_fast_particles_together():
    fixed = paths(Motion(0.05, 0), 40, seed=1)
    assert_links(pd.concat([paths(Motion(4, 0.02), 40), fixed.assign(true=fixed["true"] + 10_000)]), 0.97)


@pytest.mark.parametrize(
    "shifts",
    [
        np.full((30, 2), 0.7),
        np.full((30, 2), 9),
        np.random.default_rng(0).normal(0, 5, (30, 2)),
        25 * np.eye(30, 2, -15),
    ],
    ids=["slow", "fast", "shaking", "jerks"],
)
def test_stage_drift(shifts):
    spots = paths(RECEPTORS, 100)
    spots[["y", "x"]] += shifts.cumsum(axis=0)[spots["frame"]]
    assert assert_links(spots, 0.98, shape=(512, 512)).attrs["estimates"]["step"] == pytest.approx(0.6, rel=0.15)


def test_one_cluster_that_follows_another_is_no_jerk_of_the_stage():
    spots = uniform_points(12, 12, (24, 24))
    spots["x"] += 50 * (spots["frame"] % 2)
    points, _ = candidates_of({name: spots[name].to_numpy() for name in spots}, 90 * 90, 1.0, 1)
    assert not voted_shifts(points.with_density(), 12).any()


def test_clutter_is_left_out():
    tracks = assert_links(pd.concat([paths(RECEPTORS, 25), uniform_points(30, 100, SHAPE).assign(true=-1)]), 0.9)
    assert (tracks[tracks["track"] >= 0].groupby("track")["true"].max() < 0).sum() <= 2


def test_whole_pixel_coordinates():
    assert_links(paths(RECEPTORS, 80).round().astype(int), 0.98)


def test_three_dimensions():
    assert_links(paths(MOTIONS["viruses"], 80, shape=(30, 96, 96)), 0.98, shape=(30, 96, 96))


def test_tracks_cross_windows_whole(monkeypatch):
    spots = paths(Motion(1, 0.01), 10, frames=150).sample(frac=0.9, random_state=0)
    whole = link(spots, shape=SHAPE)
    monkeypatch.setattr(windows, "_MOST_FRAMES", 40)
    pd.testing.assert_series_equal(link(spots, shape=SHAPE)["track"], whole["track"])


def test_row_order_does_not_matter():
    spots = paths(VESICLES, 150, frames=12)
    shuffled = spots.sample(frac=1, random_state=0)
    pd.testing.assert_frame_equal(link(spots, shape=SHAPE), link(shuffled, shape=SHAPE), check_exact=True)


def test_snow(data):
    spots = read_table(data / "astre" / "snow.30Hz.desc").rename(columns={"track": "true"})
    found = score(link(spots))
    assert found.recall >= 0.94
    assert found.precision >= 0.96
