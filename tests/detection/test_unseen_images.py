"""The default detector on images as they come: prepared, padded, beside other things, and real."""

import numpy as np
import pytest
import tifffile
import xarray as xr
from scipy import ndimage

from algorithms import InputError, detect, detection_maps
from algorithms.evaluation.noise import noise_movie
from algorithms.evaluation.rendering import render_spots
from benchmarks import real, trials


@pytest.fixture
def real_images(data):
    return type(data)(data.parent) / "real"


@pytest.mark.parametrize("kind", trials.PREPARATIONS)
def test_prepared_images(kind):
    false, found = trials.prepared(kind, trials.sites(2, 192, 32))
    assert false <= 3
    assert found >= 0.9


@pytest.mark.parametrize(("background", "least"), [(0.05, 0.9), (0.2, 0.95), (0.5, 0.95)])
def test_sparse_photons_are_not_taken_for_a_clipped_background(background, least):
    where = trials.sites(3, 256, 40)
    movie = where.rng.poisson([background + render_spots((256, 256), each, 4, 1.5) for each in where.centres])
    found, others = trials.found_and_others(detect(movie), where, 3)
    assert found >= least
    assert others <= 1


@pytest.mark.parametrize(("blur", "threshold"), [(0, 110), (0, 125), (0, 150), (1, 112)])
def test_a_binary_image_gives_its_plain_spots_and_no_specks(blur, threshold):
    where = trials.sites(1, 256, 32)
    pixels = where.rng.poisson(100 + render_spots((256, 256), where.centres[0], 100, 1.5)).astype(float)
    found, others = trials.found_and_others(detect(ndimage.gaussian_filter(pixels, blur) > threshold), where, 3)
    assert found >= 0.9
    assert others <= 3


@pytest.mark.parametrize("rough", [0, 20])
def test_a_brighter_spot_has_the_lower_nfa(rough):
    rng, peaks = np.random.default_rng(0), 200 * 1.6 ** np.arange(16)
    places = 32 + 64 * np.indices((4, 4)).reshape(2, -1).T
    grain = ndimage.gaussian_filter(rng.normal(size=(256, 256)), 2)
    found = detect(rng.poisson(200 + rough * grain / grain.std() + render_spots((256, 256), places, peaks, 1.5)))
    found = found.sort_values("intensity").tail(16)
    np.testing.assert_allclose(found[["y", "x"]], places, atol=1)
    assert (np.diff(found["log_nfa"]) < 0).all()


def test_a_distant_nucleus_hides_no_spot():
    where = trials.sites(1, 160, 20)
    grain = ndimage.gaussian_filter(where.rng.normal(size=(160, 160)), 2)
    nucleus = ndimage.gaussian_filter(1.0 * (np.hypot(*(np.indices((160, 160)) - 80)) < 55), 2)
    spots = where.film((where.centres, 25, 1.4))[0]
    beside = np.hstack([spots, where.rng.poisson(10 + 2000 * nucleus * (1 + 0.1 * grain / grain.std()))])
    assert trials.found_and_others(detect(beside), where, 2)[0] == 1


def test_a_few_large_spots_among_small_ones():
    centres = trials.sites(1, 200, 50).centres[0]
    light = 50 + render_spots((200, 200), centres[2:], 150, 1.3) + render_spots((200, 200), centres[:2], 150, 5.5)
    sigmas = np.sort(detect(np.random.default_rng(0).poisson(light), epsilon=0.01)["sigma"])
    np.testing.assert_allclose(sigmas, [1.3] * 14 + [5.5] * 2, rtol=0.15)


def spoil(kind):
    where = trials.sites(2, 128, 32)
    movie = where.film((where.centres, 100, 1.5)).astype(np.float32)
    if kind == "Hot or dead":
        movie[:, 3, 5] += 500
    elif kind == "Stripes":
        movie += where.rng.normal(0, 4, (2, 128, 1))
    elif kind == "constant border":
        movie[:, :6] = 0
    elif kind == "Saturated":
        movie = movie.clip(max=70)
    elif kind == "binary":
        movie = 1.0 * (movie > 40)
    elif kind == "clipped":
        movie = (movie - 12).clip(0)
    elif kind == "Nothing was searched":
        movie[1] = 7
    return movie


@pytest.mark.parametrize(
    "kind", ["Hot or dead", "Stripes", "constant border", "Saturated", "binary", "clipped", "Nothing was searched"]
)
def test_each_repair_is_a_notice_in_the_record(kind):
    found = detect(spoil(kind))
    assert [kind in notice for notice in found.attrs["notices"]] == [True]
    assert (found["frame"] == 0).sum() >= 16


@pytest.mark.parametrize("kind", ["gaussian", "poisson 10", "emccd 10", "correlated 1.5"])
def test_plain_noise_gives_no_notice(kind):
    assert detect(noise_movie(kind, (8, 192, 192))).attrs["notices"] == []


def test_flat_patches_in_a_picture_of_few_grey_levels_are_no_border():
    movie = ndimage.gaussian_filter(np.random.default_rng(0).normal(130, 8, (40, 128, 128)), (0, 2, 2)).round()
    assert not any("constant border" in notice for notice in detect(movie).attrs["notices"])


@pytest.mark.parametrize("sigma", [0.14, 150])
def test_a_sigma_in_another_unit_is_a_notice(sigma):
    assert "counted in pixels" in detect(spoil(None), sigma=sigma).attrs["notices"][0]


def test_the_maps_show_the_background_the_noise_and_the_spots():
    level, places = np.linspace(50, 200, 192), [(40, 50), (150, 140)]
    movie = np.random.default_rng(0).poisson(level + render_spots((192, 192), places, 150, 1.5), (2, 192, 192))
    maps, found = detection_maps(movie, 1), detect(movie, epsilon=0.01).query("frame == 1")
    np.testing.assert_allclose(maps["background"].median("y"), level, rtol=0.03)
    np.testing.assert_allclose(maps["noise"].median("y"), np.sqrt(level), rtol=0.15)
    np.testing.assert_allclose(maps["score"].values[*np.transpose(places)], found["score"], rtol=0.2)
    with pytest.raises(InputError, match="frame must be from 0 to 1"):
        detection_maps(movie, 2)
    with pytest.raises(InputError, match="only the default detector"):
        detection_maps(movie, method="paper")


def test_a_result_names_its_channel():
    movie = xr.DataArray(spoil(None), dims=("c", "y", "x"))
    assert set(detect(movie, channel=1)["channel"]) == {2}
    assert "channel" not in detect(movie[0])


def test_labelled_real_images(real_images):
    scores = [real.scored(case, real.detected(case)) for case in real.read_cases([real_images]).values()]
    f1, recall = np.transpose(scores)
    assert f1.mean() >= 0.7
    assert recall.mean() >= 0.82
    assert recall.min() >= 0.5


@pytest.mark.parametrize("name", ["no_spots_nuclei", "no_spots_tissue"])
def test_real_images_with_no_spots(real_images, name):
    assert len(detect(tifffile.imread(real_images / "unlabelled" / f"{name}.tif"))) <= 20


@pytest.mark.parametrize("name", ["hybiss", "tirf"])
def test_harmless_changes_change_little(real_images, name):
    agreement = real.steadiness(tifffile.imread(real_images / "unlabelled" / f"{name}.tif"))
    assert min(agreement["trim"], agreement["flip"], agreement["zero border"]) >= 0.95
    assert agreement["half"] >= 0.9
    assert agreement["half-pixel shift"] >= 0.85
