"""The default detector, untuned, beside the paper's detector and two tuned peers; and the trials of its claims."""

import itertools
import warnings
from collections.abc import Iterator
from pathlib import Path

import click
import numpy as np
import pandas as pd
import trackpy
from scipy import ndimage
from skimage.feature import blob_log

from algorithms import detect
from algorithms.evaluation.noise import NOISES, noise_movie
from algorithms.evaluation.scenes import simulate
from algorithms.evaluation.spot_measures import score_spots
from benchmarks import trials

SEED = 100
_KEPT = np.geomspace(0.3, 2, 25)  # a threshold is searched as the spots that it keeps for each true one


def _trackpy(frames: np.ndarray) -> Iterator[pd.DataFrame]:
    for diameter, smoothing in itertools.product((5, 7, 11), (1, 1.5, 2)):
        settings = {"separation": 3, "noise_size": smoothing, "threshold": 0.1, "percentile": 30, "processes": 1}
        yield trackpy.batch(frames, diameter, characterize=False, **settings).rename(columns={"mass": "quality"})


def _blob_log(frames: np.ndarray) -> Iterator[pd.DataFrame]:
    for sigma in (1, 1.5, 2, 2.5, 3):
        found = []
        for index, frame in enumerate(frames.astype(float)):
            # blob_log does not return the response, on which its threshold acts.
            response = -(sigma**2) * ndimage.gaussian_laplace(frame, sigma)
            y, x = blob_log(frame, sigma, sigma, 1, threshold=response.std() / 2, overlap=1)[:, :2].astype(int).T
            found.append(pd.DataFrame({"frame": index, "y": y, "x": x, "quality": response[y, x]}))
        yield pd.concat(found)


def _compare(frames: np.ndarray, truth: pd.DataFrame, tolerance: float) -> dict[str, float]:
    """F1 of each tool. A peer gets its best size and threshold."""
    ours = score_spots(truth, detect(frames), tolerance)
    row = {"TPR": ours.tpr, "FPR*": ours.fpr, "contrario": ours.f1}
    row["paper"] = score_spots(truth, detect(frames, method="paper"), tolerance).f1
    for name, peer in (("trackpy", _trackpy), ("blob_log", _blob_log)):
        chosen = (spots.nlargest(round(kept * len(truth)), "quality") for spots in peer(frames) for kept in _KEPT)
        row[name] = max(score_spots(truth, spots, tolerance).f1 for spots in chosen)
    return row


def _show(title: str, rows: dict[str, object], columns: list[str] | None = None) -> None:
    click.echo(f"\n{title}\n{pd.DataFrame.from_dict(rows, 'index', columns=columns).round(3).to_string()}")


def peers(data: Path | None) -> None:
    rows = {}
    for snr, name in itertools.product((1.5, 2), "ABC"):
        movie, truth = simulate(name, snr=snr, frames=8, seed=SEED)
        rows[f"{name}, SNR {snr}"] = _compare(movie.values, truth, 4)
    for name in ("vesicles", "receptors"):
        movie, truth = simulate(name, snr=4, density="high", frames=2, seed=SEED)
        rows[f"{name}, high, SNR 4"] = _compare(movie.values, truth, 2)
    for name in trials.LABELLED if data else ():
        image, truth = trials.labelled(data / "labelled", name)
        rows[name] = _compare(image[None], truth, 3)
    _show("F1 beside peers", rows)


def promise() -> None:
    rows = {kind: trials.false_spots(noise_movie(kind, (200, 512, 512), SEED)) for kind in NOISES}
    rows |= {kind: trials.false_spots(trials.artefact_movie(kind, 60, 512, SEED)) for kind in trials.ARTEFACTS}
    rows["3D, worst kind"] = np.max([trials.false_spots(noise_movie(k, (100, 10, 64, 64), SEED)) for k in NOISES], 0)
    _show("False spots a frame", rows, ["epsilon 1", "epsilon 0.01"])
    rows = {kind: trials.prepared(kind, trials.sites(6, 512, 32, SEED)) for kind in trials.PREPARATIONS}
    _show("Prepared images", rows, ["false spots a frame", "spots found"])


def shapes() -> None:
    def sites(step: float) -> trials.Sites:
        return trials.sites(6, 512, step, SEED)

    cases = ((4, 1), (4, 2), (7, 1.5), (30, 1.5))
    _show("Isolated spots", {f"SNR {snr}, sigma {s}": trials.position(sites(24), snr, s) for snr, s in cases})
    _show("Pairs 2.5 sigma apart", {f"sigma {s}": trials.pairs_resolved(sites(28), s) for s in (1, 1.5, 2)})
    cases = ((2, 1), (2, 1.5), (3, 1), (4, 2))
    rows = {f"SNR {snr}, sigma {s}": trials.faint_neighbour(sites(20 * s), snr, s) for snr, s in cases}
    _show("Faint spots found", rows, ["alone", "beside a bright one"])
    rows = {
        f"{name}, SNR {snr}": trials.extra_spots(sites(50), name, snr) for name in trials.PROFILES for snr in (7, 50)
    }
    _show("Halos and rings", rows, ["found", "extra spots a frame"])
    _show("Found among sharp-edged cells", {f"SNR {s}": trials.found_on_cells(sites(40), s, 1.5) for s in (3, 6, 12)})
    cases = {"clouds of 6 pixels": (6, 0.2), "clouds of 10 pixels": (10, 0.3), "a grainy third": (1.5, 0.2, 1 / 3)}
    rows = {f"{k}, SNR {s}": trials.found_on_clouds(sites(28), s, *case) for k, case in cases.items() for s in (3, 5)}
    _show("Uneven backgrounds", rows, ["found", "extra spots a frame"])
    crowds = {
        f"SNR {snr}, 1 in {room}": trials.crowd(512, snr, 1.5, room, SEED) for snr in (4, 20) for room in (45, 20)
    }
    _show("Crowds", {name: vars(score_spots(truth, detect(frame), 2)) for name, (frame, truth) in crowds.items()})
    movie, truth = simulate("comets", snr=2, frames=8, seed=SEED)
    _show(
        "Comets at SNR 2",
        {f"elongated={e}": vars(score_spots(truth, detect(movie, elongated=e), 3)) for e in (True, False)},
    )


@click.command(help=__doc__)
@click.option("--data", type=Path, help="The folder of public test files, for the labelled images.")
def main(data: Path | None) -> None:
    warnings.simplefilter("ignore")
    trackpy.quiet()
    peers(data)
    promise()
    shapes()


if __name__ == "__main__":
    main()
