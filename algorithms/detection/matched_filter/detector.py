"""Fit the default detector to a movie, and turn what it finds in a frame into columns."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from algorithms.core.arrays import Indices, Mask, Volume
from algorithms.core.frames import Frame, Frames
from algorithms.core.notices import notify
from algorithms.core.progress import Progress, silent
from algorithms.core.results import Columns
from algorithms.detection.matched_filter.columns import spot_columns
from algorithms.detection.matched_filter.constants import Constants
from algorithms.detection.matched_filter.gaussians import COLUMNS, LOG_NFA, NARROWEST
from algorithms.detection.matched_filter.maps import maps_of, noise_figures
from algorithms.detection.matched_filter.model import WIDEST, SpotModel
from algorithms.detection.matched_filter.pipeline import Found, search
from algorithms.detection.matched_filter.preparation import find_hot_pixels, prepare
from algorithms.detection.matched_filter.sizes import Size, Sizes, learn_sizes
from algorithms.detection.matched_filter.template import USUAL_SIGMA
from algorithms.detection.options import DetectionOptions
from algorithms.detection.repairs import RepairedColumns

CONSTANTS = Constants()

_SAMPLE_PIXELS = 8 * 512**2
_MOST_SAMPLE_FRAMES = 128
_FIRST_STRETCH = 2.5  # a microscope's spots are about this many times deeper than wide, and a comet as much longer


@dataclass(frozen=True, eq=False)
class MatchedFilterDetector:
    """The default detector, fitted to a movie."""

    model: SpotModel
    dark: bool
    epsilon: float
    candidates: bool
    hot: Indices | None
    estimates: dict[str, Any]

    def __call__(self, frame: Frame) -> Columns:
        prepared = prepare(frame, self.dark, self.hot)
        if prepared is None:
            columns = spot_columns(np.empty((0, COLUMNS)), np.empty(0), self.model, 0.0, 1.0)
            return RepairedColumns(columns, {"blank": frame.size})
        spots = search(prepared, self.model, 1e300 if self.candidates else math.log10(self.epsilon)).spots
        columns = spot_columns(spots, spots[:, LOG_NFA].copy(), self.model, prepared.origin, prepared.unit)
        return RepairedColumns(columns, prepared.repairs)

    def maps(self, frame: Frame) -> dict[str, Volume]:
        """Return the frame's background, local noise and score, each of the frame's shape."""
        prepared = prepare(frame, self.dark, self.hot)
        if prepared is None:
            return {"background": frame, "noise": 0 * frame, "score": 0 * frame}
        maps = maps_of(search(prepared, self.model, 0.0))
        return {name: volume.reshape(frame.shape) for name, volume in maps.items()}


def fit_detector(
    frames: Frames,
    mask: Mask | None,
    options: DetectionOptions,
    *,
    candidates: bool = False,
    threads: int = 1,
    progress: Progress = silent,
) -> MatchedFilterDetector:
    """Learn the spots' sizes from a few frames. The null is estimated anew in every frame.

    With `candidates` the detector returns every peak down to FAINTEST_SCORE, whatever epsilon is.
    """
    for sigma in options.sigma or ():
        if not NARROWEST <= sigma <= WIDEST:
            notify(
                f"sigma is {sigma:g}, and the detector is made for {NARROWEST:g} to {WIDEST:g}. It is counted in "
                "pixels, not in microns or nanometres. Leave it out to have it estimated."
            )
    sizes = _first_sizes(frames, options)
    model = SpotModel(
        mask=None if mask is None else np.ascontiguousarray(mask.reshape(sizes.shape)),
        elongated=options.elongated,
        gain=options.gain,
        noise=options.noise,
        texture=options.texture,
        constants=CONSTANTS,
    )
    sample = list(_sample(frames, progress))
    hot = find_hot_pixels(sample, options.dark)
    prepared = (frame for frame in (prepare(frame, options.dark, hot) for frame in sample) if frame is not None)
    model, sizes, found = learn_sizes(prepared, model, sizes, threads)
    return MatchedFilterDetector(model, options.dark, options.epsilon, candidates, hot, _estimates(model, sizes, found))


def _first_sizes(frames: Frames, options: DetectionOptions) -> Sizes:
    shape, voxel = (1, *frames.shape)[-3:], frames.calibration
    aspect = _FIRST_STRETCH * voxel.x / voxel.z if voxel.z != voxel.x else 1
    typical = []
    for width in options.sigma or [USUAL_SIGMA]:
        depth = options.sigma_z or min(max(width * aspect, 0.7), max(shape[0] / 4, 1.0))
        typical.append(
            Size(width, depth if shape[0] > 1 else 1.0, width * (_FIRST_STRETCH if options.elongated else 1))
        )
    return Sizes(shape, tuple(typical), options.sigma is not None, options.sigma_z is not None or shape[0] == 1)


def _sample(frames: Frames, progress: Progress) -> Iterator[Frame]:
    """Yield frames from all over the movie, in an order that covers it evenly wherever the reader stops."""
    count = min(len(frames), _MOST_SAMPLE_FRAMES, math.ceil(_SAMPLE_PIXELS / math.prod(frames.shape)))
    golden = (0.5 + np.arange(4 * count) * (math.sqrt(5) - 1) / 2) % 1
    for done, index in enumerate(list(dict.fromkeys((golden * len(frames)).astype(int).tolist()))[:count]):
        progress("Estimating", done, count)
        yield frames[index]


def _estimates(model: SpotModel, sizes: Sizes, found: Found | None) -> dict[str, Any]:
    estimates: dict[str, Any] = {"sigma": sorted([size.width for size in sizes.typical] + list(sizes.others))}
    if model.shape[0] > 1:
        estimates["sigma_z"] = sizes.typical[0].depth
    if model.elongated:
        estimates["length"] = [size.length for size in sizes.typical]
        estimates["orientations"] = len(model.templates) // len(sizes.typical)
    return estimates | noise_figures(found) if found else estimates
