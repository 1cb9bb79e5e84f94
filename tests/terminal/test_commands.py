import inspect
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile

import algorithms
from fiji_bridge import read_movie, read_table, write
from fiji_bridge.commands.parameters import CHANNEL, DETECTION, EPSILON, LINKING, SPOT_EPSILON, STACK_AXIS, THREADS
from fiji_bridge.commands.terminal import COMMANDS


def scores(text):
    return {line[:14].strip(): float(line[14:]) for line in text.splitlines() if "Wrote" not in line}


def test_the_main_job_on_a_real_movie(contrario, data):
    movie = data / "movies" / "FakeTracks.tif"
    contrario("track", movie, "-o", "tracks.csv", "-o", "tracks.xml", "-o", "RoiSet.zip")
    expected = algorithms.track(read_movie(movie))
    assert expected["track"].max() >= 2
    for name in ("tracks.csv", "tracks.xml", "RoiSet.zip"):
        np.testing.assert_allclose(np.sort(read_table(name)["x"]), np.sort(expected["x"]), atol=1e-3)


@pytest.mark.parametrize("methods", [("auto", "auto"), ("paper", "astre"), ("paper", "cutastre")])
def test_simulate_detect_link_score(contrario, methods):
    contrario("simulate", "receptors", "-o", "m.tif", "--snr", 7, "--density", 8, "--size", 200, "--frames", 20)
    contrario("detect", "m.tif", "-o", "spots.csv", "--detector", methods[0])
    assert scores(contrario("score", "m_truth.csv", "spots.csv").out)["F1"] > 0.85
    contrario("link", "spots.csv", "-o", "tracks.isbi.xml", "--movie", "m.tif", "--linker", methods[1])
    assert scores(contrario("score", "m_truth.csv", "tracks.isbi.xml").out)["beta"] > 0.6


def test_score_prints_the_organisers_answers(contrario, data):
    printed = scores(contrario("score", data / "scoring/truth.xml", data / "scoring/candidate.xml").out)
    official = (data / "scoring/official_scores.txt").read_text().splitlines()
    assert [printed["alpha"], printed["beta"]] == pytest.approx(
        [float(official[i].split()[0]) for i in (1, 2)], abs=1e-6
    )


def test_the_demo_writes_every_output_but_spares_other_files(contrario):
    assert scores(contrario("demo").out)["beta"] > 0.8
    assert {"tracks.xml", "RoiSet.zip", "report.html"} < {path.name for path in Path("contrario-demo").iterdir()}
    Path("movie.tif").write_text("mine")
    assert "name another folder" in contrario("demo", ".", status=1).err
    assert Path("movie.tif").read_text() == "mine"


def test_channels_count_from_one_and_are_listed(contrario, make_movie):
    pixels = tifffile.imread(make_movie())
    tifffile.imwrite("two.tif", np.stack([0 * pixels, pixels], 1), imagej=True, metadata={"axes": "TCYX"})
    assert "--channel to one of 1, 2" in contrario("detect", "two.tif", "-o", "s.csv", status=1).err
    contrario("detect", "two.tif", "-o", "s.csv", "--channel", 2)
    assert len(read_table("s.csv")) == len(algorithms.detect(pixels))


def test_mask_and_calibration_flags(contrario, make_movie):
    tifffile.imwrite("mask.tif", (np.indices((96, 96))[1] < 48).astype(np.uint8))
    contrario("track", make_movie(), "-o", "t.csv", "--mask", "mask.tif", "--pixel-size", "0,1", "--frame-interval", 2)
    tracks = pd.read_csv("t.csv")
    assert 0 < tracks["x"].max() < 49
    np.testing.assert_allclose(tracks[["x_um", "t_s"]], tracks[["x", "frame"]] * [0.1, 2])


def test_frames_and_filter(contrario, make_movie):
    contrario("detect", make_movie(), "-o", "s.csv", "--frames", "3-5", "--filter", "x > 48")
    spots = pd.read_csv("s.csv")
    assert set(spots["frame"]) == {2, 3, 4} and spots["x"].min() > 48


def test_uneven_frame_times_reach_the_speeds(contrario):
    times = [0, 1, 2, 3, 4, 5, 16, 17, 18, 19]
    tifffile.imwrite("a.ome.tif", np.zeros((10, 64, 64), "u1"), metadata={"axes": "TYX", "Plane": {"DeltaT": times}})
    Path("s.csv").write_text("when,x,y\n" + "".join(f"{frame},{10 + frame},20\n" for frame in range(10)))
    said = contrario("link", "s.csv", "--columns", "frame=when", "--movie", "a.ome.tif", "-o", "t.csv").err
    assert "unevenly spaced" in said
    assert pd.read_csv("t.csv")["t_s"].tolist() == times
    contrario("analyse", "t.csv", "-o", "summary.csv")
    assert pd.read_csv("summary.csv")["speed"].tolist() == pytest.approx([9 / 19])


def test_rate_drops_a_spurious_track(contrario):
    rng = np.random.default_rng(0)
    clutter = pd.DataFrame({"frame": np.tile(range(12), 5), "y": rng.random(60) * 200, "x": rng.random(60) * 200})
    straight = pd.DataFrame({"frame": range(12), "y": 50.0, "x": np.arange(12.0) + 20, "track": 1})
    write(pd.concat([clutter.assign(track=[0] * 12 + [-1] * 48), straight]), "theirs.csv")
    said = contrario("rate", "theirs.csv", "-o", "rated.csv", "--shape", "200 200", "--drop").out
    assert said.startswith("1 of the 2 tracks")
    assert read_table("rated.csv")["track"].value_counts().to_dict() == {-1: 60, 1: 12}


def test_analyse_measures_in_calibrated_units_after_drift(contrario):
    frame = np.tile(range(10), 3)
    write(
        pd.DataFrame({"frame": frame, "y": np.repeat([5.0, 20, 40], 10), "x": 2.0 * frame}).eval("track = y"), "t.csv"
    )
    contrario("analyse", "t.csv", "-o", "s.csv", "--msd", "m.csv", "--drift", "d.csv", "--pixel-size", 0.5)
    assert pd.read_csv("s.csv")["speed"].tolist() == [1.0] * 3
    assert pd.read_csv("m.csv")["msd"][:2].tolist() == [1.0, 4.0]
    assert pd.read_csv("d.csv")["x"].iloc[-1] == 18
    contrario("analyse", "t.csv", "-o", "s.csv", "--remove-drift")
    assert pd.read_csv("s.csv")["speed"].tolist() == [0.0] * 3


def test_declared_defaults_are_those_of_the_function():
    signature = inspect.signature(algorithms.track).parameters
    declared = {
        item.name: item.default for item in (EPSILON, CHANNEL, SPOT_EPSILON, STACK_AXIS, THREADS, *DETECTION, *LINKING)
    }
    assert declared == {
        name: signature[name].default for name in set(signature) - {"movie", "mask", "executor", "progress"}
    }


@pytest.mark.parametrize("command", COMMANDS, ids=lambda command: command.name)
def test_help_names_every_parameter(contrario, command):
    text = contrario(command.name, "--help").out
    assert "Usage" in text
    assert all("--" + parameter.name.replace("_", "-") in text for parameter in command.parameters)


@pytest.mark.parametrize(
    ("arguments", "absent"),
    [
        ("--help", {"numpy", "jpype"}),
        ("track cells.tif -o a.xml -o a.zip -o a.geff -o a.html", {"jpype", "scyjava", "dask.array"}),
    ],
)
def test_nothing_is_loaded_that_is_not_needed(make_movie, arguments, absent):
    run = [sys.executable, "-X", "importtime", "-m", "fiji_bridge", *arguments.split()]
    done = subprocess.run(run, cwd=make_movie().parent, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "click" in loaded and done.stdout
    assert not absent & loaded


def test_maps_are_written_as_three_channels(contrario):
    contrario("simulate", "receptors", "-o", "m.tif", "--snr", 7, "--density", 3, "--size", 96, "--frames", 3)
    contrario("detect", "m.tif", "-o", "spots.csv", "--maps", "maps.tif", "--frames", "2-")
    expected = algorithms.detection_maps(read_movie("m.tif")[1:])
    np.testing.assert_array_equal(
        tifffile.imread("maps.tif"), expected[["background", "noise", "score"]].to_dataarray()
    )


def test_uneven_time_stamps_reach_the_times_and_the_speeds(contrario):
    times = np.cumsum([0, *[0.1, 0.1, 0.5] * 4])
    y, x = np.mgrid[:48, :48]
    frames = [
        100 + sum(2000 * np.exp(-((y - row) ** 2 + (x - 15 - 4 * t) ** 2) / 4) for row in (12, 34)) for t in times
    ]
    header = {"axes": "TYX", "PhysicalSizeX": 0.5, "PhysicalSizeY": 0.5, "Plane": {"DeltaT": times.tolist()}}
    tifffile.imwrite("a.ome.tif", np.random.default_rng(0).poisson(frames).astype("u2"), metadata=header)
    assert "unevenly spaced" in contrario("track", "a.ome.tif", "-o", "tracks.csv").err
    tracks = pd.read_csv("tracks.csv")
    np.testing.assert_allclose(tracks["t_s"], times[tracks["frame"]])
    assert "unevenly spaced" in contrario("analyse", "tracks.csv", "-o", "summary.csv").err
    assert pd.read_csv("summary.csv")["speed"].tolist() == pytest.approx([2, 2], rel=0.02)


def test_a_table_in_micrometres_follows_a_movies_oblong_pixels(contrario):
    header = {"axes": "TYX", "PhysicalSizeX": 0.1, "PhysicalSizeY": 0.2}
    tifffile.imwrite("a.ome.tif", np.zeros((6, 64, 64), "u1"), metadata=header)
    Path("s.csv").write_text("frame,x_um,y_um\n" + "".join(f"{frame},3,4\n" for frame in range(6)))
    contrario("link", "s.csv", "--movie", "a.ome.tif", "-o", "t.csv")
    np.testing.assert_allclose(pd.read_csv("t.csv")[["x", "y", "x_um", "y_um"]], [[30, 20, 3, 4]] * 6)


def test_a_movie_of_another_size_than_the_tables_is_a_notice(contrario, make_movie):
    contrario("detect", make_movie(frames=3), "-o", "s.xml")
    tifffile.imwrite("other.tif", np.zeros((3, 128, 128), "u1"), imagej=True, metadata={"axes": "TYX"})
    assert "96 x 96" not in contrario("link", "s.xml", "--movie", "cells.tif", "-o", "t.xml").err
    assert "96 x 96" in contrario("link", "s.xml", "--movie", "other.tif", "-o", "t.xml").err
    assert "96 x 96" in " ".join(read_table("t.xml").attrs["notices"])
