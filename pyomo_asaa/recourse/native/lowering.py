"""Teaches numba the records, the bit counts and the lanes."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import (
    intrinsic,
    lower_builtin,
    lower_getattr_generic,
    models,
    overload,
    register_model,
    type_callable,
)
from numba.np.numpy_support import from_dtype

from pyomo_asaa.recourse.interior import lanes
from pyomo_asaa.recourse.simplex import bits, records

_VECTOR = ir.VectorType(ir.DoubleType(), lanes.LANES)


class LanesType(types.Type):
    pass


_LANES = LanesType("Lanes")


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


class RecordPointer(types.Type):
    def __init__(self, kind: Any) -> None:
        self.kind = kind
        super().__init__(f"RecordPointer({kind.__name__})")


@register_model(RecordPointer)
class _RecordModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, ir.IntType(64).as_pointer())


def _field_type(record: RecordPointer, name: str) -> Any:
    dtype = records.field_types(record.kind)[name]
    if dtype is None:
        return types.int64
    return types.CPointer(_LANES if dtype.shape else from_dtype(dtype))


@infer_getattr
class _RecordFields(AttributeTemplate):
    key = RecordPointer

    def generic_resolve(self, record: RecordPointer, name: str) -> Any:
        return _field_type(record, name) if name in record.kind._fields else None


@lower_getattr_generic(RecordPointer)
def _load_field(context: Any, builder: Any, record: RecordPointer, row: Any, name: str) -> Any:
    place = builder.gep(row, [ir.IntType(64)(record.kind._fields.index(name))], inbounds=True)
    wanted = context.get_value_type(_field_type(record, name))
    field = builder.load(builder.bitcast(place, wanted.as_pointer()))
    # No kernel writes to a table, so LLVM may keep its fields in registers across stores.
    field.set_metadata("invariant.load", builder.module.add_metadata([]))
    return field


@intrinsic
def _unpack(typing_context: Any, kind: Any, table: Any, view: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        width = ir.IntType(64)(len(kind.instance_class._fields))
        return builder.gep(arguments[1], [builder.mul(arguments[2], width)])

    return RecordPointer(kind.instance_class)(kind, table, types.int64), generate


def _count_zeros(instruction: str) -> Any:
    @intrinsic
    def count(typing_context: Any, word: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            never_zero = ir.IntType(1)(1)
            return getattr(builder, instruction)(arguments[0], never_zero)

        return types.int64(types.uint64), generate

    return count


def _compile_as(function: Callable[..., Any], compiled: Callable[..., Any]) -> None:
    options = {"forceinline": True, "_nrt": False, "no_cfunc_wrapper": True}
    overload(function, jit_options=options, strict=False)(lambda *arguments: compiled)


def _on_lanes(function: Callable[..., Any], build: Callable[..., Any]) -> None:
    """Compile a function of lanes as `build(builder, *vectors)`. A number fills all lanes."""

    def vector(builder: Any, value: Any) -> Any:
        if value.type == _VECTOR:
            return value
        filled = _VECTOR(ir.Undefined)
        for lane in range(lanes.LANES):
            filled = builder.insert_element(filled, value, ir.IntType(32)(lane))
        return filled

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return build(builder, *(vector(builder, argument) for argument in arguments))

    def result(*kinds: Any) -> Any:
        return _LANES if _LANES in kinds or function is lanes.spread else None

    if function in (operator.neg, lanes.spread):
        type_callable(function)(lambda context: lambda only: result(only))
        lower_builtin(function, _LANES if function is operator.neg else types.float64)(generate)
    else:
        type_callable(function)(lambda context: lambda first, second: result(first, second))
        for kinds in ((_LANES, _LANES), (_LANES, types.float64), (types.float64, _LANES)):
            lower_builtin(function, *kinds)(generate)


def _arithmetic(instruction: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, instruction)(a, b, flags=["contract"])


def _where_greater(builder: Any, a: Any, b: Any, chosen: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), chosen, otherwise)


_NOUGHTS = _VECTOR(None)
for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _prefix in ("", "i"):
        _on_lanes(getattr(operator, _prefix + _name), _arithmetic(_instruction))
_on_lanes(operator.neg, lambda builder, a: builder.fneg(a))
_on_lanes(lanes.spread, lambda builder, a: a)
_on_lanes(lanes.larger, lambda builder, a, b: _where_greater(builder, a, b, a, b))
_on_lanes(
    lanes.if_positive, lambda builder, a, b: _where_greater(builder, a, _NOUGHTS, b, _NOUGHTS)
)

_trailing_zeros, _leading_zeros = _count_zeros("cttz"), _count_zeros("ctlz")
_compile_as(records.unpack, lambda kind, table, view: _unpack(kind, table, view))
_compile_as(bits.bit, bits.bit)
_compile_as(bits.lowest_bit, lambda word: _trailing_zeros(word))
_compile_as(bits.highest_bit, lambda word: 63 - _leading_zeros(word))
