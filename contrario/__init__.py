"""Particle detection and tracking for fluorescence microscopy, with one setting.

This package holds every public name. Each loads on first use, and none starts a JVM on import.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from algorithms.version import __version__ as __version__

_PACKAGES = ("algorithms", "fiji_bridge", "algorithms.analysis")

if TYPE_CHECKING:
    from algorithms import *  # noqa: F403
    from algorithms.analysis import *  # noqa: F403
    from fiji_bridge import *  # noqa: F403
else:

    def __dir__() -> list[str]:
        return sorted(name for package in _PACKAGES for name in import_module(package).__all__)

    def __getattr__(name: str) -> object:
        if name == "__all__":
            return __dir__()
        if not name.startswith("_"):
            for package in map(import_module, _PACKAGES):
                if name in package.__all__:
                    return getattr(package, name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
