import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import tifffile

from fiji_bridge.commands.parameters import DETECTION, EPSILON, LINKING


def save(name, pixels):
    tifffile.imwrite(name, pixels.astype(np.float32), imagej=True, metadata={"axes": "TYX"})


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("track missing.tif -o out.csv", "missing.tif"),
        ("track cut.tif -o out.csv", "cut.tif"),
        ("track thin.tif -o out.csv", "at least 5"),
        ("track two.tif -o out.csv", "at least 3 frames"),
        ("link two.csv -o out.csv --shape=50;50", "at least 3 frames"),
        ("detect nan.tif -o out.csv", "NaN"),
        *[
            (f"track cells.tif -o out.csv --epsilon={value}", "epsilon")
            for value in (0, -1, "nan", "inf", "a", "1,000")
        ],
        ("track cells.tif -o out.csv --detector papr", "auto, paper"),
        ("track cells.tif -o out.csv --radii 2", 'option of the "paper" detector'),
        ("track cells.tif -o out.csv --epsilom 1", "--epsilom"),
        ("track cells.tif", "--output"),
        ("track cut.tif -o nowhere/out.csv", "cannot write"),
        ("track cells.tif -o out.csv -o out.pdf", "must end with"),
        ("track cells.tif two.tif -o out.csv", "one output folder"),
        ("track cells.tif -o out.csv --max-gigabytes 1e-6", "GB"),
        ("link two.csv -o two.csv", "never overwritten"),
        ("score two.csv cells.tif", "cells.tif"),
        ("simulate stars -o out.tif", "vesicles"),
        ("analyse two.csv -o out.csv", "link the spots first"),
    ],
)
def test_one_line_that_names_the_cause(contrario, make_movie, line, cause):
    whole = make_movie().read_bytes()
    Path("cut.tif").write_bytes(whole[: len(whole) // 2])
    save("thin.tif", np.ones((5, 1, 50)))
    save("two.tif", np.ones((2, 20, 20)))
    save("nan.tif", np.full((4, 20, 20), np.nan))
    Path("two.csv").write_text("frame,y,x\n0,1,1\n1,2,2\n")
    Path("out.csv").write_text("earlier")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    (message,) = contrario(*line.split(), status=2 if cause.startswith("--") else 1).err.splitlines()
    assert cause in message
    assert "CONTRARIO_DEBUG" not in message
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_job_leaves_earlier_outputs(tmp_path, stop):
    tifffile.imwrite(tmp_path / "long.tif", shape=(20_000, 128, 128), dtype="u1")
    (tmp_path / "out.csv").write_text("earlier")
    command = [sys.executable, "-m", "fiji_bridge", "track", "long.tif", "-o", "out.csv"]
    restore = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731  a shell's background jobs ignore it
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True, preexec_fn=restore) as job:
        assert "taken as time" in job.stderr.readline()
        time.sleep(1)
        job.send_signal(stop)
        said = job.stderr.read()
    assert job.returncode == 130
    assert said.strip().endswith("contrario: interrupted")
    assert "Traceback" not in said
    assert sorted(path.name for path in tmp_path.iterdir()) == ["long.tif", "out.csv"]
    assert (tmp_path / "out.csv").read_text() == "earlier"


@pytest.mark.parametrize("parameter", [EPSILON, *DETECTION, *LINKING], ids=lambda parameter: parameter.name)
def test_a_default_reads_back_from_its_spelling(parameter):
    assert parameter.parse(parameter.spell(parameter.default)) == parameter.default


LOSES_AN_INTERRUPT = """
import time
from fiji_bridge import cli

class Finalised:
    def __del__(self):
        raise KeyboardInterrupt

def run(arguments):
    try:
        Finalised()
        for _ in range(500):
            time.sleep(0.01)
    except KeyboardInterrupt:
        return 130
    return 0

cli.run = run
cli.main()
"""


def test_an_interrupt_that_arrives_in_a_finaliser_is_not_lost():
    assert subprocess.run([sys.executable, "-c", LOSES_AN_INTERRUPT]).returncode == 130
