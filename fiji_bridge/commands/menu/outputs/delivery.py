"""Make a table the present result of its image and channel, and send it to the files, ImageJ and the Log."""

from dataclasses import replace

import pandas as pd

from algorithms.core.errors import InputError
from fiji_bridge.commands.menu.outputs.display import DISPLAY_PARAMETERS, result_message
from fiji_bridge.commands.menu.outputs.files import announce_files, write_files
from fiji_bridge.commands.menu.outputs.summary import summary
from fiji_bridge.commands.menu.results import Result, keep, results_of
from fiji_bridge.commands.menu.run import Run


def deliver(run: Run, table: pd.DataFrame) -> None:
    """Filter a command's table, and show it. A measure keeps the outputs and the filter of the result that it took."""
    earlier = run.taken
    values = {item.name: item.default for item in DISPLAY_PARAMETERS} | (earlier.values if earlier else {})
    values |= {item.name: run.values[item.name] for item in DISPLAY_PARAMETERS if item.name in run.values}
    conditions = run.values.get("filter", earlier.conditions if earlier else None)
    result, refusal = Result(table, run.image.key if run.image else "", values), None
    try:
        result = replace(result, conditions=conditions)
    except InputError as error:  # which columns there are is known only now, and the work must not be lost
        refusal, run.values = error, run.values | {"save": None, "trackmate": False}
    # A macro may be collecting ROIs over many runs. At the dialog, a user is trying again.
    show_result(run, result, earlier.origin if earlier else result.source if run.from_dialog else None)
    if refusal:
        raise InputError(f"{refusal}. The result is shown whole and is not saved: use Filter Results, then export it")


def show_result(run: Run, result: Result, replaces: str | None) -> None:
    """Prepare everything, then write the files, then show: Esc leaves each of the two whole or undone.

    The ROIs whose origin begins with `replaces` make way for the result's.
    """
    host, image, context = run.host, run.image, run.host.context()
    shown = result_message(result, host, image, rois=result.values["rois"] and context["display"])

    def display() -> None:
        host.show(shown | {"replaces": replaces})
        keep(result, context.get("images"))

    try:
        paths, for_trackmate = write_files(run, result)
    except InputError:
        display()  # so that Export Results can save it elsewhere
        raise
    display()
    if image and run.from_dialog and "images" in context and len(results_of(image)) > 1 and not image.is_rgb:
        host.move_to(result.channel, *image.position[1:])  # each channel now shows only its own overlay
    if run.values.get("rois") and not context["display"]:
        host.log("There is no ROI Manager without a display, so the ROIs are in a file.")
    announce_files(host, paths, for_trackmate)
    for line in summary(result):
        host.log(f"  {line}")
    for text in result.table.attrs.get("notices", []):
        host.notice(text)
