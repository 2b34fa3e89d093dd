"""Arithmetic on many neighbouring values at once, spelled out.

The compiler vectorises a sum only if it may reorder it, which makes results depend on how it was
compiled, and its loops suit long arrays, not waveforms. *Lanes* are a fixed number of values
that stay in registers. They take ``+``, ``-``, ``*`` and ``/``, with each other or with a number
on the right. Each function here is its own numpy twin, which runs when kernels are not compiled.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.errors import TypingError
from numba.extending import lower_builtin, models, register_model, type_callable

from emgsort.numerics.compiled import inner

__all__ = [
    "MIDDLE",
    "NARROW",
    "WIDE",
    "filled",
    "first_reaching",
    "highest",
    "interleaved",
    "larger",
    "load",
    "logarithm",
    "root",
    "rounded_up",
    "smaller",
    "store",
    "total",
]

# One register of AVX2, and enough of them to hide an addition's latency.
NARROW = 8
MIDDLE = 16
WIDE = 32


class Lanes(types.Type):
    def __init__(self, dtype: types.Number, count: int) -> None:
        self.dtype = dtype
        self.count = count
        super().__init__(f"Lanes({dtype}, {count})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Lanes) -> None:
        super().__init__(manager, kind, ir.VectorType(manager.lookup(kind.dtype).get_value_type(), kind.count))


@inner
def rounded_up(count: int, lanes: int) -> int:
    return -(-count // lanes) * lanes


def load(values: np.ndarray, first: int, count: int) -> np.ndarray:
    """Return `count` values, a constant, of a contiguous vector. No index counts from the end."""
    return values[_places(first, count)]


def store(values: np.ndarray, first: int, lanes: np.ndarray) -> None:
    """Write lanes into a contiguous vector of their own type."""
    values[_places(first, lanes.size)] = lanes


def _places(first: int, count: int) -> np.ndarray:
    if first < 0:
        raise IndexError(f"Lanes start at {first}.")
    return first + np.arange(count)


def filled(value: float, count: int) -> np.ndarray:
    """Return `count` float32 lanes of one value."""
    return np.full(count, value, np.float32)


def larger(first: np.ndarray, second: np.ndarray | float) -> np.ndarray:
    return np.maximum(first, second)


def smaller(first: np.ndarray, second: np.ndarray | float) -> np.ndarray:
    return np.minimum(first, second)


def root(lanes: np.ndarray) -> np.ndarray:
    return np.sqrt(lanes)


def logarithm(lanes: np.ndarray) -> np.ndarray:
    """Return the natural logarithm of float32 lanes that are positive and finite."""
    return np.log(lanes)


def below(first: np.ndarray, second: np.ndarray | float) -> np.ndarray:
    """Return 1 where the first is less than the second, and else 0."""
    return (first < second).astype(first.dtype)


def interleaved(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.column_stack([first, second]).ravel()


def total(lanes: np.ndarray) -> float:
    """Return the sum of lanes whose number is a power of two."""
    return lanes.sum()


def highest(lanes: np.ndarray) -> float:
    """Return the largest of lanes whose number is a power of two."""
    return lanes.max()


def first_reaching(lanes: np.ndarray, least: float) -> int:
    """Return the first lane that holds `least` or more, or the number of lanes."""
    return int(np.argmax(np.append(lanes >= least, True)))


def _compiled_as(function: Callable, result: Callable, *kinds: Any) -> Callable[[Callable], None]:
    """Register the code for arguments of these `kinds`. `result` gives the type that it returns, from theirs."""

    def typer(*given: types.Type) -> types.Type | None:
        fits = len(given) == len(kinds) and all(map(isinstance, given, kinds))
        return result(*given) if fits and all(getattr(one, "layout", "C") == "C" for one in given) else None

    def register(code: Callable) -> None:
        by_arity: Any = {1: lambda a: typer(a), 2: lambda a, b: typer(a, b), 3: lambda a, b, c: typer(a, b, c)}
        type_callable(function)(lambda context: by_arity[len(kinds)])
        lower_builtin(function, *kinds)(code)

    return register


def _pointer(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any, kind: Lanes) -> ir.Value:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.bitcast(builder.gep(array.data, [arguments[1]]), context.get_value_type(kind).as_pointer())


def _picked(builder: ir.IRBuilder, first: ir.Value, second: ir.Value, places: list[int]) -> ir.Value:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(cgutils.int32_t, len(places)), places))


def _as_lanes(context: Any, builder: ir.IRBuilder, value: ir.Value, given: types.Type, kind: Lanes) -> ir.Value:
    if isinstance(given, Lanes):
        return value
    blank = ir.Constant(context.get_value_type(kind), ir.Undefined)
    one = builder.insert_element(blank, context.cast(builder, value, given, kind.dtype), cgutils.int32_t(0))
    return _picked(builder, one, one, [0] * kind.count)


def _compare(builder: ir.IRBuilder, how: str, first: ir.Value, second: ir.Value) -> ir.Value:
    whole = isinstance(first.type.element, ir.IntType)
    return (builder.icmp_signed if whole else builder.fcmp_ordered)(how, first, second)


def _larger(builder: ir.IRBuilder, first: ir.Value, second: ir.Value) -> ir.Value:
    return builder.select(_compare(builder, ">", first, second), first, second)


def _smaller(builder: ir.IRBuilder, first: ir.Value, second: ir.Value) -> ir.Value:
    return builder.select(_compare(builder, "<", first, second), first, second)


def _below(builder: ir.IRBuilder, first: ir.Value, second: ir.Value) -> ir.Value:
    return builder.uitofp(_compare(builder, "<", first, second), first.type)


@_compiled_as(
    load,
    lambda values, first, count: Lanes(values.dtype, count.literal_value),
    types.Array,
    types.Integer,
    types.IntegerLiteral,
)
def _load(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> ir.Value:
    return builder.load(_pointer(context, builder, signature, arguments, signature.return_type), align=1)


def _type_of_store(values: types.Array, first: types.Integer, lanes: Lanes) -> types.Type:
    if values.dtype != lanes.dtype:
        raise TypingError(f"store got lanes of {lanes.dtype} for an array of {values.dtype}. Give both one type.")
    if not values.mutable:
        raise TypingError("store got a read-only array. Give it a copy.")
    return types.none


@_compiled_as(store, _type_of_store, types.Array, types.Integer, Lanes)
def _store(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> ir.Value:
    builder.store(arguments[2], _pointer(context, builder, signature, arguments, signature.args[2]), align=1)
    return context.get_dummy_value()


@_compiled_as(
    filled, lambda value, count: Lanes(types.float32, count.literal_value), types.Number, types.IntegerLiteral
)
def _filled(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> ir.Value:
    return _as_lanes(context, builder, arguments[0], signature.args[0], signature.return_type)


@_compiled_as(first_reaching, lambda *given: types.intp, Lanes, types.Number)
def _first_reaching(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> ir.Value:
    kind = signature.args[0]
    reached = _compare(builder, ">=", arguments[0], _as_lanes(context, builder, arguments[1], signature.args[1], kind))
    return builder.zext(
        builder.cttz(builder.bitcast(reached, ir.IntType(kind.count)), cgutils.false_bit), cgutils.intp_t
    )


@_compiled_as(interleaved, lambda first, second: Lanes(first.dtype, 2 * first.count), Lanes, Lanes)
def _interleaved(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> ir.Value:
    count = signature.args[0].count
    return _picked(builder, arguments[0], arguments[1], [i // 2 + i % 2 * count for i in range(2 * count)])


@_compiled_as(root, lambda lanes: lanes, Lanes)
def _root(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> ir.Value:
    kind = signature.return_type
    own = arguments[0].type
    name = f"llvm.sqrt.v{kind.count}f{kind.dtype.bitwidth}"
    return builder.call(cgutils.get_or_insert_function(builder.module, ir.FunctionType(own, [own]), name), arguments)


@_compiled_as(logarithm, lambda lanes: lanes if lanes.dtype == types.float32 else None, Lanes)
def _logarithm(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> ir.Value:
    """Split off a power of two, so that the rest m lies near 1. Then log m = 2 artanh((m - 1) / (m + 1))."""
    reals = arguments[0].type
    wholes = ir.VectorType(cgutils.int32_t, reals.count)
    bits = builder.bitcast(arguments[0], wholes)
    root_of_half = wholes(0x3F3504F3)
    mantissa = wholes(23)
    exponent = builder.ashr(builder.sub(bits, root_of_half), mantissa)
    rest = builder.bitcast(builder.sub(bits, builder.shl(exponent, mantissa)), reals)
    ratio = builder.fdiv(builder.fsub(rest, reals(1.0)), builder.fadd(rest, reals(1.0)))
    square = builder.fmul(ratio, ratio)
    series = reals(2 / 7)
    for power in (5, 3, 1):
        series = builder.fadd(builder.fmul(series, square), reals(2 / power))
    return builder.fadd(builder.fmul(series, ratio), builder.fmul(builder.sitofp(exponent, reals), reals(math.log(2))))


def _lane_by_lane(function: Callable, instruction: Callable) -> None:
    def code(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> ir.Value:
        second = _as_lanes(context, builder, arguments[1], signature.args[1], signature.return_type)
        return instruction(builder, arguments[0], second)

    for second in (Lanes, types.Number):
        _compiled_as(function, lambda first, second: first, Lanes, second)(code)


def _by_halves(function: Callable, instruction: Callable) -> None:
    @_compiled_as(function, lambda lanes: lanes.dtype, Lanes)
    def code(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> ir.Value:
        lanes = arguments[0]
        while half := lanes.type.count // 2:
            lanes = instruction(builder, *(_picked(builder, lanes, lanes, [*range(i, i + half)]) for i in (0, half)))
        return builder.extract_element(lanes, cgutils.int32_t(0))


for _operator, _instruction in {
    operator.add: ir.IRBuilder.fadd,
    operator.iadd: ir.IRBuilder.fadd,
    operator.sub: ir.IRBuilder.fsub,
    operator.isub: ir.IRBuilder.fsub,
    operator.mul: ir.IRBuilder.fmul,
    operator.truediv: ir.IRBuilder.fdiv,
}.items():
    _lane_by_lane(_operator, _instruction)
_lane_by_lane(larger, _larger)
_lane_by_lane(smaller, _smaller)
_lane_by_lane(below, _below)
_by_halves(total, ir.IRBuilder.fadd)
_by_halves(highest, _larger)
