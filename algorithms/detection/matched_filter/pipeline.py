"""Find the spots of one prepared frame: estimate the null, find candidates, test them, fit them, and look again."""

import math
from typing import NamedTuple

import numpy as np

from algorithms.core.arrays import Floats, Indices, Volume
from algorithms.detection.matched_filter.candidates import find_peaks, one_for_each_place
from algorithms.detection.matched_filter.fitting import Rules, draw_spots, refit
from algorithms.detection.matched_filter.gaussians import (
    COLUMNS,
    HEIGHT_SCORE,
    KIND,
    LEVEL,
    PEDESTAL,
    PLAIN_SCORE,
    RANK,
    REMOVED,
    SHARPNESS_SCORE,
    WIDTH,
    X,
    Z,
)
from algorithms.detection.matched_filter.model import ALIKE, SpotModel
from algorithms.detection.matched_filter.noise import estimate_noise
from algorithms.detection.matched_filter.null import Null, estimate_null
from algorithms.detection.matched_filter.pixel_lists import Picture
from algorithms.detection.matched_filter.preparation import Prepared
from algorithms.detection.matched_filter.response import filter_frame
from algorithms.detection.matched_filter.significance import Evidence, score_spots

_MOST_FITS = 4
_SETTLED = 0.05  # the null is measured anew while a look adds more than this share of clear spots
_CLEAR = 4.5  # in standard deviations
_SLACK = 0.7  # a block's variance is not quite its pixels', so peaks are listed from this share of the score wanted
_WIDEST = 1.25  # times the widest filter, or 10 pixels: anything wider is a cell


class Found(NamedTuple):
    """One frame's spots, in the units of the prepared frame."""

    spots: Floats
    log_nfa: Floats
    search: "FrameSearch"


def search(frame: Prepared, model: SpotModel, least: float) -> Found:
    """Return the spots that score at least `least`, inside the model's mask."""
    state, seed = FrameSearch(frame, model), model.constants.seed
    state.estimate_null()
    fresh = state.find_candidates(sharpness=seed)  # the height's null needs the spots taken out
    for fits in range(1, _MOST_FITS + 1):
        state.fit(fresh)
        if fits == _MOST_FITS or (fits > 1 and (fresh[:, PLAIN_SCORE] > _CLEAR).sum() <= _SETTLED * len(state.spots)):
            break
        state.estimate_null()
        state.test()
        state.put_back_weak_spots()
        fresh = state.find_candidates(sharpness=seed, height=seed)
    state.test()
    spots = state.spots
    if least < seed:  # fainter peaks are not fitted: taking them out would eat into the noise
        spots = np.concatenate([spots, state.find_candidates(height=least)])

    inside = model.mask
    if frame.missing is not None:
        inside = ~frame.missing if inside is None else inside & ~frame.missing
    spots = spots[scores_of(spots) >= least]
    spots = spots if inside is None else spots[inside[pixels_of(spots, model.shape)]]
    searched = 1.0 if inside is None else max(int(np.count_nonzero(inside)), 1) / inside.size
    log_nfa = model.log_nfa(
        spots[:, HEIGHT_SCORE], spots[:, SHARPNESS_SCORE], spots[:, KIND].astype(np.int64), searched
    )
    return Found(spots, log_nfa, state)


def scores_of(spots: Floats) -> Floats:
    """Return each spot's score by the better test."""
    return np.maximum(spots[:, HEIGHT_SCORE], spots[:, SHARPNESS_SCORE])


def pixels_of(spots: Floats, shape: tuple[int, ...]) -> tuple[Indices, ...]:
    """Return the z, y and x of the pixel under each spot."""
    return tuple(np.minimum((spots[:, Z : X + 1] + 0.5).astype(np.int64), np.subtract(shape, 1)).T)


class FrameSearch:
    """The stages of a search, and what they have found so far. Dictionaries are by the index of a template."""

    def __init__(self, frame: Prepared, model: SpotModel) -> None:
        self.frame, self.model = frame, model
        self.spots = np.empty((0, COLUMNS))
        self.light, self.residual = np.zeros_like(frame.volume), frame.volume
        self.unfitted = {
            kind: filter_frame(frame.volume, t, frame.missing, frame.counted) for kind, t in enumerate(model.templates)
        }
        self.responses = self.unfitted
        self.nulls: dict[int, Null] = {}
        self._unfitted_nulls: dict[int, Null] = {}
        self._sharpness: dict[int, Volume] = {}
        self._gain, self._deviation, self._texture = (
            None if value is None else value / abs(frame.unit) for value in (model.gain, model.noise, model.texture)
        )
        self._measured = frame.noise
        self.noise = frame.noise.fixed(self._gain, self._deviation)

    def estimate_null(self) -> None:
        """Measure each filter's null on what the spots leave. After the first fit, measure the noise too."""
        first, self.spots[:, REMOVED] = not self.nulls, 1
        if not first and self._measured is self.frame.noise:
            self._measured = estimate_noise(self.residual, self.frame.volume, self.frame.missing)
            self.noise = self._measured.fixed(self._gain, self._deviation)
        for kind, response in self.responses.items():
            before = None if first else (self.unfitted[kind], self._unfitted_nulls[kind])
            self.nulls[kind], self._sharpness[kind] = estimate_null(
                response, self.model.templates[kind], self._measured, self.model.constants, before
            )
        if first:
            self._unfitted_nulls = dict(self.nulls)

    def evidence(self, kind: int) -> Evidence:
        """Gather what the tests read of one filter."""
        texture = -1.0 if self._texture is None else self._texture
        parts = self.responses[kind], self.unfitted[kind], self.nulls[kind]
        return Evidence(self.model.templates[kind].filter, *parts, self.noise, texture)

    def find_candidates(self, *, sharpness: float = math.inf, height: float = math.inf) -> Floats:
        """Return the new peaks that are so many standard deviations sharp, or high."""
        tables = [self.spots[:0]]
        given = 1.0 if self.noise is self._measured else self.noise.typical_variance / self._measured.typical_variance
        for kind, response in self.responses.items():
            template, null = self.model.templates[kind], self.nulls[kind]
            if self.residual is not self.frame.volume and not template.judges_all:
                continue
            # A wide filter would take a few faint neighbours for one spot, so it proposes only those that will pass.
            wary = 1.0 if template.judges_all else self.model.constants.wide_seed
            for column, least, volume, excess, variance in (
                (
                    PLAIN_SCORE,
                    wary * sharpness,
                    self._sharpness[kind],
                    null.sharpness_excess,
                    template.white_variances[1],
                ),
                (HEIGHT_SCORE, height, response.height, null.height_excess, template.white_variances[0]),
            ):
                if least < math.inf and (template.typical or column == PLAIN_SCORE):
                    variances = null.white * np.maximum(excess, 1) if self._texture is None else null.white
                    peaks = find_peaks(volume, variances, _SLACK * least * math.sqrt(given * variance), template, kind)
                    score_spots(peaks, self.evidence(kind), kind, self.model.constants, fitted=False)
                    tables.append(peaks[np.maximum(peaks[:, column], peaks[:, HEIGHT_SCORE]) >= least])
        peaks = np.concatenate(tables)
        # Among sharp peaks the rank chooses the size. The height test decides among the others.
        sharp = (peaks[:, PLAIN_SCORE] >= sharpness) & (peaks[:, RANK] > 0)
        return one_for_each_place(peaks, np.where(sharp, peaks[:, RANK], -1 / scores_of(peaks).clip(1)), self.spots)

    def fit(self, fresh: Floats) -> None:
        """Fit the known spots and these, from the widest kind to the narrowest. Then filter what they leave."""
        frame, model, first = self.frame, self.model, self.residual is self.frame.volume
        draw_spots(self.light, fresh)
        spots, parts = np.concatenate([self.spots, fresh]), [fresh[:0]]
        rules = Rules(model.free, model.priors, self.noise.gain, model.split_gain, model.separation)
        groups = model.fitted_with[spots[:, KIND].astype(np.int64)]
        for kind in sorted(np.unique(groups).tolist(), key=lambda kind: -model.templates[kind].radius):
            template = model.templates[kind]
            if template.binning == 1 and not first:
                background = self.responses[kind].background
            else:
                background = template.background(1)(self._without_spots() if first else self.residual)
            part = refit(Picture(frame.volume, background, self.light, frame.ignored), spots[groups == kind], rules)
            part[:, LEVEL] = background[pixels_of(part, model.shape)] + part[:, PEDESTAL]
            parts.append(part)
        self.spots, self.residual = np.concatenate(parts), self._without_spots()
        # A spot whose width has left its kind's joins the nearest kind.
        distances = np.abs(self.spots[:, [WIDTH]] - model.priors[:, 0, WIDTH])
        strayed = distances[np.arange(len(distances)), self.spots[:, KIND].astype(np.int64)] > math.log(ALIKE)
        self.spots[strayed, KIND] = distances[strayed].argmin(axis=1)
        kinds = set(np.unique(self.spots[:, KIND]).tolist())
        self.responses = {
            kind: filter_frame(self.residual, template, frame.missing, frame.counted)
            for kind, template in enumerate(model.templates)
            if template.judges_all or kind in kinds
        }

    def _without_spots(self) -> Volume:
        residual = self.frame.volume - self.light
        if self.frame.missing is not None:
            np.copyto(residual, self.frame.volume, where=self.frame.missing)
        return residual

    def test(self) -> None:
        """Score the fitted spots."""
        self.spots[:, HEIGHT_SCORE : PLAIN_SCORE + 1] = 0
        for kind in self.responses:
            score_spots(self.spots, self.evidence(kind), kind, self.model.constants, fitted=True)
        widest = _WIDEST * max(8.0, *(template.sigma for template in self.model.templates))
        self.spots[self.spots[:, WIDTH] > math.log(widest), HEIGHT_SCORE : PLAIN_SCORE + 1] = 0

    def put_back_weak_spots(self) -> None:
        """Return to the background what no longer stands out from it."""
        kept = np.maximum(self.spots[:, PLAIN_SCORE], self.spots[:, HEIGHT_SCORE]) >= self.model.constants.kept
        draw_spots(self.light, self.spots[~kept], -1.0)
        self.spots = self.spots[kept]
