"""What `link` and `rate_tracks` accept, refuse and give back."""

import json

import numpy as np
import pandas as pd
import pytest

from algorithms import InputError, link
from algorithms.core.errors import Cancelled
from algorithms.evaluation.noise import uniform_points
from algorithms.linking.api import rate_tracks
from algorithms.linking.tables import fill_gaps

SHAPE = (256, 256)


def line(frames=range(10), y=20.0, speed=2.0):
    return pd.DataFrame({"frame": frames, "y": y, "x": 10 + speed * np.array(frames)})


@pytest.mark.parametrize(
    ("spots", "options", "message"),
    [
        (np.zeros((3, 3)), {}, "DataFrame"),
        (line().drop(columns="x"), {}, "no x column"),
        (line().assign(y=np.nan), {}, "y must be a finite number"),
        (line().assign(x="left"), {}, "x must be a finite number"),
        (line().assign(frame=0.5), {}, "whole number"),
        (line().assign(frame=-1), {}, "whole number"),
        (line(range(2)), {}, "at least 3 frames"),
        (line(), {"epsilon": 0}, "epsilon"),
        (line(), {"epsilon": float("nan")}, "epsilon"),
        (line(), {"method": "nearest"}, "method"),
        (line(), {"max_gap": -1}, "max_gap"),
        (line(), {"max_speed": 0}, "max_speed"),
        (line(), {"chunk": 10}, "cutastre"),
        (line(), {"shape": (9,)}, "shape"),
        (line(), {"shape": (9, 9)}, "far outside"),
    ],
)
def test_bad_input_is_named(spots, options, message):
    with pytest.raises(InputError, match=message):
        link(spots, **{"shape": SHAPE} | options)


def test_no_spots_give_every_column():
    tracks = link(line()[:0], shape=SHAPE)
    assert tracks.empty
    assert {"track", "track_log_nfa", "interpolated"} <= set(tracks)


@pytest.mark.parametrize(
    "spots",
    [
        line([5]),
        line([4, 4, 4]),
        line([0, 9]),
        pd.concat([line(speed=0)] * 30),
        line().assign(intensity=0.0, log_nfa=-np.inf, x_error=np.nan, y_error="unknown"),
        line().assign(log_nfa=np.linspace(-1e6, 400, 10), x_error=np.inf),
        line().assign(z=0.0),
        line([0, 1, 2, 10**9, 10**9 + 1], speed=0),
    ],
)
def test_degenerate_tables_keep_their_spots(spots):
    tracks = link(spots, shape=(1, *SHAPE) if "z" in spots else SHAPE)
    assert (~tracks["interpolated"]).sum() == len(spots)
    assert not tracks[tracks["track"] >= 0].duplicated(["track", "frame"]).any()


def test_input_is_untouched_and_its_columns_are_kept():
    spots = line([0, 1, 2, 4, 5, 6]).assign(name=list("abcdef"), count=7)
    before = spots.copy()
    tracks = link(spots, shape=SHAPE)
    pd.testing.assert_frame_equal(spots, before)
    assert tracks["interpolated"].tolist() == [False] * 3 + [True] + [False] * 3
    assert tracks.loc[3, ["frame", "y", "x", "track"]].tolist() == [3, 20, 16, 0]
    assert tracks["name"].dropna().tolist() == list("abcdef")
    assert json.loads(json.dumps(tracks.attrs))["settings"]["linker"] == "auto"


def test_linking_again_changes_nothing():
    tracks = link(line([0, 1, 2, 4, 5, 6]), shape=SHAPE)
    pd.testing.assert_frame_equal(link(tracks), tracks)


def test_fill_gaps_leaves_its_input_whole():
    tracks = line([0, 3]).assign(track=0)
    assert fill_gaps(tracks)["x"].tolist() == [10, 12, 14, 16]
    assert list(tracks) == ["frame", "y", "x", "track"]


def test_progress_can_cancel():
    def cancel(stage, done, total):
        raise Cancelled

    with pytest.raises(Cancelled):
        link(line(), shape=SHAPE, progress=cancel)


def test_rating_tells_a_true_track_from_a_spurious_one():
    noise = uniform_points(10, 20, SHAPE).assign(track=np.tile([3] + [-1] * 19, 10))
    table = pd.concat([noise, line().assign(track=8), line([1, 2], y=99).assign(track=5)]).sample(
        frac=1, random_state=0
    )
    rated = rate_tracks(table, shape=SHAPE)
    pd.testing.assert_frame_equal(rated[list(table)], table)
    log_nfa = rated.groupby("track")["track_log_nfa"].first()
    assert np.isnan(log_nfa[-1])
    assert log_nfa[8] < -10
    assert min(log_nfa[3], log_nfa[5]) > 0


def test_rating_ignores_interpolated_points_and_takes_names():
    table = line([0, 1, 2, 6, 7]).assign(track=0)
    plain = rate_tracks(table, shape=SHAPE)["track_log_nfa"][0]
    assert (rate_tracks(fill_gaps(table).assign(track="Track_0"), shape=SHAPE)["track_log_nfa"] == plain).all()


@pytest.mark.parametrize(
    ("table", "message"), [(line(), "no track column"), (line([0, 1, 1]).assign(track=4), "track 4 has two spots")]
)
def test_rating_refuses_what_is_no_track(table, message):
    with pytest.raises(InputError, match=message):
        rate_tracks(table, shape=SHAPE)
