"""Each fast part of the default linker against a plain one."""

import itertools

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment
from scipy.stats import norm

from algorithms.evaluation.noise import uniform_points
from algorithms.linking.probabilistic import graph, propagation, tallies
from algorithms.linking.probabilistic.assignment import best_matching
from algorithms.linking.probabilistic.candidates import candidates_of
from algorithms.linking.probabilistic.density import relative_density
from algorithms.linking.probabilistic.model import DIRECTED, FAST, ONWARD, SLOW, SPEED_EDGES, first_guess


def scene(frames, count, shape, seed=0, longest=2):
    spots = uniform_points(frames, count, shape, seed)
    spots = spots.assign(**{f"{axis}_error": np.linspace(0.1, 0.6, len(spots)) for axis in "zyx"[-len(shape) :]})
    points, _ = candidates_of({name: spots[name].to_numpy() for name in spots}, np.prod(shape), 1.0, longest)
    model = first_guess(points, np.array([0.5]), np.zeros(1), longest)
    return points, model._replace(spread=np.array([[1.0, 0.5], [3, 4], [2, 2], [1, 1.5]]))


def normal(points, vector, variances):
    return norm.pdf(vector, 0, np.sqrt(variances[[0, 1, 1]]))[0 if points.deep else 1 :].prod()


def plain_step(points, model, i, j):
    frames, step = points.time[j] - points.time[i], points.position[j] - points.position[i]
    errors = points.variance[i] + points.variance[j]
    ring = np.searchsorted(SPEED_EDGES, np.hypot(*step[1:]) / frames) - 1
    directed = model.speeds[ring] / (np.pi * np.diff(SPEED_EDGES**2)[ring] * frames**2)
    if points.deep:
        directed *= norm.pdf(step[0], 0, np.sqrt(model.spread[DIRECTED, 0] * frames**2 + errors[0]))
    densities = [normal(points, step, model.spread[mode] * frames + errors) for mode in (SLOW, FAST)]
    return np.array([*densities, directed]) * model.gaps[0, frames - 1] * points.exposure() / (len(points.time) + 0.1)


@pytest.mark.parametrize("shape", [(40, 60), (8, 30, 30)])
def test_graph_holds_every_plausible_step_with_its_weight(shape):
    points, model = scene(4, 8, shape)
    found = graph.build_graph(points, model, graph.Limits(2, np.inf))
    weights = graph.weigh(points, model, found)
    steps = {pair: index for index, pair in enumerate(zip(found.source, found.target, strict=True))}
    for i, j in itertools.combinations(range(len(points.time)), 2):
        if not 0 < points.time[j] - points.time[i] <= 2:
            assert (i, j) not in steps
            continue
        plain = plain_step(points, model, i, j)
        assert ((i, j) in steps) == (0.5 * plain @ model.occupancy >= graph._LEAST_ODDS)
        if (i, j) in steps:
            np.testing.assert_allclose(weights.step[steps[i, j]], plain * 0.9 / 0.5, atol=1e-9)
    assert len(found.before)
    for before, after, weight in zip(found.before, found.after, weights.turn, strict=True):
        spots = [found.source[before], found.target[before], found.target[after]]
        first, second = np.diff(points.time[spots])
        shares = np.array([second / first, -1 - second / first, 1])
        variances = model.spread[ONWARD] * (second + second**2 / first) + shares**2 @ points.variance[spots]
        prior = model.gaps[0, second - 1] * points.exposure() / (len(points.time) + 0.1) * 0.9 / 0.5
        assert weight == pytest.approx(prior * normal(points, shares @ points.position[spots], variances))


def test_beliefs_are_exact_on_a_tree():
    position = np.array([[10, 10], [13, 10.5], [11.5, 12], [13, 14], [12, 11], [14, 16.5]])
    spots = {"frame": np.array([0, 0, 1, 2, 2, 3]), "y": position[:, 0], "x": position[:, 1]}
    points, _ = candidates_of(spots, 400, 1.0, 1)
    model = first_guess(points, np.array([0.5]), np.zeros(1), 1)._replace(
        spread=np.array([[1.0, 1], [4, 4], [1, 1], [1, 1]])
    )
    tree = graph.build_graph(points, model, graph.Limits(1, 3.5))
    assert len(tree.source) == len(position) - 1
    weights, ends = graph.weigh(points, model, tree), propagation._ends(points, model, tree)
    turns = dict(zip(zip(tree.before, tree.after, strict=True), weights.turn, strict=True))

    def spot_weight(spot, modes):
        inward, outward = ([s for s in np.flatnonzero(side == spot) if modes[s] >= 0] for side in tree[1::-1])
        if max(len(inward), len(outward)) > 1:
            return 0
        if not outward:
            return 1 if not inward or (modes[inward[0]] == DIRECTED and tree.leaving[inward[0]]) else ends.closing[spot]
        step, mode = outward[0], modes[outward[0]]
        if not inward:
            opening = 1 if mode == DIRECTED and tree.entering[step] else ends.opening[spot]
            return ends.odds[spot] * opening * model.occupancy[mode] * weights.step[step, mode]
        onward = turns.get((inward[0], step), 0) * (mode == DIRECTED)
        return model.transition[modes[inward[0]]] @ np.r_[np.eye(3)[mode] * weights.step[step], onward]

    linkings = np.array(list(itertools.product(range(-1, 3), repeat=len(tree.source))))
    chances = np.array([np.prod([spot_weight(spot, modes) for spot in range(6)]) for modes in linkings])
    exact = np.einsum("l,lsm->sm", chances / chances.sum(), linkings[..., None] == np.arange(3))
    found = propagation.propagate(points, model, tree, propagation.no_messages(tree), 5)
    np.testing.assert_allclose(found.step, exact, atol=1e-9)
    leaving = np.bincount(tree.source, exact.sum(axis=1), 6)
    np.testing.assert_allclose(found.clutter + found.last + leaving, 1)


def test_passes_from_both_ends_agree_with_passes_in_turn(monkeypatch):
    points, model = scene(24, 12, (60, 60))
    found = graph.build_graph(points, model, graph.Limits(2, np.inf))

    def beliefs(sweeps, threads=1):
        return propagation.propagate(points, model, found, propagation.no_messages(found), sweeps, threads)

    in_turn = beliefs(60)
    monkeypatch.setattr(propagation, "_THREAD_STEPS", 0)
    for plain, crossed in zip(in_turn, beliefs(60), strict=True):
        np.testing.assert_allclose(crossed, plain, atol=1e-6)
    for one, two in zip(beliefs(2), beliefs(2, threads=2), strict=True):
        np.testing.assert_array_equal(one, two)
    (_, _, start), (_, stop, _) = (passes[0] for passes in propagation._schedule(found, 1)[0])
    assert 0 < start < stop < len(points.time)
    assert not ((found.source < start) & (found.target >= stop)).any()


@pytest.mark.parametrize("shape", [(40, 60), (8, 30, 30)])
def test_tallies_are_the_slopes_of_the_expected_log_likelihood(shape):
    points, model = scene(5, 8, shape)
    found = graph.build_graph(points, model, graph.Limits(2, np.inf))
    beliefs = propagation.propagate(points, model, found, propagation.no_messages(found), 3)
    step, turn = beliefs.step * (beliefs.step.sum(axis=1) > 1e-3)[:, None], beliefs.turn * (beliefs.turn > 1e-3)
    sums = tallies.tally(points, model, found, beliefs)

    def likelihood(spread, inflation=1.0):
        weights = graph.weigh(
            points._replace(variance=points.variance * [1, inflation]), model._replace(spread=spread), found
        )
        return np.r_[(step * np.log(weights.step + 1e-300)).sum(axis=0), turn @ np.log(weights.turn + 1e-300)]

    for axis, dimensions in [(0, 1), (1, 2)][0 if points.deep else 1 :]:
        slopes = (likelihood(model.spread + 1e-5 * np.eye(2)[axis]) - likelihood(model.spread)) / 1e-5
        modes = [SLOW, FAST, ONWARD] + [DIRECTED] * (axis == 0)
        np.testing.assert_allclose(sums.spread[modes, axis, 0] * dimensions / 2, slopes[modes], rtol=1e-2, atol=1e-4)
    slope = (likelihood(model.spread, 1 + 1e-5) - likelihood(model.spread))[[SLOW, FAST]].sum() / 1e-5
    assert sums.inflation[0, 0] == pytest.approx(slope, rel=1e-2, abs=1e-4)
    np.testing.assert_allclose(sums.modes, [*step.sum(axis=0), turn.sum()])
    frames = points.time[found.target] - points.time[found.source]
    vectors = (points.position[found.target] - points.position[found.source])[:, 1:]
    lengths = np.hypot(*vectors.T)
    np.testing.assert_allclose(sums.gaps[0], np.bincount(frames - 1, step.sum(axis=1)))
    np.testing.assert_allclose(
        sums.speeds, np.histogram(lengths / frames, SPEED_EDGES, weights=step[:, DIRECTED])[0], atol=1e-12
    )
    np.testing.assert_allclose(sums.heading, step[:, DIRECTED] / lengths @ vectors)


@pytest.mark.parametrize("size", [1, 8, 1500])
def test_matching_is_optimal(size):
    rng = np.random.default_rng(size)
    rows = rng.integers(size, size=3 * size)
    rows, columns = np.unique([rows, (rows + rng.integers(3, size=len(rows))) % size], axis=1)
    gains = rng.normal(1, 1, len(rows))
    dense = np.zeros((size, size))
    dense[rows, columns] = np.maximum(gains, 0)
    chosen = best_matching(rows, columns, gains)
    assert len(set(rows[chosen])) == len(set(columns[chosen])) == len(chosen)
    assert gains[chosen].sum() == pytest.approx(dense[linear_sum_assignment(dense, maximize=True)].sum(), abs=1e-3)


@pytest.mark.parametrize("decimals", [0, 6])
def test_a_crowd_of_rivals_is_matched_best_even_with_ties(decimals):
    rng = np.random.default_rng(0)
    before = rng.uniform(0, 100, (1000, 2))
    squares = ((before[:, None] - (before + rng.normal(0, 1, before.shape))) ** 2).sum(axis=2)
    rows, columns = np.nonzero(squares < 16)
    dense = (8 - squares / 2).round(decimals).clip(0)
    gains, best = dense[rows, columns], dense[linear_sum_assignment(dense, maximize=True)].sum()
    chosen = best_matching(rows, columns, gains)
    assert len(set(rows[chosen])) == len(set(columns[chosen])) == len(chosen)
    assert gains[chosen].sum() == pytest.approx(best)


def test_crowding_is_flat_on_uniform_points_and_finds_a_cell():
    spread, cell = (uniform_points(10, 100, shape)[["y", "x"]].to_numpy() for shape in ((512, 512), (100, 100)))
    assert (relative_density(spread, np.ones(1000, bool), 10, 512**2) == 1).all()
    outside, inside = np.split(relative_density(np.r_[spread, cell + 140], np.ones(2000, bool), 10, 512**2), 2)
    assert np.median(outside) == pytest.approx(0.5, rel=0.3)
    assert np.median(inside) == pytest.approx(0.5 + 0.5 * 5.12**2, rel=0.4)
