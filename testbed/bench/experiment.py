"""The bench's ``[experiment]`` table: several processings on the same overlay draws."""

from collections.abc import Iterable
from itertools import product
from math import prod
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_serializer, model_validator

from testbed.errors import InputError
from testbed.limits import MAX_VARIANTS
from testbed.mimo.processing import (
    SCHEMES,
    SELECTORS,
    AnyScheme,
    AnySelector,
    PowerControl,
    Processing,
    SelectPer,
    name_of,
)
from testbed.schema import Table
from testbed.units import parse_integers

_BUILT_IN: dict[str, tuple[str, ...]] = {"selector": SELECTORS, "scheme": SCHEMES}


def _words(value: Any) -> list[Any]:
    """The distinct names in a list or in text such as ``"mr,zf"``. Functions stay as they are."""
    lone = callable(value) or isinstance(value, str) or not isinstance(value, Iterable)
    words: dict[Any, Any] = {}
    for item in [value] if lone else value:
        if callable(item):
            words[id(item)] = item
        else:
            words |= {word: word for word in map(str.strip, str(item).lower().split(","))}
    if not words:
        raise InputError("the list is empty.", "Give at least one value, or leave the key out.")
    return list(words.values())


def _sizes(value: Any) -> list[int | str]:
    words = _words(value)
    numbers = [word for word in words if word != "auto"]
    return [*(parse_integers(numbers, "n") if numbers else ()), *({"auto"} & set(words))]


class Experiment(Table):
    """Values to step through. A key left out keeps its value from ``[processing]``."""

    selector: Annotated[tuple[AnySelector, ...], BeforeValidator(_words)] | None = Field(
        None, description='Such as `["hrnp", "all"]`'
    )
    scheme: Annotated[tuple[AnyScheme, ...], BeforeValidator(_words)] | None = Field(
        None, description='Such as `["mr", "zf"]`'
    )
    n: Annotated[tuple[int | Literal["auto"], ...], BeforeValidator(_sizes)] | None = Field(
        None, description='Such as `[4, 6, "auto"]`, `"1..20"` or `"10..100:10"`'
    )
    select_per: Annotated[tuple[SelectPer, ...], BeforeValidator(_words)] | None = Field(
        None, description='Such as `["band", "subband"]`'
    )
    power_control: Annotated[tuple[PowerControl, ...], BeforeValidator(_words)] | None = Field(
        None, description='Such as `["equal", "max-min"]`'
    )

    def expand(self, base: Processing, antennas: int, users: int) -> tuple[Processing, ...]:
        """Every combination, with ``base`` first if it is one.

        ZF with N < K is left out, as in a sweep, unless nothing else is left of that curve.
        """
        steps = {key: values or (getattr(base, key),) for key, values in self}
        if prod(map(len, steps.values())) > MAX_VARIANTS:
            raise InputError(
                f"that is more than the limit of {MAX_VARIANTS:,} combinations in one run.",
                "Use fewer values of n, for instance with a step: 10..100:10.",
            )
        sizes, spans = steps.pop("n"), steps.pop("select_per")
        variants: list[Processing] = []
        for values in product(*steps.values()):
            kind = base.replace(**dict(zip(steps, values, strict=True)))
            if kind.selector == "all":
                variants.append(kind)
                continue
            usable = [n for n in sizes if kind.scheme != "zf" or n == "auto" or n >= users]
            variants += [kind.replace(select_per=s, n=n) for s in spans for n in usable or sizes]
        for variant in variants:
            variant.check(antennas, users)
        return tuple(sorted(variants, key=lambda variant: variant.label != base.label))

    def _names(self, key: str) -> list[str]:
        return [name_of(method, _BUILT_IN[key]) for method in getattr(self, key) or ()]

    @model_validator(mode="after")
    def _distinct_names(self) -> Self:
        for key in _BUILT_IN:
            names = self._names(key)
            if twice := [name for name in names if names.count(name) > 1]:
                raise InputError(
                    f"Two {key}s are named {twice[0]!r}, so their results would mix.",
                    "Give each function its own name.",
                )
        return self

    @field_serializer("selector", when_used="json")
    def _selectors_as_names(self, _: object) -> list[str] | None:
        return self._names("selector") or None

    @field_serializer("scheme", when_used="json")
    def _schemes_as_names(self, _: object) -> list[str] | None:
        return self._names("scheme") or None
