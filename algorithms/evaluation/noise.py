"""Movies and points that hold nothing, on which the false-alarm promise is measured."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import ndimage

from algorithms.core.arrays import Floats, Indices
from algorithms.core.errors import check_choice

_Draw = Callable[[np.random.Generator, tuple[int, ...]], Floats | Indices]


def _poisson(left: float, right: float) -> _Draw:
    return lambda rng, shape: rng.poisson(np.linspace(left, right, shape[-1]), shape)


def _emccd(photons: float) -> _Draw:
    # Each photon leaves the gain register as an exponential number of electrons; then read noise and an offset.
    return lambda rng, shape: np.round(rng.gamma(rng.poisson(photons, shape), 30) + rng.normal(100, 10, shape))


def _correlated(sigma: float) -> _Draw:
    return lambda rng, shape: ndimage.gaussian_filter(rng.normal(100, 10, shape), sigma, axes=(-2, -1), mode="wrap")


NOISES: dict[str, _Draw] = {
    "gaussian": lambda rng, shape: rng.normal(100, 10, shape),
    "poisson 0.5": _poisson(0.5, 0.5),
    "poisson 10": _poisson(10, 10),
    "poisson 1000": _poisson(1000, 1000),
    "poisson 0.5 to 50": _poisson(0.5, 50),
    "poisson 10 to 1000": _poisson(10, 1000),
    "emccd 1": _emccd(1),
    "emccd 10": _emccd(10),
    "correlated 0.7": _correlated(0.7),
    "correlated 1.5": _correlated(1.5),
    "rows": lambda rng, shape: rng.normal(100, 10, shape) + rng.normal(0, 7, (*shape[:-1], 1)),
    "clipped": lambda rng, shape: np.maximum(rng.normal(0, 10, shape), 0),
}


def noise_movie(kind: str, shape: tuple[int, ...], seed: int = 0) -> NDArray[np.float32]:
    """Simulate pure noise of a kind in `NOISES`, independent between frames. `shape` is (t, y, x) or (t, z, y, x)."""
    draw = NOISES[check_choice("the kind of noise", kind, tuple(NOISES))]
    return draw(np.random.default_rng(seed), shape).astype(np.float32)


def uniform_points(frames: int, count: int, shape: tuple[int, ...], seed: int = 0) -> pd.DataFrame:
    """Draw `count` points in each frame, independent and uniform over an image of `shape`."""
    positions = np.random.default_rng(seed).random((frames * count, len(shape))) * shape - 0.5
    points = pd.DataFrame(positions, columns=["z", "y", "x"][-len(shape) :])
    points.insert(0, "frame", np.repeat(np.arange(frames), count))
    return points
