"""Photometry at given positions: the least-squares flux of a Gaussian on a sloping background.

The flux is a weighted sum of the pixels, with weights that cancel any plane. It is therefore unbiased however faint
the spot is, and may be negative. Spots that overlap are solved for together.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from algorithms.core.arrays import Floats, Indices, Mask
from algorithms.core.frames import Frame

_WINDOW = (3.0, 4.0, 4.0)  # half-widths in sigmas, (z, y, x). At 4 the background's error adds 8% to the noise
_COUPLING = 0.02  # makes two spots in one place share their light. At 2 sigma apart, 99% of a difference is kept
_LEAST_SHARE = 0.1  # of a spot that must lie on pixels with data


class Windows:
    """Equal boxes of pixels around some spots. Arrays are (spots, slices, pixels in a slice)."""

    def __init__(self, volume: Frame, centres: Floats, sigmas: Floats, reach: Indices) -> None:
        grids = np.meshgrid(*(np.arange(-half, half + 1) for half in reach), indexing="ij")
        steps = np.reshape(grids, (3, 1, 2 * reach[0] + 1, -1))
        pixels = steps + np.rint(centres).astype(np.int64).T[..., None, None]
        self.index = np.ravel_multi_index(tuple(pixels), volume.shape, mode="clip")
        inside = ((pixels >= 0) & (pixels < np.reshape(volume.shape, (3, 1, 1, 1)))).all(axis=0)
        self.valid = inside & np.isfinite(volume.ravel()[self.index])
        self.offsets = (pixels - centres.T[..., None, None]) / sigmas.T[..., None, None]
        """From the spot's centre, in sigmas: (3, spots, slices, pixels)."""
        whole = np.exp(-0.5 * (self.offsets**2).sum(axis=0))
        self.profile = self.valid * whole / _total(whole)[:, None, None]
        # The haze of a thick sample is not linear in z, so each slice has a plane of its own.
        self._planes = self.valid[..., None] * np.stack([np.ones(steps.shape[-1]), *steps[1:, 0, 0]], axis=-1)
        self._inverse = np.linalg.inv(self._planes.swapaxes(-1, -2) @ self._planes + 1e-9 * np.eye(3))
        contrast = self.without_background(self.profile)
        energy = _total(contrast**2)
        self.usable = (_total(self.profile) >= _LEAST_SHARE) & (energy > _LEAST_SHARE * _total(self.profile**2))
        self.weights = contrast / np.where(self.usable, energy, np.inf)[:, None, None]

    def read(self, volume: Floats) -> Floats:
        """Return the windows' pixels above their background."""
        return self.without_background(np.where(self.valid, volume.ravel()[self.index], 0.0))

    def without_background(self, values: Floats) -> Floats:
        """Subtract the plane that fits each slice best."""
        moments = self._planes.swapaxes(-1, -2) @ values[..., None]
        return values - (self._planes @ (self._inverse @ moments))[..., 0]

    def variance(self, residuals: Floats) -> Floats:
        """Return the mean squared residual of each window."""
        return _total(residuals**2) / np.maximum(_total(self.valid) - 3 * self.valid.any(axis=2).sum(axis=1) - 1, 1)


@dataclass(frozen=True)
class Fit:
    """The fluxes of one frame's spots, NaN where too little of a spot is on the image."""

    flux: Floats
    variance: Floats
    """Of the flux, if the pixels' noise is independent."""
    blank_variance: Floats
    """The part of it that the background alone would give."""
    residual: Floats
    """The frame less its spots."""


def window_groups(volume: Frame, centres: Floats, sigmas: Floats) -> list[tuple[Indices, Windows]]:
    """Group the spots by the size of window that they need. Positions and sigmas are (spots, 3)."""
    reach = np.minimum(np.ceil(np.array(_WINDOW) * sigmas).astype(np.int64), np.array(volume.shape) - 1)
    sizes, size_of = np.unique(reach, axis=0, return_inverse=True)
    groups = [np.flatnonzero(size_of == number) for number in range(len(sizes))]
    return [(rows, Windows(volume, centres[rows], sigmas[rows], reach[rows[0]])) for rows in groups]


def fit_fluxes(volume: Frame, groups: list[tuple[Indices, Windows]], emits: Mask) -> Fit:
    """Measure the spots of a (z, y, x) frame. The light of those marked in `emits` is taken off their neighbours."""
    order = np.concatenate([rows for rows, _ in groups])
    back = np.argsort(order)
    index = np.concatenate([windows.index.ravel() for _, windows in groups])
    starts = np.r_[0, np.cumsum(np.concatenate([np.full(len(rows), item.index[0].size) for rows, item in groups]))]

    def matrix(values: list[Floats]) -> sparse.csr_array:
        data = np.concatenate([part.ravel() for part in values])
        return sparse.csr_array((data, index, starts), shape=(len(order), volume.size))[back]

    usable = np.concatenate([windows.usable for _, windows in groups])[back]
    emits = emits & usable
    weights, profiles = (matrix([getattr(item, name) for _, item in groups]) for name in ("weights", "profile"))
    pixels = np.nan_to_num(volume.ravel()).astype(float)
    crosstalk = weights @ profiles.T @ sparse.diags_array(emits.astype(float))
    crosstalk -= sparse.diags_array(crosstalk.diagonal())
    overlap = sparse.diags_array(emits.astype(float)) @ crosstalk.multiply(crosstalk)
    system = crosstalk - _COUPLING * overlap + sparse.diags_array(1 + _COUPLING * overlap.sum(axis=1))
    flux = np.atleast_1d(spsolve(system.tocsc(), weights @ pixels))
    residual = (pixels - (flux * emits) @ profiles).reshape(volume.shape)

    variance, blank = np.empty((2, len(flux)))
    for rows, windows in groups:
        own = windows.without_background(windows.profile) * (flux * ~emits)[rows, None, None]
        misfit = windows.read(residual) - own
        blank[rows] = windows.variance(misfit) * _total(windows.weights**2)
        # White's estimate holds the spot's own photon noise, whatever the camera's gain.
        leverage = np.minimum(windows.weights * windows.profile, 0.9)
        variance[rows] = np.maximum(_total((windows.weights * misfit) ** 2 / (1 - leverage)), blank[rows])
    crowding = 1 / np.maximum(1 - overlap.sum(axis=1), _COUPLING)
    return Fit(np.where(usable, flux, np.nan), variance * crowding, blank, residual)


def _total(values: np.ndarray) -> Floats:
    return values.sum(axis=(-2, -1), dtype=float)
