"""The plugin in an ImageJ that is a plain Java program, and the jar that it is made from."""

import re
import shutil
import subprocess
import sys
import time
import zipfile

import psutil
import pytest

from algorithms import InputError, track
from fiji_bridge import read_table
from fiji_bridge.imagej import JAR, build
from fiji_bridge.imagej.embedded import imagej_jar
from fiji_bridge.server.install import PLUGIN, install, remove
from fiji_bridge.server.wire import PROTOCOL
from tests.fiji.checks import assert_same
from tests.fiji.remote import open_imagej


def test_the_jar_is_what_its_source_builds():
    with zipfile.ZipFile(JAR) as jar:
        compiler = re.findall(r"Build-Jdk-Spec: (\d+)", jar.read("META-INF/MANIFEST.MF").decode())[0]
        assert {jar.read(name)[7] for name in jar.namelist() if name.endswith(".class")} == {52}  # Java 8
    if not shutil.which("javac") or build.javac_version() != compiler:
        pytest.skip(f"only javac {compiler} gives the same bytes")
    assert build.build() == JAR.read_bytes(), "run python -m fiji_bridge.imagej.build"


def test_install_adds_one_file_and_remove_takes_it_away(tmp_path):
    with pytest.raises(InputError, match="not a Fiji or ImageJ folder"):
        install(tmp_path)
    (tmp_path / "plugins").mkdir()
    (tmp_path / "plugins" / "Other_.jar").touch()
    for _ in range(2):
        assert "Restart Fiji" in install(tmp_path)
        assert sorted(path.name for path in tmp_path.rglob("*.*")) == [PLUGIN, "Other_.jar"]
    assert "Removed" in remove(tmp_path) and "not installed" in remove(tmp_path)
    assert [path.name for path in tmp_path.rglob("*.*")] == ["Other_.jar"]


@pytest.mark.parametrize("ending", ["quit", "killed"])
def test_a_double_clicked_imagej_tracks_and_takes_python_with_it(environment, screen, cells, scene, tmp_path, ending):
    (tmp_path / "plugins").mkdir()
    install(tmp_path)
    macro = (
        f'open(getArgument()); run("Track Particles...", "tables=false rois=false save={tmp_path}/tracks.csv");'
        'while (!File.exists("go")) wait(20); run("Quit");'
    )
    (tmp_path / "a.ijm").write_text(macro)
    command = ["java", "-jar", imagej_jar(), "-port0", "-ijpath", tmp_path, "-macro", tmp_path / "a.ijm", cells]
    with subprocess.Popen(command, env=environment | {"DISPLAY": screen}, cwd=tmp_path) as imagej:
        try:
            while not (tmp_path / "tracks.csv").exists():
                assert imagej.poll() is None
                time.sleep(0.05)
            (server,) = psutil.Process(imagej.pid).children()
            (tmp_path / "go").touch() if ending == "quit" else imagej.kill()
            imagej.wait(60)
        finally:
            imagej.kill()
    assert_same(read_table(tmp_path / "tracks.csv"), track(scene[0]))
    deadline = time.monotonic() + 30
    while is_alive(server):
        assert time.monotonic() < deadline
        time.sleep(0.05)


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.skipif(sys.platform == "win32", reason="the stand-in for Python is a shell script")
def test_a_python_that_is_gone_broken_or_of_another_version_is_named(environment, screen, tmp_path, monkeypatch):
    python, real = tmp_path / "python", sys.executable
    (tmp_path / "plugins").mkdir()
    with monkeypatch.context() as patch:
        patch.setattr(sys, "executable", str(python))
        install(tmp_path)
    with open_imagej("server-1.54p", tmp_path, environment | {"DISPLAY": screen}) as app:
        run = 'newImage("a", "8-bit", 32, 32, 1); run("Detect Spots...", "epsilom=1");'
        assert f"cannot be started at {python}" in app.failing_macro(run)
        for script, named in [
            ("echo No module named fiji_bridge >&2; exit 1", "status 1 (No module named fiji_bridge). Run"),
            (f"echo contrario protocol {PROTOCOL + 1}; exec cat >/dev/null", f"Python's Contrario {PROTOCOL + 1}"),
            (f'printf "a noisy start-up file"; exec "{real}" "$@"', "Did you mean epsilon"),
        ]:
            python.write_text(f"#!/bin/sh\n{script}\n")
            python.chmod(0o755)
            assert named in app.failing_macro(run)
