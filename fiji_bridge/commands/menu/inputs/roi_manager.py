"""Read one image's and one channel's spots from a ROI Manager that may hold those of many runs."""

from collections import defaultdict
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd
from roifile import ImagejRoi
from scipy.spatial import KDTree

from algorithms.core.errors import InputError
from algorithms.core.notices import notify
from algorithms.core.results import axes_of
from fiji_bridge.commands.menu.image import Image
from fiji_bridge.commands.menu.results import ORIGIN_PROPERTY
from fiji_bridge.formats.tables.lineage import TRACK_COLUMNS
from fiji_bridge.formats.tables.rois.reader import Locate, properties_of, table_of_rois, usable_rois

_SAME_SPOT_PIXELS = 1.0


def read_manager(
    rois: Sequence[ImagejRoi], image: Image | None, channel: int | None, stack_axis: str | None
) -> tuple[pd.DataFrame, int | None]:
    """Return the spots, and their channel from 1 if they say. Another tool's ROIs are taken to be the image's."""
    runs: dict[tuple[str, int, str], list[ImagejRoi]] = defaultdict(list)
    for roi in usable_rois(rois):
        runs[_origin(roi, image)].append(roi)
    images = {key for key, _, _ in runs}
    if len(images) > 1:
        if image is None or image.key not in images:
            raise InputError(
                f"the ROI Manager holds the spots of {len(images)} images: bring one of them to the front, "
                "or select its ROIs"
            )
        notify(f"The ROI Manager holds the spots of {len(images)} images: those of {image.title} are used.")
        runs = {origin: part for origin, part in runs.items() if origin[0] == image.key}
    elif image and image.key not in images:
        notify(f"The spots in the ROI Manager were found in another image than {image.title}.")
    chosen = choose_channel({number for _, number, _ in runs}, image, channel, "the ROI Manager")
    locate = _locator(image, stack_axis) if image else None
    parts = [table_of_rois(part, locate) for (_, number, _), part in runs.items() if number in (0, chosen)]
    return _joined(parts), channel or chosen


def _origin(roi: ImagejRoi, image: Image | None) -> tuple[str, int, str]:
    """Return the image's key, the channel (0 if unknown) and the run."""
    key, _, rest = "".join(properties_of(roi).get(ORIGIN_PROPERTY, [])).partition("/")
    channel, _, run = rest.partition("/")
    if not channel.isdecimal():
        channel = str(max(roi.c_position, 0))
        if image and not roi.c_position:
            several = image.layout.channels > 1 and roi.position > 0
            channel = str((roi.position - 1) % image.layout.channels + 1 if several else 0)
    return key or (image.key if image else ""), int(channel), run


def choose_channel(held: Collection[int], image: Image | None, wanted: int | None, source: str) -> int | None:
    """Choose which of the channels `held` to read. Channel 0 stands for points that name none."""
    held = sorted(set(held) - {0})
    if len(held) < 2:
        if held and wanted not in (None, held[0]):
            notify(f"The spots in {source} are of channel {held[0]}, and are taken for those of channel {wanted}.")
        return held[0] if held else None
    chosen = wanted or (image.position[0] + 1 if image and image.layout.channels > 1 else None)
    if chosen not in held:
        raise InputError(f"{source} holds the spots of several channels: set channel to {' or '.join(map(str, held))}")
    if wanted is None:
        notify(f"There are {len(held)} channels in {source}: the one on show, {chosen}, is used.")
    return chosen


def _joined(runs: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Join the spots of runs over different frames or selections.

    A run that finds the same spots again replaces the earlier.
    """
    table = runs[-1]
    for earlier in reversed(runs[:-1]):
        if axes_of(earlier) != axes_of(table) or _overlap(earlier, table):
            notify("The ROI Manager holds these spots from more than one run: the last is used.")
            continue
        first_free = int(table["track"].max()) + 1 if "track" in table else 0
        numbers = {n: earlier[n].where(earlier[n] < 0, earlier[n] + first_free) for n in TRACK_COLUMNS if n in earlier}
        table = pd.concat([earlier.assign(**numbers), table], ignore_index=True)
        table = table.assign(**{n: table[n].fillna(-1).astype(np.int64) for n in TRACK_COLUMNS if n in table})
    return table.drop_duplicates(["frame", *axes_of(table)], keep="last")


def _overlap(first: pd.DataFrame, second: pd.DataFrame) -> bool:
    """Return whether most of the smaller table's spots are in the other too."""

    def places(table: pd.DataFrame) -> np.ndarray:
        return np.column_stack([table[axes_of(table)], table["frame"] * 2 * _SAME_SPOT_PIXELS])

    smaller, larger = sorted((first, second), key=len)
    return bool(np.median(KDTree(places(larger)).query(places(smaller))[0]) <= _SAME_SPOT_PIXELS)


def _locator(image: Image, stack_axis: str | None) -> Locate:
    axes, layout = image.axes(stack_axis), image.layout

    def locate(roi: ImagejRoi, position: int) -> tuple[int, int | None]:
        pointwise = roi.counter_positions is not None and roi.counter_positions.any()
        if (roi.z_position or roi.t_position) and not pointwise:
            t, z = max(roi.t_position - 1, 0), max(roi.z_position - 1, 0)
        else:
            t, z = divmod(max(position - 1, 0) // layout.channels, layout.slices)
        own = {"t": t, "z": z} if len(axes) == 2 else dict.fromkeys(axes, max(t, z))
        return own.get("t", 0), own.get("z")

    return locate
