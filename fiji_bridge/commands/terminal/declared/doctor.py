"""The command for bug reports."""

from fiji_bridge.commands.terminal.declaration import TerminalCommand

COMMANDS = (
    TerminalCommand(
        "doctor",
        "Print versions, Java, the Fiji found and the cache's state, for a bug report.",
        "doctor:doctor",
    ),
)
