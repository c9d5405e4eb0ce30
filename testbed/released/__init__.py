"""Adapters for calls whose arguments have changed since a release. Nothing else imports them.

`sim.moved` leads an old import path to a module here, which holds the old forms and hands every
other name on to the module of today.
"""

import inspect
from collections.abc import Callable
from dataclasses import is_dataclass
from functools import wraps
from types import ModuleType
from typing import Any


def any_of(*forms: Callable[..., Any]) -> Callable[..., Any]:
    """One function that calls the first of ``forms``, newest first, that its arguments fit."""

    @wraps(forms[0])
    def call(*args: Any, **kwargs: Any) -> Any:
        return next((f for f in forms if _fits(f, args, kwargs)), forms[0])(*args, **kwargs)

    vars(call)["forms"] = forms
    return call


def the_rest_from(home: ModuleType, own: dict[str, Any]) -> Callable[[str], Any]:
    """A ``__getattr__`` for the module whose globals are ``own``."""

    def attribute(name: str) -> Any:
        if name == "__all__":
            return [public for public in vars(home) | own if not public.startswith("_")]
        return getattr(home, name)

    return attribute


def _fits(form: Callable[..., Any], args: tuple[Any, ...], kwargs: dict[str, Any]) -> bool:
    """By number and name, and by type where the form asks for one of our dataclasses."""
    signature = inspect.signature(form)
    try:
        given = signature.bind(*args, **kwargs).arguments
    except TypeError:
        return False
    kinds = ((value, signature.parameters[name].annotation) for name, value in given.items())
    return all(isinstance(v, k) for v, k in kinds if isinstance(k, type) and is_dataclass(k))
