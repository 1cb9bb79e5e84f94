"""The map of the clutter, and the spots that are parts of others."""

import numpy as np
import pandas as pd
import pytest

from algorithms import link
from algorithms.evaluation.motion import Motion, simulate_paths
from algorithms.linking.probabilistic import clutter
from algorithms.linking.probabilistic.neighbours import close_pairs


def scattered(count, frames, sides, seed=0):
    rng = np.random.default_rng(seed)
    return rng.random((count, len(sides))) * sides, np.sort(rng.integers(frames, size=count))


@pytest.mark.parametrize("sides", [(30, 20), (4, 20, 20)])
@pytest.mark.parametrize(("radius", "later"), [(3, 0), (3, 1), (15, 0)])
def test_close_pairs_equal_the_plain_search(sides, radius, later):
    (position, time), centres = scattered(300, 4, sides), np.arange(0, 300, 3)
    distance = np.linalg.norm(position[:, None] - position, axis=2)
    close = (distance < radius) & (time[:, None] + later == time)
    plain = {(i, j) for i in centres for j in range(300) if i != j and close[i, j]}
    centre, other, apart = close_pairs(position, time, centres, radius, later)
    assert sorted(zip(centre, other, strict=True)) == sorted(plain)
    np.testing.assert_allclose(apart, distance[centre, other])


@pytest.mark.parametrize("sides", [(30, 20), (4, 20, 20)])
def test_densities_of_nearby_frames_equal_the_plain_sums(sides):
    (position, time), faint = scattered(400, 30, sides), np.arange(400) % 4 > 0
    squares, lag = ((position[:, None] - position) ** 2).sum(axis=2), np.abs(time[:, None] - time)
    grid = np.linalg.norm(np.indices((81,) * len(sides)) / 40 - 1, axis=0)
    unit_integral = ((1 - grid**2).clip(0) ** 3).sum() / 40 ** len(sides)
    plain = [
        (within * (1 - squares / radius**2).clip(0) ** 3).sum(axis=1) / within.sum(axis=1) / radius ** len(sides)
        for low, high in zip([0, *clutter._LAGS], clutter._LAGS, strict=False)
        for within in [(lag > low) & (lag <= high) & faint]
        for radius in clutter._RADII
    ]
    found = clutter._Recent(position, time, faint).at(np.arange(400))
    np.testing.assert_allclose(found, np.transpose(plain) / unit_integral, rtol=1e-3, atol=1e-12)


@pytest.mark.parametrize("sides", [(30, 20), (1, 20, 9)])
def test_pooled_densities_equal_the_plain_sums(sides):
    position, faint = scattered(400, 1, sides)[0], np.arange(400) % 4 > 0
    sizes = np.ceil(position.max(axis=0) / 2)
    cells = np.floor(position / (position.max(axis=0) + 2e-6) * sizes)

    def taps(offsets):
        return np.exp(-0.5 * offsets**2) * (np.abs(offsets) <= 2)

    others = (taps(cells[:, None] - cells).prod(axis=2) * faint).sum(axis=1) - faint
    inside = np.prod([taps(cells[:, [k]] - np.arange(size)).sum(axis=1) for k, size in enumerate(sizes)], axis=0)
    pooled = clutter._Pooled(list(position.T), [2.0] * len(sides), np.flatnonzero(faint), position.max(axis=0).prod())
    np.testing.assert_allclose(
        pooled.at(slice(None), faint), others / inside * sizes.prod() / 300, rtol=1e-4, atol=1e-5
    )


def density(position, time):
    return clutter.clutter_density(position, time, np.full(len(time), 2.0), np.ones(len(time)), 100 * 100)


def test_uniform_clutter_is_flat():
    assert (density(*scattered(6000, 60, (100, 100))) == 1).all()


@pytest.mark.parametrize("speed", [0, 1])
def test_a_patch_of_clutter_is_mapped_as_it_moves(speed):
    position, time = scattered(6000, 60, (100, 100))
    position[::2] = 0.3 * position[::2] + 5 + speed * time[::2, None]
    found = density(position, time)
    assert np.median(found[::2]) == pytest.approx(0.5 + 0.5 / 0.3**2, rel=0.25)
    assert np.median(found[1::2]) < 0.8


def spots(motion, count, seed=0):
    table = simulate_paths(motion, (256, 256), 30, count, np.random.default_rng(seed))
    return table.rename(columns={"track": "true"}).assign(sigma=1.3, intensity=1000.0, log_nfa=-20.0)


def beside(heads, distance, share):
    moved = heads.assign(y=heads["y"] - distance * np.sin(heads["angle"]), true=heads["true"] + 10_000)
    return moved.assign(x=heads["x"] - distance * np.cos(heads["angle"]), intensity=share * heads["intensity"])


COMETS = Motion(0.2, 0.03, 1, 0, (2, 4), 0.1)


@pytest.mark.parametrize(("distance", "share", "tailed"), [(4, 0.4, 1000), (3, 0.95, 1000), (4, 0.4, 1)])
def test_an_object_seen_as_two_spots_gives_one_track(distance, share, tailed):
    heads = spots(COMETS, 10)
    table = pd.concat([heads, beside(heads[heads["true"] < tailed], distance, share)])
    tracks = link(table, shape=(256, 256))
    assert tracks.query("track >= 0")["true"].max() < 10_000
    assert tracks.query("true < 10_000")["track"].ge(0).mean() > 0.98
    assert "taken for parts" in tracks.attrs["notices"][0]
    assert link(table, shape=(256, 256), satellites=True)["track"].ge(0).mean() > 0.98


def test_a_resolved_pair_of_equals_stays_two():
    heads = spots(COMETS, 10)
    assert link(pd.concat([heads, beside(heads, 5, 0.9)]), shape=(256, 256))["track"].ge(0).mean() > 0.98


def test_neighbours_in_a_flow_are_no_companions():
    table = spots(Motion(0.05, 0), 300)
    brightness = np.random.default_rng(1).lognormal(7, 0.7, table["true"].max() + 1)
    table = table.assign(x=table["x"] + 2 * table["frame"], intensity=brightness[table["true"]])
    assert link(table, shape=(256, 316))["track"].ge(0).mean() > 0.98
