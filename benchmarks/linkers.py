"""ASTRE and CUTASTRE: accuracy and time on the snow sequence, and how time and memory grow with the movie.

Times are CPU seconds, after a first small run. Each case has a process of its own, so that its peak memory is its own.
"""

import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import click
import numpy as np
import pandas as pd

from algorithms import link, track
from algorithms.evaluation.motion import simulate_paths
from algorithms.evaluation.scenes import MOTIONS, simulate
from algorithms.evaluation.track_measures import score_links, score_tracks
from benchmarks.tools import peak_megabytes

# The authors' C program: (max_gap, epsilon) -> link recall, link precision, tracks.
AUTHORS = {
    (0, 1): (0.497, 0.994, 39),
    (0, 1e5): (0.709, 0.948, 124),
    (1, 1): (0.538, 0.938, 36),
    (1, 1e5): (0.751, 0.940, 99),
}
SHAPE = (512, 512)


def _timed(function: Callable[..., pd.DataFrame], *args: Any, **options: Any) -> tuple[pd.DataFrame, float]:
    start = time.process_time()
    return function(*args, **options), time.process_time() - start


def snow(path: Path) -> list[dict]:
    spots = pd.DataFrame(np.loadtxt(path, int, skiprows=5), columns=["frame", "x", "y", "truth"])
    link(spots, shape=(360, 480), method="astre")
    rows = []
    for method, max_gap, epsilon in [("astre", *key) for key in AUTHORS] + [("cutastre", 0, 1), ("cutastre", 0, 1e5)]:
        tracks, seconds = _timed(link, spots, shape=(360, 480), method=method, max_gap=max_gap, epsilon=epsilon)
        tracks = tracks[~tracks["interpolated"]]
        score = score_links(tracks["frame"], tracks["truth"], tracks["track"])
        rows.append(
            {"method": method, "max_gap": max_gap, "epsilon": epsilon}
            | {"recall": score.recall, "precision": score.precision, "tracks": tracks["track"].max() + 1}
            | {"best log NFA": tracks["track_log_nfa"].min(), "seconds": seconds}
            | {"authors": AUTHORS[max_gap, epsilon] if method == "astre" else ""}
        )
    return rows


def long_movie(frames: int) -> list[dict]:
    spots = simulate_paths(MOTIONS["receptors"], SHAPE, frames, 100, np.random.default_rng(100))
    spots = spots.rename(columns={"track": "truth"})
    link(spots[spots["frame"] < 10], shape=SHAPE, method="cutastre")
    before = peak_megabytes()
    tracks, seconds = _timed(link, spots, shape=SHAPE, method="cutastre")
    peak = peak_megabytes()
    recall = score_links(tracks["frame"], tracks["truth"], tracks["track"]).recall
    return [
        {"frames": frames, "seconds": seconds, "ms a frame": 1000 * seconds / frames}
        | {"peak MB": peak, "MB added by linking": peak - before, "link recall": recall}
    ]


def crowded_movie(name: str) -> list[dict]:
    movie, truth = simulate(name, snr=7, density="high", frames=100, seed=100)
    track(movie[:5, :64, :64], detector="paper", linker="cutastre")
    tracks, seconds = _timed(track, movie, detector="paper", linker="cutastre")
    peak = peak_megabytes()
    beta = score_tracks(truth, tracks).beta
    return [{"scene": name, "spots a frame": len(tracks) / 100, "seconds": seconds, "peak MB": peak, "beta": beta}]


def _show(title: str, case: Callable[[Any], list[dict]], arguments: list) -> None:
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        table = pd.DataFrame([row for rows in pool.map(case, arguments) for row in rows])
    click.echo(f"\n{title}\n{table.round(4).to_string(index=False)}")


@click.command(help=__doc__)
@click.option(
    "--data",
    envvar="CONTRARIO_DATA",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="The folder of public test files. Without it, the snow sequence is left out.",
)
def main(data: Path | None) -> None:
    if data is not None:
        _show("Snow sequence", snow, [data / "astre" / "snow.30Hz.desc"])
    _show("CUTASTRE on the true positions of 100 receptors a frame", long_movie, [100, 1000, 10_000])
    _show("The paper's detector and CUTASTRE, 100 frames of 1,000 particles", crowded_movie, ["vesicles", "receptors"])


if __name__ == "__main__":
    main()
