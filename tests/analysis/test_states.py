"""Runs and pauses, against simulated particles."""

import numpy as np
import pandas as pd
import pytest

import contrario


@pytest.mark.parametrize("axes", ["yx", "zyx"])
def test_runs_and_pauses_are_recovered_through_the_linker(axes):
    rng, parts = np.random.default_rng(0), []
    moving = np.r_[False, np.tile(np.repeat([False, True], [7, 8]), 3), [False] * 6]
    for number in range(16):
        heading = rng.normal(size=len(axes))
        path = np.cumsum(moving[:, None] * 3 * heading / np.linalg.norm(heading), axis=0)
        path += 100 + 150 * np.array([0, *divmod(number, 4)][-len(axes) :]) + rng.normal(0, 0.2, path.shape)
        parts.append(pd.DataFrame(path, columns=list(axes)).assign(frame=range(len(path)), moving=moving))
    spots = pd.concat(parts, ignore_index=True)
    spots.attrs = {"calibration": {"x": 0.1, "y": 0.1, "z": 0.1, "t": 0.5, "space_unit": "um", "time_unit": "s"}}
    tracks = contrario.motion_states(contrario.link(spots, shape=(200, 700, 700)[-len(axes) :]))
    assert (tracks["directed"] == tracks["moving"])[tracks["frame"] > 0].mean() > 0.97
    rows = contrario.runs(tracks).groupby("state")
    assert rows.size().tolist() == pytest.approx([32, 48], abs=2)
    assert rows["duration"].mean().tolist() == pytest.approx([3.5, 4], rel=0.05)
    assert rows[["length", "speed"]].mean().loc["run"].tolist() == pytest.approx([2.4, 0.6], rel=0.05)


def test_a_reversal_starts_a_run_and_a_gap_has_its_steps_state():
    x = [0.0, 3, 6, 9, 6, 3, 3, 3, 6, 6]
    tracks = pd.DataFrame({"frame": range(10), "y": 0.0, "x": x, "track": 5, "interpolated": np.arange(10) == 1})
    tracks["directed_probability"] = [np.nan, np.nan, 1, 1, 1, 1, 0, 0, 1, 0]
    rows = contrario.runs(tracks)
    assert rows[["state", "length", "cut"]].to_numpy().tolist() == [["run", 9, True], ["run", 6, False]]
    np.testing.assert_array_equal(contrario.motion_states(tracks)["directed"], [np.nan, 1, 1, 1, 1, 1, 0, 0, 0, 0])
    assert contrario.runs(tracks[:0]).empty
    assert contrario.motion_states(tracks.assign(track=-1))["directed"].isna().all()
    with pytest.raises(contrario.InputError, match="default linker"):
        contrario.runs(tracks.drop(columns="directed_probability"))
