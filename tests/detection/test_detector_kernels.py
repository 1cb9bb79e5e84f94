"""Each fast kernel of the default detector against a plain, slow one."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage, optimize, stats

from algorithms.detection.auto import (
    background,
    evenness,
    filters,
    flags,
    gaussians,
    noise,
    null,
    ordering,
    padding,
    peaks,
    ridges,
    scoring,
    seeds,
    stripes,
)
from algorithms.detection.auto.cleaning import clean, hot_pixels
from algorithms.detection.auto.fitting import Rules, draw_spots, refit
from algorithms.detection.auto.halos import halo_heights
from algorithms.detection.auto.pixel_lists import Picture
from algorithms.detection.auto.plan import Plan
from algorithms.detection.auto.scene import Scene
from algorithms.detection.auto.template import Template
from algorithms.evaluation.rendering import render_comets, render_spots

SHAPES = st.tuples(st.integers(1, 4), st.integers(3, 30), st.integers(3, 40))
SEEDS = st.integers(0, 1000)


def volume_of(shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape).astype(np.float32)


def table(*rows):
    """Spots from (amplitude, z, y, x, sigma), on noise of unit variance."""
    spots = np.zeros((len(rows), gaussians.COLUMNS))
    spots[:, :5], spots[:, gaussians.VARIANCE] = rows, 1
    spots[:, gaussians.WIDTH] = np.log(spots[:, gaussians.WIDTH])
    return spots


@given(SHAPES, SEEDS, st.sampled_from([(1, 0, 0), (0, 1, 0), (0, 0, 1), (0, 0.4, -1), (0, 1, 1)]), st.floats(0.5, 4))
def test_correlation(shape, seed, direction, sigma):
    volume, taps, across = volume_of(shape, seed), filters.gaussian_taps(sigma, direction), volume_of(7, seed)
    reach = np.abs(taps.offsets).max(axis=0)
    weights = np.zeros(2 * reach + 1)
    weights[*(taps.offsets + reach).T] = taps.weights
    expected = ndimage.correlate1d(ndimage.correlate(volume, weights, mode="constant"), across, mode="constant")
    np.testing.assert_allclose(filters.correlate(volume, taps, across), expected, atol=1e-4)


@given(SHAPES, SEEDS)
def test_one_pixel_of_a_correlation(shape, seed):
    volume, weights = volume_of(shape, seed), volume_of((3, 5, 11))
    found = [filters.weighted_sum(volume, weights, *pixel) for pixel in np.ndindex(shape)]
    np.testing.assert_allclose(found, ndimage.correlate(volume, weights, mode="constant").ravel(), atol=1e-4)


@given(st.lists(st.booleans(), min_size=1, max_size=40))
def test_flags(row):
    raised, places = flags.flags_for(len(row))
    raised[: len(row)] = row
    assert flags.raised(raised, places).tolist() == np.flatnonzero(row).tolist()


@given(SEEDS, st.integers(1, 300), st.sampled_from([0, 1, 3, 1000]), st.sampled_from([1e-3, 0.3, 1]))
def test_ranking_and_selection(seed, size, kinds, step):
    values = step * np.random.default_rng(seed).integers(-kinds, kinds + 1, size).astype(float)
    np.testing.assert_array_equal(ordering.ranking(values), np.argsort(np.rint(values * 997 + 0.123), kind="stable"))
    rank, shuffled = seed % size, values.copy()
    assert ordering.select(shuffled, rank) == np.sort(values)[rank] == shuffled[: rank + 1].max()
    np.testing.assert_array_equal(np.sort(shuffled), np.sort(values))


@given(SHAPES, SEEDS)
def test_zigzags(shape, seed):
    def plain(view):
        halves = np.split(view, [view.shape[2] // 2], axis=2)
        signs = np.prod([np.sign(np.diff(half.sum(axis=2), 4)) for half in halves], axis=0)
        return signs.mean() if signs.size else 0

    volume = volume_of(shape, seed)
    assert stripes._zigzags(volume) == pytest.approx((plain(volume), plain(volume.swapaxes(1, 2))))


@given(SHAPES, SEEDS, st.sampled_from([0.5, 1.5]))
def test_the_quick_look_for_padding(shape, seed, threshold):
    raw = (volume_of(shape, seed) > threshold).astype(np.float32)
    coarse = raw[:, ::3, ::3]
    level = (coarse[:, 1:, 1:] == coarse[:, :-1, 1:]) & (coarse[:, 1:, 1:] == coarse[:, 1:, :-1])
    patch = (level[:, 1:, 1:] & level[:, 1:, :-1] & level[:, :-1, 1:] & level[:, :-1, :-1]).any()
    side = any((np.ptp(rim, axis=1) == 0).any() for rim in (raw[:, 0], raw[:, -1], raw[..., 0], raw[..., -1]))
    assert padding._has_level_patch(raw) == (patch or side)


@pytest.mark.parametrize("masked", [False, True])
def test_the_excess_over_white_noise(masked):
    template, curve = Template((1, 300, 300), 1.5, 1, 1.5), noise.Noise(np.zeros(1), np.ones(1), 0.5, 0.0, 0.0)
    surface = np.arange(300, dtype=np.float32)[None, :, None] / 30 + np.zeros(template.shape, np.float32)
    ratios, region = volume_of(template.shape) * (2 + surface / 5), volume_of(template.shape, 1) > -1
    response = (ratios * np.sqrt(template.white_variance * curve.variance(surface))).astype(np.float32)
    found = null.measure_excess(template, response, surface, curve, region if masked else None, 10_000)
    samples = ratios[0, 1::3, 1::3][region[0, 1::3, 1::3] | (not masked)]  # already in the order of their levels
    expected = []
    for part in np.split(samples, [int(share * len(samples)) for share in null._BIN_EDGES]):
        error = 1.35 / np.sqrt(len(part) * 9 / (2 * np.pi * 1.5**2))
        expected.append(np.diff(np.sort(part)[[len(part) // 10, len(part) // 2]]).item() / 1.2816 * (1 + error))
    np.testing.assert_allclose(found.factors, expected, rtol=1e-4)


@given(SHAPES, SEEDS, st.floats(0.7, 5))
def test_local_lines(shape, seed, sigma):
    volume, places = volume_of(shape, seed), np.linspace(0, shape[2] - 1, 4)
    x, row = np.arange(shape[2]), volume[-1, -1]
    expected = [np.polyfit(x - at, row, 1, w=np.exp(-0.25 * ((x - at) / sigma) ** 2))[1] for at in places]
    found = filters.along_x(volume, filters.local_linear(shape[2], places, sigma))
    np.testing.assert_allclose(found[-1, -1], expected, atol=0.02)


@given(SHAPES, SEEDS)
def test_sharpening(shape, seed):
    levels = volume_of(shape, seed)
    expected = levels.copy()
    expected[:, 1:-1] -= 0.7 * np.diff(expected, 2, axis=1)
    expected[:, :, 1:-1] -= 1.1 * np.diff(expected, 2, axis=2)
    expected = np.maximum(expected, ndimage.minimum_filter(levels, (1, 5, 5), mode="nearest"))
    np.testing.assert_allclose(background._sharpened(levels, 0.7, 1.1), expected, atol=1e-4)


@given(SHAPES, SEEDS)
def test_peaks(shape, seed):
    volume = volume_of(shape, seed)
    nearest = [np.zeros(size, np.int64) for size in shape[1:]]
    found = peaks.find_peaks(volume, np.full((shape[0], 1, 1), 0.5, np.float32), nearest)
    expected = np.argwhere((volume == ndimage.maximum_filter(volume, 3, mode="nearest")) & (volume > 0.5))
    np.testing.assert_array_equal(found.pixels, expected)
    assert np.abs(found.positions - expected).max(initial=0) <= 0.5


def test_rings():
    volume, turns = volume_of((1, 21, 21)), np.arange(16) * np.pi / 8
    values = volume[0, 10 + np.rint(6 * np.sin(turns)).astype(int), 10 + np.rint(6 * np.cos(turns)).astype(int)]
    pairs, slope = (values[:8] + values[8:]) / 2, 2 * abs(np.fft.fft(values)[1] / 16) ** 2
    expected = [values.mean(), slope, values.var() - slope, pairs.max(), pairs.min()]
    np.testing.assert_allclose(np.ravel(peaks.measure_rings(volume, np.array([[0, 10, 10]]), 6, 6, 0)), expected, 1e-4)


@given(SEEDS)
def test_outranking(seed):
    rng = np.random.default_rng(seed)
    spots, ranks = table(*np.c_[np.ones(40), rng.uniform(0, 20, (40, 3)), rng.uniform(0.6, 3, 40)]), rng.random(30)
    plan, radii = Plan((Template((20, 20, 20), 1, 2, 1),)), 1.8 * np.exp(spots[:, gaussians.WIDTH])
    positions, all_ranks = spots[:, 1:4] * [0.5, 1, 1], np.r_[ranks, np.full(10, np.inf)]
    near = np.linalg.norm(positions[:, None] - positions, axis=2) < np.maximum.outer(radii, radii)
    beaten = (near & (all_ranks[:, None] < all_ranks)).any(axis=1)
    np.testing.assert_array_equal(seeds.best_seeds([(spots[:30], ranks)], spots[30:], plan), spots[:30][~beaten[:30]])


def test_tiles_and_the_noise_curve():
    volume = np.random.default_rng(0).poisson(np.linspace(5, 25, 258), (1, 258, 258)).astype(np.float32)
    squares = ndimage.correlate(volume[0], np.outer([1, -2, 1], [1, -2, 1]))[1:-1, 1:-1] ** 2
    expected = squares.reshape(32, 8, 32, 8).mean(axis=(1, 3)) / 36
    np.testing.assert_allclose(np.sort(noise._tiles(volume, volume).variance), np.sort(expected, axis=None), 1e-4)
    curve, levels = noise.measure_noise(volume, volume, None), np.linspace(0, 40, 50)
    assert [curve.gain, curve.asymmetry] == pytest.approx([1, 1], abs=0.15)
    one_by_one = [noise.variance_at(curve.levels, curve.variances, curve.gain, level) for level in levels]
    np.testing.assert_allclose(one_by_one, curve.variance(levels))


def test_hot_pixels_are_mended_and_a_narrow_spot_is_not():
    frames = list(volume_of((16, 128, 128)) + render_spots((128, 128), [(20, 20)], 100, 0.7).astype(np.float32))
    for frame in frames:
        frame[[0, 30], [9, 5]] += [50, 3]
    assert hot_pixels(frames, False).tolist() == [[0, 0, 9], [0, 30, 5]]
    cleaned = clean(frames[0], False, hot_pixels(frames[:1], False))
    assert np.argwhere(np.abs(cleaned.origin + cleaned.unit * cleaned.volume[0] - frames[0]) > 0.01).tolist() == [
        [0, 9]
    ]


@pytest.mark.parametrize("skewness", [0.01, 0.3, 1])
def test_normal_scores(skewness):
    shape = 4 / skewness**2
    expected = stats.norm.isf(stats.gamma.sf(shape + 5 * shape**0.5, shape))
    assert scoring.normal_score(5.0, skewness) == pytest.approx(expected, abs=0.05)


def test_scores_and_floors():
    one, levels = np.ones(1), np.linspace(0, 9, 12, dtype=np.float32).reshape(1, 3, 4)
    model = scoring.Null(0 * one, 4 * one, 2.0, 0.0, one, 1.5 * one, 0.0, 0.04, one, 0)
    deviation = 1.5 * np.sqrt(0.04 * (4 + 2 * levels))
    np.testing.assert_allclose(scoring.deviations(model, levels, 2.0), 2 * deviation, rtol=0.01)
    pixels, heights, none = np.argwhere(levels >= 0), np.full(12, 5.0), np.empty(0)
    given = (
        levels,
        scoring.Light(levels[:0], levels[:0]),
        pixels,
        heights,
        np.empty((2, 0)),
        peaks.Rings(*[none] * 5),
        ridges.lines_of(0 * levels, 1.0, 1.0, 0.0),
        none,
    )
    np.testing.assert_allclose(scoring.score_peaks(model, *given)[0], 5 / deviation.ravel(), rtol=1e-3)
    textured = scoring.score_peaks(model._replace(texture=1.5), *given)[0]
    np.testing.assert_allclose(textured, stats.norm.isf(stats.t.sf(5 / 1.5, 20)), rtol=0.02)


@given(SEEDS, st.integers(0, 39), st.integers(0, 49), st.floats(0, 2), st.booleans())
def test_ridges(seed, y, x, level, raw):
    response, height = volume_of((2, 40, 50), seed) + np.float32(level), 4.0
    lines = ridges.lines_of(response, 1.2, 1.6, 0.5)

    def point(dy, dx):
        inside = [(j, i) for j, i in ((y + dy, x + dx), (y - dy, x - dx)) if 0 <= j < 40 and 0 <= i < 50]
        return response[1][inside[0]] if inside else 0

    arms = np.array([[point(*offset) for offset in arm] for arm in lines.arms.T])

    def highest(cap):
        return max(arms[[k, (k + 16 + bend) % 32], 1:].clip(max=cap).mean() for k in range(32) for bend in range(-3, 4))

    expected = np.interp(highest(1.5), [1.05, 1.2], [0, 1.2]) * highest(height)
    expected *= not raw or height - max(arms[[k, k + 16], 0].mean() for k in range(16)) <= 2.3
    assert ridges.ridge_under(lines, 1, y, x, height, 1.0, raw) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("shape", [(1, 9, 40), (2, 30, 25)])
def test_the_bends_of_a_background(shape):
    template, volume = Template(shape, 1.0, 1.0, 1.0), volume_of(shape)

    def bends(pixels):
        levels = template.background.levels(pixels).astype(float)
        result = np.zeros_like(levels)
        result[:, 1:-1] += np.diff(levels, 2, axis=1)
        result[:, :, 1:-1] += np.diff(levels, 2, axis=2)
        return result

    impulses = np.eye(volume[0].size, dtype=np.float32).reshape(-1, *shape[1:])
    variances = (bends(impulses) ** 2).sum(axis=0)
    squares = bends(volume)[:, variances > 0] ** 2 / (3 * variances[variances > 0])
    levels, white = template.background.levels(volume), evenness._white_bends(template)
    found = evenness._squared_bends(levels, levels, np.ones(shape[0]), *white, np.zeros(1), np.array([3.0]), 0.0)
    np.testing.assert_allclose(found, [squares.mean(), squares.max()], rtol=1e-3)


@pytest.mark.parametrize("depth", [1, 8])
@pytest.mark.parametrize(("slope", "lump", "even"), [(0, 0, True), (0.1, 0, True), (0, 2, False)])
def test_a_slope_is_even_and_a_lump_is_not(depth, slope, lump, even):
    shape = (depth, 128, 128)
    frame = volume_of(shape) + slope * np.arange(128) + render_spots(shape[1:], [[60, 70]], lump / depth**0.5, 8)
    plan = Plan((Template(shape, 1.4, 1.5, 1.4),))
    scene = Scene(clean(frame.astype(np.float32), False, np.empty((0, 3), int)), plan)
    assert evenness.is_even(scene, plan.templates[0]) == even


def test_drawing():
    model, spots = np.zeros((1, 40, 50), np.float32), table((100, 0, 18.3, 44.6, 1.2))
    spots[0, [gaussians.STRETCH, gaussians.ANGLE]] = np.log(3), 0.6
    draw_spots(model, spots)
    np.testing.assert_allclose(model[0], render_comets((40, 50), [(18.3, 44.6)], [0.6], 100, 3.6, 1.2), atol=0.05)


@pytest.mark.parametrize("depth", [1, 9])
def test_a_spots_own_response(depth):
    template, spots = Template((depth, 81, 81), 1.5, 1.2, 1.5), table((50, depth // 2, 40, 40, 1.8))
    model = np.zeros(template.shape, np.float32)
    draw_spots(model, spots)
    surface = template.background.surface(template.background.levels(model))
    expected = [template.respond(volume)[depth // 2, 40, 40] for volume in (model, surface)]
    np.testing.assert_allclose(template.own_response(spots)[:, 0], expected, atol=0.015 * expected[0])


def test_halos():
    radii = np.hypot(*(np.indices((41, 41)) - 20))
    response, glare = 10 - radii[None].astype(np.float32) / 2, render_spots((41, 41), [(20, 20)], 50, 2**0.5)[None]
    spots = table((5, 0, 20, 27, 1), (5, 0, 20, 35, 1), (50, 0, 20, 27, 1))
    light = scoring.Light(glare.astype(np.float32), np.ones((1, 1, 1), np.float32))
    heights = halo_heights(response, light, 1.0, table((100, 0, 20, 20, 1)), spots)
    np.testing.assert_allclose(heights, [6.5, 0, 0], atol=0.1)


@given(SEEDS)
def test_the_joint_fit(seed):
    def light(p):
        return p[0] + sum(render_spots((30, 30), [p[i + 1 : i + 3]], p[i], np.exp(p[i + 3])) for i in (1, 5))

    true = np.array([2, 60, 14.2, 12.4, 0.4, 40, 15.7, 16.9, 0.4])
    signal = (light(true) + volume_of((30, 30), seed)).astype(np.float32)[None]
    spots, model = table((50, 0, 14, 12, 1.5), (50, 0, 16, 17, 1.5)), np.zeros_like(signal)
    window = sum(np.hypot(*(np.indices((30, 30)).T - at).T) <= 3.4 * 1.5 for at in spots[:, 2:4]) > 0
    expected = optimize.least_squares(lambda p: (light(p) - signal[0])[window], true)
    errors = np.sqrt(np.diag(np.linalg.inv(expected.jac.T @ expected.jac)))[1:].reshape(2, 4)
    plan = Plan((Template(signal.shape, 1.5, 1, 1.5),), spreads=(10, 10, 10))
    draw_spots(model, spots)
    found = refit(
        Picture(signal, 0 * signal, model, np.isnan(signal)), spots, Rules(plan.free, plan.priors, 0.0, 1e9, 1.0)
    )
    assert (np.abs(found[:, plan.free] - expected.x[1:].reshape(2, 4)) < 0.3 * errors).all()
    np.testing.assert_allclose(found[:, gaussians.ERROR + plan.free], errors, rtol=0.05)


@pytest.mark.parametrize("angle", [0.0, 0.7, 2.0])
def test_a_close_pair_looks_oval_and_is_split(angle):
    half = 1.5 * 0.35 * np.array([np.sin(angle), np.cos(angle)])  # 0.35 sigma to either side
    signal = render_spots((31, 31), [15 + half, 15 - half], 500, 1.5).astype(np.float32)[None]
    plan = Plan((Template(signal.shape, 1.5, 1, 1.5),), spreads=(10, 10, 10))

    def fitted(split_gain):
        spots, model = table((1000, 0, 15, 15, 1.5)), np.zeros_like(signal)
        draw_spots(model, spots)
        picture = Picture(signal, 0 * signal, model, np.isnan(signal))
        return refit(picture, spots, Rules(plan.free, plan.priors, 0.0, split_gain, 0.3)), signal - model

    (one,), residual = fitted(1e9)
    v, u = (np.indices((31, 31)) - 15) / np.exp(one[gaussians.WIDTH])
    bell = np.exp(-(u**2 + v**2) / 2) * (np.hypot(*(np.indices((31, 31)) - 15)) <= 3.4 * 1.5)
    moment = abs((bell * (residual[0] - one[gaussians.PEDESTAL]) * (u + 1j * v) ** 2).sum())
    assert one[gaussians.OVAL] == pytest.approx(
        moment / one[gaussians.AMPLITUDE] / ((bell * u * v) ** 2).sum(), rel=0.01
    )
    two = fitted(15.0)[0][:, [gaussians.Y, gaussians.X]] - 15
    np.testing.assert_allclose(two[np.argsort(two @ half)], [-half, half], atol=0.1)
