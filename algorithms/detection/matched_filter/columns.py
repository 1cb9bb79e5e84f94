"""Turn fitted spots into the columns of a result, in pixels and grey levels."""

import math
from functools import cache

import numpy as np

from algorithms.core.arrays import Floats
from algorithms.core.kernels import kernel
from algorithms.core.results import Columns
from algorithms.detection.matched_filter.gaussians import AMPLITUDE, ANGLE, DEPTH, ERROR, LEVEL, STRETCH, WIDTH, X, Y, Z
from algorithms.detection.matched_filter.model import SpotModel
from algorithms.detection.matched_filter.pipeline import scores_of
from algorithms.detection.matched_filter.position_errors import position_errors

_SHAPES = "z", "y", "x", "sigma", "sigma_z", "intensity", "background"
_ERRORS = "z_error", "y_error", "x_error"
_QUALITIES = "snr", "fit_error", "fit_error_z"
_ELONGATION = "length", "width", "angle"


def spot_columns(spots: Floats, log_nfa: Floats, model: SpotModel, origin: float, unit: float) -> Columns:
    """Return the spots of a frame that was prepared as (pixels - origin) / unit."""
    deep, names = model.shape[0] > 1, _SHAPES + _QUALITIES + _ELONGATION
    table = np.empty((len(names), len(spots)))
    _measure(spots, float(origin), float(unit), deep, table)
    columns = dict(zip(names, table, strict=True))
    errors = position_errors(spots, columns["sigma"], model.priors[0, 1, WIDTH], deep)
    columns.update(zip(_ERRORS, errors, strict=True), log_nfa=log_nfa, score=scores_of(spots))
    return {name: columns[name] for name in _names(deep, model.elongated)}


@cache
def _names(deep: bool, elongated: bool) -> list[str]:
    names = *_SHAPES, "log_nfa", *_ERRORS, "score", *_QUALITIES, *_ELONGATION * elongated
    return [name for name in names if deep or "z" not in name.split("_")]


@kernel(_nrt=False)
def _measure(spots: Floats, origin: float, unit: float, deep: bool, table: Floats) -> None:
    """Fill the rows of `table` with _SHAPES, _QUALITIES and _ELONGATION."""
    for i in range(len(spots)):
        width, depth, stretch = math.exp(spots[i, WIDTH]), math.exp(spots[i, DEPTH]), math.exp(spots[i, STRETCH])
        volume = 2 * math.pi * width * width * stretch * (math.sqrt(2 * math.pi) * depth if deep else 1.0)
        values = (
            spots[i, Z],
            spots[i, Y],
            spots[i, X],
            width * math.sqrt(stretch),
            depth,
            abs(unit) * spots[i, AMPLITUDE] * volume,
            origin + unit * spots[i, LEVEL],
            spots[i, AMPLITUDE] / spots[i, ERROR + AMPLITUDE],
            math.sqrt((spots[i, ERROR + Y] ** 2 + spots[i, ERROR + X] ** 2) / 2),
            spots[i, ERROR + Z],
            width * stretch,
            width,
            (spots[i, ANGLE] + math.pi / 2) % math.pi - math.pi / 2,
        )
        for row in range(len(table)):
            table[row, i] = values[row]
