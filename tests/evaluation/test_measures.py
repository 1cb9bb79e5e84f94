import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from algorithms import InputError
from algorithms.evaluation.spot_measures import froc, score_spots, sensitivity
from algorithms.evaluation.track_measures import score_links, score_tracks
from fiji_bridge import read_table


def spots(*xs, frame=0):
    return pd.DataFrame({"frame": frame, "y": 0.0, "x": np.array(xs, float)})


def test_scores_equal_the_organisers(data):
    folder = data / "scoring"
    official = [float(line.split()[0]) for line in (folder / "official_scores.txt").read_text().strip().splitlines()]
    score = score_tracks(read_table(folder / "truth.xml"), read_table(folder / "candidate.xml"))
    ours = [score.distance, score.alpha, score.beta, score.true_tracks, score.found_tracks, score.jsc_tracks]
    ours += [score.paired_tracks, score.true_points, score.found_points, score.jsc, score.paired_points]
    assert ours == pytest.approx(official[:7] + official[9:13], rel=1e-12)


def random_tracks(rng, count):
    rows = [(t, *rng.random(2) * 7, i) for i in range(count) for t in range(5) if t == 2 or rng.random() < 0.7]
    return pd.DataFrame(rows, columns=["frame", "y", "x", "track"])


def distance_by_enumeration(truth, found):
    true, other = (
        [{row.frame: complex(row.x, row.y) for row in part.itertuples()} for _, part in table.groupby("track")]
        for table in (truth, found)
    )

    def distance(a, b):
        return sum(min(abs(a[t] - b[t]), 5) if t in a and t in b else 5 for t in a | b)

    return min(
        sum(map(distance, true, choice)) for choice in itertools.permutations(other + [{}] * len(true), len(true))
    )


@given(st.integers(0, 10_000), st.integers(1, 3), st.integers(1, 3))
def test_pairing_is_the_best_of_all_pairings(seed, true_count, found_count):
    rng = np.random.default_rng(seed)
    truth, found = random_tracks(rng, true_count), random_tracks(rng, found_count)
    assert score_tracks(truth, found).distance == pytest.approx(distance_by_enumeration(truth, found))


def test_rmse_is_over_matched_points_and_unlinked_spots_cost_nothing():
    truth = spots(0, 0, 0, frame=[0, 1, 2]).assign(track=0)
    found = spots(1, 2, 9, 50, frame=[0, 1, 2, 2]).assign(track=[4, 4, 4, -1])
    score = score_tracks(truth, found)
    assert (score.rmse, score.alpha, score.beta, score.jsc) == pytest.approx((2.5**0.5, 7 / 15, 7 / 15, 0.5))


def test_finding_nothing_scores_zero():
    truth = spots(0, 0, frame=[0, 1]).assign(track=0)
    assert score_tracks(truth, truth[:0]).beta == 0
    assert score_spots(truth, truth[:0]).tpr == 0
    with pytest.raises(InputError, match="no track"):
        score_tracks(truth[:0], truth)


def test_spots_pair_one_to_one_within_their_frame():
    found = pd.concat([spots(3, 7, 7.5, 100), spots(20, frame=1)])
    score = score_spots(spots(0, 4, 20), found)  # the nearest pair, 4 and 3, would leave 0 alone
    assert (score.tpr, score.fpr, score.precision, score.f1) == pytest.approx((2 / 3, 1, 0.4, 0.5))


def test_sensitivity_is_read_where_the_curve_crosses_one_percent():
    truth = spots(*range(0, 1000, 10))
    curve = froc(truth, [(3.0, pd.concat([truth, spots(-50, -60)])), (1.0, truth[:90])])
    point = sensitivity(curve)
    assert (point.epsilon, point.tpr, point.tpr_slope, point.fpr_slope) == pytest.approx((2, 0.95, 0.05, 0.01))
    assert np.isnan(sensitivity(curve, fpr=0.5).epsilon)


def test_a_link_over_a_missed_point_is_wrong():
    score = score_links([0, 1, 2, 3], [7, 7, 7, 7], [0, 0, -1, 0])
    assert (score.recall, score.precision) == pytest.approx((1 / 3, 1 / 2))
