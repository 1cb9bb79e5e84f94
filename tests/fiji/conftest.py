"""Every JVM runs in a child process, on a screen and with a home folder of its own."""

import os
import pickle
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

from algorithms.evaluation.scenes import simulate
from fiji_bridge.formats.movies import write_movie
from fiji_bridge.imagej.embedded import OLDEST_VERSION, VERSION
from fiji_bridge.server.install import PLUGIN, install

ROOT = Path(__file__).parents[2]
FIJI = os.environ.get("CONTRARIO_FIJI")

# By default each transport and each ImageJ is run once; CONTRARIO_ALL_HOSTS=1 crosses them.
HOSTS = [f"embedded-{VERSION}", f"server-{OLDEST_VERSION}"]
HOSTS += ["gateway-fiji", "installed-fiji"] * bool(FIJI)
HOSTS += [f"embedded-{OLDEST_VERSION}", f"server-{VERSION}"] * bool(os.environ.get("CONTRARIO_ALL_HOSTS"))


def pytest_generate_tests(metafunc):
    if "host" in metafunc.fixturenames:
        hosts = [pytest.param(host, marks=pytest.mark.xdist_group(host)) for host in HOSTS]
        metafunc.parametrize("host", hosts, indirect=True, scope="session")


@pytest.fixture(scope="session")
def screen():
    """The value of DISPLAY."""
    if not shutil.which("Xvfb"):
        if not os.environ.get("DISPLAY"):
            pytest.skip("there is no display, and no Xvfb to start one")
        yield os.environ["DISPLAY"]
        return
    command = ["Xvfb", "-displayfd", "1", "-screen", "0", "1400x1000x24", "-nolisten", "tcp", "-noreset"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        try:
            yield f":{server.stdout.readline().strip()}"
        finally:
            server.terminate()


@pytest.fixture(scope="session")
def environment(tmp_path_factory):
    """For a JVM with no display, in a decimal-comma locale, that cannot see the user's ImageJ preferences."""
    if not shutil.which("java"):
        pytest.skip("there is no Java")
    home = tmp_path_factory.mktemp("home")
    options = f"-Duser.home={home} -Djava.io.tmpdir={home} -Duser.language=de -Duser.country=DE"
    options += " -Dimagej.updater.disableAutocheck=true -XX:TieredStopAtLevel=1 -XX:+UseSerialGC"
    ours = {"JAVA_TOOL_OPTIONS": options, "XDG_DATA_HOME": str(home), "TMPDIR": str(home), "PYTHONPATH": str(ROOT)}
    return {name: value for name, value in os.environ.items() if name != "DISPLAY"} | ours | {"LC_ALL": "C.UTF-8"}


class Remote:
    """Stands for the Desk in the child process."""

    def __init__(self, kind, process):
        self.kind, self._process = kind, process
        self.has_server, self.is_fiji = kind in ("server", "installed"), kind in ("gateway", "installed")

    def __getattr__(self, name):
        def call(*arguments, **keywords):
            pickle.dump((name, arguments, keywords), self._process.stdin)
            self._process.stdin.flush()
            value, error = pickle.load(self._process.stdout)
            if error:
                pytest.fail(error, pytrace=False)
            return value

        return call


def linked_copy(fiji, folder):
    """A Fiji to install into, which shares the jars of the real one."""
    for name in ("jars", "plugins"):
        shutil.copytree(
            Path(fiji, name), folder / name, copy_function=os.symlink, ignore=shutil.ignore_patterns(PLUGIN)
        )
    if Path(fiji, "java").is_dir():
        (folder / "java").symlink_to(Path(fiji, "java"))


@contextmanager
def open_desk(host, folder, environment):
    kind, version = host.split("-")
    command = [sys.executable, "-m", "tests.fiji.desk", kind, version, folder]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment, cwd=folder
    ) as process:
        try:
            yield Remote(kind, process)
        finally:
            process.kill()


@pytest.fixture(scope="session")
def host(request, tmp_path_factory):
    environment = request.getfixturevalue("environment") | {"DISPLAY": request.getfixturevalue("screen")}
    folder = tmp_path_factory.mktemp("ImageJ é")
    if request.param.endswith("fiji"):
        linked_copy(Path(FIJI).absolute(), folder)
    if request.param.startswith(("server", "installed")):
        (folder / "plugins").mkdir(exist_ok=True)
        install(folder)
    with open_desk(request.param, folder, environment) as remote:
        yield remote


@pytest.fixture
def desk(host):
    """An ImageJ with nothing open."""
    host.reset()
    return host


@pytest.fixture(scope="session")
def scene():
    """A small movie, not square, with a few bright particles."""
    movie, truth = simulate("receptors", snr=7, density=8, frames=8, size=96, seed=3)
    return movie.isel(y=slice(80)), truth


@pytest.fixture(scope="session")
def cells(scene, tmp_path_factory):
    path = tmp_path_factory.mktemp("mes données") / "cellules d'été.tif"
    write_movie(scene[0], path)
    return path


@pytest.fixture
def opened(desk, cells):
    """An ImageJ with the small movie open."""
    desk.macro(f'open("{cells}");')
    return desk
