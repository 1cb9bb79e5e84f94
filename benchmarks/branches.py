"""Splits and merges through `track(movie, branches=True)`: on scenes with known events, and on scenes with none."""

import itertools

import click
import pandas as pd

from algorithms import track
from algorithms.evaluation.branching import branch_events, score_branches, simulate_branching
from algorithms.evaluation.scenes import simulate

SCENES = ("vesicles", "receptors")


def with_events(seeds: range) -> pd.DataFrame:
    rows = []
    for name, (snr, count) in itertools.product(SCENES, ((7, 80), (4, 80), (2, 80), (7, 480))):
        true = found = right = 0
        for seed in seeds:
            movie, truth = simulate_branching(name, snr=snr, count=count, seed=seed)
            tracks, events = track(movie, branches=True), len(branch_events(truth))
            true, found = true + events, found + len(branch_events(tracks))
            right += round(score_branches(truth, tracks).recall * events)
        scores = {"recall": right / true, "precision": right / found if found else float("nan")}
        rows.append({"scene": name, "SNR": snr, "other particles": count, "events": true, "found": found} | scores)
    return pd.DataFrame(rows)


def without_events(seeds: range) -> pd.DataFrame:
    rows = []
    for name, (snr, density) in itertools.product(SCENES, ((7, "low"), (2, "low"), (7, "mid"))):
        movies = (simulate(name, snr=snr, density=density, seed=seed).movie for seed in seeds)
        found = sum(len(branch_events(track(movie, branches=True))) for movie in movies)
        rows.append({"scene": name, "SNR": snr, "density": density, "events a movie": found / len(seeds)})
    return pd.DataFrame(rows)


@click.command(help=__doc__)
@click.option("--seed", default=100, help="The first movie's seed. Seeds below 100 are for development.")
@click.option("--movies", default=3, help="Movies for each row.")
def main(seed: int, movies: int) -> None:
    for title, measure in (("With events", with_events), ("Without events", without_events)):
        click.echo(f"\n{title}\n{measure(range(seed, seed + movies)).round(2).to_string(index=False)}")


if __name__ == "__main__":
    main()
