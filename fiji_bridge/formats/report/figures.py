"""The report's pictures."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection, LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator
from numpy.typing import NDArray

from algorithms.analysis import msd
from algorithms.analysis.movie_measures import ensemble_msd
from algorithms.core.frames import Frames
from algorithms.core.results import is_measured, record_of
from fiji_bridge.formats.report.layout import Picture

_PROJECTED_FRAMES = 200
_MOST_TRAILS = 3000
_MOST_CURVES = 60
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555")
"""After Okabe and Ito: readers who are colour-blind can tell them apart."""
_BLUE, _ORANGE = COLOURS[:2]


def images(table: pd.DataFrame, frames: Frames | None, summary: pd.DataFrame | None) -> Iterator[Picture]:
    """Draw the spots on one frame and, where there are tracks, their trails on a projection."""
    present = np.unique(table["frame"])
    shown = int(present[len(present) // 2]) if len(present) else 0
    spots = table[(table["frame"] == shown) & is_measured(table)]
    figure, axes = _image(table, flat(frames[shown]) if frames and shown < len(frames) else None)
    sigma = spots["sigma"].fillna(spots["sigma"].median()) if "sigma" in spots.columns else np.nan
    size = np.nan_to_num(np.broadcast_to(5 * np.asarray(sigma, float), len(spots)), nan=8.0)
    style = {"facecolors": "none", "edgecolors": "#ffb000", "linewidths": 0.7, "offset_transform": axes.transData}
    axes.add_collection(EllipseCollection(size, size, 0, units="xy", offsets=spots[["x", "y"]].to_numpy(), **style))
    yield Picture(figure, f"The {len(spots):,} spots of frame {shown} (frames count from 0).")
    if summary is None:
        return

    projection, caption = None, "Tracks."
    if frames:
        sample = np.unique(np.linspace(0, len(frames) - 1, _PROJECTED_FRAMES).astype(int))
        projection = flat(frames[0])
        for index in sample[1:]:
            projection = np.fmax(projection, flat(frames[index]))
        caption = f"Tracks on the maximum projection of {len(sample):,} frames."
    figure, axes = _image(table, projection)
    drawn = table[table["track"].isin(summary.nlargest(_MOST_TRAILS, "spots")["track"])].sort_values(["track", "frame"])
    trails = np.split(drawn[["x", "y"]].to_numpy(), np.flatnonzero(np.diff(drawn["track"])) + 1) if len(drawn) else []
    # Steps of the golden ratio keep the hues of neighbouring numbers far apart.
    axes.add_collection(LineCollection(trails, colors=colormaps["hsv"](np.arange(len(trails)) * 0.618 % 1), lw=0.9))
    yield Picture(figure, caption + f" The {_MOST_TRAILS:,} longest are drawn." * (len(summary) > _MOST_TRAILS))


def charts(table: pd.DataFrame, summary: pd.DataFrame | None) -> Iterator[Picture]:
    """Draw counts over time, histograms and the MSD, as far as the table has them."""
    frames = record_of(table).frames or 0
    measured = table[is_measured(table)]
    figure, axes = chart("frame", "count")
    counts = np.bincount(measured["frame"], minlength=frames)
    axes.plot(counts, "o-" if len(counts) < 20 else "-", color=_BLUE, label="spots")
    if summary is not None:
        alive = table["track"].ge(0) & (table["margin"].fillna(0).eq(0) if "margin" in table else True)
        axes.plot(np.bincount(table["frame"][alive], minlength=frames), color=_ORANGE, label="tracks")
    axes.set_ylim(bottom=0)
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.legend(frameon=False)
    if len(counts) > 1:
        yield Picture(figure, "Counts over time.")

    for source, column, what in ((measured, "log_nfa", "spots"), (summary, "track_log_nfa", "tracks")):
        if source is not None and column in source.columns and np.isfinite(source[column]).any():
            yield Picture(histogram(source[column], "log10 NFA", what), f"NFA of the {what}: lower is surer.")
    if summary is None or summary.empty:
        return
    yield Picture(histogram(summary["last_frame"] - summary["first_frame"] + 1, "frames", "tracks"), "Track lengths.")

    curves = msd(table)
    curves = curves[curves["msd"] > 0]
    if len(curves):
        figure, axes = chart(f"lag ({summary['time_unit'].iloc[0]})", f"MSD ({summary['space_unit'].iloc[0]}²)")
        longest = curves[curves["track"].isin(summary.nlargest(_MOST_CURVES, "spots")["track"])]
        lines = [curve[["time", "msd"]].to_numpy() for _, curve in longest.groupby("track")]
        axes.set(xscale="log", yscale="log")
        axes.add_collection(LineCollection(lines, colors="0.8", lw=0.6))
        for axis in (axes.xaxis, axes.yaxis):
            axis.set(major_locator=LogLocator(subs=(1, 3)), minor_locator=NullLocator())
            axis.set_major_formatter("{x:g}")
        axes.plot(ensemble_msd(table), "o-", color=_BLUE, ms=4)
        yield Picture(figure, "Mean squared displacement of all tracks (blue) and of the longest (grey).")


def survival_chart(curve: pd.DataFrame) -> Picture:
    """Draw the curve that `survival` returned."""
    figure, axes = chart(f"age ({curve['time_unit'].iloc[0]})", "share surviving")
    axes.set_ylim(0, 1.02)
    axes.step(curve["time"], curve["survival"], where="post", color=_BLUE)
    if np.allclose(curve["survival"], curve["observed"]):
        return Picture(figure, "Survival, with tracks cut by the movie's ends or borders as censored.")
    axes.step(curve["time"], curve["observed"], where="post", color="0.6")
    return Picture(figure, "Survival, corrected for bleaching (blue) and as observed (grey). Cut tracks are censored.")


def image_size(table: pd.DataFrame) -> tuple[float, float]:
    """Return the height and width of the table's image, or else those that its points reach."""
    shape = record_of(table).shape or [np.max(table[axis].to_numpy(float), initial=1) + 1 for axis in "yx"]
    return shape[-2], shape[-1]


def flat(frame: NDArray[np.float32]) -> NDArray[np.float32]:
    """Return a frame's maximum over its slices."""
    return np.fmax.reduce(frame) if frame.ndim == 3 else frame


def _image(table: pd.DataFrame, pixels: NDArray[np.float32] | None) -> tuple[Figure, Axes]:
    height, width = image_size(table) if pixels is None else pixels.shape
    tall = 5.2 * float(np.clip(height / width, 0.3, 1.5))
    figure = Figure(figsize=(6, tall + 0.6), dpi=140)
    axes = figure.add_axes(
        (0.7 / 6, 0.5 / (tall + 0.6), 5.2 / 6, tall / (tall + 0.6)), facecolor="black", aspect="equal"
    )
    if pixels is not None and np.isfinite(pixels).any():
        low, high = np.nanpercentile(pixels, [1, 99.9])
        axes.imshow(pixels, cmap="gray", vmin=low, vmax=high)
    axes.set(xlim=(-0.5, width - 0.5), ylim=(height - 0.5, -0.5), xlabel="x (pixels)", ylabel="y (pixels)")
    return figure, axes


def chart(x_label: str, y_label: str) -> tuple[Figure, Axes]:
    """Return empty axes. Their margins are fixed, since fitting them takes longer than drawing."""
    figure = Figure(figsize=(4, 2.8), dpi=140)
    axes = figure.add_axes((0.2, 0.18, 0.76, 0.76), xlabel=x_label, ylabel=y_label)
    axes.locator_params(nbins=5)
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes


def histogram(column: pd.Series, x_label: str, y_label: str) -> Figure:
    figure, axes = chart(x_label, y_label)
    values = column[np.isfinite(column)].to_numpy()
    if values.dtype.kind == "i":
        step = int(np.ptp(values)) // 40 + 1
        axes.hist(
            values,
            (np.arange(values.min(), values.max() + step + 1, step) - 0.5).tolist(),
            histtype="stepfilled",
            color=_BLUE,
        )
    else:
        axes.hist(values, 30, histtype="stepfilled", color=_BLUE)
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    return figure
