"""How values and arrays become JSON and come back, bit for bit."""

from base64 import b64decode, b64encode
from collections.abc import Callable
from typing import Annotated, Any, ClassVar

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict

_DTYPES = ("<c8", "<c16", "<f8", "<i8", "|b1")


class Stored(BaseModel):
    """The keys that a kind of value has on disk. They are read from its attributes."""

    model_config = ConfigDict(frozen=True, from_attributes=True, ser_json_inf_nan="strings")
    kind: ClassVar[Callable[..., Any]] = dict

    def restore(self) -> Any:
        """The value again."""
        return type(self).kind(**{key: _restore(value) for key, value in self})


def _restore(value: Any) -> Any:
    if isinstance(value, Stored):
        return value.restore()
    if isinstance(value, list):
        return np.array(value, float)
    if isinstance(value, tuple):
        return tuple(map(_restore, value))
    if isinstance(value, dict):
        return {key: _restore(item) for key, item in value.items()}
    return value


class _Packed(Stored):
    dtype: str
    shape: tuple[int, ...]
    base64: str

    def restore(self) -> NDArray[Any]:
        if self.dtype not in _DTYPES:
            raise ValueError(f"unknown dtype {self.dtype!r}")
        return np.frombuffer(bytearray(b64decode(self.base64)), self.dtype).reshape(self.shape)


def _pack(value: Any) -> Any:
    if not isinstance(value, np.ndarray):
        return value
    return {"dtype": value.dtype.str, "shape": value.shape, "base64": b64encode(value.tobytes())}


_AsPython = BeforeValidator(lambda v: v.tolist() if isinstance(v, np.ndarray | np.generic) else v)

Packed = Annotated[_Packed, BeforeValidator(_pack)]
"""An array, as its bytes in row-major order."""
Vector = Annotated[list[float], _AsPython]
Matrix = Annotated[list[list[float]], _AsPython]
PerUser = Annotated[list[float] | list[list[float]], _AsPython]
"""``[K]``, or with OFDM ``[F, K]``."""
Scalar = Annotated[float, _AsPython, AfterValidator(np.float64)]
Whole = Annotated[int, _AsPython]
Flag = Annotated[bool, _AsPython]
