"""The page behind a dialog's Help button: its fields, and the columns of the tables."""

from collections.abc import Iterable
from html import escape

from fiji_bridge.commands.menu.command import Command
from fiji_bridge.commands.menu.dialogs.glossary import SPOT_COLUMNS, TRACK_COLUMNS
from fiji_bridge.commands.parameters import AUTO, EPSILON


def help_page(command: Command) -> str:
    intro = escape(command.help)
    if any(item.name == EPSILON.name for item in command.parameters):
        intro += f" What is left at {AUTO} is estimated, and the Log gives the estimate."
    fields = ((f"{item.label} ({item.name})", item.help) for item in command.parameters)
    return (
        f"<html><h2>{escape(command.title)}</h2><p>{intro}</p>"
        + _section("Fields, and their names in macros", fields)
        + _section("Columns that it adds", command.columns) * bool(command.columns)
        + _section("Columns of the Results table: a row is a spot", SPOT_COLUMNS.items())
        + _section("Columns of the Tracks table: a row is a track", TRACK_COLUMNS.items())
        + "</html>"
    )


def _section(heading: str, entries: Iterable[tuple[str, str]]) -> str:
    rows = "".join(f"<tr valign=top><td><b>{escape(name)}</b><td>{escape(text)}" for name, text in entries)
    return f"<h3>{heading}</h3><table width=620>{rows}</table>"
