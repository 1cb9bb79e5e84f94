"""A simulated cell to practise on: bright vesicles that run along microtubules, among faint puncta that diffuse."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.ndimage import gaussian_filter
from scipy.special import expit

from algorithms.core.arrays import Floats
from algorithms.core.calibration import Calibration, with_calibration
from algorithms.evaluation.rendering import render_spots

_CALIBRATION = Calibration(x=0.11, y=0.11, t=0.2, space_unit="um", time_unit="s")
_SIZE, _FRAMES = 256, 50
_CENTRE = (_SIZE - 1) / 2 * (1 + 1j)  # positions are x + iy
_NUCLEUS = 30.0  # its radius, in pixels
_VESICLES, _PUNCTA = 12, 30
_VESICLE_PEAK, _PUNCTUM_PEAK, _CYTOPLASM = 150.0, 24.0, 30.0  # photons
_SIGMA = 1.4
_OFFSET, _GAIN, _READ_NOISE = 100.0, 2.0, 3.0  # grey levels


def simulate_cell(seed: int = 0) -> tuple[xr.DataArray, pd.DataFrame]:
    """Return a calibrated movie, and its truth: frame, y, x, track, and whether the particle is a vesicle.

    >>> movie, truth = simulate_cell()
    >>> movie.shape, truth["track"][truth["vesicle"]].nunique()
    ((50, 256, 256), 12)
    """
    rng = np.random.default_rng(seed)
    vesicle = np.arange(_VESICLES + _PUNCTA) < _VESICLES
    paths = _paths(vesicle, rng)
    peaks = np.where(vesicle, _VESICLE_PEAK, _PUNCTUM_PEAK) * rng.lognormal(0, 0.15, len(vesicle))
    background = _background(rng)
    photons = [background + render_spots(background.shape, np.c_[at.imag, at.real], peaks, _SIGMA) for at in paths]
    pixels = rng.normal(_OFFSET + _GAIN * rng.poisson(photons), _READ_NOISE).round().astype(np.uint16)
    frame, track = np.indices(paths.shape).reshape(2, -1)
    truth = {
        "frame": frame,
        "y": paths.imag.ravel(),
        "x": paths.real.ravel(),
        "track": track,
        "vesicle": vesicle[track],
    }
    return with_calibration(xr.DataArray(pixels, dims=("t", "y", "x")), _CALIBRATION), pd.DataFrame(truth)


def _edge(angle: Floats) -> Floats:
    """Return the distance from the centre to the cell's edge, in pixels."""
    return 104 + 12 * np.cos(3 * angle + 1) + 6 * np.sin(2 * angle)


def _background(rng: np.random.Generator) -> Floats:
    y, x = np.indices((_SIZE, _SIZE))
    offset = x + 1j * y - _CENTRE
    inside = expit((_edge(np.angle(offset)) - np.abs(offset)) / 3) * (1 - 0.6 * expit((_NUCLEUS - np.abs(offset)) / 2))
    haze = gaussian_filter(rng.normal(size=inside.shape), 10)
    return 3 + _CYTOPLASM * inside * np.exp(0.15 * haze / haze.std())


def _paths(vesicle: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return each particle's position in each frame. Vesicles run and pause, and turn back at the cytoplasm's ends."""
    count = len(vesicle)
    angle = (
        2 * np.pi * np.where(vesicle, (np.arange(count) + rng.uniform(0, 0.7, count)) / _VESICLES, rng.random(count))
    )
    radius = rng.uniform(_NUCLEUS + 10, _edge(angle) - 14)
    offset, outward = radius * np.exp(1j * angle), rng.choice([-1, 1], count)
    running, speed = vesicle.copy(), rng.uniform(1.2, 2.2, count)
    paths = []
    for _ in range(_FRAMES):
        paths.append(_CENTRE + offset)
        near, far = np.abs(offset) < _NUCLEUS + 8, np.abs(offset) > _edge(np.angle(offset)) - 12
        outward = np.where(near, 1, np.where(far, -1, outward))
        running ^= vesicle & (rng.random(count) < np.where(running, 0.08, 0.15))
        jiggle = np.where(vesicle, 0.2, 0.7) * (rng.normal(size=count) + 1j * rng.normal(size=count))
        along = np.where(vesicle, running * speed, 0.5 * (near | far))
        offset = offset + jiggle + along * outward * offset / np.abs(offset)
    return np.array(paths)
