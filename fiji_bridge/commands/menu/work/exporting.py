"""The work of Export Results."""

from algorithms.core.errors import InputError
from fiji_bridge.commands.menu.outputs.files import announce_files, write_files
from fiji_bridge.commands.menu.run import Run
from fiji_bridge.formats.writing import FORMATS


def export(run: Run) -> None:
    result = run.result(run.values["channel"])
    if not (run.values["save"] or run.values["trackmate"]):
        raise InputError(f"there is no file to write: set save to a name that ends with one of {', '.join(FORMATS)}")
    if result.origin in run.host.context()["edited"]:
        run.host.notice("Changes made by hand in the tables are not exported: File > Save As saves those.")
    announce_files(run.host, *write_files(run, result))
