"""The radio of docs/own-radio.md, and a bare `Radio` around it that knows nothing of the bench."""

import re
from dataclasses import replace
from pathlib import Path

from testbed.radio.protocol import Identity

_PAGE = (Path(__file__).parents[2] / "docs/own-radio.md").read_text()
MODULE, _, PYPROJECT, BENCH_FILE, COMMANDS = re.findall(r"^```\w+\n(.*?)^```", _PAGE, re.M | re.S)


def bench_of(radio=(), **tables):
    keys = dict(radio) or {"channels": 2}
    return {
        "scenario": {"antennas": 4, "users": 2, "trials": 4},
        "processing": {"n": 2},
        "radio": [{"name": role, "role": role, **keys} for role in ("array", "user")],
    } | tables


def cable():
    """The page's class, with a cable of its own."""
    exec(MODULE, names := {})
    return names["CableRadio"]


class Bare:
    """It notes each call. A fault is called with the true method and its arguments."""

    def __init__(self, inner, origin="simulated"):
        self.inner, self.name, self.calls, self.faults = inner, inner.name, [], {}
        self.identity = Identity("cable", "7", origin)

    def __getattr__(self, method):
        true = getattr(self.inner, method)

        def call(*arguments):
            self.calls.append((method, *arguments))
            fault = self.faults.get(method)
            return fault(true, *arguments) if fault else true(*arguments)

        return call

    def called(self, method):
        return [arguments for name, *arguments in self.calls if name == method]

    @property
    def silent(self):
        return self.calls[-1] == ("silence",)


def pair(bench=None, origins=("simulated", "simulated")):
    kind = cable()
    names = ("array", "user")
    return [Bare(kind(bench or bench_of(), n), o) for n, o in zip(names, origins, strict=True)]


def changed(**fields):
    return lambda true, *arguments: replace(true(*arguments), **fields)


def raising(error, after=0, times=10**6):
    count = iter(range(10**6))

    def fault(true, *arguments):
        if after <= next(count) < after + times:
            raise error
        return true(*arguments)

    return fault
