"""The density of clutter around each candidate: uneven in space, and persistent where the background is.

The faintest candidates are nearly all clutter, so they map it. The map is a mixture of a flat density and of kernel
density estimates on several scales of space and time. A candidate never counts toward its own estimate, so the weights
of the mixture can be fitted by maximum likelihood: in white noise the flat density takes them all.
"""

import math
from functools import partial

import numpy as np

from algorithms.core.arrays import Floats, Indices, Mask, bounds, dot
from algorithms.core.kernels import kernel
from algorithms.core.parallel import concurrently, in_ranges

_MAP_WIDTHS = (0.7, 2.0, 6.0)  # in spot sigmas: of the kernels that pool all frames
_SHIFTING = (2.5, 3.0), (6.0, 2.0)  # (spot sigmas, frames): of those that follow a background that moves
_MOST_CELLS = 1 << 22
_TAPS = np.exp(-0.5 * np.arange(-2, 3) ** 2)
_LAGS = np.array([2, 6, 20])  # frames: the outer ends of the spans that the kernels in time cover
_RADII = np.array([2.2, 4.4])  # in spot sigmas: where those kernels reach zero
_FAINT_SCORE = 2.6  # about four in five of the noise's peaks are fainter
_STEEPEST_SCORE = 4.5  # brighter clutter is too rare to follow the map any more closely
_FEWEST = 200  # faint candidates
_SAMPLE = 5000  # of them, to fit the weights
_ROUNDS = 40
_LEAST_GAIN = 8.0, 0.015  # in log likelihood, over a simpler map: in all, and for each candidate


def clutter_density(
    position: Floats, time: Indices, score: Floats, noise: Floats, volume: float, threads: int = 1
) -> Floats:
    """Estimate the density of clutter as bright as each candidate, at its place and time, over the mean density.

    `position` (n, 2 or 3) and `volume` are in spot sigmas. `noise` is the share of each one's level that is noise.
    """
    faint = (score < _FAINT_SCORE) & (noise > 0.5)
    if np.count_nonzero(faint) < _FEWEST:
        return np.ones(len(time))
    position = position - bounds(position)[0]
    axes, rows = [np.ascontiguousarray(axis) for axis in position.T], np.flatnonzero(faint)
    sample = rows[:: len(rows) // _SAMPLE + 1]
    threads = threads if len(rows) > 4 * _SAMPLE else 1

    def recent_at_sample() -> tuple[_Recent, Floats]:
        return (recent := _Recent(position, time, faint)), recent.at(sample)

    (recent, nearby), *pooled = concurrently(
        threads,
        recent_at_sample,
        *(partial(_Pooled, axes, [width] * len(axes), rows, volume) for width in _MAP_WIDTHS),
        *(
            partial(_Pooled, [time + 0.5, *axes], [frames] + [width] * len(axes), rows, volume * (time[-1] + 1))
            for width, frames in _SHIFTING
        ),
    )
    maps = np.stack([np.ones(len(sample)), *(each.at(sample, faint) for each in pooled)])
    weights, gain = _mixture(np.concatenate([maps, volume * nearby.T]))
    least = max(_LEAST_GAIN[0], _LEAST_GAIN[1] * len(sample))
    if gain < least:
        return np.ones(len(time))
    map_weights, map_gain = _mixture(maps)
    weights = map_weights if gain - map_gain < least else weights

    def mixed(start: int, stop: int) -> Floats:
        density = weights[0] + sum(
            w * each.at(slice(start, stop), faint) for w, each in zip(weights[1:], pooled, strict=False)
        )
        if len(weights) > len(maps):
            density += volume * dot(recent.at(np.arange(start, stop)), weights[len(maps) :])
        return np.maximum(density, 0.05)

    density = np.concatenate(in_ranges(threads, len(time), _SAMPLE, mixed))
    # A bump of height h multiplies the density of the peaks of score s by about exp(h s).
    power = np.minimum(score, _STEEPEST_SCORE) / score[sample].mean()
    powers = np.linspace(power.min(), power.max(), 8)
    log_means = [np.log(np.mean(density[sample] ** (each - 1))) for each in powers]
    # A few high bumps would take nearly all the bright clutter, so it is nowhere held rarer than the faint.
    return np.maximum(np.exp(np.log(density) * power - np.interp(power, powers, log_means)), density)


def _mixture(parts: Floats) -> tuple[Floats, float]:
    """Fit the weights of the densities `parts` (components, points) by EM. Return them and the log likelihood."""
    weights = np.full(len(parts), 1 / len(parts))
    for _ in range(_ROUNDS):
        weights *= (dot(parts, 1 / dot(weights, parts)) / parts.shape[1]) ** 1.7  # over-relaxed, to converge sooner
        weights /= weights.sum()
    return weights, float(np.log(dot(weights, parts)).sum())


class _Pooled:
    """The density of the faint candidates, from a smoothed histogram whose cells are about `widths` wide."""

    def __init__(self, axes: list[Floats], widths: list[float], faint: Indices, volume: float) -> None:
        extent = np.array([axis.max() for axis in axes]) / widths + 1e-6
        shape = np.ceil(extent / max(1, (extent.prod() / _MOST_CELLS) ** (1 / len(extent)))).astype(np.int64)
        self._axes, self._scales, self._shape = axes, shape / extent / widths, shape
        self._unit = volume * self._scales.prod() / len(faint)
        counts = np.bincount(self._cells(self._indices(faint)), minlength=(shape + 4).prod()).astype(np.float32)
        for stride in np.cumprod(np.r_[1, shape[:0:-1] + 4]):  # two empty cells on every side keep the rows apart
            smooth = counts.copy()
            for reach, tap in zip((stride, 2 * stride), _TAPS[3:].tolist(), strict=True):
                smooth[reach:-reach] += tap * (counts[: -2 * reach] + counts[2 * reach :])
            counts = smooth
        self._counts = counts

    def at(self, rows: Indices | slice, faint: Mask) -> Floats:
        """Return the density of the other faint candidates at each of `rows`, over its mean."""
        indices = self._indices(rows)
        density = np.maximum(self._counts[self._cells(indices)] - faint[rows], 0).astype(float) * self._unit
        for index, size in zip(indices, self._shape, strict=True):
            density /= np.convolve(np.ones(size), _TAPS)[2:-2][index]
        return density

    def _indices(self, rows: Indices | slice) -> list[Indices]:
        return [(axis[rows] * scale).astype(np.int64) for axis, scale in zip(self._axes, self._scales, strict=True)]

    def _cells(self, indices: list[Indices]) -> Indices:
        cells = indices[0] + 2
        for index, size in zip(indices[1:], self._shape[1:], strict=True):
            cells *= size + 4
            cells += index + 2
        return cells


class _Recent:
    """The densities of the faint candidates of nearby frames, for each span of time and each radius."""

    def __init__(self, position: Floats, time: Indices, faint: Mask) -> None:
        position = np.ascontiguousarray(position)
        self._position, self._time, self._frames = position, time, int(time[-1]) + 1
        row, column = ((position[:, axis] / _RADII[-1]).astype(np.int64) + 1 for axis in (-2, -1))
        self._columns = int(column.max()) + 2
        self._key = (row * self._columns + column) * self._frames + time
        sources = np.flatnonzero(faint)[np.argsort(self._key[faint])]
        self._sources = self._key[sources], position.take(sources, axis=0)
        before = np.r_[0, np.bincount(time, faint).cumsum()]
        now, lags = np.arange(self._frames)[:, None], np.r_[0, _LAGS]
        totals = np.diff(before[np.minimum(now + lags + 1, self._frames)] - before[np.maximum(now - lags, 0)], axis=1)
        # The integral of (1 - r^2 / radius^2)^3 over the disc, or over the ball.
        integrals = math.pi / 4 * _RADII**2 if position.shape[1] == 2 else 64 * math.pi / 315 * _RADII**3
        self._divisors = np.maximum(totals, 1)[:, :, None] * integrals

    def at(self, rows: Indices) -> Floats:
        """(rows, spans x radii)."""
        order = np.argsort(self._key[rows])
        sums = np.zeros((len(rows), len(_LAGS), len(_RADII)))
        places = self._key[rows[order]], self._time[rows[order]], self._position.take(rows[order], axis=0), order
        _add_kernels(places, *self._sources, self._columns, self._frames, sums)
        sums /= self._divisors.take(self._time[rows], axis=0)
        return sums.reshape(len(rows), -1)


@kernel(_nrt=False, fastmath=True)
def _add_kernels(places: tuple, source_key: Indices, source: Floats, columns: int, frames: int, sums: Floats) -> None:
    """Both sets of points are sorted by their key, which is cell x frames + time. `places` ends with rows of `sums`."""
    key, time, position, rows = places
    for shift in range(9):
        offset, first = ((shift // 3 - 1) * columns + shift % 3 - 1) * frames, np.uint64(0)
        for i in range(len(key)):
            centre, count = key[i] + offset, np.uint64(len(source_key))
            while first < count and source_key[first] < centre - min(_LAGS[2], time[i]):
                first += np.uint64(1)
            for j in range(first, count):
                if source_key[j] > centre + min(_LAGS[2], frames - 1 - time[i]):
                    break
                lag, squared = abs(source_key[j] - centre), 0.0
                for axis in range(position.shape[1]):
                    squared += (position[i, axis] - source[j, axis]) ** 2
                if lag and squared < _RADII[1] ** 2:
                    span = (lag > _LAGS[0]) + (lag > _LAGS[1])
                    for kind in range(2):
                        sums[rows[i], span, kind] += max(1 - squared / _RADII[kind] ** 2, 0.0) ** 3
