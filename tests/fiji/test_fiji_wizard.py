"""Contrario as TrackMate's detector and tracker. Where there is no TrackMate, its requests are put to plain ImageJ."""

import json
import zipfile
from functools import partial

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from algorithms import detect, link, track
from algorithms.core.calibration import Calibration, with_calibration
from algorithms.core.results import is_measured
from algorithms.evaluation.scenes import simulate
from fiji_bridge import read_table
from fiji_bridge.commands.menu.host import Host, doubles
from fiji_bridge.commands.menu.trackmate import wizard
from fiji_bridge.commands.menu.trackmate.faint_spots import ROW, with_faint_spots
from fiji_bridge.formats.movies import write_movie
from fiji_bridge.imagej import JAR
from fiji_bridge.server.wire import decode, encode
from tests.fiji.checks import assert_same

STEPS = Calibration(x=0.16, y=0.16, z=0.4, t=0.05, space_unit="um", time_unit="s")


@pytest.fixture(scope="module")
def faint():
    """A movie in which many spots are too faint for one frame."""
    return with_calibration(simulate("receptors", snr=1.5, density=16, frames=16, size=96, seed=2)[0], STEPS)


@pytest.fixture(scope="module")
def second_channel(faint, tmp_path_factory):
    path = tmp_path_factory.mktemp("faint") / "faint.tif"
    both = xr.concat([faint.copy(data=faint.values[:, ::-1]), faint], "c").transpose("t", "c", "y", "x")
    write_movie(both, path)
    return path


def measured(table):
    return table[is_measured(table)].sort_values(["frame", "y", "x"], ignore_index=True)


def assert_same_tracks(found, expected):
    """The same spots in the same tracks. A spot may be as `detect` fitted it, a little from where `track` has it."""

    def paths(table):
        tracks = [rows.sort_values("frame") for number, rows in measured(table).groupby("track") if number >= 0]
        return sorted(tracks, key=lambda rows: rows["track_log_nfa"].iloc[0])

    assert len(paths(found)) == len(paths(expected)) > 0
    for ours, theirs in zip(paths(found), paths(expected), strict=True):
        assert ours["frame"].tolist() == theirs["frame"].tolist()
        np.testing.assert_allclose(ours["track_log_nfa"], theirs["track_log_nfa"], rtol=1e-6)
        np.testing.assert_allclose(ours[["y", "x"]], theirs[["y", "x"]], atol=1.5)


def test_the_jar_names_its_modules_and_holds_nothing_of_trackmates():
    with zipfile.ZipFile(JAR) as jar:
        names, index = jar.namelist(), jar.read("META-INF/json/org.scijava.plugin.Plugin").splitlines()
    modules = [json.loads(line)["class"].replace(".", "/") + ".class" for line in index]
    assert len(modules) == 5 and set(modules) <= set(names)
    assert {name.split("/")[0] for name in names if name.endswith(".class")} == {"contrario"}


def serve(app, name, request):
    """Beside the JVM: what a service hands over, on the present image."""
    from fiji_bridge.imagej.plugin import java_class

    java, handed = java_class("Host")(), {}

    def exchange(call):
        if call["call"] == "hand_over":
            return {"answer": handed.update(call)}
        return decode(bytes(java.answer(encode(call))))

    getattr(wizard, name)(Host(exchange), {"epsilon": "1.0", "options": "", "threads": 1} | request)
    return handed


def numbers(columns):
    return pd.DataFrame({key: np.frombuffer(data, ">f8").astype(float) for key, data in columns.items()})


def in_pixels(spots):
    return spots.assign(frame=spots["FRAME"], y=spots["POSITION_Y"] / STEPS.y, x=spots["POSITION_X"] / STEPS.x)


def test_the_detectors_spots_and_the_trackers_links_make_the_tracks_of_track(app, faint, second_channel):
    if app.has_server:
        pytest.skip("this ImageJ is not inside Python")
    app.macro(f'open("{second_channel}"); Stack.setFrame(6);')
    ask = partial(app.call, __name__, "serve")
    search = {"channel": "2", "selection": None, "slices": [0, 0], "frames": [2, 15], "epsilon": "1.0", "options": ""}
    spots, alone = ask("detect", search)["spots"], detect(faint[2:])
    assert_same(in_pixels(numbers(spots)), alone.drop(columns="log_nfa").assign(frame=alone["frame"] + 2))
    assert ask("detect", search | {"preview": "page"})["note"] == f"{(alone['frame'] == 3).sum()} spots in frame 6"

    request = {"spots": spots, "detected": spots, "rows": doubles(range(len(alone))), "detection": search}
    answer = ask("link", request | {"faint": True})
    added, ends = numbers(answer["spots"]), numbers({key: answer[key] for key in ("sources", "targets")}).astype(int)
    every, expected = in_pixels(pd.concat([numbers(spots), added], ignore_index=True)), measured(track(faint[2:]))
    assert len(added) > 10 and (added["ADDED_BY_TRACKER"] == 1).all() and (every["QUALITY"] >= 0).all()
    steps = expected[expected["track"] >= 0].sort_values(["track", "frame"]).groupby("track").diff().dropna(subset="x")
    found = every.iloc[ends["targets"]].reset_index() - every.iloc[ends["sources"]].reset_index()
    assert sorted(found["frame"]) == sorted(steps["frame"])
    assert np.hypot(found["y"], found["x"]).sum() == pytest.approx(np.hypot(steps["y"], steps["x"]).sum(), rel=0.02)
    assert set(numbers(answer["edges"])["EDGE_TRACK_LOG_NFA"]) == set(expected["track_log_nfa"].dropna())
    assert numbers(ask("link", request | {"faint": False})["spots"]).empty


def test_spots_that_the_user_hid_stay_out_and_so_do_their_faint_neighbours(faint):
    detected, found = detect(faint), track(faint)
    rows = np.flatnonzero(detected["x"] < 48)
    spots = detected.iloc[rows].assign(**{ROW: np.arange(len(rows))})
    tracks = with_faint_spots(spots, rows, detected, found, {})
    added = tracks[tracks[ROW] >= len(spots)]
    assert sorted(tracks[ROW]) == list(range(len(tracks))) and len(added) > 0 and (added["track"] >= 0).all()
    assert added["x"].max() < 64 < found["x"][found["track"] >= 0].max()
    assert (added["track_log_nfa"] >= added.groupby("track")["first_track_log_nfa"].transform("min")).all()


# What follows needs TrackMate.


@pytest.fixture
def fiji(fiji):
    if not fiji.has_wizard():
        pytest.skip("our jar is not installed in this Fiji")
    return fiji


@pytest.fixture
def user(fiji, second_channel):
    fiji.macro(f'open("{second_channel}");')
    return partial(fiji.call, "tests.fiji.wizard")


SECOND = {"detecting": {"TARGET_CHANNEL": 2}}


def test_together_they_give_the_tracks_of_track_which_survive_a_save(user, faint, tmp_path):
    table = user("script", SECOND, str(tmp_path / "session.xml"), True)
    assert_same_tracks(table, track(faint))
    assert (table["ADDED_BY_TRACKER"] == 0).sum() == len(detect(faint)) < len(table)
    assert table[["LOG_NFA", "MEAN_INTENSITY_CH1", "MEAN_INTENSITY_CH2"]].notna().all(axis=None)
    np.testing.assert_allclose(table["POSITION_T"], table["frame"] * STEPS.t)
    assert_same_tracks(read_table(tmp_path / "session.xml"), track(faint))


def test_the_detector_serves_trackmates_tracker_within_a_selection_and_a_range(user, fiji, faint):
    fiji.macro("makeRectangle(10, 20, 70, 60);")
    lap = {"LINKING_MAX_DISTANCE": 1.0, "GAP_CLOSING_MAX_DISTANCE": 1.0}
    table = user("script", SECOND | {"tracker": "SIMPLE_SPARSE_LAP_TRACKER", "tracking": lap, "tstart": 3, "tend": 12})
    mask = np.zeros((96, 96), bool)
    mask[20:80, 10:80] = True
    expected = detect(faint[3:13], mask=mask).query("19.5 <= y < 79.5 and 9.5 <= x < 79.5")
    assert_same(table, measured(expected.assign(frame=expected["frame"] + 3)))
    assert table["track"].max() >= 0 and table["track_log_nfa"].isna().all()


def test_the_tracker_links_trackmates_spots(fiji, cells, scene):
    fiji.macro(f'open("{cells}"); run("Properties...", "unit=um pixel_width=0.16 pixel_height=0.16");')
    log = {"RADIUS": 0.4, "THRESHOLD": 3.0}
    table = fiji.call("tests.fiji.wizard", "script", {"detector": "LOG_DETECTOR", "detecting": log})
    assert_same_tracks(table, link(table[["frame", "y", "x"]], shape=scene[0].shape[1:]))


def test_a_filter_on_the_spots_stands(user):
    table = user("script", SECOND | {"filters": [("POSITION_X", 48 * STEPS.x, False)]})
    assert table.query("ADDED_BY_TRACKER == 0")["x"].max() <= 48 and table["x"].max() < 64
    assert table["ADDED_BY_TRACKER"].any()


def test_volumes(fiji, tmp_path):
    movie = with_calibration(simulate("viruses", snr=7, density=4, frames=5, size=48, seed=1)[0], STEPS)
    write_movie(movie, tmp_path / "volume.tif")
    fiji.macro(f'open("{tmp_path}/volume.tif");')
    table = fiji.call("tests.fiji.wizard", "script", {})
    assert_same_tracks(table, track(movie))
    assert_same(table.query("ADDED_BY_TRACKER == 0"), measured(detect(movie)))
    upper = fiji.call("tests.fiji.wizard", "script", {"zend": 4, "tracker": "SIMPLE_SPARSE_LAP_TRACKER"})
    assert 0 < len(upper) < len(table) and upper["z"].max() < 5.5


def test_bad_settings_are_named_and_a_run_can_be_cancelled(user):
    assert "epsilon must be a number above 0" in user("script", {"detecting": {"EPSILON": 0.0}})
    assert "Did you mean sigma" in user("script", {"detecting": {"OPTIONS": "sigmo=2"}})
    assert "has 2 channels" in user("script", {"detecting": {"TARGET_CHANNEL": 3}})
    assert user("cancel_detection") == 0


def test_the_wizard_from_start_to_end(fiji, cells, scene):
    fiji.macro(f'open("{cells}"); setSlice(3);')
    user = partial(fiji.call, "tests.fiji.wizard")
    user("open_wizard")
    user("go_to", "ModuleChooserPanel")
    user("choose_contrario")
    user("go_to", "DetectorPanel")
    user("press", "Preview")
    assert user("wait_for_text", "in frame 3") == f"{(detect(scene[0])['frame'] == 2).sum()} spots in frame 3"
    user("slide", 6)
    user("wait_for_text", f"{(detect(scene[0], epsilon=100)['frame'] == 2).sum()} spots in frame 3")
    user("slide", -6)
    user("go_to", "ModuleChooserPanel")
    user("go_to", "TrackerPanel")  # ours is preselected
    user("press", "Advanced options...")
    fiji.fill(max_gap="1")
    fiji.press("OK")
    user("wait_for_text", "max_gap=1")
    user("go_to", "ConfigureViewsPanel")
    table, drawn = user("close_wizard")
    assert_same_tracks(table, track(scene[0], max_gap=1))
    assert "TrackOverlay" in drawn
