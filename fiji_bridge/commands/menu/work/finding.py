"""The work of Detect Spots, Track Particles, Link Spots and Rate Tracks."""

from collections.abc import Callable
from typing import Any

import pandas as pd
import xarray as xr

import algorithms
from algorithms.core.results import record_of
from fiji_bridge.commands.menu.image import Image
from fiji_bridge.commands.menu.inputs.sources import read_source
from fiji_bridge.commands.menu.run import Run
from fiji_bridge.commands.parameters import DETECTION, EPSILON, LINKING, SPOT_EPSILON, THREADS, arguments
from fiji_bridge.commands.ranges import frame_range, in_frames, search_frames
from fiji_bridge.commands.rating import apply_epsilon


def detect(run: Run) -> pd.DataFrame:
    return _search(run, algorithms.detect, arguments((EPSILON, THREADS, *DETECTION), run.values, "detector"))


def track(run: Run) -> pd.DataFrame:
    return _search(run, algorithms.track, arguments((EPSILON, SPOT_EPSILON, THREADS, *DETECTION, *LINKING), run.values))


def _search(run: Run, find: Callable[..., pd.DataFrame], options: dict[str, Any]) -> pd.DataFrame:
    image, values = run.image, run.values
    assert isinstance(image, Image)
    mask = image.mask()
    if mask is not None:
        run.host.notice(f"Searching the selection only: {mask.sum():,} of {mask.size:,} pixels.")
    movie = image.movie(values["stack_axis"])
    shared = {"channel": image.choose_channel(values["channel"]), "mask": mask, "progress": run.host.progress}
    if values["maps"]:
        _show_maps(run, image, movie, shared)
    return search_frames(find, movie, values["frames"], **options, **shared)


def _show_maps(run: Run, image: Image, movie: xr.DataArray, shared: dict[str, Any]) -> None:
    """Open the maps of the frame on show, or of the nearest one that is searched."""
    values = run.values
    frames = frame_range(values["frames"], movie.sizes.get("t", 1))
    frame = min(max(image.shown_frame(values["stack_axis"]), frames[0]), frames[-1])
    options = arguments(DETECTION, values, "detector") | shared
    maps = algorithms.detection_maps(in_frames(movie, values["frames"]), frame=frame - frames[0], **options)
    where = f", frame {frame + 1}" * ("t" in movie.dims)
    for name, pixels in maps.items():
        run.host.show_image(
            f"{str(name).title()} of {image.title}{where}", pixels.values, image.calibration, slot=str(name)
        )


def link(run: Run) -> pd.DataFrame:
    spots, run.image = read_source(run.host, run.image, run.values)
    return algorithms.link(spots, progress=run.host.progress, **arguments((EPSILON, *LINKING), run.values, "linker"))


def rate(run: Run) -> pd.DataFrame:
    tracks, run.image = read_source(run.host, run.image, run.values)
    rated = algorithms.rate_tracks(tracks, shape=record_of(tracks).shape, progress=run.host.progress)
    rated, sentence = apply_epsilon(rated, run.values["epsilon"], run.values["drop"])
    run.host.log(f"{sentence}.")
    return rated
