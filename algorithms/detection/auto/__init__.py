"""The default detector."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, special

from algorithms.detection.options import DetectionOptions
from algorithms.frames import Frame, Frames
from algorithms.progress import Progress, silent
from algorithms.results import Columns


def _score(frame: Frame, sigma: float) -> tuple[Frame, Frame, Frame]:
    background = ndimage.gaussian_filter(frame, 4 * sigma, truncate=2.5)
    response = ndimage.gaussian_filter(frame - background, sigma, truncate=3)
    variance = ndimage.uniform_filter(np.diff(frame, axis=-1, append=frame[..., -2:-1]) ** 2 / 2, 31)
    scale = np.sqrt(np.maximum(variance, 1e-12)) * 0.92 / (4 * np.pi * sigma**2) ** (frame.ndim / 4)
    return response / scale, response, background


@dataclass(frozen=True)
class AutoDetector:
    """A zero-mean Gaussian matched filter."""

    sigma: float
    epsilon: float
    candidates: bool
    sign: float
    mask: NDArray[np.bool_] | None

    @property
    def estimates(self) -> dict[str, Any]:
        return {"sigma": [self.sigma]}

    def __call__(self, frame: Frame) -> Columns:
        frame = self.sign * np.nan_to_num(frame)
        score, response, background = _score(frame, self.sigma)
        peaks = (score > 2) & (response == ndimage.maximum_filter(response, 3))
        where = np.argwhere(peaks if self.mask is None else peaks & self.mask)
        z = score[tuple(where.T)].astype(float)
        cells = frame.size / (2 * np.pi * 1.7 * self.sigma**2) ** (frame.ndim / 2)
        log_nfa = np.log10(cells * z**frame.ndim) + special.log_ndtr(-z) / np.log(10)
        keep = (log_nfa <= np.log10(self.epsilon)) | self.candidates
        where, z = where[keep], z[keep]
        top = response[tuple(where.T)].astype(float)
        columns = {}
        for axis, name in enumerate("zyx"[-frame.ndim :]):
            step = np.eye(frame.ndim, dtype=int)[axis]
            low, high = (response[tuple(np.clip(where + s, 0, np.array(frame.shape) - 1).T)] for s in (-step, step))
            columns[name] = where[:, axis] + (high - low) / (2 * (2 * top - low - high) + 1e-12)
        errors = {f"{name}_error": 1.5 * self.sigma / z for name in columns}
        return columns | {
            "sigma": np.full(len(z), self.sigma),
            "intensity": top * 1.1 * (4 * np.pi * self.sigma**2) ** (frame.ndim / 2),
            "background": self.sign * background[tuple(where.T)].astype(float),
            "log_nfa": log_nfa[keep],
            **errors,
            "score": z,
            "snr": z.copy(),
        }


def fit_auto_detector(
    frames: Frames,
    mask: NDArray[np.bool_] | None,
    options: DetectionOptions,
    *,
    candidates: bool = False,
    progress: Progress = silent,
) -> AutoDetector:
    """Choose the width that gives the most evidence on the middle frame."""
    sign = -1.0 if options.dark else 1.0
    frame = sign * np.nan_to_num(frames[len(frames) // 2])
    widths = [1.0, 1.2, 1.5, 2.0, 2.8] if options.sigma is None else np.atleast_1d(options.sigma).tolist()
    sigma = max(widths, key=lambda s: float((np.maximum(_score(frame, s)[0] - 2.5, 0) ** 2).sum()) / s**2)
    return AutoDetector(sigma, options.epsilon, candidates, sign, mask)
