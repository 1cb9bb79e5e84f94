"""A plain ImageJ with an empty home folder, and our jar. It downloads only from an index that the tests serve."""

import os
import platform
import re
import shutil
import subprocess
import sys
import time
import zipfile
from contextlib import ExitStack
from pathlib import Path

import pytest

from fiji_bridge.imagej.embedded import imagej_jar
from fiji_bridge.server import bundle
from tests.fiji.remote import own_screen
from tests.setup.index import serving

_SYSTEM = {"win32": "windows-{}-none", "darwin": "macos-{}-none"}.get(sys.platform, "linux-{}-gnu")
PLATFORM = _SYSTEM.format("aarch64" if platform.machine() in ("arm64", "aarch64") else "x86_64")
PYTHON = "{}.{}".format(*sys.version_info)
_NEEDED = ("SYSTEMROOT", "PATHEXT", "TEMP", "TMP", "NUMBA_CACHE_DIR")


@pytest.fixture(scope="session")
def jar(tmp_path_factory):
    """The jar of a release, for this platform alone."""
    if not shutil.which("javac") or not shutil.which("uv") or PYTHON not in bundle.PYTHONS:
        pytest.skip(f"this needs a JDK, uv, and one of the Pythons {bundle.PYTHONS}")
    return bundle.build(tmp_path_factory.mktemp("dist"), [PLATFORM])


@pytest.fixture(scope="session")
def wheels(jar, request):
    """All that the jar pins. pip downloads them, and pytest keeps them for the next run."""
    folder = request.config.cache.mkdir("wheels")
    with zipfile.ZipFile(jar) as archive:
        pins = re.findall(r"\S+==\S+", archive.read(f"contrario/bundle/cpython-{PYTHON}-{PLATFORM}.txt").decode())
        pins += re.findall(r"uv==\S+", archive.read("contrario/bundle/bundle.properties").decode().replace("=", "=="))

    def files(pin):
        start = pin.replace("-", "_").replace("==", "-") + "-"
        return [file for file in folder.iterdir() if file.name.lower().startswith(start)]

    if missing := [pin for pin in pins if not files(pin)]:
        options = ["--quiet", "--no-deps", "--only-binary", ":all:", "--dest", folder]
        subprocess.run([sys.executable, "-m", "pip", "download", *options, *missing], check=True)
    return [file for pin in pins for file in files(pin)]


@pytest.fixture
def index(wheels):
    with serving(wheels) as index:
        yield index


@pytest.fixture(scope="session")
def java(jar, tmp_path_factory):
    """The command line of User.java, but for its options, and the display."""
    folder = tmp_path_factory.mktemp("user")
    subprocess.run(
        [
            "javac",
            "--release",
            "8",
            "-nowarn",
            "-cp",
            imagej_jar(),
            "-d",
            folder,
            Path(__file__).with_name("User.java"),
        ],
        check=True,
    )
    command = [shutil.which("java"), "-XX:TieredStopAtLevel=1", "-cp", f"{imagej_jar()}{os.pathsep}{folder}"]
    with own_screen() as display:
        if sys.platform == "linux" and not display:
            pytest.skip("there is no display, and no Xvfb to start one")
        yield command, display or ""


@pytest.fixture
def home(tmp_path):
    (tmp_path / "Zoé D").mkdir()
    return tmp_path / "Zoé D"


@pytest.fixture
def start(java, index, home, tmp_path):
    """Start an ImageJ that has the jar. The index has no Python, so the installer falls back on that of the tests."""
    with ExitStack() as stack:

        def start(jar, name="ImageJ", options=(), **variables):
            (tmp_path / name / "plugins").mkdir(parents=True, exist_ok=True)
            shutil.copy(jar, tmp_path / name / "plugins" / bundle.PLUGIN)
            environment = {"LC_ALL": "C.UTF-8"} | {key: os.environ[key] for key in _NEEDED if key in os.environ}
            environment |= {"HOME": home, "USERPROFILE": home, "DISPLAY": java[1]}
            environment |= {"PATH": Path(sys._base_executable).parent, "UV_PYTHON_INSTALL_MIRROR": index.address}
            environment |= {"PIP_INDEX_URL": f"{index.address}/simple", "UV_HTTP_RETRIES": 0} | variables
            environment = {key: str(value) for key, value in environment.items() if value is not None}
            command = [*java[0], f"-Duser.home={home}", f"-Dplugins.dir={tmp_path / name}", *options, "User"]
            process = subprocess.Popen(command, env=environment, cwd=tmp_path, stdin=-1, stdout=-1, encoding="utf-8")
            stack.enter_context(process)
            return User(process)

        yield start


class User:
    def __init__(self, process):
        self.process = process

    def do(self, verb, what=""):
        print(verb, what, file=self.process.stdin, flush=True)
        return self.process.stdout.readline().strip()

    def wait(self, verb, part="", what=""):
        deadline = time.monotonic() + 280
        while not ((reply := self.do(verb, what)) and part in reply):
            assert time.monotonic() < deadline, reply
            time.sleep(0.05)
        return reply

    def press(self, label):
        """Press the button once it is there, and return the window's text."""
        return self.wait("look", f"[{label}]", label)

    def run(self, macro, *buttons):
        """The macro's error, or "done"."""
        self.do("start", macro)
        for label in buttons:
            self.press(label)
        return self.wait("outcome")

    def quit(self):
        self.process.stdin.close()
        self.process.wait(60)
