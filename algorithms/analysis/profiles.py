"""Learn how the spots look in a channel: their width, their shift from the table's positions, and the noise."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from algorithms.analysis.photometry import Fit, Windows, fit_fluxes, window_groups
from algorithms.core.arrays import Floats, Indices, Mask
from algorithms.core.frames import Frame

_MOST_ROUNDS = 10
_SETTLED = 0.01  # a step of log sigma, or in sigmas, below which the flux changes by less than 1%
_LARGEST_STEP = 0.4
_SEEN = 5.0  # standard errors of the summed flux, from which a channel's own width is fitted
_SHIFTED = 3.0  # standard errors, counted over particles, from which its shift is
_SIGMAS = (0.4, 12.0)
_FARTHEST_SHIFT = 2.5  # sigmas
_STRIP_PIXELS = 1_000_000  # in the windows of one fit, which needs about 200 bytes for each
_STRIP_OVERLAP = 25.0  # sigmas. In a crowd, a spot's flux depends on its neighbours' neighbours
_BESIDE = np.array([(0, 6, 0), (0, 0, 6)])  # sigmas from a spot to the blank places


@dataclass(frozen=True)
class Spots:
    """One frame's spots. Positions and sigmas are (spots, 3), in voxels."""

    centres: Floats
    sigmas: Floats
    emits: Mask
    particle: Indices

    def strips(self, volume: Frame, scale: float = 1.0) -> Iterator["Strip"]:
        """Cut a frame along y, so that the memory of a fit is bounded however many spots there are."""
        order = np.argsort(self.centres[:, 1], kind="stable")
        pixels = np.minimum(8 * self.sigmas + 2, volume.shape).prod(axis=1)[order]
        reach = _STRIP_OVERLAP * max(scale, 1.0) * min(self.sigmas[:, 1].max(), _SIGMAS[1])
        for rows in np.split(order, np.flatnonzero(np.diff(np.cumsum(pixels) // _STRIP_PIXELS)) + 1):
            low, high = self.centres[rows[[0, -1]], 1]
            near = np.flatnonzero((self.centres[:, 1] >= low - reach) & (self.centres[:, 1] <= high + reach))
            top, bottom = np.clip([low - 1.3 * reach, high + 1.3 * reach], 0, volume.shape[1] - 1)
            centres = self.centres[near] - [0, int(top), 0]
            spots = Spots(centres, self.sigmas[near], self.emits[near], self.particle[near])
            part = np.ascontiguousarray(volume[:, int(top) : int(bottom) + 1])
            yield Strip(part, spots, rows, np.searchsorted(near, rows))


class Strip(NamedTuple):
    """Some rows of a frame's pixels, with their spots and the neighbours whose light reaches those."""

    volume: Frame
    spots: Spots
    rows: Indices  # of its own spots, among the frame's
    own: Indices  # and among `spots`


@dataclass(frozen=True)
class Profile:
    """How a channel differs from the table, along z, y and x."""

    scale: Floats = field(default_factory=lambda: np.ones(3))
    shift: Floats = field(default_factory=lambda: np.zeros(3))
    excess: float = 0.0
    """The variance that texture and correlated noise add to a flux, over that of independent pixels."""
    strength: float = 0.0
    """The summed flux over its standard error."""

    @property
    def seen(self) -> bool:
        return self.strength >= _SEEN

    def windows(self, volume: Frame, spots: Spots) -> list[tuple[Indices, Windows]]:
        return window_groups(volume, spots.centres + self.shift, np.clip(spots.sigmas * self.scale, *_SIGMAS))

    def measure(self, volume: Frame, spots: Spots) -> tuple[Floats, Floats]:
        """Return each spot's flux and its standard error."""
        flux, variance = np.empty((2, len(spots.centres)))
        for part, near, rows, own in spots.strips(volume, self.scale[1]):
            fit = fit_fluxes(part, self.windows(part, near), near.emits)
            flux[rows], variance[rows] = fit.flux[own], (fit.variance + self.excess * fit.blank_variance)[own]
        return flux, np.where(np.isnan(flux), np.nan, np.sqrt(variance))


Sample = Sequence[tuple[Frame, Spots]]


def learn_profile(sample: Sample, fit_depth: bool, fit_width: bool) -> Profile:
    """Fit the spots' mean image, by Gauss-Newton steps. Unrelated spots average out of a mean, and so does noise."""
    profile, shifted = Profile(), False
    sigma = np.median(np.concatenate([spots.sigmas for _, spots in sample]), axis=0)
    particle = np.unique(np.concatenate([spots.particle for _, spots in sample]), return_inverse=True)[1]
    for _ in range(_MOST_ROUNDS):
        flux, variance, gradient, curvature = (
            np.concatenate(part) for part in zip(*(_gradients(*item, profile) for item in sample), strict=True)
        )
        weight = (flux != 0) / (variance + np.median(variance) + 1e-12 * np.mean(flux**2) + 1e-30)
        strength = abs(weight @ flux) / np.sqrt(weight**2 @ variance + 1e-100)
        profile = replace(profile, strength=max(strength, profile.strength))
        if not profile.seen:
            break
        response = (weight * flux) @ curvature
        step = np.divide(weight @ gradient, response, out=np.zeros(5), where=np.abs(response) > 1e-6 * abs(response[1]))
        step = step.clip(-_LARGEST_STEP, _LARGEST_STEP)
        # A track meets the same neighbour in every frame, so the test of a shift counts each particle once.
        sums = np.array([np.bincount(particle, weight * column) for column in gradient.T[2:]])
        shifted = shifted or bool((np.abs(sums.sum(axis=1)) > _SHIFTED * np.linalg.norm(sums, axis=1)).any())
        step *= np.array([fit_depth, fit_width, shifted, shifted, shifted])
        scale = np.clip(profile.scale * np.exp(step[[0, 1, 1]]) * sigma, *_SIGMAS) / sigma
        shift = np.clip(profile.shift + step[2:] * scale * sigma, -_FARTHEST_SHIFT * sigma, _FARTHEST_SHIFT * sigma)
        profile = replace(profile, scale=scale, shift=shift)
        if np.abs(step).max() < _SETTLED:
            break
    return profile


def with_excess_noise(profile: Profile, sample: Sample) -> Profile:
    """Measure blank places beside the spots, and compare their scatter with their stated errors."""
    scores = []
    for volume, spots in sample:
        residual = fit_fluxes(volume, profile.windows(volume, spots), spots.emits).residual
        blank = np.where(np.isnan(volume), np.nan, residual).astype(np.float32)
        centres = (spots.centres + _BESIDE[:, None] * spots.sigmas * profile.scale).reshape(-1, 3)
        beside = replace(spots, centres=centres, sigmas=np.tile(spots.sigmas, (len(_BESIDE), 1)))
        scores.append(_scores(fit_fluxes(blank, profile.windows(blank, beside), np.zeros(len(centres), bool))))
    score = np.abs(np.concatenate(scores))
    if not len(score):
        return profile
    # The median of |z| is 0.6745, and its relative error 1.17 / sqrt(n). Only what exceeds that error counts.
    spread = np.median(score) / 0.6745 / (1 + 1.17 / np.sqrt(len(score)))
    return replace(profile, excess=max(float(spread) ** 2 - 1, 0.0))


def _scores(fit: Fit) -> Floats:
    known = np.isfinite(fit.flux) & (fit.blank_variance > 0)
    return fit.flux[known] / np.sqrt(fit.blank_variance[known])


def _gradients(volume: Frame, spots: Spots, profile: Profile) -> tuple[Floats, Floats, Floats, Floats]:
    """Return each spot's flux and variance, and its terms of the normal equations.

    The five parameters are the logs of the depth and the width, and the shift along z, y and x, in sigmas.
    """
    groups = profile.windows(volume, spots)
    fit = fit_fluxes(volume, groups, spots.emits)
    gradient, curvature = np.zeros((2, len(fit.flux), 5))
    for rows, windows in groups:
        z, y, x = windows.offsets
        misfit, contrast = windows.read(fit.residual), windows.without_background(windows.profile)
        for column, factor in enumerate((z**2, y**2 + x**2, z, y, x)):
            change = windows.without_background(windows.profile * factor)
            change -= contrast * (windows.weights * change).sum(axis=(1, 2), keepdims=True)
            gradient[rows, column] = (change * misfit).sum(axis=(1, 2))
            curvature[rows, column] = (change**2).sum(axis=(1, 2))
    return np.nan_to_num(fit.flux), fit.blank_variance, gradient, curvature
