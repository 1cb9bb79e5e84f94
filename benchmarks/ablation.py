"""Switch off each rule of the default detector in turn, and choose its constants with each source left out.

The FOLDERS are those of benchmarks.real.
"""

import logging
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path
from time import process_time
from timeit import repeat

import click
import numpy as np
import pandas as pd
import tifffile
from scipy.special import expit
from scipy.stats import qmc

from algorithms import detect, track
from algorithms.detection.matched_filter.constants import Constants
from algorithms.evaluation.experiment_measures import match_links
from algorithms.evaluation.experiments import simulate_experiment
from algorithms.evaluation.noise import NOISES, noise_movie
from algorithms.evaluation.scenes import simulate
from algorithms.evaluation.spot_measures import score_spots
from algorithms.evaluation.track_measures import score_tracks
from benchmarks import real, rules, trials

Folders = tuple[Path, ...]

_SCENES = ("vesicles", 1, 40), ("vesicles", 4, 250), ("receptors", 2, 250), ("receptors", 7, 120)  # SNR, particles
_RANGE, _SETTINGS = 1.5, 128  # each constant is tried within this factor of its value, in so many combinations
_SOURCES = (  # cases that share one; any other is its own
    ("smfish", "tissue", "beads"),
    ("yeast_spots", "mitochondrial_dna_3d"),
    ("puncta_dense", "puncta_sparse"),
    ("tissue_3d_a", "tissue_3d_b"),
)

_cases = cache(real.read_cases)


def _real(folders: Folders) -> dict[str, tuple[float, float]]:
    return {name: real.scored(case, real.detected(case)) for name, case in _cases(folders).items()}


def _on_real_images(folders: Folders) -> dict[str, float]:
    images = {path.stem: tifffile.imread(path) for folder in folders for path in folder.glob("unlabelled/*.tif")}
    steady = pd.DataFrame({name: real.steadiness(image) for name, image in images.items()}).T
    f1, recall = np.mean(list(_real(folders).values()), axis=0)
    counts = steady.pop("spots")
    empty, cluster = (counts.filter(like=name).sum() for name in ("no_spots", "rnascope"))
    agreement = {"steady": steady.mean().mean(), "least steady": steady.min().min()}
    return {"real F1": f1, "recall": recall, **agreement, "no spots": empty, "cluster": cluster}


def _false_spots() -> dict[str, float]:
    artefacts, rng = {"edges": "cell edges", "fibres": "faint fibres", "hot": "hot pixels"}, np.random.default_rng(0)
    where, (y, x) = trials.sites(1, 512, 40), np.indices((512, 512))
    distance = np.min([np.hypot(y - row, x - column) for row, column in where.centres[0]], axis=0)
    discs = 10 + 1000 * expit(3 * (3.5 - distance))
    blobs = trials.sites(2, 512, 120)
    return {
        "noise": max(trials.false_spots(noise_movie(kind, (20, 256, 256)))[0] for kind in NOISES),
        "small frames": trials.false_spots(noise_movie("poisson 10", (1000, 20, 20)))[1],
        "sparse noise": max(trials.false_spots(rng.poisson(mean, (20, 256, 256)))[0] for mean in (0.01, 0.05, 0.2)),
        **{name: trials.false_spots(trials.artefact_movie(kind, 20, 256))[0] for name, kind in artefacts.items()},
        "rings": trials.extra_spots(trials.sites(3, 256, 50), "defocus ring", 7)[1],
        "halos": sum(trials.extra_spots(trials.sites(2, 256, 50), profile, 50)[1] for profile in trials.PROFILES),
        "discs": len(detect(np.random.default_rng(0).poisson(discs))) / where.centres.shape[1],
        "blobs": len(detect(blobs.film((blobs.centres, 100, 13)))) / 2,
    }


def _spots_found() -> dict[str, float]:
    (faint, truth), where = simulate("C", snr=1.5, frames=8), trials.sites(2, 400, 40)
    crowds = {name: trials.crowd(384, snr, 1.5, 20) for name, snr in (("crowd", 4), ("bright crowd", 20))}
    false, seen = zip(*(trials.prepared(kind, trials.sites(2, 192, 32)) for kind in trials.PREPARATIONS), strict=True)
    closer = trials.sites(3, 256, 32)
    binary = closer.film_on(lambda: np.full((256, 256), 100.0), 7, 1.5) > 120
    grid = where.film((where.centres, 8.5, 1.5))

    def found(movie: np.ndarray) -> float:
        return trials.found_and_others(detect(movie), where, 3)[0]

    return {
        "prepared, false": max(false),
        "prepared": min(seen),
        "faint": score_spots(truth, detect(faint)).tpr,
        "narrow": found(where.film((where.centres, 16, 0.8))),
        **{name: score_spots(members, detect(image), 2.25).f1 for name, (image, members) in crowds.items()},
        "pairs": trials.pairs_resolved(trials.sites(2, 400, 25), 1.5, 2.0),
        "beside": trials.faint_neighbour(trials.sites(4, 400, 30), 2, 1.5)[1],
        "on cells": trials.found_on_cells(trials.sites(2, 512, 40), 3, 1.5),
        "clouds": trials.found_on_clouds(trials.sites(3, 384, 28), 3, 6, 0.2)[0],
        "mixed": found(where.film((where.centres[:, ::2], 33, 1.1), (where.centres[:, 1::2], 9, 3.5))),
        "binary": trials.found_and_others(detect(binary), closer, 3)[0],
        "striped": found(grid + where.rng.normal(0, 3, (2, 400, 1))),
        "padded": found(np.pad(grid + 100, ((0, 0), (0, 40), (0, 40)))),
    }


def _measured() -> dict[str, float]:
    where = trials.sites(4, 400, 40)
    faint, bright, narrow = (where.film((where.centres, *spot)) for spot in ((8.5, 1.5), (500, 1.5), (500, 0.8)))
    seconds = [
        min(repeat(partial(detect, movie, threads=1), number=1, timer=process_time)) for movie in (narrow, bright)
    ]
    return {
        "saturated": detect(bright.clip(0, 255))["intensity"].median() / detect(bright)["intensity"].median(),
        "width": detect(faint).attrs["estimates"]["sigma"][0] / 1.5,
        "gain": np.mean(
            [detect(frame).attrs["estimates"]["gain"] for frame in noise_movie("poisson 10", (8, 256, 256))]
        ),
        "cover": trials.position(trials.sites(3, 512, 80), 30, 1.5)["95% cover"],
        "time": seconds[0] / seconds[1],
    }


def _tracks() -> dict[str, float]:
    scenes = (simulate(name, snr=snr, density=count, size=256, frames=40, seed=100) for name, snr, count in _SCENES)
    experiments = (simulate_experiment(name, seed=100) for name in ("single molecules", "pits on texture"))
    links = [match_links(scene.truth, track(scene.movie)) for scene in experiments]
    return {
        "beta": np.mean([score_tracks(truth, track(movie)).beta for movie, truth in scenes]),
        "links": np.mean([2 / (1 / each.right.mean() + 1 / each.recovered.mean()) for each in links]),
    }


def _without(folders: Folders, rule: str) -> dict[str, float]:
    logging.getLogger("contrario").setLevel(logging.ERROR)
    rules.apply(rules.RULES.get(rule, {}))
    return _on_real_images(folders) | _false_spots() | _spots_found() | _measured() | _tracks()


def _with(folders: Folders, constants: np.ndarray) -> dict[str, tuple[float, float]]:
    logging.getLogger("contrario").setLevel(logging.ERROR)
    rules.apply(dict(zip(Constants._fields, constants.tolist(), strict=True)))
    return _real(folders)


def _left_out(results: list[dict[str, tuple[float, float]]]) -> tuple[float, float]:
    """Score each source with the setting whose mean F1 on the others is highest, among those of recall 0.82."""
    f1, recall = (pd.DataFrame(results).map(lambda pair, part=part: pair[part]) for part in (0, 1))
    scores = []
    for case in f1:
        others = f1.columns.difference(next((source for source in _SOURCES if case in source), (case,)))
        best = (f1[others].mean(axis=1) - (recall[others].mean(axis=1) < 0.82)).idxmax()
        scores.append((f1.at[best, case], recall.at[best, case]))
    return tuple(np.mean(scores, axis=0))


@click.command(help=__doc__)
@click.argument("folders", nargs=-1, required=True, type=Path)
@click.option("--rule", "names", multiple=True, type=click.Choice(list(rules.RULES)), help="Only these, and no choice.")
def main(folders: Folders, names: tuple[str, ...]) -> None:
    rows = "nothing", *(names or rules.RULES)
    with ProcessPoolExecutor(max_tasks_per_child=1) as pool:
        for name, row in zip(rows, pool.map(partial(_without, folders), rows), strict=True):
            click.echo(pd.DataFrame([row], [name]).round(3).to_csv(header=name == rows[0]), nl=False)
    if not names:
        settings = Constants() * _RANGE ** (2 * qmc.Sobol(len(Constants()), seed=0).random(_SETTINGS) - 1)
        with ProcessPoolExecutor() as pool:
            f1, recall = _left_out(list(pool.map(partial(_with, folders), settings)))
        click.echo(f"With each source left out in turn: F1 {f1:.3f}, recall {recall:.3f}")


if __name__ == "__main__":
    main()
