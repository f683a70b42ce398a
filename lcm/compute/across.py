"""Operations across the lanes of a span, and across threads. A GPU has its own, in `lcm.gpu.warp`."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from lcm.compute.lanes import Index, Lanes, Mask, Real, Span, constant, element, primitive
from lcm.compute.plain import replaceable


def covered(value: Real, at: Index) -> Real:
    """The value in the lanes that `at` covers, and zero beyond the end of the loop."""
    return value


def any_lane(condition: Mask) -> bool:
    """Lanes beyond the end of a span count too: they are loaded as zeros."""
    return bool(np.any(condition))


def only_lane(value: Real) -> float:
    """A GPU thread's lane as a plain number."""
    return value


@replaceable
def lane_sum(value: Real) -> float:
    """After a loop over spans: the sum over the lanes, in a fixed order."""
    return value


@replaceable
def lane_max(value: Real) -> float:
    """After a loop over spans: the largest of the lanes."""
    return value


@replaceable
def atomic_add(array: np.ndarray, index: int, value: int) -> int:
    """Add to an integer that other threads use too, and return what it was."""
    old = array[index]
    array[index] += value
    return old


@replaceable
def atomic_swap(array: np.ndarray, index: int, value: int) -> int:
    old = array[index]
    array[index] = value
    return old


@primitive(covered, lambda value, at: value, Lanes, Span)
def _covered(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.select(builder.extract_value(values[1], 1), values[0], constant(values[0].type, 0))


@primitive(only_lane, lambda value: element(value), types.Any)
def _only_lane(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return values[0]


@primitive(any_lane, lambda condition: types.boolean, types.Any)
def _any_lane(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    bits = builder.bitcast(values[0], ir.IntType(getattr(signature.args[0], "width", 1)))
    return cgutils.is_not_null(builder, bits)


def _define_reduction(function: Any, combine: Any) -> None:
    @primitive(function, lambda value: element(value), types.Any, cpu_only=True)
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector, index, count = values[0], ir.IntType(32), getattr(signature.args[0], "width", 1)
        if count == 1:
            return vector
        while count > 1:
            count //= 2
            picks = [
                ir.VectorType(index, count)([index(n + half) for n in range(count)]) for half in (0, count)
            ]
            vector = combine(builder, *(builder.shuffle_vector(vector, vector, pick) for pick in picks))
        return builder.extract_element(vector, index(0))


_define_reduction(lane_sum, lambda builder, a, b: builder.fadd(a, b))
_define_reduction(lane_max, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))


def _define_atomic(function: Any, instruction: str) -> None:
    @primitive(function, lambda array, index, value: array.dtype, *[types.Any] * 3, cpu_only=True)
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array = signature.args[0]
        pointer = builder.gep(context.make_array(array)(context, builder, values[0]).data, [values[1]])
        value = context.cast(builder, values[2], signature.args[2], array.dtype)
        return builder.atomic_rmw(instruction, pointer, value, "seq_cst")


_define_atomic(atomic_add, "add")
_define_atomic(atomic_swap, "xchg")
