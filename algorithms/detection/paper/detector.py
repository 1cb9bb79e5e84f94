"""From meaningful pixels to spots: connected sets, several radii, and a second search with the spots hidden."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from algorithms.core.arrays import Floats, Indices, Mask, Volume
from algorithms.core.errors import InputError
from algorithms.core.frames import Frame, Frames
from algorithms.core.kernels import kernel
from algorithms.core.results import Columns
from algorithms.detection.options import DetectionOptions, Detector
from algorithms.detection.paper.contrast import Noise, ball, ball_size, global_noise, meaningful_pixels
from algorithms.detection.paper.measure import SPREAD_PER_SIGMA, measure

_RADII = (1.5, 2.0, 2.5, 3.0)
_HIDDEN_SIGMAS = 2.0  # the radius of the disc that hides a spot
_WIDEST_SPREAD = 3.0  # times the largest radius


def fit_paper_detector(frames: Frames, mask: Mask | None, options: DetectionOptions) -> Detector:
    """Check the radii against the frames' size. This detector learns nothing from the movie."""
    radii = tuple(np.atleast_1d(_RADII if options.radii is None else options.radii).tolist())
    shape = (1, *frames.shape)[-3:]
    for radius in radii:
        if ball_size(ball(options.alpha * radius, shape)) == ball_size(ball(radius, shape)):
            raise InputError(
                f"the ring from {radius:g} to {options.alpha * radius:g} pixels holds no pixel of the image: "
                "change radii or alpha"
            )
    return _PaperDetector(options, radii, mask)


@dataclass(frozen=True)
class _PaperDetector:
    options: DetectionOptions
    radii: tuple[float, ...]
    mask: Mask | None

    @property
    def estimates(self) -> dict[str, Any]:
        return {"radii": list(self.radii)} if self.options.radii is None else {}

    def __call__(self, frame: Frame) -> Columns:
        sign = -1 if self.options.dark else 1
        volume = sign * (frame if self.mask is None else np.where(self.mask, frame, np.nan))
        volume = volume.reshape(-1, *frame.shape[-2:])
        # Sums of squares lose their precision on a high offset.
        offset = float(np.nan_to_num(np.fmin.reduce(volume, axis=None)))
        volume -= offset
        tests = max(int(np.count_nonzero(~np.isnan(volume))), 1) * len(self.radii)
        noise = None if self.options.local_sigma else global_noise(volume)
        clearance = np.full(volume.shape, np.inf, np.float32)
        spots = self._search(volume, tests, noise, clearance, frame.ndim)
        if self.options.hiding and len(spots["x"]):
            centres = np.column_stack([spots[axis] for axis in "zyx"])
            _hide(volume, clearance, centres, _HIDDEN_SIGMAS * spots["sigma"], max(self.radii) + 1)
            more = self._search(volume, tests, noise, clearance, frame.ndim)
            spots = {name: np.concatenate([spots[name], more[name]]) for name in spots}
        spots["background"] = sign * (spots["background"] + offset)
        order = np.lexsort([spots[axis] for axis in "xyz"])
        unused = ("z", "z_error") if frame.ndim == 2 else ()
        return {name: values[order] for name, values in spots.items() if name not in unused}

    def _search(self, volume: Volume, tests: int, noise: Noise | None, clearance: Volume, axes: int) -> Columns:
        """Search once with every radius. `clearance` is each pixel's distance to the nearest hidden disc."""
        found = []
        for radius in self.radii:
            index, log_chance = meaningful_pixels(
                volume, radius, self.options.alpha, self.options.epsilon / tests, noise
            )
            clear = clearance.ravel()[index] >= radius + 1
            found.append(_components(volume.shape, index[clear], log_chance[clear] + math.log10(tests), radius))
        sets = np.concatenate(found)
        # A set that surrounds a hidden spot is that spot's halo.
        sets = _merge(sets[clearance[tuple(sets[:, :3].round().astype(int).T)] > 1])
        # The rim of a hidden spot may outshine a faint one, and would draw its centroid away.
        volume = np.where(clearance > 1, volume, np.nan)
        spots = measure(volume, sets[:, :3].copy(), sets[:, 3].copy(), _WIDEST_SPREAD * max(self.radii))
        # Sets on the two sides of one spot meet once they are centred; two spots are further apart than their spread.
        final = _merge(np.column_stack([spots.position, spots.spread, sets[:, 4], np.arange(len(sets))]))
        kept = final[:, 5].astype(int)
        return {
            **dict(zip("zyx", spots.position[kept].T, strict=True)),
            "sigma": spots.spread[kept] / SPREAD_PER_SIGMA[axes],
            "intensity": spots.intensity[kept],
            "background": spots.background[kept],
            "log_nfa": final[:, 4],
            **dict(zip(("z_error", "y_error", "x_error"), spots.error[kept].T, strict=True)),
        }


def _components(shape: tuple[int, ...], index: Indices, log_nfa: Floats, radius: float) -> Floats:
    """Return a row (z, y, x, radius, least log NFA) for each connected set of the pixels at `index`."""
    meaningful = np.zeros(shape, bool)
    meaningful.ravel()[index] = True
    image = meaningful[0] if shape[0] == 1 else meaningful
    labels, count = ndimage.label(image, np.ones((3,) * image.ndim))
    label = labels.ravel()[index] - 1
    centres = [np.bincount(label, along, count) / np.bincount(label) for along in np.unravel_index(index, shape)]
    least = np.full(count, np.inf)
    np.minimum.at(least, label, log_nfa)
    return np.column_stack([*centres, np.full(count, radius), least])


def _merge(rows: Floats) -> Floats:
    """Drop each row (z, y, x, radius, log NFA, ...) that has a smaller or stronger one within its radius.

    Small discs come first since they part neighbours that a large one sees as one. A row that stays takes the least
    NFA of those that it stands for.
    """
    rows = rows[np.lexsort((rows[:, 4], rows[:, 3]))]
    kept = np.ones(len(rows), bool)
    pairs = KDTree(rows[:, :3]).query_pairs(rows[:, 3].max(initial=0), output_type="ndarray")
    pairs = pairs[np.linalg.norm(rows[pairs[:, 0], :3] - rows[pairs[:, 1], :3], axis=1) <= rows[pairs[:, 1], 3]]
    for first, second in pairs[np.lexsort(pairs.T)].tolist():
        if kept[first] and kept[second]:
            kept[second] = False
            rows[first, 4] = min(rows[first, 4], rows[second, 4])
    return rows[kept]


@kernel
def _hide(volume: Volume, clearance: Volume, centres: Floats, radii: Floats, reach: float) -> None:
    """Blank the discs, and lower `clearance` to the distance from their rims, as far as `reach`."""
    depth, height, width = volume.shape
    for spot in range(len(centres)):
        cz, cy, cx, far = centres[spot, 0], centres[spot, 1], centres[spot, 2], radii[spot] + reach
        for z in range(max(int(cz - far), 0), min(int(cz + far) + 1, depth)):
            for y in range(max(int(cy - far), 0), min(int(cy + far) + 1, height)):
                for x in range(max(int(cx - far), 0), min(int(cx + far) + 1, width)):
                    distance = math.sqrt((z - cz) ** 2 + (y - cy) ** 2 + (x - cx) ** 2) - radii[spot]
                    clearance[z, y, x] = min(clearance[z, y, x], distance)
                    if distance <= 0:
                        volume[z, y, x] = np.nan
