"""Learn the spots' typical size, and how much they differ, from a sample of frames."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from algorithms.core.arrays import Floats
from algorithms.core.parallel import concurrently
from algorithms.detection.matched_filter.gaussians import (
    ANGLE,
    ERROR,
    KIND,
    LOG_NFA,
    NARROWEST,
    OVAL,
    OVAL_ERROR,
    SEPARATION,
    STRETCH,
    TAIL,
    WIDTH,
)
from algorithms.detection.matched_filter.model import ALIKE, WIDEST, SpotModel
from algorithms.detection.matched_filter.pipeline import MOST_ROUNDS, Found, search
from algorithms.detection.matched_filter.preparation import Prepared
from algorithms.detection.matched_filter.template import SMOOTHNESSES, USUAL_SIGMA, USUAL_SMOOTHNESS, Template
from algorithms.detection.matched_filter.workspace import filtered_by

_FINEST = 1.1  # a spot of sigma 0.8 loses 5% in this filter, and spares the search a second one of USUAL_SIGMA
# A spot's votes are minus its log10 NFA, up to this: a few bright objects must not outvote the others. The size that
# the search starts from has three times as many, so that a few bumps of a cell do not draw it toward more of them.
_MOST_VOTES = 5.0
_START_VOTES = 3 * _MOST_VOTES
_FAINT_BIAS = 0.35  # the faint spots that pass are those that noise made sharper; measured on Gaussians of sigma 1 to 2
_ENOUGH = 200 * 512**2  # spots times pixels searched: further frames then cost more than they tell
_WIDE_SPREAD, _LEAST_SPREAD = 0.3, 0.03  # of a logarithm of a shape, between spots
USUAL_SPREAD = math.sqrt(_WIDE_SPREAD * _LEAST_SPREAD)


class Size(NamedTuple):
    """A kind of spot, by its sigmas in pixels and slices."""

    width: float
    depth: float
    length: float


@dataclass(frozen=True)
class Sizes:
    """The typical sizes in frames of `shape`, and whether the user has fixed them. There are several only if so."""

    shape: tuple[int, ...]
    typical: tuple[Size, ...]
    fixed_width: bool
    fixed_depth: bool
    spreads: tuple[float, ...] = (_WIDE_SPREAD,) * 3
    smoothness: float = USUAL_SMOOTHNESS
    others: tuple[float, ...] = ()  # the widths of any other numerous spots

    def applied_to(self, model: SpotModel) -> SpotModel:
        """Give the model its templates and priors. If elongated, there are enough angles to lose at most 5%."""
        rows, finest = [], 0.0 if self.fixed_width else _FINEST
        for size in self.typical:
            count = min(math.ceil(2.2 * (size.length / size.width - size.width / size.length)), 12) or 1
            width = max(size.width, finest)
            sigmas = width, size.depth, max(size.length, width) if model.elongated else width
            for k in range(count):
                rows.append((Template(self.shape, *sigmas, math.pi * k / count, self.smoothness), size, self.spreads))
        own = rows[0][0]
        # Filters an octave apart look for the spots that are not typical, and lose at most 6% of a score.
        for width in () if self.fixed_width or model.elongated else (USUAL_SIGMA * 2**k for k in range(3)):
            ratio = max(width / own.sigma, own.sigma / width)
            if ratio**2 > ALIKE and 10 * width <= min(self.shape[1:]):
                depth = own.sigma_z if self.fixed_depth else max(own.sigma_z * math.sqrt(width / own.sigma), 0.7)
                judges_all = width < ALIKE * own.sigma
                template = Template(self.shape, width, depth, width, 0.0, USUAL_SMOOTHNESS, False, judges_all)
                alike = (self.typical[0], self.spreads) if ratio < ALIKE else (Size(width, depth, width), Sizes.spreads)
                rows.append((template, *alike))
        priors = np.zeros((len(rows), 2, ANGLE + 1))
        for prior, (_, size, spreads) in zip(priors, rows, strict=True):
            prior[:, WIDTH:ANGLE] = _logs(size), spreads
        return replace(model, templates=tuple(row[0] for row in rows), priors=priors)


def _logs(size: Size) -> Floats:
    return np.log([size.width, size.depth, size.length / size.width])


def learn_sizes(
    frames: Iterator[Prepared], model: SpotModel, first: Sizes, threads: int
) -> tuple[SpotModel, Sizes, Found | None]:
    """Search with the sizes and move them to those of the spots found, until they settle.

    Also return the last search of the first frame, unless there is no frame.
    """
    sample: list[Prepared] = []
    sizes, pixels = first, math.prod(first.shape)
    for _ in range(MOST_ROUNDS):
        model = sizes.applied_to(model)
        results: list[Found] = []  # frees the last round's memory first
        results += concurrently(threads, *(partial(search, frame, model, 0.0) for frame in sample))
        # The first round takes one frame, and then half as many again, until they hold enough spots.
        while not sample and sum(len(each.spots) for each in results) * len(results) * pixels < _ENOUGH:
            if not (more := list(islice(frames, len(results) // 2 + 1 + len(results) % 2))):
                break
            results += concurrently(threads, *(partial(search, frame, model, 0.0) for frame in more))
        sample = [result.frame for result in results]
        if not results:
            return model, sizes, None
        spots = np.concatenate([result.spots for result in results])
        spots = spots[(spots[:, LOG_NFA] < -math.log10(len(sample))) & (spots[:, OVAL_ERROR] > 0)]
        if not len(spots):
            sizes = replace(sizes, spreads=(USUAL_SPREAD,) * 3, smoothness=_best_smoothness(results[0]))
            return sizes.applied_to(model), sizes, results[0]
        shapes, trust = _without_prior(spots, model)
        votes = np.minimum(-spots[:, LOG_NFA] - math.log10(len(sample)), _MOST_VOTES)
        mode = _mode(spots[:, WIDTH], votes)
        centres = [math.log(size.width) for size in first.typical] if first.fixed_width else [mode]
        near = np.abs(spots[:, [WIDTH]] - centres) < math.log(ALIKE)
        typical = [
            _moved(size, shapes[rows], votes[rows], first, model.elongated)
            for size, rows in zip(first.typical, near.T, strict=True)
        ]
        change = np.abs(np.log(np.divide(typical, sizes.typical))).max()
        sizes = replace(sizes, typical=tuple(typical))
        # Less is asked where the fit hardly depends on where it starts.
        if change < 2 * USUAL_SPREAD * np.median(trust[:, 0]) ** 2:
            break

    rows = near.any(axis=1)
    fixed = first.fixed_width, first.fixed_depth, False
    deviations = shapes - model.priors[spots[:, KIND].astype(np.int64), 0, WIDTH:ANGLE] * np.array(fixed)
    variances = spots[:, ERROR + WIDTH : ERROR + ANGLE] ** 2 / trust
    spreads = tuple(_spread(deviations[rows, p], variances[rows, p], fixed[p]) for p in range(3))
    sides = (~rows & (spots[:, WIDTH] < mode), ~rows & (spots[:, WIDTH] > mode)) * (not first.fixed_width)
    others = [side for side in sides if votes[side].sum() > votes.sum() / 10 + _MOST_VOTES]
    widths = tuple(max(math.exp(_middle(shapes[side, 0], votes[side])), NARROWEST) for side in others)
    sizes = replace(sizes, spreads=spreads, others=widths, smoothness=_best_smoothness(results[0]))
    return replace(sizes.applied_to(model), separation=_separation(spots[rows], spreads[0])), sizes, results[0]


def _best_smoothness(found: Found) -> float:
    """Return the smoothness of the background at which a typical spot stands out most from the troughs around.

    Spots that were not fitted make no troughs, so a crowd is not taken for clouds. A few values are tried, and averaged
    by how well they do. The spot's own loss counts twice, since its neighbours raise the background too.
    """
    templates = tuple(replace(found.model.templates[0], smoothness=smoothness) for smoothness in SMOOTHNESSES)
    residual = found.frame._replace(pixels=found.frame.pixels._replace(volume=found.work.residual))
    model = replace(found.model, templates=templates, priors=found.model.priors[[0] * len(templates)])
    work, roughness = search(residual, model, 0.0, rounds=0).work, []
    for template in model.bank.templates:
        squares = np.square(filtered_by.py_func(template, work.kept, work.spare, True, False).now.height.clip(None, 0))
        # The fourth power weighs the rough places, where false spots arise.
        roughness.append(np.einsum("zyx,zyx->zy", squares, squares).sum(dtype=float) / template.unit_response**8)
    return float(np.exp(np.average(np.log(SMOOTHNESSES), weights=(np.array(roughness) + 1e-100) ** -2)))


def _without_prior(spots: Floats, model: SpotModel) -> tuple[Floats, Floats]:
    """Undo the prior's pull on each spot's log shape. Also return the share of each that came from the pixels."""
    centres, spreads = model.priors[spots[:, KIND].astype(np.int64), :, WIDTH:ANGLE].swapaxes(0, 1)
    deviations, variances = spots[:, WIDTH : STRETCH + 1] - centres, spots[:, ERROR + WIDTH : ERROR + ANGLE] ** 2
    trust = np.maximum(1 - variances * (TAIL + 1) / (TAIL * spreads**2 + deviations**2), 0.3)
    shapes = centres + deviations / trust
    shapes[:, 0] += _FAINT_BIAS * (1 - trust[:, 0]) ** 2
    return shapes, trust


def _moved(start: Size, shapes: Floats, votes: Floats, sizes: Sizes, elongated: bool) -> Size:
    logs = _logs(start)
    if len(votes):
        logs += ([_middle(column, votes) for column in shapes.T] - logs) / (1 + (_START_VOTES / votes.sum()) ** 2)
    width, depth, stretch = np.exp(logs).tolist()
    length, width = width * stretch, start.width if sizes.fixed_width else min(width, WIDEST)
    length = max(length, math.sqrt(ALIKE) * width) if elongated else width
    return Size(width, start.depth if sizes.fixed_depth else depth, length)


def _mode(log_widths: Floats, votes: Floats) -> float:
    grid = np.linspace(math.log(NARROWEST), math.log(WIDEST), 53)
    return float(grid[(np.exp(-0.5 * ((log_widths - grid[:, None]) / _WIDE_SPREAD) ** 2) * votes).sum(axis=1).argmax()])


def _middle(values: Floats, weights: Floats) -> float:
    """Return the weighted mean of the middle half."""
    order = np.argsort(values)
    ends = np.concatenate([[0], np.cumsum(weights[order])]) / weights.sum()
    return float(2 * (np.diff(ends.clip(0.25, 0.75)) * values[order]).sum())


def _spread(deviations: Floats, variances: Floats, centred: bool) -> float:
    """Estimate how much a shape's logarithm differs between spots, beyond the error of its fits."""
    if len(deviations) < 5:
        return USUAL_SPREAD
    # 0.455 is the median of a chi-square of one degree of freedom.
    observed = float(np.median((deviations - (0 if centred else np.median(deviations))) ** 2)) / 0.455
    doubt = min(2.3 * observed / math.sqrt(len(deviations)), USUAL_SPREAD**2)
    return min(math.sqrt(max(observed - float(np.median(variances)), 0.0) + doubt + _LEAST_SPREAD**2), _WIDE_SPREAD)


def _separation(spots: Floats, spread: float) -> float:
    """Estimate the distance at which a pair looks clearly more oval than single spots do beyond their noise.

    Objects whose widths differ by `spread` are not points, and each may be longer than wide by as much.
    """
    if len(spots) < 5:
        return SEPARATION
    # The oval has two components, so the median of its square is 1.39 times the variance of each.
    noise = np.median(spots[:, OVAL_ERROR] ** 2) * (1 + 3 / math.sqrt(len(spots)))
    excess = np.median(spots[:, OVAL] ** 2) / 1.39 - noise
    # A pair d sigmas apart adds (d / 2)^2 to the second moment along its axis; three spreads add six times one.
    moment = max(4 * math.sqrt(max(excess, 0.0)), 6 * (spread - _LEAST_SPREAD))
    return min(max(2 * math.sqrt(moment), SEPARATION / 2), SEPARATION)
