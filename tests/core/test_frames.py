import threading

import numpy as np
import pytest
import xarray as xr

from algorithms import InputError
from algorithms.core.calibration import Calibration, calibration_of, with_calibration
from algorithms.core.errors import Cancelled
from algorithms.core.frames import Frames
from algorithms.core.parallel import ordered_map
from fiji_bridge.formats.movies.lazy import lazy_movie


@pytest.mark.parametrize(
    ("sizes", "stack_axis", "frames", "shape"),
    [
        ({"t": 3, "row": 8, "col": 9}, None, 3, (8, 9)),
        ({"pln": 3, "row": 8, "col": 9}, None, 3, (8, 9)),
        ({"Unknown": 3, "row": 8, "col": 9}, "z", 1, (3, 8, 9)),
        ({"t": 3, "pln": 4, "row": 8, "col": 9, "ch": 1}, None, 3, (4, 8, 9)),
        ({"x": 9, "y": 8, "t": 3}, None, 3, (8, 9)),
        ({"z": 4, "y": 8, "x": 9}, None, 1, (4, 8, 9)),
        ({"t": 1, "z": 4, "y": 8, "x": 9}, "t", 4, (8, 9)),
        ({"t": 3, "z": 1, "y": 8, "x": 9}, None, 3, (8, 9)),
    ],
)
def test_axes_are_understood(sizes, stack_axis, frames, shape):
    movie = Frames(xr.DataArray(np.zeros(tuple(sizes.values())), dims=tuple(sizes)), None, stack_axis)
    assert (len(movie), movie.shape, movie[0].shape) == (frames, shape, shape)


@pytest.mark.parametrize(
    ("movie", "cause"),
    [
        ("cells.tif", "read_movie"),
        (np.zeros(5), "plain array"),
        (np.zeros((8, 8), complex), "integers or floats"),
        (np.zeros((0, 8, 8)), "empty"),
        (xr.DataArray(np.zeros((8, 8)), dims=("a", "b")), "axes"),
        (xr.DataArray(np.zeros((2, 8, 8)), dims=("c", "y", "x"), coords={"c": ["GFP", "RFP"]}), r"0 \(GFP\), 1"),
    ],
)
def test_what_is_no_movie_is_refused(movie, cause):
    with pytest.raises(InputError, match=cause):
        Frames(movie)


def test_a_frame_is_a_copy_with_nan_for_infinity():
    pixels = np.full((8, 8), np.inf, np.float32)
    assert np.isnan(Frames(pixels)[0]).all()
    assert np.isinf(pixels).all()


def test_calibration_follows_slicing_and_only_the_frame_asked_for_is_read():
    read = []
    movie = lazy_movie(lambda index: read.append(index) or np.zeros((10, 10)), {"t": 9, "y": 10, "x": 10}, "u2")
    movie = with_calibration(movie, Calibration(x=0.1, y=0.1, t=2, space_unit="um", time_unit="s"))[::3, ::2, ::2]
    assert calibration_of(movie) == Calibration(x=0.2, y=0.2, t=6, space_unit="um", time_unit="s")
    assert Frames(movie)[2].shape == (5, 5)
    assert read == [(6,)]


def test_results_come_in_order_with_few_items_drawn_ahead():
    items = iter(range(100))
    results = ordered_map(lambda item: -item, items, threads=2, heartbeat=lambda done: None)
    assert [next(results) for _ in range(3)] == [0, -1, -2]
    assert next(items) <= 8


def test_work_can_be_cancelled_while_one_item_is_still_running():
    release = threading.Event()

    def cancel(done):
        raise Cancelled

    with pytest.raises(Cancelled):
        list(ordered_map(release.wait, [60], threads=1, heartbeat=cancel))
    release.set()
