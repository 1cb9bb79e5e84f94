import numpy as np
import pandas as pd
import pytest

from algorithms.core.errors import InputError
from algorithms.evaluation.branching import branch_events, score_branches, simulate_branching
from algorithms.evaluation.scenes import simulate
from algorithms.linking.api import link
from algorithms.linking.branches import find_branches
from algorithms.tracking import track
from fiji_bridge import read_movie

FORK = 15


def limb(number, frames, side, intensity):
    """Along x, and until the fork closing in on y = 100 from one side. `intensity` may be (before, after) the fork."""
    frame = np.arange(*frames)
    level = np.where(frame < FORK, *np.broadcast_to(intensity, 2))
    y = 100 + side * np.maximum(FORK + 1 - frame, 0) * 1.5
    return pd.DataFrame({"frame": frame, "y": y, "x": 50.0 + 2 * frame, "intensity": level, "track": number})


def table(*limbs):
    """The limbs among a few far tracks, with noise on the intensities."""
    others = [limb(100 + i, (0, 30), 0, 100).assign(y=200.0 + 20 * i) for i in range(5)]
    tracks = pd.concat([*limbs, *others]).sort_values("frame", ignore_index=True)
    return tracks.assign(
        intensity=tracks["intensity"] * np.random.default_rng(0).normal(1, 0.04, len(tracks)), sigma=1.4
    )


def branches(tracks, **options):
    """The merges as {branch: trunk}, having checked that the movie played backward has them as its splits."""
    options = {"epsilon": 1, "area": 512**2, "z_scale": 1} | options
    forward = find_branches(tracks, **options)
    backward = find_branches(tracks.assign(frame=99 - tracks["frame"]), **options)
    assert forward[list(tracks)].equals(tracks)
    assert forward["merges_into"].dtype == forward["split_from"].dtype == np.int64
    assert forward["merges_into"].equals(backward["split_from"])
    assert forward["split_from"].equals(backward["merges_into"])
    return dict(forward.loc[forward["merges_into"] >= 0, ["track", "merges_into"]].values.tolist())


TRUNK = limb(0, (0, 30), 1, (100, 200))
BRANCH = limb(1, (0, FORK), -1, 100)
CASES = {
    "a branch ends on a trunk": ([TRUNK, BRANCH], {1: 0}),
    "the branch is lost two frames early": ([TRUNK, BRANCH[:-2]], {1: 0}),
    "the trunk skips the fork": ([TRUNK[TRUNK["frame"] != FORK], BRANCH], {1: 0}),
    "the fainter is carried on": ([limb(0, (0, 30), 1, (40, 140)), BRANCH], {1: 0}),
    "both end and a third begins": ([TRUNK[:FORK], BRANCH, TRUNK[FORK:].assign(track=2)], {0: 2, 1: 2}),
    "the trunk is broken after the fork": ([TRUNK[:16], BRANCH, TRUNK[16:].assign(track=2)], {0: 2, 1: 2}),
    "no light is gained, but the branch runs into the trunk": ([limb(0, (0, 30), 1, 100), BRANCH], {1: 0}),
    "no light is gained, and the branch is lost early": ([limb(0, (0, 30), 1, 100), BRANCH[:-2]], {}),
    "no light is gained, and the branch never moved": ([limb(0, (0, 30), 1, 100), BRANCH.assign(y=97, x=80)], {}),
    "light is lost": ([limb(0, (0, 30), 1, (100, 50)), BRANCH], {}),
    "too much light is gained": ([limb(0, (0, 30), 1, (100, 400)), BRANCH], {}),
    "the branch ends far away": ([TRUNK, BRANCH.assign(y=BRANCH["y"] - 40)], {}),
    "the branch ends long before": ([TRUNK, limb(1, (0, 8), 1, 100).assign(x=lambda t: t["x"] + 3)], {}),
    "a track is only broken": ([BRANCH, limb(2, (FORK, 30), 0, 100)], {}),
    "unlinked spots are no branch": ([TRUNK, BRANCH.assign(track=-1)], {}),
}


@pytest.mark.parametrize("case", CASES)
def test_named_cases(case):
    limbs, expected = CASES[case]
    assert branches(table(*limbs)) == expected


@pytest.mark.parametrize(("together", "expected"), [(3, {}), (12, {1: 0})])
def test_a_crossing_is_not_a_merge_and_a_split_but_a_stay_is(together, expected):
    parting = FORK + together
    leaving = [limb(number, (parting, 40), 0, 100) for number in (0, 2)]
    leaving = [
        part.assign(y=100 + side * 1.5 * (part["frame"] - parting + 2))
        for part, side in zip(leaving, (-1, 1), strict=True)
    ]
    assert branches(table(TRUNK[:parting], BRANCH, *leaving)) == expected


def test_of_two_branches_the_one_that_conserves_light_merges():
    faint = limb(2, (0, FORK), 0, 15)
    assert branches(table(TRUNK, BRANCH, faint)) == {1: 0}


def test_epsilon_and_the_area_decide_what_is_meaningful():
    tracks = table(TRUNK, BRANCH)
    assert branches(tracks, epsilon=1e-9) == {}
    assert branches(tracks, epsilon=1e-9, area=1e15) == {1: 0}


def test_paths_alone_need_a_sparser_movie_than_light_does():
    assert branches(table(TRUNK, BRANCH), area=400) == {1: 0}
    assert branches(table(limb(0, (0, 30), 1, 100), BRANCH), area=400) == {}


def test_the_forks_of_trackmates_sample_movie(data):
    tracks = track(read_movie(data / "movies" / "FakeTracks.tif"), branches=True)
    limbs = tracks.groupby("track").agg({"frame": ["min", "max"], "split_from": "max", "merges_into": "max"})
    assert limbs["frame", "min"][limbs["split_from", "max"] >= 0].tolist() == [9, 16]
    assert limbs["frame", "max"][limbs["merges_into", "max"] >= 0].tolist() == [26]
    assert 3 <= tracks.attrs["estimates"]["directed_speed"] <= 4.2
    assert any("does not add up" in notice for notice in tracks.attrs["notices"])


def test_depth_counts_in_pixels():
    tracks = table(TRUNK.assign(z=0.0), BRANCH.assign(z=3.0)).fillna({"z": 0})
    assert branches(tracks, z_scale=0.5) == {1: 0}
    assert branches(tracks, z_scale=10) == {}


def test_spots_need_an_intensity_but_no_width():
    tracks = table(TRUNK, BRANCH)
    assert branches(tracks.drop(columns="sigma")) == {1: 0}
    assert branches(tracks.assign(intensity=tracks["intensity"].mask(tracks.index % 9 == 0))) == {1: 0}
    with pytest.raises(InputError, match="no intensity column"):
        link(tracks.drop(columns="intensity"), shape=(512, 512), method="astre", branches=True)


@pytest.mark.parametrize("rows", [0, 1, 7, 14])
def test_tables_too_small_for_an_event(rows):
    assert branches(table(TRUNK, BRANCH)[:rows]) == {}


def test_the_simulated_light_is_conserved_at_each_fork():
    movie, truth = simulate_branching(count=5, events=6, size=256)
    events = branch_events(truth)
    assert events["kind"].value_counts().tolist() == [3, 3]
    for event in events.itertuples():
        frame = event.frame + (1 if event.kind == "split_from" else -1)
        apart = truth[
            (truth["frame"] == frame) & ((truth["track"] == event.track) | (truth[event.kind] == event.track))
        ]
        joint = truth[(truth["frame"] == event.frame) & (truth["track"] == event.track)]
        assert len(apart) == 2
        assert apart["brightness"].sum() == pytest.approx(joint["brightness"].item())
        assert movie.values[event.frame, round(event.y), round(event.x)] > 60


def test_the_score_counts_missed_and_misplaced_events():
    truth = simulate_branching(count=5, events=6, size=256).truth
    assert (score_branches(truth, truth).recall, score_branches(truth, truth).precision) == (1, 1)
    half = score_branches(truth, truth.assign(split_from=-1))
    assert (half.recall, half.precision) == (0.5, 1)
    assert score_branches(truth, truth.assign(x=truth["x"] + 20)).precision == 0
    assert score_branches(truth, truth.assign(merges_into=-1, split_from=-1)).recall == 0


@pytest.mark.parametrize("name", ["vesicles", "receptors"])
@pytest.mark.parametrize(("seeds", "least"), [((10, 11), 0.8), ((100, 101), 0.95)])
def test_recall_and_precision_at_snr_7_and_low_density(name, seeds, least):
    scenes = [simulate_branching(name, snr=7, seed=seed) for seed in seeds]
    scores = [score_branches(truth, track(movie, branches=True)) for movie, truth in scenes]
    assert np.mean([score.recall for score in scores]) >= least
    assert np.mean([score.precision for score in scores]) >= least


@pytest.mark.parametrize("name", ["vesicles", "receptors"])
def test_scenes_without_events_give_at_most_epsilon(name):
    movies = [simulate(name, snr=snr, density=density, size=192).movie for snr, density in ((7, "mid"), (3, "low"))]
    assert np.mean([len(branch_events(track(movie, branches=True))) for movie in movies]) <= 1
