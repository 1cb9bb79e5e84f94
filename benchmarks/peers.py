"""Other trackers, each tuned on the truth of the scene that it is scored on."""

import warnings
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy import ndimage

from algorithms.core.results import axes_of, record_of
from algorithms.evaluation.scenes import Scene
from algorithms.evaluation.spot_measures import score_spots
from algorithms.evaluation.track_measures import TrackScore, score_tracks
from algorithms.linking.tables import fill_gaps, z_scale
from benchmarks.tools import climb

Tuned = tuple[TrackScore, dict[str, Any]]

# A threshold is searched as the number of spots that it keeps for each true one, which suits every SNR.
KEPT = (0.15, 0.25, 0.4, 0.55, 0.7, 0.8, 0.9, 1.0, 1.1, 1.3, 1.6, 2.0, 3.0)
RANGES = (2, 3, 4, 5, 6, 7, 8, 10, 12)
GAPS = (0, 1, 2, 3, 4)
SHORTEST = (2, 3, 4, 5, 6, 8)
_DETECTORS_TRIED = 2
_CORNER_SPOTS = 3000


def tuned_trackpy(scene: Scene) -> Tuned:
    """Tune diameter, separation, smoothing, mass threshold, range, memory and shortest track."""
    import trackpy

    trackpy.quiet()
    axes, depth = axes_of(scene.truth), z_scale(record_of(scene.truth))

    def locate(frames: np.ndarray, diameter: int, separation: int, smoothing: float) -> pd.DataFrame:
        def per_axis(lateral: float, axial: float) -> tuple[float, ...]:
            return (axial, lateral, lateral)[-len(axes) :]

        spots = trackpy.batch(
            frames,
            per_axis(diameter, 3),
            separation=per_axis(separation, 3),
            noise_size=per_axis(smoothing, 0.7),
            threshold=0.1,
            percentile=30,
            characterize=False,
            processes=1,
        )
        return spots.rename(columns={"mass": "quality"})

    def link(spots: pd.DataFrame, reach: float, gap: int) -> pd.DataFrame:
        ranges = (reach / depth, reach, reach)[-len(axes) :]
        try:
            linked = trackpy.link(spots, ranges, pos_columns=axes, memory=gap, adaptive_stop=0.2, adaptive_step=0.9)
        except trackpy.SubnetOversizeException:
            return spots.assign(track=-1)
        return linked.rename(columns={"particle": "track"})

    detectors = [
        {"diameter": diameter, "separation": separation, "smoothing": smoothing}
        for diameter in (5, 7, 9)
        for separation in (3, diameter)
        for smoothing in (0.7, 1.0, 1.4)
    ]
    return _tune(scene, locate, detectors, link)


def tuned_laptrack(scene: Scene) -> Tuned:
    """TrackMate's pipeline: LoG maxima, then LAP linking. Tune sigma, threshold, range, gap and shortest track.

    laptrack is slow, so it is tuned on a corner of the scene, and scored on the whole.
    """
    from benchmarks.lap import link

    def locate(frames: np.ndarray, sigma: float) -> pd.DataFrame:
        return pd.concat([_log_maxima(frame, sigma).assign(frame=index) for index, frame in enumerate(frames)])

    movie, truth = scene
    side = round(movie.shape[-1] * min(_CORNER_SPOTS / len(truth), 1) ** 0.5)
    corner = Scene(movie[:, :side, :side], truth[truth[["y", "x"]].max(axis=1) < side - 0.5])
    best = _tune(corner, locate, [{"sigma": sigma} for sigma in (1.0, 1.3, 1.6, 2.0, 2.5)], link)[1]
    spots = _strongest(locate(movie.values, best["sigma"]), best["kept"] * len(truth))
    score, shortest = _best_shortest(truth, link(spots, best["range"], best["gap"]))
    return score, best | {"shortest": shortest}


def _log_maxima(frame: np.ndarray, sigma: float) -> pd.DataFrame:
    response = np.pad(-ndimage.gaussian_laplace(frame.astype(np.float32), sigma), 1, mode="reflect")
    y, x = np.nonzero(((response == ndimage.maximum_filter(response, 3)) & (response > 0))[1:-1, 1:-1])
    peak = response[y + 1, x + 1]

    def vertex(before: np.ndarray, after: np.ndarray) -> np.ndarray:
        return (after - before) / np.maximum(2 * (2 * peak - before - after), 1e-9)

    dy, dx = vertex(response[y, x + 1], response[y + 2, x + 1]), vertex(response[y + 1, x], response[y + 1, x + 2])
    return pd.DataFrame({"y": y + dy, "x": x + dx, "quality": peak})


def _strongest(spots: pd.DataFrame, count: float) -> pd.DataFrame:
    return spots.nlargest(round(count), "quality")[["frame", *axes_of(spots)]].sort_values("frame", ignore_index=True)


def _best_shortest(truth: pd.DataFrame, tracks: pd.DataFrame) -> tuple[TrackScore, int]:
    """Return the best score over the lengths below which tracks may be dropped, and that length."""
    tracks = tracks[["frame", *axes_of(truth), "track"]]
    sizes = tracks.groupby("track")["frame"].transform("size")
    scores = {least: score_tracks(truth, fill_gaps(tracks[sizes >= least])) for least in SHORTEST}
    least = max(scores, key=lambda key: scores[key].beta)
    return scores[least], least


def _tune(
    scene: Scene,
    locate: Callable[..., pd.DataFrame],
    detectors: Sequence[dict[str, Any]],
    link: Callable[[pd.DataFrame, float, int], pd.DataFrame],
) -> Tuned:
    """Shortlist detectors by F1 on the first frames, then climb beta one parameter at a time until none helps."""
    pixels, truth = scene.movie.values, scene.truth

    def best_f1(detector: dict[str, Any]) -> tuple[float, int]:
        first = truth[truth["frame"] < 4]
        spots = locate(pixels[:4], **detector)
        return max((score_spots(first, _strongest(spots, kept * len(first)), 2).f1, i) for i, kept in enumerate(KEPT))

    @cache
    def located(detector: int) -> pd.DataFrame:
        return locate(pixels, **shortlist[detector][1])

    @cache
    def run(at: tuple[int, ...]) -> Tuned:
        kept, reach, gap = KEPT[at[0]], RANGES[at[1]], GAPS[at[2]]
        score, least = _best_shortest(truth, link(_strongest(located(at[3]), kept * len(truth)), reach, gap))
        return score, shortlist[at[3]][1] | {"kept": kept, "range": reach, "gap": gap, "shortest": least}

    with warnings.catch_warnings(action="ignore"):
        ranked = sorted(((best_f1(item), item) for item in detectors), key=lambda pair: pair[0], reverse=True)
        shortlist = ranked[:_DETECTORS_TRIED]
        sizes = (len(KEPT), len(RANGES), len(GAPS), len(shortlist))
        start = (shortlist[0][0][1], RANGES.index(6), 1, 0)
        return run(climb(lambda at: run(at)[0].beta, start, sizes, range(len(sizes))))
