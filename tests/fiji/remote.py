"""Start an ImageJ in a child process, on a screen and with a home folder of its own, and operate it from here."""

import os
import pickle
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).parents[2]


@contextmanager
def own_screen():
    """The value of DISPLAY for a virtual screen, or for the real one where there is no Xvfb, or None."""
    if not shutil.which("Xvfb"):
        yield os.environ.get("DISPLAY")
        return
    command = ["Xvfb", "-displayfd", "1", "-screen", "0", "1400x1000x24", "-nolisten", "tcp", "-noreset"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        try:
            yield f":{server.stdout.readline().strip()}"
        finally:
            server.terminate()


def isolated(home, options=""):
    """The environment for a JVM that has no display and cannot see the user's ImageJ preferences."""
    options = f"-Duser.home={home} -Djava.io.tmpdir={home} -Dimagej.updater.disableAutocheck=true {options}"
    ours = {"JAVA_TOOL_OPTIONS": options, "XDG_DATA_HOME": str(home), "TMPDIR": str(home), "PYTHONPATH": str(ROOT)}
    return {name: value for name, value in os.environ.items() if name != "DISPLAY"} | ours | {"LC_ALL": "C.UTF-8"}


class Remote:
    """Stands for the Driver in the child process."""

    def __init__(self, kind, process):
        self.kind, self._process = kind, process
        self.has_server, self.is_fiji = kind in ("server", "installed"), kind in ("gateway", "installed")

    def __getattr__(self, name):
        def call(*arguments, **keywords):
            pickle.dump((name, arguments, keywords), self._process.stdin)
            self._process.stdin.flush()
            value, error = pickle.load(self._process.stdout)
            if error:
                raise AssertionError(error)
            return value

        return call


@contextmanager
def open_imagej(host, folder, environment):
    kind, version = host.split("-")
    command = [sys.executable, "-m", "tests.fiji.driver", kind, version, folder]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment, cwd=folder
    ) as process:
        try:
            yield Remote(kind, process)
        finally:
            process.kill()
