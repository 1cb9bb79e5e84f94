"""What needs a real Fiji: TrackMate's own reader and window, and a pyimagej gateway."""

import numpy as np
import pandas as pd
import pytest
import tifffile
from scyjava import jimport

from algorithms import track
from algorithms.evaluation.scenes import simulate
from fiji_bridge import read_movie, show, write
from fiji_bridge.commands.menu import COMMANDS
from fiji_bridge.formats.movies import write_movie
from tests.fiji.checks import assert_points, assert_same


def load(app, path):
    """Beside the JVM: the file as TrackMate reads it, with each spot on the pixel and plane where it is drawn."""
    reader = jimport("fiji.plugin.trackmate.io.TmXmlReader")(jimport("java.io.File")(path))
    model, image = reader.getModel(), reader.readImage()
    reader.readSettings(image)
    reader.getDisplaySettings()
    steps, tracks, features = image.getCalibration(), model.getTrackModel(), model.getFeatureModel()
    rows = []
    for spot in model.getSpots().iterable(True):
        x, y, z, frame = (float(spot.getFeature(key)) for key in ("POSITION_X", "POSITION_Y", "POSITION_Z", "FRAME"))
        x, y, z = x / steps.pixelWidth, y / steps.pixelHeight, z / steps.pixelDepth
        plane = image.getStack().getProcessor(image.getStackIndex(1, round(z) + 1, int(frame) + 1))
        rows.append({"frame": frame, "z": z, "y": y, "x": x, "pixel": float(plane.getPixelValue(round(x), round(y)))})
    identities = list(tracks.trackIDs(True))
    return {
        "error": str(reader.getErrorMessage()),
        "spots": pd.DataFrame(rows).round(6).sort_values(["frame", "y", "x"], ignore_index=True),
        "planes": (int(image.getNSlices()), int(image.getNFrames())),
        "tracks": len(identities),
        **{
            name: sum(int(features.getTrackFeature(identity, key)) for identity in identities)
            for name, key in (("splits", "NUMBER_SPLITS"), ("merges", "NUMBER_MERGES"))
        },
    }


def assert_on_the_right_pixels(app, path, tracks, pixels):
    loaded = app.call("tests.fiji.test_fiji_trackmate", "load", str(path))
    tracks = tracks[~tracks["interpolated"]].round(6).sort_values(["frame", "y", "x"], ignore_index=True)
    axes = [axis for axis in ("frame", "z", "y", "x") if axis in tracks]
    assert loaded["error"] == ""
    assert loaded["tracks"] == tracks.query("track >= 0")["track"].nunique() > 0
    assert loaded["planes"] == (pixels.shape[1] if "z" in tracks else 1, len(pixels))
    np.testing.assert_allclose(loaded["spots"][axes], tracks[axes], atol=1e-3)
    inside = ((tracks[axes] > -0.49) & (tracks[axes] < np.array(pixels.shape) - 0.51)).all(axis=1)
    expected = pixels[tuple(np.rint(tracks.loc[inside, axes]).astype(int).to_numpy().T)]
    np.testing.assert_array_equal(loaded["spots"].loc[inside, "pixel"], expected)


@pytest.mark.parametrize("axes", ["TYX", "ZYX"])
@pytest.mark.parametrize("given", [{}, {"pixel_size": 0.16, "frame_interval": 0.05}])
def test_trackmate_puts_our_spots_on_the_right_pixels(fiji, scene, tmp_path, axes, given):
    tifffile.imwrite(
        tmp_path / "é.tif", scene[0].values, imagej=True, resolution=(2, 2), metadata={"axes": axes, "unit": "um"}
    )
    movie = read_movie(tmp_path / "é.tif", **given)
    tracks = track(movie)
    write(tracks, tmp_path / "python.xml", movie=movie)
    assert_on_the_right_pixels(fiji, tmp_path / "python.xml", tracks, scene[0].values)

    calibrate = 'run("Properties...", "pixel_width=0.16 pixel_height=0.16"); Stack.setFrameInterval(0.05);' * bool(
        given
    )
    fiji.macro(f'open("{tmp_path}/é.tif"); {calibrate} run("Track Particles...", "save=[{tmp_path}/fiji.xml]");')
    assert_on_the_right_pixels(fiji, tmp_path / "fiji.xml", tracks, scene[0].values)


def test_trackmate_loads_the_public_movie_whose_time_is_z(fiji, data, tmp_path):
    movie = read_movie(data / "movies" / "single_molecules_time_as_z.tif").isel(t=slice(12))
    tracks = track(movie)
    write(tracks, tmp_path / "a.xml", movie=movie)
    assert_on_the_right_pixels(fiji, tmp_path / "a.xml", tracks, movie.values)


def test_trackmate_loads_3d_tracks(fiji, tmp_path):
    movie, _ = simulate("viruses", snr=7, density=4, frames=5, size=48, seed=1)
    write_movie(movie, tmp_path / "volume.tif")
    fiji.macro(f'open("{tmp_path}/volume.tif"); run("Track Particles...", "save=[{tmp_path}/a.xml]");')
    assert_on_the_right_pixels(fiji, tmp_path / "a.xml", track(movie), movie.values)


def test_trackmate_loads_branching_tracks(fiji, scene, tmp_path):
    trunk = pd.DataFrame({"frame": range(8), "y": 20.0, "x": 30.0, "track": 0, "split_from": -1, "merges_into": -1})
    branch = pd.DataFrame({"frame": [3, 4, 5], "y": 24.0, "x": 30.0, "track": 1, "split_from": 0, "merges_into": 0})
    write(pd.concat([trunk, branch], ignore_index=True), tmp_path / "a.xml", movie=scene[0])
    loaded = fiji.call("tests.fiji.test_fiji_trackmate", "load", str(tmp_path / "a.xml"))
    assert [loaded[key] for key in ("error", "tracks", "splits", "merges")] == ["", 1, 1, 1]


def test_the_result_opens_in_trackmate(fiji, cells):
    fiji.macro(f'open("{cells}"); run("Duplicate...", "duplicate"); run("Track Particles...", "trackmate");')
    table, drawn = fiji.call("tests.fiji.wizard", "close_wizard")
    assert "TrackOverlay" in drawn
    assert table[["MEAN_INTENSITY_CH1", "SNR_CH1", "INTENSITY", "LOG_NFA"]].notna().all(axis=None)
    assert table["track_log_nfa"].notna().equals(table["track"] >= 0)


def test_without_trackmate_the_option_is_refused_before_the_work(opened):
    if opened.has_trackmate():
        pytest.skip("TrackMate is installed in this ImageJ")
    assert "TrackMate is not installed" in opened.failing_macro('run("Track Particles...", "trackmate");')
    assert opened.log() == ""


def notebook(app, movie):
    """Beside the JVM: what a notebook's cells would do."""
    ij = app.gateway
    tracks = track(ij.py.from_java(app.IJ.getImage()) if movie is None else movie)
    show(tracks, ij)
    return tracks


def test_a_notebook_tracks_the_gateways_image_and_shows_the_result(opened, scene):
    if opened.has_server:
        pytest.skip("this ImageJ is not inside Python")
    tracks = opened.call("tests.fiji.test_fiji_trackmate", "notebook", None if opened.is_fiji else scene[0])
    assert_same(tracks, track(scene[0]))
    assert_points(opened.rois(), tracks)
    assert opened.visit_rois() == [(1, 1, frame + 1) for frame in tracks["frame"]]
    assert set(opened.overlay()) == {"Contrario"}


def refresh(app):
    from fiji_bridge import register

    app.IJ.run("Refresh Menus")
    register(app.gateway)
    register(app.gateway)


def test_registering_again_restores_the_menu_once(opened):
    if opened.kind != "embedded":
        pytest.skip("a Fiji asks for a restart, and an installed plugin needs no registering")
    opened.call("tests.fiji.test_fiji_trackmate", "refresh")
    assert opened.menu() == [command.label for command in COMMANDS.values()]
    opened.macro('run("Detect Spots...", "epsilon=1");')
    assert opened.rois()
