"""Lists what programs can rely on: modules, signatures, flags, bench keys, JSON keys, CSV columns.

To store a release's list, run this file with that release installed:

    python tests/released/surface.py > tests/released/lists/VERSION.json
"""

import contextlib
import dataclasses
import inspect
import json
import pkgutil
import sys
import tempfile
import typing
from importlib import import_module
from pathlib import Path

from typer.main import get_command
from typer.testing import CliRunner

SHOWN = Path(__file__).with_name("shown.txt")
PACKAGES = ("sim", "testbed")
BENCH = """
[scenario]
antennas = 4
users = 2
trials = 4
[processing]
n = 2
[[radio]]
name = "RADIO0"
role = "array"
board = "pluto-2r2t"
[[radio]]
name = "RADIO1"
role = "user"
board = "pluto-2r2t"
"""
CODED = BENCH + '[waveform]\nkind = "ofdm"\nmcs = 4\n'
COMMANDS = {
    "doctor": "doctor",
    "init": "init new.toml",
    "run": "run bench.toml --blocks 2 --n 2,3 --out run",
    "replay": "replay run",
    "coded-run": "run coded.toml --blocks 2 --out coded",
    "compare": "compare run coded",
    "export": "export coded --out coded.csv",
    "report": "report run",
    "diagnose": "diagnose bench.toml",
    "firmware": "firmware bench.toml --out firmware",
    "sweep": "sweep --antennas 8 --users 2 --n 2,3 --trials 4 --workers 1 --out sweep",
    "check": "check served.toml",
    "silence": "silence served.toml",
}


def modules():
    return [
        found.name
        for package in PACKAGES
        for found in pkgutil.walk_packages(import_module(package).__path__, f"{package}.")
    ]


def public_names():
    """What the manuals show, as far as this release has it, and what each ``__all__`` lists."""
    for line in SHOWN.read_text().splitlines()[1:]:
        module, *names = line.split()
        with contextlib.suppress(ImportError):
            yield from (f"{module}:{n}" for n in names if hasattr(import_module(module), n))
    for module in (*PACKAGES, *modules()):
        yield from (f"{module}:{name}" for name in getattr(import_module(module), "__all__", ()))


def signature(function):
    """Without annotations. A default that is no plain literal shows as ``...``."""

    def plain(parameter):
        default = parameter.default
        if not (default is parameter.empty or type(default) in (bool, int, float, str, type(None))):
            default = ...
        return parameter.replace(annotation=parameter.empty, default=default)

    parameters = inspect.signature(function).parameters.values()
    return str(inspect.Signature([plain(p) for p in parameters])).replace("Ellipsis", "...")


def members(cls):
    """The fields, properties and methods that we gave a class."""
    ours = [base for base in cls.__mro__ if base.__module__.startswith(PACKAGES)]
    names = {name for base in ours for name in (*vars(base), *inspect.get_annotations(base))}
    return sorted(name for name in names if not name.startswith(("_", "model_")))


def python_names():
    """The signature of each public callable, and the members of each public class."""
    calls, classes = {}, {}
    for path in sorted(set(public_names())):
        value = pkgutil.resolve_name(path)
        calls[path] = None
        if inspect.isclass(value):
            classes[path] = " ".join(members(value))
            if dataclasses.is_dataclass(value) or inspect.isfunction(vars(value).get("__init__")):
                calls[path] = None if typing.Protocol in value.__bases__ else signature(value)
            for name in members(value):
                method = getattr(value, name, None)
                if inspect.isfunction(method) or inspect.ismethod(method):
                    calls[f"{path}.{name}"] = signature(method)
        elif inspect.isroutine(value):
            calls[path] = signature(value)
    return calls, classes


def flags():
    """Each command's flags, after the number of its plain arguments."""
    top = get_command(import_module("testbed.cli.app").app)
    return {
        name: " ".join(
            [f"argument{n}" for n, p in enumerate(command.params) if p.opts[0][0] != "-"]
            + [flag for p in command.params for flag in p.opts + p.secondary_opts if flag[0] == "-"]
        )
        for name, command in {"xlmimo": top, **top.commands}.items()
    }


def bench_keys():
    """By table, as in ``sim.fault``."""
    tables = {}

    def visit(path, kind):
        for name, field in getattr(kind, "model_fields", {}).items():
            tables.setdefault(path, {})[field.alias or name] = None
            visit(f"{path}.{name}", field.annotation)
        for part in typing.get_args(kind):
            visit(path, part)

    visit("bench", import_module("testbed.bench").Bench)
    return {path: " ".join(keys) for path, keys in tables.items()}


@contextlib.contextmanager
def served_boards():
    """Emulated boards on 127.0.0.1, and served.toml with their addresses."""
    bench, text = import_module("testbed").load_bench("bench.toml"), BENCH
    with import_module("testbed.radio.emulated").emulated_bench(bench, 0) as emulated:
        for radio in emulated.bench.radio:
            text = text.replace(f'"{radio.name}"', f'"{radio.name}"\nuri = "{radio.uri}"')
        Path("served.toml").write_text(text)
        yield


def outputs():
    """Run the commands here. Returns the keys of each JSON object, and each CSV file's columns."""
    app, objects = import_module("testbed.cli.app").app, {}

    def visit(path, value):
        if isinstance(value, list):
            for item in value:
                visit(f"{path}[]", item)
        if not isinstance(value, dict) or path == "compare.differences":  # Its keys are data.
            return
        for key, item in value.items():
            objects.setdefault(path, {})[key] = None
            visit(f"{path}.{key}", item)

    Path("bench.toml").write_text(BENCH)
    Path("coded.toml").write_text(CODED)
    with served_boards():
        results = {
            name: CliRunner().invoke(app, [*line.split(), "--json"])
            for name, line in COMMANDS.items()
        }
    for command, result in results.items():
        if result.stdout.startswith(("{", "[")):
            visit(command, json.loads(result.stdout))
        else:
            print(f"{command}: {result.exception!r} {result.stderr}", file=sys.stderr)
    columns = {
        path.as_posix(): path.read_text().partition("\n")[0] for path in Path().rglob("*.csv")
    }
    return {path: " ".join(keys) for path, keys in objects.items()}, columns


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        keys, columns = outputs()
    calls, classes = python_names()
    stored = {"modules": " ".join(modules()), "calls": calls, "classes": classes, "flags": flags()}
    places = {same: " ".join(p for p in keys if keys[p] == same) for same in keys.values()}
    stored |= {"bench": bench_keys(), "json": {p: k for k, p in places.items()}, "csv": columns}
    print(json.dumps(stored, indent=1))
