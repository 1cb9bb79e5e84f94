"""Simulated versions of common experiments, with the blur, defocus, blinking and backgrounds that they bring.

Lengths are in pixels, times in frames and light in photons.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy import ndimage

from algorithms.core.arrays import Floats
from algorithms.core.errors import check_choice, check_count
from algorithms.core.results import Record, with_record
from algorithms.evaluation.rendering import render_spots
from algorithms.evaluation.scenes import Scene

_SIZE = 112
_SIGMA = 1.2
_BRIGHTNESS_SPREAD = 0.25  # of the log of the particles' photons

Random = np.random.Generator


class _Particle(NamedTuple):
    """Each array has a row for each frame from `start`."""

    start: int
    emitters: Floats  # (frames, parts, 2): the places in one exposure, or the parts of one object
    photons: Floats  # (frames, parts)
    defocus: Floats | float = 0.0  # in depths of field: at 1 the spot has twice the area


class _Experiment(NamedTuple):
    particles: Callable[[Random, int], Iterator[_Particle]]
    frames: int
    background: float
    nucleus: bool = False  # a disc that is three times as bright as its surroundings
    texture: float = 0.0  # the contrast of a fine pattern that changes slowly
    multiplied: bool = False  # whether the camera multiplies electrons, which doubles the variance


def simulate_experiment(name: str, *, frames: int | None = None, seed: int = 0) -> Scene:
    """Simulate one of `EXPERIMENTS`. The truth's `visible` is false where a particle is out of focus or on the border.

    >>> movie, truth = simulate_experiment("binding", frames=5)
    >>> movie.shape, list(truth)
    ((5, 112, 112), ['frame', 'y', 'x', 'track', 'visible'])
    """
    experiment = EXPERIMENTS[check_choice("the experiment", name, tuple(EXPERIMENTS))]
    frames = check_count("frames", experiment.frames if frames is None else frames, least=1)
    rng = np.random.default_rng(check_count("seed", seed))
    light, rows = _background(experiment, frames, rng), []
    for track, particle in enumerate(experiment.particles(rng, frames)):
        brightness = rng.lognormal(0, _BRIGHTNESS_SPREAD)
        defocus = np.broadcast_to(particle.defocus, len(particle.photons))
        for age in range(max(-particle.start, 0), min(len(defocus), frames - particle.start)):
            frame, photons = particle.start + age, brightness * particle.photons[age]
            if photons.any() and _inside(centre := photons @ particle.emitters[age] / photons.sum(), -4):
                _draw(light[frame], particle.emitters[age], photons, _SIGMA * np.hypot(1, defocus[age]))
                rows.append((frame, *centre, track, bool(abs(defocus[age]) < 1 and _inside(centre, 1))))
    counts = rng.poisson(light)
    signal = rng.gamma(counts, 20) if experiment.multiplied else 2 * counts
    pixels = np.round(signal + rng.normal(200, 3, light.shape)).astype(np.uint16)
    truth = pd.DataFrame(rows, columns=["frame", "y", "x", "track", "visible"])
    record = Record(settings={"scene": name, "seed": seed}, shape=light.shape[1:], frames=frames)
    truth = with_record(truth.sort_values(["frame", "track"], ignore_index=True), record)
    return Scene(xr.DataArray(pixels, dims=("t", "y", "x")), truth)


def _inside(place: Floats, margin: float) -> bool:
    return bool(margin <= place.min() and place.max() <= _SIZE - 1 - margin)


def _draw(image: Floats, places: Floats, photons: Floats, sigma: float) -> None:
    low = np.clip(places.min(axis=0) - 4 * sigma, 0, _SIZE - 1).astype(int)
    high = np.clip(places.max(axis=0) + 4 * sigma + 1, low + 1, _SIZE).astype(int)
    patch = render_spots(high - low, places - low, photons / (2 * np.pi * sigma**2), sigma)
    image[low[0] : high[0], low[1] : high[1]] += patch


def _background(experiment: _Experiment, frames: int, rng: Random) -> Floats:
    def field(shape: tuple[int, ...], widths: float | tuple[float, ...]) -> Floats:
        smooth = ndimage.gaussian_filter(rng.normal(size=shape), widths, mode="wrap")
        return smooth / smooth.std()

    still = experiment.background * np.exp(0.12 * field((_SIZE, _SIZE), 10))
    if experiment.nucleus:
        radius = np.hypot(*(np.indices(still.shape) - _SIZE / 2))
        still *= 1 / 3 + 2 / 3 / (1 + np.exp((radius - 0.38 * _SIZE) / 2))
    if not experiment.texture:
        return np.tile(still, (frames, 1, 1))
    return still * np.exp(experiment.texture * field((frames, _SIZE, _SIZE), (20, 2, 2)))


def _lives(rng: Random, frames: int, standing: float, mean: float, least: int = 1) -> Iterator[tuple[int, int]]:
    """Yield the first frame and the length of lives that keep about `standing` particles in each frame."""
    lead = round(4 * mean)
    for _ in range(rng.poisson(standing * (frames + lead) / mean)):
        yield int(rng.integers(-lead, frames)), least - 1 + int(rng.geometric(1 / (mean - least + 1)))


def _walk(rng: Random, life: int, step: float, parts: int = 1, axes: int = 2) -> Floats:
    """Simulate brownian motion from the origin, sampled `parts` times in each frame: (life, parts, axes)."""
    return rng.normal(0, step / np.sqrt(parts), (life * parts, axes)).cumsum(axis=0).reshape(life, parts, axes)


def _anywhere(rng: Random) -> Floats:
    return rng.uniform(2, _SIZE - 3, 2)


def _molecules(rng: Random, frames: int, step: float, photons: float) -> Iterator[_Particle]:
    """Simulate molecules in a nucleus, a third of them bound.

    The free ones are blurred, and wander in and out of focus.
    """
    for start, life in _lives(rng, frames, standing=8, mean=6):
        path = _walk(rng, life, 0.08 if rng.random() < 1 / 3 else step, parts=8, axes=3)
        place = 0.35 * _SIZE * np.sqrt(rng.random()) * np.exp(2j * np.pi * rng.random())
        defocus = rng.uniform(-3, 3) + path[:, :, 0].mean(axis=1) / 3.5
        emitters = path[:, :, 1:] + _SIZE / 2 + [place.real, place.imag]
        yield _Particle(start, emitters, np.full((life, 8), photons / 8), defocus)


def _blinking(rng: Random, frames: int) -> Iterator[_Particle]:
    for start, life in _lives(rng, frames, standing=35, mean=90):
        spells = np.column_stack([rng.geometric(1 / 14, life), rng.geometric(1 / 2.5, life)]).ravel()
        lit = np.repeat(np.arange(len(spells)) % 2 == 0, spells)[:life]
        yield _Particle(start, _anywhere(rng) + _walk(rng, life, 0.7, parts=4), np.outer(lit, np.full(4, 50.0)))


def _pits(rng: Random, frames: int, recurring: float = 0.0) -> Iterator[_Particle]:
    """Simulate pits, which brighten for most of their life.

    With the chance `recurring`, another soon forms in the same place.
    """
    for start, life in _lives(rng, frames, standing=35 * (1 - recurring), mean=28, least=6):
        place = _anywhere(rng)
        while True:
            path = place + _walk(rng, life, 0.1)
            photons = np.interp(np.linspace(0, 1, life), [0, 0.8, 1], [220, 600, 250])
            yield _Particle(start, path, photons[:, None])
            if rng.random() >= recurring:
                break
            start, life, place = start + life + int(rng.integers(2, 16)), 5 + int(rng.geometric(1 / 23)), path[-1, 0]


def _binding(rng: Random, frames: int) -> Iterator[_Particle]:
    for start, life in _lives(rng, frames, standing=18, mean=10):
        yield _Particle(start, _anywhere(rng) + _walk(rng, life, 0.1), np.full((life, 1), 260.0))


def _rebinding(rng: Random, frames: int) -> Iterator[_Particle]:
    for place in [_anywhere(rng) for _ in range(60)]:
        start = int(rng.integers(-30, 0))
        while start < frames:
            life = int(rng.geometric(1 / 10))
            yield _Particle(start, place + _walk(rng, life, 0.03), np.full((life, 1), 260.0))
            start += life + int(rng.geometric(1 / 25))


def _comets(rng: Random, frames: int) -> Iterator[_Particle]:
    """Simulate comets: a sharp head, and a tail that fades over two or three spot widths."""
    behind = np.arange(14) * 0.8
    for start, life in _lives(rng, frames, standing=20, mean=14, least=4):
        angle = rng.uniform(0, 2 * np.pi) + _walk(rng, life, 0.06, axes=1)
        heading = np.concatenate([np.sin(angle), np.cos(angle)], axis=2)
        head = _anywhere(rng) + (heading * rng.uniform(2, 4) * rng.uniform(0.7, 1.3, (life, 1, 1))).cumsum(axis=0)
        tail = np.exp(-behind / rng.uniform(2, 3.5))
        yield _Particle(start, head - behind[:, None] * heading, np.tile(1000 * tail / tail.sum(), (life, 1)))


def _flow(rng: Random, frames: int) -> Iterator[_Particle]:
    """Simulate tracers in a channel, fastest in its middle."""
    top = 9.0
    for _ in range(round(50 * (_SIZE + top * frames) / _SIZE)):
        path = rng.uniform([2, -top * frames], [_SIZE - 3, _SIZE]) + _walk(rng, frames, 0.25)
        path[:, :, 1] += (top * np.maximum(1 - (2 * path[:, :, 0] / _SIZE - 1) ** 2, 0)).cumsum(axis=0)
        yield _Particle(0, path, np.full((frames, 1), 500.0))


def _contraction(rng: Random, frames: int) -> Iterator[_Particle]:
    """Simulate spots held in a tissue that shortens by a sixth in four frames, and relaxes more slowly."""
    phase = np.arange(frames) % 25
    strain = np.where(phase < 4, np.sin(phase * np.pi / 8) ** 2, np.exp(-(((phase - 4) / 8) ** 2)))
    scale = 1 + strain[:, None, None] * np.array([0.05, -1 / 6])
    for _ in range(70):
        path = _SIZE / 2 + (_anywhere(rng) - _SIZE / 2 + _walk(rng, frames, 0.08)) * scale
        yield _Particle(0, path, np.full((frames, 1), 500.0))


def _axons(rng: Random, frames: int) -> Iterator[_Particle]:
    """Simulate cargo on five bent lines. It runs either way, pauses, and sometimes turns back."""
    for start, life in _lives(rng, frames, standing=30, mean=50, least=5):
        spells = np.column_stack([rng.geometric(1 / 10, life), rng.geometric(1 / 6, life)]).ravel()
        ways = rng.choice([-1, 1]) * np.cumprod(rng.choice([-1, 1], life, p=[0.15, 0.85]))
        speeds = np.column_stack([ways * rng.uniform(1.5, 4, life), np.zeros(life)]).ravel()
        x = rng.uniform(-20, _SIZE + 20) + np.repeat(speeds, spells)[:life].cumsum() + rng.normal(0, 0.1, life)
        line = rng.integers(5)
        y = 14 + 21 * line + 4 * np.sin(x / 25 + line) + rng.normal(0, 0.6)
        yield _Particle(start, np.column_stack([y, x])[:, None], np.full((life, 1), 500.0))


EXPERIMENTS = {
    "single molecules": _Experiment(partial(_molecules, step=1.7, photons=300), 500, 4, nucleus=True, multiplied=True),
    "dim molecules": _Experiment(partial(_molecules, step=1.7, photons=160), 500, 4, nucleus=True, multiplied=True),
    "fast molecules": _Experiment(partial(_molecules, step=3.5, photons=380), 500, 3, nucleus=True, multiplied=True),
    "blinking": _Experiment(_blinking, 150, 3, multiplied=True),
    "pits": _Experiment(_pits, 250, 35),
    "pits on texture": _Experiment(_pits, 250, 35, texture=0.05),
    "recurring pits": _Experiment(partial(_pits, recurring=0.4), 250, 35),
    "binding": _Experiment(_binding, 250, 8, multiplied=True),
    "rebinding": _Experiment(_rebinding, 250, 8, multiplied=True),
    "comets": _Experiment(_comets, 150, 35),
    "flow": _Experiment(_flow, 60, 20),
    "contraction": _Experiment(_contraction, 75, 20),
    "axons": _Experiment(_axons, 200, 20),
}
