import os
import shutil
import subprocess
import sys
from pathlib import Path

import algorithms

KERNEL = "import numba\n\n@numba.njit(cache=True)\ndef double(x):\n    return 2 * x\n"


def install(folder):
    package = folder / "algorithms"
    shutil.copytree(Path(algorithms.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    (package / "linking" / "kernel.py").write_text(KERNEL)
    return package


def run(folder, cache):
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    environment |= {"HOME": str(cache), "XDG_CACHE_HOME": str(cache)}
    code = "from algorithms.linking.kernel import double; assert double(2) == 4"
    done = subprocess.run([sys.executable, "-c", code], cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stderr


def test_a_read_only_install_compiles_once_and_says_so(tmp_path):
    # A file in the place of each cache folder stops even an administrator from writing there.
    for folder in [path.parent for path in install(tmp_path).rglob("__init__.py")]:
        (folder / "__pycache__").touch()
    assert "Compiling" in run(tmp_path, tmp_path / "home")
    assert run(tmp_path, tmp_path / "home") == ""
    (tmp_path / "no home").touch()
    assert "Set NUMBA_CACHE_DIR" in run(tmp_path, tmp_path / "no home")
