"""Find the spots of one prepared frame: estimate the null, find candidates, test them, fit them, and look again."""

import math
from typing import NamedTuple

import numpy as np

from algorithms.core.arrays import Floats, Indices, Volume
from algorithms.detection.matched_filter.candidates import find_peaks, one_for_each_place
from algorithms.detection.matched_filter.fitting import refit, subtract_spots
from algorithms.detection.matched_filter.gaussians import (
    COLUMNS,
    FITTED_VARIANCE,
    HEIGHT_SCORE,
    KIND,
    PLAIN_SCORE,
    RANK,
    REMOVED,
    SHARPNESS_SCORE,
    TESTED,
    VARIANCE,
    WIDTH,
    X,
    Z,
)
from algorithms.detection.matched_filter.model import ALIKE, WIDEST, SpotModel
from algorithms.detection.matched_filter.noise import estimate_noise
from algorithms.detection.matched_filter.null import Null, estimate_null
from algorithms.detection.matched_filter.pixel_lists import Picture
from algorithms.detection.matched_filter.preparation import Prepared
from algorithms.detection.matched_filter.response import filter_frame, refilter
from algorithms.detection.matched_filter.significance import SURE, Evidence, score_spots

MOST_ROUNDS = 4
SETTLED = 0.05  # rounds go on while one adds more than this share of sure spots
_STALE = 0.2  # a spot is fitted again once the variance under it has changed by this share
_SLACK = 0.7  # a block's variance is not quite its pixels', so peaks are listed from this share of the score wanted


class Found(NamedTuple):
    """One frame's spots, in the units of the prepared frame."""

    spots: Floats
    log_nfa: Floats
    search: "FrameSearch"


def search(frame: Prepared, model: SpotModel, least: float) -> Found:
    """Return the spots that score at least `least`, inside the model's mask."""
    state, seed = FrameSearch(frame, model), model.constants.seed
    state.fit(state.find_candidates(sharpness=seed))  # the height's null needs the spots taken out
    for rounds in range(2, MOST_ROUNDS + 1):
        state.look_again()
        fresh = state.find_candidates(sharpness=seed, height=min(seed, least))
        # Fainter peaks are not fitted: taking them out would eat into the noise.
        strong = _strength(fresh) >= seed
        settled = rounds == MOST_ROUNDS or np.count_nonzero(fresh[:, PLAIN_SCORE] > SURE) <= SETTLED * len(state.spots)
        weak = state.put_back_weak_spots()
        state.fit(fresh[strong])
        if settled:
            break
    state.test_refitted_spots()
    spots = np.concatenate([state.spots, weak, fresh[~strong]])

    inside = model.mask
    if frame.missing is not None:
        inside = ~frame.missing if inside is None else inside & ~frame.missing
    widest = max(WIDEST, 2 * model.templates[0].sigma)  # anything wider is a cell
    spots = spots[(scores_of(spots) >= least) & (spots[:, WIDTH] <= math.log(widest))]
    spots = spots if inside is None else spots[inside[_pixels_of(spots, model.shape)]]
    searched = 1.0 if inside is None else max(int(np.count_nonzero(inside)), 1) / inside.size
    return Found(spots, model.log_nfa(spots[:, HEIGHT_SCORE], spots[:, SHARPNESS_SCORE], searched), state)


def scores_of(spots: Floats) -> Floats:
    """Return each spot's score by the better test."""
    return np.maximum(spots[:, HEIGHT_SCORE], spots[:, SHARPNESS_SCORE])


def _strength(spots: Floats) -> Floats:
    """Return what decides whether each spot is fitted: a sharpness counts with no margin for heavy tails."""
    return np.maximum(spots[:, HEIGHT_SCORE], spots[:, PLAIN_SCORE])


def _pixels_of(spots: Floats, shape: tuple[int, ...]) -> tuple[Indices, ...]:
    """Return the z, y and x of the pixel under each spot."""
    return tuple(np.minimum((spots[:, Z : X + 1] + 0.5).astype(np.int64), np.subtract(shape, 1)).T)


class FrameSearch:
    """The stages of a search, and what they have found so far. Dictionaries are by the index of a template."""

    def __init__(self, frame: Prepared, model: SpotModel) -> None:
        """Filter the frame itself, and estimate each filter's null."""
        self.frame, self.model, self.first_look = frame, model, True
        self.spots, self.residual = np.empty((0, COLUMNS)), frame.volume.copy()
        self._gain, self._deviation, self._texture = (
            None if value is None else value / abs(frame.unit) for value in (model.gain, model.noise, model.texture)
        )
        self._measured, self.noise = frame.noise, frame.noise.fixed(self._gain, self._deviation)
        self.unfitted = self.responses = {
            kind: filter_frame(frame.volume, template, frame.missing, frame.counted)
            for kind, template in enumerate(model.templates)
        }
        self._estimate_nulls()
        self._unfitted_nulls = self.nulls

    def look_again(self) -> None:
        """Filter what the spots leave, estimate the null on that, and test the spots against it."""
        frame, kinds = self.frame, self.spots[:, KIND]
        if self.first_look and len(kinds):
            self._measured = estimate_noise(frame.volume, frame.missing, self.residual)
            self.noise = self._measured.fixed(self._gain, self._deviation)
        self.first_look, self.spots[:, REMOVED] = False, 1
        self.responses = {
            kind: filter_frame(self.residual, template, frame.missing, frame.counted)
            if len(kinds)
            else self.unfitted[kind]
            for kind, template in enumerate(self.model.templates)
            if template.judges_all or kind in kinds
        }
        self._estimate_nulls()
        self.spots = self._tested(self.spots)

    def test_refitted_spots(self) -> None:
        """Test the spots that the last fit changed. They are too few to move the background or the null."""
        changed = self.spots[:, TESTED] == 0
        if changed.any():
            for kind, response in self.responses.items():
                template = self.model.templates[kind]
                if template.judges_all or kind in self.spots[changed, KIND]:
                    self.responses[kind] = refilter(response, self.residual, template, self.frame.missing)
            self.spots[changed] = self._tested(self.spots[changed])

    def _tested(self, spots: Floats) -> Floats:
        spots[:, HEIGHT_SCORE : PLAIN_SCORE + 1], spots[:, TESTED] = 0, 1
        for kind in self.responses:
            score_spots(spots, self.evidence(kind), kind, self.model.constants, fitted=True)
        return spots

    def _estimate_nulls(self) -> None:
        self.nulls: dict[int, Null] = {}
        self._sharpness: dict[int, Volume] = {}
        for kind, response in self.responses.items():
            before = None if self.first_look else (self.unfitted[kind], self._unfitted_nulls[kind])
            self.nulls[kind], self._sharpness[kind] = estimate_null(
                response, self.model.templates[kind], self._measured, self.model.constants, before
            )

    def evidence(self, kind: int) -> Evidence:
        """Gather what the tests read of one filter."""
        texture = -1.0 if self._texture is None else self._texture
        parts = self.responses[kind], self.unfitted[kind], self.nulls[kind]
        return Evidence(self.model.templates[kind].filter, *parts, self.noise, texture)

    def find_candidates(self, *, sharpness: float, height: float = math.inf) -> Floats:
        """Return the new peaks that are so many standard deviations sharp, or high."""
        tables = []
        for kind in self.responses:
            template = self.model.templates[kind]
            if template.judges_all:
                tables.append(self._peaks(kind, sharpness, by_height=False))
            elif self.first_look:  # a wide filter would take faint neighbours for one spot, so it asks for more
                tables.append(self._peaks(kind, 2 * sharpness, by_height=False))
            if template.typical and not self.first_look:
                tables.append(self._peaks(kind, height, by_height=True))
        peaks = np.concatenate(tables)
        # Among sharp peaks the rank chooses the size. The height test decides among the others.
        ranks = np.where(peaks[:, PLAIN_SCORE] >= sharpness, peaks[:, RANK], -1 / _strength(peaks))
        return one_for_each_place(peaks, ranks, self.spots)

    def _peaks(self, kind: int, least: float, *, by_height: bool) -> Floats:
        """Return the maxima of one filter's height, or of its sharpness, that reach `least` standard deviations."""
        template, null = self.model.templates[kind], self.nulls[kind]
        volume, excess, variance = (
            (self.responses[kind].height, null.height_excess, template.white_variances[0])
            if by_height
            else (self._sharpness[kind], null.sharpness_excess, template.white_variances[1])
        )
        if self.noise is not self._measured:
            variance *= self.noise.typical_variance / self._measured.typical_variance
        variances = null.white * np.maximum(excess, 1) if self._texture is None else null.white
        peaks = find_peaks(volume, variances, _SLACK * least * math.sqrt(variance), template, kind)
        score_spots(peaks, self.evidence(kind), kind, self.model.constants, fitted=False, least=least)
        return peaks[(peaks[:, HEIGHT_SCORE] if by_height else _strength(peaks)) >= least]

    def fit(self, fresh: Floats) -> None:
        """Fit these spots, the known ones whose noise has changed, and all that they touch. The widest go first."""
        frame, model = self.frame, self.model
        subtract_spots(self.residual, fresh)
        spots, parts = np.concatenate([self.spots, fresh]), [fresh[:0]]
        spots[:, TESTED] *= np.abs(spots[:, FITTED_VARIANCE] - spots[:, VARIANCE]) <= _STALE * spots[:, VARIANCE]
        groups = model.fitted_with[spots[:, KIND].astype(np.int64)]
        for kind in sorted(set(groups.tolist()), key=lambda kind: -model.templates[kind].radius):
            template, part = model.templates[kind], spots[groups == kind]
            if part[:, TESTED].all():
                parts.append(part)
                continue
            if template.binning == 1 and not self.first_look:
                background = self.responses[kind].background
            else:
                background = template.background(1)(self._mended_residual())[0]
            picture = Picture(frame.volume, background, self.residual, frame.ignored)
            parts.append(refit(picture, part, model.rules(self.noise.gain)))
        self.spots = np.concatenate(parts)
        self._mended_residual()
        # A spot whose width has left its kind's joins the nearest kind.
        widths = model.priors[:, 0, WIDTH]
        strayed = np.abs(self.spots[:, WIDTH] - widths[self.spots[:, KIND].astype(np.int64)]) > math.log(ALIKE)
        self.spots[strayed, KIND] = np.abs(self.spots[strayed, WIDTH, None] - widths).argmin(axis=1)

    def _mended_residual(self) -> Volume:
        """Missing pixels were filled with no spots, so none are taken off them."""
        if self.frame.missing is not None:
            np.copyto(self.residual, self.frame.volume, where=self.frame.missing)
        return self.residual

    def put_back_weak_spots(self) -> Floats:
        """Give back to the background the spots that no longer stand out from it, and return them."""
        kept = _strength(self.spots) >= self.model.constants.seed
        self.spots, weak = self.spots[kept], self.spots[~kept]
        subtract_spots(self.residual, weak, -1.0)
        return weak
