"""Images as users have them, and results on the right planes."""

import numpy as np
import pandas as pd
import pytest
import tifffile

from algorithms import detect, track
from algorithms.evaluation.scenes import simulate
from fiji_bridge import read_movie, write
from fiji_bridge.formats.movies import write_movie
from tests.fiji.checks import assert_points, assert_same, results

DETECT = 'run("Detect Spots...", "epsilon=1");'
TRACK = 'run("Track Particles...", "epsilon=1");'


def test_the_menu(app):
    assert app.menu()[:4] == ["Detect Spots...", "Link Spots...", "Track Particles...", "Rate Tracks..."]


def test_tracking_a_public_movie_fills_the_manager_the_tables_and_the_overlay(app, data):
    path = data / "movies" / "FakeTracks.tif"
    expected = track(read_movie(path))
    app.macro(f'open("{path}"); {TRACK}')
    assert_same(results(app), expected)
    assert_points(app.rois(), expected)
    assert results(app, "Tracks")["track"].tolist() == sorted(set(expected["track"]) - {-1}) != []
    assert set(app.overlay()) == {"Contrario"}


def test_points_are_named_and_coloured_by_track_and_lead_to_their_frames(opened, scene):
    expected = track(scene[0])
    opened.macro(TRACK)
    rois = pd.DataFrame(opened.rois()).assign(track=expected["track"], frame=expected["frame"]).query("track >= 0")
    assert rois["name"].tolist() == [f"track-{row.track}-t{row.frame + 1}" for row in rois.itertuples()]
    assert (rois.groupby("track")["colour"].nunique() == 1).all()
    assert rois["colour"].nunique() == min(rois["track"].nunique(), 12) > 1
    assert opened.visit_rois() == [(1, 1, frame + 1) for frame in expected["frame"]]


def test_the_overlay_rings_the_spots_of_the_frame_on_show_and_trails_them(app, tmp_path):
    path = tmp_path / "line.csv"
    write(pd.DataFrame({"frame": range(8), "y": 20.0, "x": np.arange(10.0, 58, 6)}), path)
    app.macro(f'newImage("a", "8-bit black", 200, 100, 8); run("Link Spots...", "open=[{path}]"); setSlice(5);')
    rows, columns = np.nonzero(app.drawn())
    assert (rows.min() + rows.max()) / 2 == pytest.approx(20, abs=0.5)
    assert columns.min() == pytest.approx(10, abs=1)  # the trail's start
    assert columns.max() == pytest.approx(34 + 3, abs=1)  # the ring's far side, and no later step


@pytest.mark.parametrize("kind", ["uint8", "float32", "int16", "grey in colour", "green", "virtual"])
def test_every_pixel_type(app, scene, tmp_path, kind):
    pixels, path = scene[0].values[:3], tmp_path / "movie.tif"
    if kind in ("grey in colour", "green"):
        weights = np.array([0, 1, 0] if kind == "green" else [1, 1, 1], np.uint8)
        tifffile.imwrite(path, pixels.astype(np.uint8)[..., None] * weights, photometric="rgb")
    else:
        pixels = pixels.astype(np.int16) - 20 if kind == "int16" else pixels
        stored = pixels if kind == "virtual" else pixels.astype(kind)
        tifffile.imwrite(path, stored, photometric="minisblack")
    app.macro(f'run("TIFF Virtual Stack...", "open=[{path}]");' if kind == "virtual" else f'open("{path}");')
    app.macro(DETECT)
    expected = detect(pixels)
    assert_same(results(app), expected)
    np.testing.assert_allclose(results(app)["background"], expected["background"], atol=1e-3)


def test_a_colour_image_needs_its_channel(app, scene, tmp_path):
    planes = scene[0].values[:3].astype(np.uint8)
    tifffile.imwrite(tmp_path / "rgb.tif", np.moveaxis(planes, 0, -1), photometric="rgb")
    assert "1 (red) or 2 (green) or 3 (blue)" in app.failing_macro(f'open("{tmp_path}/rgb.tif"); {DETECT}')
    app.macro('run("Detect Spots...", "channel=3");')
    assert_same(results(app), detect(planes[2]))


@pytest.mark.parametrize("axes", ["TCYX", "ZCYX", "ZYX"])
def test_hyperstacks_and_time_saved_as_z(app, scene, tmp_path, axes):
    pixels, channel = scene[0].values[:4], 1 + ("C" in axes)
    stored = np.stack([pixels[:, ::-1], pixels], axis=1) if "C" in axes else pixels
    tifffile.imwrite(tmp_path / "movie.tif", stored, imagej=True, metadata={"axes": axes})
    app.macro(f'open("{tmp_path}/movie.tif"); run("Detect Spots...", "channel={channel} save=[{tmp_path}/set.zip]");')
    expected = detect(pixels)
    planes = [(channel, 1, t + 1) if "T" in axes else (channel, t + 1, 1) for t in expected["frame"]]
    assert_same(results(app), expected)
    assert app.visit_rois() == planes
    assert ("taken as time" in app.log()) == ("Z" in axes)

    # A RoiSet written with no Java lands on the same planes, also after ImageJ has saved it again.
    movie = read_movie(tmp_path / "movie.tif")
    write(detect(movie, channel=channel - 1), tmp_path / "python.zip", movie=movie)
    resave = f'roiManager("deselect"); roiManager("save", "{tmp_path}/again.zip");'
    for name in ("set", "python", "again"):
        app.macro(f'{resave} roiManager("reset"); roiManager("open", "{tmp_path}/{name}.zip");')
        assert_points(app.rois(), expected)
        assert app.visit_rois() == planes


def test_a_3d_movie(app, tmp_path):
    movie, _ = simulate("viruses", snr=7, density=4, frames=5, size=48, seed=1)
    write_movie(movie, tmp_path / "volume.tif")
    expected = track(movie)
    app.macro(f'open("{tmp_path}/volume.tif"); {TRACK}')
    assert_same(results(app), expected)
    slices = np.rint(expected["z"]).clip(0, movie.sizes["z"] - 1) + 1
    assert app.visit_rois() == [(1, z, t + 1) for z, t in zip(slices, expected["frame"], strict=True)]
    app.macro('run("Link Spots...", "source=[ROI Manager]");')
    np.testing.assert_allclose(
        np.sort(results(app).query("interpolated == 0")["z"]), np.sort(expected.query("~interpolated")["z"])
    )


def test_a_stack_can_be_declared_a_volume(app, tmp_path):
    volume = simulate("viruses", snr=7, density=4, frames=1, size=48, seed=1).movie.values
    tifffile.imwrite(tmp_path / "stack.tif", volume[0], imagej=True, metadata={"axes": "ZYX"})
    app.macro(f'open("{tmp_path}/stack.tif"); run("Detect Spots...", "stack_axis=z");')
    expected = detect(volume)
    assert_same(results(app), expected)
    assert app.visit_rois() == [(1, z + 1, 1) for z in np.rint(expected["z"]).clip(0, 9)]


def test_the_calibration_is_the_images_present_one(opened):
    opened.macro(f'{DETECT} setVoxelSize(0.25, 0.25, 1, "micron"); Stack.setFrameInterval(0.5); {TRACK}')
    spots, tracks = results(opened), results(opened, "Tracks")
    np.testing.assert_allclose(spots["x_um"], spots["x"] / 4)
    np.testing.assert_allclose(tracks["duration"], (tracks["last_frame"] - tracks["first_frame"]) / 2)
    assert opened.macro('unit = Table.getString("space_unit", 0, "Tracks"); return unit;') == "um"


def test_a_depth_in_a_unit_of_its_own_is_converted(app, tmp_path):
    write(pd.DataFrame({"frame": range(4), "z": 2.0, "y": 9.0, "x": 9.0}), tmp_path / "a.csv")
    app.macro(
        'newImage("a", "8-bit grayscale-mode", 32, 32, 1, 5, 4); setVoxelSize(0.1, 0.1, 300, "um");'
        f'Stack.setZUnit("nm"); run("Link Spots...", "open=[{tmp_path}/a.csv]");'
    )
    np.testing.assert_allclose(results(app)["z_um"], 0.6)


@pytest.mark.parametrize("selection", ["makeRectangle(-5, 10, 70, 90);", "makeOval(20, -10, 90, 80);"])
def test_a_selection_restricts_the_search_and_the_tests(opened, scene, selection):
    opened.macro(f'{selection} {DETECT} run("Create Mask");')
    assert_same(results(opened), detect(scene[0], mask=opened.pixels()[0] != 0))


def test_the_users_pixels_rois_overlay_and_measurements_survive(opened):
    opened.macro(
        'makeOval(5, 5, 9, 9); Roi.setName("mine"); roiManager("add"); Overlay.addSelection; run("Select None");'
        'setResult("Mine", 0, 42); updateResults();'
    )
    pixels, (mine,) = opened.pixels(), opened.rois()
    opened.macro(TRACK)
    shapes = opened.overlay()
    opened.macro(TRACK)
    np.testing.assert_array_equal(opened.pixels(), pixels)
    np.testing.assert_equal(opened.rois()[0], mine)
    assert opened.overlay() == shapes and shapes[0] == "mine"
    assert results(opened, "Results-1")["Mine"].tolist() == [42]
    assert opened.table("Results-2") is None
    assert opened.macro('return "" + is("changes");') == "0"


def test_many_spots_share_a_roi_for_each_frame(app, tmp_path):
    rng = np.random.default_rng(0)
    spots = pd.DataFrame({"frame": np.repeat(np.arange(5), 2100), "track": np.tile(np.arange(2100), 5)})
    spots[["y", "x"]] = np.tile(rng.uniform(5, 500, (2100, 2)), (5, 1)) + rng.normal(0, 0.1, (len(spots), 2))
    write(spots, tmp_path / "many.csv")
    app.macro(f'newImage("a", "8-bit", 512, 512, 5); run("Rate Tracks...", "open=[{tmp_path}/many.csv]");')
    assert [roi["name"] for roi in app.rois()] == [f"spots-t{t}" for t in range(1, 6)]
    assert app.visit_rois() == [(1, t, 1) for t in range(1, 6)]
    first = results(app)
    app.macro('run("Rate Tracks...", "source=[ROI Manager] rois=false");')
    np.testing.assert_allclose(
        results(app)[["frame", "y", "x", "track"]], first[["frame", "y", "x", "track"]], atol=1e-4
    )


def test_a_blank_movie_gives_empty_results(app):
    app.macro(f'newImage("blank", "16-bit black", 64, 64, 5); {TRACK}')
    assert app.rois() == [] and app.overlay() == []
    assert app.macro('return "" + nResults + " " + call("contrario.Result.count", "tracks");') == "0 0"
