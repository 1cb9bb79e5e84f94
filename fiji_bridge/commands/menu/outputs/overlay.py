"""Circles and trails, as composite ROIs: one for each plane and colour, so that 100,000 spots still draw fast."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from roifile import ROI_TYPE, ImagejRoi

from algorithms.core.results import is_measured
from fiji_bridge.formats.tables.rois.layout import Layout, nearest_slices
from fiji_bridge.formats.tables.rois.writer import COLOURS, colour_indices, groups

# A path is a flat list of floats: each segment's kind, then its points. The kinds are those of Java's PathIterator.
_MOVE, _LINE, _CUBIC = 0, 1, 3
_KAPPA = 0.5523  # places the control points of a cubic that follows a quarter circle
_QUARTER = np.array([1 + _KAPPA * 1j, _KAPPA + 1j, 1j])
_CIRCLE = np.concatenate([[1], *(_QUARTER * 1j**turn for turn in range(4))])
_CORNER = 0.5 + 0.5j  # an area's coordinates have integers at the pixels' corners
_SIGMAS = 2.5
_SMALLEST_RADIUS = 3.0
_MOST_TRAIL_POINTS = 4_000_000
_CHOSEN_COLOUR = b"\xff\xff\xff\xff"
_CHOSEN_SCALE = 1.6


def overlay_rois(table: pd.DataFrame, layout: Layout, trail: int, frame: int | None = None) -> Iterator[ImagejRoi]:
    """Yield a ring round each measured spot on its own plane, and behind each tracked one its last `trail` steps.

    With `frame`, only what shows on that frame.
    """
    table = table if frame is None else table[table["frame"].between(frame - trail, frame)]
    frames, slices, colours = table["frame"].to_numpy(np.int64), nearest_slices(table), colour_indices(table)
    centres = table["x"].to_numpy(float) + 1j * table["y"].to_numpy(float) + _CORNER
    shown = np.full(len(table), True) if frame is None else frames == frame
    measured = np.flatnonzero(is_measured(table) & shown)
    rings = _rings(table, centres)
    for group in groups(frames[measured], slices[measured], colours[measured]):
        rows = measured[group]
        z = int(slices[rows[0]])
        roi = _shape(rings[rows].ravel(), COLOURS[colours[rows[0]]])
        yield layout.place(roi, None, int(frames[rows[0]]), z if z >= 0 else None)
    if "track" not in table:
        return
    track = table["track"].to_numpy(np.int64)
    order = np.lexsort((frames, track))
    order = order[track[order] >= 0]
    first = np.searchsorted(track[order], track[order])
    trail = min(trail, max(_MOST_TRAIL_POINTS // max(len(order), 1), 1))
    steps = np.minimum(np.arange(len(order)) - first, trail)
    heads, points = np.flatnonzero((steps > 0) & shown[order]), centres[order]
    for group in groups(frames[order[heads]], colours[order[heads]]):
        row = order[heads[group[0]]]
        roi = _shape(_trails(points, heads[group], steps[heads[group]]), COLOURS[colours[row]])
        yield layout.place(roi, None, int(frames[row]), None)


def choice_rois(rows: pd.DataFrame, layout: Layout) -> Iterator[ImagejRoi]:
    """Yield, in white, one track's whole path on every plane, and a wider ring round it in each of its frames."""
    rows = rows.sort_values("frame")
    centres = rows["x"].to_numpy(float) + 1j * rows["y"].to_numpy(float) + _CORNER
    for frame, z, ring in zip(rows["frame"], nearest_slices(rows), _rings(rows, centres, _CHOSEN_SCALE), strict=True):
        yield layout.place(_shape(ring, _CHOSEN_COLOUR), None, int(frame), int(z) if z >= 0 else None)
    if len(rows) > 1:
        last = np.array([len(rows) - 1])
        yield _shape(_trails(centres, last, last), _CHOSEN_COLOUR)


def ring_radii(table: pd.DataFrame) -> NDArray[np.float64]:
    """Return the half axes of each spot's ring, along it and across it."""
    sizes = table.reindex(columns=["sigma", "length", "width"]).apply(pd.to_numeric, errors="coerce")
    widths = [sizes[name].fillna(sizes["sigma"]).to_numpy(float) for name in ("length", "width")]
    return np.fmax(_SIGMAS * np.array(widths), _SMALLEST_RADIUS)


def _rings(table: pd.DataFrame, centres: NDArray[np.complex128], scale: float = 1.0) -> NDArray[np.float32]:
    """Return, for each spot, the path of its circle, or of its ellipse if it is elongated."""
    along, across = scale * ring_radii(table)[..., None]
    angle = pd.to_numeric(table.reindex(columns=["angle"])["angle"], errors="coerce")
    turn = np.exp(1j * angle.fillna(0).to_numpy(float))[:, None]
    points = centres[:, None] + turn * (along * _CIRCLE.real + 1j * across * _CIRCLE.imag)
    coordinates = points.astype(np.complex64).view(np.float32)
    return np.insert(coordinates, [0, 2, 8, 14, 20], [_MOVE, *[_CUBIC] * 4], axis=1)


def _trails(points: NDArray[np.complex128], heads: NDArray[np.intp], steps: NDArray[np.intp]) -> NDArray[np.float32]:
    """Return one path that goes back from each head by its number of steps."""
    back = np.arange((steps + 1).sum()) - np.repeat(np.cumsum(steps + 1) - steps - 1, steps + 1)
    path = points[np.repeat(heads, steps + 1) - back]
    return np.column_stack([np.where(back, _LINE, _MOVE), path.real, path.imag]).astype(np.float32).ravel()


def _shape(path: NDArray[np.float32], colour: bytes) -> ImagejRoi:
    return ImagejRoi(roitype=ROI_TYPE.RECT, shape_roi_size=len(path), multi_coordinates=path, stroke_color=colour)
