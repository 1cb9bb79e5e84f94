"""Show what the detector makes of a frame, as images."""

import math

import numpy as np

from algorithms.core.arrays import Volume
from algorithms.detection.matched_filter.gaussians import VARIANCE, X, Y, Z
from algorithms.detection.matched_filter.pipeline import FrameSearch, scores_of
from algorithms.detection.matched_filter.significance import score_spots


def maps_of(search: FrameSearch) -> dict[str, Volume]:
    """Return the background and the local noise in grey levels, and the score of a typical spot at each pixel."""
    frame, model = search.frame, search.model
    noise, score = np.zeros((2, *model.shape), np.float32)
    for kind, template in enumerate(model.templates):
        if not template.typical:
            continue
        evidence = search.evidence(kind)._replace(now=search.unfitted[kind])
        for z, y in np.ndindex(model.shape[:2]):
            row = template.blank(kind).repeat(model.shape[2], axis=0)
            row[:, Z], row[:, Y], row[:, X] = z, y, np.arange(len(row))
            score_spots(row, evidence, kind, model.constants, fitted=False)
            np.maximum(score[z, y], scores_of(row), out=score[z, y])
            if kind == 0:
                noise[z, y] = abs(frame.unit) * np.sqrt(row[:, VARIANCE])
    background = (
        np.float32(frame.origin) + np.float32(frame.unit) * model.templates[0].background(1)(search.residual)[0]
    )
    maps = {"background": background, "noise": noise, "score": score}
    for volume in maps.values() if frame.missing is not None else ():
        volume[frame.missing] = np.nan
    return maps


def texture_of(search: FrameSearch) -> float:
    """Return the standard deviation of the bumps in the roughest tenth of the frame, as the height of a spot."""
    if search.model.texture is not None:
        return search.model.texture
    null, template = search.nulls[0], search.model.templates[0]
    variance = float(np.quantile(null.white * (null.height_excess - 1 - search.model.constants.unfitted), 0.9))
    return abs(search.frame.unit) * math.sqrt(max(variance, 0.0) * template.white_variances[0]) / template.unit_response
