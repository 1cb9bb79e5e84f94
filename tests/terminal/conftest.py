from types import SimpleNamespace

import pytest

from algorithms.evaluation.scenes import simulate
from fiji_bridge.cli import run
from fiji_bridge.formats.movies import write_movie


@pytest.fixture
def contrario(tmp_path, monkeypatch, capsys):
    """Run the command in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments, status=0):
        got = run([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        assert got == status, err
        return SimpleNamespace(out=out, err=err)

    return call


@pytest.fixture
def make_movie(tmp_path):
    def make(name="cells.tif", seed=0, frames=12):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        write_movie(simulate("receptors", snr=7, density=6, frames=frames, size=96, seed=seed).movie, path)
        return path

    return make
