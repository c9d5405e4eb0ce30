"""Settings that bear on a measurement, and that another program may have left changed."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass, field

from testbed.radio.driver.context import Attribute, refusals_of

_TOLERANCE = 1e-3
"""The FPGA keeps a scale factor to 14 bits."""

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Leftover:
    """One such setting. Boards that do not have it, or cannot read it, are left alone."""

    attribute: Attribute
    wanted: str | int | None
    """With None it is only recorded."""
    written: str | None = None
    """What gives it that value, if not the value itself."""
    only_warn: str = ""
    """For one that may be meant, and is never changed: what follows from it, and the remedy."""

    def is_right(self, text: str) -> bool:
        if isinstance(self.wanted, int):
            return abs(self.attribute.parse(text) - self.wanted) <= _TOLERANCE
        return self.wanted in (None, text)

    def warning(self, text: str) -> str:
        found = f"{self.attribute.context.who} has {text} for {self.attribute.label}"
        if self.only_warn:
            return f"{found}. {self.only_warn}"
        return f"{found} and refuses {self.wanted}, which the results assume. Restart the board."


@dataclass
class BoardState:
    values: dict[str, str] = field(default_factory=dict)
    """By attribute."""
    warnings: list[str] = field(default_factory=list)


def reset(leftovers: Iterable[Leftover]) -> BoardState:
    """Give each its wanted value, and warn of those that keep another."""
    state = BoardState()
    for leftover in leftovers:
        if (found := leftover.attribute.text_if_readable()) is None:
            continue
        now = found if leftover.is_right(found) or leftover.only_warn else _write(leftover, found)
        if not leftover.is_right(now):
            state.warnings.append(leftover.warning(now))
        changed = f"{leftover.wanted} (found as {found})"
        state.values[leftover.attribute.label] = found if now == found else changed
    return state


def lasting_warnings(leftovers: Iterable[Leftover]) -> list[str]:
    """Those of `reset` that can be known without writing."""
    return reset(leftover for leftover in leftovers if leftover.only_warn).warnings


def _write(leftover: Leftover, found: str) -> str:
    """Returns what it reads afterwards."""
    attribute = leftover.attribute
    refusals_of([lambda: attribute.write(leftover.written or str(leftover.wanted))])
    if (now := attribute.text_if_readable() or found) != found:
        _log.info("%s had %s for %s, now %s.", attribute.context.who, found, attribute.label, now)
    return now
