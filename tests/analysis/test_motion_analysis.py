import warnings

import numpy as np
import pandas as pd
import pytest

from algorithms import InputError
from algorithms.analysis import estimate_drift, msd, remove_drift, track_summary
from algorithms.core.calibration import Calibration
from algorithms.core.results import Record, with_record

MICRONS = Record(calibration=Calibration(x=0.1, y=0.1, z=0.3, t=0.05, space_unit="micron", time_unit="sec"))


def table(positions, error=0.0):
    """From an array of (track, frame, axis)."""
    track, frame = np.indices(positions.shape[:2]).reshape(2, -1)
    seen = positions + np.random.default_rng(1).normal(0, error, positions.shape)
    columns = dict(zip("zyx"[-positions.shape[2] :], seen.reshape(len(track), -1).T, strict=True))
    return pd.DataFrame({"frame": frame, **columns, "track": track})


def brownian(tracks=300, frames=100, axes=2):
    return np.random.default_rng(0).normal(size=(tracks, frames, axes)).cumsum(axis=1)


def with_trackpy(tracks, function):
    trackpy = pytest.importorskip("trackpy")
    with warnings.catch_warnings(action="ignore"):
        return function(trackpy, tracks.rename(columns={"track": "particle"}))


def test_a_straight_track_in_calibrated_units():
    tracks = with_record(table(np.arange(21.0)[None, :, None] * [3, 4]), MICRONS)
    row = track_summary(tracks).iloc[0]
    measured = row[["duration", "length", "speed", "straightness", "msd", "exponent"]].tolist()
    assert measured == pytest.approx([1.0, 10.0, 10.0, 1.0, 0.25, 2.0])
    assert (row["space_unit"], row["time_unit"]) == ("um", "s")


@pytest.mark.parametrize("error", [0.0, 1.0])
@pytest.mark.parametrize("axes", [2, 3])
def test_diffusion_is_free_of_localisation_error(axes, error):
    positions = brownian(axes=axes) / [3, 1, 1][-axes:]
    tracks = with_record(table(positions, error / 2).sample(frac=0.9, random_state=0), MICRONS)
    assert track_summary(tracks)["diffusion"].mean() == pytest.approx(0.1**2 / (2 * 0.05), rel=0.04)


@pytest.mark.parametrize("exponent", [0.5, 1.0, 1.5])
def test_exponent_of_fractional_brownian_motion(exponent):
    time = np.arange(1.0, 201)
    covariance = (time[:, None] ** exponent + time**exponent - abs(time[:, None] - time) ** exponent) / 2
    positions = np.linalg.cholesky(covariance) @ np.random.default_rng(0).normal(size=(100, 200, 2))
    tracks = table(positions, error=0.5).assign(y_error=0.5, x_error=0.5)
    assert track_summary(tracks)["exponent"].mean() == pytest.approx(exponent, abs=0.05)


def test_msd_equals_trackpys():
    tracks = table(brownian(5, 40))
    theirs = with_trackpy(tracks, lambda trackpy, same: trackpy.imsd(same, mpp=0.1, fps=20, max_lagtime=10))
    ours = msd(with_record(tracks, MICRONS)).pivot(index="time", columns="track", values="msd")
    np.testing.assert_allclose(ours.index, theirs.index)
    np.testing.assert_allclose(ours, theirs)


def test_points_that_fill_gaps_are_not_measurements():
    tracks = table(brownian(3, 30))
    filled = tracks.assign(interpolated=tracks["frame"] % 7 == 3)
    pd.testing.assert_frame_equal(msd(filled), msd(tracks[~filled["interpolated"]]))
    assert msd(filled).query("lag == 1")["pairs"].tolist() == [21] * 3


def test_drift_matches_the_truth_and_trackpy_and_can_be_removed():
    stage = np.column_stack([0.8 * np.arange(40), 10 * np.sin(np.arange(40) / 8)])
    tracks = table(0.5 * brownian(400, 40) + stage)
    ours = estimate_drift(tracks)[["y", "x"]]
    np.testing.assert_allclose(ours, stage, atol=0.5)
    theirs = with_trackpy(tracks, lambda trackpy, same: trackpy.compute_drift(same))
    np.testing.assert_allclose(ours[1:], theirs[["y", "x"]], atol=0.05)
    assert track_summary(remove_drift(tracks))["diffusion"].mean() == pytest.approx(0.125, rel=0.06)


def test_a_few_fast_particles_do_not_drag_the_drift():
    positions = 0.2 * brownian(100, 30)
    positions[:10, :, 1] += 5 * np.arange(30)
    assert estimate_drift(table(positions))["x"].abs().max() < 0.4


@pytest.mark.parametrize(
    "change",
    [
        lambda tracks: tracks[~tracks["frame"].isin([4, 5])],
        lambda tracks: tracks[tracks["frame"] % 2 == 0],
        lambda tracks: tracks.assign(x=tracks["x"].mask(tracks.index == 3)),
    ],
    ids=["dark frames", "every other frame", "a missing position"],
)
def test_a_steady_drift_is_followed_over_what_is_missing(change):
    tracks = table(np.arange(3)[:, None, None] * 50 + np.arange(11.0)[:, None] * [0.5, -2])
    np.testing.assert_allclose(estimate_drift(change(tracks))[["y", "x"]], np.arange(11)[:, None] * [0.5, -2])


def test_a_given_drift_may_be_unsorted_and_start_late_as_trackpys_does():
    tracks = table(np.arange(5.0)[None, :, None] * [1, 2])
    drift = estimate_drift(tracks)[1:].set_index("frame")[::-1]
    assert not remove_drift(tracks, drift)[["y", "x"]].any(axis=None)
    with pytest.raises(InputError, match="frame, z, y, x"):
        remove_drift(tracks.assign(z=1.0), drift)


def test_frames_before_zero_do_not_join_two_tracks():
    tracks = table(brownian(3, 12))
    pd.testing.assert_frame_equal(msd(tracks.assign(frame=tracks["frame"] - 6)), msd(tracks))


@pytest.mark.parametrize("measure", [track_summary, msd, estimate_drift])
def test_frames_and_tracks_must_be_whole_numbers(measure):
    tracks = table(brownian(2, 5))
    for bad, words in (
        (tracks.assign(frame=1.5 * tracks["frame"]), "frame must be a whole number, not 1.5"),
        (tracks.assign(frame=tracks["frame"].mask(tracks.index == 3)), "frame must be a whole number, not nan"),
        (tracks.assign(track=tracks["track"] + 0.5), "tracks must be whole numbers"),
        (tracks.assign(track="a"), "tracks must be whole numbers"),
        (tracks.drop(columns="y"), "has no y"),
    ):
        with pytest.raises(InputError, match=words):
            measure(bad)


def test_no_tracks_give_empty_tables_with_all_columns():
    some = table(brownian(1, 5))
    none = some.assign(track=-1)
    for measure in (track_summary, msd):
        assert measure(none).empty
        assert list(measure(none)) == list(measure(some))
    assert not estimate_drift(none)[["y", "x"]].any(axis=None)
    assert remove_drift(none[:0]).empty
    with pytest.raises(InputError, match="link the spots first"):
        track_summary(some.drop(columns="track"))


@pytest.mark.parametrize(("error", "stated"), [(0, None), (0.1, 0.1), (0.5, 0.5), (0.2, 0.6), (0.7, 0.55)])
@pytest.mark.parametrize("exposure", [1, 8])
def test_exponent_under_motion_blur_and_misstated_errors(error, stated, exposure):
    positions = brownian(200, 8 * 60).reshape(200, 60, 8, 2)[:, :, :exposure].mean(axis=2) / np.sqrt(8)
    tracks = table(positions, error).assign(y_error=stated, x_error=stated)
    assert track_summary(tracks)["exponent"].median() == pytest.approx(1, abs=0.08)


@pytest.mark.parametrize("speed", [0, 0.3, 2])
def test_directed_speed_is_free_of_localisation_error(speed):
    summary = track_summary(table(np.tile(np.arange(60.0)[:, None] * [0.6, 0.8] * speed, (50, 1, 1)), error=0.4))
    assert summary["directed_speed"].median() == pytest.approx(speed, abs=0.03)
    assert summary["speed"].median() > speed + 0.05


def test_uneven_frame_times():
    times = np.r_[0, np.tile([1.0, 4.0], 10).cumsum()]
    record = Record(calibration=Calibration(time_unit="sec").with_times(times))
    row = track_summary(with_record(table(times[None, :, None] * [3, 4]), record)).iloc[0]
    assert row[["duration", "speed", "directed_speed"]].tolist() == pytest.approx([50, 5, 5])


def test_a_table_as_trackpy_leaves_it():
    tracks = table(brownian(4, 20))
    theirs = tracks.rename(columns={"track": "particle"}).set_index(["frame", "particle"], drop=False)
    pd.testing.assert_frame_equal(track_summary(theirs), track_summary(tracks))
    np.testing.assert_allclose(remove_drift(theirs)["x"], remove_drift(tracks)["x"])
    with pytest.raises(InputError, match="track 0 has two spots in frame 0"):
        msd(pd.concat([tracks, tracks]))


def test_directed_speed_weighs_uneven_frames_by_their_length():
    time = np.cumsum(np.tile([0.03, 3.8, 0.03, 0.03], 10)) - 0.03
    x = 0.5 * time + np.random.default_rng(0).normal(0, 0.05, 40)
    table = pd.DataFrame({"frame": range(40), "y": 0.0, "x": x, "track": 0})
    table.attrs["calibration"] = {"times": time.tolist(), "time_unit": "s"}
    assert track_summary(table)["directed_speed"].item() == pytest.approx(0.5, rel=0.05)


@pytest.mark.parametrize("kind", ["category", object, float])
def test_tracks_and_frames_of_other_types_are_taken_as_numbers(kind):
    table = pd.DataFrame({"frame": [*range(6)] * 2, "y": 0.0, "x": np.arange(12.0), "track": np.repeat([0, 1], 6)})
    pd.testing.assert_frame_equal(track_summary(table.astype({"frame": kind, "track": kind})), track_summary(table))
