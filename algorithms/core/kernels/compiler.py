"""Spare numba the work whose result a kernel never uses. That about halves the time to compile.

numba optimises each function that a kernel calls, makes machine code of it, and then does both again in every caller.
The methods and attributes used here are private to numba. Should it rename one, kernels go through its own pipeline,
and compiling is only slower.
"""

import gc
import operator
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

from llvmlite import ir
from llvmlite.binding import Linkage, ModuleRef
from numba.core import types, utils
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, Flags
from numba.core.compiler_lock import global_compiler_lock
from numba.core.compiler_machinery import CompilerPass, PassManager
from numba.core.registry import cpu_target
from numba.core.targetconfig import ConfigStack

_PLAIN_TYPES = (types.Number, types.Boolean, types.Array, types.BaseTuple, types.SliceType, types.Record)
# A kernel that allocates nothing has no comprehensions, and no expressions on whole arrays, to rewrite.
_IDLE_PASSES = {"inline_closure_likes", "nopython_rewrites", "inline_inlinables", "with_lifting"}


@cache
def _is_supported() -> bool:
    """Tell whether numba has every private name that this module uses. The short cuts only work together."""
    context = cpu_target.target_context
    needed = [
        (utils, "OPERATORS_TO_BUILTINS"),
        (types.Function, "get_call_type"),
        (ConfigStack, "top"),
        (Flags, "release_gil no_cpython_wrapper forceinline nrt"),
        (CompilerPass, "name"),
        (PassManager("probe"), "passes"),
        (context, "create_cfunc_wrapper get_abi_sizeof"),
        (context.typing_context, "_lookup_global"),
        (context.codegen(), "_library_class _data_layout _module_pass_manager"),
        (context.codegen().create_library("probe"), "_codegen _final_module _finalized _linking_libraries"),
        (JITCodeLibrary, "add_ir_module finalize _optimize_functions _optimize_final_module _finalize_final_module"),
        (JITCodeLibrary, "_verify_declare_only_symbols _get_module_for_linking"),
    ]
    return all(hasattr(owner, name) for owner, names in needed for name in names.split())


class KernelCompiler(Compiler):
    def define_pipelines(self) -> Any:
        """numba compiles `min`, `np.empty` and the like once for each set of their caller's flags, even idle ones."""
        if not _is_supported():
            return super().define_pipelines()
        flags = ConfigStack().top()  # a copy, which only callees see
        flags.release_gil, flags.no_cpython_wrapper, flags.forceinline = False, True, False
        pipelines = super().define_pipelines()
        for pipeline in () if flags.nrt else pipelines:
            pipeline.passes[:] = [step for step in pipeline.passes if step[0].name() not in _IDLE_PASSES]
        return pipelines


class _Library(JITCodeLibrary):
    _linking_libraries: list[Any]
    _callees: list[Any] | None = None

    def add_ir_module(self, module: ir.Module) -> None:
        """The wrapper that unpacks Python's arguments is often longer than its kernel, and runs once a call."""
        for function in (function for function in module.functions if not function.is_declaration):
            # Tuned for some processors, LLVM unrolls loops by dozens, which is slow to compile and no faster to run.
            set.add(function.attributes, '"tune-cpu"="generic"')  # llvmlite's own `add` knows no such attribute
            if function.name.startswith("_ZN7cpython"):
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        super().add_ir_module(module)

    def _optimize_functions(self, module: ModuleRef) -> None:
        """The passes over the whole module repeat those over each function."""
        module.data_layout = self._codegen._data_layout

    def finalize(self) -> None:
        """A library with no wrapper, by which Python or C could call it, is only ever linked into another."""
        functions = self._final_module.functions
        names = [item.name for item in functions if not item.is_declaration and item.linkage == Linkage.external]
        if names and all(name.startswith("_ZN") and not name.startswith("_ZN7cpython") for name in names):
            self._callees, self._linking_libraries = self._linking_libraries, []
        super().finalize()

    def _optimize_final_module(self) -> None:
        if self._callees is None:
            super()._optimize_final_module()

    def _verify_declare_only_symbols(self) -> None:
        if self._callees is None:
            super()._verify_declare_only_symbols()

    def _finalize_final_module(self) -> None:
        if self._callees is not None:
            self._finalized = True
            super()._get_module_for_linking()  # keeps a copy for the callers
            for function in self._final_module.functions:
                if not function.is_declaration:
                    function.linkage = Linkage.available_externally  # LLVM makes no machine code for these
        super()._finalize_final_module()

    def _get_module_for_linking(self) -> ModuleRef:
        """Link the callees only now, and each once, not at every level of calls. Callers must come first."""
        module = super()._get_module_for_linking().clone()
        for library in reversed(list(_callees_first(self, {}))[:-1]):
            module.link_in(JITCodeLibrary._get_module_for_linking(library), preserve=True)
        return module


def _callees_first(library: Any, listed: dict[Any, None]) -> dict[Any, None]:
    if library not in listed:
        for callee in getattr(library, "_callees", None) or ():
            _callees_first(callee, listed)
        listed[library] = None
    return listed


def _remembering(resolve: Callable[..., Any]) -> Callable[..., Any]:
    """numba rates every signature of an operator anew for each use of it, in each round of typing and in lowering."""
    known: dict[tuple[Any, ...], Any] = {}

    def resolve_once(context: Any, args: Any, kws: Any) -> Any:
        if kws or not all(isinstance(kind, _PLAIN_TYPES) for kind in args):
            return resolve(context, args, kws)
        if tuple(args) not in known:
            known[tuple(args)] = resolve(context, args, kws)
        return known[tuple(args)]

    return resolve_once


@contextmanager
def _overriding(owner: object, **attributes: object) -> Iterator[None]:
    """Hide attributes of the owner's class, for this one instance."""
    usual = {name: vars(owner)[name] for name in attributes if name in vars(owner)}
    vars(owner).update(attributes)
    try:
        yield
    finally:
        for name in attributes:
            del vars(owner)[name]
        vars(owner).update(usual)


def _age_all_objects() -> None:
    """Move them to the oldest generation, or the next collection would go through all of them, and then again."""
    if not gc.get_freeze_count():
        gc.freeze()
        gc.unfreeze()


@contextmanager
def quick_compilation(context: Any) -> Iterator[None]:
    """Within this block, and for no one else's functions, numba's target `context` takes these short cuts."""
    with global_compiler_lock:
        if not _is_supported():
            yield
            return
        context.refresh()  # builds numba's own runtime
        typing, collecting, codegen = context.typing_context, gc.isenabled(), context.codegen()
        passes = codegen._module_pass_manager
        with (
            # numba adds passes for the sake of a vector library, before the usual ones have shrunk the code.
            _overriding(
                codegen, _library_class=_Library, _module_pass_manager=lambda cost=None, **rest: passes(**rest)
            ),
            # No C calls the functions that numba compiles for a kernel. LLVM parses a module to tell each size.
            _overriding(context, create_cfunc_wrapper=lambda *_: None, get_abi_sizeof=cache(context.get_abi_sizeof)),
            ExitStack() as stack,
        ):
            for function in {*utils.OPERATORS_TO_BUILTINS, operator.getitem, operator.setitem, len, min, max, abs}:
                kind = typing._lookup_global(function)
                if kind is not None:
                    stack.enter_context(_overriding(kind, get_call_type=_remembering(kind.get_call_type)))
            gc.disable()  # the compiler makes millions of objects, and frees few
            try:
                yield
            finally:
                if collecting:
                    _age_all_objects()
                    gc.enable()
