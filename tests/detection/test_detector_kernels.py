"""Each fast kernel of the default detector against a plain, slow one."""

from dataclasses import replace
from itertools import groupby

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage, optimize, stats

from algorithms import detect
from algorithms.detection.matched_filter import (
    background,
    candidates,
    filters,
    gaussians,
    hot_pixels,
    noise,
    null,
    pipeline,
    preparation,
    significance,
    sorting,
    stripes,
    template,
)
from algorithms.detection.matched_filter.constants import Constants
from algorithms.detection.matched_filter.fitting import FitRoom, Rules, refit
from algorithms.detection.matched_filter.model import SpotModel
from algorithms.detection.matched_filter.pixel_lists import Picture
from algorithms.detection.matched_filter.preparation import find_hot_pixels, prepare
from algorithms.detection.matched_filter.response import filter_frame
from algorithms.detection.matched_filter.sizes import Size, Sizes
from algorithms.detection.matched_filter.workspace import allocate, filtered_by
from algorithms.evaluation.rendering import render_comets, render_spots

SHAPES = st.tuples(st.integers(1, 4), st.integers(3, 30), st.integers(3, 40))
SEEDS = st.integers(0, 1000)
NONE = np.empty((0, 0, 0), np.float32)


def volume_of(shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape).astype(np.float32)


def table(*rows):
    """Spots from (amplitude, z, y, x, sigma), on noise of unit variance."""
    spots = np.zeros((len(rows), gaussians.COLUMNS))
    spots[:, :5], spots[:, gaussians.VARIANCE] = rows, 1
    spots[:, gaussians.WIDTH] = np.log(spots[:, gaussians.WIDTH])
    return spots


def scratch():
    return np.full(1 << 16, np.nan, np.float32)


def lists_for(count):
    return np.zeros((sorting.LISTS, count + 257), np.int64)


def bank_of(shape, sigma, sigma_z=1.0, length=None, angle=0.0):
    """The model of one template, and the views of its workspace."""
    only = template.Template(shape, sigma, sigma_z, length or sigma, angle, 5.0)
    model = SpotModel((only,), np.zeros((1, 2, gaussians.PARAMETERS)))
    work = allocate(model, np.zeros(1, noise.NOISE), 0)
    return model.bank, filtered_by.py_func(model.bank.templates[0], work.kept, work.spare, True, False)


def filtered_of(volume, *shape):
    bank, filtered = bank_of(volume.shape, *shape)
    filter_frame(volume, bank.templates[0], bank.bands, filtered, scratch(), True)
    return bank, filtered


def fitted(signal, spots, split_gain=1e9, separation=1.0):
    """Fit with the width left free, and return the spots, the free parameters and the residual."""
    bank = Sizes(signal.shape, (Size(1.5, 1.0, 1.5),), True, True, (10.0,) * 3).applied_to(SpotModel()).bank
    picture = Picture(signal, 0 * signal, signal - light_of(spots, signal.shape), np.isnan(signal))
    rules, result = Rules(bank.free, bank.priors, 0.0, split_gain, separation), np.empty((9, gaussians.COLUMNS))
    count = refit(picture, spots, np.zeros(len(spots), np.int64), rules, FitRoom.of(4096, 4), result)
    return result[:count], bank.free, picture.residual


def second_differences(image):
    """yy, yx and xx at the inner pixels."""
    yx = (image[2:, 2:] + image[:-2, :-2] - image[2:, :-2] - image[:-2, 2:]) / 4
    return np.array([np.diff(image, 2, 0)[:, 1:-1], yx, np.diff(image, 2, 1)[1:-1]])


def white(variance=1.0):
    record = np.zeros(1, noise.NOISE)[0]
    record.knots, record.curves[:, 0] = 1, (0, variance, 0, 1)
    return record


def light_of(spots, shape):
    light = np.zeros(shape, np.float32)
    for i in range(len(spots)):
        gaussians.draw(light, spots, i, 1.0)
    return light


@given(st.lists(st.integers(0, 2**62) | st.integers(0, 9)))
def test_sorting(keys):
    lists = lists_for(len(keys))
    lists[:2, : len(keys)] = keys, range(len(keys))
    sorting.sort_by_keys(lists, len(keys))
    assert lists[sorting.ORDER, : len(keys)].tolist() == sorted(range(len(keys)), key=keys.__getitem__)


@given(SHAPES, SEEDS, st.floats(0.5, 4))
def test_blurs(shape, seed, sigma):
    (volume, level, share), plain = volume_of((3, *shape), seed), {"mode": "constant", "radius": round(3.4 * sigma)}
    np.testing.assert_allclose(
        filters.along_first_axis(volume, filters.gaussian_band(shape[0], sigma)),
        ndimage.gaussian_filter1d(volume, sigma, 0, **plain),
        atol=1e-4,
    )
    expected = ndimage.gaussian_filter((volume - level) * share, sigma, axes=(1, 2), **plain)
    filters.blur(volume, level, share, filters.ring_band(sigma), scratch(), volume)
    np.testing.assert_allclose(volume, expected, atol=1e-4)


@given(SHAPES, SEEDS, st.floats(0.5, 4), st.floats(0, 3.1))
def test_the_blur_along_a_line(shape, seed, sigma, angle):
    volume, step = volume_of(shape, seed), np.array([np.sin(angle), np.cos(angle)])
    steps, weights = filters.gaussian(sigma * np.abs(step).max())
    line = np.zeros((1, len(steps), len(steps)))
    line[0, *(np.rint(steps[:, None] * step / np.abs(step).max()).astype(int) + len(steps) // 2).T] = weights
    expected = ndimage.correlate(volume, line, mode="constant")
    filters.blur_along(volume.copy(), filters.line_band(sigma, angle), volume)
    np.testing.assert_allclose(volume, expected, atol=1e-4)


@given(SHAPES, SEEDS)
def test_zigzags(shape, seed):
    def plain(view):
        halves = np.split(view, [view.shape[2] // 2], axis=2)
        return np.prod([np.sign(np.diff(half.sum(axis=2), 4)) for half in halves], axis=0).mean()

    volume = volume_of(np.maximum(shape, (1, 5, 5)), seed)
    assert stripes.zigzags(volume, scratch()) == pytest.approx([plain(volume), plain(volume.swapaxes(1, 2))])


@given(st.integers(3, 40), SEEDS, st.floats(2, 5))
def test_local_lines(size, seed, sigma):
    x, row, places = np.arange(size), volume_of(size, seed), np.linspace(0, size - 1, 4)
    expected = [np.polyfit(x - at, row, 1, w=np.exp(-0.25 * ((x - at) / sigma) ** 2))[1] for at in places]
    found = filters.along_first_axis(row[:, None], filters.local_linear(size, places, sigma))
    np.testing.assert_allclose(found[:, 0], expected, atol=0.02)


@given(SHAPES, SEEDS, st.floats(0.6, 1.8))
def test_the_background(shape, seed, sigma):
    def dense(band):
        return filters.along_first_axis(np.eye(band.columns.max() + 1, dtype=np.float32), band)

    volume = volume_of(shape, seed)
    bands = (background.background_bands(size, 5 * sigma) for size in shape[1:])
    (reduce_y, expand_y), (reduce_x, expand_x) = (map(dense, pair) for pair in bands)
    down, across = ((5 * sigma * (nodes - 1) / (size - 1)) ** 2 / 2 for nodes, size in (reduce_y.shape, reduce_x.shape))
    levels = reduce_y @ volume @ reduce_x.T
    sharp = levels.copy()
    sharp[:, 1:-1] -= down * np.diff(sharp, 2, axis=1)
    sharp[:, :, 1:-1] -= across * np.diff(sharp, 2, axis=2)
    expected = expand_y @ np.maximum(sharp, ndimage.minimum_filter(levels, (1, 5, 5), mode="nearest")) @ expand_x.T
    np.testing.assert_allclose(filtered_of(volume, sigma)[1].now.background, expected, atol=1e-4)


@pytest.mark.parametrize(("depth", "sigma", "length"), [(1, 1.2, 1.2), (1, 3, 3), (1, 1.2, 3), (9, 3, 3), (9, 1.2, 3)])
def test_a_template_states_its_response_to_its_own_spot(depth, sigma, length):
    spots = table((1, depth // 2, 50.5 if sigma > 2 else 50, 50.5 if sigma > 2 else 50, sigma))
    spots[0, [gaussians.STRETCH, gaussians.ANGLE]] = np.log(length / sigma), 0.5
    bank, filtered = filtered_of(light_of(spots, (depth, 101, 101)), sigma, 1.0, length, 0.5)
    assert filtered.now.height.max() == pytest.approx(bank.templates[0].unit_response, rel=0.05)


def test_drawing():
    spots = table((100, 0, 18.3, 44.6, 1.2))
    spots[0, [gaussians.STRETCH, gaussians.ANGLE]] = np.log(3), 0.6
    np.testing.assert_allclose(
        light_of(spots, (1, 40, 50))[0], render_comets((40, 50), [(18.3, 44.6)], [0.6], 100, 3.6, 1.2), atol=0.05
    )


@given(SEEDS)
def test_the_joint_fit(seed):
    def light(p):
        return p[0] + sum(render_spots((30, 30), [p[i + 1 : i + 3]], p[i], np.exp(p[i + 3])) for i in (1, 5))

    true = np.array([2, 60, 14.2, 12.4, 0.4, 40, 15.7, 16.9, 0.4])
    signal = (light(true) + volume_of((30, 30), seed)).astype(np.float32)[None]
    spots = table((50, 0, 14, 12, 1.5), (50, 0, 16, 16.5, 1.5))
    window = sum(np.hypot(*(np.indices((30, 30)).T - at).T) <= 3.4 * 1.5 for at in spots[:, 2:4]) > 0
    expected = optimize.least_squares(lambda p: (light(p) - signal[0])[window], true)
    errors = np.sqrt(np.diag(np.linalg.inv(expected.jac.T @ expected.jac)))[1:].reshape(2, 4)
    found, free, _ = fitted(signal, spots)
    assert (np.abs(found[:, free] - expected.x[1:].reshape(2, 4)) < 0.3 * errors).all()
    np.testing.assert_allclose(found[:, gaussians.ERROR + free], errors, rtol=0.05)


def test_a_tested_spot_is_fitted_again_only_beside_one_that_is_not():
    spots = table(*((40, 0, 15, x, 1.5) for x in (10, 30, 50, 54)))
    spots[:, gaussians.TESTED] = 1, 0, 1, 0
    found = fitted(1.25 * light_of(spots, (1, 30, 70)), spots)[0]
    np.testing.assert_allclose(found[:, gaussians.AMPLITUDE], [40, 50, 50, 50], rtol=0.01)
    assert found[:, gaussians.TESTED].tolist() == [1, 0, 0, 0]


@pytest.mark.parametrize("angle", [0.0, 0.7, 2.0])
def test_a_close_pair_looks_oval_and_is_split(angle):
    half = 1.5 * 0.35 * np.array([np.sin(angle), np.cos(angle)])  # 0.35 sigma to either side
    signal = render_spots((31, 31), [15 + half, 15 - half], 500, 1.5).astype(np.float32)[None]
    (one,), _, residual = fitted(signal, table((1000, 0, 15, 15, 1.5)))
    v, u = (np.indices((31, 31)) - 15) / np.exp(one[gaussians.WIDTH])
    bell = np.exp(-(u**2 + v**2) / 2) * (np.hypot(*(np.indices((31, 31)) - 15)) <= 3.4 * 1.5)
    moment = abs((bell * (residual[0] - one[gaussians.PEDESTAL]) * (u + 1j * v) ** 2).sum())
    assert one[gaussians.OVAL] == pytest.approx(
        moment / one[gaussians.AMPLITUDE] / ((bell * u * v) ** 2).sum(), rel=0.01
    )
    two = fitted(signal, table((1000, 0, 15, 15, 1.5)), 15.0, 0.3)[0][:, [gaussians.Y, gaussians.X]] - 15
    np.testing.assert_allclose(two[np.argsort(two @ half)], [-half, half], atol=0.1)


@given(SHAPES, SEEDS, st.integers(2, 3))
def test_binning(shape, seed, side):
    volume, rows, columns = volume_of(shape, seed), shape[1] // side, shape[2] // side
    expected = volume[:, : rows * side, : columns * side].reshape(shape[0], rows, side, columns, side).mean(axis=(2, 4))
    means = np.empty_like(expected)
    filters.bin_pixels(volume, side, scratch(), means)
    np.testing.assert_allclose(means, expected, atol=1e-5)


@given(SHAPES, SEEDS, st.sampled_from([0.5, 1.5]))
def test_the_quick_look_for_padding(shape, seed, threshold):
    raw = (volume_of(shape, seed) > threshold).astype(np.float32)
    sides = [side for plane in raw for side in (plane[0], plane[-1], plane[:, 0], plane[:, -1])]
    length, value = max(((len(list(run)), v) for side in sides for v, run in groupby(side)), key=lambda run: run[0])
    np.testing.assert_equal(
        preparation._count_extremes(raw, scratch())[-1], value if length >= min(16, *shape[1:]) else np.nan
    )


@given(SHAPES, SEEDS)
def test_the_range_of_a_frame(shape, seed):
    raw = np.where(volume_of(shape, seed + 1) > 1, np.nan, volume_of(shape, seed).round())
    values, counts = np.unique(raw[~np.isnan(raw)], return_counts=True)
    assert preparation._count_extremes(raw, scratch())[:5] == (*values[[0, -1]], *counts[[0, -1]], counts.sum())


@given(SHAPES, SEEDS)
def test_peaks(shape, seed):
    volume, (bank, filtered) = volume_of(shape, seed), bank_of(shape, 1.0)
    filtered.null[...], spots = 2, np.empty((999, gaussians.COLUMNS))
    found = spots[
        : candidates.list_peaks(volume, filtered.null, null.EXCESS, 0.25, 0, bank.templates[0], scratch(), spots), 1:4
    ]
    expected = np.argwhere((volume == ndimage.maximum_filter(volume, 3, mode="nearest")) & (volume > 0.5))
    np.testing.assert_allclose(found, expected, atol=0.5)


def test_a_search_that_runs_out_of_room_starts_again_with_more(monkeypatch):
    frame, rooms = volume_of((96, 96)), []
    options = {"sigma": 0.6, "noise": 0.01, "gain": 0, "texture": 0}
    monkeypatch.setattr(pipeline, "allocate", lambda *args: rooms.append(args[-1]) or allocate(*args))
    found = detect(frame, **options)
    monkeypatch.setattr(pipeline, "allocate", lambda *args: allocate(*args[:-1], frame.size))
    assert len(set(rooms)) > 1
    assert found.equals(detect(frame, **options))


@given(SEEDS)
def test_one_candidate_for_each_place(seed):
    rng = np.random.default_rng(seed)
    spots, ranks = (
        table(*np.c_[np.ones(40), rng.uniform(0, [3, 20, 20], (40, 3)), rng.uniform(0.6, 3, 40)]),
        rng.random(30),
    )
    sigmas = np.exp(spots[:, [gaussians.DEPTH, gaussians.WIDTH, gaussians.WIDTH]])
    reaches = np.linalg.norm((spots[:, None, 1:4] - spots[:, 1:4]) / sigmas[:, None], axis=2) < gaussians.SEPARATION
    rivals = (reaches | reaches.T)[:30, :30] & (ranks[:, None] < ranks)
    beaten = rivals.any(axis=1) | reaches[:30, 30:].any(axis=1)
    spots[:30, gaussians.RANK], spots[30:, gaussians.REMOVED], lists = ranks, 1, lists_for(40)
    candidates.one_for_each_place(spots, lists)
    assert lists[sorting.SPARE, :40].tolist() == [*beaten, *[0] * 10]


def test_tiles_and_the_noise_curve():
    volume = np.random.default_rng(0).poisson(np.linspace(5, 25, 258), (1, 258, 258)).astype(np.float32)
    signs, cross = np.sign(ndimage.laplace(volume[0])), ndimage.generate_binary_structure(2, 1)
    varied = ndimage.morphological_gradient(volume[0], footprint=cross) > 0
    parts = (
        volume[0],
        ndimage.correlate(volume[0], np.outer([1, -2, 1], [1, -2, 1])) ** 2 / 36,
        signs,
        varied,
        volume[0] == volume.min(),
    )
    expected = [part[1:-1, 1:-1].reshape(32, 8, 32, 8).mean(axis=(1, 3)).ravel() for part in parts]
    tiles, curve, levels = noise.Tiles.of(volume.shape), np.zeros(1, noise.NOISE)[0], np.linspace(0, 40, 50)
    curve.floor = volume.min()
    assert noise.estimate_noise(volume, NONE, tiles, scratch(), curve) == 32 * 32
    np.testing.assert_allclose(tiles.measures, expected, 1e-4, 1e-6)
    knots, variances, skewnesses, _ = curve.curves[:, : curve.knots]
    assert curve.gain == pytest.approx(1, abs=0.15)
    assert np.median(skewnesses * np.sqrt(knots)) == pytest.approx(1, abs=0.3)
    np.testing.assert_allclose(
        [noise.at_level.py_func(curve, level)[0] for level in levels],
        np.interp(levels, knots, variances) + curve.gain * (levels - knots[-1]).clip(0),
    )
    present = np.ones_like(volume)
    present[0, 8, 20] = 0  # on the last row of one tile, and so beside the next
    assert noise.estimate_noise(volume, present, tiles, scratch(), curve) == 32 * 32 - 2


@given(SHAPES, SEEDS)
def test_the_quick_look_for_hot_pixels_misses_none(shape, seed):
    volume = volume_of(shape, seed) + 100 * (volume_of(shape, seed + 1) > 2.2).astype(np.float32)
    plain, count = volume.copy(), 0
    for z, y, x in np.ndindex(shape):
        if not 0 < x < shape[2] - 1 or abs(plain[z, y, x - 1 : x + 2] @ [-1, 2, -1]) >= 14:
            count += hot_pixels._mend(plain, z, y, x, white())
    assert hot_pixels.mend_hot_pixels(volume, white()) == count
    np.testing.assert_array_equal(volume, plain)


def test_hot_pixels_are_mended_and_a_narrow_spot_is_not():
    frames = list(volume_of((16, 128, 128)) + render_spots((128, 128), [(20, 20)], 100, 0.7).astype(np.float32))
    for frame in frames:
        frame[[0, 30], [9, 5]] += [50, 3]
    assert find_hot_pixels(frames, False).tolist() == [[0, 0, 9], [0, 30, 5]]
    prepared = prepare(frames[0], False)
    assert np.argwhere(
        np.abs(prepared.origin + prepared.unit * prepared.pixels.volume[0] - frames[0]) > 0.01
    ).tolist() == [[0, 9]]


@pytest.mark.parametrize(("length", "angle"), [(1.4, 0.0), (3.0, 0.7)])
def test_sharpness_and_the_sums_of_blocks(length, angle):
    (bank, filtered), constants = filtered_of(volume_of((1, 45, 61)), 1.4, 1.0, length, angle), Constants()
    record, response, sums = bank.templates[0], filtered.now, np.zeros((4, *filtered.null.shape[1:3]), np.float32)
    before, coverage = volume_of((1, 45, 61), 1), volume_of((1, 45, 61), 2).clip(0, 1)
    filtered = filtered._replace(before=response._replace(height=before), coverage=coverage)
    filtered.null[...] = 1
    null._sum_blocks(filtered, record, white(), constants, False, scratch(), sums)

    picture = (response.height + response.background)[0]
    curvature, *uneven = np.tensordot(record.curvatures, second_differences(picture), 1)
    bumps, pits = (
        np.pad(
            np.minimum(bend - constants.anisotropy * np.hypot(*uneven), 2 * (bend - 1.3 * np.hypot(*uneven))),
            1,
        )
        for bend in (curvature, -curvature)
    )
    misfit = (constants.neighbours * (before - response.height)) ** 2 / record.sharpness_variance
    weights = np.pad((coverage / (1 + misfit))[0, 1:-1, 1:-1], 1)
    parts = (
        weights,
        weights * pits.clip(0) ** 2 / record.sharpness_variance / null._pit_variance(constants.anisotropy),
        weights * response.height[0] ** 2 / record.height_variance,
        weights * np.sign(ndimage.laplace(response.height[0])) / noise.BALANCE_PER_SKEWNESS,
    )
    starts = [np.arange(0, size, record.block) for size in picture.shape]
    expected = [np.add.reduceat(np.add.reduceat(part, starts[0]), starts[1], axis=1) for part in parts]
    np.testing.assert_allclose(filtered.sharpness[0], bumps, atol=1e-5)
    np.testing.assert_allclose(sums, expected, 1e-3, 1e-4)


@given(SHAPES, SEEDS)
def test_averaging_alike_blocks(shape, seed):
    variances, weights = np.exp(volume_of(shape, seed)), np.exp(volume_of(shape, seed + 1))
    signs, fields = volume_of(shape[1:], seed + 2), np.empty((*shape[1:], 4), np.float32)
    for field, others in (0, signs[:0]), (2, signs * weights[-1]):
        null._average_alike((variances * weights)[-1], weights[-1], others, 3.0, scratch(), fields, field)
    y, x = seed % shape[1], seed % shape[2]
    dy, dx = np.indices(shape[1:]) - np.array([y, x])[:, None, None]
    values = variances[-1] + 0.01
    ratios, read = values / values[y, x], (dy % 2 == 0) & (dx % 2 == 0) & (dy**2 + dx**2 <= 14**2)
    shares = read * weights[-1] * np.exp(-(dy**2 + dx**2) / 98) * np.sqrt(ratios) / (1 + (ratios / 3) ** 3)
    mean = np.average(values, weights=shares)
    assert fields[y, x] == pytest.approx([mean, 4 * shares.sum(), mean, np.average(signs, weights=shares)], 1e-3, 1e-4)


@pytest.mark.parametrize(
    ("shape", "spot"),
    [((1, 400, 400), [1.2]), ((1, 600, 600), [2.8]), ((9, 200, 200), [1.4, 1.5]), ((1, 500, 500), [1.2, 1, 3, 0.4])],
)
def test_white_noise_has_no_excess(shape, spot):
    frame, model = prepare(volume_of(shape), False), SpotModel(priors=np.zeros((1, 2, gaussians.PARAMETERS)))
    sigma, sigma_z, length, angle = [*spot, *[spot[0], 1, spot[0], 0][len(spot) :]]
    model = replace(model, templates=(template.Template(shape, sigma, sigma_z, length, angle, 5.0),))
    work = pipeline.search(frame, replace(model, constants=Constants(seed=1e9)), 0.0).work
    fields = filtered_by.py_func(model.bank.templates[0], work.kept, work.spare, False, False).null
    assert fields[..., [null.EXCESS, null.HEIGHT_EXCESS]].mean(axis=(0, 1, 2)) == pytest.approx([1, 1], abs=0.15)


@pytest.mark.parametrize("skewness", [0.01, 0.3, 1])
def test_normal_scores(skewness):
    shape = 4 / (skewness * (1 + skewness / 3)) ** 2
    expected = stats.norm.isf(stats.gamma.sf(shape + 4 * shape**0.5, shape))
    assert significance._normal(8.0, 2.0, skewness, 4.0) == pytest.approx(expected, abs=0.05)
    steps = np.diff([significance._normal(value, 2.0, skewness, 4.0) for value in np.arange(0, 80, 0.1)])
    assert 0 < steps.min() <= steps.max() < 0.06


@given(SEEDS, st.integers(0, 39), st.integers(0, 49))
def test_crests(seed, y, x):
    heights, rays = volume_of((2, 40, 50), seed), bank_of((2, 40, 50), 1.2, 1.0, 1.6, 0.5)[0].templates[0].rays

    def point(dy, dx):
        inside = [(j, i) for j, i in ((y + dy, x + dx), (y - dy, x - dx)) if 0 <= j < 40 and 0 <= i < 50]
        return heights[1][inside[0]] if inside else 0

    arms = np.reshape([point(*offset) for offset in rays], (2, 24)).mean(axis=0) - 0.2
    expected = max(0, *(min(arms[k], arms[(k + 12 + bend) % 24]) for k in range(24) for bend in range(-3, 4)))
    assert significance._crest(heights, 1, y, x, rays, np.abs(rays).max(), 0.2, scratch()) == pytest.approx(
        expected, abs=1e-5
    )


@pytest.mark.parametrize(("depth", "stretch"), [(1, 1), (9, 1), (1, 2)])
def test_a_spots_own_response_is_predicted(depth, stretch):
    spots, predicted = table((50, depth // 4, 50, 50, 1.8)), np.zeros(7, np.float32)
    spots[0, [gaussians.STRETCH, gaussians.ANGLE]] = np.log(stretch), 0.5
    bank, filtered = filtered_of(light_of(spots, (depth, 101, 101)), 1.5, 1.2, 1.5 * stretch, 0.3)
    axial = filters.band_of.py_func(bank.bands, bank.templates[0], template.AXIAL)
    spots[0, gaussians.REMOVED] = 1
    significance._put_back(spots, 0, bank.templates[0], axial, depth // 4, predicted)
    read = significance._read.py_func(filtered.now, depth // 4, 50, 50, 0.0, 0.0)[:7]
    if depth == 1:  # in 3D the background is of each slice alone, and the picture differs by as much
        assert predicted[1] == pytest.approx(read[1], rel=0.05)
    assert predicted[0] == pytest.approx(read[0], rel=0.05)
    np.testing.assert_allclose(predicted[2:], read[2:], atol=0.06 * abs(read[2:]).max())


def test_scores_in_white_noise_are_the_responses_deviates():
    places, constants = table(*((0, 0, 30, x, 1.5) for x in (29, 30))), Constants(seed_slope=0.0)
    bank, filtered = filtered_of(render_spots((64, 64), [(30, 30)], 3, 1.5)[None].astype(np.float32), 1.5)
    filtered.null[...], record = 1, bank.templates[0]
    filtered.null[..., [null.SAMPLES, null.SKEWNESS]] = 1e9, 0
    significance.score_spots(places, 0, record, bank.bands, filtered, white(), -1.0, constants, -1e9, scratch())
    expected = filtered.now.height[0, 30, 29:31] / np.sqrt(record.height_variance)
    np.testing.assert_allclose(places[:, gaussians.HEIGHT_SCORE], expected, rtol=1e-3)
    assert places[1, gaussians.AMPLITUDE] == pytest.approx(3, rel=0.1)
