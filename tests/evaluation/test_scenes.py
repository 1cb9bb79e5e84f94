import numpy as np
import pytest

from algorithms import InputError
from algorithms.evaluation.motion import simulate_paths
from algorithms.evaluation.rendering import peak_for_snr, render_comets, render_spots
from algorithms.evaluation.scenes import GRIDS, MOTIONS, simulate


@pytest.mark.parametrize("shape", [(9, 12), (4, 9, 12)])
def test_rendering_equals_the_plain_sum(shape):
    rng = np.random.default_rng(0)
    centres, peaks, sigma = rng.random((5, len(shape))) * shape, rng.random(5), np.arange(1, len(shape) + 1)
    grid = np.moveaxis(np.indices(shape), 0, -1)
    plain = sum(p * np.exp(-0.5 * (((grid - c) / sigma) ** 2).sum(-1)) for c, p in zip(centres, peaks, strict=True))
    np.testing.assert_allclose(render_spots(shape, centres, peaks, sigma), plain, atol=1e-12)


def test_a_comet_at_a_right_angle_lies_along_y():
    comet = render_comets((40, 40), [[20.0, 18.0]], [np.pi / 2], 1.0, 3.0, 1.0)
    np.testing.assert_allclose(comet, render_spots((40, 40), [[20, 18]], 1.0, (3.0, 1.0)), atol=1e-3)


def test_snr_is_height_over_the_root_of_the_peak():
    height = peak_for_snr(2, 10)
    assert height / np.sqrt(10 + height) == pytest.approx(2)


@pytest.mark.parametrize(("name", "mean"), [("A", 10), ("B", 30)])
def test_grids_have_256_spots_of_the_stated_snr(name, mean):
    movie, truth = simulate(name, snr=4, frames=2)
    assert truth.groupby("frame").size().tolist() == [256, 256]
    background = 10 + (mean - 10) * 2 * truth["x"] / 511
    peak = movie.values[tuple(truth[axis].round().astype(int) for axis in ("frame", "y", "x"))]
    assert ((peak - background) / peak_for_snr(4, background)).mean() == pytest.approx(0.98, abs=0.04)


@pytest.mark.parametrize(("name", "variance"), [("vesicles", 4.0), ("receptors", 0.36 + 0.357 * 19.82 / 2)])
def test_paths_follow_their_model(name, variance):
    paths = simulate_paths(MOTIONS[name], (512, 512), 60, 500, np.random.default_rng(0))
    tracks = paths.groupby("track")
    assert tracks["x"].diff().var() == pytest.approx(variance, rel=0.05)
    assert len(paths) / 60 == pytest.approx(500, rel=0.03)
    assert tracks.size().min() == 4
    assert paths[["y", "x"]].stack().between(0, 511).all()


@pytest.mark.parametrize("name", [*GRIDS, *MOTIONS])
def test_a_seed_gives_one_movie(name):
    first, again, other = (simulate(name, frames=4, size=64, seed=seed).movie for seed in (1, 1, 2))
    assert first.equals(again)
    assert not first.equals(other)


def test_an_unknown_scene_lists_the_scenes():
    with pytest.raises(InputError, match="vesicles, receptors"):
        simulate("vesicle")
