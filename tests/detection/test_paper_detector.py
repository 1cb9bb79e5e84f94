import pickle

import numpy as np
import pytest
from scipy import stats

from algorithms.core.errors import InputError
from algorithms.core.frames import Frames
from algorithms.detection.api import detect
from algorithms.detection.options import DetectionOptions
from algorithms.detection.paper import fit_paper_detector
from algorithms.detection.paper.contrast import Noise, global_noise, meaningful_pixels
from algorithms.detection.paper.measure import measure
from algorithms.evaluation.noise import noise_movie
from algorithms.evaluation.rendering import render_spots
from algorithms.evaluation.scenes import simulate
from algorithms.evaluation.spot_measures import score_spots


def picture(positions, peaks, sigma=2.0, shape=(64, 64), seed=0):
    return render_spots(shape, positions, peaks, sigma) + np.random.default_rng(seed).normal(100, 3, shape)


def find(movie, **options):
    return detect(movie, method="paper", threads=1, **{"epsilon": 0.01} | options)


def plain_log_chance(volume, radius, alpha, noise):
    """The test at each pixel, one pixel at a time."""
    contrasts, freedoms = np.zeros(volume.shape), np.ones(volume.shape)
    grid, known = np.indices(volume.shape), ~np.isnan(volume)
    for centre in np.argwhere(known):
        distance = np.linalg.norm(grid.T - centre, axis=-1).T
        disc = volume[known & (distance <= radius)].astype(float)
        ring = volume[known & (distance > radius) & (distance <= alpha * radius)].astype(float)
        freedom = len(disc) + len(ring) - 2
        variance, freedom = noise or ((disc.var() * len(disc) + ring.var() * len(ring)) / freedom, freedom)
        contrast = (disc.mean() - ring.mean()) / np.sqrt(variance * (1 / len(disc) + 1 / len(ring)))
        contrasts[tuple(centre)], freedoms[tuple(centre)] = contrast, freedom
    return np.log10(stats.t.sf(contrasts, freedoms)).ravel()


@pytest.mark.parametrize("noise", [None, Noise(1.0, 500)])
@pytest.mark.parametrize(
    ("shape", "radius", "alpha"), [((1, 19, 23), 1.5, 2), ((1, 7, 20), 3, 3.5), ((4, 9, 11), 2, 1.7)]
)
def test_each_pixel_is_tested_with_its_true_counts(shape, radius, alpha, noise):
    rng = np.random.default_rng(1)
    volume = rng.normal(size=shape).astype(np.float32)
    volume[rng.random(shape) < 0.15] = np.nan
    expected = plain_log_chance(volume, radius, alpha, noise)
    index, log_chance = meaningful_pixels(volume, radius, alpha, 0.4, noise)
    assert index.tolist() == np.flatnonzero(expected <= np.log10(0.4)).tolist()
    assert len(index) > 10
    np.testing.assert_allclose(log_chance, expected[index], atol=1e-8)


def plain_measures(image, centre):
    """The spread, then the centroid three times, then the light: with whole-image masks."""
    grid = np.moveaxis(np.indices(image.shape), 0, -1)

    def ratio(distance, radius):
        # A pixel enters a disc in ten steps, over one pixel's width.
        disc, patch = (np.clip(np.ceil((r - distance + 0.5) * 10), 0, 10) for r in (radius, 2 * radius))
        mean, ring = np.average(image, weights=patch), np.average(image, weights=patch - disc)
        return (np.average(image, weights=disc) - ring) / np.sqrt(np.average((image - mean) ** 2, weights=patch))

    def spread(at):
        return max(np.arange(10, 61) / 10, key=lambda radius: ratio(np.linalg.norm(grid - at, axis=-1), radius))

    window = max(2 * spread(centre), 3)
    for _ in range(3):
        inside = np.linalg.norm(grid - centre, axis=-1) <= window
        centre = np.average(grid[inside], axis=0, weights=np.maximum(image[inside] - np.median(image[inside]), 0))
    distance = np.linalg.norm(grid - centre, axis=-1)
    background = np.median(image[(distance > window + 1) & (distance <= window + 3)])
    return [*centre, spread(centre), (image[distance <= window] - background).sum(), background]


@pytest.mark.parametrize("sigma", [1.2, 2.5])
def test_a_spot_is_measured_as_by_plain_masks(sigma):
    image, start = picture([31.6, 32.3], 80, sigma).astype(np.float32), np.array([32.13, 31.91])
    found = measure(image[None], np.r_[0, start][None], np.array([3.0]), 6.0)
    ours = np.r_[found.position[0, 1:], found.spread, found.intensity, found.background]
    np.testing.assert_allclose(ours, plain_measures(image.astype(float), start), rtol=1e-6)


@pytest.mark.parametrize("options", [{}, {"local_sigma": False}, {"radii": 3}, {"radii": 2, "alpha": 3.5}])
@pytest.mark.parametrize("epsilon", [1, 10])
def test_gaussian_noise_gives_at_most_epsilon_spots_a_frame(options, epsilon):
    movie = noise_movie("gaussian", (200, 48, 48), seed=epsilon)
    assert 0.3 * epsilon < len(find(movie, epsilon=epsilon, **options)) / len(movie) <= epsilon


def test_the_promise_holds_in_a_ragged_mask():
    movie = noise_movie("gaussian", (200, 48, 48))
    mask = np.random.default_rng(0).random((48, 48)) < 0.5
    assert 0.3 < len(find(movie, epsilon=1, mask=mask)) / len(movie) <= 1


def test_the_promise_holds_in_3d():
    movie = noise_movie("gaussian", (40, 6, 24, 24))
    assert 0.5 < len(find(movie, epsilon=3)) / len(movie) <= 3


@pytest.mark.parametrize("sigma", [1.0, 1.5, 2.0, 3.0])
def test_a_bright_spot_is_located_to_a_tenth_of_a_pixel_and_measured(sigma):
    centres = 32 + np.random.default_rng(0).random((30, 2))
    spots = find(np.stack([picture(centre, 300, sigma, seed=i) for i, centre in enumerate(centres)]), epsilon=1e-3)
    assert spots["frame"].tolist() == list(range(30))
    errors = spots[["y", "x"]].to_numpy() - centres
    assert np.linalg.norm(errors, axis=1).max() < 0.1
    assert 0.5 < np.sqrt(np.mean((errors / spots[["y_error", "x_error"]].to_numpy()) ** 2)) < 2
    assert spots["sigma"].mean() == pytest.approx(sigma, rel=0.1)
    assert spots["intensity"].mean() == pytest.approx(300 * 2 * np.pi * sigma**2, rel=0.1)
    assert spots["background"].mean() == pytest.approx(100, abs=2)


def test_hiding_recovers_a_faint_neighbour():
    movie = np.stack([picture([[32, 28], [32, 35]], [1000, 60], 1.3, seed=seed) for seed in range(10)])
    plain, hidden = (find(movie, radii=3, hiding=hiding)["x"] for hiding in (False, True))
    assert plain.between(27.9, 28.1).sum() == hidden.between(27.9, 28.1).sum() == 10
    assert plain.between(34, 36).sum() <= 2
    assert hidden.between(34, 36).sum() >= 8


@pytest.mark.parametrize("local_sigma", [True, False])
@pytest.mark.parametrize("sigma", [1.0, 2.0, 4.0])
def test_hiding_leaves_no_ghost_of_a_very_bright_spot(sigma, local_sigma):
    assert len(find(picture([31.3, 32.6], 30000, sigma), local_sigma=local_sigma)) == 1


def test_several_radii_find_mixed_sizes_once_each():
    image = picture([30, 30], 40, 0.8, (96, 96)) + render_spots((96, 96), [60, 60], 9, 5.0)
    assert len(find(image, radii=1.5)) == len(find(image, radii=7)) == 1
    spots = find(image, radii=[1.5, 2, 5, 7])
    np.testing.assert_allclose(spots[["y", "x"]], [[30, 30], [60, 60]], atol=1)


def test_the_tests_of_several_radii_add_up():
    image = picture([32, 32], 40)
    alone = min(find(image, radii=radius)["log_nfa"].item() for radius in (2, 3))
    assert find(image, radii=[2, 3])["log_nfa"].item() == pytest.approx(alone + np.log10(2))


def test_a_mask_limits_the_search_and_the_number_of_tests():
    image = picture([[16, 16], [48, 48]], 40)
    mask = np.zeros((64, 64), bool)
    mask[:32, :32] = True
    whole, masked = find(image), find(image, mask=mask)
    assert len(whole) == 2
    assert masked["log_nfa"].item() == pytest.approx(whole["log_nfa"][0] - np.log10(4))
    assert find(np.where(mask, image, np.nan)).equals(masked)


def test_spots_at_the_border_are_found():
    centres = [[0.5, 1], [1, 32], [40, 62]]
    np.testing.assert_allclose(find(picture(centres, 80, 1.5))[["y", "x"]], centres, atol=0.8)


def test_dark_spots_mirror_bright_ones():
    image = picture([20.3, 40.6], 60)
    bright, dark = find(image), find(500 - image, dark=True)
    assert len(bright) == 1
    np.testing.assert_allclose(dark.assign(background=500 - dark["background"]), bright, rtol=1e-4)


@pytest.mark.parametrize(("gain", "offset"), [(1e-6, 0), (1e6, 0), (1, 50000)])
def test_the_grey_scale_does_not_matter(gain, offset):
    image, columns = picture([[20.3, 40.6], [50, 9]], 30), ["y", "x", "log_nfa"]
    np.testing.assert_allclose(find(image * gain + offset)[columns], find(image)[columns], atol=0.02)


def test_a_3d_spot_is_located_and_measured():
    centre = [7.4, 15.2, 16.7]
    spots = find(picture(centre, 200, 1.5, (16, 32, 32))[None])
    np.testing.assert_allclose(spots[["z", "y", "x"]], [centre], atol=0.1)
    assert spots["sigma"].item() == pytest.approx(1.5, rel=0.1)
    assert 0 < spots["z_error"].item() < 0.1


@pytest.mark.parametrize("local_sigma", [True, False])
def test_flat_empty_and_noiseless_frames(local_sigma):
    noiseless = render_spots((32, 32), [15.5, 12.25], 100, 1.5)
    movie = np.stack([np.full((32, 32), 7.0), np.full((32, 32), np.nan), noiseless, noiseless.round()])
    spots = find(movie, local_sigma=local_sigma)
    np.testing.assert_allclose(spots[["frame", "y", "x"]], [[2, 15.5, 12.25], [3, 15.5, 12.25]], atol=0.05)
    assert np.isfinite(spots.to_numpy(float)).all()


def test_the_global_noise_ignores_spots_and_slopes():
    image = picture([[20, 20], [90, 70]], 3000, shape=(128, 128)) + np.linspace(0, 40, 128)
    assert global_noise(image[None].astype(np.float32)).variance == pytest.approx(9, rel=0.06)


def test_the_grid_of_type_a_is_found():
    movie, truth = simulate("A", snr=3, frames=4, size=256)
    score = score_spots(truth, find(movie, epsilon=0.3, radii=3))
    assert score.tpr > 0.99
    assert score.fpr < 0.02


@pytest.mark.parametrize("options", [{"radii": 0.3}, {"radii": 1, "alpha": 1.1}, {"radii": 1e9}])
def test_an_empty_ring_is_refused(options):
    with pytest.raises(InputError, match="holds no pixel"):
        find(picture([32, 32], 50), **options)


def test_the_detector_can_be_pickled_and_leaves_its_frame_alone():
    frames = Frames(picture([32, 32], 50))
    detector = pickle.loads(pickle.dumps(fit_paper_detector(frames, None, DetectionOptions(0.01, "paper"))))
    frame = frames[0]
    assert len(detector(frame)["x"]) == 1
    assert np.array_equal(frame, frames[0])
