"""ROI files, read back by us."""

import numpy as np
import pandas as pd
import pytest
from roifile import ImagejRoi

from algorithms import InputError
from algorithms.core.results import Record, record_of, with_record
from fiji_bridge.formats.tables.rois.reader import read_rois
from fiji_bridge.formats.tables.rois.writer import MOST_SINGLE_POINTS, write_rois


def spots(count, depth=False):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {"frame": np.sort(rng.integers(0, 4, count))} | ({"z": rng.uniform(0, 2, count)} if depth else {})
    )
    table = table.assign(y=rng.uniform(-0.5, 30, count), x=rng.uniform(-0.5, 40, count), track=np.arange(count) - 1)
    table = table.assign(log_nfa=np.where(table["track"] < 1, np.nan, -3.0), interpolated=table["track"] == 0)
    return with_record(table, Record(shape=(3,) * depth + (31, 41), frames=4, channel=1))


@pytest.mark.parametrize("count", [0, 7, MOST_SINGLE_POINTS + 1])
def test_a_roiset_reads_back_whole(tmp_path, count):
    table = spots(count)
    write_rois(table, tmp_path / "set.zip")
    pd.testing.assert_frame_equal(read_rois(tmp_path / "set.zip"), table, check_exact=True)
    assert record_of(read_rois(tmp_path / "set.zip")) == record_of(table)


def test_one_roi_holds_a_whole_movie_but_not_nothing(tmp_path):
    write_rois(spots(7, depth=True), tmp_path / "all.roi")
    pd.testing.assert_frame_equal(read_rois(tmp_path / "all.roi"), spots(7, depth=True))
    with pytest.raises(InputError, match="no spot"):
        write_rois(spots(0), tmp_path / "none.roi")


def test_a_point_that_was_moved_is_read_where_it_now_is(tmp_path):
    write_rois(spots(3), tmp_path / "all.roi")
    roi = ImagejRoi.fromfile(tmp_path / "all.roi")
    roi.subpixel_coordinates[1] = 12.5, 8.25
    roi.tofile(tmp_path / "moved.roi")
    assert read_rois(tmp_path / "moved.roi").loc[1, ["x", "y", "track"]].tolist() == [12.5, 8.25, 0]


def test_a_polygon_gives_its_centroid(tmp_path):
    ImagejRoi.frompoints([[0, 0], [1, 0], [2, 0], [6, 0], [0, 9]], t=2).tofile(tmp_path / "triangle.roi")
    assert read_rois(tmp_path / "triangle.roi").values.tolist() == [[2, 3 - 0.5, 2 - 0.5]]


@pytest.mark.parametrize("content", [b"", b"Iout" + bytes(20), b"PK\x05\x06" + bytes(18), b"frame,y,x\n" * 20])
def test_what_is_not_rois_is_refused(tmp_path, content):
    (tmp_path / "bad.zip").write_bytes(content)
    with pytest.raises(InputError, match=r"bad\.zip"):
        read_rois(tmp_path / "bad.zip")
