import numpy as np
import pandas as pd
import pytest
import xarray as xr

from algorithms.core.calibration import Calibration, with_calibration
from algorithms.core.results import Record, with_record

CALIBRATION = Calibration(x=0.16, y=0.16, z=0.5, t=0.25, space_unit="um", time_unit="s")


def _tracks(depth):
    """Track 3 has a filled gap, 5 splits from it and merges into 8, 9 has one spot, and two spots are unlinked."""
    rows = [(frame, 3, -1, -1) for frame in range(6)] + [(frame, 5, 3, 8) for frame in (2, 3)]
    rows += [(frame, 8, -1, -1) for frame in (0, 1, 3, 4, 5)] + [(4, 9, -1, -1), (0, -1, -1, -1), (5, -1, -1, -1)]
    frame, track, split_from, merges_into = np.array(sorted(rows)).T
    rng = np.random.default_rng(0)
    filled = (track == 3) & (frame == 4)
    shape = (4, 24, 32)[-2 - depth :]
    columns = {axis: rng.uniform(0, size - 1, len(frame)) for axis, size in zip("zyx"[1 - depth :], shape, strict=True)}
    for name in ("sigma", "intensity", "background", "log_nfa", "y_error", "x_error", "length", "width", "angle"):
        columns[name] = np.where(filled, np.nan, rng.uniform(1, 2, len(frame)) * (-9 if name == "log_nfa" else 1))
    table = pd.DataFrame({"frame": frame, **columns, "track": track})
    table["track_log_nfa"] = np.where(track >= 0, -1.5 * track, np.nan)
    table = table.assign(interpolated=filled, split_from=split_from, merges_into=merges_into)
    settings = {"epsilon": 1.0, "note": 'a <b> & "c" -- \u00b5'}
    record = Record(settings=settings, estimates={"sigma": [1.5]}, shape=shape, frames=6, calibration=CALIBRATION)
    return with_record(table, record)


@pytest.fixture
def tracks():
    return _tracks(depth=False)


@pytest.fixture
def tracks_3d():
    return _tracks(depth=True)


@pytest.fixture
def pixels():
    """Six frames of 24 x 32."""
    return np.random.default_rng(1).integers(0, 4000, (6, 24, 32), dtype=np.uint16)


@pytest.fixture
def movie(pixels):
    return with_calibration(xr.DataArray(pixels, dims=("t", "y", "x")), CALIBRATION)
