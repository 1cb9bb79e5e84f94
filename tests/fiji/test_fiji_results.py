"""The present result: several runs side by side, and filtering, exploring and exporting it."""

import itertools

import numpy as np
import pytest
import xarray as xr

from algorithms import detect, detection_maps, link, track
from algorithms.analysis import filter_table, kymograph, msd
from algorithms.core.results import counts
from algorithms.evaluation.cell import simulate_cell
from fiji_bridge import read_table
from fiji_bridge.commands.menu import COMMANDS
from fiji_bridge.commands.menu.dialogs.glossary import ESTIMATE_UNITS
from fiji_bridge.commands.menu.dialogs.help import help_page
from fiji_bridge.formats.movies import write_movie
from tests.fiji.checks import assert_points, assert_same, results
from tests.fiji.test_fiji_dialogs import accept

TRACK = 'run("Track Particles...", "epsilon=1");'


@pytest.fixture(scope="module")
def tracks(scene):
    return track(scene[0])


@pytest.fixture(scope="module")
def two_channels(scene, tmp_path_factory):
    path = tmp_path_factory.mktemp("channels") / "two.tif"
    both = xr.concat([scene[0], scene[0].copy(data=scene[0].values[:, ::-1])], "c").transpose("t", "c", "y", "x")
    write_movie(both, path)
    return path, both


def test_a_dialog_that_a_macro_opens_on_the_event_thread_leaves_imagej_alive(opened, tracks):
    opened.run_recorder('run("Track Particles...");')
    opened.fill(preview=True)
    opened.wait_for_note("in frame 1")
    accept(opened)
    assert_same(results(opened), tracks)


def test_a_new_run_from_the_dialog_replaces_our_rois_and_keeps_the_users(opened, scene):
    opened.macro('makePoint(3, 3); roiManager("add"); run("Select None");' + TRACK)
    opened.click("Detect Spots...")
    accept(opened, epsilon="0.01")
    assert opened.rois()[0]["x"].tolist() == [3]
    assert_points(opened.rois()[1:], detect(scene[0], epsilon=0.01))


def test_link_takes_one_images_and_one_channels_spots_from_the_manager(opened, scene, cells, two_channels):
    path, both = two_channels
    opened.macro(
        f'run("Detect Spots...", "epsilon=1"); open("{path}");'
        'run("Detect Spots...", "channel=1"); run("Detect Spots...", "channel=2");'
        'run("Link Spots...", "source=[ROI Manager] channel=2 rois=false");'
    )
    assert_same(results(opened), link(detect(both, channel=1)))
    opened.macro(f'selectImage("{cells.name}"); run("Link Spots...", "source=[ROI Manager] rois=false");')
    assert_same(results(opened), link(detect(scene[0])))
    assert "spots of 2 images" in opened.failing_macro('close("*"); run("Link Spots...", "source=[ROI Manager]");')


def test_a_second_channel_leaves_the_firsts_tables_and_overlay(app, two_channels, tracks, tmp_path):
    path, both = two_channels
    app.macro(f'open("{path}"); run("Track Particles...", "channel=1"); run("Grays"); Stack.setFrame(4);')
    first = app.drawn()
    app.macro('run("Track Particles...", "channel=2");')
    assert_same(results(app), track(both, channel=1))
    assert_same(results(app, "Spots of two.tif, channel 1"), tracks)
    assert "are now in Tracks of two.tif, channel 1" in app.log()
    assert first.any() and (app.drawn() == first).all()
    app.macro(f'run("Export Results...", "channel=1 save=[{tmp_path}/a.csv]");')
    assert_same(read_table(tmp_path / "a.csv"), tracks)


def test_a_range_of_frames_keeps_the_movies_frame_numbers(opened, scene):
    opened.macro('run("Track Particles...", "frames=3-7");')
    expected = track(scene[0][2:7])
    assert_same(results(opened), expected.assign(frame=expected["frame"] + 2))
    assert "spots in frames 3-7" in opened.log()
    assert "within 1-8" in opened.failing_macro('run("Detect Spots...", "frames=5-9");')


def test_the_detectors_maps_are_those_of_the_frame_on_show(opened, cells, scene):
    assert opened.macro('setSlice(5); run("Detect Spots...", "maps frames=3-8"); return getTitle();') == cells.name
    for name, expected in detection_maps(scene[0][2:], frame=2).items():
        opened.macro(f'selectImage("{name.title()} of {cells.name}, frame 5");')
        np.testing.assert_allclose(opened.pixels()[0], expected, rtol=1e-5, atol=1e-5)


def test_a_row_shows_its_track_and_a_click_on_a_track_shows_its_row(opened, cells, scene, tracks):
    opened.macro(TRACK)
    numbers = results(opened, "Tracks")["track"].astype(int).tolist()
    opened.click_row("Tracks", 2)
    opened.wait_for_status(f"Track {numbers[2]}:")
    assert "Contrario choice" in opened.overlay()
    assert tracks["track"][opened.chosen_row("Results")] == numbers[2]

    points = tracks[tracks["track"] == numbers[0]]
    opened.macro(f"setSlice({points['frame'].iloc[1] + 1});")
    opened.click_image(cells.name, points["x"].iloc[1], points["y"].iloc[1], 2)
    opened.wait_for_image("kymograph")
    assert (opened.chosen_row("Tracks"), opened.chosen_row("Results")) == (0, points.index[1])
    np.testing.assert_allclose(opened.plotted(f"Track {numbers[0]} intensity")[1], points["intensity"].dropna(), 1e-6)
    np.testing.assert_allclose(opened.plotted(f"Track {numbers[0]} MSD")[1][1:], msd(points, max_lag=4)["msd"], 1e-6)
    opened.macro(f'selectImage("{opened.wait_for_image("kymograph")}");')
    np.testing.assert_allclose(opened.pixels()[0], kymograph(tracks, scene[0], numbers[0]), 1e-6)


def test_the_filter_shows_at_once_and_everything_follows_it(opened, tracks, tmp_path):
    opened.macro(TRACK + "setSlice(4);")
    whole = opened.drawn()
    opened.click("Filter Results...")
    opened.fill(column="x")
    opened.wait_for_note(f"Keeps {counts(tracks)['spots']} of")
    opened.fill(high="40")
    expected = filter_table(tracks, "x <= 40")
    opened.wait_for_note(f"Keeps {counts(expected)['spots']} of")
    assert opened.fields()["filter"] == "x <= 40" and whole[:, 50:].any() and not opened.drawn()[:, 50:].any()
    accept(opened)
    assert_same(results(opened), expected)
    assert_points(opened.rois(), expected)
    opened.macro(f'run("Export Results...", "save=[{tmp_path}/a.xml]"); run("Filter Results...", "filter=[]");')
    assert_same(read_table(tmp_path / "a.xml"), expected)
    assert read_table(tmp_path / "a.xml").attrs["settings"]["filter"] == "x <= 40"
    assert_same(results(opened), tracks)
    assert opened.log().count("Track Particles") == 1


def test_a_filter_on_no_column_stops_the_macro_but_loses_no_work(opened, tracks, tmp_path):
    message = opened.failing_macro(f'run("Track Particles...", "filter=[size > 2] save=[{tmp_path}/a.csv]");')
    assert 'names "size"' in message and not (tmp_path / "a.csv").exists()
    opened.macro('run("Filter Results...", "filter=[sigma > 0]");')
    assert_same(results(opened), tracks)


def test_the_new_commands_record_and_replay(opened, cells, tracks, tmp_path):
    opened.macro(TRACK)
    opened.open_recorder()
    opened.click("Filter Results...")
    opened.wait_for_note(f"Keeps {counts(tracks)['spots']} of")
    opened.drag_histogram(0.3)
    opened.wait_for_field("filter", "intensity >= ")
    accept(opened)
    kept = results(opened)
    for label, values in (
        ("Show Track...", {"track": str(int(kept["track"].max())), "kymograph": False}),
        ("Export Results...", {"save": str(tmp_path / "a.csv")}),
    ):
        opened.click(label)
        accept(opened, **values)
    lines, saved, titles = opened.recorded(), (tmp_path / "a.csv").read_bytes(), opened.titles()
    assert (
        len(lines) == len(titles) == 3 and 0 < counts(read_table(tmp_path / "a.csv"))["spots"] < counts(tracks)["spots"]
    )
    (tmp_path / "a.csv").unlink()
    opened.reset()
    opened.macro(f'open("{cells}"); {TRACK} {" ".join(lines)}')
    assert (tmp_path / "a.csv").read_bytes() == saved and opened.titles() == titles


def test_the_windows_of_a_run_do_not_cover_each_other(opened):
    opened.macro('close("Results"); close("Log"); close("ROI Manager"); setLocation(0, 0);' + TRACK)
    shown = opened.bounds()
    assert {"Results", "Tracks", "Log", "ROI Manager"} <= set(shown)
    for a, b in itertools.combinations([box for title, box in shown.items() if "ImageJ" not in title], 2):
        assert any(a[n] + a[n + 2] <= b[n] or b[n] + b[n + 2] <= a[n] for n in (0, 1)), shown


def test_help_explains_every_column_and_the_log_ends_with_the_counts_and_notices(opened, tracks):
    opened.macro('makeRectangle(0, 0, 96, 79); run("Track Particles...", "branches");')
    page = help_page(COMMANDS["track"])
    names = {name.strip() for entry in page.split("<b>") for name in entry.partition("</b>")[0].split(",")}
    assert {*results(opened), *results(opened, "Tracks")} - names == set()
    assert set(tracks.attrs["estimates"]) - set(ESTIMATE_UNITS) == set()
    ending = opened.log().partition(" tracks\n")[2].splitlines()
    assert ending and all(line.startswith("  Notice: ") for line in ending) and "selection only" in ending[0]


def test_only_the_chosen_methods_options_show(opened):
    opened.click("Track Particles...")
    opened.fill(advanced=True)
    assert "sigma" in opened.fields() and not {"radii", "chunk"} & set(opened.fields())
    opened.fill(detector="paper", linker="cutastre")
    assert "sigma" not in opened.fields() and {"radii", "chunk"} <= set(opened.fields())
    opened.press("Cancel")
    opened.wait_until_idle()


def test_the_practice_cell_opens_records_and_is_what_a_macro_goes_on_with(opened):
    opened.open_recorder()
    opened.choose("Open Practice Cell")
    opened.wait_for_image("Practice cell")
    opened.wait_until_idle()
    assert opened.recorded() == ['run("Open Practice Cell");']
    assert opened.macro('close(); run("Open Practice Cell"); return "" + Stack.getFrameInterval();') == "0.2"
    np.testing.assert_array_equal(opened.pixels(), simulate_cell()[0])


def test_the_tutorials_filter_keeps_the_vesicles():
    movie, truth = simulate_cell()
    tracks = track(movie)
    assert counts(tracks)["tracks"] == pytest.approx(42, abs=3)
    kept = filter_table(tracks, "track.intensity >= 1500")
    assert counts(kept)["tracks"] == truth["track"][truth["vesicle"]].nunique() == 12
