"""Spare numba the work whose result a kernel never uses. That takes about two fifths off the time to compile.

numba optimises each function that a kernel calls, makes machine code of it, and then does both again in every caller.
The methods overridden here are private to numba: should it rename one, compiling is only slower.
"""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from llvmlite.binding import Linkage, ModuleRef
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_lock import global_compiler_lock


class _Library(JITCodeLibrary):
    def _optimize_functions(self, module: ModuleRef) -> None:
        """The passes over the whole module repeat those over each function."""
        module.data_layout = self._codegen._data_layout

    def _is_only_linked(self) -> bool:
        """Whether it has no wrapper, by which Python or C could call it."""
        functions = self._final_module.functions
        names = [item.name for item in functions if not item.is_declaration and item.linkage == Linkage.external]
        return bool(names) and all(name.startswith("_ZN") and not name.startswith("_ZN7cpython") for name in names)

    def _optimize_final_module(self) -> None:
        if not self._is_only_linked():
            super()._optimize_final_module()

    def _finalize_final_module(self) -> None:
        if self._is_only_linked():
            self._finalized = True
            self._get_module_for_linking()  # keeps a copy for the callers
            for function in self._final_module.functions:
                if not function.is_declaration:
                    function.linkage = Linkage.available_externally  # LLVM makes no machine code for these
        super()._finalize_final_module()


@contextmanager
def quick_compilation(context: Any) -> Iterator[None]:
    """Within this block, and for no one else's functions, numba's target `context` builds a `_Library`."""
    with global_compiler_lock:
        context.refresh()  # builds numba's own runtime
        codegen, collecting = context.codegen(), gc.isenabled()
        usual, codegen._library_class = codegen._library_class, _Library
        gc.disable()  # the compiler makes millions of objects, and frees few
        try:
            yield
        finally:
            codegen._library_class = usual
            if collecting:
                gc.enable()
