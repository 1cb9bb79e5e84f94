"""A digest of all that goes into a kernel's machine code.

numba's own cache looks only at the kernel's file, so it runs stale code after a change to a function or a constant in
another. This follows each global name that the kernel reads, and leaves out comments and the Python around it.
"""

import dis
import hashlib
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numpy as np
from numba.core import types

from algorithms.core.kernels import vectors

_PACKAGE = Path(__file__).parents[2]
_PLAIN = (int, float, complex, str, bytes, type(None), type(...), slice, np.generic, np.dtype, types.Type)


def digest(*parts: object) -> str:
    """Return a short name for the parts, whose `repr` must be the same in every process."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:20]


def fingerprint(kernel: Any) -> str:
    """Return the digest of a kernel, of the kernels that it calls, and of the constants that they read."""
    reached, described = [kernel], []
    for current in reached:  # the list grows
        function = current.py_func
        codes = list(_codes(function.__code__))
        names = [name for code in codes for name in code.co_names]
        values = [function.__globals__.get(name) for code in codes for name in _globals_read(code)]
        values += [cell.cell_contents for cell in function.__closure__ or ()]
        values += [function.__defaults__, current.options]
        for code in codes:
            constants = [item for item in code.co_consts if not isinstance(item, CodeType)]
            values += [code.co_code, code.co_names, code.co_varnames, code.co_argcount, code.co_exceptiontable]
            values += [None if item is function.__doc__ else item for item in constants]
        described.append(_describe(values, names, reached))
    return digest(described)


def describe_type(kind: types.Type) -> object:
    """Describe an argument's type. Its name alone leaves out the order of a named tuple's fields."""
    if isinstance(kind, types.BaseTuple):
        return _describe(getattr(kind, "instance_class", None), [], []), [describe_type(item) for item in kind]
    return str(kind)


def _codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes(constant)


@cache
def _globals_read(code: CodeType) -> list[str]:
    return [step.argval for step in dis.get_instructions(code) if step.opname == "LOAD_GLOBAL"]


def _describe(value: Any, names: list[str], reached: list[Any]) -> object:
    """Describe `value` as plain data.

    `names` are the attributes that may be read from a module. Kernels join `reached`.
    """
    if isinstance(value, _PLAIN):
        return repr(value)
    if isinstance(value, np.ndarray):
        return str(value.dtype), value.shape, value.strides, digest(value.tobytes())
    if isinstance(value, tuple | list):
        return getattr(value, "_fields", None), [_describe(item, names, reached) for item in value]
    if isinstance(value, set | frozenset):
        return sorted(map(repr, value))
    if isinstance(value, dict):
        return _describe(list(value.items()), names, reached)
    if reached and isinstance(value, type(reached[0])):
        if value not in reached:
            reached.append(value)
        return reached.index(value)
    if isinstance(value, type) and hasattr(value, "_field_defaults"):
        return value.__module__, value.__qualname__, _describe([value._fields, value._field_defaults], names, reached)  # type: ignore[attr-defined]
    home = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None) or ""
    package = home.partition(".")[0]
    # The vectors are part of the compiler, whose source names every file of the cache.
    if package in ("numpy", "numba", "math", "builtins") or isinstance(value, np.ufunc) or home == vectors.__name__:
        return home, getattr(value, "__name__", None), getattr(sys.modules.get(package), "__version__", None)
    if isinstance(value, ModuleType):
        read = [(name, vars(value)[name]) for name in names if name in vars(value)]
        return [(name, _describe(item, [other for other in names if other != name], reached)) for name, item in read]
    return _all_source()  # an overload, an intrinsic or another object whose parts cannot be followed


@cache
def _all_source() -> str:
    return digest([path.read_bytes() for path in sorted(_PACKAGE.rglob("*.py"))])
