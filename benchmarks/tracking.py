"""The default tracker, untuned, beside tuned peers and the paper's pipeline, on the 24 scenes and the 3D ones.

The peers take about half an hour to tune, so their scores are kept in benchmarks/results; delete it to tune again.
"""

import itertools
import json
from dataclasses import asdict
from pathlib import Path

import click
import pandas as pd

from algorithms import link, track
from algorithms.evaluation.experiment_measures import LinkMatches, match_links
from algorithms.evaluation.scenes import DENSITIES, Scene, simulate
from algorithms.evaluation.track_measures import score_tracks
from benchmarks.experiments import calibration
from benchmarks.peers import Tuned, tuned_laptrack, tuned_trackpy

RESULTS = Path(__file__).parent / "results"
SNRS = (1, 2, 4, 7)
MEASURES = {"alpha": "alpha", "beta": "beta", "jsc": "JSC", "jsc_tracks": "JSC of tracks", "rmse": "RMSE (pixels)"}
VIRUS_SIZE = 256
_MATCHES: dict[str, list[LinkMatches]] = {"2D": [], "3D": []}  # of our links, for their calibration


def _perfect(scene: Scene) -> Tuned:
    return score_tracks(scene.truth, link(scene.truth.drop(columns="track"))), {}


def _ours(scene: Scene) -> Tuned:
    tracks = track(scene.movie)
    _MATCHES[f"{scene.movie.ndim - 1}D"].append(match_links(scene.truth, tracks))
    return score_tracks(scene.truth, tracks), {}


TOOLS = {
    "contrario": _ours,
    "trackpy": tuned_trackpy,
    "laptrack": tuned_laptrack,
    "paper": lambda scene: (score_tracks(scene.truth, track(scene.movie, detector="paper", linker="cutastre")), {}),
    "true-spots": _perfect,
}
PEERS = ("trackpy", "laptrack")


def measure(tools: tuple[str, ...], names: tuple[str, ...], seed: int) -> pd.DataFrame:
    rows = []
    for name, (number, (density, snr)) in itertools.product(names, enumerate(itertools.product(DENSITIES, SNRS))):
        size = VIRUS_SIZE if name == "viruses" else 512
        scene = None
        for tool in tools:
            if name == "viruses" and tool in ("laptrack", "paper"):
                continue
            kept = RESULTS / f"{tool}-{name}-{density}-{snr}-{seed}.json"
            if tool not in PEERS or not kept.exists():
                scene = scene or simulate(name, snr=snr, density=density, size=size, seed=seed + number)
                score, settings = TOOLS[tool](scene)
                kept.write_text(json.dumps(asdict(score) | {"settings": settings}))
            rows.append({"tool": tool, "scene": name, "density": density, "snr": snr} | json.loads(kept.read_text()))
            click.echo(f"{name} {density} SNR {snr}: {tool} {rows[-1]['beta']:.3f} {rows[-1]['settings']}", err=True)
    return pd.DataFrame(rows)


def plot(scores: pd.DataFrame, path: Path) -> None:
    from matplotlib.figure import Figure

    groups = scores[scores["tool"] != "true-spots"].groupby(["scene", "density"], sort=False)
    figure = Figure(figsize=(2.3 * len(groups), 10), layout="constrained")
    grid = figure.subplots(len(MEASURES), len(groups), sharex=True, sharey="row", squeeze=False)
    for column, (key, group) in zip(grid.T, groups, strict=True):
        for axes, name in zip(column, MEASURES, strict=True):
            for tool, line in group.groupby("tool", sort=False):
                axes.plot(line["snr"], line[name], "o-", ms=3, color=f"C{list(TOOLS).index(tool)}", label=tool)
            axes.grid(alpha=0.3)
        column[0].set_title(", ".join(key))
        column[-1].set(xlabel="SNR", xticks=SNRS)
    for axes, label in zip(grid[:, 0], MEASURES.values(), strict=True):
        axes.set_ylabel(label)
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=len(TOOLS))
    figure.savefig(path, dpi=80)


@click.command(help=__doc__)
@click.option("--tool", "tools", multiple=True, type=click.Choice(list(TOOLS)), default=list(TOOLS))
@click.option("--scene", "names", multiple=True, default=["vesicles", "receptors", "viruses"])
@click.option("--seed", default=100, help="The first scene's seed. Seeds below 100 are for development.")
def main(tools: tuple[str, ...], names: tuple[str, ...], seed: int) -> None:
    RESULTS.mkdir(exist_ok=True)
    scores = measure(tools, names, seed)
    for title, part in (("2D", scores[scores["scene"] != "viruses"]), ("3D", scores[scores["scene"] == "viruses"])):
        if part.empty:
            continue
        beta = part.pivot_table("beta", ["scene", "density", "snr"], "tool", sort=False)
        if {"contrario", "trackpy"} <= set(beta):
            beta["lead"] = beta["contrario"] - beta["trackpy"]
        click.echo(f"\nBeta, {title}\n{beta.round(3)}\n{beta.agg(['mean', 'min']).round(3)}")
        plot(part, RESULTS / f"tracking-{title}.png")
        if _MATCHES[title]:
            click.echo(f"Links that are right: {calibration(_MATCHES[title])}")


if __name__ == "__main__":
    main()
