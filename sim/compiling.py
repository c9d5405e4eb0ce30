"""The one way to compile a loop with numba, and to keep the result for the next run.

The controller uses it too. It holds no model, so sharing it can hide no mistake.
"""

import hashlib
import json
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from types import FunctionType, ModuleType
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar, cast, overload

import numba
from numba.extending import register_jitable

if TYPE_CHECKING:
    FunctionCache: TypeAlias = Any
    NullCache: TypeAlias = Any
else:
    from numba.core.caching import FunctionCache, NullCache

Function = TypeVar("Function", bound=Callable[..., Any])

_OUR_PACKAGES = ("sim", "testbed")
_said: set[str] = set()


@overload
def compiled(function: Function, /, **options: Any) -> Function: ...
@overload
def compiled(*, ahead: str | None = None, **options: Any) -> Callable[[Function], Function]: ...
def compiled(function: Any = None, /, *, ahead: str | None = None, **options: Any) -> Any:
    """Compile a function when it is first called. It then runs without the GIL.

    ``options`` are those of `numba.njit`. ``ahead`` is a signature, such as ``"void(f4[::1])"``:
    that one form is compiled on import, for code that somebody waits for with a deadline.

    >>> @compiled(fastmath=True)
    ... def energy(x):
    ...     return (x * x).sum()
    """
    if function is None:
        return partial(compiled, ahead=ahead, **options)
    kernel: Any = numba.njit(nogil=True, **options)(function)
    if kernel is function:  # NUMBA_DISABLE_JIT is set.
        return kernel
    try:
        kernel._cache = _DiskCache(function, options)
    except RuntimeError:  # numba found no folder that it can write to.
        kernel._cache = _NoCache()
    if ahead:
        kernel.compile(ahead)
        kernel.disable_compile()
    return kernel


@overload
def inner(function: Function, /, **options: Any) -> Function: ...
@overload
def inner(**options: Any) -> Callable[[Function], Function]: ...
def inner(function: Any = None, /, **options: Any) -> Any:
    """For what only compiled code calls. It is kept with its caller, and compiles sooner."""
    if function is None:
        return partial(inner, **options)
    return cast(Any, register_jitable)(**{"inline": "never"} | options)(function)


class _DiskCache(FunctionCache):  # type: ignore[misc]
    """numba's cache, made to survive damage and a full disk.

    numba looks only at the function's own file. This also notices other files and other options.
    """

    def __init__(self, function: FunctionType, options: dict[str, Any]) -> None:
        super().__init__(function)
        self._function = function
        self._options = json.dumps(options, sort_keys=True, default=sorted)

    def load_overload(self, signature: Any, context: Any) -> Any:
        found = None
        try:
            found = super().load_overload(signature, context)
        except Exception:  # noqa: BLE001 - a damaged pickle can raise anything
            with suppress(OSError):
                self.flush()
        if found is None:
            _say_once("This can take a minute, and later runs reuse the result.")
        return found

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(OSError):
            super().save_overload(signature, result)

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        parts = sorted(set(_ingredients(self._function, set())))
        digest = hashlib.sha256("".join(parts).encode()).hexdigest()
        return (*super()._index_key(signature, codegen), digest, self._options)


class _NoCache(NullCache):  # type: ignore[misc]
    def load_overload(self, signature: Any, context: Any) -> None:
        _say_once("To keep the result for later runs, set NUMBA_CACHE_DIR to a writable folder.")


def _say_once(advice: str) -> None:
    """numba compiles under one lock, so two threads cannot both get here first."""
    if not _said and sys.stderr and not os.environ.get("XLMIMO_COMPILE_QUIETLY"):
        _said.add(advice)
        with suppress(OSError):
            print(f"Compiling numerical code for this computer. {advice}", file=sys.stderr)


def _ingredients(function: FunctionType, seen: set[FunctionType]) -> Iterator[str]:
    """The constants and the source files of ours that get compiled into ``function``."""
    seen.add(function)
    for name in function.__code__.co_names:
        value = function.__globals__.get(name)
        value = getattr(value, "py_func", value)
        if isinstance(value, int | float | complex):
            yield f"{name}={value}"
        home = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", "")
        if str(home).partition(".")[0] in _OUR_PACKAGES and home in sys.modules:
            yield _digest(sys.modules[home].__file__)
            if isinstance(value, FunctionType) and value not in seen:
                yield from _ingredients(value, seen)


@cache
def _digest(file: str) -> str:
    return hashlib.sha256(Path(file).read_bytes()).hexdigest()
