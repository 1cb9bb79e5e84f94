import numpy as np
import pandas as pd
import pytest
import xarray as xr

import contrario

CALIBRATION = {"x": 0.5, "y": 0.5, "z": 2.0, "space_unit": "micron"}


def points(rows, columns="frame y x", **record):
    table = pd.DataFrame(rows, columns=columns.split())
    table.attrs = record
    return table


def cells():
    labels = np.zeros((40, 60), np.uint32)
    labels[:20, :30], labels[20:, :10], labels[30:, 50:] = 1, 7, 2**24 + 1
    return labels


def test_simulated_densities_are_recovered_and_an_empty_cell_has_a_row():
    rng = np.random.default_rng(0)
    first, second = rng.uniform(-0.5, [19.5, 29.5], (3000, 2)), rng.uniform([19.5, -0.5], [39.5, 9.5], (200, 2))
    table = points(np.r_[first, second], "y x", frames=10, calibration=CALIBRATION).assign(frame=np.arange(3200) % 8)
    assigned = contrario.assign_regions(table, cells())
    assert assigned["region"].tolist() == [1] * 3000 + [7] * 200
    for rows in (contrario.region_summary(table, cells()), contrario.region_summary(assigned)):
        expected = [[1, 300, 150, 2], [7, 20, 50, 0.4], [2**24 + 1, 0, 25, 0]]
        assert rows[["region", "count", "area", "density"]].to_numpy().tolist() == expected
        assert set(rows["space_unit"]) == {"um"}


def test_changing_labels_and_the_region_of_a_track():
    labels = np.zeros((5, 20, 20), int)
    labels[:2, :10], labels[2:, :5], labels[4, 15:] = 1, 2, 3
    table = points([(frame, 2.0, 2.0, 0, frame == 1) for frame in range(5)], "frame y x track interpolated")
    assert contrario.assign_regions(table, labels)["region"].tolist() == [1, 1, 2, 2, 2]
    rows = contrario.region_summary(table, labels)
    expected = [[2, 200, 1, 0], [3, 100, 3, 1], [1, 100, 0, 0]]
    assert rows[["frames", "area", "spots", "tracks"]].to_numpy().tolist() == expected
    each = contrario.region_summary(table, labels, per_frame=True)
    assert each[["frame", "region", "count"]].to_numpy().tolist()[-3:] == [[3, 2, 1], [4, 2, 1], [4, 3, 0]]
    assert len(contrario.region_summary(table, labels[0], per_frame=True)) == 5


def test_volumes_and_flat_labels_in_3d():
    labels = np.zeros((6, 20, 20), int)
    labels[:2, :10], labels[2:, :10, :5] = 1, 2
    table = points([(0, 1, 3, 3), (0, 4, 3, 3), (0, 4, 3, 9)], "frame z y x", calibration=CALIBRATION)
    for stack in (labels, labels[None], *(xr.DataArray(labels, dims=list(dims)) for dims in ("tyx", "cyx"))):
        rows = contrario.region_summary(table, stack)
        assert rows[["area", "volume", "density"]].to_numpy().tolist() == [[50, 200, 0.005], [12.5, 100, 0.01]]
    assert contrario.region_summary(table, labels[0])[["count", "density"]].to_numpy().tolist() == [[3, 0.06]]


def test_a_binary_mask_is_split_and_nothing_is_a_notice():
    mask = np.zeros((20, 20), np.uint8)
    table = points([(0, 1.0, 1.0)])
    rows = contrario.region_summary(table, mask)
    assert rows.empty
    assert "no region" in rows.attrs["notices"][0]
    mask[:5], mask[10:] = 255, 255
    rows = contrario.region_summary(table, mask)
    assert rows["count"].tolist() == [1, 0]
    assert "2 separate parts" in rows.attrs["notices"][0]
    assert contrario.region_summary(table[:0], mask)["count"].tolist() == [0, 0]


@pytest.mark.parametrize(
    ("labels", "words"),
    [
        (np.zeros((30, 30), int), "shape"),
        (np.zeros((7, 20, 20), int), "7 frames"),
        (np.full((20, 20), 0.5), "whole numbers"),
        (xr.DataArray(np.zeros((3, 20, 20)), dims=list("cyx")), "channels"),
        ("cells.tif", "read_regions"),
        (None, "give the regions"),
    ],
)
def test_labels_that_do_not_fit_are_refused(labels, words):
    with pytest.raises(contrario.InputError, match=words):
        contrario.region_summary(points([(0, 1.0, 1.0)], shape=(20, 20), frames=5), labels)


def test_a_track_is_not_counted_in_the_frames_of_its_margin():
    track = points([(frame, 8.0, 8.0, 0) for frame in (2, 3)], "frame y x track")
    measured = contrario.measure(track, np.zeros((6, 16, 16)), margin=2, sigma=1)
    rows = contrario.region_summary(measured, np.ones((16, 16), int), per_frame=True)
    assert rows["tracks"].tolist() == [0, 0, 1, 1, 0, 0]
