"""Speed beside trackpy, warm, with every core given to both; and the time to start, and to preview a frame."""

import os
import re
import shutil
import signal
import subprocess
import sys
import sysconfig
import tempfile
import time
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from timeit import timeit

import click
import numpy as np
import tifffile
import trackpy

from algorithms import detect, track
from algorithms.evaluation.scenes import simulate
from algorithms.evaluation.spot_measures import score_spots
from algorithms.evaluation.track_measures import score_tracks
from algorithms.linking.tables import fill_gaps
from fiji_bridge.formats.movies import write_movie


def best_times(jobs: dict[str, Callable[[], object]], repeats: int) -> dict[str, float]:
    """The least time of each job. The jobs take turns, so that a busy spell slows all. The first turn warms up."""
    times: dict[str, list[float]] = {name: [] for name in jobs}
    for _ in range(repeats + 1):
        for name, job in jobs.items():
            start = time.perf_counter()
            job()
            times[name].append(time.perf_counter() - start)
    return {name: min(values[1:]) for name, values in times.items()}


def other_movies(textured: tuple[Path, ...]) -> None:
    """Print the ratio of `detect` to trackpy.batch on movies of other kinds. The long one is timed once."""
    small = simulate("receptors", snr=7, density=2, frames=200, size=48).movie.values
    movies = {
        "3D stacks": (simulate("viruses", density=25, frames=8, size=256).movie.values, (3, 5, 5)),
        "20,000 small sparse frames": (np.tile(small, (100, 1, 1)), 5),
    }
    movies |= {f"{path.stem}, 20 times": (np.tile(tifffile.imread(path), (20, 1, 1)), 5) for path in textured}
    for name, (pixels, diameter) in movies.items():
        settings = {"diameter": diameter, "characterize": False, "processes": os.cpu_count()}
        trackpy.locate(pixels[0], diameter, characterize=False)  # compiles, before its processes are forked
        jobs = {"ours": partial(detect, pixels), "theirs": partial(trackpy.batch, pixels, **settings)}
        times = best_times(jobs, 3) if len(pixels) < 1000 else {key: timeit(job, number=1) for key, job in jobs.items()}
        click.echo(f"{name}: {times['ours']:.2f} s, {times['theirs'] / times['ours']:.2f} times trackpy")


def gil_share(job: Callable[[], object]) -> float:
    """Return the share of a job's time that holds the GIL, as py-spy samples it. NaN where it may not attach."""
    rate, program = 200, shutil.which("py-spy", path=sysconfig.get_path("scripts")) or "py-spy"
    with tempfile.TemporaryDirectory() as folder:
        # Stopping the process for each sample would wake its waiting threads.
        command = [program, "record", "--gil", "--nonblocking", f"--rate={rate}", f"--pid={os.getpid()}", "-oa.svg"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, cwd=folder) as spy:
            spy.stdout.readline()  # it has attached
            start = time.perf_counter()
            while time.perf_counter() - start < 10:
                job()
            seconds = time.perf_counter() - start
            spy.send_signal(signal.SIGINT)
            counts = re.search(r"Samples: (\d+) Errors: (\d+)", spy.communicate()[0])
    # A sample fails when the stack changes under it, so those hold the GIL too.
    return sum(map(int, counts.groups())) / rate / seconds if counts else np.nan


def serial_share(job: Callable[[], object]) -> float:
    """Return the share of a job's work on two threads during which one of them is idle: the least of five runs."""
    shares = []
    for _ in range(5):
        start, used = time.perf_counter(), time.process_time()
        job()
        shares.append(2 * (time.perf_counter() - start) / (time.process_time() - used) - 1)
    return min(shares)


def growth() -> None:
    """Print how the time and the peak memory of `track` grow with ten times the frames, the area and the density."""

    def cost(frames: int = 30, size: int = 256, density: int = 50) -> np.ndarray:
        movie = simulate("vesicles", snr=4, frames=frames, size=size, density=density, seed=100).movie
        seconds = best_times({"track": lambda: track(movie)}, 1)["track"]
        tracemalloc.start()
        track(movie)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return np.array([seconds, peak])

    usual = cost()
    for name, changes in {
        "frames": {"frames": 300},
        "area": {"size": 810, "density": 500},
        "density": {"density": 500},
    }.items():
        click.echo(
            "Ten times the {}: {:.1f} times the time, and {:.1f} times the memory".format(
                name, *cost(**changes) / usual
            )
        )


@click.command(help=__doc__)
@click.option("--repeats", default=14)
@click.option(
    "--small-movie", type=Path, help="The movie for the start-up time. The default is 50 frames of 128 x 128."
)
@click.option("--textured", type=Path, multiple=True, help="A real image with a textured background.")
def main(repeats: int, small_movie: Path | None, textured: tuple[Path, ...]) -> None:
    warnings.simplefilter("ignore")
    trackpy.quiet()
    movie, truth = simulate("vesicles", density="mid", snr=4, frames=100, seed=100)
    pixels = movie.values

    # trackpy has the settings that benchmarks.tracking finds best for this scene.
    settings = {"diameter": 5, "separation": 3, "characterize": False, "processes": os.cpu_count()}
    mass = trackpy.batch(pixels[:10], **settings)["mass"].nlargest(int((truth["frame"] < 10).sum())).min()
    theirs = trackpy.batch(pixels, minmass=mass, **settings)

    def their_tracks() -> object:
        linked = trackpy.link(theirs, 8, memory=1, adaptive_stop=1, adaptive_step=0.9)
        return trackpy.filter_stubs(linked, 4).reset_index(drop=True).rename(columns={"particle": "track"})

    with tempfile.TemporaryDirectory() as folder:
        if small_movie is None:
            small_movie = Path(folder, "small.tif")
            write_movie(simulate("receptors", density=5, frames=50, size=128).movie, small_movie)
        outputs = [f"-o{Path(folder, name)}" for name in ("tracks.csv", "tracks.xml", "RoiSet.zip")]

        def command(*arguments: object) -> None:
            subprocess.run([sys.executable, "-m", "fiji_bridge", *map(str, arguments)], check=True, capture_output=True)

        jobs = {
            "detect": lambda: detect(movie),
            "track": lambda: track(movie),
            "trackpy.batch": lambda: trackpy.batch(pixels, minmass=mass, **settings),
            "trackpy.link": their_tracks,
            "detect, one thread": lambda: detect(movie, threads=1),
            "track, one thread": lambda: track(movie, threads=1),
            "detect, one frame": lambda: detect(pixels[0]),
            "contrario --help": lambda: command("--help"),
            "contrario track, small movie": lambda: command("track", small_movie, *outputs),
        }
        times = best_times(jobs, repeats)
    for number, (name, seconds) in enumerate(times.items()):
        click.echo(f"{name:<30}{seconds:7.3f} s" + f"{1e9 * seconds / pixels.size:8.1f} ns a pixel" * (number < 6))
    click.echo(
        f"detect is {times['trackpy.batch'] / times['detect']:.2f} times as fast as trackpy.batch; F1 within 2 pixels "
        f"{score_spots(truth, detect(movie), 2).f1:.3f} against {score_spots(truth, theirs, 2).f1:.3f}\n"
        f"track is {(times['trackpy.batch'] + times['trackpy.link']) / times['track']:.2f} times as fast as batch and "
        f"link; beta {score_tracks(truth, track(movie)).beta:.3f} against "
        f"{score_tracks(truth, fill_gaps(their_tracks())).beta:.3f}"
    )
    for name, function in ("detect", detect), ("track", track):
        click.echo(
            f"{name}: two threads are {times[f'{name}, one thread'] / times[name]:.2f} times as fast as one, "
            f"{gil_share(partial(function, movie, threads=1)):.1%} holds the GIL, and "
            f"{serial_share(partial(function, movie, threads=2)):.1%} is serial"
        )
    other_movies(textured)
    growth()


if __name__ == "__main__":
    main()
