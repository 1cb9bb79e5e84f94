"""`detect`: fit a detector to the movie, then run it on every frame."""

import math
from collections.abc import Iterator
from concurrent.futures import Executor
from typing import Any, Unpack

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from algorithms.core.arrays import Mask
from algorithms.core.errors import InputError, check_count
from algorithms.core.frames import Frame, Frames
from algorithms.core.notices import records_notices
from algorithms.core.options import DETECTION, EPSILON, STACK_AXIS, THREADS, DetectorKeywords, as_method
from algorithms.core.parallel import ordered_map, thread_count
from algorithms.core.parameters import AUTO, takes
from algorithms.core.progress import Progress, silent
from algorithms.core.results import Columns, Record, stack_frames, with_record
from algorithms.detection.options import DetectionOptions, Detector
from algorithms.detection.repairs import noting_repairs

# A frame's Python takes as long as the kernels on this many pixels, and further threads would only queue for the GIL.
_PIXELS_FOR_A_THREAD = 2**13


@records_notices
@takes(EPSILON, *as_method(DETECTION), STACK_AXIS, THREADS)
def detect(
    movie: Any,
    *,
    epsilon: float = EPSILON.default,
    method: str = AUTO,
    channel: int | None = None,
    stack_axis: str | None = None,
    mask: ArrayLike | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: Progress = silent,
    **options: Unpack[DetectorKeywords],
) -> pd.DataFrame:
    """Find the spots in each frame. An option left at None is estimated from the movie.

    Parameters
    ----------
    movie
        An xarray.DataArray with dims among t, c, z, y, x, or a plain (y, x), (t, y, x) or (t, z, y, x) array.
    channel
        From 0. Needed where the movie has several.
    mask
        True where to search, (y, x) or (z, y, x). Fewer pixels are fewer tests, so fainter spots pass.
    {options}
    executor
        Runs the frames in place of threads, such as a Dask client's. The result is the same.
    progress
        Called with (stage, done, total). It may raise to stop the work.

    Returns
    -------
    One row a spot: frame, (z,) y, x, sigma, intensity, background, log_nfa and more. `attrs` holds the version, the
    settings and the estimates.

    Examples
    --------
    >>> import numpy as np
    >>> y, x = np.mgrid[:64, :64]
    >>> image = np.random.default_rng(0).poisson(10 + 200 * np.exp(-((y - 20) ** 2 + (x - 40) ** 2) / 8))
    >>> detect(image, epsilon=0.01)[["y", "x"]].round().values.tolist()
    [[20.0, 40.0]]
    """
    detection = DetectionOptions(epsilon, method, **options)
    search = Search(Frames(movie, channel, stack_axis), mask, detection, threads=threads, progress=progress)
    return with_record(stack_frames(search.run(threads, executor)), search.record)


@records_notices
@takes(EPSILON, *as_method(DETECTION), STACK_AXIS)
def detection_maps(
    movie: Any,
    frame: int = 0,
    *,
    epsilon: float = EPSILON.default,
    method: str = AUTO,
    channel: int | None = None,
    stack_axis: str | None = None,
    mask: ArrayLike | None = None,
    progress: Progress = silent,
    **options: Unpack[DetectorKeywords],
) -> xr.Dataset:
    """Return what the default detector makes of one frame, as three images.

    Parameters
    ----------
    movie, channel, mask, progress
        As for `detect`.
    frame
        From 0.
    {options}

    Returns
    -------
    `background`: the frame without its spots, smoothed. `noise`: the standard deviation of the white noise that would
    hide spots as much as the local noise and texture do. Both are in grey levels. `score`: in standard deviations, for
    a spot of the movie's typical size at each pixel. All are NaN where there is no data.

    Examples
    --------
    >>> maps = detection_maps(np.random.default_rng(0).poisson(100, (128, 128)))
    >>> round(float(maps["background"].median())), round(float(maps["noise"].median()))
    (100, 10)
    """
    detection = DetectionOptions(epsilon, method, **options)
    if detection.method != AUTO:
        raise InputError(f'only the default detector has maps, not "{detection.method}"')
    frames = Frames(movie, channel, stack_axis)
    if check_count("frame", frame) >= len(frames):
        raise InputError(f"frame must be from 0 to {len(frames) - 1}, not {frame}")
    search = Search(frames, mask, detection, progress=progress)
    maps = search.detector.maps(frames[frame])  # type: ignore[attr-defined]
    dims = ("z", "y", "x")[-len(frames.shape) :]
    attrs = {"frame": frame, "settings": search.record.settings, "estimates": search.record.estimates}
    return xr.Dataset({name: (dims, image) for name, image in maps.items()}, attrs=attrs)


class Search:
    """A detector fitted to a movie, ready to run over its frames.

    With `candidates`, it also returns what is too faint to be a spot by itself, for a linker to judge.
    """

    def __init__(
        self,
        frames: Frames,
        mask: ArrayLike | None,
        options: DetectionOptions,
        *,
        candidates: bool = False,
        threads: int | None = 1,
        progress: Progress = silent,
    ) -> None:
        self.frames = frames
        self.mask = _check_mask(mask, frames.shape)
        self._progress = progress
        if not any(self._has_data(frame) for frame in frames):
            raise InputError("every pixel searched is NaN or infinite: there is nothing to detect")
        self.detector = _fit(frames, self.mask, options, candidates, thread_count(threads), progress)
        self.record = Record(
            settings=options.settings(),
            estimates=self.detector.estimates,
            shape=frames.shape,
            frames=len(frames),
            area=float(np.prod(frames.shape) if self.mask is None else self.mask.sum()),
            channel=frames.channel,
            channels=frames.channels,
            calibration=frames.calibration,
        )

    def _has_data(self, frame: Frame) -> bool:
        return not np.isnan(frame if self.mask is None else frame[self.mask]).all()

    def run(self, threads: int | None = None, executor: Executor | None = None) -> Iterator[Columns]:
        """Yield each frame's spots in turn."""
        useful = 1 + math.prod(self.frames.shape) // _PIXELS_FOR_A_THREAD
        found = ordered_map(
            self.detector,
            self.frames,
            threads=thread_count(threads) if executor else min(thread_count(threads), useful),
            executor=executor,
            heartbeat=lambda done: self._progress("Detecting", done, len(self.frames)),
        )
        return noting_repairs(found, len(self.frames))


def _fit(
    frames: Frames, mask: Mask | None, options: DetectionOptions, candidates: bool, threads: int, progress: Progress
) -> Detector:
    # Each method is imported when asked for: loading its compiled kernels takes time.
    if options.method == "paper":
        from algorithms.detection.paper import fit_paper_detector

        return fit_paper_detector(frames, mask, options)
    from algorithms.detection.matched_filter import fit_detector

    return fit_detector(frames, mask, options, candidates=candidates, threads=threads, progress=progress)


def _check_mask(mask: ArrayLike | None, shape: tuple[int, ...]) -> Mask | None:
    if mask is None:
        return None
    inside = np.asarray(mask) != 0
    if inside.shape not in (shape, shape[-2:]):
        raise InputError(f"the mask's shape is {inside.shape}, but a frame's is {shape}")
    if not inside.any():
        raise InputError("the mask or selection holds no pixel")
    return np.broadcast_to(inside, shape).copy()
