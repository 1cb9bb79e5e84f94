"""`measure` against simulated spots of known intensity."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import contrario
from algorithms.analysis import channels, profiles
from algorithms.analysis.track_measures import track_features
from algorithms.evaluation.rendering import peak_for_snr, render_spots
from fiji_bridge.formats.movies.lazy import lazy_movie

PEAK = float(peak_for_snr(4, 10))


def scene(shape, sigma, frames=6, pitch=20, second=0.5, widen=1.0, shift=0.0, seed=0):
    """Still particles at SNR 4 in channel 1, `second` times as high in channel 2, and absent from channel 3."""
    rng, sigma = np.random.default_rng(seed), np.array(sigma)
    nodes = np.stack(np.meshgrid(*(np.arange(12, side - 8, pitch) for side in shape[-2:])), axis=-1).reshape(-1, 2)
    places = nodes + rng.uniform(-2, 2, nodes.shape)
    if len(shape) == 3:
        places = np.column_stack([rng.uniform(4, shape[0] - 5, len(places)), places])
    slope = np.linspace(0, 30, shape[-1])
    means = [
        10 + render_spots(shape, places, PEAK, sigma),
        10 + slope + render_spots(shape, places + shift, second * PEAK, widen * sigma),
        10 + slope + np.zeros(shape),
    ]
    axes = list("zyx")[-len(shape) :]
    movie = xr.DataArray(rng.poisson([means] * frames).astype(np.uint16), dims=["t", "c", *axes])
    truth = pd.DataFrame(np.tile(places, (frames, 1)), columns=axes)
    truth = truth.assign(frame=np.arange(frames).repeat(len(places)), track=np.tile(np.arange(len(places)), frames))
    flux = PEAK * np.prod(np.sqrt(2 * np.pi) * sigma)
    return movie, truth, (flux, flux * second * widen ** len(shape), 0)


@pytest.mark.parametrize(("shape", "sigma"), [((200, 200), (1.3, 1.3)), ((14, 140, 140), (1.2, 1.3, 1.3))])
@pytest.mark.parametrize("detected", [False, True])
def test_every_channel_is_within_five_percent_at_snr_4_and_its_error_is_honest(shape, sigma, detected):
    movie, table, fluxes = scene(shape, sigma, widen=1.2)
    measured = contrario.measure(contrario.detect(movie, channel=0, epsilon=0.01) if detected else table, movie)
    assert len(measured) > 0.95 * len(table)
    for number, flux in enumerate(fluxes, 1):
        values, errors = measured[f"intensity_ch{number}"], measured[f"intensity_ch{number}_error"]
        assert values.mean() == pytest.approx(flux, rel=0.05, abs=3 * values.sem() * (flux == 0))
        assert stats.iqr((values - values.mean()) / errors, scale="normal") == pytest.approx(1, abs=0.25)


def test_a_shifted_channel_is_measured_where_it_is_with_a_notice():
    movie, table, fluxes = scene((200, 200), (1.3, 1.3), second=1, shift=np.array([1.0, -1.5]))
    measured = contrario.measure(table, movie)
    assert measured["intensity_ch2"].mean() == pytest.approx(fluxes[1], rel=0.05)
    assert measured.attrs["estimates"]["shift_ch2"] == pytest.approx([1.0, -1.5], abs=0.1)
    assert any("Channel 2 is shifted" in text for text in measured.attrs["notices"])


def test_neighbours_do_not_share_their_light_and_strips_change_nothing(monkeypatch):
    rng = np.random.default_rng(0)
    places = np.indices((20, 20)).reshape(2, -1).T * 5 + 8 + rng.uniform(-0.5, 0.5, (400, 2))
    peaks = rng.uniform(10, 100, 400)
    table, image = (
        pd.DataFrame(places, columns=["y", "x"]).assign(frame=0),
        render_spots((112, 112), places, peaks, 1.3),
    )
    whole = contrario.measure(table, 50 + image, sigma=1.3)["intensity_ch1"]
    np.testing.assert_allclose(whole, peaks * 2 * np.pi * 1.3**2, rtol=0.02)
    monkeypatch.setattr(profiles, "_STRIP_PIXELS", 15000)
    np.testing.assert_allclose(
        contrario.measure(table, 50 + image, sigma=1.3)["intensity_ch1"], whole, atol=6
    )  # 1% of the mean


def test_gaps_and_margins_are_measured_and_summarised():
    movie = np.full((12, 2, 32, 32), 20.0)
    movie[4:8, 0] += render_spots((32, 32), [15, 16], 100 / (2 * np.pi * 2.25), 1.5)
    movie[:8, 1] += render_spots((32, 32), [15, 16], 300 / (2 * np.pi * 2.25), 1.5)
    movie = xr.DataArray(movie, dims=list("tcyx"))
    track = pd.DataFrame({"frame": range(4, 8), "y": 15.0, "x": 16.0, "track": 3, "interpolated": [0, 1, 0, 0]})
    measured = contrario.measure(track.astype({"interpolated": bool}), movie, margin=5, sigma=1.5)
    assert measured["margin"].tolist() == [-4, -3, -2, -1, 0, 0, 0, 0, 1, 2, 3, 4]
    assert measured["intensity_ch1"].tolist() == pytest.approx([0] * 4 + [100] * 4 + [0] * 4, abs=0.5)
    row = contrario.track_summary(measured).iloc[0]
    assert row["duration"] == 3
    means = track_features(measured).loc[3, [f"intensity_ch2_{part}" for part in ("before", "mean", "after")]]
    assert means.tolist() == pytest.approx([300, 300, 0], abs=1)
    assert len(contrario.measure(measured, movie, sigma=1.5)) == 4


def test_memory_does_not_grow_with_the_movie(monkeypatch):
    monkeypatch.setattr(channels, "_SAMPLE_FRAMES", 3)
    plane = np.random.default_rng(0).poisson(10, (256, 256)).astype(np.uint16)

    def peak(frames):
        movie = lazy_movie(lambda index: plane, {"t": frames, "y": 256, "x": 256}, np.uint16)
        tracemalloc.start()
        contrario.measure(pd.DataFrame({"frame": range(frames), "y": 99.0, "x": 99.0}), movie, sigma=1.5)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(24) < peak(4) + 4 * plane.nbytes


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda table: table.assign(frame=7), "ends at frame 1"),
        (lambda table: table.assign(x=900.0), "outside"),
        (lambda table: table.assign(z=2.0).assign(x=np.nan), "finite"),
        (lambda table: table.drop(columns="y"), "has no y"),
        (lambda table: contrario.remove_drift(table), "drift"),
    ],
)
def test_a_table_of_another_movie_is_refused(change, words):
    table = pd.DataFrame({"frame": [0, 1], "y": 5.0, "x": 5.0, "track": 0})
    with pytest.raises(contrario.InputError, match=words):
        contrario.measure(change(table), np.zeros((2, 16, 16)))


def test_no_points_blank_pixels_and_missing_pixels():
    table, image = pd.DataFrame({"frame": 0, "y": [8.0, 30.0], "x": [8.0, 30.0]}), np.zeros((40, 40))
    image[20:, 20:] = np.nan
    assert "intensity_ch1" in contrario.measure(table[:0], image)
    np.testing.assert_array_equal(contrario.measure(table, image)["intensity_ch1"], [0, np.nan])


@pytest.mark.parametrize(("ceiling", "dtype", "saturated"), [(255, "u1", 2), (4095, "u2", 1), (60000, "u2", 0)])
def test_saturation_is_noticed_also_below_the_types_limit(ceiling, dtype, saturated):
    table = pd.DataFrame({"frame": 0, "y": [10.2, 30.0], "x": [10.3, 30.0]})
    image = np.minimum(20 + render_spots((40, 40), table[["y", "x"]], [8000, 900], 1.5), ceiling).astype(dtype)
    notices = contrario.measure(table, image, sigma=1.5).attrs["notices"]
    assert [text.split()[0] for text in notices if "saturated" in text] == [str(saturated)] * bool(saturated)
