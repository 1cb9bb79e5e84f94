"""What starting a JVM takes, for the embedded ImageJ and for a Fiji alike."""

import locale
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import jpype
import scyjava

from algorithms.core.errors import InputError
from fiji_bridge.imagej import JAR

OLDEST_JAVA = 11
"""For a JVM inside Python. The installed plugin runs on Java 8 too."""


def has_display() -> bool:
    return sys.platform in ("darwin", "win32") or bool(os.environ.get("DISPLAY"))


def configure(*, java: int = OLDEST_JAVA, headless: bool) -> None:
    """Use the Java that JAVA_HOME or the path names if it is recent enough, and download one only otherwise."""
    if os.name == "posix" and locale.setlocale(locale.LC_CTYPE) in ("C", "POSIX"):
        os.environ["LC_ALL"] = "C.UTF-8"  # or Java finds no file with an accent in its name
    if home := os.environ.get("JAVA_HOME"):
        # On Windows jgo misses this Java, since it looks for one without ".exe", and takes the first on the path.
        os.environ["PATH"] = f"{Path(home, 'bin')}{os.pathsep}{os.environ.get('PATH', '')}"
    scyjava.config.set_java_constraints(fetch="auto", version=str(java))
    scyjava.config.add_classpath(str(JAR))
    scyjava.config.add_options(["--add-opens=java.base/java.lang=ALL-UNNAMED", "-XX:MaxRAMPercentage=50"])
    scyjava.config.add_option("--add-opens=java.desktop/java.awt=ALL-UNNAMED")  # or TrackMate 7 reads no file
    scyjava.config.add_kwargs(interrupt=False)  # Ctrl-C goes to Python, which removes unfinished files
    if headless:
        scyjava.config.add_option("-Djava.awt.headless=true")
    jpype.config.destroy_jvm = False  # at exit, wait for none of ImageJ's threads


@contextmanager
def starting(what: str) -> Iterator[None]:
    """Turn the many ways in which a download or a JVM can fail into one line."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split()) or type(error).__name__
        raise InputError(f"{what} did not start: {cause}") from error
