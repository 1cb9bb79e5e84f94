"""The hosts that one suite runs against. Every JVM is a child process."""

import os
import shutil
from pathlib import Path

import pytest

from algorithms.evaluation.scenes import simulate
from fiji_bridge.formats.movies import write_movie
from fiji_bridge.imagej.embedded import OLDEST_VERSION, VERSION
from fiji_bridge.server.install import PLUGIN, install
from tests.fiji.remote import isolated, open_imagej, own_screen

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
    with own_screen() as display:
        yield display or pytest.skip("there is no display, and no Xvfb to start one")


@pytest.fixture(scope="session")
def environment(tmp_path_factory):
    """For a JVM with no display, in a decimal-comma locale, that cannot see the user's ImageJ preferences."""
    if not shutil.which("java"):
        pytest.skip("there is no Java")
    quick_start = "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC"
    return isolated(tmp_path_factory.mktemp("home"), f"-Duser.language=de -Duser.country=DE {quick_start}")


def linked_copy(fiji, folder):
    """A Fiji to install into, which shares the jars of the real one."""
    for name in ("jars", "plugins"):
        shutil.copytree(
            Path(fiji, name), folder / name, copy_function=os.symlink, ignore=shutil.ignore_patterns(PLUGIN)
        )
    if Path(fiji, "java").is_dir():
        (folder / "java").symlink_to(Path(fiji, "java"))


@pytest.fixture(scope="session")
def host(request, tmp_path_factory):
    environment = request.getfixturevalue("environment") | {"DISPLAY": request.getfixturevalue("screen")}
    folder = tmp_path_factory.mktemp("ImageJ é")
    if request.param.endswith("fiji"):
        linked_copy(Path(FIJI).absolute(), folder)
    if request.param.startswith(("server", "installed")):
        (folder / "plugins").mkdir(exist_ok=True)
        install(folder)
    with open_imagej(request.param, folder, environment) as remote:
        yield remote


@pytest.fixture
def app(host):
    """An ImageJ with nothing open."""
    host.reset()
    return host


@pytest.fixture
def fiji(app):
    """An ImageJ that has TrackMate."""
    if not app.has_trackmate():
        pytest.skip("this ImageJ has no TrackMate: set CONTRARIO_FIJI to a Fiji's folder")
    return app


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
def opened(app, cells):
    """An ImageJ with the small movie open."""
    app.macro(f'open("{cells}");')
    return app
