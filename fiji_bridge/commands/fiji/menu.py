"""The list of the menu's commands, for programs that import it from here."""

from fiji_bridge.commands.menu import COMMANDS, MENU

__all__ = ["COMMANDS", "MENU"]
