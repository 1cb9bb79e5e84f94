"""Switch off each rule of the default detector in turn, and choose its margins with each source left out.

The FOLDERS are those of benchmarks.real.
"""

import itertools
import logging
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from functools import cache, partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import click
import numpy as np
import pandas as pd
import tifffile

from algorithms import detect
from algorithms.detection.matched_filter import detector, preparation, sizes
from algorithms.evaluation.rendering import render_spots
from algorithms.evaluation.scenes import simulate
from algorithms.evaluation.spot_measures import score_spots
from benchmarks import real, trials


def _with_no_ceiling(*args: Any, **options: Any) -> preparation.Prepared | None:
    frame = preparation.prepare(*args, **options)
    if frame is not None:
        frame.noise["saturation"] = 0
    return frame


# A change is the value of one of the detector's constants, or a name in _STAND_INS.
_NEVER = 1e6
_STAND_INS = {
    "ceiling": (detector, "prepare", _with_no_ceiling),
    "smoothness": (sizes, "_best_smoothness", lambda _: sizes.USUAL_SMOOTHNESS),
    "hot pixels": (detector, "find_hot_pixels", lambda *_: None),
    "stripes": (preparation, "remove_stripes", lambda *_: False),
    "padding": (preparation, "find_padding", lambda *_: None),
}
SWITCHED_OFF: dict[str, dict[str, float]] = {
    "nothing": {},
    "alike blocks": {"similar_height": _NEVER, "similar_sharpness": _NEVER},
    "bumpy": {"bumpy": 0.0},
    "crowded": {"crowded": _NEVER},
    "flat": {"flat": 0.0},
    "anisotropy": {"anisotropy": 0.0},
    "texture_margin": {"texture_margin": 0.0},
    "unfitted": {"unfitted": 0.0},
    "crest": {"crest": 0.0},
    "neighbours": {"neighbours": 0.0},
    "slope": {"slope": 0.0, "seed_slope": 0.0},
    "further rounds": {"settled": _NEVER},
    **{name: {name: 0.0} for name in _STAND_INS},
}
_GRID = {"bumpy": (0.4, 0.6, 0.8), "texture_margin": (0.2, 0.5, 1.0)}
_SOURCES = (  # cases that share one; any other is its own
    ("smfish", "tissue", "beads"),
    ("yeast_spots", "mitochondrial_dna_3d"),
    ("puncta_dense", "puncta_sparse"),
    ("tissue_3d_a", "tissue_3d_b"),
)

_cases, _artefacts, _scene = cache(real.read_cases), cache(trials.artefact_movie), cache(simulate)


def _real(folders: tuple[Path, ...]) -> dict[str, tuple[float, float]]:
    return {name: real.scored(case, real.detected(case)) for name, case in _cases(folders).items()}


def _all(folders: tuple[Path, ...]) -> dict[str, float]:
    f1, recall = np.mean(list(_real(folders).values()), axis=0)
    (faint, truth), (crowd, members) = _scene("C", snr=1.5, frames=4), trials.crowd(256, 4, 1.5, 30)
    where = trials.sites(2, 400, 40)
    mixed = where.film((where.centres[:, ::2], 33, 1.1), (where.centres[:, 1::2], 15, 3.5))
    photons = where.rng.poisson([0.1 + render_spots((400, 400), centres, 2.5, 1.5) for centres in where.centres])
    faint_grid, closer = where.film((where.centres, 8.5, 1.5)), trials.sites(3, 256, 32)
    binary = closer.film_on(lambda: np.full((256, 256), 100.0), 7, 1.5) > 120

    def unlabelled(pattern: str) -> list[np.ndarray]:
        return [tifffile.imread(path) for folder in folders for path in folder.glob(f"unlabelled/{pattern}.tif")]

    def found(movie: np.ndarray) -> float:
        return trials.found_and_others(detect(movie), where, 3)[0]

    return {
        "real F1": f1,
        "recall": recall,
        "no spots": sum(len(detect(image)) for image in unlabelled("no_spots_*")),
        "faint": score_spots(truth, detect(faint)).tpr,
        "crowd": score_spots(members, detect(crowd), 2.25).tpr,
        "on cells": trials.found_on_cells(trials.sites(2, 512, 40), 3, 1.5),
        "mixed": trials.found_and_others(detect(mixed), where, 2)[0],
        "photons": found(photons),
        "edges": trials.false_spots(_artefacts("cell edges", 20, 256))[0],
        "fibres": trials.false_spots(_artefacts("faint fibres", 20, 256))[0],
        "rings": trials.extra_spots(trials.sites(3, 256, 50), "defocus ring", 7)[1],
        "clouds": trials.found_on_clouds(trials.sites(3, 256, 28), 3, 6, 0.2)[0],
        "binary": trials.found_and_others(detect(binary), closer, 3)[0],
        "hot": trials.false_spots(_artefacts("hot pixels", 20, 256))[0],
        "striped": found(faint_grid + where.rng.normal(0, 3, (2, 400, 1))),
        "padded": found(np.pad(faint_grid + 100, ((0, 0), (0, 40), (0, 40)))),
        "cluster": sum(len(detect(image)) for image in unlabelled("rnascope")),
    }


def _changed(measure: Callable[[tuple[Path, ...]], dict], folders: tuple[Path, ...], changes: dict[str, float]) -> dict:
    logging.getLogger("contrario").setLevel(logging.ERROR)
    constants = detector.CONSTANTS._replace(**{name: changes[name] for name in changes.keys() - _STAND_INS})
    with ExitStack() as stack:
        for change in (detector, "CONSTANTS", constants), *(_STAND_INS[name] for name in changes.keys() & _STAND_INS):
            stack.enter_context(patch.object(*change))
        return measure(folders)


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
def main(folders: tuple[Path, ...]) -> None:
    with ProcessPoolExecutor() as pool:
        rows = pool.map(partial(_changed, _all, folders), SWITCHED_OFF.values())
        click.echo(pd.DataFrame(rows, index=list(SWITCHED_OFF)).round(3).to_string())
        settings = [dict(zip(_GRID, values, strict=True)) for values in itertools.product(*_GRID.values())]
        f1, recall = _left_out(list(pool.map(partial(_changed, _real, folders), settings)))
    click.echo(f"With each source left out in turn: F1 {f1:.3f}, recall {recall:.3f}")


if __name__ == "__main__":
    main()
