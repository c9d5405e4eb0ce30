"""Finding a bench's own radios: among the objects that were given, or through plug-ins."""

from collections.abc import Iterable, Sequence

from testbed.bench import Bench
from testbed.bench.boards import plug_ins
from testbed.bench.radios import RadioTable
from testbed.errors import InputError
from testbed.radio.own.guard import GuardedRadio, blaming
from testbed.radio.protocol import Radio

_METHODS = [name for name, member in vars(Radio).items() if callable(member) and name[0] != "_"]


def by_name(bench: Bench, radios: Sequence[Radio]) -> dict[str, Radio]:
    """The objects of ``radios=``. Nothing but their names is read."""
    if not isinstance(radios, Sequence) or isinstance(radios, str):
        raise InputError(
            f"radios must be a list, and is a {type(radios).__name__}.",
            "Give one object for each [[radio]], as in radios=[array, users].",
        )
    listed = [table.name for table in bench.radio]
    named: dict[str, Radio] = {}
    for radio in radios:
        name = getattr(radio, "name", None)
        if not isinstance(name, str) or name not in listed:
            raise InputError(
                f"The {type(radio).__name__} in radios= has the name {name!r}, and no [[radio]] "
                "of the bench has.",
                f"Radios are matched by name. The bench has {_quoted(listed)}.",
            )
        if name in named:
            raise InputError(f"radios= has two named {name!r}.", "Give each its own name.")
        _require_members(name, radio)
        named[name] = radio
    return named


def open_plug_in(bench: Bench, table: RadioTable) -> GuardedRadio:
    """Load the installed package that has this board, and let it connect."""
    entry = plug_ins()[table.board]
    make = blaming(table.name, f"loading {entry.value}", entry.load)
    radio = blaming(table.name, f"{entry.value}(bench, name)", lambda: make(bench, table.name))
    _require_members(table.name, radio)
    return GuardedRadio(radio, bench, table, borrowed=False)


def _require_members(name: str, radio: object) -> None:
    missing = [f"{method}()" for method in _METHODS if not callable(getattr(radio, method, None))]
    if missing:
        raise InputError(
            f"Radio {name!r} lacks {', '.join(missing)}, which the Radio protocol needs.",
            "Write what is missing, or derive the radio from testbed.BaseRadio.",
        )


def _quoted(names: Iterable[str]) -> str:
    return ", ".join(map(repr, names))
