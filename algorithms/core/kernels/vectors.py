"""Vectors of eight float32, which a kernel keeps in registers.

LLVM vectorises only innermost loops, and surrounds each with checks and remainders that cost more than a short loop
does. In a kernel, arithmetic and comparisons work on vectors, also beside a number, and a comparison gives 0 or 1. On a
processor with narrower registers each vector takes two. The Python functions say what the compiled ones do.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.extending import lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

LANES = 8
Vector = NDArray[Any]
Index = Any  # a whole number, or a tuple of them


def aligned(count: int) -> NDArray[np.float32]:
    """Return an empty array that starts a line of the cache, so that no vector of it straddles two. Not for kernels."""
    memory = np.empty(count + 15, np.float32)
    start = -memory.ctypes.data % 64 // 4
    return memory[start : start + count]


def load(array: NDArray[np.float32], index: Index, count: int = LANES) -> Vector:
    """Return the values from `index` on, along the last axis, which must be contiguous. After `count` come zeros."""
    run = _run(array, index)[: min(count, LANES)]
    return np.pad(run, (0, LANES - len(run)))


def store(array: NDArray[np.float32], index: Index, vector: Vector, count: int = LANES) -> None:
    """Put the first `count` lanes where `load` takes them from."""
    _run(array, index)[: min(count, LANES)] = vector[:count]


def _run(array: Any, index: Index) -> NDArray[np.float32]:
    *outer, start = index if isinstance(index, tuple) else (index,)
    return np.asarray(array[*outer, start:])


def repeat(value: float) -> Vector:
    return np.full(LANES, value, np.float32)


def ramp(start: float) -> Vector:
    """Return start, start + 1, and so on."""
    return np.arange(LANES, dtype=np.float32) + np.float32(start)


def lesser(a: Vector, b: Vector | float) -> Vector:
    return np.minimum(a, b)


def greater(a: Vector, b: Vector | float) -> Vector:
    return np.maximum(a, b)


def magnitude(vector: Vector) -> Vector:
    return np.abs(vector)


def root(vector: Vector) -> Vector:
    return np.sqrt(vector)


def sum_of(vector: Vector) -> float:
    return float(vector.sum())


def largest(vector: Vector) -> float:
    return float(vector.max())


def sums_of(vectors: tuple[Vector, ...]) -> Vector:
    """Return the sums of eight vectors, one in each lane."""
    return np.asarray(np.sum(vectors, axis=1))


def bits(vector: Vector) -> int:
    """Return the number whose bit k says whether lane k is other than zero."""
    return int(np.packbits(vector != 0, bitorder="little")[0])


class _VectorType(types.Type):
    pass


_TYPE, _INT = _VectorType("float32x8"), ir.IntType(32)
_FLOATS, _INTS = ir.VectorType(ir.FloatType(), LANES), ir.VectorType(_INT, LANES)
register_model(_VectorType)(partial(models.PrimitiveModel, be_type=_FLOATS))


def _shuffled(builder: Any, a: Any, b: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(a, b, _INTS(lanes))


def _repeated(builder: Any, value: Any) -> Any:
    first = builder.insert_element(ir.VectorType(value.type, LANES)(None), value, _INT(0))
    return _shuffled(builder, first, first, [0] * LANES)


def _call(builder: Any, name: str, result: Any, *args: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}"), args)


def _define(function: Any, emit: Callable[..., Any], *signatures: tuple[Any, ...], result: Any = _TYPE) -> None:
    """Compile calls with arguments of these kinds to `emit(builder, *vectors)`. A number is repeated in all lanes."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        values = [
            _repeated(builder, context.cast(builder, value, kind, types.float32))
            if isinstance(kind, types.Number)
            else value
            for value, kind in zip(args, signature.args, strict=True)
        ]
        return emit(builder, *values)

    def typer(a: Any, b: Any = None) -> Any:
        args = (a,) if b is None else (a, b)
        return result if any(len(s) == len(args) and all(map(isinstance, args, s)) for s in signatures) else None

    type_callable(function)(lambda _: (lambda a: typer(a)) if len(signatures[0]) == 1 else (lambda a, b: typer(a, b)))
    for signature in signatures:
        lower_builtin(function, *signature)(lower)


def _compare(sign: str, builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(sign, a, b), _FLOATS([1.0] * LANES), _FLOATS(None))


def _choose(sign: str, builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(sign, a, b), a, b)


def _reduce(combine: Callable[..., Any], builder: Any, vector: Any) -> Any:
    for step in 4, 2, 1:
        vector = combine(builder, vector, _shuffled(builder, vector, vector, [lane ^ step for lane in range(LANES)]))
    return builder.fpext(builder.extract_element(vector, _INT(0)), ir.DoubleType())


def _sums(builder: Any, vectors: Any) -> Any:
    parts = cgutils.unpack_tuple(builder, vectors, LANES)
    for step in 1, 2, 4:  # a lane with this bit set takes the sums of the second of a pair
        own = [lane + LANES * bool(lane & step) for lane in range(LANES)]
        parts = [
            builder.fadd(_shuffled(builder, a, b, own), _shuffled(builder, a, b, [lane ^ step for lane in own]))
            for a, b in zip(parts[::2], parts[1::2], strict=True)
        ]
    return parts[0]


def _bits(builder: Any, vector: Any) -> Any:
    flags = builder.fcmp_unordered("!=", vector, _FLOATS(None))
    return builder.zext(builder.bitcast(flags, ir.IntType(LANES)), ir.IntType(64))


_PAIRS = (_VectorType, _VectorType), (_VectorType, types.Number), (types.Number, _VectorType)
for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _prefix in "", "i":
        _define(getattr(operator, _prefix + _name), getattr(ir.IRBuilder, _instruction), *_PAIRS)
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _define(getattr(operator, _name), partial(_compare, _sign), *_PAIRS)
_define(lesser, partial(_choose, "<"), *_PAIRS)
_define(greater, partial(_choose, ">"), *_PAIRS)
_define(root, lambda builder, vector: _call(builder, "sqrt.v8f32", _FLOATS, vector), (_VectorType,))
_define(magnitude, lambda builder, vector: _call(builder, "fabs.v8f32", _FLOATS, vector), (_VectorType,))
_define(repeat, lambda _, vector: vector, (types.Number,))
_define(ramp, lambda builder, start: builder.fadd(start, _FLOATS(list(map(float, range(LANES))))), (types.Number,))
_define(sum_of, partial(_reduce, ir.IRBuilder.fadd), (_VectorType,), result=types.float64)
_define(largest, partial(_reduce, partial(_choose, ">")), (_VectorType,), result=types.float64)
_define(sums_of, _sums, (types.UniTuple,))
_define(bits, _bits, (_VectorType,), result=types.int64)


@type_callable(load)
def _type_load(_: Any) -> Any:
    return lambda array, index, count=None: _TYPE if array.dtype == types.float32 else None


@type_callable(store)
def _type_store(_: Any) -> Any:
    return lambda array, index, vector, count=None: types.none if array.dtype == types.float32 else None


def _access(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """Emit a `load` or a `store`. Only one of fewer than all lanes is masked, which some processors do slowly."""
    (kind, index), storing = signature.args[:2], signature.return_type == types.none
    array, limited = context.make_array(kind)(context, builder, args[0]), len(args) > 2 + storing
    parts = zip(cgutils.unpack_tuple(builder, args[1]), index, strict=True) if kind.ndim > 1 else [(args[1], index)]
    *outer, start = (context.cast(builder, value, part, types.intp) for value, part in parts)
    full = start.type(LANES)
    count = context.cast(builder, args[-1], signature.args[-1], types.intp) if limited else full
    whole, checked = builder.icmp_signed(">=", count, full), context.enable_boundscheck
    last = builder.add(start, builder.sub(builder.select(whole, full, count), start.type(1)))
    for column in (last, start)[not checked :]:
        first = cgutils.get_item_pointer(context, builder, kind, array, [*outer, column], boundscheck=checked)
    pointer = builder.bitcast(first, _FLOATS.as_pointer())

    def all_lanes() -> Any:
        if not storing:
            return builder.load(pointer, align=4, typ=_FLOATS)
        builder.store(args[2], pointer, align=4)
        return context.get_dummy_value()

    if not limited:
        return all_lanes()
    result = cgutils.alloca_once(builder, _FLOATS)
    with builder.if_else(whole, likely=True) as branches:
        for masked, branch in enumerate(branches):
            with branch:
                value = _masked(builder, pointer, count, args[2] if storing else None) if masked else all_lanes()
                if not storing:
                    builder.store(value, result)
    return context.get_dummy_value() if storing else builder.load(result)


def _masked(builder: Any, pointer: Any, count: Any, stored: Any) -> Any:
    mask = builder.icmp_signed("<", _INTS(list(range(LANES))), _repeated(builder, builder.trunc(count, _INT)))
    if stored is None:
        return _call(builder, "masked.load.v8f32.p0", _FLOATS, pointer, _INT(4), mask, _FLOATS(None))
    return _call(builder, "masked.store.v8f32.p0", ir.VoidType(), stored, pointer, _INT(4), mask)


for _function in load, store:
    lower_builtin(_function, types.Array, types.VarArg(types.Any))(_access)
