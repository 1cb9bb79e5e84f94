"""Everything that faces a user: files, the command line and Fiji.

The names load on first use. Importing the package starts no JVM.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fiji_bridge.formats.movies import read_movie
    from fiji_bridge.formats.tables import read_table
    from fiji_bridge.formats.writing import write
    from fiji_bridge.imagej.notebook import register, show

__all__ = ["read_movie", "read_table", "register", "show", "write"]

_HOMES = {
    "read_movie": "formats.movies",
    "read_table": "formats.tables",
    "write": "formats.writing",
    "register": "imagej.notebook",
    "show": "imagej.notebook",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
