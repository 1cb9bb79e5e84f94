"""The default linker in noise, on a fixed texture and on the snow sequence, and how its cost grows."""

import time
import tracemalloc
from collections.abc import Iterable
from pathlib import Path

import click
import numpy as np
import pandas as pd

from algorithms import link, track
from algorithms.evaluation.motion import simulate_paths
from algorithms.evaluation.noise import NOISES, noise_movie, uniform_points
from algorithms.evaluation.scenes import MOTIONS, simulate
from algorithms.evaluation.track_measures import score_links, score_tracks
from benchmarks.trials import on_fixed_texture
from fiji_bridge import read_table

SEEDS = range(100, 120)


def _false_tracks(name: str, results: Iterable[pd.DataFrame]) -> None:
    log_nfa = [tracks.groupby("track")["track_log_nfa"].first().drop(-1, errors="ignore") for tracks in results]
    means = (np.mean([(values <= limit).sum() for values in log_nfa]) for limit in (0, -2))
    click.echo(f"{name:<40}" + "".join(f"{mean:8.2f}" for mean in means))


def _links(tracks: pd.DataFrame) -> str:
    measured = tracks[~tracks["interpolated"]]
    score = score_links(measured["frame"], measured["true"].astype(int), measured["track"])
    return f"recall {score.recall:.3f}, precision {score.precision:.3f}"


def promise() -> None:
    click.echo(f"Tracks a movie at epsilon 1 and 0.01, over {len(SEEDS)} movies")
    for kind in NOISES:
        _false_tracks(kind, (track(noise_movie(kind, (30, 128, 128), seed)) for seed in SEEDS))
    _false_tracks("poisson 10, 3D", (track(noise_movie("poisson 10", (20, 10, 48, 48), seed)) for seed in SEEDS))
    for frames, count, shape in ((5, 3, (64, 64)), (30, 100, (512, 512)), (20, 50, (10, 128, 128))):
        results = (link(uniform_points(frames, count, shape, seed), shape=shape) for seed in SEEDS)
        _false_tracks(f"{frames} frames of {count} points in {shape}", results)


def texture() -> None:
    click.echo("\nBeta on a fixed texture, by its grain and spread")
    for name in ("vesicles", "receptors"):
        movie, truth = simulate(name, snr=2.5, frames=60, seed=SEEDS[0])
        for texture in ((4, 0), (8, 3), (4, 1), (2, 0.5), (2, 2)):
            beta = score_tracks(truth, track(on_fixed_texture(movie, *texture, SEEDS[0]))).beta
            click.echo(f"{name} {texture}: {beta:.3f}")


def cost() -> None:
    click.echo("\nTrue positions of vesicles")
    for frames, count, side in ((1000, 100, 512), (10_000, 100, 512), (20, 10_000, 2048), (20, 10_000, 512)):
        paths = simulate_paths(MOTIONS["vesicles"], (side, side), frames, count, np.random.default_rng(SEEDS[0]))
        spots = paths.drop(columns="angle").rename(columns={"track": "true"})
        tracemalloc.start()
        start = time.process_time()
        tracks = link(spots, shape=(side, side), threads=1)
        seconds, megabytes = time.process_time() - start, tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        click.echo(
            f"{frames} frames of {count} in {side} x {side}: {seconds:.1f} s, {megabytes:.0f} MB, {_links(tracks)}"
        )


PARTS = {"promise": promise, "texture": texture, "cost": cost}


@click.command(help=__doc__)
@click.option("--part", "parts", multiple=True, type=click.Choice(list(PARTS)), default=list(PARTS))
@click.option("--data", type=Path, help="The folder of public test files, for the snow sequence.")
def main(parts: tuple[str, ...], data: Path | None) -> None:
    for part in parts:
        PARTS[part]()
    if data:
        click.echo(
            f"\nSnow: {_links(link(read_table(data / 'astre/snow.30Hz.desc').rename(columns={'track': 'true'})))}"
        )


if __name__ == "__main__":
    main()
