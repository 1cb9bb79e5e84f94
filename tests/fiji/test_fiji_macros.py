"""Macros in a running ImageJ: options, failures, values, other tools' spots, and the examples."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile

from algorithms import detect, link, track
from algorithms.analysis import track_summary
from algorithms.linking.api import rate_tracks
from fiji_bridge import read_table, write
from tests.fiji.checks import assert_points, assert_same, results

MACROS = Path(__file__).parents[2] / "macros"
LINE = pd.DataFrame({"frame": range(8), "y": 21.0, "x": np.arange(11.0, 35, 3), "track": 0})


def example(name):
    return (MACROS / name).read_text()


@pytest.mark.parametrize(
    ("command", "options", "named"),
    [
        ("Track Particles", "epsilom=1", '"epsilom". Did you mean epsilon?'),
        ("Track Particles", "epsilon=-1", "epsilon must be a number above 0"),
        ("Detect Spots", "detector=best", "detector must be one of auto, paper"),
        ("Detect Spots", "channel=2", "has 1 channel"),
        ("Detect Spots", "radii=2", "radii is an option of"),
        ("Detect Spots", "save=spots.doc", "spots.doc"),
        ("Link Spots", "epsilon=1", "there are no spots"),
        ("Link Spots", "open=missing.csv", "missing.csv"),
    ],
)
def test_a_fault_stops_the_macro_and_is_named(opened, command, options, named):
    message = opened.failing_macro(f'run("{command}...", "{options}");')
    assert message.startswith(f"{command}: ") and named in message
    assert opened.rois() == []


def test_with_no_image(app):
    assert "there is no image open" in app.failing_macro('run("Detect Spots...", "epsilon=1");')


def test_a_macro_reads_counts_and_values(opened, scene):
    spots = track(scene[0], epsilon=0.25)
    tracks = track_summary(spots)
    returned = opened.macro(
        'e = 0.25; no = false; run("Track Particles...", "epsilon=&e rois=&no tables=false overlay=false");'
        'return call("contrario.Result.count", "spots") + " " + call("contrario.Result.count", "tracks") + " "'
        ' + call("contrario.Result.get", "spots", "x", 3) + " " + call("contrario.Result.get", "tracks", "speed", 1);'
    )
    assert [float(word) for word in returned.split()] == [len(spots), len(tracks), spots["x"][3], tracks["speed"][1]]
    assert opened.rois() == [] and opened.overlay() == [] and opened.table("Tracks") is None
    assert "no column X" in opened.failing_macro('x = call("contrario.Result.get", "spots", "X", 0);')
    assert "no row -1" in opened.failing_macro('x = call("contrario.Result.get", "spots", "x", -1);')


def test_batch_mode_fills_the_macros_own_manager(app, cells, scene):
    count = app.macro(
        f'setBatchMode(true); open("{cells}"); run("Detect Spots...", "epsilon=1"); return "" + roiManager("count");'
    )
    assert int(count) == len(detect(scene[0]))


@pytest.mark.parametrize("source", ["Results", "[ROI Manager]"])
def test_detect_then_link_is_what_python_gives(opened, scene, source):
    opened.macro(f'run("Detect Spots...", "epsilon=1"); run("Link Spots...", "source={source}");')
    assert_same(results(opened), link(detect(scene[0])))


def test_the_manager_may_hold_spots_and_then_the_same_spots_in_tracks(opened, scene):
    opened.macro('run("Detect Spots...", "epsilon=1"); run("Link Spots...", "epsilon=1");')
    opened.macro('run("Rate Tracks...", "source=[ROI Manager]");')
    assert_same(results(opened), link(detect(scene[0])))


# Another detector's spots, on a calibrated hyperstack with an origin: (11, 21) in the first frame, and 3 on in each.
OTHER_TOOLS = {
    "points": 'makePoint(x, 21); roiManager("add");',
    "ovals": 'makeOval(x - 2, 19, 5, 5); roiManager("add");',
    "measured points": 'makePoint(x, 21); run("Measure");',
    "measured ovals": 'makeOval(x - 2, 19, 5, 5); run("Measure");',
    "whole pixels": 'setResult("X", t, x); setResult("Y", t, 21); setResult("Slice", t, t + 1); updateResults();',
}


@pytest.mark.parametrize("tool", OTHER_TOOLS)
@pytest.mark.parametrize("sizes", ["1, 8, 1", "2, 1, 8"])
def test_link_takes_other_tools_spots(app, tool, sizes):
    app.macro(
        f'newImage("a", "8-bit grayscale-mode", 200, 100, {sizes}); run("Set Measurements...", "area centroid stack");'
        'run("Properties...", "unit=um pixel_width=0.13 pixel_height=0.13 origin=4,6");'
        f"for (t = 0; t < 8; t++) {{ setSlice(nSlices / 8 * (t + 1)); x = 11 + 3 * t; {OTHER_TOOLS[tool]} }}"
        'run("Select None"); run("Link Spots...", "epsilon=1");'
    )
    assert_same(results(app), LINE)


def test_link_can_be_told_a_tables_columns(app):
    app.macro(
        'newImage("a", "8-bit", 200, 100, 8);'
        'for (t = 0; t < 8; t++) { setResult("a", t, 11 + 3 * t); setResult("b", t, 21); setResult("c", t, t); }'
        'updateResults(); run("Link Spots...", "columns=[x=a, y=b, frame=c] position_unit=pixel first_frame=0");'
    )
    assert_same(results(app), LINE)


def test_link_needs_no_image_and_ignores_one_that_cannot_be_the_spots(app, scene, tmp_path):
    spots = detect(scene[0])[["frame", "y", "x"]]
    spots.to_csv(tmp_path / "spots.csv", index=False)
    for image in ("", 'newImage("other", "8-bit", 16, 16, 2);'):
        app.macro(f'{image} run("Link Spots...", "open=[{tmp_path}/spots.csv]");')
        assert_same(results(app), link(read_table(tmp_path / "spots.csv")))
    assert app.overlay() == [] and "do not fit other" in app.log()


def test_link_reads_a_file_that_trackmate_wrote(app, data):
    path = data / "trackmate" / "FakeTracks_v7.6.xml"
    app.macro(f'open("{data}/movies/FakeTracks.tif"); run("Link Spots...", "open=[{path}]");')
    assert_same(results(app), link(read_table(path), shape=(128, 128)))


def test_rating_tells_a_true_track_from_a_chance_one_and_can_drop_it(app, tmp_path):
    rng = np.random.default_rng(0)
    chance = pd.DataFrame({"frame": np.tile(np.arange(8), 6), "track": np.repeat(np.arange(1, 7), 8)})
    tracks = pd.concat([LINE, chance.assign(y=rng.uniform(0, 99, 48), x=rng.uniform(0, 99, 48))], ignore_index=True)
    write(tracks, tmp_path / "other.csv")
    app.macro(f'newImage("a", "8-bit", 100, 100, 8); run("Rate Tracks...", "open=[{tmp_path}/other.csv]");')
    expected = rate_tracks(tracks, shape=(100, 100)).groupby("track")["track_log_nfa"].first()
    np.testing.assert_allclose(results(app, "Tracks")["track_log_nfa"], expected)
    assert "6 of the 7 tracks have an NFA above 1" in app.log()
    app.macro('run("Rate Tracks...", "drop");')
    assert results(app, "Tracks")["track"].tolist() == [0] and len(results(app)) == len(tracks)


def test_an_input_is_never_overwritten(opened, tmp_path):
    write(LINE, tmp_path / "a.csv")
    options = f"open=[{tmp_path}/a.csv] save=[{tmp_path}/a.csv]"
    assert "never overwritten" in opened.failing_macro(f'run("Link Spots...", "{options}");')


def test_every_example_has_a_test():
    assert all(f'"{path.name}"' in Path(__file__).read_text() for path in MACROS.iterdir())


def test_the_example_that_detects(opened, scene):
    opened.macro(example("detect_to_roi_manager.ijm"))
    assert_points(opened.rois(), detect(scene[0]))
    assert f": {len(opened.rois())} spots\nThe first is at x = " in opened.log()


def test_the_example_for_trackmate(app, cells, scene, tmp_path):
    app.macro(example("track_to_trackmate.ijm"), shutil.copy(cells, tmp_path))
    assert_same(read_table(tmp_path / f"{cells.stem}-tracks.xml"), track(scene[0]))
    assert not list(tmp_path.glob("*.trackmate.tif"))  # the movie's own file serves


def test_the_example_for_a_folder(app, cells, scene, tmp_path):
    for name in (cells.name, "=b], c.TIF", "notes.txt"):
        shutil.copy(cells, tmp_path / name)
    app.macro(example("process_folder.ijm"), str(tmp_path))
    expected, summary = track(scene[0]), pd.read_csv(tmp_path / "tracks" / "summary.csv")
    assert summary["movie"].tolist() == ["'=b], c.TIF", cells.name]
    assert summary["mean_speed"].tolist() == pytest.approx([track_summary(expected)["speed"].mean()] * 2, abs=1e-3)
    for name in ("=b], c.csv", f"{cells.stem}-RoiSet.zip"):
        assert_same(read_table(tmp_path / "tracks" / name), expected)


@pytest.mark.parametrize("axes", ["TCYX", "ZCYX"])
def test_the_example_for_a_second_channel(app, scene, tmp_path, axes):
    t, _, x = np.indices(scene[0].shape)
    both = np.stack([scene[0].values, 1000 * t + x], axis=1).astype(np.uint16)
    tifffile.imwrite(tmp_path / "two.tif", both, imagej=True, metadata={"axes": axes})
    app.macro(example("measure_second_channel.ijm"), str(tmp_path / "two.tif"))
    inner = pd.read_csv(tmp_path / "two-channel2.csv").query("track >= 0 and 4 < x < 90 and 4 < y < 74")
    assert len(inner) > 10
    np.testing.assert_allclose(inner["other_mean"], 1000 * inner["frame"] + inner["x"], atol=0.51)


def test_an_image_that_the_spots_do_not_fit_gives_them_no_calibration(app, tmp_path):
    LINE.assign(x_um=LINE["x"] / 4, y_um=LINE["y"] / 4).to_csv(tmp_path / "a.csv", index=False)
    app.macro(
        'newImage("other", "8-bit", 16, 16, 2); setVoxelSize(3, 3, 3, "um");'
        f'run("Link Spots...", "open=[{tmp_path}/a.csv]");'
    )
    np.testing.assert_allclose(results(app)["x_um"], LINE["x"] / 4)


def test_a_file_keeps_its_channel_and_its_times_on_an_image_with_oblong_pixels(app, tmp_path):
    LINE.assign(t_s=LINE["frame"] / 2, channel=2).to_csv(tmp_path / "ours.csv", index=False)
    pd.DataFrame({"frame": range(8), "x_um": LINE["x"] / 10, "y_um": 4.2}).to_csv(tmp_path / "um.csv", index=False)
    app.macro('newImage("a", "8-bit grayscale-mode", 200, 100, 2, 1, 8); setVoxelSize(0.1, 0.2, 1, "um");')
    app.macro(f'run("Link Spots...", "open=[{tmp_path}/ours.csv]");')
    assert set(results(app)["channel"]) == {2} and results(app, "Tracks")["duration"].tolist() == [3.5]
    app.macro(f'run("Link Spots...", "open=[{tmp_path}/um.csv]");')
    assert_same(results(app), LINE)
