import math
import re
from functools import cache
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from algorithms.core.errors import Cancelled, InputError
from algorithms.core.progress import silent
from algorithms.evaluation.noise import uniform_points
from algorithms.evaluation.track_measures import score_links
from algorithms.linking.api import link
from algorithms.linking.astre import astre, track_log_nfa, triples
from algorithms.linking.options import LinkOptions, Points

SNOW_SHAPE = (360, 480)


@cache
def ball_size(squared_radius, axes):
    if squared_radius > 50**2:
        return math.pi * squared_radius if axes == 2 else 4 / 3 * math.pi * squared_radius**1.5
    reach = math.isqrt(squared_radius)
    return int((((np.indices((2 * reach + 1,) * axes) - reach) ** 2).sum(axis=0) <= squared_radius).sum())


def plain_log_nfa(frames, positions, counts, area, holes):
    """The published formulas, term by term."""
    velocities = [
        [(v - u) / (late - early) for u, v in zip(*ends, strict=True)]
        for (early, late), ends in zip(pairwise(frames), pairwise(positions), strict=True)
    ]
    largest = max(sum(int(abs(v - u) + 0.5) ** 2 for u, v in zip(*two, strict=True)) for two in pairwise(velocities))
    axes, size, span = len(positions[0]), len(frames), frames[-1] - frames[0] + 1
    between = sorted(counts[frames[0] + 1 : frames[-1]], reverse=True)[: size - 2]
    nfa = len(counts) * (len(counts) - span + 1) * counts[frames[0]] * counts[frames[-1]] * math.prod(between)
    if holes:
        breaks = sum(late - early > 1 for early, late in pairwise(frames))
        nfa *= span * math.comb(span, size) * ((span - size) / max(breaks, 1) + 1) ** (axes * breaks)
    return math.log10(nfa) + (size - 2) * math.log10(ball_size(largest, axes) / area)


def every_track(points, options):
    """The log NFA of each track that the options allow, by its points."""
    frame, position = points.frame.tolist(), points.position.tolist()
    counts = np.bincount(frame, minlength=points.frames).tolist()
    tracks, growing = {}, [(i,) for i in range(len(frame))]
    while growing:
        rows = growing.pop()
        if len(rows) >= 3:
            frames, positions = [frame[i] for i in rows], [position[i] for i in rows]
            tracks[rows] = plain_log_nfa(frames, positions, counts, points.area, options.max_gap)
        for row in range(rows[-1] + 1, len(frame)):
            step = frame[row] - frame[rows[-1]]
            reach = step * (options.max_speed or math.inf)
            if 1 <= step <= options.max_gap + 1 and math.dist(position[row], position[rows[-1]]) <= reach:
                growing.append((*rows, row))
    return tracks


def small_case(seed):
    """A few noisy straight paths with missing points, and clutter."""
    rng = np.random.default_rng(seed)
    frames, axes, side = int(rng.integers(3, 9)), int(rng.choice([2, 3])), rng.choice([8, 30, 100, 1000])
    start, end = rng.random((2, 3, axes)) * side
    paths = np.linspace(start, end, frames) + rng.normal(0, side * rng.choice([0.002, 0.03, 0.3]), (frames, 3, axes))
    paths = paths.round() if rng.random() < 0.3 else paths
    seen = rng.random((frames, 3)) < rng.choice([0.45, 0.75])
    options = LinkOptions(
        epsilon=10 ** rng.uniform(-3, 5),
        max_gap=int(rng.choice([0, 1, 2, 5])),
        max_speed=side / 4 if rng.random() < 0.3 else None,
    )
    return Points(np.nonzero(seen)[0], paths[seen], frames, float(side) ** axes), options


def check_greedy(points, options):
    """Each track is one of the best that remain, and none that is meaningful is left. Returns their number."""
    links, remaining = astre(points, options, silent), every_track(points, options)
    for track, log_nfa in enumerate(links.log_nfa):
        rows = tuple(np.flatnonzero(links.track == track).tolist())
        assert log_nfa == pytest.approx(remaining[rows], abs=1e-8)
        assert log_nfa == pytest.approx(min(remaining.values()), abs=1e-8)
        assert log_nfa <= math.log10(options.epsilon)
        remaining = {other: value for other, value in remaining.items() if set(rows).isdisjoint(other)}
    assert min(remaining.values(), default=math.inf) > math.log10(options.epsilon)
    return len(links.log_nfa)


def test_it_agrees_with_brute_force():
    assert sum(check_greedy(*small_case(seed)) for seed in range(200)) > 100


def test_the_nfa_of_one_track_follows_the_formulas():
    points, _ = small_case(4)
    tracks, counts = every_track(points, LinkOptions(max_gap=2)), np.bincount(points.frame, minlength=points.frames)
    assert len(tracks) > 50
    for rows, expected in list(tracks.items())[:50]:
        frame, position = points.frame[list(rows)], points.position[list(rows)]
        assert track_log_nfa(frame, position, counts, points.area, holes=True) == pytest.approx(expected)


@pytest.mark.parametrize("frames", [[0, 1], [0, 1, 1], [1, 2, 4], [0, 1, 3]])
def test_what_is_no_track_has_no_nfa(frames):
    with pytest.raises(InputError, match="at least 3 points"):
        track_log_nfa(frames, np.zeros((len(frames), 2)), [1, 1, 1, 0], 100)


def link_snow(data, **options):
    rows = np.loadtxt(data / "astre" / "snow.30Hz.desc", int, skiprows=5)
    tracks = link(pd.DataFrame(rows, columns=["frame", "x", "y", "truth"]), shape=SNOW_SHAPE, **options)
    tracks = tracks[~tracks["interpolated"]]
    return tracks, score_links(tracks["frame"], tracks["truth"], tracks["track"])


@pytest.mark.parametrize(
    ("name", "max_gap", "epsilon", "recall", "precision"),
    [
        ("noholes_eps1", 0, 1, 0.497, 0.994),
        ("noholes_eps1e5", 0, 1e5, 0.709, 0.948),
        ("gap1_eps1", 1, 1, 0.538, 0.938),
        ("gap1_eps1e5", 1, 1e5, 0.751, 0.940),
    ],
)
def test_snow_gives_the_authors_results(data, name, max_gap, epsilon, recall, precision):
    tracks, score = link_snow(data, method="astre", max_gap=max_gap, epsilon=epsilon)
    assert (score.recall, score.precision) == pytest.approx((recall, precision), abs=0.02)
    theirs = re.findall(r"lNFA = (\S+)", (data / "astre" / f"snow_reference_{name}.desc").read_text())
    ours = tracks.groupby("track")["track_log_nfa"].first().dropna().sort_values()
    assert ours.tolist() == pytest.approx(sorted(map(float, theirs)), abs=1e-4)
    assert ours.min() == pytest.approx(-45.5014 if max_gap else -39.4019, abs=1e-4)


@pytest.mark.parametrize("chunk", [None, 20, 10])
@pytest.mark.parametrize("epsilon", [1, 1e5])
def test_cutastre_keeps_the_recall_on_snow(data, epsilon, chunk):
    whole = link_snow(data, method="astre", epsilon=epsilon)[1]
    cut = link_snow(data, method="cutastre", epsilon=epsilon, chunk=chunk)[1]
    assert (cut.recall, cut.precision) == pytest.approx((whole.recall, whole.precision), abs=0.03)


@pytest.mark.parametrize("epsilon", [1, 100])
@pytest.mark.parametrize("shape", [(100, 100), (20, 40, 40)])
@pytest.mark.parametrize(
    "options", [{"method": "astre"}, {"method": "astre", "max_gap": 2}, {"method": "cutastre", "chunk": 6}]
)
def test_uniform_points_give_at_most_epsilon_tracks(options, shape, epsilon):
    movies = [uniform_points(15, 8, shape, seed) for seed in range(20)]
    counts = [link(points, shape=shape, epsilon=epsilon, **options)["track"].max() + 1 for points in movies]
    assert np.mean(counts) <= epsilon


def test_a_speed_limit_bounds_every_step():
    frame = np.arange(10)
    spots = pd.concat([pd.DataFrame({"frame": frame, "y": 50.0 * speed, "x": speed * frame}) for speed in (2, 6)])
    tracks = link(spots, shape=(512, 512), method="astre", max_speed=5)
    assert tracks.groupby("y")["track"].unique().map(list).to_dict() == {100: [0], 300: [-1]}


@pytest.mark.parametrize("method", ["astre", "cutastre"])
def test_few_points_and_long_silences(method):
    frame = np.r_[0:8, 10**9 : 10**9 + 8]
    spots = pd.DataFrame({"frame": frame, "y": 5.0, "x": frame % 100})
    assert link(spots, shape=(512, 512), method=method)["track"].tolist() == [0] * 8 + [1] * 8
    assert link(spots.iloc[[0, 5]], shape=(512, 512), method=method)["track"].tolist() == [-1, -1]
    assert link(spots.iloc[:0], shape=(512, 512), method=method).empty


@pytest.mark.parametrize("method", ["astre", "cutastre"])
def test_progress_can_cancel(method):
    calls = []

    def progress(stage, done, total):
        calls.append(done / total)
        if len(calls) == 10:
            raise Cancelled

    with pytest.raises(Cancelled):
        link(uniform_points(30, 500, (512, 512)), shape=(512, 512), method=method, progress=progress)
    assert max(calls) < 1


def test_a_search_too_large_for_memory_says_what_to_do(monkeypatch):
    monkeypatch.setattr(triples, "_LARGEST_TABLE", 100_000)
    with pytest.raises(InputError, match="set max_speed"):
        link(uniform_points(20, 200, (512, 512)), shape=(512, 512), method="astre")
