"""The report's player: some frames as JPEG, and the tracks as JSON. Both are cut to a fixed budget."""

import io
import json
from collections.abc import Sequence
from importlib import resources
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from PIL import Image

from algorithms.analysis.points import searched_frames, track_numbers
from algorithms.analysis.track_measures import intensity_columns
from algorithms.core.arrays import Indices
from algorithms.core.frames import Frames
from algorithms.core.results import is_measured, record_of
from fiji_bridge.formats.report import layout
from fiji_bridge.formats.report.figures import COLOURS, flat, image_size

_MOST_FRAMES = 200
_LONGEST_SIDE = 640
_MOVIE_BYTES = 4_500_000
_MOST_TRACKS = 2000
_MOST_POINTS = 50_000  # of tracks, and again of unlinked spots
_MOST_TRACES = 3
_GAMMA = 0.7  # keeps faint spots visible beside a bright structure
_CONTRAST_FRAMES = 5
_TINTS: dict[int, dict[str, tuple[float, ...]]] = {
    1: {"grey": (1, 1, 1)},
    2: {"green": (0, 1, 0), "magenta": (1, 0, 1)},
}
_TINTS[3] = {"green": (0, 1, 0), "red": (1, 0, 0), "blue": (0, 0.3, 1)}


def player(table: pd.DataFrame, channels: Sequence[Frames], summary: pd.DataFrame | None) -> str:
    """Return the HTML of the player: the movie with its tracks, and the clicked track's numbers.

    A still image has none.
    """
    searched = searched_frames(table)
    searched = range(searched.start, min(searched.stop, len(channels[0]))) if channels else searched
    if len(searched) < 2:
        return ""
    frames = np.unique(np.linspace(searched[0], searched[-1], _MOST_FRAMES).round().astype(np.int64))
    height, width = channels[0].shape[-2:] if channels else image_size(table)
    calibration = record_of(table).calibration
    times = [f", {layout.text(t)} {calibration.time_unit}" for t in calibration.time_of(frames).tolist()]
    data: dict[str, Any] = {
        "width": float(width),
        "height": float(height),
        "frames": frames.tolist(),
        "colours": COLOURS,
    }
    data |= {"times": times if calibration.has_time else [], "images": _images(channels, frames) if channels else []}
    data |= {"spots": _unlinked(table, frames)} | _tracks(table, summary, frames)

    words = [f"{len(frames)} of the {len(searched):,} frames are shown."] * (len(frames) < len(searched))
    if len(channels) > 1:
        tints = zip(channels, _TINTS[len(channels)], strict=True)
        words.append(", ".join(f"channel {item.channel + 1} is {tint}" for item, tint in tints).capitalize() + ".")
    words += [f"Grey levels are shown with a gamma of {_GAMMA}."] * bool(channels)
    words += ["Slices are projected by their maximum."] * ("z" in table)
    if summary is not None and len(data["tracks"]) < len(summary):
        words.append(f"The longest {len(data['tracks']):,} of the {len(summary):,} tracks are drawn.")
    words += ["Small grey rings are spots on no track."] * (summary is not None)
    hidden = " hidden" * (summary is None)
    content = json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    return f"""<div class="row wide"><figure><canvas id="view" aria-label="The movie with its tracks"></canvas>
<div class="controls"><button id="play">Play</button>
<input id="frame" type="range" min="0" value="0" aria-label="Frame">
<output id="clock"></output><select id="trails" aria-label="Overlay"><option value="recent">Trails</option>
<option value="all">Whole tracks</option><option value="none">No overlay</option></select></div>
<figcaption>{layout.paragraph(" ".join(words))}</figcaption></figure>
<div{hidden}><label>Click a track, or type its number: <input id="chosen" type="number" min="0"></label>
<canvas id="trace" width="480" height="150" hidden></canvas>
<div class="rows"><table id="numbers"></table></div></div></div>
<script id="data" type="application/json">{content}</script>
<script>{resources.files(__package__).joinpath("player.js").read_text("utf-8")}</script>
"""


def _images(channels: Sequence[Frames], frames: Indices) -> list[str]:
    """Encode the frames as JPEG. One frame is in memory at a time. All have the same contrast, so bleaching shows."""
    sample = frames[np.linspace(0, len(frames) - 1, _CONTRAST_FRAMES).astype(int)].tolist()
    limits = [_contrast(channel, sample) for channel in channels]
    tints, images = np.array(list(_TINTS[len(channels)].values()), np.float32), []
    for frame in frames.tolist():
        planes = [(flat(item[frame]) - low) / span for item, (low, span) in zip(channels, limits, strict=True)]
        colours = np.nan_to_num(np.stack(planes, axis=-1)).clip(0, 1) ** _GAMMA @ tints
        image = Image.fromarray((255 * colours.clip(0, 1)).astype(np.uint8)).convert("RGB" if len(tints) > 1 else "L")
        images.append(layout.data_address(_jpeg(image, _MOVIE_BYTES // len(frames)), "jpeg"))
    return images


def _contrast(channel: Frames, frames: Sequence[int]) -> tuple[float, float]:
    planes = (flat(channel[frame]) for frame in frames)
    ends: list[Any] = [np.nanpercentile(plane, [30, 99.95]) for plane in planes if np.isfinite(plane).any()] or [(0, 1)]
    low, high = np.min(ends, axis=0)[0], np.max(ends, axis=0)[1]
    return float(low), float(high - low) or 1.0


def _jpeg(image: Image.Image, most_bytes: int) -> bytes:
    """Shrink the image until it fits."""
    side = min(_LONGEST_SIDE, max(image.size))
    while True:
        image.thumbnail((side, side))
        content = io.BytesIO()
        image.save(content, "jpeg", quality=80, subsampling=0)
        if content.tell() <= most_bytes:
            return content.getvalue()
        side = max(int(0.95 * side * np.sqrt(most_bytes / content.tell())), 8)


def _unlinked(table: pd.DataFrame, frames: Indices) -> dict[int, list[Any]]:
    spots = table[(track_numbers(table) < 0) & is_measured(table) & table["frame"].isin(frames)]
    most = _MOST_POINTS // len(frames)
    return {int(frame): _plain(rows[["x", "y"]].to_numpy(float)[:most]) for frame, rows in spots.groupby("frame")}


def _tracks(table: pd.DataFrame, summary: pd.DataFrame | None, frames: Indices) -> dict[str, Any]:
    """Return the longest tracks that a shown frame holds. Points are (frame, x, y, intensities...)."""
    if summary is None or summary.empty:
        return {"tracks": []}
    points = table[table["margin"].fillna(0) == 0] if "margin" in table else table
    on_show = points["frame"].isin(frames)
    rows = summary[summary["track"].isin(points["track"][on_show])].nlargest(_MOST_TRACKS, "spots")
    rows = rows[(rows["last_frame"] - rows["first_frame"] + 1).clip(upper=len(frames)).cumsum() <= _MOST_POINTS]
    traces = (intensity_columns(table) or [name for name in ("intensity",) if name in table])[:_MOST_TRACES]
    points = points[points["track"].isin(rows["track"])].sort_values(["track", "frame"])
    # A track that is longer than the player's frames keeps only its points in those.
    points = points[points["frame"].isin(frames) | (points.groupby("track")["frame"].transform("size") <= len(frames))]
    paths = {track: group[["frame", "x", "y", *traces]].to_numpy(float) for track, group in points.groupby("track")}
    space, time = summary[["space_unit", "time_unit"]].iloc[0]
    rows = rows.drop(columns=["space_unit", "time_unit"]).iloc[:, :50]
    tracks = [
        {"id": int(values[0]), "points": _plain(paths[values[0]]), "numbers": [layout.text(item) for item in values]}
        for values in rows.itertuples(index=False)
    ]
    return {"tracks": tracks, "traces": traces, "names": [_with_unit(str(name), space, time) for name in rows]}


def _with_unit(name: str, space: str, time: str) -> str:
    units = {"duration": time, "length": space, "displacement": space, "speed": f"{space}/{time}"}
    unit = (units | {"msd": f"{space}²", "diffusion": f"{space}²/{time}"}).get(name.rpartition("_")[2])
    return name.replace("_", " ") + (f" ({unit})" if unit else "")


def _plain(points: NDArray[np.float64]) -> list[Any]:
    """Return rows of short numbers, with None for those that are not finite."""

    def short(value: float) -> float | None:
        return None if not np.isfinite(value) else int(value) if value % 1 == 0 else float(f"{value:.5g}")

    return [[short(value) for value in point] for point in points.tolist()]
