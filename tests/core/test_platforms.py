"""What goes wrong on Windows, imitated where the tests run elsewhere."""

import errno
import os
import stat
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from contrario import InputError, read_table
from fiji_bridge.formats import atomic, rescue
from fiji_bridge.formats.atomic import Drafts, atomic_path
from fiji_bridge.formats.destinations import check_destinations

TABLE = pd.DataFrame({"frame": [0, 1, 2], "y": [4.0, 5.0, 6.5], "x": [1.0, 2.0, 3.0], "track": 0})


@pytest.fixture
def hold(monkeypatch):
    """Hold a file as Excel does: it can be neither written nor replaced."""
    held, opened, open_file, replace = set(), [], Path.open, Path.replace

    def refuse(*paths):
        if held & set(paths):
            raise PermissionError(errno.EACCES, "Access is denied")

    def hold(path):
        path.write_text("old")
        opened.append(path.open("rb")) if os.name == "nt" else held.add(path)

    monkeypatch.setattr(atomic, "_RETRY_SECONDS", (0,))
    monkeypatch.setattr(Path, "replace", lambda path, to: refuse(path, to) or replace(path, to))
    monkeypatch.setattr(
        Path, "open", lambda path, mode="r", *a, **k: ("+" in mode and refuse(path)) or open_file(path, mode, *a, **k)
    )
    yield hold
    for file in opened:
        file.close()


def test_an_output_that_is_open_is_noticed_before_the_work(hold, tmp_path):
    hold(tmp_path / "a.csv")
    with pytest.raises(InputError, match=r"a\.csv: it is open in another program"):
        check_destinations([tmp_path / "a.csv"])


def test_an_output_that_is_opened_while_writing_leaves_all_as_it_was(hold, tmp_path):
    (tmp_path / "a").write_text("old")
    with pytest.raises(InputError, match="b: it is open in another program"), Drafts() as drafts:
        for name in "abc":
            drafts.add(tmp_path / name).write_text("new")
        hold(tmp_path / "b")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a": "old", "b": "old"}


def test_a_result_that_cannot_be_saved_is_kept_beside_its_place(hold, tmp_path):
    hold(tmp_path / "a.csv")
    for prefix in ("unsaved", "unsaved2"):
        with pytest.raises(InputError, match=rf"open in another program.*kept in .*{prefix}-a\.csv, .*{prefix}-a\.xml"):
            rescue.save_result(TABLE, [tmp_path / "a.csv", tmp_path / "a.xml"])
        assert read_table(tmp_path / f"{prefix}-a.xml")["y"].tolist() == TABLE["y"].tolist()
    assert (tmp_path / "a.csv").read_text() == "old"


def test_a_result_whose_folder_is_gone_and_whose_format_refuses_it_is_kept_at_home(tmp_path, monkeypatch):
    monkeypatch.setattr(Path, "home", lambda: tmp_path)
    with pytest.raises(InputError, match=r"there is no folder.*kept in .*unsaved-a\.csv"):
        rescue.save_result(TABLE.assign(frame=-1), [tmp_path / "unplugged" / "a.xml"])
    assert pd.read_csv(tmp_path / "unsaved-a.csv")["y"].tolist() == TABLE["y"].tolist()


def test_a_draft_is_born_with_the_usual_permissions(tmp_path):
    (tmp_path / "usual").mkdir()
    with atomic_path(tmp_path / "a") as draft:
        draft.touch()
        assert {folder.stat().st_mode for folder in draft.parents[:2]} == {(tmp_path / "usual").stat().st_mode}


def test_redirected_output_takes_any_name(tmp_path):
    command = [sys.executable, "-m", "fiji_bridge", "install", "Δ", "--remove"]
    (tmp_path / "Δ" / "plugins").mkdir(parents=True)
    done = subprocess.run(command, cwd=tmp_path, env=os.environ | {"PYTHONIOENCODING": "cp1252"}, capture_output=True)
    assert done.returncode == 0 and b"\\u0394" in done.stdout


def test_the_server_leaves_no_pipe_at_descriptor_0():
    code = (
        "import os; from fiji_bridge.server.__main__ import _take_pipes; source, out = _take_pipes(); print('noise');"
        "out.write(b'%d %s' % (os.fstat(0).st_mode, source.read())); out.flush()"
    )
    mode, heard = subprocess.run([sys.executable, "-c", code], input=b"hello", capture_output=True).stdout.split()
    assert stat.S_ISCHR(int(mode)) and heard == b"hello"


def test_the_java_of_java_home_comes_first_on_the_path(tmp_path):
    code = "import os; from fiji_bridge.imagej import jvm; jvm.configure(headless=True); print(os.environ['PATH'])"
    done = subprocess.run([sys.executable, "-c", code], env=os.environ | {"JAVA_HOME": str(tmp_path)}, stdout=-1)
    assert done.stdout.decode().split(os.pathsep)[0] == str(tmp_path / "bin")


def test_what_a_killed_run_left_is_cleared_and_its_backup_restored(tmp_path):
    (tmp_path / "a.csv").write_text("old")
    (tmp_path / ".contrario-mine").mkdir()
    code = (
        "import os; from pathlib import Path; from fiji_bridge.formats import atomic;"
        "draft = atomic.Drafts().add('a.csv'); old = draft.parents[1] / 'old'; old.mkdir();"
        "Path('a.csv').replace(old / 'a.csv'); os._exit(0)"
    )
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
    with atomic_path(tmp_path / "b.csv") as live:
        live.touch()
        check_destinations([tmp_path / "c.csv"])
    assert sorted(path.name for path in tmp_path.iterdir()) == [".contrario-mine", "a.csv", "b.csv"]
    assert (tmp_path / "a.csv").read_text() == "old"
