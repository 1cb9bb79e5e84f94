import subprocess
import sys

import pytest

import contrario


def test_importing_loads_no_library():
    code = "import contrario, sys; contrario.InputError, contrario.__version__; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert {"numpy", "numba", "pandas", "jpype", "click"}.isdisjoint(loaded)


def test_every_name_is_there_once():
    names = {}
    exec("from contrario import *", names)
    assert {"read_movie", "track", "write", "msd", "simulate", "InputError"} <= names.keys()
    assert len(set(dir(contrario))) == len(dir(contrario))
    with pytest.raises(AttributeError, match="'contrario' has no attribute 'trak'"):
        _ = contrario.trak
