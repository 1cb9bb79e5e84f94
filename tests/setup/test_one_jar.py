"""The jar that installs its own Python."""

import io
import re
import socket
import ssl
import time
import zipfile

import psutil
import pytest
import trustme

import contrario
from fiji_bridge.formats.movies import write_movie
from tests.fiji.checks import assert_same

pytestmark = pytest.mark.xdist_group("setup")

DETECT = 'newImage("a", "8-bit", 32, 32, 1); run("Detect Spots...", "epsilon=1");'


def setup(action):
    return f'run("Contrario Setup...", "action={action}");'


def environments(home):
    return sorted(path for path in home.rglob("env-*") if path.parent.name == "runtime")


def until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_from_an_empty_home_to_tracks(jar, start, index, home, tmp_path):
    movie = contrario.simulate("receptors", snr=7, density=8, frames=8, size=96, seed=3).movie
    write_movie(movie, tmp_path / "cells.tif")
    track = f'open("{tmp_path.as_posix()}/cells.tif"); run("Track Particles...", "save=tracks.csv");'
    user = start(jar, PYTHONPATH=tmp_path, PYTHONHOME=tmp_path)  # another program's settings
    (tmp_path / "numpy.py").write_text("raise SystemExit")
    user.do("start", track)
    question = user.wait("look", "[Install]")
    assert index.address in question and str(home) in question and "MB" in question
    assert index.requests == [] and list(home.rglob("contrario")) == []
    user.press("Install")
    assert user.wait("outcome") == "done"
    assert_same(contrario.read_table(tmp_path / "tracks.csv"), contrario.track(movie))
    assert "Compiling" not in user.do("log")

    index.requests.clear()
    assert start(jar).run(track) == "done" and index.requests == []
    user.do("click", "Contrario Setup...")
    report = user.press("Close")
    assert contrario.__version__ in report and str(environments(home)[0]) in report and "Python 3." in report


@pytest.fixture
def small_jar(jar, tmp_path):
    """Make the jar of a version that needs one small library, and whose server only says which version it is."""

    def make(version="1"):
        wheel, about = io.BytesIO(), f"contrario-{version}.dist-info"
        with zipfile.ZipFile(wheel, "w") as files:
            files.writestr("fiji_bridge/server/warm_up.py", "import defusedxml")
            files.writestr("fiji_bridge/server/__main__.py", f"import defusedxml; raise SystemExit('I am {version}')")
            files.writestr(f"{about}/METADATA", f"Metadata-Version: 2.1\nName: contrario\nVersion: {version}\n")
            files.writestr(f"{about}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n")
            files.writestr(f"{about}/RECORD", "")
        path, name = tmp_path / f"{version}.jar", f"contrario-{version}-py3-none-any.whl"
        with zipfile.ZipFile(jar) as real, zipfile.ZipFile(path, "w") as small:
            for entry in real.namelist():
                content = real.read(entry)
                if "/cpython-" in entry:
                    content = re.search(rb"defusedxml==.*\s+(--hash.*\s+)+", content)[0]
                elif entry.endswith("bundle.properties"):  # the last value of a name counts
                    content += f"id={version}\nversion={version}\nwheel={name}\n".encode()
                small.writestr(entry, content)
            small.writestr(f"contrario/bundle/{name}", wheel.getvalue())
        return path

    return make


def test_each_failure_says_why_and_the_next_try_works(small_jar, start, index, home):
    user = start(small_jar())
    assert "was cancelled" in user.run(DETECT, "Cancel") and index.requests == []
    files, index.files = index.files, {}
    assert "has no uv" in user.run(DETECT, "Install")
    index.files = files
    for package in ("uv", "defusedxml"):  # Java downloads the one, and uv the other
        index.stalled, index.altered = package, ()
        user.do("start", DETECT)
        user.press("Install")
        index.requests.clear()
        until(lambda package=package: any(f"files/{package}" in path for path in index.requests))
        assert "Step" in user.press("Cancel") and "was cancelled" in user.wait("outcome")
        assert psutil.Process(user.process.pid).children() == []
        index.stalled, index.altered = (), package
        assert "not the file that this jar records" in user.run(DETECT, "Install")
        assert environments(home) == []
    index.altered = ()
    assert "I am 1" in user.run(DETECT, "Install")


@pytest.fixture
def deaf():
    """An address of ours that refuses every connection."""
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{unused.getsockname()[1]}"


def test_no_network_and_no_python_are_named(small_jar, start, deaf):
    error = start(small_jar(), PIP_INDEX_URL=f"http://me:secret@{deaf}").run(setup("install"))
    assert f"Nothing could be downloaded from http://{deaf}" in error and "secret" not in error
    error = start(small_jar(), UV_PYTHON_PREFERENCE="only-managed").run(setup("install"))
    assert "Python could not be downloaded" in error and "404" in error


def test_imagejs_proxy_and_uvs_index_are_followed(small_jar, start, index, home, deaf):
    (home / "uv.toml").write_text(f'[[index]]\nurl = "http://{deaf}/simple"  # ours\ndefault = true\n')
    imagej = ["-Dhttp.proxyHost=127.0.0.1", f"-Dhttp.proxyPort={index.server_port}", "-Dhttp.nonProxyHosts="]
    user = start(small_jar(), options=imagej, PIP_INDEX_URL=None, UV_CONFIG_FILE=home / "uv.toml")
    assert user.run(setup("show")) == "done"
    assert f"index: http://{deaf}/simple/ Proxy: {index.address}" in user.do("log")
    assert user.run(setup("install")) == "done"


def test_pips_index_and_certificate_and_a_proxy_with_a_password_are_followed(small_jar, start, index, home, deaf):
    index.login, index.tls, institute = b"me:p@ss", ssl.create_default_context(ssl.Purpose.CLIENT_AUTH), trustme.CA()
    institute.issue_cert("127.0.0.1").configure_cert(index.tls)
    institute.cert_pem.write_to_path(home / "institute.pem")
    settings = f"[global]\r\nindex-url = https://me:p%40ss@{deaf}/simple\r\n"
    (home / "pip.ini").write_text(settings, "utf-8-sig")
    proxy = index.address.replace("//", "//me:p%40ss@")
    user = start(small_jar(), PIP_INDEX_URL=None, PIP_CONFIG_FILE=home / "pip.ini", https_proxy=proxy)
    assert user.run(setup("show")) == "done" and f"index: https://{deaf}/simple/" in user.do("log")
    assert "SSLHandshakeException" in user.run(setup("install"))
    (home / "pip.ini").write_text(f"{settings}cert = {home / 'institute.pem'}", "utf-8-sig")
    assert user.run(setup("install")) == "done"


def test_a_second_fiji_waits_for_the_first_and_carries_on_if_that_is_killed(small_jar, start, index, home):
    index.stalled = "defusedxml"
    first, second, third = (start(small_jar(), name) for name in "abc")
    first.do("start", setup("install"))
    until(lambda: any("files/defusedxml" in path for path in index.requests))
    for user in (second, third):
        user.do("start", DETECT)
        user.press("Install")
        user.wait("look", "Waiting for another Fiji")
    first.process.kill()
    index.resume.set()
    assert "I am 1" in second.wait("outcome") and "I am 1" in third.wait("outcome")
    assert sum((path / "ready").exists() for path in environments(home)) == 1
    assert "Another Fiji is using" in second.run(setup("remove"))


def test_upgrade_repair_and_remove(small_jar, start, index, home):
    user = start(small_jar("1"))
    assert "I am 1" in user.run(DETECT, "Install")
    user.quit()
    other = start(small_jar("2"), "other")
    assert "I am 2" in other.run(DETECT, "Install") and len(environments(home)) == 2  # each Fiji keeps its own
    other.quit()
    user = start(small_jar("3"))
    user.do("start", DETECT)
    assert "has to update" in user.press("Install") and "I am 3" in user.wait("outcome")
    ready = {(path / "ready").read_text().strip(): path for path in environments(home)}
    assert ready.keys() == {"2", "3"}

    next(ready["3"].rglob("defusedxml/__init__.py")).write_text("raise ImportError('damaged')")
    assert re.search("damaged.*press Repair", user.run(DETECT))
    index.altered = "uv"
    assert user.run(setup("repair")) != "done" and ready["3"].exists()
    index.altered = ()
    user.do("click", "Contrario Setup...")
    user.press("Repair...")
    user.press("Install")
    until(lambda: not user.do("look"))
    assert "I am 3" in user.run(DETECT) and not ready["3"].exists()

    user.do("click", "Contrario Setup...")
    user.press("Remove...")
    user.press("Remove")
    user.wait("log", "is removed")
    assert [path.name for path in ready["3"].parent.iterdir()] == ["lock"]
