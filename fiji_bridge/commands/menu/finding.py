"""The work of Detect Spots, Track Particles, Link Spots and Rate Tracks."""

from collections.abc import Callable
from typing import Any

import pandas as pd

import algorithms
from algorithms.core.results import record_of
from fiji_bridge.commands.menu.image import Image
from fiji_bridge.commands.menu.run import Run
from fiji_bridge.commands.menu.sources import read_source
from fiji_bridge.commands.parameters import DETECTION, EPSILON, LINKING, SPOT_EPSILON, THREADS, arguments
from fiji_bridge.commands.ranges import search_frames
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
    options |= {"channel": image.choose_channel(values["channel"]), "mask": mask, "progress": run.host.progress}
    return search_frames(find, image.movie(values["stack_axis"]), values["frames"], **options)


def link(run: Run) -> pd.DataFrame:
    spots, run.image = read_source(run.host, run.image, run.values)
    return algorithms.link(spots, progress=run.host.progress, **arguments((EPSILON, *LINKING), run.values, "linker"))


def rate(run: Run) -> pd.DataFrame:
    tracks, run.image = read_source(run.host, run.image, run.values)
    rated = algorithms.rate_tracks(tracks, shape=record_of(tracks).shape, progress=run.host.progress)
    rated, verdict = apply_epsilon(rated, run.values["epsilon"], run.values["drop"])
    run.host.log(f"{verdict}.")
    return rated
