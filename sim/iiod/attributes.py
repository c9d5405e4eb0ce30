"""Attributes as a driver shows them in sysfs: text in, text out, and an errno to refuse."""

import errno
import math
import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import NoReturn


def refusal(code: int) -> OSError:
    return OSError(code, os.strerror(code))


def _denied(*_: str) -> NoReturn:
    raise refusal(errno.EACCES)


@dataclass(frozen=True)
class Attribute:
    """Either function may raise `OSError`, whose errno goes to the client."""

    read: Callable[[], str] = _denied
    write: Callable[[str], None] = _denied


Attributes = dict[str, Attribute]


def constant(value: object) -> Attribute:
    return Attribute(lambda: str(value))


def stored(value: str, choices: str = "") -> Attribute:
    """It reads back what was written, and does nothing else."""

    def write(text: str) -> None:
        nonlocal value
        value = choice(text, choices) if choices else text

    return Attribute(lambda: value, write)


def selectable(name: str, choices: str) -> Attributes:
    """A `stored` attribute at the first of its choices, and the list of them."""
    return {name: stored(choices.split()[0], choices), f"{name}_available": constant(choices)}


def self_test(numbers: int) -> Attribute:
    """A debug attribute that takes so many numbers at once, and reads back the first."""
    mode = stored("0")

    def write(text: str) -> None:
        if len(words := text.split()) != numbers:
            raise refusal(errno.EINVAL)
        mode.write(f"{number(words[0], 0):.0f}")

    return Attribute(mode.read, write)


def choice(text: str, choices: str) -> str:
    if text not in choices.split():
        raise refusal(errno.EINVAL)
    return text


def flag(text: str) -> bool:
    return choice(text, "0 1") == "1"


def number(text: str, low: float = -math.inf, high: float = math.inf) -> float:
    try:
        value = float(text.removesuffix("dB"))
    except ValueError:
        raise refusal(errno.EINVAL) from None
    if not (math.isfinite(value) and low <= value <= high):
        raise refusal(errno.EINVAL)
    return value


def span(low: float, high: float) -> str:
    """A range of integers as ``*_available`` gives it."""
    return f"[{low:.0f} 1 {high:.0f}]"


class Registers:
    """The debug attribute ``direct_reg_access``: write an address, or an address and a value."""

    STATUS = 0x88
    """Of an FPGA core. Writing a 1 clears that bit."""

    def __init__(self, on_access: Callable[[bool], None] = lambda _: None) -> None:
        self.values = {self.STATUS: 0}
        self.attributes = {"direct_reg_access": Attribute(self._read, self._write)}
        self._address = 0
        self._on_access = on_access
        """It is told whether the access is a read, and may refuse it."""

    def _read(self) -> str:
        self._on_access(True)
        return f"0x{self.values.get(self._address, 0):X}"

    def _write(self, text: str) -> None:
        self._on_access(False)
        try:
            address, *values = (int(word, 0) & 0xFFFF_FFFF for word in text.split()[:2])
        except ValueError:
            raise refusal(errno.EINVAL) from None
        self._address = address = address & 0xFFFF
        for value in values:
            self.values[address] = (
                self.values[address] & ~value if address == self.STATUS else value
            )
