"""The cache of compiled kernels never gives stale code, and is used whenever it can be."""

import importlib
import os
import pickle
import re
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from algorithms.core.kernels import cache, compiler, decorator

SOURCES = {
    "constants": "import numpy as np\nSCALE = 2\nTABLE = np.array([0, 10])\nSHIFT = 0\n",
    "shapes": "from typing import NamedTuple\nclass Pair(NamedTuple):\n    a: int\n    b: int\n",
    "helper": (
        "from algorithms.core.kernels import kernel\nfrom made import constants\n"
        "from made.constants import SCALE, TABLE\n"
        "@kernel\ndef scaled(x, more=0):\n    return SCALE * x + TABLE[0] + constants.SHIFT + more\n"
    ),
    "top": (
        "from algorithms.core.kernels import kernel\nfrom made.helper import scaled\n"
        "@kernel\ndef first(pair):\n    return scaled(pair.a)\n"
    ),
}


@pytest.fixture
def run(tmp_path, monkeypatch, caplog):
    """Write a package with one change, import it anew, and give its kernel's answer and whether it was compiled."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(cache, "cache_folders", lambda: [tmp_path / "first", tmp_path / "second"])
    monkeypatch.setattr(decorator, "_SECONDS_BETWEEN_NOTICES", -1)
    (tmp_path / "made").mkdir()

    def forget():
        for name in [name for name in sys.modules if name.partition(".")[0] == "made"]:
            del sys.modules[name]
        importlib.invalidate_caches()

    def run(old="", new=""):
        for name, source in SOURCES.items():
            (tmp_path / "made" / f"{name}.py").write_text(source.replace(old, new))
        forget()
        caplog.clear()
        pair = importlib.import_module("made.shapes").Pair(a=1, b=7)
        return importlib.import_module("made.top").first(pair), "Compiling" in caplog.text

    yield run
    forget()


def test_a_change_in_any_file_that_a_kernel_reads_compiles_it_again(run):
    assert run() == (2, True)
    assert run("SCALE = 2", "SCALE = 3") == (3, True)
    assert run("[0, 10]", "[5, 10]") == (7, True)
    assert run("SHIFT = 0", "SHIFT = 4") == (6, True)
    assert run("SCALE * x", "SCALE + x") == (3, True)
    assert run("more=0", "more=9") == (11, True)
    assert run("    a: int\n    b: int", "    b: int\n    a: int") == (2, True)
    assert run() == (2, False)


def test_other_changes_do_not(run):
    run()
    assert run("@kernel", "# A comment.\nUNUSED = 1\n@kernel") == (2, False)


def test_a_damaged_file_is_made_anew(run, tmp_path):
    run()
    [file] = (tmp_path / "first").iterdir()
    file.write_bytes(file.read_bytes()[:1000])
    assert [run(), run()] == [(2, True), (2, False)]


def test_a_folder_that_cannot_be_written_is_passed_over(run, tmp_path, caplog):
    (tmp_path / "first").touch()  # a file in its place stops even an administrator
    assert [run(), run()] == [(2, True), (2, False)]
    (tmp_path / "second").rename(tmp_path / "gone")
    (tmp_path / "second").touch()
    cache._say_that_nothing_is_kept.cache_clear()
    assert run() == (2, True)
    assert "Set NUMBA_CACHE_DIR" in caplog.text


def test_a_kernel_is_pickled_by_name_and_has_its_plain_function(run):
    run()
    scaled = sys.modules["made.helper"].scaled
    assert pickle.loads(pickle.dumps(partial(scaled, 4)))() == scaled.py_func(np.int64(4)) == 8


COMPILER = Path(compiler.__file__).read_text()
PRIVATE_NAMES = sorted({*re.findall(r"(?:\.|    def )(_[a-z]\w+)", COMPILER), "OPERATORS_TO_BUILTINS"} - {"_callees"})


def compiler_without(name):
    """Load the compiler with `name` misspelt, which is the same to it as if numba had renamed it."""
    module = {}
    exec(re.sub(rf"\b{name}\b", f"{name}_of_old", COMPILER), module)
    return module


def test_the_short_cuts_are_taken_only_while_numba_has_every_private_name():
    assert compiler._is_supported()
    assert [name for name in PRIVATE_NAMES if compiler_without(name)["_is_supported"]()] == []


@pytest.mark.parametrize("name", ["OPERATORS_TO_BUILTINS", "_lookup_global", "_get_module_for_linking"])
def test_kernels_compile_when_numba_renames_a_private_name(run, monkeypatch, name):
    module = compiler_without(name)
    for used in ("KernelCompiler", "quick_compilation"):
        monkeypatch.setattr(decorator, used, module[used])
    assert [run(), run()] == [(2, True), (2, False)]


FEATURES = """
import math
from typing import NamedTuple
import numba
import numpy as np
from algorithms.core.kernels import kernel

class Window(NamedTuple):
    values: np.ndarray
    scale: float

@kernel(forceinline=True)
def square(x):
    return x * x

@kernel
def factorial(n):
    return 1 if n < 2 else n * factorial(n - 1)

@kernel
def checked(x, least=0):
    if x < least:
        raise ValueError("too small")
    return math.erfc(x)

@kernel
def scaled(window):
    return np.cumsum(window.values) * window.scale

@kernel
def mixed(values, n):
    found = [square(x) for x in scaled(Window(values, 0.5))]
    return found[-1] + factorial(n) + checked(n, least=1) + checked(0.5), 1 / values[0]

values = np.arange(4.0)
assert mixed(values, 4) == (9 + 24 + math.erfc(4) + math.erfc(0.5), np.inf)
assert square(3) == 9 and scaled(Window(values, 2.0))[-1] == 12  # from Python, after it was compiled as a callee
try:
    mixed(values, 0)
except ValueError as error:
    print(error)
assert numba.njit(lambda x: np.cumsum(x)[-1] + square(2))(values) == 10  # a user's own function is unharmed
"""


def test_kernels_give_right_results_when_compiled_and_when_loaded(tmp_path):
    """We override private parts of numba, so `.ci/run` runs this with its oldest and its newest version."""
    (tmp_path / "features.py").write_text(FEATURES)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    for compiles in (True, False):
        done = subprocess.run([sys.executable, tmp_path / "features.py"], env=environment, capture_output=True)
        assert done.stdout.strip() == b"too small", done.stderr.decode()
        assert (b"Compiling" in done.stderr) == compiles
