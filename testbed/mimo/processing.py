"""The choice of scheme, selector and N."""

from collections.abc import Callable, Hashable
from functools import partial
from math import ceil, comb
from numbers import Integral
from typing import Annotated, Any, Literal, get_args

from pydantic import BeforeValidator, Field, field_serializer

from testbed.errors import InputError, suggest
from testbed.limits import MAX_EXHAUSTIVE_SETS
from testbed.schema import AnyCase, Number, Table

Scheme = Literal["mr", "zf", "rzf"]
SelectorName = Literal["hrnp", "all", "strongest", "greedy", "random", "exhaustive", "round-robin"]
SelectPer = Literal["band", "subband"]
PowerControl = Literal["equal", "max-min"]
OwnSelector = Callable[[Any, int], Any]
"""``(h_est, n)`` for one block, to antennas or to ``(antennas, flops)``."""
OwnScheme = Callable[[Any, Any], Any]
"""``(h_est, selected)`` for one block, to ``v`` or ``(v, w)``, perhaps with flops after them."""

SCHEMES: tuple[Scheme, ...] = get_args(Scheme)
SELECTORS: tuple[SelectorName, ...] = get_args(SelectorName)
_ALSO_KNOWN_AS = {
    **dict.fromkeys(("mmse", "lmmse", "regularized-zf", "regularised-zf"), "rzf"),
    **dict.fromkeys(("mrc", "mrt", "mf", "maximum-ratio", "matched-filter", "conjugate"), "mr"),
    "zero-forcing": "zf",
}
"""Other papers' names for the schemes. Results always give ours."""


def _name_or_function(names: tuple[str, ...]) -> BeforeValidator:
    def read(value: Any) -> Any:
        if callable(value):
            return value if isinstance(value, Hashable) else partial(value)
        name = str(value).strip().lower().replace("_", "-").replace(" ", "-")
        name = _ALSO_KNOWN_AS.get(name, name)
        if name not in names:
            raise InputError(f"{value!r:.80} is not known.", suggest(name, names))
        return name

    return BeforeValidator(read)


AnyScheme = Annotated[Scheme | OwnScheme, _name_or_function(SCHEMES)]
AnySelector = Annotated[SelectorName | OwnSelector, _name_or_function(SELECTORS)]


def name_of(method: object, built_in: tuple[str, ...]) -> str:
    """A built-in name, or that of the user's function. The two never coincide.

    >>> def zf(h_est, selected): ...
    >>> name_of("zf", SCHEMES), name_of(zf, SCHEMES)
    ('zf', 'own_zf')
    """
    if isinstance(method, str):
        return method
    name: str = getattr(method, "__name__", "own").strip("<>")
    return f"own_{name}" if name in built_in else name


def _count_or(*words: str) -> BeforeValidator:
    def read(value: Any) -> Any:
        text = value.strip().lower() if isinstance(value, str) else ""
        if text in words:
            return text
        whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
        whole = whole or (text.isdecimal() and len(text) < 20)
        if whole and not isinstance(value, bool) and int(value) >= 1:
            return int(value)
        others = " or ".join(f'"{word}"' for word in words)
        raise InputError(
            f"{value!r:.80} is not valid.", f"Write a whole number from 1 up, or {others}."
        )

    return BeforeValidator(read)


class Processing(Table):
    """How antennas are chosen and weighted.

    >>> Processing(selector="greedy", n="auto", group=4).label
    'greedy zf N=auto group=4'
    """

    scheme: AnyScheme = Field("zf", description="`mr`, `zf` or `rzf`")
    selector: AnySelector = Field(
        "hrnp",
        description="`hrnp`, `all`, `strongest`, `round-robin`, `greedy`, `random` or `exhaustive`",
    )
    n: Annotated[int | Literal["auto"], _count_or("auto")] = Field(
        6, description="N, the antennas that serve each user; `auto` picks it per block"
    )
    min_se: Number = Field(
        0.0,
        ge=0,
        description="Floor on each user's uplink plus downlink SE, in bit/s/Hz; N grows to meet it",
    )
    group: Annotated[int | Literal["chip", "segment"], _count_or("chip", "segment")] = Field(
        1, description="Consecutive antennas that switch together: a number, `chip` or `segment`"
    )
    select_per: Annotated[SelectPer, AnyCase] = Field(
        "band", description="Choose once for the `band`, or afresh in each `subband`"
    )
    power_control: Annotated[PowerControl, AnyCase] = Field(
        "equal",
        description="`equal` powers, or `max-min` to lift the weakest user in each direction",
    )

    @property
    def selector_name(self) -> str:
        return name_of(self.selector, SELECTORS)

    @property
    def scheme_name(self) -> str:
        return name_of(self.scheme, SCHEMES)

    @property
    def assumed_scheme(self) -> Scheme:
        """The scheme that searches and flop counts go by. The user's own is taken for RZF."""
        return self.scheme if isinstance(self.scheme, str) else "rzf"

    @property
    def label(self) -> str:
        """Such as ``hrnp zf N=6`` or ``greedy zf N=auto group=4 min_se=10``."""
        words = [self.selector_name, self.scheme_name]
        if self.selector != "all":
            words += [f"N={self.n}"]
            words += [f"group={self.group}"] if self.group != 1 else []
            words += [f"min_se={self.min_se:g}"] if self.min_se else []
            words += ["select_per=subband"] if self.select_per == "subband" else []
        words += ["power_control=max-min"] if self.power_control == "max-min" else []
        return " ".join(words)

    @property
    def group_size(self) -> int:
        """``group`` as a number. Only a bench knows the size of a chip or a segment."""
        if isinstance(self.group, str):
            raise InputError(
                f'group = "{self.group}" has a size only on a bench, whose radios set it.',
                f"Give the number of antennas in a {self.group}, such as group = 4.",
            )
        return self.group

    @property
    def adapts(self) -> bool:
        """Whether N is settled block by block."""
        return self.selector != "all" and (self.n == "auto" or self.min_se > 0)

    def least_n(self, users: int) -> int:
        """The smallest N to consider."""
        if self.n != "auto":
            return self.n
        return users if self.scheme == "zf" else 1

    def check(self, antennas: int, users: int) -> None:
        """Refuse what cannot work with this many antennas and users.

        A ``group`` that is still a word passes, so that a bench can be checked as written.
        """
        n = antennas if self.selector == "all" else self.least_n(users)
        if self.scheme == "zf" and min(n, antennas) < users:
            key = "antennas" if antennas < users else "n"
            raise InputError(
                f"ZF is singular with N = {min(n, antennas)} antennas for K = {users} users.",
                f'Set {key} to {users} or more, or use scheme = "mr" or "rzf".',
            )
        if n > antennas:
            raise InputError(
                f"n = {n} asks for more than the M = {antennas} antennas there are.",
                f"Set n to {antennas} or less.",
            )
        if isinstance(self.group, str):
            return
        if self.group > antennas:
            raise InputError(
                f"group = {self.group} is larger than the array of M = {antennas} antennas.",
                f"Set group to {antennas} or less.",
            )
        if self.selector == "exhaustive":
            self._check_exhaustive(ceil(antennas / self.group), ceil(n / self.group), users)

    def _check_exhaustive(self, groups: int, chosen: int, users: int) -> None:
        chosen = max(chosen, groups // 2) if self.adapts else chosen
        limit = MAX_EXHAUSTIVE_SETS * 100 // max(users**2, 100)
        if comb(groups, chosen) > limit:
            raise InputError(
                f"exhaustive would try every choice of {chosen} among {groups}, which is more "
                f"than its limit of {limit:,} sets for K = {users} users.",
                'Use selector = "greedy", fewer antennas or a larger group.',
            )

    @field_serializer("selector", when_used="json")
    def _selector_as_name(self, _: object) -> str:
        return self.selector_name

    @field_serializer("scheme", when_used="json")
    def _scheme_as_name(self, _: object) -> str:
        return self.scheme_name
