"""A-contrario particle detection and tracking on xarray movies.

The names load on first use, so that importing the package costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from algorithms.core.errors import InputError
from algorithms.version import __version__

if TYPE_CHECKING:
    from algorithms.detection.api import detect
    from algorithms.linking.api import link, rate_tracks
    from algorithms.tracking import track

__all__ = ["InputError", "__version__", "detect", "link", "rate_tracks", "track"]

_HOMES = {"detect": "detection.api", "link": "linking.api", "rate_tracks": "linking.api", "track": "tracking"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
