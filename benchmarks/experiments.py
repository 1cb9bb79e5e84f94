"""The default tracker on simulated experiments, beside trackpy tuned on the truth, and the calibration of its links."""

import warnings
from collections.abc import Callable
from functools import cache

import click
import numpy as np
import pandas as pd

from algorithms import track
from algorithms.evaluation import experiment_measures as measures
from algorithms.evaluation.experiments import EXPERIMENTS, simulate_experiment
from algorithms.evaluation.scenes import Scene
from benchmarks.tools import climb

QUANTITIES: dict[str, Callable[[pd.DataFrame], float]] = {
    **dict.fromkeys(("single molecules", "dim molecules", "fast molecules"), measures.mean_square_step),
    **dict.fromkeys(("blinking", "pits", "pits on texture", "recurring pits"), measures.mean_lifetime),
    **dict.fromkeys(("binding", "rebinding"), measures.mean_lifetime),
    "comets": measures.track_count,
    **dict.fromkeys(("flow", "contraction", "axons"), measures.mean_speed),
}
# trackpy's diameter, the spots that its threshold keeps for each visible one, its range, memory and shortest track.
CHOICES = (5, 7, 9), (0.7, 0.85, 1.0, 1.15, 1.3, 1.6, 2.0, 2.5), (2, 3, 4, 6, 8, 11), (0, 1, 3, 6, 10), (2, 3, 5)


def tuned_trackpy(scene: Scene) -> pd.DataFrame:
    """Return trackpy's tracks at the settings that give the best F1 of the links."""
    import trackpy

    trackpy.quiet()

    @cache
    def located(diameter: int) -> pd.DataFrame:
        return trackpy.batch(scene.movie.values, diameter, separation=diameter - 2, characterize=False, processes=1)

    @cache
    def linked(diameter: int, kept: float, reach: float, memory: int) -> pd.DataFrame:
        spots = located(diameter).nlargest(round(kept * scene.truth["visible"].sum()), "mass")
        tracks = trackpy.link(spots, reach, memory=memory, adaptive_stop=0.2, adaptive_step=0.9)
        return tracks.rename(columns={"particle": "track"})

    def tracks_at(at: tuple[int, ...]) -> pd.DataFrame:
        *settings, shortest = (choices[index] for choices, index in zip(CHOICES, at, strict=True))
        tracks = linked(*settings)
        return tracks[tracks.groupby("track")["frame"].transform("size") >= shortest]

    @cache
    def f1(at: tuple[int, ...]) -> float:
        matches = measures.match_links(scene.truth, tracks_at(at))
        return 2 / (1 / matches.right.mean() + 1 / matches.recovered.mean())

    with warnings.catch_warnings(action="ignore"):
        return tracks_at(climb(f1, (1, 2, 3, 1, 0), list(map(len, CHOICES)), (1, 2, 3, 4, 0), least_gain=0.001))


def calibration(matches: list[measures.LinkMatches]) -> str:
    """Say how often the links are right whose stated probability is within 0.05 of 0.5, 0.7 and 0.9."""
    stated, right = (np.concatenate([getattr(part, name) for part in matches]) for name in ("probability", "right"))
    groups = {level: right[np.abs(stated - level) < 0.05] for level in (0.5, 0.7, 0.9)}
    return "; ".join(f"stated {level}: {group.mean():.2f} of {len(group)}" for level, group in groups.items())


@click.command(help=__doc__)
@click.option("--experiment", "names", multiple=True, type=click.Choice(list(EXPERIMENTS)), default=list(EXPERIMENTS))
@click.option("--seed", default=100, help="Seeds below 100 are for development.")
@click.option("--peer/--no-peer", default=True, help="Whether to tune trackpy, which takes most of the time.")
def main(names: tuple[str, ...], seed: int, peer: bool) -> None:
    click.echo(f"{'':18}Precision, recall, quantity over truth: ours, then trackpy's. Expected false share, notices")
    ours = []
    for name in names:
        scene = simulate_experiment(name, seed=seed)
        results = [track(scene.movie), *([tuned_trackpy(scene)] if peer else [])]
        matches = [measures.match_links(scene.truth, tracks) for tracks in results]
        true = QUANTITIES[name](scene.truth[scene.truth["visible"]])
        cells = [
            f"{judged.right.mean():7.3f}{judged.recovered.mean():7.3f}{QUANTITIES[name](tracks) / true:6.2f}  "
            for judged, tracks in zip(matches, results, strict=True)
        ]
        record = results[0].attrs
        click.echo(f"{name:18}{''.join(cells)}{record['estimates']['false_link_share']:7.3f}{len(record['notices']):3}")
        ours.append(matches[0])
    click.echo(calibration(ours))


if __name__ == "__main__":
    main()
