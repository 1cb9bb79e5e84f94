"""Show what the detector makes of a frame, as images and as figures."""

import math
from typing import Any

import numpy as np

from algorithms.core.arrays import Volume
from algorithms.detection.matched_filter.background import estimate_background
from algorithms.detection.matched_filter.gaussians import COLUMNS, KIND, PARAMETERS, VARIANCE, X, Y, Z
from algorithms.detection.matched_filter.noise import at_level
from algorithms.detection.matched_filter.null import HEIGHT_EXCESS, WHITE
from algorithms.detection.matched_filter.pipeline import Found, scores_of
from algorithms.detection.matched_filter.significance import score_spots
from algorithms.detection.matched_filter.template import FULL_BACKGROUND
from algorithms.detection.matched_filter.workspace import USED, filtered_by


def maps_of(found: Found) -> dict[str, Volume]:
    """Return the background and the local noise in grey levels, and the score of a typical spot at each pixel."""
    _, frame, model, request, work = found
    bank, (background, noise, score) = model.bank, np.zeros((3, *model.shape), np.float32)
    for kind, template in enumerate(bank.templates[bank.templates["typical"] > 0]):
        filtered = filtered_by.py_func(template, work.kept, work.spare, True, False)
        evidence = kind, template, bank.bands, filtered, work.noise[USED], request.texture, bank.constants
        for z, y in np.ndindex(model.shape[:2]):
            row = np.zeros((model.shape[2], COLUMNS))
            row[:, :PARAMETERS], row[:, KIND] = template.parameters, kind
            row[:, Z], row[:, Y], row[:, X] = z, y, np.arange(len(row))
            score_spots(row, *evidence, -1e9, work.scratch)
            np.maximum(score[z, y], scores_of(row), out=score[z, y])
            if kind == 0:
                noise[z, y] = abs(frame.unit) * np.sqrt(row[:, VARIANCE])
    estimate_background(work.residual, bank.bands, bank.templates[0], FULL_BACKGROUND, work.scratch, background)
    maps = {
        "background": np.float32(frame.origin) + np.float32(frame.unit) * background,
        "noise": noise,
        "score": score,
    }
    for volume in maps.values() if frame.missing is not None else ():
        volume[frame.missing] = np.nan
    return maps


def noise_figures(found: Found) -> dict[str, Any]:
    """Return the gain, the noise at the typical level, and the texture, in grey levels.

    The texture is the standard deviation of the bumps in the roughest tenth of the frame, as the height of a spot.
    """
    _, frame, model, _, work = found
    unit, noise, template = abs(frame.unit), work.noise[USED], model.bank.templates[0]
    null = filtered_by.py_func(template, work.kept, work.spare, False, False).null
    excess = np.sort(null[..., WHITE] * (null[..., HEIGHT_EXCESS] - 1 - model.constants.unfitted), axis=None)
    bumps = math.sqrt(max(excess[9 * len(excess) // 10], 0) * template.height_variance) / template.unit_response
    return {
        "gain": float(noise.gain * unit),
        "noise": math.sqrt(at_level.py_func(noise, noise.typical_level)[0]) * unit,
        "texture": float(unit * bumps) if model.texture is None else model.texture,
    }
