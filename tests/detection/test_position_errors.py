"""The stated position errors cover the truth as often as they should, whatever the spots' shape."""

import numpy as np
import pandas as pd
import pytest

from algorithms import detect
from algorithms.evaluation.experiments import simulate_experiment
from algorithms.evaluation.matching import match_spots
from algorithms.evaluation.rendering import peak_for_snr, render_spots


def covers(movie, truth):
    """Whether each coordinate lies within 1.96 stated errors of the truth, and the rows of the truth."""
    spots = detect(movie)
    true, found = match_spots(truth, spots, 3.0)
    assert len(true) > 250
    offsets = spots[["y", "x"]].to_numpy()[found] - truth[["y", "x"]].to_numpy()[true]
    return (np.abs(offsets) < 1.96 * spots[["y_error", "x_error"]].to_numpy()[found]), true


def grid(sigma, snr, defocus=0.0, blur=0.0, streak=0.0):
    """Spots up to `defocus` depths of field away, which diffuse by `blur` pixels and fly by `streak` while exposed."""
    rng, step = np.random.default_rng(0), round(9 * sigma + 10)
    light, rows = np.full((12, 6 * step, 6 * step), 10.0), []
    for frame, row, column in np.ndindex(12, 6, 6):
        width, path = sigma * np.hypot(1, rng.uniform(0, defocus)), rng.normal(0, blur / 8**0.5, (8, 2)).cumsum(axis=0)
        path += np.linspace(0, streak, 8)[:, None] * [np.sin(frame), np.cos(frame)]
        place, peak = step / 2 + rng.uniform(-2, 2, 2), peak_for_snr(snr, 10) * (sigma / width) ** 2
        patch = render_spots((step, step), place + path - path.mean(axis=0), np.full(8, peak / 8), width)
        light[frame, row * step : (row + 1) * step, column * step : (column + 1) * step] += patch
        rows.append((frame, row * step + place[0], column * step + place[1]))
    return rng.poisson(light).astype(np.float32), pd.DataFrame(rows, columns=["frame", "y", "x"])


@pytest.mark.parametrize(
    ("sigma", "snr", "defocus", "blur"),
    [(1, 4, 0, 0), (1, 2.5, 0, 0), (1.5, 15, 0, 0), (3, 3, 0, 0), (1.3, 4, 2.5, 0), (1.3, 4, 0, 3), (1.3, 10, 0, 3)],
)
def test_sharp_defocused_and_blurred_spots(sigma, snr, defocus, blur):
    assert 0.9 <= covers(*grid(sigma, snr, defocus, blur))[0].mean() <= 0.98


@pytest.mark.parametrize(("sigma", "snr", "streak"), [(1.2, 2.5, 0), (1.5, 2, 0), (1.3, 5, 3), (1.3, 10, 3)])
def test_faint_spots_and_even_streaks_are_not_doubted_too_much(sigma, snr, streak):
    assert 0.9 <= covers(*grid(sigma, snr, streak=streak))[0].mean() <= 0.98


@pytest.mark.parametrize("name", ["single molecules", "fast molecules"])
def test_molecules_in_a_nucleus_in_and_out_of_focus(name):
    movie, truth = simulate_experiment(name, frames=160)
    covered, true = covers(movie, truth)
    for part in (truth["visible"].to_numpy()[true], ~truth["visible"].to_numpy()[true]):
        assert 0.9 <= covered[part].mean() <= 0.98


def test_two_bright_particles_side_by_side_keep_their_small_errors():
    places = np.array([[30, 30], [30, 35.0]])
    light = 10 + render_spots((64, 64), places, peak_for_snr(25, 10), 1.5)
    spots = detect(np.random.default_rng(0).poisson(light, (12, 64, 64)), epsilon=0.01)
    assert len(spots) == 24
    assert spots["x_error"].median() < 0.1


def test_the_fit_error_is_that_of_noise_alone():
    spots = detect(grid(1.3, 10, blur=3)[0])
    assert (spots["fit_error"] <= np.hypot(spots["y_error"], spots["x_error"]) / 2**0.5 + 1e-9).all()
    assert spots["fit_error"].median() < 0.7 * spots["x_error"].mean()
