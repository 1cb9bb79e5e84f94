"""Find the spots of one prepared frame: estimate the null, find candidates, test them, fit them, and look again."""

import math
from typing import NamedTuple

import numpy as np

from algorithms.core.arrays import Floats, Mask
from algorithms.core.results import FAINTEST_SCORE
from algorithms.detection.matched_filter.background import estimate_background
from algorithms.detection.matched_filter.candidates import list_peaks, one_for_each_place, sort_spots
from algorithms.detection.matched_filter.filters import bin_pixels, kernel
from algorithms.detection.matched_filter.fitting import Rules, refit
from algorithms.detection.matched_filter.gaussians import (
    FITTED_VARIANCE,
    HEIGHT_SCORE,
    KIND,
    LOG_NFA,
    PLAIN_SCORE,
    RANK,
    REMOVED,
    SHARPNESS_SCORE,
    TESTED,
    VARIANCE,
    WIDTH,
    X,
    Y,
    Z,
    copy_spot,
    draw,
)
from algorithms.detection.matched_filter.model import ALIKE, WIDEST, Bank, SpotModel, log_nfa
from algorithms.detection.matched_filter.noise import at_level, fit_curves, impose, measure_variances
from algorithms.detection.matched_filter.null import EXCESS, HEIGHT_EXCESS, estimate_null, mean_excess
from algorithms.detection.matched_filter.pixel_lists import Picture
from algorithms.detection.matched_filter.preparation import Pixels, Prepared
from algorithms.detection.matched_filter.response import Filtered, filter_frame
from algorithms.detection.matched_filter.significance import SURE, score_spots
from algorithms.detection.matched_filter.sorting import ORDER, SPARE
from algorithms.detection.matched_filter.template import FULL_BACKGROUND
from algorithms.detection.matched_filter.workspace import MEASURED, USED, Workspace, allocate, filtered_by

MOST_ROUNDS = 4
_SLACK = 0.7  # a block's variance is not quite its pixels', so peaks are listed from this share of the score wanted

# The tables of spots: the fitted ones followed by the candidates, those to be fitted, and those too faint for that.
_KNOWN, _STRONG, _FAINT = range(3)


class Request(NamedTuple):
    """What is asked of a search, in the units of the prepared frame. -1 stands for a value that is to be estimated."""

    log_epsilon: float
    rounds: int  # at most. With none, the frame is only filtered
    inside: Mask  # empty for the whole frame
    searched: float  # the share of the frame that is
    gain: float
    deviation: float
    texture: float


class Found(NamedTuple):
    """One frame's spots, in the units of the prepared frame, and what the search has left."""

    spots: Floats
    frame: Prepared
    model: SpotModel
    request: Request
    work: Workspace


def search(frame: Prepared, model: SpotModel, log_epsilon: float, rounds: int = MOST_ROUNDS) -> Found:
    """Return the spots inside the model's mask that are so meaningful, and score at least FAINTEST_SCORE."""
    inside = model.mask
    if frame.missing is not None:
        inside = ~frame.missing if inside is None else inside & ~frame.missing
    searched = 1.0 if inside is None else max(int(np.count_nonzero(inside)), 1) / inside.size
    given = (-1.0 if value is None else value / abs(frame.unit) for value in (model.gain, model.noise, model.texture))
    request = Request(log_epsilon, rounds, np.empty((0, 0, 0), bool) if inside is None else inside, searched, *given)
    room = (math.prod(model.shape) // 64 + 16) * (len(model.templates) + 1)
    while True:
        work = allocate(model, frame.noise, room)
        try:
            count = _search(frame.pixels, model.bank, request, work)
            return Found(work.tables[_STRONG, :count], frame, model, request, work)
        except OverflowError:  # more peaks than noise has
            room *= 4


def scores_of(spots: Floats) -> Floats:
    """Return each spot's score by the better test."""
    return np.maximum(spots[:, HEIGHT_SCORE], spots[:, SHARPNESS_SCORE])


@kernel
def _search(frame: Pixels, bank: Bank, request: Request, work: Workspace) -> int:
    least = min(bank.constants.seed, SURE)  # lower peaks are listed only as far as they may be meaningful
    while least > FAINTEST_SCORE and log_nfa(bank.templates, least, least, request.searched) <= request.log_epsilon:
        least = max(least - 0.25, FAINTEST_SCORE)
    _restore(frame, work, True)
    known, faint, roughness, settled = 0, 0, 1e300, False
    for look in range(request.rounds + 1):
        if look == 1:  # spots add nothing to the variance of what they leave
            measure_variances(work.residual, frame.present, work.scratch, work.spare)
            fit_curves(frame.tiles, work.spare, frame.order, work.noise[MEASURED])
        work.noise[USED] = work.noise[MEASURED]
        impose(work.noise[USED], request.gain, request.deviation)
        last = settled or look == request.rounds
        listed = _look(frame, bank, request, work, known, look == 0, last, least)
        if last:
            break
        strong, faint, sure = _choose(bank, work, listed)
        if look < 2:  # spots widen the null until they are fitted. If not by much, the second look's null will do
            typical = filtered_by(bank.templates[0], work.kept, work.spare, True, False)
            before, roughness = roughness, mean_excess(typical)
            settled = look == 1 and sure / max(known, 1) + max(1 - roughness / before, 0.0) < bank.constants.settled
        known = _fit(frame, bank, work, strong)
    return _report(bank, request, work, known, faint)


@kernel
def _restore(frame: Pixels, work: Workspace, everywhere: bool) -> None:
    """Copy the frame to the residual. Missing pixels were filled with no spots, so none are ever taken off them."""
    size = frame.volume.size
    volume, residual, present = frame.volume.reshape(size), work.residual.reshape(size), frame.present.reshape(-1)
    for n in range(size if everywhere else len(present)):
        if everywhere or present[n] == 0:
            residual[n] = volume[n]


@kernel
def _strength(spots: Floats, i: int) -> float:
    """Return what decides whether a spot is fitted: a sharpness counts with no margin for heavy tails."""
    return max(spots[i, HEIGHT_SCORE], spots[i, PLAIN_SCORE])


@kernel
def _look(
    frame: Pixels, bank: Bank, request: Request, work: Workspace, known: int, first: bool, last: bool, least: float
) -> int:
    """Filter the residual, estimate the null on it, test the known spots, and list candidates after them.

    Return the number of both. The `last` look only tests the spots that the fit before it has changed: they are too
    few to move the background or the null.
    """
    spots, count = work.tables[_KNOWN], known
    for i in range(known):
        if not last:
            spots[i, REMOVED], spots[i, TESTED] = 1, 0
        if not spots[i, TESTED]:
            spots[i, HEIGHT_SCORE] = spots[i, SHARPNESS_SCORE] = spots[i, PLAIN_SCORE] = 0
    for kind in range(len(bank.templates)):
        template, needed = bank.templates[kind], False
        for i in range(known):
            needed |= not spots[i, TESTED] and (template.judges_all > 0 or spots[i, KIND] == kind)
        if first or not last:
            work.looked[kind] = needed = needed or first or template.judges_all > 0
        if not (needed and work.looked[kind]):
            continue
        filtered = filtered_by(template, work.kept, work.spare, first, frame.present.size > 0)
        if first:
            bin_pixels(frame.present, template.binning, work.scratch, filtered.coverage)
        filter_frame(work.residual, template, bank.bands, filtered, work.scratch, first or not last)
        if not last:
            estimate_null(filtered, template, bank.bands, work.noise[MEASURED], bank.constants, first, work.scratch)
        _test(spots[:known], kind, bank, request, work, filtered, -1e9)
        if not last and (first or template.judges_all):
            # A wide filter would take faint neighbours for one spot, so it asks for more.
            sharp = bank.constants.seed * (2 - template.judges_all)
            count += _find_candidates(spots[count:], kind, bank, request, work, filtered, sharp, False)
        if not (first or last) and template.typical:  # the height's null needs the spots taken out
            count += _find_candidates(spots[count:], kind, bank, request, work, filtered, least, True)
    return count


@kernel
def _test(
    spots: Floats, kind: int, bank: Bank, request: Request, work: Workspace, filtered: Filtered, least: float
) -> None:
    template, noise, texture = bank.templates[kind], work.noise[USED], request.texture
    score_spots(spots, kind, template, bank.bands, filtered, noise, texture, bank.constants, least, work.scratch)


@kernel
def _find_candidates(
    spots: Floats,
    kind: int,
    bank: Bank,
    request: Request,
    work: Workspace,
    filtered: Filtered,
    least: float,
    high: bool,
) -> int:
    """List the maxima of one filter's sharpness, or if `high` of its height, that score `least`. Return how many."""
    template, level = bank.templates[kind], work.noise[MEASURED].typical_level
    variance = at_level(work.noise[USED], level)[0] / at_level(work.noise[MEASURED], level)[0]
    variance *= template.height_variance if high else template.sharpness_variance
    volume = filtered.now.height if high else filtered.sharpness
    excess = -1 if request.texture >= 0 else HEIGHT_EXCESS if high else EXCESS
    lowest = _SLACK * least * math.sqrt(variance)
    listed = list_peaks(volume, filtered.null, excess, lowest, kind, template, work.scratch, spots)
    _test(spots[:listed], kind, bank, request, work, filtered, least)
    count = 0
    for i in range(listed):
        if (spots[i, HEIGHT_SCORE] if high else _strength(spots, i)) >= least:
            # Among sharp peaks the rank chooses the size. The height test decides among the others.
            if spots[i, PLAIN_SCORE] < bank.constants.seed:
                spots[i, RANK] = -1 / _strength(spots, i)
            copy_spot(spots, i, spots, count)
            count += 1
    return count


@kernel
def _choose(bank: Bank, work: Workspace, listed: int) -> tuple[int, int, int]:
    """Keep one spot for each place, and part the strong from the faint. Also return the number of new, sure spots.

    Only the strong are taken off the residual: taking out fainter peaks would eat into the noise.
    """
    spots, strong, faint, sure = work.tables[_KNOWN][:listed], 0, 0, 0
    one_for_each_place(spots, work.lists)
    for n in range(listed):
        i = work.lists[ORDER, n]
        if work.lists[SPARE, i]:
            continue
        known, kept = spots[i, REMOVED] > 0, _strength(spots, i) >= bank.constants.seed
        sure += not known and spots[i, PLAIN_SCORE] > SURE
        if known != kept:
            draw(work.residual, spots, i, 1.0 if known else -1.0)
        spots[i, TESTED] = known and abs(spots[i, FITTED_VARIANCE] / spots[i, VARIANCE] - 1) <= bank.constants.settled
        copy_spot(spots, i, work.tables[_STRONG if kept else _FAINT], strong if kept else faint)
        strong, faint = strong + kept, faint + (not kept)
    return strong, faint, sure


@kernel
def _fit(frame: Pixels, bank: Bank, work: Workspace, strong: int) -> int:
    """Fit the strong spots that are new or whose noise has changed, and all that they touch. Return how many remain."""
    templates, spots, known, taken, count = bank.templates, work.tables[_STRONG], work.tables[_KNOWN], work.lists[0], 0
    rules = Rules(bank.free, bank.priors, work.noise[USED].gain, bank.constants.split_gain, bank.separation)
    for kind in range(len(templates) - 1, -1, -1):  # the typical spots go last
        template, members, stale = templates[kind], 0, False
        for i in range(strong):
            taken[i] = templates[int(spots[i, KIND])].fitted_with != kind
            members, stale = members + 1 - taken[i], stale or not (taken[i] or spots[i, TESTED])
        background = work.spare.reshape(frame.volume.shape)
        if stale:
            _restore(frame, work, False)
            estimate_background(work.residual, bank.bands, template, FULL_BACKGROUND, work.scratch, background)
        if members:
            picture = Picture(frame.volume, background, work.residual, frame.ignored)
            count += refit(picture, spots[:strong], taken, rules, work.fit, known[count:])
    _restore(frame, work, False)
    for i in range(count):  # a spot whose width has left its kind's joins the nearest kind
        distance = abs(known[i, WIDTH] - bank.priors[int(known[i, KIND]), 0, WIDTH])
        for kind in range(len(templates) if distance > math.log(ALIKE) else 0):
            if abs(known[i, WIDTH] - bank.priors[kind, 0, WIDTH]) < distance:
                known[i, KIND], distance = kind, abs(known[i, WIDTH] - bank.priors[kind, 0, WIDTH])
    return count


@kernel
def _report(bank: Bank, request: Request, work: Workspace, known: int, faint: int) -> int:
    """Put the spots that were asked for in the table of strong ones, in the order of z and y. Return their number."""
    spots, (depth, height, width), inside = work.tables[_KNOWN], work.residual.shape, request.inside
    if known + faint > len(spots):
        raise OverflowError
    for i in range(faint):
        copy_spot(work.tables[_FAINT], i, spots, known + i)
    sort_spots(spots[: known + faint], work.lists, depth > 1)
    count, widest = 0, max(math.log(WIDEST), math.log(2) + bank.templates[0].parameters[WIDTH])  # any wider is a cell
    for n in range(known + faint):
        spot = spots[work.lists[ORDER, n]]
        spot[LOG_NFA] = log_nfa(bank.templates, spot[HEIGHT_SCORE], spot[SHARPNESS_SCORE], request.searched)
        z, y, x = min(int(spot[Z] + 0.5), depth - 1), min(int(spot[Y] + 0.5), height - 1), int(spot[X] + 0.5)
        wanted = (
            spot[LOG_NFA] <= request.log_epsilon and max(spot[HEIGHT_SCORE], spot[SHARPNESS_SCORE]) >= FAINTEST_SCORE
        )
        if wanted and spot[WIDTH] <= widest and (inside.size == 0 or inside[z, y, min(x, width - 1)]):
            copy_spot(spots, work.lists[ORDER, n], work.tables[_STRONG], count)
            count += 1
    return count
