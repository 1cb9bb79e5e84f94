"""The default linker says when its result should not be trusted, and is silent otherwise."""

import numpy as np
import pandas as pd
import pytest

from algorithms import link, track
from algorithms.evaluation.motion import Motion, simulate_paths
from algorithms.evaluation.scenes import MOTIONS, simulate
from algorithms.linking.probabilistic.returns import blink_shares

SHAPE = (256, 256)


def paths(motion, count, frames=40):
    return simulate_paths(motion, SHAPE, frames, count, np.random.default_rng(0))[["frame", "y", "x"]]


def said(spots, **options):
    return " ".join(link(spots, shape=SHAPE, **options).attrs["notices"])


def in_order(spots, order):
    return spots.assign(frame=np.argsort(order)[spots["frame"]])


@pytest.mark.parametrize("motion", [*MOTIONS.values(), Motion(0.05, 0.02)])
@pytest.mark.parametrize("count", [5, 250])
def test_clean_motion_gives_no_notice(motion, count):
    assert said(paths(motion, count, frames=20)) == ""


@pytest.mark.parametrize("step", [5, 12, 60])
def test_too_fast_for_the_density(step):
    assert "too fast or too dense" in said(paths(Motion(step, 0.02), 250, frames=12))


@pytest.mark.parametrize("motion", [MOTIONS["vesicles"], Motion(0.5, 0)], ids=["brief", "lasting"])
@pytest.mark.parametrize(
    "order",
    [np.random.default_rng(0).permutation(40), sorted(range(40), key=str), np.r_[0:10, 30, 11:30, 10, 31:40]],
    ids=["shuffled", "sorted as text", "two swapped"],
)
def test_frames_out_of_order(motion, order):
    assert "out of order" in said(in_order(paths(motion, 60), order))


def test_a_stretch_of_missing_frames():
    spots = paths(Motion(2, 0.05), 40, frames=60).query("not 15 <= frame < 45")
    assert "break at once, first after frame 14" in said(
        spots.assign(frame=spots["frame"] - 30 * (spots["frame"] > 15))
    )


def test_most_links_across_gaps():
    assert "of the links cross a gap" in said(paths(Motion(0.5, 0), 30).sample(frac=0.4, random_state=0))


def test_a_result_that_rests_on_faint_candidates():
    faint, clear = (track(simulate("vesicles", snr=snr, size=200, density=20, frames=30).movie) for snr in (1.1, 4))
    assert "faint candidates" in " ".join(faint.attrs["notices"])
    assert clear.attrs["notices"] == []
    assert faint.attrs["estimates"]["false_link_share"] > 5 * clear.attrs["estimates"]["false_link_share"]


def sites(pause):
    """Forty places that are lit for ten frames on average, and dark for `pause`."""
    rng, parts = np.random.default_rng(0), []
    for place in rng.uniform(10, 246, (40, 2)):
        spells = np.column_stack([2 + rng.geometric(1 / 8, 60), rng.geometric(1 / pause, 60)]).ravel()
        frame = np.flatnonzero(np.repeat(np.arange(120) % 2 == 0, spells)[:300])
        parts.append(pd.DataFrame(rng.normal(place, 0.1, (len(frame), 2)), columns=["y", "x"]).assign(frame=frame))
    return pd.concat(parts)


def test_rebinding_is_parted_unless_max_gap_is_given():
    parted, joined = (link(sites(30), shape=SHAPE, max_gap=gap) for gap in (None, 10))
    assert parted.query("track >= 0").groupby("track").size().mean() == pytest.approx(10, rel=0.1)
    assert joined.query("track >= 0").groupby("track").size().mean() > 14
    assert "give max_gap=10" in parted.attrs["notices"][0]
    assert "leave max_gap out" in joined.attrs["notices"][0]


def test_blinking_is_joined_in_silence():
    tracks = link(sites(2), shape=SHAPE)
    assert tracks["track"].max() < 45
    assert tracks.attrs["notices"] == []


def test_blink_shares_are_shares_whatever_the_counts():
    rng = np.random.default_rng(0)
    for counts in rng.poisson(10.0 ** rng.uniform(-3, 3, (40, 10))) * rng.random((40, 10)):
        assert ((blink_shares(counts) >= 0) & (blink_shares(counts) <= 1)).all()
