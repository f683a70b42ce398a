"""Operations across the lanes of a span, and across threads."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from lcm.compute.lanes import MASK, WIDTH, Index, Lanes, Mask, Real, Span, primitive


def lane_sum(value: Real, at: Index) -> float:
    """The sum over the lanes that `at` covers, in a fixed order."""
    return value


def lane_max(value: Real, at: Index) -> float:
    """The largest of the lanes that `at` covers, none of which may be negative."""
    return value


def lane_bits(condition: Mask, at: Index) -> int:
    """Bit n is set if `at` covers lane n and the condition holds there."""
    return int(condition)


def any_lane(condition: Mask) -> bool:
    """Lanes beyond the end of a span count too: they are loaded as zeros."""
    return bool(np.any(condition))


def lowest_bit(bits: int) -> int:
    return (bits & -bits).bit_length() - 1


def atomic_add(array: np.ndarray, index: int, value: int) -> int:
    """Add to an integer that other threads use too, and return what it was."""
    old = array[index]
    array[index] += value
    return old


def atomic_swap(array: np.ndarray, index: int, value: int) -> int:
    old = array[index]
    array[index] = value
    return old


def _define_reduction(function: Any, combine: Any) -> None:
    @primitive(function, lambda value, at: getattr(value, "dtype", None), Lanes, Span)
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = builder.select(builder.extract_value(values[1], 1), values[0], values[0].type(None))
        index, count = ir.IntType(32), WIDTH
        while count > 1:
            count //= 2
            picks = [
                ir.VectorType(index, count)([index(n + half) for n in range(count)]) for half in (0, count)
            ]
            vector = combine(builder, *(builder.shuffle_vector(vector, vector, pick) for pick in picks))
        return builder.extract_element(vector, index(0))


_define_reduction(lane_sum, lambda builder, a, b: builder.fadd(a, b))
_define_reduction(lane_max, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))


@primitive(lane_bits, lambda condition, at: types.intp if condition == MASK else None, Lanes, Span)
def _lane_bits(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    mask = builder.and_(values[0], builder.extract_value(values[1], 1))
    return builder.zext(builder.bitcast(mask, ir.IntType(WIDTH)), cgutils.intp_t)


@primitive(any_lane, lambda condition: types.boolean, types.Any)
def _any_lane(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    if signature.args[0] != MASK:
        return values[0]
    return cgutils.is_not_null(builder, builder.bitcast(values[0], ir.IntType(WIDTH)))


@primitive(lowest_bit, lambda bits: types.intp, types.intp)
def _lowest_bit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.cttz(values[0], cgutils.true_bit)


def _define_atomic(function: Any, instruction: str) -> None:
    @primitive(function, lambda array, index, value: array.dtype, types.Array, types.Integer, types.Integer)
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array = signature.args[0]
        pointer = builder.gep(context.make_array(array)(context, builder, values[0]).data, [values[1]])
        value = context.cast(builder, values[2], signature.args[2], array.dtype)
        return builder.atomic_rmw(instruction, pointer, value, "seq_cst")


_define_atomic(atomic_add, "add")
_define_atomic(atomic_swap, "xchg")
