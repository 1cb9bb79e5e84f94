"""ImageJ as the user starts it: `contrario macro`, `contrario fiji`, and a double-click after `contrario install`."""

import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pandas as pd
import pytest
import tifffile

from algorithms import detect, track
from fiji_bridge import read_table
from fiji_bridge.imagej.embedded import imagej_jar
from fiji_bridge.imagej.launch import _new_lines
from tests.fiji.checks import assert_same

MACROS = Path(__file__).parents[2] / "macros"
MAIN = "import sys; from fiji_bridge.cli import main; sys.exit(main())"


def contrario(*arguments, environment, folder):
    command = [sys.executable, "-c", MAIN, *map(str, arguments)]
    return subprocess.run(command, env=environment, cwd=folder, capture_output=True, encoding="utf-8", timeout=250)


@pytest.fixture(params=["embedded", "fiji"])
def environment(request, environment):
    """With no display. The embedded ImageJ is used only where no Fiji is found."""
    if request.param == "fiji" and "CONTRARIO_FIJI" not in environment:
        pytest.skip("set CONTRARIO_FIJI to a Fiji's folder")
    return environment | ({} if request.param == "fiji" else {"CONTRARIO_FIJI": ""})


def test_the_examples_run_with_no_display_in_an_ascii_locale(environment, cells, scene, tmp_path):
    movie = Path(shutil.copy(cells, tmp_path))
    (tmp_path / "deux é").mkdir()
    tifffile.imwrite(
        tmp_path / "two.tif", scene[0].values[:, None].repeat(2, 1), imagej=True, metadata={"axes": "TCYX"}
    )
    shutil.copy(cells, tmp_path / "deux é")
    (tmp_path / "tout é.ijm").write_text(
        f'runMacro("{MACROS}/detect_to_roi_manager.ijm", getArgument());'
        f'runMacro("{MACROS}/track_to_trackmate.ijm", "{movie}");'
        f'runMacro("{MACROS}/process_folder.ijm", "{tmp_path}/deux é");'
        f'runMacro("{MACROS}/measure_second_channel.ijm", "{tmp_path}/two.tif"); exit();',
        encoding="utf-8-sig",
    )
    done = contrario("macro", "tout é.ijm", movie, environment=environment | {"LC_ALL": "C"}, folder=tmp_path)
    assert done.returncode == 0, done.stdout + done.stderr
    spots, tracks = detect(scene[0]), track(scene[0])
    assert f": {len(spots)} spots" in done.stdout and "no ROI Manager" in done.stdout
    assert_same(read_table(tmp_path / f"{movie.stem}-RoiSet.zip"), spots)
    assert_same(read_table(tmp_path / f"{movie.stem}-tracks.xml"), tracks)
    assert_same(read_table(tmp_path / "deux é" / "tracks" / f"{movie.stem}.csv"), tracks)
    assert pd.read_csv(tmp_path / "two-channel2.csv")["other_mean"].count() == (tracks["track"] >= 0).sum()


@pytest.mark.parametrize(
    ("line", "named", "display"),
    [
        ('run("Detect Spots...", "epsilom=1");', "epsilom", False),
        ("x = undefined + 1;", "Undefined variable", False),
        ("x = undefined + 1;", "Undefined variable", True),
        ('open("missing.tif");', "missing.tif", False),
        ('if (nImages < 2) exit("two images are needed");', "two images are needed", False),
    ],
)
def test_a_macro_that_fails_exits_with_one_line(environment, request, tmp_path, line, named, display):
    (tmp_path / "bad.ijm").write_text(f'newImage("a", "8-bit", 32, 32, 3); print("began");\n{line}\nprint("went on");')
    environment = environment | ({"DISPLAY": request.getfixturevalue("screen")} if display else {})
    done = contrario("macro", "bad.ijm", environment=environment, folder=tmp_path)
    assert done.returncode != 0
    assert "bad.ijm, line 2: " in done.stderr.splitlines()[-1] and named in done.stderr.splitlines()[-1]
    assert "began" in done.stdout and "went on" not in done.stdout and "Traceback" not in done.stderr


def test_fiji_opens_the_movie_with_our_menu_and_ends_when_it_is_closed(environment, screen, cells, tmp_path):
    command = [
        sys.executable,
        "-c",
        f"from tests.fiji.driver import detect_and_quit; detect_and_quit(); {MAIN}",
        "fiji",
        cells,
    ]
    subprocess.run(command, env=environment | {"DISPLAY": screen}, cwd=tmp_path, timeout=250, check=True)
    assert len(read_table(tmp_path / "spots.csv")) > 0


def test_a_log_that_is_cleared_or_rewritten_loses_no_line():
    assert _new_lines("a\n", "a\nb\n") == "b\n" and _new_lines("a\n", "a\n") == ""
    assert _new_lines("a long line\n", "all\n") == "all\n" and _new_lines("a\n1%\n", "a\n10%\n") == "10%\n"


def test_fiji_needs_a_display(environment, tmp_path):
    if sys.platform != "linux":
        pytest.skip("only Linux can lack a display")
    done = contrario("fiji", environment=environment, folder=tmp_path)
    assert done.returncode != 0 and "no display" in done.stderr


def test_first_runs_at_the_same_time_share_one_download(tmp_path):
    script = "from fiji_bridge.imagej.embedded import imagej_jar; print(flush=True); input(); print(imagej_jar())"
    options = {"env": os.environ | {"HOME": str(tmp_path)}, "stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    runs = [subprocess.Popen([sys.executable, "-c", script], text=True, **options) for _ in range(3)]
    for run in runs:
        run.stdout.readline()
    for run in runs:
        print(file=run.stdin, flush=True)
    jars = {run.communicate(timeout=120)[0].strip() for run in runs}
    if all(run.returncode for run in runs):
        pytest.skip("ImageJ cannot be downloaded now")
    assert [run.returncode for run in runs] == [0] * 3
    assert len(jars) == 1
    assert zipfile.ZipFile(jars.pop()).testzip() is None


def test_a_second_run_leaves_the_first_ones_jar_in_place():
    jar = imagej_jar()
    before = jar.parent.stat().st_mtime_ns, jar.stat().st_ctime_ns
    assert imagej_jar() == jar
    assert (jar.parent.stat().st_mtime_ns, jar.stat().st_ctime_ns) == before
