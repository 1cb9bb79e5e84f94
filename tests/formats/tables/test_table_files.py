import numpy as np
import pandas as pd
import pytest

from algorithms.core.calibration import Calibration
from algorithms.core.errors import InputError
from algorithms.core.results import record_of
from fiji_bridge.formats.tables import read_table
from fiji_bridge.formats.writing import write

CLEAN = "frame,y,x,track,note\n0,1.5,1020.25,0,caf\u00e9\n1,2.5,4.75,-1,b\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "a.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(tmp_path / "a.csv", **options)

    return read


def spots(table):
    return table[[name for name in ("frame", "z", "y", "x") if name in table]].to_numpy()


VARIANTS = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")},
    **{f"separator {mark!r}": CLEAN.replace(",", mark) for mark in (";", "\t", "|", "  ", ", ", " , ")},
    **{f"line end {mark!r}": CLEAN.replace("\n", mark) for mark in ("\r\n", "\r", "\n\n", ",\n", "\n,,,,\n")},
    "decimal commas": EUROPEAN,
    "grouped decimal commas": EUROPEAN.replace("1020", "1.020"),
    "spaced thousands": EUROPEAN.replace("1020", "1\u202f020"),
    "grouped thousands": CLEAN.replace("1020.25", '"1,020.25"'),
    "quoted decimal commas": '"' + EUROPEAN.replace(";", '","').replace("\n", '"\n"')[:-1],
    "true minus": CLEAN.replace("-", "\u2212"),
    "letter case": CLEAN.replace("frame,y,x,track,note", "FRAME,Y,X,Track,Note"),
    "accountant's minus": CLEAN.replace("-1", "(1)"),
    "row of units": CLEAN.replace("note\n", "note\n-,px,px,-,\n"),
    "totals": CLEAN + "1,4,1025,-1,Total\n",
    "row numbers": "," + CLEAN.replace("\n0", "\n0,0").replace("\n1", "\n1,1"),
    "title": 'Cell 3: x and y of "spots\n\n' + CLEAN,
    "separator line": "sep=;\n" + EUROPEAN,
    "joined files": CLEAN.replace("\n1,", "\nframe,y,x,track,note\n1,"),
    "no last line end": CLEAN.rstrip(),
}


@pytest.mark.parametrize("name", VARIANTS)
def test_a_table_saved_another_way_gives_the_clean_result(read, name):
    expected = {"frame": [0, 1], "y": [1.5, 2.5], "x": [1020.25, 4.75], "track": [0, -1], "note": ["caf\u00e9", "b"]}
    pd.testing.assert_frame_equal(read(VARIANTS[name]), pd.DataFrame(expected))


def test_beside_decimal_commas_a_point_separates_thousands(read):
    np.testing.assert_allclose(spots(read("frame;y;x\n1.200;1,5;1.020\n")), [[1200, 1.5, 1020]])


def test_the_encoding_can_be_given(read):
    assert read("x,y,note\n1,2,\u0436\n".encode("cp1251"), encoding="cp1251").note[0] == "\u0436"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "it is empty"),
        ("a,b\n1,2\n", "no row names the columns x and y"),
        ("frame,y,x\n0,1,2\n\n1,oops,3\n", "line 4: y must be a number, not 'oops'"),
        ("frame,y,x\n0,1,2\n1,,3\n", "line 3: y is missing"),
        ("frame,y,x\n0,1,inf\n", "line 2: x is missing or not finite"),
        ("frame,y,x\n0.5,1,2\n", "whole numbers"),
        ("frame,y,x\n0,1,5,2,5\n", "header"),
        ("frame,y,x,track\n0,1,2,0\n1,1,2", "truncated"),
        ("frame,x,y,x\n0,1,2,3\n", "two columns named x"),
        ("frame\ty\tx\n0\t1,250\t2\n", "line 2 has '1,250'"),
        ("frame,x [nm],y\n0,1,2\n", "mix units"),
        (b"II*\0\x08\0\0\0\x01\x02", "not a text file"),
    ],
)
def test_a_bad_table_gets_one_line_that_names_the_cause(read, content, message):
    with pytest.raises(InputError, match=message) as error:
        read(content)
    assert "a.csv" in str(error.value)
    assert "\n" not in str(error.value)


def test_trackpy(read):
    table = read(",y,x,mass,size,frame,particle\n0,3.5,4.5,100,2,1,7\n")
    assert table.to_dict("records") == [{"frame": 1, "y": 3.5, "x": 4.5, "mass": 100, "size": 2, "track": 7}]


def test_fiji_results_count_from_1_and_measure_areas_from_the_corner(read):
    np.testing.assert_allclose(spots(read(" ,Area,X,Y,Slice\n1,9,4.5,3.5,1\n")), [[0, 3, 4]])
    np.testing.assert_allclose(spots(read(" \tArea\tX\tY\tSlice\n1\t0\t4.5\t3.5\t2\n")), [[1, 3.5, 4.5]])
    calibrated = read(" ,XM,YM,Slice,Frame,Angle\n1,0.9,0.7,3,2,90\n", pixel_size=0.2)
    np.testing.assert_allclose(spots(calibrated), [[1, 2, 3, 4]])
    assert "angle" not in calibrated


def test_the_rows_that_imagejs_summarize_adds_are_no_spots(read):
    rows = "".join(f"{number},{label},1,2\n" for number, label in enumerate(["", "", "Mean", "SD", "Min", "Max"], 1))
    assert len(read(f" ,Label,X,Y\n{rows}")) == 2


@pytest.mark.parametrize("unit", ["\u00b5m", "\u03bcm", "?m", "\ufffdm", "\u00c2\u00b5m", "microns"])
def test_micrometres_however_spelt(read, unit):
    for header in (f"x ({unit}),y ({unit})", f"x,y\n{unit},{unit}"):
        np.testing.assert_allclose(spots(read(f"{header}\n1,2\n", pixel_size=0.5)), [[0, 4, 2]])


def test_thunderstorm(read):
    content = '"id","frame","x [nm]","y [nm]","sigma [nm]"\n1,1,450,350,120\n'
    table = read(content, pixel_size=0.1)
    np.testing.assert_allclose(spots(table), [[0, 3, 4]])
    assert "sigma" not in table
    assert read(content, pixel_size=100, space_unit="nm", first_frame=0).frame[0] == 1


def test_lengths_with_no_pixel_size_are_never_taken_for_pixels(read, tmp_path, movie, caplog):
    table = read("frame,x (micron),y (micron),track\n0,1.6,0.8,0\n1,3.2,0.8,0\n")
    assert "stay in um" in caplog.text
    assert list(table.x_um) == [1.6, 3.2]
    with pytest.raises(InputError, match="needs positions in pixels"):
        write(table, tmp_path / "a.isbi.xml")
    write(table, tmp_path / "a.isbi.xml", movie=movie)
    np.testing.assert_allclose(read_table(tmp_path / "a.isbi.xml").x, [10, 20])
    for name in ("b.xml", "b.csv"):
        write(table, tmp_path / name)
        np.testing.assert_allclose(read_table(tmp_path / name, pixel_size=0.16).x, [10, 20])
        with pytest.raises(InputError, match="needs positions in pixels"):
            write(read_table(tmp_path / name), tmp_path / "RoiSet.zip")


def test_times_give_frames(read):
    table = read("time (ms),x,y\n0,1,2\n40,1,2\n120,1,2\n")
    assert list(table.frame) == [0, 1, 3]
    assert record_of(table).calibration == Calibration(t=40, time_unit="ms")
    with pytest.raises(InputError, match="not multiples"):
        read("time (ms),x,y\n0,1,2\n40,1,2\n", frame_interval=0.1)


def test_trackmate_csv_in_3d(read):
    content = (
        "LABEL,TRACK_ID,POSITION_X,POSITION_Y,POSITION_Z,POSITION_T,FRAME,RADIUS\n"
        "Label,Track ID,X,Y,Z,T,Frame,Radius\n,,(\u00b5m),(\u00b5m),(\u00b5m),(min),,(\u00b5m)\n"
        "ID1,4,2.0,1.0,1.5,6.0,3,0.4\nID2,\u00f8,2.0,1.0,1.5,8.0,4,0.4\n"
    )
    table = read(content.encode("cp1252"), pixel_size=0.2, voxel_depth=0.5)
    np.testing.assert_allclose(spots(table), [[3, 3, 5, 10], [4, 3, 5, 10]])
    assert list(table.track) == [4, -1]
    assert list(table.radius) == [2, 2]
    assert record_of(table).calibration == Calibration(0.2, 0.2, 0.5, 2, "um", "min")


@pytest.mark.parametrize(
    ("name", "options", "count", "first", "tracks"),
    [
        ("tables/Traj_ArtificialTest.tif.csv", {}, 58, [0, 12.423, 12.81], 10),
        ("tables/input_manual.csv", {}, 20, [0, 43.5, 43], 0),
        ("tables/input_trackmate_7.0+.csv", {}, 4, [0, 3.997753, 63.999084], 0),
        ("tables/input_trackmate_7.0-.csv", {}, 11, [0, 510.802594, 81.839185], 0),
        ("tables/input_trackmate_7.7+.csv", {"pixel_size": 0.1}, 6, [0, 566.72137, 307.67033], 0),
        ("tables/tubulins1_00020.csv", {"pixel_size": 0.1}, 49, [19, 1.9231, 267.389, 256.6333], 0),
        ("labelled/smfish.csv", {}, 268, [0, 272.35, 25.99], 0),
        ("labelled/tissue.csv", {}, 156, [0, 193.94, 254.62], 0),
        ("astre/snow.30Hz.desc", {}, 1120, [0, 204, 292], 109),
        ("trackmate/minimal.xml", {}, 12, [0, 4, 64], 2),
        ("trackmate/FakeTracks_ISBI.xml", {}, 156, [0, 3.958741, 64.005587], 6),
        ("trackmate/FakeTracks_v3.7.xml", {}, 12, [0, 5.783639, 19.267282], 2),
        ("trackmate/Celegans_3d_v7.14.xml", {}, 87, [0, 18.055234, 192.294155, 140.439949], 12),
        ("rois/point.roi", {}, 1, [0, 77.25, 68], 0),
    ],
)
def test_public_tables(data, tmp_path, name, options, count, first, tracks):
    table = read_table(data / name, **options)
    assert len(table) == count
    np.testing.assert_allclose(spots(table)[0], first, rtol=1e-6)
    assert len(set(table.get("track", ())) - {-1}) == tracks
    for output in ("a.csv", "a.xml"):
        write(table, tmp_path / output)
        pd.testing.assert_frame_equal(read_table(tmp_path / output), table)


def test_astre_results_keep_the_shape_and_each_tracks_nfa(data):
    table = read_table(data / "astre/snow_reference_gap1_eps1.desc")
    assert record_of(table).shape == (360, 480)
    assert set(table.track_log_nfa[table.track == 0]) == {-45.5014}
