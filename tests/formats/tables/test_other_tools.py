"""The tables of other tools, read and written."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from algorithms.analysis import track_summary
from algorithms.core.errors import InputError
from algorithms.core.results import record_of
from fiji_bridge import read_table, write

POINTS = [(k, f, 10.0 + f, 20.0 * k) for k in (1, 2) for f in range(3)]  # track, frame from 0, x and y in pixels
IMARIS = "\nPosition\n ==== \nPosition X,Position Y,Position Z,Unit,Category,Collection,"


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "a.csv").write_text(content, "utf-8")
        return read_table(tmp_path / "a.csv", **options)

    return read


def text(header, row):
    """The points under a header. In `row`, n is the frame from 1, and u and v are from the corner at 0.5 um a pixel."""
    rows = (
        row.format(i=i, k=k, f=f, n=f + 1, s=2 * f, x=x, y=y, u=(x + 0.5) / 2, v=(y + 0.5) / 2, X=x / 2, Y=y / 2)
        for i, (k, f, x, y) in enumerate(POINTS, 1)
    )
    return "\n".join([header, *rows, ""])


def said(table):
    return " ".join(table.attrs["notices"])


TOOLS = {
    "Imaris": (IMARIS + "Time,TrackID,ID,", "{u},{v},0,um,Spot,Position,{n},100000000{k},{i},"),
    "Imaris by birth": (IMARIS + "Birth [s],Death [s],Parent", "{u},{v},0,um,Spot,Position,{s},9,{k}"),
    "Imaris with both": (IMARIS + "Time [s],Time Index,TrackID", "{u},{v},0,um,Spot,Position,{s},{n},{k}"),
    "Spot-On": (",frame,t,trajectory,x,y", "{i},{f},{s},{k},{X},{Y}"),
    "saspt": ("trajectory,frame,y,x", "{k},{f},{y},{x}"),
    "Manual Tracking": (" ,Track n\u00b0,Slice n\u00b0,X,Y,Distance,Velocity,Pixel Value", "{i},{k},{n},{x},{y},1,1,9"),
    "the same, garbled": ("Track n\u00c2\u00b0\tSlice n?\tX\tY", "{k}\t{n}\t{x}\t{y}"),
    "MTrackJ": ("Nr,TID,PID,x [micron],y [micron],t [sec],I [val]", "{i},{k},{n},{X},{Y},{s},9"),
    "MTrackJ's clusters": ("Nr,CID,TID,PID,x [pixel],y [pixel],t [sec]", "{i},{k},1,{n},{x},{y},{s}"),
    "napari": ("index,axis-0,axis-1,axis-2,track_id", "{i},{f}.0,{y},{x},{k}"),
    "regionprops": (",label,area,centroid-0,centroid-1,frame,particle", "{i},1,9,{y},{x},{f},{k}"),
    "CellProfiler": (
        "ImageNumber,ObjectNumber,AreaShape_Center_X,AreaShape_Center_Y,Location_Center_X,Location_Center_Y,"
        "Location_Center_Z,TrackObjects_Label_50",
        "{n},{k},0,0,{x},{y},0,{k}",
    ),
    "trackpy's index": ("frame,particle,y,x,mass,frame,particle", "{f},{k},{y},{x},9,{f},{k}"),
    "the same, read and saved": (",Unnamed: 0,frame,y,x,frame.1,particle", "{i},{i},{f},{y},{x},{f},{k}"),
    "R's row numbers": ('"","X","Y","Frame","Cell","Track"', '"{i}",{x},{y},{f},7,{k}'),
    "another frame column": ("track,frame_idx,n_frames,x,y", "{k},{f},3,{x},{y}"),
}


@pytest.mark.parametrize("tool", TOOLS)
def test_each_tools_table_gives_the_same_points(read, tool):
    table = read(text(*TOOLS[tool]), pixel_size=0.5)
    found = table.assign(track=pd.factorize(table.track)[0] + 1)[["track", "frame", "x", "y"]]
    np.testing.assert_allclose(found, POINTS)
    assert "z" not in table
    if "{s}" in TOOLS[tool][1]:
        assert list(table.t_s) == [0, 2, 4] * 2


@pytest.mark.parametrize(
    "header",
    [",x,y,frame", ",X,Y,Frame,snr", "i,Position X,Position Y,frame", "area,x,y,frame", "i,x [px],y [px],frame"],
)
def test_weak_signs_of_a_tool_shift_nothing(read, header):
    table = read(text(header, "{i},{x},{y},{n}" + ",9" * (header.count(",") - 3)), pixel_size=0.5)
    assert (table.frame[0], table.x[0]) == (1, 10)
    assert "first_frame" in said(table)


def test_spot_ons_columns_among_others_are_not_its_table(read):
    table = read(text("frame,t,trajectory,x,y,snr", "{f},{s},{k},{x},{y},3"), pixel_size=0.5)
    assert table.x[0] == 10 and "position_unit" in said(table)


def test_columns_can_be_named(read):
    content = text("Title\nwho,when,across [um],down [um],x", "{k},{n},{X},{Y},0")
    with pytest.raises(InputError, match="set columns"):
        read(content)
    named = {"x": "across [um]", "y": "DOWN [um]", "frame": "when", "track": "who"}
    for columns in (named, ", ".join(map("=".join, named.items()))):
        table = read(content, columns=columns, first_frame=1, pixel_size=0.5)
        np.testing.assert_allclose(table[["track", "frame", "x", "y"]], POINTS)
    for columns, message in ((named | {"z": "up"}, "no column up"), ("size=x", "must name some of")):
        with pytest.raises(InputError, match=message):
            read(content, columns=columns)
    assert read(text(*TOOLS["Spot-On"]), position_unit="px", pixel_size=0.5).x[0] == 5


def test_a_missed_frame_column_is_said_or_refused(read):
    assert "frame 0" in said(read(text("when,x,y", "{f},{x},{y}")))
    assert not said(read(text("when,x,y", "{f},{x},{y}"), columns="frame="))
    for header in ("when,x,y,track", "First Frame,x,y,image"):
        with pytest.raises(InputError, match="set columns"):
            read(text(header, "{f},{x},{y},{k}"))
    assert "movie has 2 values" in said(read(text("x,y,frame,movie", "{x},{y},{f},{k}")))


@pytest.mark.parametrize(
    ("times", "options", "frames"),
    [
        ([0, 30, 90], {}, [0, 1, 3]),
        ([0.05, 0.1, 0.2], {"frame_interval": 0.05}, [1, 2, 4]),
        ([0, 1, 2], {"frame_interval": 0.05}, [0, 1, 2]),
        (np.round(np.arange(300) / 30, 2), {}, range(300)),
        ([1.7e9 + 0.5, 1.7e9 + 2.5, 1.7e9 + 4.5], {}, [0, 1, 2]),
        ([0, 0.1, 5, 11.3], {}, [0, 1, 2, 3]),
    ],
)
def test_times_with_no_unit(read, times, options, frames):
    table = read("time,x,y\n" + "".join(f"{time},1,2\n" for time in times), **options)
    assert list(table.frame) == list(frames)
    assert said(table)


def test_uneven_times_survive_csv_and_reach_the_speed(read, tmp_path):
    table = read("frame,y,x,track,t_s\n2,0,0,0,3\n3,0,1,0,4\n4,0,7,0,10\n6,0,9,0,12\n")
    assert list(table.t_s) == [3, 4, 10, 12] and "unevenly" in said(table)
    assert track_summary(table).speed[0] == 1
    write(table, tmp_path / "b.csv")
    pd.testing.assert_frame_equal(read_table(tmp_path / "b.csv"), table)
    assert list(read_table(tmp_path / "b.csv", frame_interval=1).t_s) == [2, 3, 4, 6]


@pytest.mark.parametrize("column", ["split_from", "merges_into"])
def test_trackmates_csv_with_a_fork(read, column):
    points = [(3, f, 50) for f in range(6)] + [(7, f, 20) for f in range(3)]
    points += [(7, f, 20 + side * f) for f in range(3, 6) for side in (1, -1)[:: (-1) ** f]]
    rows = "".join(f"{k},{f},{y},{f if column == 'split_from' else 5 - f}\n" for k, f, y in points)
    table = read("TRACK_ID,POSITION_X,POSITION_Y,FRAME\n" + rows)
    assert sorted(map(sorted, table.groupby("track").y.agg(list))) == [[15, 16, 17], [20] * 3, [23, 24, 25], [50] * 6]
    assert set(table[column][~table.y.isin([20, 50])]) == set(table.track[table.y == 20])
    assert "track 7" in said(table)


def test_excel(tmp_path):
    openpyxl = pytest.importorskip("openpyxl", reason="it writes the workbook")
    pytest.importorskip("python_calamine", reason="the tables extra is not installed")
    book = openpyxl.Workbook()
    book.active.append(["notes"])
    for name in ("day 1", "day 2"):
        sheet = book.create_sheet(name)
        for row in (["My spots, x and y"], [], ["Track", "Frame", "X", "Y"], *POINTS):
            sheet.append(row)
        book.save(tmp_path / f"{name}.xlsx")
    with pytest.raises(InputError, match=r"set sheet .* day 1, day 2"):
        read_table(tmp_path / "day 2.xlsx")
    for table in (read_table(tmp_path / "day 1.xlsx"), read_table(tmp_path / "day 2.xlsx", sheet="Day 2")):
        np.testing.assert_array_equal(table[["track", "frame", "x", "y"]], POINTS)
    (tmp_path / "Results.xls").write_text(text(" \tX\tY\tSlice", "{i}\t{x}\t{y}\t{n}"))
    assert list(read_table(tmp_path / "Results.xls").frame) == [0, 1, 2] * 2


def test_picasso(tmp_path):
    names = ["frame", "x", "y", "z", "photons", "lpx", "lpy"]
    with pytest.importorskip("h5py", reason="the hdf5 extra is not installed").File(tmp_path / "a.hdf5", "w") as file:
        file["locs"] = np.array([(1, 3.5, 4.5, 260, 900, 0.1, 0.1)], [(name, "f4") for name in names])
    with pytest.raises(InputError, match="set pixel_size"):
        read_table(tmp_path / "a.hdf5")
    (tmp_path / "a.yaml").write_text("Frames: 10\nPixelsize: 160\n---\nPixelsize: 130\n")
    table = read_table(tmp_path / "a.hdf5")
    np.testing.assert_allclose(table[["frame", "z", "y", "x", "z_um"]], [[1, 2, 4.5, 3.5, 0.26]])


def test_mtrackjs_own_file(tmp_path):
    lines = ["MTrackJ 1.5.1 Data File", "Assembly 1 FF0000", "Cluster 1 FF0000"]
    lines += [f"Track {k} FF0000 true\n" * (f == 0) + f"Point 1 {x} {y} 1.0 {f + 1}.0 1.0" for k, f, x, y in POINTS]
    (tmp_path / "a.mdf").write_text("\n".join([*lines, "End of MTrackJ Data File"]))
    np.testing.assert_array_equal(read_table(tmp_path / "a.mdf")[["track", "frame", "x", "y"]], POINTS)


@pytest.mark.parametrize("index", [[], ["frame"], ["frame", "particle"]])
@pytest.mark.parametrize("drop", [False, True])
def test_a_dataframe_with_any_index_is_written_and_read(tmp_path, index, drop):
    pytest.importorskip("pyarrow", reason="the tables extra is not installed")
    table = pd.DataFrame(POINTS, columns=["particle", "frame", "x", "y"], index=[5] * 6)
    table = table.set_index(index, drop=drop) if index else table
    table.to_csv(tmp_path / "theirs.csv")
    table.to_parquet(tmp_path / "theirs.parquet")
    for name in ("a.csv", "a.xml", "a.parquet"):
        write(table, tmp_path / name)
    for path in tmp_path.iterdir():
        found = read_table(path).sort_values(["track", "frame"])
        np.testing.assert_array_equal(found[["track", "frame", "x", "y"]], POINTS)


def test_parquet_keeps_the_record(tmp_path, tracks_3d):
    pytest.importorskip("pyarrow", reason="the tables extra is not installed")
    write(tracks_3d, tmp_path / "a.parquet")
    back = read_table(tmp_path / "a.parquet")
    pd.testing.assert_frame_equal(back, tracks_3d)
    assert back.attrs == tracks_3d.attrs


def test_tables_for_the_analysis_of_diffusion(tmp_path, tracks):
    measured = tracks[(tracks.track >= 0) & ~tracks.interpolated].sort_values(["track", "frame"])
    for name in ("spoton", "saspt", "extrack"):
        write(tracks, tmp_path / f"a.{name}.csv")
    spoton, saspt, extrack = (pd.read_csv(tmp_path / f"a.{name}.csv") for name in ("spoton", "saspt", "extrack"))
    np.testing.assert_allclose(spoton[["frame", "t", "x", "y"]], measured[["frame", "t_s", "x_um", "y_um"]])
    np.testing.assert_allclose(saspt[["frame", "y", "x"]], measured[["frame", "y", "x"]])
    np.testing.assert_allclose(extrack[["POSITION_X", "POSITION_Y"]], measured[["x_um", "y_um"]])
    assert spoton.trajectory.nunique() == 4
    assert set(saspt.groupby("trajectory").frame.diff().dropna()) == {1}
    assert list(extrack.TRACK_ID) == list(saspt.trajectory)
    assert record_of(read_table(tmp_path / "a.spoton.csv")).calibration.t == 0.25
    with pytest.raises(InputError, match="set pixel_size"):
        write(pd.DataFrame(POINTS, columns=["track", "frame", "x", "y"]), tmp_path / "b.extrack.csv")


def test_tables_for_napari(tmp_path, tracks_3d):
    for name in ("napari", "napari-tracks"):
        write(tracks_3d, tmp_path / f"a.{name}.csv")
    axes = ["frame", "z", "y", "x"]
    np.testing.assert_allclose(
        np.loadtxt(tmp_path / "a.napari.csv", delimiter=",", skiprows=1)[:, 1:5], tracks_3d[axes]
    )
    np.testing.assert_allclose(read_table(tmp_path / "a.napari.csv")[[*axes, "track"]], tracks_3d[[*axes, "track"]])
    linked = tracks_3d[tracks_3d.track >= 0].sort_values(["track", "frame"])
    np.testing.assert_allclose(pd.read_csv(tmp_path / "a.napari-tracks.csv"), linked[["track", *axes]])


SPELLINGS = {
    "x": ["x", "X", "pos_x", "x (px)", "Centroid X"],
    "y": ["y", "Y", "pos_y", "y (px)", "Centroid Y"],
    "frame": ["frame", "Frame", "frame_id", "Frame Number", "timepoint"],
    "track": ["track", "particle", "Track ID", "trajectory"],
}
positions = st.integers(-(10**6), 10**6).map(lambda n: n / 16 + 1 / 32)


@settings(max_examples=60)
@given(
    st.lists(st.tuples(positions, positions, st.integers(0, 5000), st.integers(0, 9)), min_size=1, max_size=6),
    st.tuples(*map(st.sampled_from, SPELLINGS.values())),
    st.permutations(range(5)),
    st.sampled_from([(",", "."), (";", ","), ("\t", "."), ("\t", ","), ("|", ".")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.booleans(),
)
def test_a_table_saved_in_any_way_reads_the_same(tmp_path_factory, rows, names, order, marks, encoding, indexed):
    table = pd.DataFrame(rows, columns=names).assign(note="a, b; c").iloc[:, order]
    path = tmp_path_factory.getbasetemp() / "any.csv"
    table.to_csv(path, sep=marks[0], decimal=marks[1], encoding=encoding, index=indexed)
    np.testing.assert_array_equal(read_table(path)[list(SPELLINGS)], rows)


NAMES = ["x", "y", "X", "z", "t", "time [s]", "frame", "Slice", "TID", "CID", "track", "axis-0", "axis-1", "axis-2", ""]
NAMES += ["Position X", "Position Y", "Unit", "Category", "POSITION_X", "POSITION_Y", "x [nm]", "Area", "channel"]


@settings(max_examples=80)
@given(st.lists(st.sampled_from(NAMES), max_size=4), st.sampled_from([0, 11, 15, 19]), st.data())
def test_any_table_is_read_or_refused_for_a_stated_cause(tmp_path_factory, others, first, data):
    names = [*NAMES[first : first + 2], *others]
    row = st.lists(st.sampled_from(["0", "1", "2", "2.5", "-1", "", "um"]), min_size=len(others), max_size=len(others))
    lines = [names, *(["1", "2", *cells] for cells in data.draw(st.lists(row, max_size=3)))]
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text("".join(",".join(line) + "\n" for line in lines))
    try:
        table = read_table(path)
    except InputError as error:
        assert "damaged" not in str(error)
    else:
        assert len(table) == len(lines) - 1 and np.isfinite(table[["frame", "y", "x"]].to_numpy(float)).all()


@pytest.mark.parametrize(
    ("header", "row"),
    [("frame,x,y,unit", "{f},{X},{Y},um"), ("frame,xum,yum", "{f},{X},{Y}"), ("frame,x in um,y in um", "{f},{X},{Y}")],
)
def test_a_unit_is_found_wherever_the_columns_give_it(read, header, row):
    assert read(text(header, row), pixel_size=0.5)["x"].tolist() == [point[2] for point in POINTS]


@pytest.mark.parametrize(
    ("header", "row", "words"),
    [
        ("Positions in \u00b5m\nframe,x,y", "{f},{x},{y}", "set position_unit"),
        ("frame,x,y,depth", "{f},{x},{y},{k}", '"z=depth"'),
        ("frame,y,x,movie", "{f},{y},{x},{k}", "movie has 2 values"),
        ("frame,x,y,condition", "{f},{x},{y},{k}", "condition has 2 values"),
        ("frame,y,x", "{n},{y},{x}", "set first_frame"),
        ("Laser 488 nm\nframe,y,x", "{f},{y},{x}", ""),
    ],
)
def test_what_a_table_hints_at_is_said(read, header, row, words):
    notices = said(read(text(header, row)))
    assert words in notices and bool(words) == bool(notices)


@pytest.mark.parametrize(
    ("numbers", "tracks", "words"),
    [
        ([-3, -2, -1, 0], [1, 2, 3, 0], "get new ones"),
        ([-81, -1, 4, -7], [5, -1, 4, 6], "get new ones"),
        ([-999, -999, 4], [-1, -1, 4], "taken as unlinked"),
        ([-999, 4], [-1, 4], "taken as unlinked"),
        ([-1, 4], [-1, 4], "taken as unlinked"),
        ([-1, -1, 4], [-1, -1, 4], ""),
    ],
)
def test_negative_track_numbers_are_tracks_or_mark_unlinked_spots(read, numbers, tracks, words):
    rows = "".join(f"{frame},{frame},{9 * y},{number}\n" for frame in range(3) for y, number in enumerate(numbers))
    table = read("frame,x,y,particle\n" + rows)
    assert table["track"].tolist() == tracks * 3
    assert words in said(table) and bool(words) == bool(said(table))
