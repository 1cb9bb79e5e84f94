"""The only code that touches a JVM: start-up, the menu, and our Java classes."""

from pathlib import Path

JAR = Path(__file__).with_name("contrario.jar")
"""Built from the java folder by `python -m fiji_bridge.imagej.build`."""


def plugin_call(command: str) -> str:
    """Return what ImageJ's table of commands holds for one of ours."""
    return f'contrario.Command("{command}")'
