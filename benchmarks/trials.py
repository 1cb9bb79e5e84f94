"""Trials of a spot detector. The detection benchmark runs them large, and the tests small."""

import io
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from PIL import Image
from scipy import ndimage, spatial, special

from algorithms import detect
from algorithms.evaluation.rendering import peak_for_snr, render_spots
from fiji_bridge import read_movie

Floats = NDArray[np.float64]
BACKGROUND = 10.0
LABELLED = {"smFISH": "smfish.png", "tissue": "tissue.tif"}


def false_spots(movie: Any, **options: Any) -> tuple[float, float]:
    """Spots a frame at epsilon 1 and at epsilon 0.01."""
    log_nfa = detect(movie, **options)["log_nfa"]
    return len(log_nfa) / len(movie), float((log_nfa <= -2).sum()) / len(movie)


def labelled(folder: Path, name: str) -> tuple[Floats, pd.DataFrame]:
    """A real image, and the spots that its source's experts marked."""
    path = folder / LABELLED[name]
    return read_movie(path).values.squeeze(), pd.read_csv(path.with_suffix(".csv")).assign(frame=0)


class Sites(NamedTuple):
    """Places far from each other, the same number in each frame."""

    centres: Floats  # (frame, site, 2)
    size: int
    rng: np.random.Generator

    def around(self, distance: float) -> Floats:
        """Offsets of this length in random directions."""
        angles = self.rng.uniform(0, 2 * np.pi, self.centres.shape[:2])
        return distance * np.stack([np.sin(angles), np.cos(angles)], axis=-1)

    def film(self, *spots: tuple[Floats, float, float]) -> NDArray[np.int64]:
        """A Poisson movie of (positions, peak, sigma) sets of spots."""
        shape = (self.size, self.size)
        frames = [sum(render_spots(shape, at[t], *rest) for at, *rest in spots) for t in range(len(self.centres))]
        return self.rng.poisson(BACKGROUND + np.array(frames))

    def film_on(self, background: Callable[[], Floats], snr: float, sigma: float) -> NDArray[np.int64]:
        """A Poisson movie with a spot of this SNR at each site, on a background that is drawn anew for each frame."""
        frames = []
        for centres in self.centres:
            light = background()
            peaks = peak_for_snr(snr, light[*centres.round().astype(int).T])
            frames.append(self.rng.poisson(light + render_spots(light.shape, centres, peaks, sigma)))
        return np.array(frames)


def sites(frames: int, size: int, step: float, seed: int = 0) -> Sites:
    rng, side = np.random.default_rng(seed), int(size // step)
    nodes = (np.indices((side, side)).reshape(2, -1).T + 0.5) * size / side
    return Sites(nodes + rng.uniform(-2, 2, (frames, *nodes.shape)), size, rng)


def _near(found: pd.DataFrame, places: Floats, radius: float) -> NDArray[np.int64]:
    """The number of spots within `radius` of each (frame, site)."""
    frames = np.broadcast_to(np.arange(len(places))[:, None, None], (*places.shape[:2], 1))
    tree = spatial.KDTree(found[["frame", "y", "x"]].to_numpy(float) * [1e4, 1, 1])
    return tree.query_ball_point(np.concatenate([1e4 * frames, places], axis=-1), radius, return_length=True)


def position(where: Sites, snr: float, sigma: float) -> dict[str, float]:
    """How well isolated spots are measured. Ratios are to the truth, or to the Cramer-Rao bound."""
    peak = float(peak_for_snr(snr, BACKGROUND))
    found = detect(where.film((where.centres, peak, sigma)))
    truth = np.array([(1e4 * t, y, x) for t, frame in enumerate(where.centres) for y, x in frame])
    distances, rows = spatial.KDTree(found[["frame", "y", "x"]].to_numpy(float) * [1e4, 1, 1]).query(truth)
    truth, spots = truth[distances < 2 * sigma, 1:], found.iloc[rows[distances < 2 * sigma]]
    errors = spots[["y", "x"]].to_numpy() - truth
    dy, dx = np.mgrid[-6 * sigma : 6 * sigma : 0.25, -6 * sigma : 6 * sigma : 0.25]
    light = peak * np.exp(-(dy**2 + dx**2) / (2 * sigma**2))
    bound = (0.25**2 * (light * dx / sigma**2) ** 2 / (light + BACKGROUND)).sum() ** -0.5
    return {
        "error / bound": np.sqrt((errors**2).mean()) / bound,
        "pull": -2 * (errors * np.sin(2 * np.pi * truth)).mean(),  # toward pixel centres, in pixels
        "95% cover": (np.abs(errors) < 1.96 * spots[["y_error", "x_error"]].to_numpy()).mean(),
        "width": spots["sigma"].median() / sigma,
        "intensity": spots["intensity"].median() / (2 * np.pi * sigma**2 * peak),
        "background": spots["background"].median() / BACKGROUND,
        "split": (_near(found, where.centres, 2.5 * sigma) > 1).mean(),
    }


def pairs_resolved(where: Sites, sigma: float, apart: float = 2.5, snr: float = 7) -> float:
    """The share of pairs, `apart` sigmas wide, that give exactly their two spots. Every other site has a single."""
    peak, half = float(peak_for_snr(snr, BACKGROUND)), where.around(apart * sigma / 2)[:, ::2]
    pairs, singles = where.centres[:, ::2], where.centres[:, 1::2]
    found = detect(where.film(*((at, peak, sigma) for at in (pairs + half, pairs - half, singles))))
    both = (_near(found, pairs + half, sigma) == 1) & (_near(found, pairs - half, sigma) == 1)
    return float((both & (_near(found, pairs, 3 * sigma) == 2)).mean())


def faint_neighbour(where: Sites, snr: float, sigma: float) -> tuple[float, float]:
    """The share of faint spots found alone, and 4 sigma from a spot ten times as bright."""
    peak, faint = float(peak_for_snr(snr, BACKGROUND)), where.centres + where.around(4 * sigma)
    found = detect(where.film((faint, peak, sigma), (where.centres[:, ::2], 10 * peak, sigma)))
    seen = _near(found, faint, 1.5 * sigma) > 0
    return float(seen[:, 1::2].mean()), float(seen[:, ::2].mean())


PROFILES: dict[str, Callable[[Floats], Floats]] = {
    "halo": lambda r: 0.9 * np.exp(-0.5 * (r / 1.45) ** 2) + 0.1 * np.exp(-0.5 * (r / 7) ** 2),
    "Airy rings": lambda r: (2 * special.j1(r * 0.9 + 1e-9) / (r * 0.9 + 1e-9)) ** 2,
    "defocus ring": lambda r: np.exp(-0.5 * (r / 1.5) ** 2) + 0.15 * np.exp(-0.5 * ((r - 7) / 1.5) ** 2),
}


def extra_spots(where: Sites, profile: str, snr: float) -> tuple[float, float]:
    """The share of the spots that are found, and the other spots a frame."""
    pixels = np.indices((where.size, where.size)).reshape(2, -1).T
    distances = np.array([spatial.KDTree(frame).query(pixels)[0] for frame in where.centres])
    light = BACKGROUND + peak_for_snr(snr, BACKGROUND) * PROFILES[profile](distances)
    found = detect(where.rng.poisson(light).reshape(-1, where.size, where.size))
    return found_and_others(found, where, 1.5)


def found_and_others(found: pd.DataFrame, where: Sites, radius: float) -> tuple[float, float]:
    seen = _near(found, where.centres, radius) > 0
    return float(seen.mean()), (len(found) - seen.sum()) / len(where.centres)


_CELLS = {"saturated areas": 2000, "cell edges": 300, "faint cell edges": 40}  # photons above a background of 100
ARTEFACTS = ("hot pixels", *_CELLS, "faint fibres", "NaN borders", "zero borders", "constant frames")


def artefact_movie(kind: str, frames: int, size: int, seed: int = 0) -> NDArray[np.float32]:
    """Poisson noise with something that is no spot."""
    rng = np.random.default_rng(seed)
    light = np.full((frames, size, size), 100.0)
    if kind in _CELLS:
        for frame in light:
            frame += _CELLS[kind] * ndimage.gaussian_filter(_cells(size, rng), 1.5)
    elif kind == "faint fibres":
        y, x = np.indices((size, size))
        for frame, angle in zip(light, rng.uniform(0, np.pi, frames), strict=True):
            frame += 15 * np.exp(-0.5 * (((y * np.sin(angle) + x * np.cos(angle)) % 120 - 60) / 2) ** 2)
    movie = rng.poisson(light).astype(np.float32)
    if kind == "hot pixels":
        movie[:, *rng.integers(size, size=(2, size // 4))] += 10 ** rng.uniform(1.5, 4, size // 4)
    elif kind == "saturated areas":
        movie = np.minimum(movie, 1023)
    elif kind.endswith("borders"):
        fill = np.nan if kind == "NaN borders" else 0
        for frame in movie:
            frame[:] = ndimage.shift(frame, rng.integers(-20, 20, 2), order=0, cval=fill)
    elif kind == "constant frames":
        movie[:] = rng.integers(0, 200, (frames, 1, 1))
    return movie


def found_on_cells(where: Sites, snr: float, sigma: float) -> float:
    """The share of spots found on and between flat cells with sharp edges."""
    movie = where.film_on(lambda: 100 + 300 * ndimage.gaussian_filter(_cells(where.size, where.rng), 1.5), snr, sigma)
    return float((_near(detect(movie), where.centres, 1.5 * sigma) > 0).mean())


def found_on_clouds(where: Sites, snr: float, grain: float, spread: float, within: float = 1.0) -> tuple[float, float]:
    """The share of spots found, and the other spots a frame, on 100 photons times a log-normal field.

    The field is blurred by `grain` pixels. It fills the share `within` of the frame's width, where it is also brighter.
    """
    inside = special.expit(within * where.size - np.arange(where.size)) if within < 1 else 1.0

    def clouds() -> Floats:
        field = ndimage.gaussian_filter(where.rng.normal(size=(where.size, where.size)), grain)
        return 30 + inside * (100 * np.exp(spread * field / field.std()) - 30)

    return found_and_others(detect(where.film_on(clouds, snr, 1.5)), where, 2)


def crowd(size: int, snr: float, sigma: float, spacing: float, seed: int = 0) -> tuple[NDArray[np.int64], pd.DataFrame]:
    """A frame with one spot in `spacing` squared sigmas, at random places; and those."""
    rng = np.random.default_rng(seed)
    places = rng.uniform(0, size - 1, (round(size**2 / (spacing * sigma**2)), 2))
    light = BACKGROUND + render_spots((size, size), places, peak_for_snr(snr, BACKGROUND), sigma)
    return rng.poisson(light), pd.DataFrame(places, columns=["y", "x"]).assign(frame=0)


def on_fixed_texture(movie: Any, grain: float, spread: float, seed: int = 0) -> NDArray[np.int64]:
    """The movie with 8 photons more, give or take a texture of that `spread`, blurred by `grain` pixels."""
    rng = np.random.default_rng(seed)
    texture = ndimage.gaussian_filter(rng.normal(size=movie.shape[1:]), grain)
    return np.asarray(movie) + rng.poisson((8 + spread * texture / texture.std()).clip(0), movie.shape)


def _cells(size: int, rng: np.random.Generator) -> Floats:
    """Lobed shapes of 25 to 70 pixels in radius, which may overlap or leave the frame."""
    inside, (y, x) = np.zeros((size, size), bool), np.indices((size, size))
    for centre in rng.uniform(0, size, (max(size**2 // 200**2, 1), 2)):
        angle = np.arctan2(y - centre[0], x - centre[1])
        lobes = sum(0.25 / k * np.cos(k * angle + rng.uniform(0, 7)) for k in (2, 3, 5))
        inside |= np.hypot(y - centre[0], x - centre[1]) < rng.uniform(25, 70) * (1 + lobes)
    return inside.astype(float)


def _jpeg(frame: Floats, quality: int) -> Floats:
    file = io.BytesIO()
    Image.fromarray((frame * 0.6).clip(0, 255).round().astype(np.uint8)).save(file, "JPEG", quality=quality)
    return np.asarray(Image.open(file))


def _deconvolved(frame: Floats, rounds: int) -> Floats:
    estimate = np.full(frame.shape, frame.mean())
    for _ in range(rounds):  # Richardson and Lucy
        estimate *= ndimage.gaussian_filter(frame / ndimage.gaussian_filter(estimate, 1.5), 1.5)
    return estimate


PREPARATIONS: dict[str, Callable[[Callable[[], Floats]], Floats]] = {
    "registered": lambda draw: ndimage.shift(draw(), (0.5, -1.3), order=1),
    "rotated": lambda draw: ndimage.rotate(draw(), 0.3, reshape=False, order=3),
    "blurred": lambda draw: ndimage.gaussian_filter(draw(), 1.5).round(),
    "median-filtered": lambda draw: ndimage.median_filter(draw(), 3),
    "clipped, 84%": lambda draw: (draw() - 110).clip(0),
    "blurred and clipped, 50%": lambda draw: (ndimage.gaussian_filter(draw(), 1) - 100).clip(0).round(),
    "blurred and clipped, 84%": lambda draw: (ndimage.gaussian_filter(draw(), 1) - 103).clip(0).round(),
    "top hat": lambda draw: ndimage.white_tophat(ndimage.gaussian_filter(draw(), 1), 15),
    "deconvolved": lambda draw: _deconvolved(draw(), 20),
    "max-projected": lambda draw: np.max([draw() for _ in range(8)], axis=0),
    "8-bit": lambda draw: (draw() / 16).round(),
    "JPEG": lambda draw: _jpeg(draw(), 50),
    "binary": lambda draw: 255.0 * (ndimage.gaussian_filter(draw(), 1) > 112),
}
"""What people do to an image, given a function that draws one of 100 photons a pixel."""


def prepared(kind: str, where: Sites) -> tuple[float, float]:
    """Return the false spots a frame in noise so prepared, and the share found of spots of SNR 7."""
    shape, treat = (where.size, where.size), PREPARATIONS[kind]

    def film(peak: float) -> Floats:
        lights = (100 + render_spots(shape, centres, peak, 1.5) for centres in where.centres)
        return np.array([treat(lambda light=light: where.rng.poisson(light).astype(float)) for light in lights])

    return false_spots(film(0))[0], found_and_others(detect(film(peak_for_snr(7, 100))), where, 3)[0]
