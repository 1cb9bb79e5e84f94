"""The default `track` on movies."""

import numpy as np
import pandas as pd
import pytest
from scipy import ndimage

from algorithms import InputError, detect, track
from algorithms.evaluation.rendering import peak_for_snr, render_spots
from algorithms.evaluation.scenes import simulate
from algorithms.evaluation.spot_measures import score_spots
from algorithms.evaluation.track_measures import score_tracks
from algorithms.linking.probabilistic import windows
from benchmarks.trials import PROFILES, on_fixed_texture
from fiji_bridge import read_movie
from tests.analysis.two_colours import two_colours


def film(positions, peaks, size=96, seed=0):
    """`positions` is (frames, particles, 2)."""
    clean = [10 + render_spots((size, size), frame, peaks, 1.5) for frame in positions]
    return np.random.default_rng(seed).poisson(clean).astype(np.float32)


@pytest.mark.parametrize(
    ("name", "snr", "density", "size", "least"),
    [
        ("vesicles", 1, "low", 256, 0.3),
        ("vesicles", 4, "mid", 128, 0.65),
        ("receptors", 2, "mid", 128, 0.6),
        ("receptors", 7, "high", 128, 0.7),
        ("viruses", 4, 15, 64, 0.75),
    ],
)
def test_beta(name, snr, density, size, least):
    movie, truth = simulate(name, snr=snr, density=density, size=size, frames=30)
    assert score_tracks(truth, track(movie)).beta >= least


def test_a_particle_too_faint_for_any_frame_is_found_by_its_path():
    path = np.column_stack([np.linspace(20, 70, 40), np.linspace(15, 80, 40)])
    movie = film(path[:, None], peak_for_snr(1.15, 10))
    assert len(detect(movie, sigma=1.5, epsilon=0.01)) < 8
    truth = pd.DataFrame(path, columns=["y", "x"]).assign(frame=range(40), track=0)
    assert score_tracks(truth, track(movie)).beta > 0.5


@pytest.mark.parametrize("name", ["FakeTracks.tif", "single_molecules_time_as_z.tif"])
def test_no_track_of_a_public_movie_lies_on_empty_background(data, name):
    movie = read_movie(data / "movies" / name).values.squeeze().astype(float)
    points = track(movie).query("track >= 0 and not interpolated")
    relief = ndimage.gaussian_filter(movie, (0, 1.3, 1.3)) - ndimage.gaussian_filter(movie, (0, 5, 5))
    heights = ndimage.map_coordinates(relief, points[["frame", "y", "x"]].T, order=1, mode="nearest")
    deviations = pd.Series(heights / (1.48 * np.median(np.abs(relief)))).groupby(points["track"].to_numpy()).median()
    assert len(deviations) >= 5
    assert deviations.min() > 2.5


def test_unlinked_spots_are_meaningful_alone():
    tracks = track(simulate("receptors", snr=2, size=128, frames=12).movie, epsilon=0.5)
    assert (tracks["log_nfa"][tracks["track"] < 0] <= np.log10(0.5)).all()
    assert (tracks["track_log_nfa"][tracks["track"] >= 0] <= np.log10(0.5)).all()
    assert (tracks["log_nfa"] > 0).any()


def test_an_immobile_particle_is_a_track_and_hot_pixels_are_not():
    movie = film(np.full((30, 1, 2), 40.3), peak_for_snr(3, 10))
    movie[:, [10, 70, 80, 20], [20, 60, 15, 77]] += np.array([15, 30, 100, 3000])
    tracks = track(movie).query("track >= 0")
    assert tracks["track"].tolist() == [0] * 30
    assert np.abs(tracks[["y", "x"]] - 40.3).max(axis=None) < 1.5


def test_a_fixed_pattern_is_no_track():
    rng = np.random.default_rng(0)
    assert track(rng.normal(100, 10, (96, 96)) + rng.normal(0, 10, (30, 96, 96)))["track"].max() < 1


@pytest.mark.parametrize(("grain", "spread"), [(4, 1), (2, 0.5), (8, 3)])
def test_faint_particles_on_a_fixed_texture(grain, spread):
    movie, truth = simulate("vesicles", snr=2.3, size=256, frames=45)
    assert score_tracks(truth, track(on_fixed_texture(movie, grain, spread))).beta > 0.7


def test_a_texture_that_changes_over_a_long_movie():
    movie, truth = simulate("vesicles", snr=2.3, size=160, frames=180)

    def beta(spread):
        parts = [on_fixed_texture(part, 3, spread, seed) for seed, part in enumerate(np.split(movie.values, 3))]
        return score_tracks(truth, track(np.concatenate(parts))).beta

    assert beta(0.8) > 0.9 * beta(0) > 0.5


def test_a_fixed_texture_changes_no_meaningful_spot_and_keeps_an_immobile_particle():
    movie = on_fixed_texture(film(np.full((40, 1, 2), 40.3), 8.5, size=160), 2, 0.6)
    movie = movie * np.linspace(1, 0.3, 40)[:, None, None]
    movie[0], movie[30] = np.nan, 0
    tracks, spots = track(movie, sigma=1.5).query("not interpolated"), detect(movie, sigma=1.5)
    assert tracks["track"].value_counts().drop(-1, errors="ignore").between(34, 38).tolist() == [True]
    # For a linker, the detector splits overlapping spots a little more readily.
    assert score_spots(spots, tracks, tolerance=0.1).tpr > 0.95
    assert (tracks["log_nfa"][tracks["track"] >= 0] > 0).sum() >= 3


def test_a_faint_shoulder_of_a_bright_particle_is_no_second_track():
    path = np.column_stack([np.linspace(20, 70, 30), np.linspace(15, 80, 30)])
    movie = film(np.stack([path, path + np.array([0, 4])], axis=1), [1000, 45])
    tracks = track(movie, epsilon=0.1)
    assert tracks["track"][tracks["track"] >= 0].tolist() == [0] * 30


def test_the_ring_of_a_defocused_particle_is_no_track():
    truth = simulate("vesicles", size=160, density=10, frames=30).truth
    y, x = np.indices((160, 160))
    frames = [spots[["y", "x"]].to_numpy() for _, spots in truth.groupby("frame")]
    light = [sum(PROFILES["defocus ring"](np.hypot(y - a, x - b)) for a, b in spots) for spots in frames]
    tracks = track(np.random.default_rng(0).poisson(10 + peak_for_snr(20, 10) * np.array(light))).query("track >= 0")
    off = [np.hypot(*(frames[spot.frame] - [spot.y, spot.x]).T).min() for spot in tracks.itertuples()]
    assert tracks.assign(off=off).groupby("track")["off"].median().max() < 1


def test_repeated_frames_count_once():
    movie = simulate("vesicles", snr=4, size=96, density=5, frames=12).movie.values
    once, twice = track(movie), track(np.repeat(movie, 2, axis=0))
    assert twice["track"].max() == once["track"].max()
    assert (twice["track"] >= 0).sum() == pytest.approx(2 * (once["track"] >= 0).sum(), rel=0.05)


def test_a_still_picture_shown_many_times():
    picture = film([[[30, 30], [60, 50]]], peak_for_snr(7, 10))
    tracks = track(np.repeat(picture, 8, axis=0), epsilon=0.01)
    assert tracks["track"].value_counts().to_dict() == {0: 8, 1: 8}


def test_dark_frames_are_bridged():
    movie, truth = simulate("receptors", snr=7, size=128, density=12, frames=24)
    movie[10:12] = np.random.default_rng(0).poisson(10, (2, 128, 128))
    movie[17] = 0
    assert score_tracks(truth, track(movie)).beta > 0.75


def test_threads_do_not_matter_across_windows(monkeypatch):
    monkeypatch.setattr(windows, "_MOST_FRAMES", 40)
    movie, truth = simulate("vesicles", snr=3, size=160, density=17, frames=100)
    tracks = track(movie, threads=1)
    pd.testing.assert_frame_equal(tracks, track(movie, threads=3), check_exact=True)
    assert score_tracks(truth, tracks).beta > 0.7


def test_a_blank_movie_gives_every_column():
    tracks = track(np.zeros((5, 32, 32)))
    assert tracks.empty
    assert {"frame", "y", "x", "log_nfa", "track", "track_log_nfa", "interpolated"} <= set(tracks)


def test_two_frames_are_refused():
    with pytest.raises(InputError, match="at least 3 frames"):
        track(np.zeros((2, 32, 32)))


def test_noise_joins_no_end_of_a_bright_track():
    tracks = track(two_colours(), channel=0, epsilon=0.01).query("track >= 0")
    assert tracks.groupby("track")["frame"].min().tolist() == [2] * 16
    assert tracks["score"].min() > 20
