"""The evaluation of Dimiccoli, Jacob and Moisan (2016), run with the paper's methods on our scenes."""

import itertools
from dataclasses import asdict
from functools import cache

import click
import numpy as np
import pandas as pd

from algorithms import detect, link, track
from algorithms.evaluation.scenes import DENSITIES, GRIDS, Scene, simulate
from algorithms.evaluation.spot_measures import froc, score_spots, sensitivity
from algorithms.evaluation.track_measures import score_tracks
from benchmarks.tools import climb

# The paper's Tables 1 to 3: each type's (epsilon, R, alpha), its (TPR, FPR*) by SNR, and (S_T, S_F) at SNR 2.
SETTINGS = {"A": (0.3, 3, 2), "B": (0.3, 2, 3.5), "C": (0.1, 3, 1.25)}
RATES = {
    4: {"A": (1, 0.005), "B": (0.96, 0.036), "C": (1, 0.005)},
    3: {"A": (1, 0.009), "B": (0.98, 0.031), "C": (1, 0.006)},
    2: {"A": (1, 0.008), "B": (0.99, 0.028), "C": (0.97, 0.005)},
}
SLOPES = {"A": (1e-5, 1e-3), "B": (1e-5, 1e-2), "C": (1e-5, 1e-2)}
EPSILONS = (0.01, 0.1, 0.3, 1, 2, 4, 10, 30)
# What is tuned for each scene: radii, alpha, and the epsilons for spots and for tracks in a frame of 512 x 512.
CHOICES = ((1.5, 2), (1.5, 2, 2.5, 3), (2, 3)), (2, 2.5, 3.5), (1, 10, 100, 1000), (1e2, 1e4, 1e5, 1e6, 1e7, 1e8)
TUNING_SIZE = 180
PARTS = ("detection", "untuned", "tuned")


def _variants(name: str) -> dict[str, dict]:
    _, radius, alpha = SETTINGS[name]
    return {"paper's radii": {"radii": radius, "alpha": alpha}, "default radii": {}}


def table_one(seed: int) -> pd.DataFrame:
    rows = []
    for snr, name in itertools.product(RATES, GRIDS):
        movie, truth = simulate(name, snr=snr, seed=seed)
        row = {("", "SNR"): snr, ("", "type"): name, ("", "epsilon"): SETTINGS[name][0]}
        row["published", "TPR"], row["published", "FPR*"] = RATES[snr][name]
        variants = _variants(name) | {"global sigma": _variants(name)["paper's radii"] | {"local_sigma": False}}
        for label, options in variants.items():
            score = score_spots(truth, detect(movie, method="paper", epsilon=SETTINGS[name][0], **options))
            row[label, "TPR"], row[label, "FPR*"] = score.tpr, score.fpr
        rows.append(row)
    return pd.DataFrame(rows, columns=pd.MultiIndex.from_tuples(rows[0]))


def curves(seed: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the FROC curves at SNR 2, and the sensitivities read from them."""
    points, slopes = {}, []
    for name in GRIDS:
        movie, truth = simulate(name, snr=2, seed=seed)
        for label, options in _variants(name).items():
            curve = froc(truth, ((e, detect(movie, method="paper", epsilon=e, **options)) for e in EPSILONS))
            points[name, label] = curve.set_index("epsilon")[["tpr", "fpr"]].T
            read = dict(zip(("epsilon", "TPR", "S_T", "S_F"), asdict(sensitivity(curve)).values(), strict=True))
            published = dict(zip(("published S_T", "published S_F"), SLOPES[name], strict=True))
            slopes.append({"type": name, "radii": label} | read | published)
    return pd.concat(points), pd.DataFrame(slopes)


def tuned(small: Scene) -> dict:
    """Return the options that give the best beta on a small version of a scene."""
    share = (TUNING_SIZE / 512) ** 2  # of the pixels; the tests for tracks go as its square

    @cache
    def spots(radii: tuple, alpha: float, epsilon: float) -> pd.DataFrame:
        return detect(small.movie, method="paper", radii=radii, alpha=alpha, epsilon=epsilon * share)

    @cache
    def beta(at: tuple[int, ...]) -> float:
        *detection, epsilon = (choices[index] for choices, index in zip(CHOICES, at, strict=True))
        return score_tracks(small.truth, link(spots(*detection), method="cutastre", epsilon=epsilon * share**2)).beta

    at = climb(beta, (2, 1, 2, 3), list(map(len, CHOICES)), (3, 2, 1, 0), least_gain=0.005)
    names = ("radii", "alpha", "spot_epsilon", "epsilon")
    return {name: choices[index] for name, choices, index in zip(names, CHOICES, at, strict=True)}


def tracking(seed: int, tune: bool) -> pd.DataFrame:
    rows = []
    for name in ("vesicles", "receptors"):
        for number, (density, snr) in enumerate(itertools.product(DENSITIES, (1, 2, 4, 7))):
            scene = {"snr": snr, "density": density, "seed": seed + number}
            options = tuned(simulate(name, **scene, size=TUNING_SIZE)) if tune else {}
            movie, truth = simulate(name, **scene)
            score = asdict(score_tracks(truth, track(movie, detector="paper", linker="cutastre", **options)))
            measures = {key: score[key] for key in ("alpha", "beta", "jsc", "jsc_tracks", "rmse")}
            settings = {"options": " ".join(map(str, options.values()))} if tune else {}
            rows.append({"scene": name, "density": density, "SNR": snr} | measures | settings)
    return pd.DataFrame(rows)


def _show(title: str, table: pd.DataFrame, index: bool = False) -> None:
    digits = {"precision": 4 if "S_T" in table else 3, "trim": "-"}
    text = table.to_string(index=index, na_rep="-", float_format=lambda v: np.format_float_positional(v, **digits))
    click.echo(f"\n{title}\n{text}")


@click.command(help=__doc__)
@click.option("--seed", default=100, help="The first scene's seed. Seeds below 100 are for development.")
@click.option("--part", "parts", multiple=True, type=click.Choice(PARTS), default=PARTS)
def main(seed: int, parts: tuple[str, ...]) -> None:
    if "detection" in parts:
        _show("Table 1: detection", table_one(seed))
        points, slopes = curves(seed)
        _show("FROC curves at SNR 2", points, index=True)
        published = {name: slopes[name].map("{:.0e}".format) for name in slopes if name.startswith("published")}
        _show("Sensitivity to epsilon where FPR* is 0.01", slopes.assign(**published))
    for part in (part for part in parts if part != "detection"):
        scores = tracking(seed, tune=part == "tuned")
        _show(f"Tracking, {part} (the paper gives plots, but no figures)", scores)
        click.echo(f"Mean beta: {scores['beta'].mean():.3f}")


if __name__ == "__main__":
    main()
