"""Turn fitted spots into the columns of a result, in pixels and grey levels."""

import math

import numpy as np

from algorithms.core.arrays import Floats
from algorithms.core.results import Columns
from algorithms.detection.matched_filter.gaussians import AMPLITUDE, ANGLE, DEPTH, ERROR, LEVEL, STRETCH, WIDTH, X, Y, Z
from algorithms.detection.matched_filter.model import SpotModel
from algorithms.detection.matched_filter.pipeline import scores_of
from algorithms.detection.matched_filter.position_errors import position_errors


def spot_columns(spots: Floats, log_nfa: Floats, model: SpotModel, origin: float, unit: float) -> Columns:
    """Return the spots of a frame that was prepared as (pixels - origin) / unit."""
    axes = {"z": Z, "y": Y, "x": X} if model.shape[0] > 1 else {"y": Y, "x": X}
    width, depth, stretch = np.exp(spots[:, [WIDTH, DEPTH, STRETCH]].T)
    volume = 2 * math.pi * width**2 * stretch * (math.sqrt(2 * math.pi) * depth if "z" in axes else 1)
    columns = {name: spots[:, axis].copy() for name, axis in axes.items()}
    columns["sigma"] = width * np.sqrt(stretch)
    if "z" in axes:
        columns["sigma_z"] = depth
    columns["intensity"] = abs(unit) * spots[:, AMPLITUDE] * volume
    columns |= {"background": origin + unit * spots[:, LEVEL], "log_nfa": log_nfa}
    errors = position_errors(spots, math.exp(model.priors[0, 0, WIDTH]), float(model.priors[0, 1, WIDTH]))
    columns |= {f"{name}_error": errors[axis - Z] for name, axis in axes.items()}
    columns["fit_error"] = np.sqrt((spots[:, ERROR + Y] ** 2 + spots[:, ERROR + X] ** 2) / 2)
    if "z" in axes:
        columns["fit_error_z"] = spots[:, ERROR + Z].copy()
    columns |= {"score": scores_of(spots), "snr": spots[:, AMPLITUDE] / spots[:, ERROR + AMPLITUDE]}
    if model.elongated:
        angle = (spots[:, ANGLE] + math.pi / 2) % math.pi - math.pi / 2
        columns |= {"length": width * stretch, "width": width, "angle": angle}
    return columns
