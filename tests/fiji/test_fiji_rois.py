"""ROI files, read by ImageJ's own decoder."""

import zipfile

import numpy as np
import pytest
import xarray as xr

from algorithms.core.results import record_of
from fiji_bridge.formats.tables.rois.reader import read_rois
from fiji_bridge.formats.tables.rois.writer import write_rois
from tests.formats.tables.test_rois import spots


@pytest.mark.parametrize("name", ["point.roi", "multipoint.roi", "RoiSet.zip"])
def test_public_files_agree_with_imagejs_decoder(host, data, name):
    path = data / "rois" / name
    if path.suffix == ".zip":
        with zipfile.ZipFile(path) as archive:
            decoded = [host.decode(archive.read(entry)) for entry in archive.namelist()]
    else:
        decoded = [host.decode(path.read_bytes())]
    for axis in "xy":
        points = np.concatenate([roi[axis] for roi in decoded if roi["type"] == "Point"])
        np.testing.assert_allclose(read_rois(path)[axis], points, atol=1e-4)


@pytest.mark.parametrize("depth", [False, True])
def test_imagej_decodes_subpixel_points_on_the_right_channel_and_frame(host, tmp_path, depth):
    table, dims = spots(7, depth), "tczyx" if depth else "tcyx"
    write_rois(table, tmp_path / "set.zip", xr.DataArray(np.zeros((4, 3, *record_of(table).shape)), dims=list(dims)))
    with zipfile.ZipFile(tmp_path / "set.zip") as archive:
        decoded = [host.decode(archive.read(name)) for name in archive.namelist()]
    for roi, spot in zip(decoded, table.itertuples(), strict=True):
        assert (roi["type"], *roi["x"], *roi["y"]) == (
            "Point",
            pytest.approx(spot.x, abs=1e-4),
            pytest.approx(spot.y, abs=1e-4),
        )
        assert roi["czt"] == (2, round(spot.z) + 1 if depth else 1, spot.frame + 1)
