"""The default detector on labelled real images, beside a Laplacian of Gaussian with and without tuning.

A FOLDER holds `labelled/CASE/N.tif`, each with `N.csv` (y, x, perhaps z and doubtful), and `unlabelled/NAME.tif`.
"""

import logging
from collections.abc import Iterable
from pathlib import Path

import click
import numpy as np
import pandas as pd
import tifffile
from scipy import ndimage

from algorithms import detect
from algorithms.evaluation.spot_measures import score_spots

Case = list[tuple[np.ndarray, pd.DataFrame]]

LOG_EPSILONS = (3, 2, 1, 0, -2, -4, -8, -15, -30, -60, -100)
_TOLERANCE = 3


def read_cases(folders: Iterable[Path]) -> dict[str, Case]:
    return {
        case.name: [
            (tifffile.imread(path), pd.read_csv(path.with_suffix(".csv"))) for path in sorted(case.glob("*.tif"))
        ]
        for folder in folders
        for case in sorted(folder.glob("labelled/*"))
    }


def detected(case: Case, epsilon: float = 1.0) -> pd.DataFrame:
    """Search each image alone. Its number becomes the frame."""
    found = (detect(image[None], epsilon=epsilon).assign(frame=n) for n, (image, _) in enumerate(case))
    return pd.concat(found, ignore_index=True)


def scored(case: Case, found: pd.DataFrame) -> tuple[float, float]:
    """Return F1 and recall. A spot on a doubtful label is neither right nor wrong."""
    labels = pd.concat((table.assign(frame=n) for n, (_, table) in enumerate(case)), ignore_index=True)
    sure = labels[~labels["doubtful"]] if "doubtful" in labels else labels
    hits = score_spots(sure, found, _TOLERANCE).tpr * len(sure)
    spared = score_spots(labels, found, _TOLERANCE).tpr * len(labels) - hits if len(sure) < len(labels) else 0
    return 2 * hits / (len(found) - spared + len(sure)), hits / len(sure)


def _laplacian_peaks(case: Case, sigma: float) -> pd.DataFrame:
    from skimage.feature import peak_local_max  # the tests use this module without the peers
    from skimage.filters import threshold_otsu

    tables = []
    for n, (image, _) in enumerate(case):
        response = -ndimage.gaussian_laplace(image.astype(np.float32), sigma)
        places = peak_local_max(response, threshold_abs=0, exclude_border=False)
        table = pd.DataFrame(places.astype(float), columns=list("zyx")[-image.ndim :])
        quality = response[*places.T]
        tables.append(table.assign(frame=n, quality=quality, above_otsu=quality > threshold_otsu(quality)))
    return pd.concat(tables, ignore_index=True)


def _accuracy(case: Case) -> dict[str, float]:
    found = detected(case, 10.0 ** max(LOG_EPSILONS))
    scores = {log: scored(case, found[found["log_nfa"] <= log]) for log in LOG_EPSILONS}
    peaks = {sigma: _laplacian_peaks(case, sigma) for sigma in (0.8, 1.1, 1.5, 2, 2.6, 3.2)}
    kept = (np.geomspace(0.3, 3, 24) * sum(len(labels) for _, labels in case)).astype(int)
    return {
        "F1": scores[0][0],
        "recall": scores[0][1],
        "best epsilon": max(f1 for f1, _ in scores.values()),
        "untuned LoG": scored(case, peaks[1.5].query("above_otsu"))[0],
        "tuned LoG": max(scored(case, table.nlargest(n, "quality"))[0] for table in peaks.values() for n in kept),
    }


def steadiness(image: np.ndarray) -> dict[str, float]:
    """Return the F1 between the image's spots and those of changed copies, 8 pixels inside what both show."""
    (height, width), first = image.shape, detect(image)
    copies = {  # the copy, and the scale and offset that take its positions back
        "trim": (image[3:, 3:], 1, 3),
        "flip": (image[::-1, ::-1], -1, np.array([height, width]) - 1),
        "zero border": (np.pad(image, 40), 1, -40),
        "half": (image[:, : width // 2], 1, 0),
        "half-pixel shift": (ndimage.shift(image.astype(np.float32), 0.5, order=1, mode="nearest"), 1, -0.5),
    }
    row: dict[str, float] = {"spots": len(first)}
    for name, (copy, scale, offset) in copies.items():
        second, right = detect(copy), width // 2 if name == "half" else width
        second[["y", "x"]] = scale * second[["y", "x"]] + offset
        a, b = (
            table[table["y"].between(8, height - 9) & table["x"].between(8, right - 9)] for table in (first, second)
        )
        row[name] = score_spots(a, b, 2).f1 if len(a) + len(b) >= 20 else np.nan
    return row


@click.command(help=__doc__)
@click.argument("folders", nargs=-1, required=True, type=Path)
def main(folders: tuple[Path, ...]) -> None:
    logging.getLogger("contrario").setLevel(logging.ERROR)
    images = {
        path.stem: tifffile.imread(path) for folder in folders for path in sorted(folder.glob("unlabelled/*.tif"))
    }
    for measure, items in ((_accuracy, read_cases(folders)), (steadiness, images)):
        table = pd.DataFrame({name: measure(item) for name, item in items.items()}).T
        table.loc["mean"] = table.mean()
        click.echo(f"{table.round(3).to_string()}\n")


if __name__ == "__main__":
    main()
