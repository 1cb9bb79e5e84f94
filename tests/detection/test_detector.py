"""The default detector, with default settings unless a test names one."""

import numpy as np
import pandas as pd
import pytest
from scipy import ndimage, stats

from algorithms import detect
from algorithms.evaluation.noise import NOISES, noise_movie
from algorithms.evaluation.rendering import peak_for_snr, render_spots
from algorithms.evaluation.scenes import simulate
from algorithms.evaluation.spot_measures import score_spots
from benchmarks import trials


def truth_of(centres):
    return pd.concat(pd.DataFrame(frame, columns=["y", "x"]).assign(frame=t) for t, frame in enumerate(centres))


def at_most_by_chance(frames):
    """The false spots a frame that a detector which keeps epsilon 0.01 exceeds once in a hundred movies."""
    return stats.poisson.ppf(0.99, 0.01 * frames) / frames


def test_the_promise():
    false = pd.DataFrame({kind: trials.false_spots(noise_movie(kind, (60, 192, 192))) for kind in NOISES})
    at_one, at_a_hundredth = false.iloc[0], false.iloc[1]
    assert at_one.max() <= 1, at_one
    assert at_a_hundredth.max() <= at_most_by_chance(60), at_a_hundredth
    assert at_a_hundredth.mean() <= 0.01


@pytest.mark.parametrize("shape", [(200, 24, 24), (100, 16, 200), (40, 10, 64, 64)])
@pytest.mark.parametrize("kind", ["poisson 0.5", "emccd 10", "correlated 1.5"])
def test_the_promise_in_small_frames_and_in_three_dimensions(kind, shape):
    at_one, at_a_hundredth = trials.false_spots(noise_movie(kind, shape))
    assert at_one <= 1
    assert at_a_hundredth <= min(at_most_by_chance(shape[0]), 0.05)


def test_the_promise_with_oriented_shapes():
    assert trials.false_spots(noise_movie("poisson 10", (20, 128, 128)), elongated=True)[0] <= 1


@pytest.mark.parametrize("kind", trials.ARTEFACTS)
def test_artefacts_give_no_more_than_noise(kind):
    at_one, at_a_hundredth = trials.false_spots(trials.artefact_movie(kind, 40, 256))
    assert at_one <= (kind != "constant frames")
    assert at_a_hundredth <= 0.05


@pytest.mark.parametrize("name", "ABC")
@pytest.mark.parametrize(("snr", "least"), [(2, 0.99), (1.5, 0.85)])
def test_faint_spots(name, snr, least):
    movie, truth = simulate(name, snr=snr, frames=6)
    score = score_spots(truth, detect(movie))
    assert score.tpr >= least
    assert score.fpr <= 0.01


@pytest.mark.parametrize("name", trials.LABELLED)
def test_real_images(data, name):
    image, truth = trials.labelled(data / "labelled", name)
    assert score_spots(truth, detect(image), 3).f1 >= 0.85


@pytest.mark.parametrize("snr", [3, 4])
def test_a_row_of_spots_is_no_fibre(snr):
    row = np.array([(y + 0.1 * x, x) for y in (30, 80, 130) for x in range(20, 180, 6)])
    movie = np.random.default_rng(0).poisson(
        10 + render_spots((200, 200), row, peak_for_snr(snr, 10), 1.5), (3, 200, 200)
    )
    assert score_spots(truth_of([row] * 3), detect(movie), 2).f1 > 0.9


@pytest.mark.parametrize(("snr", "sigma", "spacing"), [(4, 1.5, 30), (7, 1, 35), (7, 2.5, 35), (30, 1.5, 45)])
def test_a_crowd_is_not_taken_for_a_texture(snr, sigma, spacing):
    frame, truth = trials.crowd(256, snr, sigma, spacing)
    score = score_spots(truth, detect(frame), 1.5 * sigma)
    assert score.tpr >= 0.8
    assert score.fpr <= 0.03


@pytest.mark.parametrize(("snr", "least"), [(4, 0.86), (20, 0.9)])
def test_spots_that_touch_all_around(snr, least):
    frame, truth = trials.crowd(256, snr, 1.5, 20)
    assert score_spots(truth, detect(frame), 2).f1 >= least


def test_a_crowd_is_found_in_a_selection_beside_missing_pixels():
    frame, truth = trials.crowd(256, 7, 1.5, 30)
    y, x = np.indices(frame.shape)
    found = detect(np.where(x < 30, np.nan, frame), mask=y < 100)
    assert score_spots(truth.query("x > 29.5 and y < 99.5"), found, 2).f1 >= 0.85


def test_a_crowd_is_found_in_three_dimensions():
    rng, shape = np.random.default_rng(0), (10, 96, 96)
    places = rng.uniform(0, np.subtract(shape, 1), (300, 3))
    volume = rng.poisson(10 + render_spots(shape, places, peak_for_snr(7, 10), 1.5))
    truth = pd.DataFrame(places, columns=["z", "y", "x"]).assign(frame=0)
    assert score_spots(truth, detect(volume[None]), 2).f1 >= 0.85


@pytest.mark.parametrize("grain", [1, 1.5, 3])
def test_a_lopsided_texture_is_not_taken_for_a_crowd(grain):
    rng = np.random.default_rng(0)
    field = ndimage.gaussian_filter(rng.normal(size=(256, 256)), grain)
    frame = rng.poisson(100 * np.exp(0.7 * field / field.std()))
    assert len(detect(frame)) < 0.25 * len(detect(frame, texture=0))  # a crowd would be searched with no texture


@pytest.mark.parametrize("step", [10, 12, 16])
def test_a_bright_grid_is_not_taken_for_stripes(step):
    places = step / 2 + step * np.indices((240 // step,) * 2).reshape(2, -1).T + 0.3
    frame = np.random.default_rng(0).poisson(100 + render_spots((240, 240), places, 2000, 1.5))
    assert score_spots(truth_of([places]), detect(frame), 0.2).f1 >= 0.99


def test_the_background_follows_fine_clouds():
    found, others = trials.found_on_clouds(trials.sites(6, 256, 28), 3, 6, 0.2)
    assert found >= 0.6
    assert others <= 1


@pytest.mark.parametrize(("snr", "grain", "spread"), [(5, 6, 0.2), (4, 10, 0.5), (3, 6, 0.1)])
def test_spots_are_found_on_clouds(snr, grain, spread):
    found, others = trials.found_on_clouds(trials.sites(6, 256, 28), snr, grain, spread)
    assert found >= 0.8
    assert others <= 1.5


def test_a_texture_does_not_hide_the_spots_away_from_it():
    found, others = trials.found_on_clouds(trials.sites(6, 384, 28), 4, 1.5, 0.2, within=1 / 3)
    assert found >= 0.55  # two thirds lie away from it
    assert others <= 3  # the highest bumps of a log-normal texture are as high as spots


def test_sharp_cell_edges_are_not_taken_for_a_texture():
    assert trials.found_on_cells(trials.sites(4, 512, 40), 3, 1.5) > 0.75


@pytest.mark.parametrize(("snr", "sigma"), [(4, 1), (4, 2), (30, 1.5)])
def test_position_and_measures(snr, sigma):
    found = trials.position(trials.sites(3, 512, 24), snr, sigma)
    assert found["error / bound"] <= 1.2
    assert abs(found["pull"]) < 0.02
    assert found["95% cover"] == pytest.approx(0.95, abs=0.03)
    assert [found["width"], found["intensity"]] == pytest.approx([1, 1], abs=0.05)
    assert found["background"] == pytest.approx(1, abs=0.1)
    assert found["split"] < 0.01


@pytest.mark.parametrize("sigma", [1, 2])
def test_close_pairs_are_resolved(sigma):
    assert trials.pairs_resolved(trials.sites(2, 400, 28), sigma) >= 0.9


@pytest.mark.parametrize(("snr", "sigma"), [(2, 2), (4, 1), (8, 1.5)])
def test_a_faint_neighbour_is_found(snr, sigma):
    alone, beside = trials.faint_neighbour(trials.sites(2, 400, 20 * sigma), snr, sigma)
    assert alone > 0.95
    assert beside >= alone - 0.03


@pytest.mark.parametrize("profile", trials.PROFILES)
@pytest.mark.parametrize("snr", [7, 50])
def test_halos_and_rings_are_no_spots(profile, snr):
    found, extra = trials.extra_spots(trials.sites(4, 256, 50), profile, snr)
    assert found == 1
    assert extra <= 1.5


@pytest.mark.parametrize(("scale", "offset"), [(64, 0), (1, 3000), (1e-3, -0.5)])
def test_scale_and_offset_change_nothing(scale, offset):
    pixels = simulate("C", snr=3, frames=2, size=256).movie.values.astype(float)
    plain, changed = detect(pixels), detect(pixels * scale + offset)
    np.testing.assert_allclose(changed[["y", "x", "sigma", "score"]], plain[["y", "x", "sigma", "score"]], atol=0.02)
    np.testing.assert_allclose(changed["intensity"], scale * plain["intensity"], rtol=0.01)


@pytest.mark.parametrize("scale", [1e-42, 1e36])
def test_the_ends_of_single_precision(scale):
    movie, truth = simulate("A", snr=7, frames=1, size=256)
    assert score_spots(truth, detect((movie.values - 30.0) * scale), 1).f1 > 0.95


def test_bleaching_is_followed():
    movie, truth = simulate("A", snr=30, frames=8, size=256)
    fading = np.random.default_rng(0).binomial(movie.values * 1, 0.6 ** np.arange(8)[:, None, None])
    assert score_spots(truth, detect(fading), 1).f1 > 0.99


def test_mixed_sizes():
    where = trials.sites(3, 400, 40)
    movie = where.film(
        (where.centres[:, ::2], peak_for_snr(5, 10), 1.1), (where.centres[:, 1::2], peak_for_snr(3, 10), 3.5)
    )
    found = detect(movie)
    assert found.attrs["estimates"]["sigma"] == pytest.approx([1.1, 3.5], rel=0.1)
    assert score_spots(truth_of(where.centres), found, 2).f1 > 0.98


def test_dark_spots():
    where = trials.sites(2, 200, 25)
    movie = where.rng.poisson(1000 - 10 * where.film((where.centres, 30, 1.5)))
    found = detect(movie, dark=True)
    assert score_spots(truth_of(where.centres), found, 1).f1 > 0.98
    assert found["background"].median() == pytest.approx(900, rel=0.02)


def test_estimates_are_reported_and_can_be_fixed():
    movie = 100 + 3 * simulate("B", snr=4, frames=2).movie.values
    found = detect(movie)
    assert found.attrs["estimates"]["sigma"] == pytest.approx([2], rel=0.05)
    assert found.attrs["estimates"]["gain"] == pytest.approx(3, rel=0.15)
    assert detect(movie, sigma=3).attrs["estimates"]["sigma"] == [3]
    assert detect(movie, gain=0, noise=500).empty
    assert detect(movie, texture=500).empty


def test_a_mask_lowers_the_number_of_tests():
    movie, mask = simulate("A", snr=3, frames=1, size=256).movie, np.zeros((256, 256), bool)
    mask[:, :85] = True
    whole, part = detect(movie, sigma=2).query("x < 84.5"), detect(movie, sigma=2, mask=mask)
    assert len(part) == len(whole)
    assert (part["log_nfa"].to_numpy() - whole["log_nfa"].to_numpy()).mean() < -0.3


def test_three_dimensions():
    movie, truth = simulate("viruses", snr=4, density=20, frames=3, size=96)
    found = detect(movie)
    assert score_spots(truth, found, 1.5).f1 > 0.95
    assert found[["sigma", "sigma_z"]].median().tolist() == pytest.approx([1.3, 1], rel=0.1)


def test_comets_give_one_oriented_spot_each():
    movie, truth = simulate("comets", snr=2, frames=3, size=384)
    found = detect(movie, elongated=True)
    assert score_spots(truth, found, 3).f1 > max(0.93, score_spots(truth, detect(movie), 3).f1)
    assert found[["length", "width"]].median().tolist() == pytest.approx([4, 1.2], rel=0.15)
    pairs = truth.merge(found, on="frame").query("(y_x - y_y) ** 2 + (x_x - x_y) ** 2 < 4")
    assert np.abs(np.sin(pairs["angle_x"] - pairs["angle_y"])).median() < 0.1


def test_threads_do_not_matter():
    movie = simulate("vesicles", density="mid", frames=6, size=256).movie
    pd.testing.assert_frame_equal(detect(movie, threads=1), detect(movie, threads=3), check_exact=True)
