"""Lanes within scalar code, such as the body of `each` or `marked`, where a GPU's thread works alone."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numba import types
from numba.extending import overload

from lcm.compute.lanes import Index, Lanes, Real, Span, Whole, convert, primitive
from lcm.compute.pipeline import INLINED
from lcm.compute.workgroup import spans


def thread_spans(first: int, stop: int) -> Iterable[Index]:
    """Like `spans`, but one thread runs all of the loop, in order. On a GPU it has one lane."""
    return range(first, stop)


def places(at: Index) -> Whole:
    """The indices that a span stands for."""
    return at


def gather(array: np.ndarray, indices: Whole) -> Real:
    """`array[indices]`, lane by lane. Indices loaded beyond the end of a span are zero, and so are safe."""
    return array[indices]


overload(thread_spans, target="cpu", jit_options=INLINED, strict=False)(
    lambda *kinds: lambda first, stop: spans(first, stop)
)


@primitive(places, lambda at: Lanes(types.int64, at.width), Span)
def _places(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind = signature.return_type
    start = convert(context, builder, builder.extract_value(values[0], 0), types.intp, kind)
    return builder.add(start, start.type(list(range(kind.width)))) if kind.width > 1 else start


@primitive(gather, lambda array, indices: indices.of(array.dtype), types.Array, Lanes)
def _gather(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """By single loads, since AVX2's gather is slower than those on some processors."""
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    kind = signature.return_type
    if kind.width == 1:
        return builder.load(builder.gep(data, [values[1]]))
    result = context.get_value_type(kind)(None)
    for lane in (context.get_constant(types.int32, n) for n in range(kind.width)):
        value = builder.load(builder.gep(data, [builder.extract_element(values[1], lane)]))
        result = builder.insert_element(result, value, lane)
    return result
