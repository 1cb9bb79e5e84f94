"""The spots of one window of frames, as the kernels see them."""

from typing import NamedTuple

import numpy as np

from algorithms.core.arrays import Floats, Indices, Mask
from algorithms.core.parallel import concurrently
from algorithms.core.results import FAINTEST_SCORE, Columns
from algorithms.linking.probabilistic.clutter import clutter_density
from algorithms.linking.probabilistic.density import relative_density

_LEVEL_STEP = 0.12  # between levels of brightness, as a ratio; 0.08 and 0.16 each lose about 0.002 of beta
_MOST_LEVELS = 48
_USUAL_SIGMA = 1.3  # pixels, for a table that gives none
_LEAST_SIGMA = 0.5
_WIDTH_SAMPLE = 10_000  # spots: enough for their median
_SURE_LOG_NFA = -2.0
_LARGEST_ERROR = 3.0  # pixels; a fit that claims more has failed, and its maximum still lies about this close
_CLEAR_SHARE = 0.4  # of real spots in a level
_BRIGHTEST_SHARE = 0.01  # of all the spots: these count as clear even where none stands out
_DARK_SHARE = 0.2  # a frame with less than this share of the usual spots was not exposed


class Candidates(NamedTuple):
    """Spots sorted by frame. 2D spots have z = 0, so that the same kernels serve 2D and 3D."""

    time: Indices  # frames since the window's first; a pause that no step can bridge is cut short
    clock: Indices  # the same, but dark and empty frames do not count: no particle can be blamed for missing them
    seen: Floats  # (n, 3): z, y, x in pixels
    position: Floats  # the same, less the drift of the stage
    variance: Floats  # (n, 2): of the localisation error along z, and along each of y and x
    level: Indices  # of brightness
    clear: Mask  # whether noise is unlikely to be the source of most spots of this level
    noise: Floats  # the share of the spots of this level that noise accounts for
    background: Floats  # the local density of the noise's peaks of this level, over their mean density
    density: Floats  # the same of particles
    clutter: Floats  # and of the spots on no track: the noise's peaks, and particles that are seen once
    sigma: float  # the usual width of a spot, in pixels
    sigma_z: float
    area: float  # a volume in 3D
    depth: float  # of that volume
    deep: bool

    def take(self, rows: Mask) -> "Candidates":
        kept = np.flatnonzero(rows)
        return Candidates._make(value.take(kept, axis=0) if isinstance(value, np.ndarray) else value for value in self)

    def exposure(self) -> float:
        """Return the number of frames times the area searched."""
        return float(self.clock[-1] - self.clock[0] + 1) * self.area

    def in_sigmas(self) -> Floats:
        """Return the positions as seen, (n, 2 or 3), in units of the spots' usual width."""
        widths = self.sigma_z, self.sigma, self.sigma
        return np.stack([self.seen[:, axis] / widths[axis] for axis in range(0 if self.deep else 1, 3)]).T

    def spacing(self) -> float:
        """Return the typical distance, along y and x, from a spot to the next in its frame."""
        return float(np.sqrt(self._plane() * self.exposure() / self.area / len(self.time) / np.median(self.density)))

    def with_density(self, lifetime: float = np.inf) -> "Candidates":
        """Map the particles from the clear spots, of which a particle gives `lifetime` on average."""
        frames = int(self.clock[-1] - self.clock[0] + 1)
        density = relative_density(self.seen[:, 1:], self.clear, min(frames, lifetime), self._plane())
        return self._replace(density=density, clutter=self.noise * self.background + (1 - self.noise) * density)

    def with_background(self, score: Floats, threads: int = 1) -> "Candidates":
        """Map the noise's peaks, given each spot's score. `with_density` then brings the clutter up to date."""
        volume = self.area / self.sigma**2 / self.sigma_z**self.deep
        background = clutter_density(self.in_sigmas(), self.time, score, self.noise, volume, threads)
        return self._replace(background=background)

    def _plane(self) -> float:
        return self.area / self.depth


class Levels(NamedTuple):
    """Classes of brightness."""

    score: Floats  # of each spot, in about standard deviations; infinite where the table does not tell
    centre: Floats  # of each level, on the scale on which the levels are evenly spaced
    excess: Floats  # the share of each level's spots that pure noise cannot account for


def candidates_of(
    spots: Columns, area: float, z_scale: float, longest_step: int, threads: int = 1
) -> tuple[Candidates, Levels]:
    """Return the candidates, at an even density, and their levels.

    `area` is in pixels or voxels, and a slice is `z_scale` pixels deep.
    """
    count, deep = len(spots["frame"]), "z" in spots
    time = np.minimum(np.diff(spots["frame"], prepend=spots["frame"][0]), longest_step + 1).cumsum()

    def places() -> tuple[Floats, Floats, float, float]:
        position = np.column_stack([spots["z"] * z_scale if deep else np.zeros(count), spots["y"], spots["x"]])
        axial = _variance(spots, "z") * z_scale**2 if deep else np.zeros(count)
        variance = np.column_stack([axial, (_variance(spots, "y") + _variance(spots, "x")) / 2])
        return position, variance, usual_width(spots, "x"), usual_width(spots, "z") * z_scale

    (position, variance, sigma, sigma_z), (level, levels) = concurrently(
        threads, places, lambda: _levels(spots, int(np.count_nonzero(np.diff(time))) + 1)
    )
    excess = levels.excess
    clock = _clock(time, excess[level])
    counts = np.bincount(level)
    clear = (excess >= _CLEAR_SHARE) | (np.cumsum(counts[::-1])[::-1] - counts <= _BRIGHTEST_SHARE * count)
    area, depth = (area * z_scale, max(float(np.ptp(position[:, 0])), z_scale, 1.0)) if deep else (area, 1.0)
    ones = np.ones(count)
    points = Candidates(
        time=time,
        clock=clock,
        seen=position,
        position=position,
        variance=variance,
        level=level,
        clear=clear[level],
        noise=1 - excess[level],
        background=ones,
        density=ones,
        clutter=ones,
        sigma=sigma,
        sigma_z=sigma_z,
        area=float(area),
        depth=depth,
        deep=deep,
    )
    return points, levels


def usual_width(spots: Columns, axis: str) -> float:
    """Return the median sigma of the spots along an axis, in pixels or slices."""
    widths = spots.get("sigma_z" if axis == "z" else "sigma", np.empty(0))
    widths = widths[(widths > 0) & (widths < np.inf)]
    widths = widths[:: len(widths) // _WIDTH_SAMPLE + 1]
    return max(float(np.median(widths)), _LEAST_SIGMA) if len(widths) else _USUAL_SIGMA


def stated_error(spots: Columns, axis: str) -> Floats:
    """Return the error of the spots' positions along an axis, rare large misplacements included; 0 where unknown."""
    errors = spots.get(f"{axis}_error")
    return np.zeros(len(spots[axis])) if errors is None else np.fmax(np.abs(errors), 0)


def fit_error(spots: Columns, axis: str) -> Floats:
    """Return the error that noise alone gives the positions, or the stated one if the table has no other."""
    errors = spots.get("fit_error_z" if axis == "z" else "fit_error")
    return stated_error(spots, axis) if errors is None else np.fmax(np.abs(errors), 0)


def _variance(spots: Columns, axis: str) -> Floats:
    rounding = 1 / 12 if np.array_equal(spots[axis], np.rint(spots[axis])) else 0.0
    return np.minimum(fit_error(spots, axis), _LARGEST_ERROR) ** 2 + rounding


def _levels(spots: Columns, frames: int) -> tuple[Indices, Levels]:
    log_nfa = spots.get("log_nfa")
    if log_nfa is not None and np.isfinite(log_nfa).all():
        # About the score in standard deviations. Levels are evenly spaced where noise rules, and by ratios above.
        score = np.sqrt(FAINTEST_SCORE**2 + 2 * np.log(10) * (log_nfa.max() - log_nfa))
        level, centre = _binned(np.arcsinh(score / 4))
        counts = np.bincount(level)
        weakest = np.full(len(counts), -np.inf)
        np.maximum.at(weakest, level, log_nfa)
        if "intensity" in spots:
            # A spot's score drops while it passes another, and its intensity does not: that ranks the sure ones.
            sure = np.flatnonzero(log_nfa < _SURE_LOG_NFA)
            level[sure[np.argsort(spots["intensity"][sure])]] = np.sort(level[sure])
        noise = -np.diff(frames * 10 ** np.minimum(weakest, 30), append=0)
        return level, Levels(score, centre, np.clip(1 - (noise + 2 * np.sqrt(noise)) / counts, 0, 1))
    intensity = spots.get("intensity")
    known = intensity is not None and np.all((intensity > 0) & (intensity < np.inf))
    level, centre = _binned(np.log(spots["intensity"]) if known else np.zeros(len(spots["frame"])))
    return level, Levels(np.full(len(level), np.inf), centre, np.ones(len(centre)))


def _binned(values: Floats) -> tuple[Indices, Floats]:
    """Return the level of each value, and the mean value of each level. No level is empty."""
    bins = ((values - values.min()) / max(_LEVEL_STEP, np.ptp(values) / _MOST_LEVELS)).astype(np.int64)
    level = (np.cumsum(np.bincount(bins) > 0) - 1)[bins]
    return level, np.bincount(level, values) / np.bincount(level)


def _clock(time: Indices, real: Floats) -> Indices:
    slot = np.r_[0, np.cumsum(np.diff(time) > 0)]
    seen = np.bincount(slot, real)
    usual = np.median(seen)
    if usual < 3:  # so few particles can all blink at once
        return time
    lit = seen >= _DARK_SHARE * usual if usual >= 10 else np.ones(len(seen), bool)
    return np.cumsum(lit, dtype=np.int64)[slot]
