"""Eight float32 lanes as one numba value. LLVM maps it to whatever vectors the processor has."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

LANES = 8
_VECTOR = ir.VectorType(ir.FloatType(), LANES)


class Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = Lanes()


@register_model(Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _spread(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """A vector as it is, or a number in every lane."""
    if kind == _LANES:
        return value
    index = ir.IntType(32)
    first = builder.insert_element(_VECTOR(ir.Undefined), context.cast(builder, value, kind, types.float32), index(0))
    return builder.shuffle_vector(first, first, ir.VectorType(index, LANES)([0] * LANES))


def _address(context: Any, builder: Any, signature: Any, arguments: Any, pitch: int) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    index = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(data, [builder.mul(index, index.type(pitch))]), _VECTOR.as_pointer())


def _accessors(pitch: int) -> tuple[Any, Any]:
    """They count the elements of a contiguous float32 array in steps of `pitch`."""

    @intrinsic
    def load(typing: Any, array: Any, index: Any) -> Any:
        return _LANES(array, index), lambda *call: call[1].load(
            _address(call[0], call[1], call[2], call[3], pitch), align=4
        )

    @intrinsic
    def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
            address = _address(context, builder, signature, arguments, pitch)
            builder.store(_spread(context, builder, value, arguments[2]), address, 4)

        return types.void(array, index, value), generate

    return load, store


load, store = _accessors(LANES)  # a row of an (n, 8) array
load_from, store_from = _accessors(1)


def _binary(emit: Callable[[Any, Any, Any], Any], result: Any = _LANES) -> Any:
    @intrinsic
    def operation(typing: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return emit(
                builder,
                *(_spread(context, builder, *each) for each in zip(signature.args, arguments, strict=True)),
            )

        return result(left, right), generate

    return operation


def _llvm(builder: Any, name: str, value: Any, result: Any = _VECTOR) -> Any:
    function = cgutils.get_or_insert_function(
        builder.module, ir.FunctionType(result, [_VECTOR]), f"llvm.{name}.v{LANES}f32"
    )
    return builder.call(function, [value], fastmath=["nnan", "nsz"] if "reduce" in name else [])


def _bits_below(builder: Any, left: Any, right: Any) -> Any:
    return builder.zext(builder.bitcast(builder.fcmp_ordered("<", left, right), ir.IntType(LANES)), ir.IntType(64))


def _smaller(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", left, right), left, right)


def _beyond(builder: Any, value: Any, bound: Any) -> Any:
    excess, zero = builder.fsub(_llvm(builder, "fabs", value), bound), _VECTOR([0.0] * LANES)
    return builder.select(builder.fcmp_ordered(">", excess, zero), excess, zero)


def _least_from(builder: Any, values: Any, floor: Any) -> Any:
    kept = builder.select(builder.fcmp_ordered("<", values, floor), _VECTOR([2.0**30] * LANES), values)
    return _llvm(builder, "vector.reduce.fmin", kept, ir.FloatType())


smaller = _binary(_smaller)
larger = _binary(lambda builder, left, right: builder.select(builder.fcmp_ordered(">", left, right), left, right))
beyond = _binary(_beyond)  # how far a value's magnitude exceeds a bound, or 0
bits_below = _binary(_bits_below, types.int64)  # one bit for each lane
least_from = _binary(_least_from, types.float32)  # the least of the lanes that are not below the second argument's
root_less = _binary(lambda builder, square, less: builder.fsub(_llvm(builder, "sqrt", square), less))
floor_of_sum = _binary(lambda builder, left, right: _llvm(builder, "floor", builder.fadd(left, right)))


@intrinsic
def lowest_bit(typing: Any, bits: Any) -> Any:
    return types.uint64(bits), lambda context, builder, signature, arguments: builder.cttz(
        arguments[0], ir.IntType(1)(1)
    )


def _overload(function: Any, instruction: str) -> None:
    operation = _binary(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=["contract"]))

    @overload(function)
    def resolve(left, right):  # type: ignore[no-untyped-def]  # numba compares this signature with the lambda's
        return (lambda left, right: operation(left, right)) if _LANES in (left, right) else None


_overload(operator.add, "fadd")
_overload(operator.sub, "fsub")
_overload(operator.mul, "fmul")
