"""Benchmark scenes with Poisson noise, after Smal et al. (2010) and Chenouard et al. (2014)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy import ndimage

from algorithms.core.arrays import Floats
from algorithms.core.calibration import Calibration, with_calibration
from algorithms.core.errors import InputError, check_choice, check_count, check_positive
from algorithms.core.progress import Progress, silent
from algorithms.core.results import Record, axes_of, with_record
from algorithms.evaluation.motion import Motion, simulate_paths
from algorithms.evaluation.rendering import peak_for_snr, render_comets, render_spots

GRIDS = ("A", "B", "C")
MOTIONS = {
    "vesicles": Motion(diffusion=2.0, ending=0.05),
    "receptors": Motion(diffusion=0.6, ending=0.08, gaining=0.10, losing=0.18, speeds=(2.3, 6.3)),
    "viruses": Motion(diffusion=0.6, ending=0.05, gaining=0.10, losing=0.18, speeds=(2.3, 6.3)),
    "comets": Motion(diffusion=0.2, ending=0.05, gaining=1.0, losing=0.0, speeds=(3.0, 6.0), turning=0.15),
}
DENSITIES = {"low": 100, "mid": 500, "high": 1000}
"""Particles in a 512 x 512 frame."""
_COMET_LENGTH, _COMET_WIDTH = 4.0, 1.2

BACKGROUND = 10.0
_GRID_STEP, _GRID_JITTER, _GRID_SIGMA = 30, 5, 2.0
_VIRUS_SLICES = 10
_VIRUS_VOXEL = Calibration(x=0.1, y=0.1, z=0.3, space_unit="micron")
PROFILES: dict[str, list[tuple[float, float | tuple[float, ...]]]] = {  # (share of the peak, sigma)
    "vesicles": [(0.9, 1.45), (0.1, 7.0)],
    "receptors": [(1.0, 1.16)],
    "viruses": [(1.0, (1.0, 1.3, 1.3))],
}

_Picture = Callable[[int], Floats]


class Scene(NamedTuple):
    movie: xr.DataArray
    truth: pd.DataFrame


def simulate(
    name: str,
    *,
    snr: float = 4.0,
    density: str | int = "low",
    frames: int | None = None,
    size: int = 512,
    seed: int = 0,
    progress: Progress = silent,
) -> Scene:
    """Simulate a movie and its true positions.

    "A", "B" and "C" are grids of spots on a flat, a sloping and a lumpy background, drawn anew in each of 16 frames.
    "vesicles", "receptors", "viruses" (3D) and "comets" (elongated) move for 40 frames. Their `density` is "low",
    "mid" or "high", which scale with the image's area, or a number of particles a frame.

    >>> movie, truth = simulate("vesicles", density=5, frames=8, size=64)
    >>> movie.shape, list(truth)
    ((8, 64, 64), ['frame', 'y', 'x', 'track'])
    """
    check_choice("the scene", name, (*GRIDS, *MOTIONS))
    check_positive("snr", snr)
    check_count("size", size, least=16)
    frames = check_count("frames", (16 if name in GRIDS else 40) if frames is None else frames, least=1)
    rng = np.random.default_rng(check_count("seed", seed))
    shape = (_VIRUS_SLICES, size, size) if name == "viruses" else (size, size)
    calibration = _VIRUS_VOXEL if name == "viruses" else Calibration()
    if name in GRIDS:
        truth, picture = _grid(name, snr, size, frames, rng)
    else:
        if isinstance(density, str):
            density = max(round(DENSITIES[check_choice("density", density, tuple(DENSITIES))] * (size / 512) ** 2), 1)
        count = check_count("density", density, least=1)
        truth = simulate_paths(MOTIONS[name], shape, frames, count, rng, calibration.z / calibration.x)
        picture = _particles(name, snr, shape, truth)
        truth = truth if name == "comets" else truth.drop(columns="angle")
    pixels = np.empty((frames, *shape), np.uint16)
    for frame in range(frames):
        pixels[frame] = np.minimum(rng.poisson(picture(frame)), np.iinfo(np.uint16).max)
        progress("Simulating", frame + 1, frames)
    movie = with_calibration(xr.DataArray(pixels, dims=("t", *axes_of(truth))), calibration)
    settings = {"scene": name, "snr": snr, "density": density, "seed": seed}
    record = Record(settings=settings, shape=shape, frames=frames, calibration=calibration)
    return Scene(movie, with_record(truth, record))


def _grid(name: str, snr: float, size: int, frames: int, rng: np.random.Generator) -> tuple[pd.DataFrame, _Picture]:
    side = size // _GRID_STEP - 1
    if side < 1:
        raise InputError(f"size must be at least {2 * _GRID_STEP} for a grid of spots, not {size}")
    nodes = (np.indices((side, side)).reshape(2, -1).T - (side - 1) / 2) * _GRID_STEP + (size - 1) / 2
    positions = nodes + rng.uniform(-_GRID_JITTER, _GRID_JITTER, (frames, *nodes.shape))
    truth = pd.DataFrame(positions.reshape(-1, 2), columns=["y", "x"])
    truth.insert(0, "frame", np.repeat(np.arange(frames), len(nodes)))

    def picture(frame: int) -> Floats:
        background = np.full((size, size), BACKGROUND)
        if name == "B":
            background += np.linspace(0, 40, size)
        elif name == "C":
            lumps = ndimage.gaussian_filter(rng.normal(size=(size, size)), 25)
            background += 40 * (lumps - lumps.min()) / np.ptp(lumps)
        peaks = peak_for_snr(snr, background[tuple(positions[frame].round().astype(int).T)])
        return background + render_spots((size, size), positions[frame], peaks, _GRID_SIGMA)

    return truth, picture


def _particles(name: str, snr: float, shape: tuple[int, ...], truth: pd.DataFrame) -> _Picture:
    peak = float(peak_for_snr(snr, BACKGROUND))
    frame_of, positions, angles = truth["frame"].to_numpy(), truth[axes_of(truth)].to_numpy(), truth["angle"].to_numpy()

    def picture(frame: int) -> Floats:
        rows = slice(*np.searchsorted(frame_of, [frame, frame + 1]))
        if name == "comets":
            return BACKGROUND + render_comets(shape, positions[rows], angles[rows], peak, _COMET_LENGTH, _COMET_WIDTH)
        parts = [render_spots(shape, positions[rows], share * peak, sigma) for share, sigma in PROFILES[name]]
        return BACKGROUND + np.sum(parts, axis=0)

    return picture
