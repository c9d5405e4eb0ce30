"""The bench's ``[experiment]`` table: several processings on the same overlay draws."""

from collections.abc import Iterable
from itertools import product
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from testbed.errors import InputError
from testbed.limits import MAX_VARIANTS
from testbed.mimo.processing import Processing, Scheme, SelectorName, SelectPer
from testbed.schema import Table
from testbed.units import parse_integers


def _words(value: Any) -> list[str]:
    items = value if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    words = [word.strip().lower() for item in items for word in str(item).split(",")]
    if not words:
        raise InputError("the list is empty.", "Give at least one value, or leave the key out.")
    return list(dict.fromkeys(words))


def _sizes(value: Any) -> list[int | str]:
    words = _words(value)
    numbers = [word for word in words if word != "auto"]
    return [*(parse_integers(numbers, "n") if numbers else ()), *({"auto"} & set(words))]


class Experiment(Table):
    """Values to step through. A key left out keeps its value from ``[processing]``."""

    selector: Annotated[tuple[SelectorName, ...], BeforeValidator(_words)] | None = Field(
        None, description='Such as `["hrnp", "all"]`'
    )
    scheme: Annotated[tuple[Scheme, ...], BeforeValidator(_words)] | None = Field(
        None, description='Such as `["mr", "zf"]`'
    )
    n: Annotated[tuple[int | Literal["auto"], ...], BeforeValidator(_sizes)] | None = Field(
        None, description='Such as `[4, 6, "auto"]`, `"1..20"` or `"10..100:10"`'
    )
    select_per: Annotated[tuple[SelectPer, ...], BeforeValidator(_words)] | None = Field(
        None, description='Such as `["band", "subband"]`'
    )

    def expand(self, base: Processing, antennas: int, users: int) -> tuple[Processing, ...]:
        """Every combination, with ``base`` first if it is one.

        ZF with N < K is left out, as in a sweep, unless nothing else is left of that curve.
        """
        selectors, schemes = self.selector or (base.selector,), self.scheme or (base.scheme,)
        sizes, spans = self.n or (base.n,), self.select_per or (base.select_per,)
        if len(selectors) * len(schemes) * len(sizes) * len(spans) > MAX_VARIANTS:
            raise InputError(
                f"that is more than the limit of {MAX_VARIANTS:,} combinations in one run.",
                "Use fewer values of n, for instance with a step: 10..100:10.",
            )
        variants: list[Processing] = []
        for selector, scheme in product(selectors, schemes):
            usable = [n for n in sizes if scheme != "zf" or n == "auto" or n >= users]
            kind = base.replace(selector=selector, scheme=scheme)
            steps = product(spans, usable or sizes)
            for span, n in [(base.select_per, base.n)] if selector == "all" else steps:
                variants.append(kind.replace(select_per=span, n=n))
                variants[-1].check(antennas, users)
        return tuple(sorted(variants, key=lambda variant: variant.label != base.label))
