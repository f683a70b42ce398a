"""SIMD for numba: code written for one point runs on `WIDTH` neighbors at once.

Indexing an array with a `span` loads or stores up to `WIDTH` consecutive values, called lanes.
Operators act lane by lane, and plain numbers take the precision of the lanes that they meet. There is
no remainder loop, so a value gets the same bits wherever it lies. In plain Python a span is its start.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

WIDTH = 16
_PREFETCH_BYTES = 640

Real = Any  # a float, lanes of floats or a numpy array
Whole = Any  # likewise for integers
Mask = Any  # likewise for booleans
Index = Any  # an integer or a span


class Lanes(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Lanes({dtype})")


class Span(types.Type):
    def __init__(self) -> None:
        super().__init__("Span")


MASK = Lanes(types.boolean)
SPAN = Span()


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Lanes) -> None:
        super().__init__(manager, kind, ir.VectorType(manager.lookup(kind.dtype).get_value_type(), WIDTH))


@register_model(Span)
class _SpanModel(models.StructModel):
    def __init__(self, manager: Any, kind: Span) -> None:
        super().__init__(manager, kind, [("start", types.intp), ("active", MASK)])


def primitive(function: Callable[..., Any], typer: Callable[..., Any], *pattern: Any) -> Any:
    """Decorator: give numba the result type and the LLVM code of `function`."""
    type_callable(function)(lambda context: typer)
    return lower_builtin(function, *pattern)


def element(kind: Any) -> Any:
    return kind.dtype if isinstance(kind, Lanes) else types.unliteral(kind)


def common_type(*kinds: Any) -> Any:
    """The type of a result: lanes win over scalars, floats over integers, wide over narrow."""
    if not all(isinstance(kind, Lanes | types.Number | types.Boolean) for kind in kinds):
        return None
    lanes = [kind for kind in kinds if isinstance(kind, Lanes)]
    widest = max(
        map(element, lanes or kinds),
        key=lambda dtype: (isinstance(dtype, types.Float), getattr(dtype, "bitwidth", 1)),
    )
    if not isinstance(widest, types.Float) and any(isinstance(kind, types.Float) for kind in kinds):
        return None  # integer lanes must be converted by name
    return Lanes(widest) if lanes else widest


def convert(context: Any, builder: Any, value: Any, source: Any, target: Any) -> Any:
    """LLVM code that casts `value`, and spreads it if it is a scalar bound for lanes."""
    if not isinstance(target, Lanes):
        return context.cast(builder, value, source, target)
    vector = context.get_value_type(target)
    if not isinstance(source, Lanes):
        value = context.cast(builder, value, source, target.dtype)
        first = builder.insert_element(vector(ir.Undefined), value, ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))
    old, new = source.dtype, target.dtype
    if old == new:
        return value
    if isinstance(old, types.Float):
        return (builder.fpext if new.bitwidth > old.bitwidth else builder.fptrunc)(value, vector)
    if isinstance(new, types.Float):
        return builder.sitofp(value, vector)  # unsigned lanes must be below 2^31
    return (builder.zext if new.bitwidth > old.bitwidth else builder.trunc)(value, vector)


def operands(context: Any, builder: Any, kinds: Any, values: Any) -> list[Any]:
    target = common_type(*kinds)
    return [convert(context, builder, value, kind, target) for value, kind in zip(values, kinds, strict=True)]


def call_llvm(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def suffix(kind: Any) -> str:
    """How LLVM spells a type in the name of an intrinsic."""
    if isinstance(kind, ir.VectorType):
        return f"v{kind.count}{suffix(kind.element)}"
    return kind.intrinsic_name


def _define_operator(function: Any, for_floats: str, for_integers: str) -> None:
    compares = for_floats in ("<", "<=", ">", ">=", "==")

    def typer(left: Any, right: Any) -> Any:
        kind = common_type(left, right)
        return (MASK if compares else kind) if isinstance(kind, Lanes) else None

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        left, right = operands(context, builder, signature.args, values)
        floats = isinstance(common_type(*signature.args).dtype, types.Float)
        if compares:
            return (builder.fcmp_ordered if floats else builder.icmp_signed)(for_floats, left, right)
        return getattr(builder, for_floats if floats else for_integers)(left, right)

    primitive(function, typer, Lanes, Lanes)(emit)
    for scalar in (types.Number, types.Boolean):
        lower_builtin(function, Lanes, scalar)(emit)
        lower_builtin(function, scalar, Lanes)(emit)


for _names, _floats, _integers in (
    ("add iadd", "fadd", "add"),
    ("sub isub", "fsub", "sub"),
    ("mul imul", "fmul", "mul"),
    ("truediv itruediv", "fdiv", ""),
    ("and_ iand", "", "and_"),
    ("or_ ior", "", "or_"),
    ("xor", "", "xor"),
    ("lshift", "", "shl"),
    ("rshift", "", "lshr"),
    ("lt", "<", ""),
    ("le", "<=", ""),
    ("gt", ">", ""),
    ("ge", ">=", ""),
    ("eq", "==", ""),
):
    for _name in _names.split():
        _define_operator(getattr(operator, _name), _floats, _integers)


@primitive(operator.neg, lambda value: value if isinstance(value, Lanes) else None, Lanes)
def _negate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.fneg(values[0])


def span(start: int, stop: int) -> Index:
    """The index of the `WIDTH` elements from `start`, less those from `stop` on."""
    return start


def make_span(context: Any, builder: Any, start: Any, stop: Any) -> Any:
    left = convert(context, builder, builder.sub(stop, start), types.intp, Lanes(types.int32))
    result = cgutils.create_struct_proxy(SPAN)(context, builder)
    result.start = start
    result.active = builder.icmp_signed("<", left.type([left.type.element(n) for n in range(WIDTH)]), left)
    return result._getvalue()


@primitive(span, lambda start, stop: SPAN, types.Integer, types.Integer)
def _span(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    ends = (context.cast(builder, *pair, types.intp) for pair in zip(values, signature.args, strict=True))
    return make_span(context, builder, *ends)


def _define_shift(function: Any, instruction: str) -> None:
    def typer(left: Any, right: Any) -> Any:
        return SPAN if left == SPAN and isinstance(right, types.Integer) else None

    @primitive(function, typer, Span, types.Integer)
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        offset = context.cast(builder, values[1], signature.args[1], types.intp)
        start = getattr(builder, instruction)(builder.extract_value(values[0], 0), offset)
        return builder.insert_value(values[0], start, 0)


_define_shift(operator.add, "add")
_define_shift(operator.sub, "sub")


def _is_access(array: Any, at: Any) -> bool:
    return at == SPAN and isinstance(array, types.Array) and array.ndim == 1 and array.layout == "C"


def _address(context: Any, builder: Any, array: Any, values: Any) -> list[Any]:
    """The pointer, alignment and mask of a masked load or store."""
    data = context.make_array(array)(context, builder, values[0]).data
    pointer = builder.gep(data, [builder.extract_value(values[1], 0)])
    # Stencils and particles walk more streams than the processor's own prefetcher can follow.
    ahead = builder.gep(builder.bitcast(pointer, cgutils.voidptr_t), [cgutils.intp_t(_PREFETCH_BYTES)])
    call_llvm(builder, "llvm.prefetch.p0", ir.VoidType(), ahead, *map(ir.IntType(32), (0, 3, 1)))
    pointer = builder.bitcast(pointer, context.get_value_type(Lanes(array.dtype)).as_pointer())
    return [pointer, ir.IntType(32)(array.dtype.bitwidth // 8), builder.extract_value(values[1], 1)]


@primitive(operator.getitem, lambda a, at: Lanes(a.dtype) if _is_access(a, at) else None, types.Array, Span)
def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    vector = context.get_value_type(signature.return_type)
    address = _address(context, builder, signature.args[0], values)
    return call_llvm(builder, f"llvm.masked.load.{suffix(vector)}.p0", vector, *address, vector(None))


@primitive(
    operator.setitem, lambda a, at, x: types.none if _is_access(a, at) else None, types.Array, Span, types.Any
)
def _store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array = signature.args[0]
    value = convert(context, builder, values[2], signature.args[2], Lanes(array.dtype))
    address = _address(context, builder, array, values)
    call_llvm(builder, f"llvm.masked.store.{suffix(value.type)}.p0", ir.VoidType(), value, *address)
    return context.get_dummy_value()
