"""The distances from the objects of one channel to their neighbours in another: a narrow peak on a smooth background.

The pairs are taken as a Poisson process on a disc. Its density is a sum of fixed shapes with amounts of at least zero.
Lengths are in units of the greatest distance between partners.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize, special

from algorithms.core.arrays import Floats

REACH = 3.0
"""The disc's radius."""
WIDTHS = 2 ** (-np.arange(8) / 2) / 3
"""The standard deviations, along one axis, of the Gaussians that make the peak."""
# Two independent patterns in one region have a density that falls linearly from zero offset, the faster the thinner the
# region is. Exponentials have that slope. In blobs with soft edges it falls as a Gaussian, and along a
# filament as one over the distance, beyond a core as wide as the filament.
_DECAYS = np.array([4.0, 2.0, 1.0])
_BLOBS = np.array([2.0, 1.3, 0.85, 0.55])
_FILAMENTS = np.array([0.3, 0.15])
_PEAK = list(range(len(WIDTHS)))
_FLAT = len(WIDTHS)
BACKGROUND = list(range(_FLAT, _FLAT + 1 + len(_DECAYS) + len(_BLOBS) + len(_FILAMENTS)))
# An exponential has a cusp, so it counts as narrower than its decay length.
_NARROWEST_FIRST = (_FLAT + 1 + np.argsort(np.r_[_DECAYS / 4, _BLOBS, _FILAMENTS])).tolist()
_EDGES = REACH * np.linspace(0, 1, 151) ** 2
_MOST_STEPS = 100
_STEP_SIZES = 0.95 / 2 ** np.arange(12)
_SETTLED = 1e-3  # of the log likelihood
_LEAST_GAIN = 2.0  # the log likelihood that a further shape must gain: Akaike's criterion, doubled


def _shapes(distance: Floats) -> Floats:
    """Return the densities on the disc, as (distances, shapes)."""
    r, sigmas = distance[:, None], np.r_[WIDTHS, _BLOBS]
    gaussians = np.exp(-0.5 * (r / sigmas) ** 2) / (2 * sigmas**2 * -np.expm1(-0.5 * (REACH / sigmas) ** 2))
    decays = np.exp(-r / _DECAYS) / (2 * _DECAYS**2 * special.gammainc(2, REACH / _DECAYS))
    rim = (REACH / 2 / _FILAMENTS) ** 2
    filaments = special.i0e((r / 2 / _FILAMENTS) ** 2) / (REACH**2 * (special.i0e(rim) + special.i1e(rim)))
    flat = np.full_like(r, 1 / REACH**2)
    return np.hstack([gaussians[:, :_FLAT], flat, decays, gaussians[:, _FLAT:], filaments]) / np.pi


_BINNED = _shapes((_EDGES[1:] + _EDGES[:-1]) / 2)
_FLOOR = float(_BINNED[0, _FLAT])  # one chance pair is assumed: none seen does not show that there can be none


@dataclass(frozen=True)
class PairFit:
    amounts: Floats
    """The pairs that each shape accounts for."""
    log_likelihood: float

    @property
    def peak(self) -> Floats:
        """The true pairs of each width."""
        return self.amounts[_PEAK]

    @property
    def widths(self) -> list[int]:
        return np.flatnonzero(self.peak).tolist()

    def odds(self, distance: Floats) -> Floats:
        """Return the odds of each width against chance, as (pairs, widths)."""
        densities = _shapes(distance) * self.amounts
        return densities[:, _PEAK] / (densities[:, BACKGROUND].sum(axis=1, keepdims=True) + _FLOOR)

    def crowding(self) -> float:
        """Return the chance pairs' density at no distance over that at the disc's rim, where ten more are assumed."""
        centre, rim = _BINNED[[0, -1]][:, BACKGROUND] @ self.amounts[BACKGROUND]
        return float(centre / (rim + 10 * _FLOOR))

    def peak_variance(self) -> float:
        """Return the variance of the number of true pairs, from the Fisher information."""
        used = np.flatnonzero(self.amounts > 0.5)
        basis, area = _BINNED[:, used], np.pi * np.diff(_EDGES**2)
        information = basis.T * (area / (_BINNED @ self.amounts + _FLOOR)) @ basis
        in_peak = (used < _FLAT).astype(float)
        return float(in_peak @ np.linalg.pinv(information) @ in_peak)


class PairModel:
    """The likelihood of some distances, each counted with its weight."""

    def __init__(self, distance: Floats, weights: Floats | None = None) -> None:
        self._counts = np.histogram(distance, _EDGES, weights=weights)[0].astype(float)

    def fit(self, shapes: Sequence[int]) -> PairFit:
        """Maximise the likelihood over the amounts of these shapes, by Newton's steps that keep them positive."""
        seen = self._counts > 0
        counts, basis = self._counts[seen], _BINNED[seen][:, shapes]

        def log_likelihood(amounts: Floats) -> float:
            return float(counts @ np.log(basis @ amounts + _FLOOR) - amounts.sum())

        own = counts @ (basis / (basis.sum(axis=1, keepdims=True) + 1e-300))
        best = log_likelihood(own)
        for _ in range(_MOST_STEPS):
            relative = basis / (basis @ own + _FLOOR)[:, None]
            curvature = relative.T * counts @ relative
            curvature += np.diag(1e-7 * curvature.diagonal() + 1e-12)
            root = linalg.cholesky(curvature, check_finite=False)
            target = root @ own + linalg.solve_triangular(root, counts @ relative - 1, trans="T", check_finite=False)
            step = optimize.nnls(root, target, maxiter=1000)[0] - own
            # No amount falls to nothing at once: pairs that only it explains would take many steps to win it back.
            size = next((size for size in _STEP_SIZES if log_likelihood(own + size * step) > best), 0.0)
            own = own + size * step
            best, before = log_likelihood(own), best
            if best - before < _SETTLED:
                break
        amounts = np.zeros(_BINNED.shape[1])
        amounts[list(shapes)] = own
        return PairFit(amounts, best)

    def best_fit(self) -> PairFit:
        """Fit the best single width, then others while they are worth it: faint spots lie further off than bright."""
        best = max((self.fit([width, *BACKGROUND]) for width in _PEAK), key=lambda fit: fit.log_likelihood)
        while unused := [width for width in _PEAK if width not in best.widths]:
            fits = (self.fit([width, *best.widths, *BACKGROUND]) for width in unused)
            better = max(fits, key=lambda fit: fit.log_likelihood)
            if better.log_likelihood < best.log_likelihood + _LEAST_GAIN + np.log(len(WIDTHS)):
                break
            best = better
        return best

    def refined(self, fit: PairFit) -> PairFit:
        """Average a fit with one that has no more kinds of background than the distances show.

        No amount can be negative, so each needless kind takes some of the peak and never gives any back. A kind that is
        wrongly left out adds to the peak. On simulated cells, clumps and neurites their mean errs least.
        """
        beside = {width + step for width in fit.widths for step in (-1, 0, 1)}
        shapes = [*sorted(beside.intersection(_PEAK)), *BACKGROUND]
        best = fullest = self.fit(shapes)
        for shape in _NARROWEST_FIRST:
            simpler = self.fit([kept for kept in shapes if kept != shape])
            if simpler.log_likelihood > fullest.log_likelihood - _LEAST_GAIN:
                best, shapes = simpler, [kept for kept in shapes if kept != shape]
        return PairFit((fit.amounts + best.amounts) / 2, fit.log_likelihood)
