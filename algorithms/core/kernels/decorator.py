"""The decorator of every compiled function."""

import time
from collections.abc import Callable
from functools import cached_property, partial, update_wrapper
from typing import Any, overload

from numba.core import config, types
from numba.core.caching import NullCache
from numba.core.registry import CPUDispatcher

from algorithms.core.kernels.cache import KernelCache
from algorithms.core.kernels.compiler import KernelCompiler, quick_compilation
from algorithms.core.progress import notices

_SECONDS_BETWEEN_NOTICES = 15


class Kernel:
    """A function that is compiled on its first call with each set of types.

    Only a call from Python needs a wrapper, machine code and a place in the cache. A call from another kernel gets a
    bare version, which is linked into its caller.
    """

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        update_wrapper(self, function)
        self.py_func, self.options = function, options

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return self._entry(*args, **kwargs)

    def __reduce__(self) -> str:
        return self.py_func.__qualname__

    @cached_property
    def _entry(self) -> CPUDispatcher:
        options = self.options | {"nogil": True, "forceinline": False}
        entry = _Entry(self.py_func, targetoptions=options, pipeline_class=KernelCompiler)
        entry._cache = _Announcing(KernelCache(self))
        return entry

    @cached_property
    def _callee(self) -> CPUDispatcher:
        options = self.options | {"no_cpython_wrapper": True}
        return _Callee(self.py_func, targetoptions=options, pipeline_class=KernelCompiler)

    @property
    def _numba_type_(self) -> types.Type:
        return self._callee._numba_type_


@overload
def kernel(function: Callable[..., Any], /) -> Kernel: ...
@overload
def kernel(**options: Any) -> Callable[[Callable[..., Any]], Kernel]: ...
def kernel(function: Callable[..., Any] | None = None, /, **options: Any) -> Any:
    """Compile a function with numba. It releases the GIL, and a division by zero gives what it does in numpy.

    `options` are numba's, such as `fastmath`. Use `forceinline=True` in place of `inline="always"`, which types the
    function anew at each call.
    """
    if function is None:
        return partial(kernel, **options)
    if config.DISABLE_JIT:
        return function
    # An option that is left unset would be inherited from whichever caller is compiled first.
    usual = {"nopython": True, "error_model": "numpy", "fastmath": False, "forceinline": False}
    return Kernel(function, usual | {"no_cfunc_wrapper": True} | options)


class _Entry(CPUDispatcher):
    def compile(self, signature: Any) -> Any:
        with quick_compilation(self.targetctx):
            return super().compile(signature)


class _Callee(CPUDispatcher):
    def get_call_template(self, args: tuple[types.Type, ...], kws: dict[str, types.Type]) -> Any:
        """numba would compile the function once more for each constant that a caller passes."""
        plain = {name: types.unliteral(kind) for name, kind in kws.items()}
        return super().get_call_template(tuple(map(types.unliteral, args)), plain)


class _Announcing(NullCache):
    """A cache that explains the wait after a miss, and again from time to time."""

    _announced = -float("inf")

    def __init__(self, cache: KernelCache) -> None:
        self._cache = cache

    def load_overload(self, signature: Any, context: Any) -> Any:
        compiled = self._cache.load(signature, context)
        if compiled is None and time.monotonic() - _Announcing._announced > _SECONDS_BETWEEN_NOTICES:
            _Announcing._announced = time.monotonic()
            notices.warning("Compiling for this computer. That takes up to a minute, and is kept for later runs.")
        return compiled

    def save_overload(self, signature: Any, compiled: Any) -> None:
        self._cache.save(signature, compiled)
