import zipfile

import numba

from contrario import __version__
from fiji_bridge.cli import run
from fiji_bridge.server.install import install


def test_it_reports_versions_fiji_and_the_cache(tmp_path, monkeypatch, capsys):
    (tmp_path / "jars").mkdir()
    (tmp_path / "plugins").mkdir()
    (tmp_path / "contrario").mkdir()
    (tmp_path / "contrario" / "a.nbc").write_bytes(bytes(200_000))
    zipfile.ZipFile(tmp_path / "jars" / "imagej-2.16.0.jar", "w").close()
    install(tmp_path)
    monkeypatch.setenv("CONTRARIO_FIJI", str(tmp_path))
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    assert run(["doctor"]) == 0
    report = capsys.readouterr().out
    assert "FAILED" not in report
    for part in (__version__, f"numba {numba.__version__}", "Java:", "imagej-2.16.0", "tied to", "kernels, 0.2 MB"):
        assert part in report


def test_a_part_that_fails_does_not_end_the_report(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("CONTRARIO_FIJI", str(tmp_path))
    assert run(["doctor"]) == 0
    assert "is not a Fiji folder" in capsys.readouterr().out.partition("FAILED")[2].partition("Cache:")[0]
