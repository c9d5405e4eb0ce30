"""A numba type for four doubles that one SIMD instruction works on at once.

The kernels put a trial in each lane and otherwise read as scalar code. Their own loops are only
K long, too short for the compiler to vectorize with profit. LLVM maps the type onto whatever
registers the processor has.

`load`, `store` and `pack` exist only inside compiled functions. Arrays of lanes are contiguous,
and the index names the first of the four values.
"""

import operator
from collections.abc import Callable
from importlib import import_module
from typing import Any

LANES = 4
Lanes = Any

# Code generation is untyped in both libraries.
_ir, _types, _extending, _cgutils = (
    import_module(name)
    for name in ("llvmlite.ir", "numba.core.types", "numba.extending", "numba.core.cgutils")
)
_intrinsic: Callable[[Callable[..., Any]], Any] = _extending.intrinsic
_VECTOR = _ir.VectorType(_ir.DoubleType(), LANES)


class _LanesType(_types.Type):  # type: ignore[misc,name-defined]
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_TYPE = _LanesType()
_extending.register_model(_LanesType)(
    lambda manager, kind: _extending.models.PrimitiveModel(manager, kind, _VECTOR)
)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array_type, index_type = signature.args[:2]
    array = context.make_array(array_type)(context, builder, values[0])
    index = [
        context.cast(builder, value, kind, _types.intp)
        for value, kind in zip(_cgutils.unpack_tuple(builder, values[1]), index_type, strict=True)
    ]
    first = _cgutils.get_item_pointer(context, builder, array_type, array, index)
    return builder.bitcast(first, _VECTOR.as_pointer())


@_intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=8)

    return _TYPE(array, index), emit


@_intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values), align=8)

    return _types.none(array, index, _TYPE), emit


@_intrinsic
def pack(_: Any, first: Any, second: Any, third: Any, fourth: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = _ir.Constant(_VECTOR, None)
        for lane, value in enumerate(values):
            vector = builder.insert_element(vector, value, _ir.IntType(32)(lane))
        return vector

    return _TYPE(*[_types.float64] * LANES), emit


def _define(operation: Callable[[Any, Any], Any], instruction: str) -> None:
    """Give the type an arithmetic operator. A product and a sum may fuse."""

    @_intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return getattr(builder, instruction)(*values, flags=["contract"])

        return _TYPE(_TYPE, _TYPE), emit

    def choose(left: Any, right: Any) -> Any:
        return (lambda left, right: apply(left, right)) if left == right == _TYPE else None

    _extending.overload(operation, strict=False)(choose)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
