"""Keep numba's cache usable wherever the package is installed, and say when compilation is the reason for a wait."""

import atexit
import os
import shutil
import tempfile
from functools import cache

from numba import njit
from numba.core import config, event

from algorithms.core.progress import notices


class _Announcer(event.Listener):
    announced = False

    def on_start(self, started: event.Event) -> None:
        if not self.announced and started.data["dispatcher"].py_func.__module__.startswith("algorithms."):
            self.announced = True
            notices.warning("Compiling for this computer. That takes up to a minute or two, on the first run only.")

    def on_end(self, ended: event.Event) -> None:
        pass


@cache
def prepare_compiler() -> None:
    """Call before any kernel is defined."""
    event.register("numba:compile", _Announcer())
    try:
        njit(cache=True)(_probe)
    except RuntimeError:
        # numba can write neither beside the source nor in the user's cache, and would refuse every kernel.
        folder = os.environ["NUMBA_CACHE_DIR"] = tempfile.mkdtemp(prefix="contrario-")
        config.reload_config()
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        notices.warning("No cache folder can be written, so every run compiles. Set NUMBA_CACHE_DIR to avoid that.")


def _probe() -> None:
    """A function for numba to find a cache folder for."""
