import pandas as pd
import pytest

from algorithms import InputError
from algorithms.analysis import filter_table
from algorithms.linking.tables import fill_gaps


@pytest.fixture
def tracks():
    """Track 0 is bright but for frame 2, track 1 is short and faint and splits from it, and one spot is alone."""
    bright = pd.DataFrame({"frame": range(5), "track": 0, "intensity": [900, 900, 50, 900, 900], "split_from": -1})
    faint = pd.DataFrame({"frame": [2, 3, 4], "track": 1, "intensity": [60, 70, 600], "split_from": 0})
    alone = pd.DataFrame({"frame": [1], "track": -1, "intensity": 800, "split_from": -1})
    table = pd.concat([bright, faint, alone], ignore_index=True).astype({"intensity": float})
    return fill_gaps(table.assign(y=10.0 + table["track"], x=2.0 * table["frame"]))


def test_a_dropped_spot_leaves_a_gap_and_a_lone_spot_is_no_track(tracks):
    kept = filter_table(tracks, "intensity > 500")
    assert kept.query("track == 0")["interpolated"].tolist() == [False, False, True, False, False]
    assert sorted(kept.query("track < 0")["intensity"]) == [600, 800] and set(kept["split_from"]) == {-1}


@pytest.mark.parametrize(
    ("text", "left"),
    [
        ("track.spots >= 4", {0}),
        ("spots<4", {1}),
        ("track.intensity < 500", {1}),
        ("2 < track.length <= 8; x >= 0", {0, 1}),
    ],
)
def test_a_condition_on_tracks_keeps_whole_tracks_only(tracks, text, left):
    kept = filter_table(tracks, text)
    assert set(kept["track"]) == left and len(kept) == tracks["track"].isin(left).sum()
    assert set(kept["split_from"]) <= left | {-1}


def test_filters_are_recorded_once_each_and_the_input_is_untouched(tracks):
    before = tracks.copy()
    kept = filter_table(filter_table(tracks, "intensity>55"), "intensity > 55 and spots > 3")
    assert kept.attrs["settings"]["filter"] == "intensity > 55, track.spots > 3"
    pd.testing.assert_frame_equal(tracks, before)
    assert filter_table(kept, "intensity > 1e9, track.spots > 1").empty


@pytest.mark.parametrize(("text", "named"), [("intensty > 5", "intensity"), ("x", "cannot read"), ("x > 1,5", '"5"')])
def test_a_bad_filter_is_named(tracks, text, named):
    with pytest.raises(InputError, match=named):
        filter_table(tracks, text)
