"""The comparison of conditions, against simulated experiments."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import contrario
from algorithms.analysis.conditions import compare_movies
from algorithms.analysis.movie_measures import MovieMeasures


def brownian(rng, diffusion, interval=0.1, count=150, axes="yx"):
    steps = rng.normal(0, np.sqrt(2 * diffusion * interval) / 0.1, (count, 12, len(axes)))
    table = pd.DataFrame((500 + steps.cumsum(axis=1)).reshape(-1, len(axes)), columns=list(axes))
    table = table.assign(frame=np.tile(np.arange(12), count) + 3, track=np.arange(count).repeat(12))
    calibration = dict.fromkeys("xyz", 0.1) | {"t": interval, "space_unit": "um", "time_unit": "s"}
    table.attrs = {"calibration": calibration, "frames": 20, "shape": (1000,) * len(axes)}
    return table


def of_values(sheet, values):
    units, none = {"space_unit": "um", "time_unit": "s"}, pd.DataFrame()
    return compare_movies(sheet, [MovieMeasures({"count": value}, units, 1, none, none, {}, []) for value in values])


@pytest.mark.parametrize("axes", ["yx", "zyx"])
def test_diffusion_the_ensemble_msd_and_the_difference_are_recovered(axes):
    rng = np.random.default_rng(0)
    sheet = pd.DataFrame({"condition": np.repeat(["wild type", "drug"], 3), "replicate": [1, 2, 3] * 2})
    tables = (brownian(rng, diffusion, axes=axes) for diffusion in np.repeat([0.1, 0.2], 3))
    found = contrario.compare_conditions(sheet, tables)
    rows = found.conditions.query("measure == 'diffusion'")
    assert rows["mean"].tolist() == pytest.approx([0.1, 0.2], rel=0.08)
    assert rows[["n", "of", "unit"]].to_numpy().tolist() == [[3, "replicates", "um²/s"]] * 2
    curve = found.msd.query("condition == 'drug'")
    np.testing.assert_allclose(curve["mean"], 2 * len(axes) * 0.2 * curve["time"], rtol=0.1)
    difference = found.differences.query("measure == 'diffusion'").iloc[0]
    assert 0 < difference["low"] < 0.1 < difference["high"]
    assert len(found.tracks) == 900
    assert found.conditions.query("measure == 'lifetime'")["mean"].tolist() == pytest.approx([1.2, 1.2])


def test_intervals_cover_the_truth_where_days_differ_far_more_than_movies():
    rng = np.random.default_rng(0)
    sheet = pd.DataFrame({"condition": np.arange(300).repeat(12), "replicate": np.tile(np.arange(3).repeat(4), 300)})
    rows = of_values(sheet, 5 + rng.normal(0, 1, 900).repeat(4) + rng.normal(0, 0.1, 3600)).conditions
    assert ((rows["low"] < 5) & (rows["high"] > 5)).mean() == pytest.approx(0.95, abs=0.03)


def test_more_tracks_in_the_same_movies_narrow_nothing():
    tables = [brownian(np.random.default_rng(seed), 0.1 * seed, count=10) for seed in (1, 2, 3)]
    repeated = [pd.concat([table.assign(track=table["track"] + 10 * n) for n in range(9)]) for table in tables]
    sheet = pd.DataFrame({"condition": ["a"] * 3})
    few, many = (contrario.compare_conditions(sheet, each).conditions for each in (tables, repeated))
    pd.testing.assert_frame_equal(few.query("measure == 'diffusion'"), many.query("measure == 'diffusion'"))
    assert "come from movies" in few.attrs["notices"][0]


@pytest.mark.parametrize(("replicates", "test"), [("abcabc", stats.ttest_rel), ("abcdef", stats.ttest_ind)])
def test_differences_agree_with_scipy(replicates, test):
    values, sheet = [1, 2, 4, 3, 7, 8], pd.DataFrame({"condition": list("zzzaaa"), "replicate": list(replicates)})
    expected = test(values[3:], values[:3], **{"equal_var": False} if test is stats.ttest_ind else {})
    row = of_values(sheet, values).differences.iloc[0]
    assert [row["p"], row["low"], row["high"]] == pytest.approx([expected.pvalue, *expected.confidence_interval()])


def test_one_movie_has_no_interval_and_unlike_movies_are_named():
    rng, sheet = np.random.default_rng(0), pd.DataFrame({"movie": ["a.tif", "b.tif"], "condition": ["a", "b"]})
    found = contrario.compare_conditions(sheet, [brownian(rng, 0.1, interval, 9) for interval in (0.1, 0.3)])
    assert found.conditions["low"].isna().all() and found.differences["p"].isna().all()
    assert "intervals range from 0.1 to 0.3" in " ".join(found.conditions.attrs["notices"])
    bare = brownian(rng, 0.1, count=9)
    bare.attrs = {}
    with pytest.raises(contrario.InputError, match=r"b\.tif in pixel and frame"):
        contrario.compare_conditions(sheet, [brownian(rng, 0.1, count=9), bare])


def test_the_mean_msd_holds_no_time_shorter_than_the_mean_step_of_uneven_frames():
    times = np.r_[0, np.tile([1.0, 1.0, 7.0], 10).cumsum()]
    table = pd.DataFrame({"frame": range(31), "y": 0.0, "x": times, "track": 0})
    table.attrs["calibration"] = {"t": 1.0, "times": times.tolist(), "time_unit": "s"}
    curve = contrario.compare_conditions(pd.DataFrame({"condition": ["a"]}), [table]).msd
    assert curve["time"].min() == 3
