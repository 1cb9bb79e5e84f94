import subprocess
import sys
from pkgutil import resolve_name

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


@pytest.mark.parametrize(
    "name",
    [
        "algorithms:InputError",
        "algorithms.evaluation.scenes:simulate",
        "algorithms.evaluation.spot_measures:score_spots",
        "algorithms.evaluation.track_measures:score_tracks",
        "algorithms.linking.astre:track_log_nfa",
        *(f"algorithms:{name}" for name in ("detect", "link", "track", "rate_tracks", "__version__")),
        *(f"algorithms.analysis:{name}" for name in ("estimate_drift", "msd", "remove_drift", "track_summary")),
        *(f"fiji_bridge:{name}" for name in ("read_movie", "read_table", "write", "register", "show")),
    ],
)
def test_a_released_import_is_the_public_name(name):
    assert resolve_name(name) is getattr(contrario, name.partition(":")[2])


def test_the_server_greets_as_the_released_jars_expect():
    command = [sys.executable, "-P", "-X", "utf8", "-m", "fiji_bridge.server"]
    assert subprocess.run(command, input=b"", capture_output=True, check=True).stdout == b"\ncontrario protocol 1\n"
