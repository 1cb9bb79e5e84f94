"""What a release promised: its files open whole, and its names still work. Each version has a folder here."""

import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import contrario
from algorithms.core.calibration import calibration_of
from algorithms.core.results import record_of
from tests.released.make_release import PIXELS, TIMES, public_names

HERE = Path(__file__).parent
VERSIONS = sorted(path.parent for path in HERE.glob("*/names.txt"))
EXTRAS = {".parquet": "pyarrow", ".xz": "geff"}


def files(*patterns):
    paths = sorted(path for release in VERSIONS for pattern in patterns for path in release.glob(pattern))
    return pytest.mark.parametrize("path", paths, ids=lambda path: f"{path.parent.name}/{path.name}")


def listed(path):
    lines = (line.split(":") for line in path.read_text("utf-8").splitlines())
    return {owner: set(names.split()) for owner, names in lines}


@files("names.txt")
def test_its_names_remain(path):
    now = dict(public_names())
    for owner, names in listed(path).items():
        assert names <= set(now[owner]), owner


def test_every_name_of_this_version_is_listed():
    now = {owner: set(names) for owner, names in public_names()}
    assert now == listed(HERE / contrario.__version__ / "names.txt"), "raise the version, and run make_release.py"


@files("tracks.*", "RoiSet.zip")
def test_its_tables_open_whole(path, tmp_path):
    release, expected = path.parent, pd.read_csv(path.with_name("tracks.csv"))
    if path.suffix in EXTRAS:
        pytest.importorskip(EXTRAS[path.suffix], reason="the extra that reads it is not installed")
    if path.suffix == ".xz":
        with tarfile.open(path) as archive:
            archive.extraction_filter = getattr(tarfile, "data_filter", None)  # from Python 3.11.4
            archive.extractall(tmp_path)
        path = tmp_path / "tracks.geff"
    table = contrario.read_table(path)
    if path.name.count(".") == 2:  # these hold the positions of tracks, and no more
        expected = expected[expected["track"] >= 0].sort_values(["track", "frame"], ignore_index=True)
        expected = expected.filter(["frame", "z", "y", "x", "track", "t_s", "z_um", "y_um", "x_um", "channel"])
    pd.testing.assert_frame_equal(table, expected, rtol=1e-12)
    if path.suffix != ".roi":  # one ROI has no room for a calibration
        assert record_of(table).calibration.z == 0.5
    if path.suffix not in (".csv", ".roi"):
        assert (record_of(table).version, record_of(table).shape) == (release.name, (4, 24, 32))


@files("movie.tif")
def test_its_movie_opens_whole(path):
    movie = contrario.read_movie(path)
    np.testing.assert_array_equal(movie, PIXELS)
    calibration = calibration_of(movie)
    assert (calibration.x, calibration.z, calibration.times) == (0.16, 0.5, TIMES)


def test_the_menu_is_listed_where_it_was_released():
    from fiji_bridge.commands.fiji.menu import COMMANDS

    assert {"detect", "link", "track", "rate"} <= COMMANDS.keys()
