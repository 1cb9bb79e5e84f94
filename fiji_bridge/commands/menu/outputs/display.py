"""Show a result in the ROI Manager, the tables and the overlay."""

from collections.abc import Iterable

import pandas as pd
from roifile import ImagejRoi

from algorithms.analysis.filtering import track_table
from fiji_bridge.commands.menu.host import Host, Message, table_message
from fiji_bridge.commands.menu.image import Image
from fiji_bridge.commands.menu.outputs.overlay import overlay_rois
from fiji_bridge.commands.menu.parameters import OVERLAY, RESULTS, ROIS, TABLES, TRAIL
from fiji_bridge.commands.menu.results import ORIGIN_PROPERTY, Result, keep
from fiji_bridge.commands.parameters import STACK_AXIS
from fiji_bridge.formats.tables.rois.layout import Layout
from fiji_bridge.formats.tables.rois.writer import point_rois

DISPLAY_PARAMETERS = (ROIS, TABLES, OVERLAY, TRAIL, STACK_AXIS)


def result_message(result: Result, host: Host, image: Image | None, *, rois: bool) -> Message:
    """Build the message for `Host.show`: the result's ROIs, overlay and tables."""

    def encoded(shapes: Iterable[ImagejRoi], properties: str = "") -> list[bytes]:
        parts = []
        for roi in shapes:
            host.progress("Preparing the results", 0, 1)
            roi.props += properties
            parts.append(roi.tobytes())
        return parts

    table, values = result.table, result.values
    layout = image.layout if image else Layout.of(table)
    several = image is not None and image.channels > 1
    whose = (image.title if image else "no image") + f", channel {result.channel + 1}" * several
    # Results comes last, since File > Save As > Results saves the table in front.
    tables = [("tracks", "Tracks", track_table(table))] if "track" in table else []
    tables += [("spots", RESULTS, table.select_dtypes(["number", "bool"]))]
    return {
        "origin": result.origin,
        "channel": result.channel + 1,
        "rois": encoded(point_rois(table, layout, complete=False), f"{ORIGIN_PROPERTY}: {result.origin}\n")
        if rois
        else None,
        "overlay": encoded(overlay_rois(table, layout, values["trail"])) if values["overlay"] and image else None,
        "tables": [
            table_message(
                name, title if values["tables"] else None, rows.assign(channel=result.channel + 1) if several else rows
            )
            | {"aside": f"{name.title()} of {whose}"}
            for name, title, rows in tables
        ],
    }


def show_table(table: pd.DataFrame, host: Host, image: Image | None, **outputs: bool) -> None:
    """Show a table that was made outside the menu, as the image's present result."""
    result = Result(
        table, image.key if image else "", {item.name: item.default for item in DISPLAY_PARAMETERS} | outputs
    )
    host.show(result_message(result, host, image, rois=result.values["rois"]))
    keep(result)
