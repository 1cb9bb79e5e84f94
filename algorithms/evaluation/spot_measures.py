"""The measures of detection of Smal et al. (2010)."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass

import numpy as np
import pandas as pd

from algorithms.core.errors import InputError, check_positive
from algorithms.core.results import as_table, axes_of
from algorithms.evaluation.matching import match_spots


@dataclass(frozen=True)
class SpotScore:
    tpr: float  # paired spots over true spots: the recall
    fpr: float  # FPR*: unpaired found spots over true spots
    precision: float
    f1: float
    rmse: float  # over the pairs, in pixels


def score_spots(truth: pd.DataFrame, found: pd.DataFrame, tolerance: float = 4.0) -> SpotScore:
    """Score the spots that were found against the true ones.

    Spots are paired one to one within `tolerance` pixels, frame by frame. A slice counts as one pixel, and z only if
    both tables have it. Every row is a spot, also a point that fills a gap.

    Returns
    -------
    tpr (the recall), fpr (unpaired found spots over true spots), precision, f1, and rmse in pixels.
    """
    truth, found = as_table(truth), as_table(found)
    if truth.empty:
        raise InputError("the truth holds no spot, so there is nothing to score against")
    rows, columns = match_spots(truth, found, check_positive("tolerance", tolerance))
    axes = [axis for axis in axes_of(truth) if axis in found.columns]
    errors = truth[axes].to_numpy(float)[rows] - found[axes].to_numpy(float)[columns]
    paired = len(rows)
    return SpotScore(
        tpr=paired / len(truth),
        fpr=(len(found) - paired) / len(truth),
        precision=paired / len(found) if len(found) else np.nan,
        f1=2 * paired / (len(truth) + len(found)),
        rmse=float(np.sqrt((errors**2).sum() / paired)) if paired else np.nan,
    )


def froc(truth: pd.DataFrame, found: Iterable[tuple[float, pd.DataFrame]], tolerance: float = 4.0) -> pd.DataFrame:
    """Return the FROC curve: a row of scores for each (epsilon, spots found at that epsilon)."""
    rows = [{"epsilon": epsilon} | asdict(score_spots(truth, spots, tolerance)) for epsilon, spots in found]
    return pd.DataFrame(rows).sort_values("epsilon", ignore_index=True)


@dataclass(frozen=True)
class Sensitivity:
    epsilon: float  # where FPR* reaches the target
    tpr: float
    tpr_slope: float  # S_T: the change in TPR for a unit of epsilon
    fpr_slope: float  # S_F


def sensitivity(curve: pd.DataFrame, fpr: float = 0.01) -> Sensitivity:
    """Read a FROC curve where it first rises through `fpr`. All is NaN if it never does."""
    points = curve[["epsilon", "tpr", "fpr"]].to_numpy(float)
    crossings = np.flatnonzero((points[:-1, 2] <= fpr) & (points[1:, 2] > fpr))
    if not len(crossings):
        return Sensitivity(np.nan, np.nan, np.nan, np.nan)
    start, step = points[crossings[0]], np.diff(points, axis=0)[crossings[0]]
    epsilon, tpr, _ = start + step * (fpr - start[2]) / step[2]
    return Sensitivity(float(epsilon), float(tpr), float(step[1] / step[0]), float(step[2] / step[0]))
