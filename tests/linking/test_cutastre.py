import numpy as np
import pandas as pd
import pytest

from algorithms.core.errors import InputError
from algorithms.evaluation.noise import uniform_points
from algorithms.evaluation.scenes import simulate
from algorithms.evaluation.track_measures import score_tracks
from algorithms.linking.api import link
from algorithms.tracking import track

SHAPE = (512, 512)


def circling(spans, frames=150):
    """A particle on a circle of its own for each (first frame, end), among uniform clutter."""
    parts = [uniform_points(frames, 10, SHAPE).assign(truth=-1)]
    for particle, span in enumerate(spans):
        frame, radius = np.arange(*span), 40 + 25 * particle
        angle = particle + 3 * frame / radius
        position = {"y": 256 + radius * np.sin(angle), "x": 256 + radius * np.cos(angle)}
        parts.append(pd.DataFrame({"frame": frame, **position, "truth": particle}))
    return pd.concat(parts)


@pytest.mark.parametrize(("chunk", "overlap"), [(None, None), (16, None), (12, 7), (10, 9), (40, 8)])
def test_tracks_that_cross_chunks_come_out_whole(chunk, overlap):
    spots = circling([(0, 150), (7, 140), (14, 47), (15, 46), (16, 45), (29, 61), (100, 150)])
    tracks = link(spots, shape=SHAPE, method="cutastre", chunk=chunk, overlap=overlap, epsilon=0.1)
    assert tracks["track"].tolist() == tracks["truth"].tolist()
    assert tracks["track_log_nfa"].max() <= -1


def test_the_least_overlap_carries_a_track_on():
    tracks = link(circling([(0, 150)]), shape=SHAPE, method="cutastre", chunk=10, overlap=2, epsilon=0.1)
    assert tracks["track"].tolist() == tracks["truth"].tolist()


def test_one_chunk_is_astre():
    spots = simulate("receptors", density=20, frames=25, size=128).truth
    cut, whole = (link(spots, method=method) for method in ("cutastre", "astre"))
    assert cut["track"].max() > 10
    assert cut.equals(whole)


@pytest.mark.parametrize(("chunk", "overlap"), [(4, 2), (4, 3), (7, 3), (12, 6)])
def test_crowded_tracks_are_unbroken_and_meaningful(chunk, overlap):
    spots = simulate("vesicles", density=15, frames=60, size=96).truth
    tracks = link(spots, method="cutastre", chunk=chunk, overlap=overlap, epsilon=1e4)
    linked = tracks[tracks["track"] >= 0]
    assert len(tracks) == len(spots)
    assert linked["track"].nunique() > 20
    assert linked.groupby("track")["frame"].diff().dropna().eq(1).all()
    assert linked.groupby("track").size().min() >= 3
    assert linked["track_log_nfa"].max() <= 4


def test_the_overlap_must_be_less_than_the_chunk():
    with pytest.raises(InputError, match="less than chunk"):
        link(circling([]), shape=SHAPE, method="cutastre", chunk=10, overlap=10)


@pytest.mark.parametrize("scene", ["receptors", "viruses"])
def test_the_papers_pipeline_tracks_a_movie(scene):
    movie, truth = simulate(scene, snr=7, density=4, frames=45, size=96)
    assert score_tracks(truth, track(movie, detector="paper", linker="cutastre")).beta > 0.6
