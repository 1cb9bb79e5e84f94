"""From a click on the image or on a row to its track, and from a track to its plots and its kymograph."""

import numpy as np
import pandas as pd

from algorithms.analysis import msd
from algorithms.analysis.kymographs import kymograph
from algorithms.analysis.points import units_in
from algorithms.analysis.track_measures import intensity_columns
from algorithms.core.errors import InputError
from algorithms.core.results import axes_of, is_measured, record_of
from fiji_bridge.commands.menu.host import Host, Message
from fiji_bridge.commands.menu.image import Image
from fiji_bridge.commands.menu.outputs.overlay import choice_rois, ring_radii
from fiji_bridge.commands.menu.parameters import TRAIL
from fiji_bridge.commands.menu.results import Result, keep, results, results_of
from fiji_bridge.commands.menu.run import Run
from fiji_bridge.formats.tables.rois.layout import nearest_slices

_FEWEST_LAGS = 4


def show_track(run: Run) -> None:
    result = run.result(run.values["channel"])
    track = result.chosen if run.values["track"] is None else run.values["track"]
    if "track" not in result.table:
        raise InputError("the result has no tracks: run Track Particles or Link Spots first")
    if track is None:
        raise InputError("no track is chosen: click one in the image or in a table, or set track to its number")
    if not _choose(run.host, run.image, result, _row_of_track(result, run.image, track)):
        raise InputError(f"the result has no track {track}: the Tracks table lists those that it has")
    _draw(run.host, run.image, result, plots=run.values["plots"], with_kymograph=run.values["kymograph"])


def choose_row(host: Host, request: Message) -> None:
    """Answer a click on a row of Results or Tracks. The table may have been sorted, so its cells identify the row."""
    cells = request["row"]["cells"]
    result = next((item for item in results() if item.origin == request["row"]["origin"]), None)
    if result is None:
        raise InputError("this table is of an earlier run, or of an image that was closed")
    image, table = Image.with_key(host, result.image_key), result.table
    if "x" in cells:
        same = [table[name] == cells.get(name) for name in ("frame", *axes_of(table))]
        row = table[np.all(same, axis=0)].head(1)
    else:
        row = _row_of_track(result, image, cells.get("track", -1))
    _clicked(host, image, result, row, request["twice"])


def choose_point(host: Host, request: Message) -> None:
    """Answer a click on the image: choose the ring under the pointer, or else the trail."""
    image = Image.current(host)
    own = results_of(image)
    if image is None or not own:
        return
    result = next((item for item in own if item.channel == image.position[0]), own[-1])
    table, point = result.table, complex(request["x"], request["y"]) - (0.5 + 0.5j)
    frame, depth = image.shown_frame(result.stack_axis), image.shown_slice(result.stack_axis)
    now = table[(table["frame"] == frame) & ((nearest_slices(table) == depth) if "z" in table else True)]
    distance = np.abs(_points(now) - point)
    near = distance <= ring_radii(now).max(axis=0) + request["reach"]
    if near.any():
        row = now[near].iloc[[distance[near].argmin()]]
    else:
        track = _track_of_trail(table, frame, result.values[TRAIL.name], point, request["reach"])
        row = _row_of_track(result, image, track)
    _clicked(host, image, result, row, request["twice"])


def _points(table: pd.DataFrame) -> np.ndarray:
    return table["x"].to_numpy(float) + 1j * table["y"].to_numpy(float)


def _track_of_trail(table: pd.DataFrame, frame: int, trail: int, point: complex, reach: float) -> int:
    """Return the track whose trail on this frame passes nearest to the point, or -1 if none is within reach."""
    if "track" not in table:
        return -1
    alive = table["track"].isin(table["track"][table["frame"] == frame]) & (table["track"] >= 0)
    drawn = table[alive & table["frame"].between(frame - trail, frame)].sort_values(["track", "frame"])
    track, points = drawn["track"].to_numpy(), _points(drawn) - point
    steps = np.flatnonzero(np.diff(track) == 0)
    start, step = points[steps], points[steps + 1] - points[steps]
    share = (-(start * step.conj()).real / np.fmax(np.abs(step) ** 2, 1e-12)).clip(0, 1)
    distance = np.abs(start + share * step)
    return int(track[steps[distance.argmin()]]) if (distance <= reach).any() else -1


def _row_of_track(result: Result, image: Image | None, track: float) -> pd.DataFrame:
    """Return the track's spot that is nearest in time to the frame on show, or no row."""
    table = result.table
    rows = table[(table["track"] == track) & is_measured(table)] if "track" in table and track >= 0 else table.iloc[:0]
    frame = image.shown_frame(result.stack_axis) if image else 0
    return rows.iloc[np.argsort(np.abs(rows["frame"].to_numpy() - frame))[:1]]


def _clicked(host: Host, image: Image | None, result: Result, row: pd.DataFrame, twice: bool) -> None:
    """Mark the clicked track, and update the figures that are open. A double click opens them all."""
    if _choose(host, image, result, row) and result.chosen is not None:
        shown = host.context()["figures"]
        plots = twice or "intensity" in shown or "msd" in shown
        _draw(host, image, result, plots=plots, with_kymograph=twice or "kymograph" in shown)


def _choose(host: Host, image: Image | None, result: Result, row: pd.DataFrame) -> bool:
    """Mark the row's track, or the spot alone if it has none, in the image and the tables. With no row, do nothing."""
    if row.empty:
        return False
    spot, table = row.iloc[0], result.table
    track = int(spot.get("track", -1))
    result.chosen = track if track >= 0 else None
    keep(result)
    chosen = table[table["track"] == track] if track >= 0 else row
    status = f"Track {track}: {is_measured(chosen).sum()} spots. Double-click for its plots" if track >= 0 else ""
    if image:
        image.move_to(result.channel, int(spot["frame"]), int(nearest_slices(row)[0]), result.stack_axis)
    host.show_choice(
        result.origin,
        cells={name: float(spot[name]) for name in ("track", "frame", *axes_of(table)) if name in table},
        overlay=[roi.tobytes() for roi in choice_rois(chosen, image.layout)] if image else [],
        point=[round(spot["x"]), round(spot["y"])],
        status=status,
    )
    return True


def _draw(host: Host, image: Image | None, result: Result, *, plots: bool, with_kymograph: bool) -> None:
    track, calibration = result.chosen or 0, record_of(result.table).calibration
    points = result.table[result.table["track"] == track].sort_values("frame")
    space_unit, time_unit = units_in(calibration).values()
    if plots:
        time = points[calibration.column("t") if calibration.has_time else "frame"]
        names = intensity_columns(points) or ["intensity"]
        curves = {
            name: (time[known], points[name][known])
            for name in names
            if name in points and (known := points[name].notna()).any()
        }
        if curves:
            host.show_plot(f"Track {track} intensity", f"Time ({time_unit})", "Intensity", curves, slot="intensity")
        # Beyond a quarter of the track's length, too few pairs are left for the mean to be trusted.
        curve = msd(points, max_lag=max(len(points) // 4, _FEWEST_LAGS))
        label = f"MSD ({space_unit}\u00b2)"
        lags, means = np.r_[0, curve["time"]], np.r_[0, curve["msd"]]
        host.show_plot(f"Track {track} MSD", f"Lag ({time_unit})", label, {"MSD": (lags, means)}, slot="msd")
    if with_kymograph and image:
        picture = kymograph(result.table, image.movie(result.stack_axis or "t"), track, progress=host.progress)
        title = f"Track {track} kymograph, from frame {picture.attrs['first_frame'] + 1}"
        host.show_image(title, picture.values, calibration, axes="tx", slot="kymograph")
        host.progress_done()
