import re
import warnings
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import tifffile
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from algorithms import InputError
from algorithms.core.calibration import calibration_of
from fiji_bridge.formats.movies import read_movie, write_movie
from fiji_bridge.formats.tables import read_table
from fiji_bridge.formats.tables.trackmate import writer, xml_rows
from fiji_bridge.formats.writing import write, write_all

DIMENSIONS = {"NONE", "QUALITY", "COST", "INTENSITY", "POSITION", "VELOCITY", "LENGTH", "TIME", "ANGLE", "ANGLE_RATE"}
NET_FEATURES = {
    "TRACK_DISPLACEMENT",
    "CONFINEMENT_RATIO",
    "MEAN_STRAIGHT_LINE_SPEED",
    "LINEARITY_OF_FORWARD_PROGRESSION",
}


def written(table, folder, **options):
    write(table, folder / "a.xml", **options)
    return ElementTree.parse(folder / "a.xml").getroot()


def test_the_file_has_what_trackmates_loader_requires(tmp_path, tracks_3d):
    root = written(tracks_3d, tmp_path)
    assert root.get("version") == "7.14.0"
    assert root.find("Model").attrib == {"spatialunits": "\u00b5m", "timeunits": "sec"}
    for kind in ("Spot", "Edge", "Track"):
        declared = root.find(f"Model/FeatureDeclarations/{kind}Features")
        assert all(set(item.attrib) == {"feature", "name", "shortname", "dimension", "isint"} for item in declared)
        assert {item.get("dimension") for item in declared} <= DIMENSIONS
        for element in root.iter(kind):
            assert set(element.attrib) - {"ID", "name"} == {item.get("feature") for item in declared}
            for item in declared:
                text = element.get(item.get("feature"))
                assert text == "NaN" or np.isfinite((int if item.get("isint") == "true" else float)(text))
    frames = {spot.get("ID"): int(spot.get("FRAME")) for spot in root.iter("Spot")}
    assert len(frames) == len(tracks_3d) - 1
    assert [group.get("frame") for group in root.iter("SpotsInFrame")] == list("012345")
    assert all(spot.get("FRAME") == group.get("frame") for group in root.iter("SpotsInFrame") for spot in group)
    assert all(frames[edge.get("SPOT_SOURCE_ID")] < frames[edge.get("SPOT_TARGET_ID")] for edge in root.iter("Edge"))
    assert [item.get("TRACK_ID") for item in root.iter("TrackID")] == [
        item.get("TRACK_ID") for item in root.iter("Track")
    ]
    image = root.find("Settings/ImageData").attrib
    assert [image[key] for key in ("width", "height", "nslices", "nframes", "voxeldepth")] == [
        "32",
        "24",
        "4",
        "6",
        "0.5",
    ]
    assert root.find("Settings/DetectorSettings").keys() == ["DETECTOR_NAME", "RADIUS"]
    assert root.find("Settings/TrackerSettings").attrib == {"TRACKER_NAME": "MANUAL_TRACKER"}
    for name in ("SpotFilterCollection", "TrackFilterCollection", "AnalyzerCollection/SpotAnalyzers"):
        assert root.find(f"Settings/{name}") is not None
    assert root.find("GUIState").get("state") == "ConfigureViews"
    assert root.find("DisplaySettings").text is None


def test_values_are_calibrated(tmp_path, tracks_3d):
    spot, row = written(tracks_3d, tmp_path).find(".//Spot[@ID='3']"), tracks_3d.iloc[3]
    expected = {"POSITION_X": row.x * 0.16, "POSITION_Z": row.z * 0.5, "POSITION_T": 0.25, "LOG_NFA": row.log_nfa}
    expected |= {"QUALITY": -row.log_nfa, "LENGTH": row.length * 0.16, "WIDTH": row.width * 0.16, "ANGLE": row.angle}
    assert {key: float(spot.get(key)) for key in expected} == pytest.approx(expected)


def test_branches_make_one_track(tmp_path, tracks):
    (track,) = written(tracks, tmp_path).iter("Track")
    keys = ("NUMBER_SPOTS", "NUMBER_SPLITS", "NUMBER_MERGES", "NUMBER_GAPS", "TRACK_LOG_NFA")
    assert [float(track.get(key)) for key in keys] == [12, 1, 1, 2, -12]
    ends = [
        [int(edge.get(f"SPOT_{end}_ID")) for end in ("SOURCE", "TARGET")] for edge in track if edge.get("BRANCH") != "0"
    ]
    assert tracks[["track", "frame"]].to_numpy()[ends].tolist() == [[[3, 1], [5, 2]], [[5, 3], [8, 4]]]


def test_trackmate_sees_the_gaps_and_their_points_read_back_with_what_was_measured_there(tmp_path, tracks):
    tracks = tracks.drop(columns=["split_from", "merges_into"]).assign(intensity_ch2=np.arange(len(tracks)) / 7)
    root = written(tracks, tmp_path)
    track = root.find(".//Track[@TRACK_ID='3']")
    assert [track.get(key) for key in ("NUMBER_SPOTS", "NUMBER_GAPS", "LONGEST_GAP")] == ["5", "1", "1"]
    assert float(track.get("TRACK_INTENSITY_CH2_MEAN")) == pytest.approx(
        tracks.query("track == 3").intensity_ch2.mean()
    )
    assert root.find(".//Feature[@feature='INTENSITY_CH2']").get("dimension") == "INTENSITY"
    pd.testing.assert_frame_equal(read_table(tmp_path / "a.xml"), tracks)


def test_times_follow_uneven_frames(tmp_path, tracks):
    tracks.attrs["calibration"]["times"] = (0, 1, 2, 5, 6, 10)
    root = written(tracks.drop(columns=["split_from", "merges_into"]), tmp_path)
    assert sorted({float(spot.get("POSITION_T")) for spot in root.iter("Spot")}) == [0, 1, 2, 5, 6, 10]
    last = root.find(".//Track[@TRACK_ID='3']")[-1]
    assert float(last.get("SPEED")) == pytest.approx(float(last.get("DISPLACEMENT")) / 5)


@given(arrays(float, st.integers(0, 6)))
def test_numbers_are_spelt_exactly_and_as_java_reads_them(values):
    spelt = xml_rows.words(values)
    np.testing.assert_array_equal([float(word) for word in spelt], values)
    assert all(re.fullmatch(r"NaN|-?Infinity|-?\d+(\.\d+)?(e[-+]?\d+)?", word) for word in spelt)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("", ""),
        ('name="ID3"', 'name="a &amp; b"'),
        ('name="ID3"', 'name="nucleus"'),
        (' VISIBILITY="1"', ""),
        (' VISIBILITY="1"', ' VISIBILITY="true"'),
        (' VISIBILITY="1"', ' VISIBILITY="1,5"'),
        (' VISIBILITY="1"', ' VISIBILITY="1" VISIBILITY="1"'),
        (' VISIBILITY="1"', " VISIBILITY='1'"),
        (' BRANCH="0"', ' BRANCH="0" x'),
        ('FRAME="2"', 'FRAME="NaN"'),
        ('<SpotsInFrame frame="5">', '<!-- <Spot ID="99" FRAME="1" POSITION_X="1" POSITION_Y="1" /> --><SpotsInFrame>'),
        ("</AllTracks>", "</Tracks>"),
    ],
)
def test_reading_in_runs_gives_what_the_parser_alone_gives(tmp_path, tracks, monkeypatch, old, new):
    def outcome():
        try:
            return read_table(tmp_path / "a.xml").to_csv()
        except InputError as error:
            return re.sub(r"column \d+", "", str(error))

    write(tracks.assign(label=[f"ID{row}" for row in range(len(tracks))]), tmp_path / "a.xml")
    (tmp_path / "a.xml").write_text((tmp_path / "a.xml").read_text().replace(old, new, 1))
    fast = outcome()
    monkeypatch.setattr(xml_rows.ElementRuns, "take", lambda self, text: text)
    assert fast == outcome()


def test_an_edit_made_in_trackmate_is_read(tmp_path, tracks):
    root = written(tracks.drop(columns=["split_from", "merges_into"]), tmp_path)
    track = root.find(".//Track[@TRACK_ID='3']")
    track.remove(track[2])
    root.remove(root.find("Contrario"))  # TrackMate saves only what it knows
    root.find(".//FilteredTracks").remove(root.find(".//TrackID[@TRACK_ID='8']"))
    ElementTree.ElementTree(root).write(tmp_path / "a.xml")
    back = read_table(tmp_path / "a.xml")
    assert back.query("track == 3").frame.tolist() == [0, 1, 2]
    assert back.query("track == 10")[["frame", "interpolated"]].values.tolist() == [[3, 0], [4, 1], [5, 0]]
    assert 8 not in set(back.track) and len(back) == len(tracks)


def test_the_record_survives_the_way_that_trackmate_8_saves_a_log(tmp_path, tracks):
    root = written(tracks, tmp_path)
    root.find("Log").text = root.findtext("Log").replace("E", "").replace("F", "") + "\nSaving data..."
    ElementTree.ElementTree(root).write(tmp_path / "a.xml")
    pd.testing.assert_frame_equal(read_table(tmp_path / "a.xml"), tracks)


def test_a_file_with_no_spot_always_has_an_image(tmp_path, tracks):
    assert read_movie(image_of(written(tracks[:0], tmp_path))).ndim == 2


def test_the_size_of_the_blocks_changes_nothing(tmp_path, tracks, monkeypatch):
    tracks = tracks.drop(columns=["split_from", "merges_into"])
    write(tracks, tmp_path / "a.xml")
    monkeypatch.setattr(writer, "_BLOCK_ROWS", 3)
    monkeypatch.setattr(xml_rows, "_CACHED_ROWS", 2)
    write(tracks, tmp_path / "b.xml")
    assert (tmp_path / "a.xml").read_text() == (tmp_path / "b.xml").read_text()
    monkeypatch.setattr(xml_rows, "_CACHED_CHARACTERS", 700)
    pd.testing.assert_frame_equal(read_table(tmp_path / "b.xml"), tracks)


def test_pytrackmate_reads_every_spot(tmp_path, tracks):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        pytrackmate = pytest.importorskip("pytrackmate")
    write(tracks.drop(columns=["split_from", "merges_into"]), tmp_path / "a.xml")
    theirs = pytrackmate.trackmate_peak_import(tmp_path / "a.xml", get_tracks=True).sort_values("spot_id")
    np.testing.assert_allclose(theirs[["t", "y", "x"]], tracks[~tracks.interpolated][["t_s", "y_um", "x_um"]])
    assert sorted(theirs.label.value_counts()) == [1, 1, 1, 2, 5, 5]


@pytest.mark.parametrize("name", ["FakeTracks_v7.6.xml", "Celegans_3d_v7.14.xml"])
def test_features_equal_those_that_trackmate_computed(data, tmp_path, name):
    theirs = ElementTree.parse(data / "trackmate" / name).getroot()
    table = read_table(data / "trackmate" / name)
    ours = written(table, tmp_path)
    their_edges = {
        (int(edge.get("SPOT_SOURCE_ID")), int(edge.get("SPOT_TARGET_ID"))): (edge, track)
        for shown in theirs.iter("TrackID")
        for track in theirs.iterfind(f".//Track[@TRACK_ID='{shown.get('TRACK_ID')}']")
        for edge in track
    }
    assert len(list(ours.iter("Edge"))) == len(their_edges)
    skipped = {
        "name",
        "TRACK_ID",
        "TRACK_INDEX",
        "SPOT_SOURCE_ID",
        "SPOT_TARGET_ID",
        "LINK_COST",
        "BRANCH",
        "TRACK_LOG_NFA",
    }
    for track in ours.iter("Track"):
        # Of several spots in a track's last frame, TrackMate measures the displacement to an arbitrary one.
        last = [edge for edge in track if edge.get("EDGE_TIME") == max((e.get("EDGE_TIME") for e in track), key=float)]
        unsure = NET_FEATURES if len(last) > 1 else set()
        for edge in track:
            ends = tuple(table.spot_id[int(edge.get(f"SPOT_{end}_ID"))] for end in ("SOURCE", "TARGET"))
            for mine, other in zip((edge, track), their_edges[ends], strict=True):
                keys = set(mine.attrib) - skipped - unsure
                expected = pytest.approx({key: float(other.get(key, "nan")) for key in keys}, nan_ok=True, abs=1e-9)
                assert {key: float(mine.get(key)) for key in keys} == expected


def image_of(root):
    image = root.find("Settings/ImageData")
    return f"{image.get('folder')}/{image.get('filename')}"


def test_a_movie_that_imagej_opens_rightly_is_not_copied(tmp_path, tracks, movie):
    write_movie(movie, tmp_path / "cells.tif")
    root = written(tracks, tmp_path, movie=read_movie(tmp_path / "cells.tif"))
    assert image_of(root) == str(tmp_path / "cells.tif")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.xml", "cells.tif"]


@pytest.mark.parametrize("case", ["time as z", "given calibration", "no file", "part of a file"])
def test_otherwise_a_corrected_tiff_is_saved(tmp_path, tracks, movie, case):
    path = tmp_path / "cells.tif"
    header = {"axes": "ZYX" if case == "time as z" else "TYX", "unit": "um", "finterval": 0.25}
    side = 1 if case == "given calibration" else 6.25
    stored = np.tile(movie.values, (2, 1, 1)) if case == "part of a file" else movie.values
    tifffile.imwrite(path, stored, imagej=True, resolution=(side, side), metadata=header)
    source = movie.values if case == "no file" else read_movie(path, pixel_size=0.16)[:6]
    assert image_of(written(tracks, tmp_path, movie=source)) == str(tmp_path / "a.trackmate.tif")
    corrected = read_movie(tmp_path / "a.trackmate.tif")
    xr.testing.assert_equal(corrected, movie)
    assert corrected.attrs["as_opened"]["sizes"] == {"t": 6, "y": 24, "x": 32}
    assert calibration_of(corrected) == calibration_of(movie)


def test_a_depth_in_a_unit_of_its_own_needs_a_corrected_tiff(tmp_path, tracks_3d):
    header = {"axes": "TZYX", "unit": "um", "zunit": "nm", "spacing": 500, "finterval": 0.25}
    pixels = np.zeros((6, 4, 24, 32), "u1")
    tifffile.imwrite(tmp_path / "cells.tif", pixels, imagej=True, resolution=(6.25, 6.25), metadata=header)
    root = written(tracks_3d, tmp_path, movie=read_movie(tmp_path / "cells.tif"))
    assert image_of(root) == str(tmp_path / "a.trackmate.tif")


def test_the_corrected_tiff_never_replaces_an_input(tmp_path, tracks, movie):
    first, second = tmp_path / "a.trackmate.tif", tmp_path / "a-2.trackmate.tif"
    for path in (first, second):
        tifffile.imwrite(path, movie.values)
    before = first.read_bytes()
    write_all(tracks, [tmp_path / "a.xml"], movie=read_movie(first), inputs=[second])
    assert first.read_bytes() == second.read_bytes() == before
    assert (tmp_path / "a-3.trackmate.tif").is_file()
