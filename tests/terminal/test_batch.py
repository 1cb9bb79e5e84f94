import json
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import pandas as pd
import pytest
import tifffile

from fiji_bridge.commands.terminal import batch


def stamps(folder):
    return {path.name: path.stat().st_mtime_ns for path in Path(folder).glob("*_tracks.*")}


def test_a_bad_movie_is_reported_and_the_others_are_tracked(contrario, make_movie):
    Path("=bad.tif").write_text("not a movie")
    movies = [make_movie("day 1/é.tif"), "=bad.tif", make_movie("day 2/é.tif", seed=1)]
    assert "1 of 3 movies failed" in contrario("track", *movies, "-o", "out", status=1).err
    summary = pd.read_csv("out/summary.csv")
    assert summary["status"].tolist() == ["done", "failed", "done"]
    assert "=bad.tif" in summary["error"][1]
    contrario("track", movies[2], "-o", "alone.csv")
    assert Path("out/day 2_é_tracks.csv").read_bytes() == Path("alone.csv").read_bytes()
    assert summary["tracks"][2] == pd.read_csv("alone.csv")["track"].max() + 1


def test_an_interrupted_batch_resumes(contrario, make_movie, monkeypatch):
    movies = [make_movie(f"{name}.tif", seed) for seed, name in enumerate("abc")]
    track_movie = batch.track_movie

    def interrupt_at_b(path, *rest):
        if path.endswith("b.tif"):
            raise KeyboardInterrupt
        return track_movie(path, *rest)

    with monkeypatch.context() as patch:
        patch.setattr(batch, "track_movie", interrupt_at_b)
        contrario("track", *movies, "-o", "out", status=130)
    assert pd.read_csv("out/summary.csv")["status"].tolist() == ["done", "waiting", "waiting"]
    first = stamps("out")
    assert "Skipping 1 of 3" in contrario("track", *movies, "-o", "out").err
    assert first.items() < stamps("out").items()
    assert pd.read_csv("out/summary.csv")["tracks"].gt(0).all()


def test_a_changed_movie_or_setting_or_a_lost_output_is_done_again(contrario, make_movie):
    movies = [make_movie(f"{name}.tif", seed) for seed, name in enumerate("abc")]
    contrario("track", *movies, "-o", "out", "--formats", "csv")
    first = stamps("out")
    make_movie("a.tif", seed=9)
    Path("out/b_tracks.csv").unlink()
    contrario("track", *movies, "-o", "out", "--formats", "csv")
    assert [name for name, _ in first.items() & stamps("out").items()] == ["c_tracks.csv"]
    assert "Skipping" not in contrario("track", *movies, "-o", "out", "--formats", "csv", "--epsilon", 0.1).err


def test_detect_takes_each_still_image_and_each_position(contrario, make_movie):
    frames = tifffile.imread(make_movie("in/movie.tif", frames=4))
    for name, frame in zip(("a1.tif", "a2.tif"), frames, strict=False):
        tifffile.imwrite(name, frame)
    with tifffile.TiffWriter("wells.ome.tif") as writer:
        for name, frame in zip(("left", "right"), frames, strict=False):
            writer.write(frame, metadata={"Name": name})
    contrario("detect", "a*.tif", "wells.ome.tif", "-o", "out")
    summary = pd.read_csv("out/summary.csv")
    assert summary["results"].tolist() == [f"{name}_spots.csv" for name in ("a1", "a2", "wells_pos1", "wells_pos2")]
    assert summary["position_name"].tolist()[2:] == ["left", "right"]
    assert summary["spots"].gt(0).all()
    assert Path("out/a2_spots.csv").read_bytes() == Path("out/wells_pos2_spots.csv").read_bytes()
    assert "Skipping 4 of 4" in contrario("detect", "a*.tif", "wells.ome.tif", "-o", "out").err


@pytest.mark.parametrize(("axes", "rows"), [("TYX", 2), ("ZYX", 2), ("YX", 1)])
def test_a_pattern_of_movies_is_a_batch_and_one_of_frames_is_a_movie(contrario, make_movie, axes, rows):
    frames = tifffile.imread(make_movie("in/movie.tif", frames=6))
    for number, part in enumerate(frames if axes == "YX" else [frames] * 2):
        tifffile.imwrite(f"cell{number}.tif", part, imagej=True, metadata={"axes": axes})
    contrario("track", "*.tif", "-o", "out/", "--formats", "csv saspt")
    summary = pd.read_csv("out/summary.csv")
    assert summary["frames"].tolist() == [6] * rows
    assert axes != "ZYX" or summary["notices"].str.contains("taken as time").all()
    assert len(list(Path("out").glob("*_tracks.saspt.csv"))) == rows


def test_the_next_run_clears_what_a_killed_one_left(contrario, make_movie):
    Path("out").mkdir()
    code = "from fiji_bridge.formats.atomic import Drafts; import os; Drafts().add('out/a.csv').touch(); os._exit(9)"
    subprocess.run([sys.executable, "-c", code], check=False)
    assert len(list(Path("out").iterdir())) == 1
    contrario("detect", make_movie(frames=1), "-o", "out")
    assert {path.name for path in Path("out").iterdir()} == {".contrario", "cells_spots.csv", "summary.csv"}


@pytest.fixture
def cluster(tmp_path):
    """A scheduler and two workers, each a process of its own, on loopback."""
    distributed = pytest.importorskip("distributed")
    with ExitStack() as stack:

        def start(module, *arguments):
            command = [sys.executable, "-m", f"distributed.cli.{module}", "--host", "127.0.0.1", "--no-dashboard"]
            command += ["--dashboard-address", "127.0.0.1:0", "--scheduler-file", tmp_path / "scheduler.json"]
            process = stack.enter_context(subprocess.Popen([*command, *arguments], stderr=subprocess.DEVNULL))
            stack.callback(process.kill)
            return process

        scheduler = start("dask_scheduler", "--port", "0")
        options = ("--no-nanny", "--nthreads", "1", "--local-directory", tmp_path)
        workers = {name: start("dask_worker", "--name", name, *options) for name in "ab"}
        client = distributed.Client(scheduler_file=str(tmp_path / "scheduler.json"), timeout=90, set_as_default=False)
        stack.enter_context(client).wait_for_workers(2, timeout=90)
        yield json.loads((tmp_path / "scheduler.json").read_text())["address"], client, workers | {"": scheduler}


@pytest.mark.parametrize("several", [False, True], ids=["frames", "movies"])
def test_a_cluster_that_loses_a_worker_gives_the_local_result(contrario, make_movie, cluster, several):
    address, client, workers = cluster
    movies = [make_movie(f"{seed}.tif", seed, frames=40) for seed in range(4 if several else 1)]
    contrario("track", *movies, "-o", "local/", "--formats", "csv")

    def kill_a_busy_worker():
        deadline = time.monotonic() + 90
        while time.monotonic() < deadline:
            if busy := [worker for worker, tasks in client.processing().items() if tasks]:
                workers[client.scheduler_info()["workers"][busy[0]]["name"]].kill()
                return True
            time.sleep(0.01)
        return False

    with ThreadPoolExecutor(1) as pool:
        killed = pool.submit(kill_a_busy_worker)
        contrario("track", *movies, "-o", "remote/", "--formats", "csv", "--scheduler", address)
        assert killed.result()
    results = list(Path("local").glob("*.csv"))
    assert len(results) == len(movies) + 1
    for path in results:
        assert (Path("remote") / path.name).read_bytes() == path.read_bytes()


def test_a_batch_that_loses_its_scheduler_says_so_and_resumes(contrario, make_movie, cluster):
    address, client, processes = cluster
    client.close()
    arguments = ["detect", *(make_movie(f"{seed}.tif", seed, frames=20) for seed in range(8)), "-o", "out"]

    def kill_the_scheduler_after_one_movie():
        deadline = time.monotonic() + 90
        while time.monotonic() < deadline and not list(Path("out/.contrario").glob("*.json")):
            time.sleep(0.005)
        for process in processes.values():
            process.kill()

    with ThreadPoolExecutor(1) as pool:
        pool.submit(kill_the_scheduler_after_one_movie)
        command = [sys.executable, "-m", "fiji_bridge", *arguments, "--scheduler", address]
        (said,) = subprocess.run(command, capture_output=True, text=True, timeout=120).stderr.splitlines()
    assert f"scheduler at {address} was lost" in said
    assert "waiting" in set(pd.read_csv("out/summary.csv")["status"]) <= {"done", "waiting"}
    assert "Skipping" in contrario(*arguments).err
    assert set(pd.read_csv("out/summary.csv")["status"]) == {"done"}


def test_a_scheduler_that_does_not_answer_is_named(contrario, make_movie, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("fiji_bridge.commands.terminal.cluster._CONNECT_SECONDS", 0.5)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # held, and not listening
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        said = contrario("detect", make_movie(), "-o", "s.csv", "--scheduler", address, status=1).err
    assert f"no Dask scheduler answers at {address}" in said
