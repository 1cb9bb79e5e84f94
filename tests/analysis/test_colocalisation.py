"""`colocalise` against simulated channels with a known share of partners."""

import numpy as np
import pandas as pd
import pytest

import contrario
from algorithms.analysis import colocalisation, neighbours, pair_model


def places(rng, count, layout, axes=2):
    """Points all over 512 x 512 pixels, or crowded into the same few cells, soft clumps or thin neurites."""
    centres = np.array([(100, 100), (120, 380), (300, 250), (420, 90), (400, 420)])[rng.integers(5, size=count)]
    angle, radius = rng.uniform(0, 2 * np.pi, count), 40 * np.sqrt(rng.random(count))
    flat = {
        "even": rng.uniform(0, 512, (count, 2)),
        "cells": centres + radius[:, None] * np.column_stack([np.sin(angle), np.cos(angle)]),
        "clumps": centres + rng.normal(0, 10, (count, 2)),
        "filaments": centres + rng.normal(0, 1, (count, 2)) + rng.uniform([0, -90], [0, 90], (count, 2)),
        "neurites": centres + rng.uniform([-4, -90], [4, 90], (count, 2)),
    }[layout]
    return np.column_stack([rng.uniform(0, 10, (count, axes - 2)), flat])


def table(position, frame=0, **columns):
    return pd.DataFrame(position, columns=list("zyx")[-position.shape[1] :]).assign(frame=frame, **columns)


def spots(seed, share, layout, count=600, shift=0.0, error=0.35, axes=2):
    rng, paired = np.random.default_rng(seed), round(share * count)
    first, second = places(rng, count, layout, axes), places(rng, count, layout, axes)
    second[:paired] = first[:paired] + shift + rng.normal(0, error, (paired, axes))
    return table(first), table(second)


def tracks(seed, share, layout, count=200, step=1.0, shift=0.0, axes=2):
    """Diffusing particles that live 15 of 40 frames."""
    rng, paired = np.random.default_rng(seed), round(share * count)
    paths = [places(rng, count, layout, axes)[:, None] + rng.normal(0, step, (count, 15, axes)).cumsum(1) for _ in "ab"]
    frames = rng.integers(25, size=(2, count, 1)) + np.arange(15)
    paths[1][:paired], frames[1, :paired] = paths[0][:paired] + shift, frames[0, :paired]
    return [
        table(path.reshape(-1, axes) + rng.normal(0, 0.25, (15 * count, axes)), frame.ravel())
        .assign(track=np.arange(count).repeat(15))
        for path, frame in zip(paths, frames, strict=True)
    ]  # fmt: skip


def still_spots(seed, share, layout):
    return tracks(seed, share, layout, count=100, step=0)


@pytest.mark.parametrize(("make", "of"), [(spots, "spots"), (tracks, "tracks"), (still_spots, "spots")])
def test_independent_channels_give_at_most_epsilon_pairs(make, of):
    layouts = ["even", "cells", "clumps", "neurites", "filaments"]
    found = [contrario.colocalise(*make(seed, 0, layout), of=of) for seed, layout in enumerate(layouts)]
    assert "along lines" in " ".join(found[-1].attrs["notices"])
    assert np.mean([len(pairs) for pairs in found]) <= 1
    assert max(pairs.attrs["estimates"]["share"] for pairs in found[:3]) < 0.05


@pytest.mark.parametrize("make", [spots, tracks])
@pytest.mark.parametrize(("layout", "shift"), [("even", (0, 0)), ("cells", (3.0, -4.5)), ("cells", (0.8, 1.5, -2.0))])
def test_a_share_of_30_percent_and_the_shift_are_recovered(make, layout, shift):
    pairs = contrario.colocalise(*make(1, 0.3, layout, shift=np.array(shift), axes=len(shift)))
    found = pairs.attrs["estimates"]
    assert found["share"] == pytest.approx(0.3, abs=0.05)
    assert found["shift"] == pytest.approx(shift, abs=0.15)
    assert bool(pairs.attrs["notices"]) == any(shift)
    right = (pairs["first"] == pairs["second"]).sum()
    assert right > 0.85 * len(pairs)
    assert right > 0.8 * 0.3 * found["first_count"]
    assert (pairs["log_nfa"] <= 0).all()


@pytest.mark.parametrize("of", ["spots", "tracks"])
def test_a_long_movie_is_fitted_on_a_sample_and_paired_in_blocks(of, monkeypatch):
    channels = tracks(0, 0.3, "even", count=800)
    whole = contrario.colocalise(*channels, of=of)
    monkeypatch.setattr(neighbours, "_BLOCK_PAIRS", 4000)
    monkeypatch.setattr(colocalisation, "_ENOUGH_PAIRS", {"spots": 16000, "tracks": 1600}[of])
    parts = contrario.colocalise(*channels, of=of)
    assert parts.attrs["estimates"]["colocalisation_log_nfa"] > whole.attrs["estimates"]["colocalisation_log_nfa"]
    assert parts.attrs["estimates"]["share"] == pytest.approx(0.3, abs=0.05)
    assert len(parts.merge(whole, on=["first", "second"])) > 0.97 * max(len(parts), len(whole))


@pytest.mark.parametrize(("near", "far"), [(0, 0), (1, 0), (12, 0), (5, 40), (0, 3000), (20_000, 500_000)])
def test_the_fit_reaches_the_likelihood_of_plain_expectation_maximisation(near, far):
    rng = np.random.default_rng(near)
    distance = np.r_[rng.rayleigh(0.08, near), 3 * np.sqrt(rng.random(far))]
    counts, basis = np.histogram(distance, pair_model._EDGES)[0], pair_model._BINNED
    amounts = np.ones(basis.shape[1])
    for _ in range(3000):
        amounts *= counts / (basis @ amounts + pair_model._FLOOR) @ basis
    plain = counts @ np.log(basis @ amounts + pair_model._FLOOR) - amounts.sum()
    assert pair_model.PairModel(distance).fit(range(len(amounts))).log_likelihood > plain - 0.02


def test_a_given_shift_units_and_channels():
    first, second = spots(0, 0.3, "even", shift=np.array([30.0, -20.0]))
    first.attrs = {"calibration": {"x": 0.1, "y": 0.1, "space_unit": "um"}, "channel": 1}
    second.attrs = {"channel": 0}
    assert contrario.colocalise(first, second).attrs["estimates"]["share"] < 0.02
    pairs = contrario.colocalise(first, second, shift=(30, -20))
    assert pairs.attrs["estimates"]["share"] == pytest.approx(0.3, abs=0.02)
    np.testing.assert_allclose(pairs["distance_um"], pairs["distance"] / 10)
    assert pairs[["first_channel", "second_channel"]].drop_duplicates().to_numpy().tolist() == [[2, 1]]


def test_whole_pixels_and_empty_tables_give_no_pairs():
    first, second = (item.round() for item in spots(0, 0, "cells"))
    for one, other in ((first, second), (first[:0], second), (first, second[:0]), (first[:1], second[:1])):
        pairs = contrario.colocalise(one, other)
        assert len(pairs) <= 1
        assert pairs.attrs["estimates"]["share"] < 0.02
    assert "only 4 spots" in contrario.colocalise(first, second[:4]).attrs["notices"][0]


@pytest.mark.parametrize(
    ("options", "words"),
    [({"shift": (1, 2, 3)}, "shift"), ({"of": "tracks"}, "track column"), ({"epsilon": 0}, "epsilon")],
)
def test_bad_options_are_refused(options, words):
    with pytest.raises(contrario.InputError, match=words):
        contrario.colocalise(*spots(0, 0, "even", count=5), **options)


def test_tables_of_different_pixel_sizes_give_a_notice():
    first, second = spots(0, 0, "even", count=5)
    first.attrs, second.attrs = ({"calibration": {"x": size, "y": size, "space_unit": "um"}} for size in (0.1, 0.2))
    assert "different pixel sizes, 0.1 and 0.2" in contrario.colocalise(first, second).attrs["notices"][0]
