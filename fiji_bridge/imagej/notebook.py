"""For those who run a pyimagej gateway of their own."""

from typing import Any

import pandas as pd
import scyjava

from algorithms.core.errors import InputError
from fiji_bridge.commands.menu.host import Host
from fiji_bridge.commands.menu.image import Image
from fiji_bridge.commands.menu.outputs.display import show_table
from fiji_bridge.imagej.plugin import add_commands, java_class
from fiji_bridge.server.wire import decode, encode


def register(ij: Any) -> None:
    """Add Plugins > Contrario to the gateway's menus and macros. Call it again after Help > Refresh Menus."""
    _check(ij)
    add_commands()


def show(table: pd.DataFrame, ij: Any, *, tables: bool = False) -> None:
    """Add spots or tracks to the ROI Manager, and draw them on the current image, if there is one.

    With no display there is no ROI Manager: use `write`.

    Parameters
    ----------
    table
        Spots or tracks, with frame, (z,) y and x in pixels.
    ij
        The gateway that `imagej.init` returned.
    tables
        Whether to fill the Results and Tracks tables too.
    """
    _check(ij)
    if not isinstance(table, pd.DataFrame) or not {"frame", "y", "x"} <= set(table.columns):
        raise InputError("show needs a table with frame, y and x, such as detect and track give")
    java = java_class("Host")()
    host = Host(lambda call: decode(bytes(java.answer(encode(call)))))
    try:
        image, display = Image.current(host), host.context()["display"]
        if image is None and not display:
            raise InputError(
                'with no display there is no ROI Manager, and no image is open: write "RoiSet.zip" instead'
            )
        show_table(table, host, image, rois=display, tables=tables)
    finally:
        java.close()


def _check(ij: Any) -> None:
    """Refuse a gateway that cannot show our results.

    The gateway must exist before any of ImageJ's classes loads, or its legacy layer cannot patch them.
    """
    if not scyjava.jvm_started():
        raise InputError("ImageJ is not running: pass the gateway that imagej.init returns")
    if hasattr(ij, "legacy") and not (ij.legacy and ij.legacy.isActive()):
        raise InputError("this gateway has no original ImageJ in it: call imagej.init with add_legacy=True")
