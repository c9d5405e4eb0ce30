"""A numba type for 64 signed bytes that are worked on at once.

Each function is one portable LLVM operation, which becomes whatever the processor has: one AVX-512
instruction, two of AVX2 or four of NEON. numba's own loops would widen each byte to 64 bits. The
functions exist only inside compiled code.
"""

from collections.abc import Callable
from importlib import import_module
from typing import Any

LANES = 64
Lanes = Any

# Code generation is untyped in both libraries.
_ir, _types, _extending = map(import_module, ("llvmlite.ir", "numba.types", "numba.extending"))
_intrinsic: Callable[[Callable[..., Any]], Any] = _extending.intrinsic
_VECTOR = _ir.VectorType(_ir.IntType(8), LANES)
_ZERO = _ir.Constant(_VECTOR, None)


class _BytesType(_types.Type):  # type: ignore[misc,name-defined]
    def __init__(self) -> None:
        super().__init__(name="ByteLanes")


_BYTES = _BytesType()
_extending.register_model(_BytesType)(
    lambda manager, kind: _extending.models.PrimitiveModel(manager, kind, _VECTOR)
)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, values[0])
    return builder.bitcast(builder.gep(array.data, [values[1]]), _VECTOR.as_pointer())


def _broadcast(builder: Any, value: Any) -> Any:
    first = builder.insert_element(_ZERO, value, _ir.IntType(32)(0))
    lane_0 = _ir.Constant(_ir.VectorType(_ir.IntType(32), LANES), None)
    return builder.shuffle_vector(first, _ZERO, lane_0)


@_intrinsic
def load(_: Any, array: Any, start: Any) -> Any:
    """The lanes from ``start`` on, in a flat ``int8`` array."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=1)

    return _BYTES(array, _types.intp), emit


@_intrinsic
def store(_: Any, array: Any, start: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values), align=1)

    return _types.none(array, _types.intp, _BYTES), emit


@_intrinsic
def filled(_: Any, value: Any) -> Any:
    """The same value in every lane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _broadcast(builder, values[0])

    return _BYTES(_types.int8), emit


@_intrinsic
def any_negative(_: Any, lanes: Any, count: Any) -> Any:
    """Whether any of the first ``count`` lanes is negative."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        numbers = _ir.Constant(_VECTOR, list(range(LANES)))
        counted = builder.icmp_signed("<", numbers, _broadcast(builder, values[1]))
        found = builder.and_(counted, builder.icmp_signed("<", values[0], _ZERO))
        word = _ir.IntType(LANES)
        return builder.icmp_unsigned("!=", builder.bitcast(found, word), word(0))

    return _types.boolean(_BYTES, _types.int8), emit


@_intrinsic
def where_equal(_: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(builder.icmp_signed("==", *values[:2]), *values[2:])

    return _BYTES(_BYTES, _BYTES, _BYTES, _BYTES), emit


def _binary(build: Callable[[Any, Any, Any], Any]) -> Any:
    @_intrinsic
    def operation(_: Any, left: Any, right: Any) -> Any:
        return _BYTES(_BYTES, _BYTES), lambda _, builder, __, values: build(builder, *values)

    return operation


def _llvm(name: str) -> Callable[[Any, Any, Any], Any]:
    def build(builder: Any, left: Any, right: Any) -> Any:
        kind = _ir.FunctionType(_VECTOR, [_VECTOR, _VECTOR])
        function = builder.module.declare_intrinsic(f"llvm.{name}.v{LANES}i8", fnty=kind)
        return builder.call(function, [left, right])

    return build


def _times_sign(builder: Any, value: Any, sign: Any) -> Any:
    return builder.select(builder.icmp_signed("<", sign, _ZERO), builder.sub(_ZERO, value), value)


add = _binary(_llvm("sadd.sat"))
subtract = _binary(_llvm("ssub.sat"))
"""Both stop at −128 and 127 instead of wrapping."""
minimum = _binary(_llvm("smin"))
maximum = _binary(_llvm("smax"))
xor = _binary(lambda builder, left, right: builder.xor(left, right))
shift_right = _binary(lambda builder, left, right: builder.lshr(left, right))
times_sign = _binary(_times_sign)
"""The first value, negated in the lanes where the second is negative."""
