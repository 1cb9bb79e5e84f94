"""Compiled vectors against the numpy that stands for them."""

import os
import subprocess
import sys

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from algorithms.core.kernels import kernel
from algorithms.core.kernels.vectors import (
    bits,
    greater,
    largest,
    lesser,
    load,
    magnitude,
    ramp,
    repeat,
    root,
    store,
    sum_of,
    sums_of,
)


@kernel
def use_all(source, at, count, target):
    a, b = load(source, (1, at)), load(source[0], at, count)
    c = 2 * a - b / 3 + ramp(at)
    c *= 1.5 - a
    store(target, (0, 0), c / (1 + b * b))
    store(target, (1, 1), lesser(a, b) + greater(a, 0.5) * root(magnitude(a)), count)
    store(target[2], 0, (a < b) * 1 + (a <= 0) * 2 + (a > b) * 4 + (a >= 1) * 8 + (a == b) * 16)
    square = a, b, c, a * b, repeat(at), a - c, b * c, a * a
    store(target, (3, 0), sums_of(square))
    return sum_of(c), largest(c), bits(a > b)


@given(st.integers(0, 1000), st.integers(0, 12), st.integers(1, 12))
def test_compiled_vectors_do_what_numpy_does(seed, at, count):
    source = np.random.default_rng(seed).integers(-3, 4, (2, 20)).astype(np.float32)
    fast, plain = np.full((2, 4, 10), 7, np.float32)
    np.testing.assert_allclose(use_all(source, at, count, fast), use_all.py_func(source, at, count, plain), 1e-5, 1e-4)
    np.testing.assert_allclose(fast, plain, 1e-5, 1e-4)


def test_numbas_bounds_check_sees_the_last_lane(tmp_path):
    script = """
import numpy as np, pytest
from algorithms.core.kernels import kernel
from algorithms.core.kernels.vectors import load, sum_of
total = kernel(lambda values, count: sum_of(load(values, 2, count)))
assert total(np.ones(9, "f4"), 7) == 7
pytest.raises(IndexError, total, np.ones(9, "f4"), 8)
"""
    environment = os.environ | {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": str(tmp_path)}
    assert subprocess.run([sys.executable, "-c", script], env=environment, check=False).returncode == 0
