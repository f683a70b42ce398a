"""How the crew that works on one item of a kernel shares out its loops.

On the CPU a crew is one thread with its SIMD lanes. On a GPU it is a warp, whose versions of these
functions are in `lcm.gpu.warp`. All of a crew runs whatever stands outside `spans` and `each`, so code
there must not write to memory, unless under `leader`.
"""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import RefType, iternext_impl
from numba.extending import lower_builtin, models, overload, register_jitable, register_model

from lcm.compute.lanes import SPAN, WIDTH, Index, Lanes, Mask, Span, make_span, primitive
from lcm.compute.plain import replaceable


@replaceable
def spans(first: int, stop: int) -> Iterable[Index]:
    """A loop on lanes. It holds elementwise work, and `any_lane` to skip some."""
    return range(first, stop)


@replaceable
def each(first: int, stop: int) -> Iterable[int]:
    """A scalar loop whose rounds are independent: each writes only what is its own."""
    return range(first, stop)


@replaceable
def leader() -> bool:
    """True for one member of the crew."""
    return True


@replaceable
def meet() -> None:
    """Wait until all that the crew has written can be read. Never inside `spans` or `each`."""


def marked(condition: Mask, at: Index) -> Iterable[int]:
    """Inside `spans`: a scalar loop over the places where the condition holds."""
    return range(at, at + int(condition))


class Scratch(NamedTuple):
    """Space for passing values. A CPU thread uses one place again and again; a GPU has one for each slot."""

    values: np.ndarray
    per_worker: int
    per_slot: int


@register_jitable(inline="always", _nrt=True)  # without that, numba refuses to return a view
def room(scratch: Scratch, worker: int, first: int) -> np.ndarray:
    """As many values, at least, as there are particles in the cell that starts at slot `first`."""
    return scratch.values[worker * scratch.per_worker + first * scratch.per_slot :]


_ON_CPU: dict[str, Any] = {
    "target": "cpu",
    "jit_options": {"forceinline": True, "_nrt": False},
    "strict": False,
}
overload(each, **_ON_CPU)(lambda first, stop: lambda first, stop: range(first, stop))
overload(leader, **_ON_CPU)(lambda: lambda: True)
overload(meet, **_ON_CPU)(lambda: lambda: None)


class _Loop(types.SimpleIteratorType):
    """An iterator of two integers: one that it changes, and one that it does not."""


@register_model(_Loop)
class _LoopModel(models.StructModel):
    def __init__(self, manager: Any, kind: _Loop) -> None:
        super().__init__(
            manager, kind, [("state", types.EphemeralPointer(types.intp)), ("fixed", types.intp)]
        )


_SPANS, _MARKED = _Loop("Spans", SPAN), _Loop("Marked", types.intp)


def _begin(context: Any, builder: Any, kind: _Loop, state: Any, fixed: Any) -> Any:
    loop = cgutils.create_struct_proxy(kind)(context, builder)
    loop.state, loop.fixed = cgutils.alloca_once_value(builder, state), fixed
    return loop._getvalue()


@primitive(spans, lambda first, stop: _SPANS, types.Integer, types.Integer)
def _spans(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    ends = (context.cast(builder, *pair, types.intp) for pair in zip(values, signature.args, strict=True))
    return _begin(context, builder, _SPANS, *ends)


@primitive(marked, lambda condition, at: _MARKED, Lanes, Span)
def _marked(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    mask = builder.and_(values[0], builder.extract_value(values[1], 1))
    bits = builder.zext(builder.bitcast(mask, ir.IntType(WIDTH)), cgutils.intp_t)
    return _begin(context, builder, _MARKED, bits, builder.extract_value(values[1], 0))


def _next_span(context: Any, builder: Any, start: Any, stop: Any) -> tuple[Any, Any, Any]:
    more = builder.icmp_signed("<", start, stop)
    return more, make_span(context, builder, start, stop), builder.add(start, start.type(WIDTH))


def _next_mark(context: Any, builder: Any, bits: Any, start: Any) -> tuple[Any, Any, Any]:
    place = builder.add(start, builder.cttz(bits, cgutils.false_bit))
    return cgutils.is_not_null(builder, bits), place, builder.and_(bits, builder.sub(bits, bits.type(1)))


_ADVANCE: dict[_Loop, Callable[..., tuple[Any, Any, Any]]] = {_SPANS: _next_span, _MARKED: _next_mark}


@lower_builtin("iternext", _Loop)
@iternext_impl(RefType.UNTRACKED)
def _next(context: Any, builder: Any, signature: Any, values: Any, result: Any) -> None:
    loop = cgutils.create_struct_proxy(signature.args[0])(context, builder, value=values[0])
    more, value, state = _ADVANCE[signature.args[0]](context, builder, builder.load(loop.state), loop.fixed)
    result.set_valid(more)
    result.yield_(value)
    builder.store(state, loop.state)
