"""A plain ImageJ inside this process, for those who have no Fiji. Its jar comes from Maven Central on first use.

Nothing here may import `imagej`, whose start-up hook needs jars that a plain ImageJ lacks.
"""

import shutil
from pathlib import Path
from typing import Any

import jgo
import scyjava
from filelock import FileLock
from platformdirs import user_data_path

from fiji_bridge.formats.atomic import atomic_path
from fiji_bridge.imagej import jvm

VERSION = "1.54p"
OLDEST_VERSION = "1.53t"
_PATCHER = "net.imagej:ij1-patcher:2.0.0"  # lets ImageJ build its menus and dialogs with no display


def _jars(endpoint: str) -> list[Path]:
    """Return our own copies of the jars, made once. jgo remakes its folder at each call, even while a JVM reads it."""
    cache = Path(scyjava.config.get_cache_dir())
    folder = cache / "contrario" / endpoint.replace(":", "-")
    if not folder.exists():
        with FileLock(folder.parent / "download.lock"):
            if not folder.exists():
                environment = jgo.build(endpoint, cache_dir=cache, resolver=jgo.maven.PythonResolver(lenient=True))
                with atomic_path(folder) as draft:
                    draft.mkdir()
                    for jar in environment.all_jars:
                        shutil.copy(jar, draft)
    return sorted(folder.glob("*.jar"))


def imagej_jar(version: str = VERSION) -> Path:
    return next(jar for jar in _jars(f"net.imagej:ij:{version}") if jar.name.startswith("ij-"))


def start_jvm(*, headless: bool, version: str = VERSION) -> None:
    """Start a JVM that holds ImageJ, with no window yet."""
    with jvm.starting("ImageJ"):
        jvm.configure(headless=headless)
        patcher = [jar for jar in _jars(_PATCHER) if not jar.name.startswith("ij-")] if headless else []
        scyjava.config.add_classpath(*map(str, [imagej_jar(version), *patcher]))
        scyjava.config.add_option(f"-Dplugins.dir={_home()}")
        scyjava.start_jvm()
        if headless:
            scyjava.jimport("net.imagej.patcher.LegacyInjector").preinit()


def _home() -> Path:
    """Return a folder for the user's plugins. Without one ImageJ would load those of the working folder."""
    home = user_data_path("contrario", appauthor=False) / "ImageJ"
    try:
        (home / "plugins").mkdir(parents=True, exist_ok=True)
    except OSError:
        return Path(__file__).parent
    return home


def open_window() -> Any:
    """Show ImageJ's window. Made this way, it listens on no port."""
    with jvm.starting("ImageJ"):
        imagej = scyjava.jimport("ij.ImageJ")
        return imagej(None, imagej.STANDALONE)
