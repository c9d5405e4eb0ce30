"""Silencing a bench by hand, whatever state it and its file are in."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from testbed.bench import load_bench
from testbed.bench.boards import board_profiles, plug_ins
from testbed.bench.radios import Rf
from testbed.bench.uri import normalise_uri
from testbed.errors import InputError, XlmimoError
from testbed.limits import MAX_RADIOS
from testbed.radio.driver.context import Context
from testbed.radio.driver.link import Link
from testbed.radio.driver.survey import FAMILIES, UNSUPPORTED
from testbed.radio.library import require_iio
from testbed.radio.own.opening import open_plug_in
from testbed.radio.parallel import on_all
from testbed.textfile import read_toml


@dataclass(frozen=True)
class Silenced:
    """How it went with one radio."""

    name: str
    uri: str | None
    silent: bool
    """The board read back full attenuation, zero tones and its transmitter off."""
    problem: str | None = None


def silence_bench(path: Path) -> list[Silenced]:
    """Silence every radio that a bench file lists, going on past those that fail.

    Only names, addresses and the timeout are read, and no lock is taken, so neither a mistake
    elsewhere in the file nor a controller that hangs can stand in the way. A plug-in's board is
    the exception: its code is given the bench, which must therefore load.
    """
    tables = _keys(read_toml(path))
    listed = tables.get("radio")
    radios = [_keys(radio) for radio in listed] if isinstance(listed, list) else []
    if not any("uri" in radio or _is_plug_in(radio) for radio in radios):
        raise InputError(
            f"{path} has no [[radio]] with a uri.", "Give the bench file that the run used."
        )
    if len(radios) > MAX_RADIOS:
        raise InputError(f"{path} lists more than {MAX_RADIOS} radios.", "Split it up.")
    timeout_s = Rf().timeout_s
    with suppress(InputError):
        timeout_s = Rf.parse({"timeout_s": _keys(tables.get("rf")).get("timeout_s")}).timeout_s
    if not any(map(_is_plug_in, radios)):
        require_iio()
    return on_all(radios, lambda radio: _silence(path, radio, timeout_s))


def _is_plug_in(radio: dict[str, Any]) -> bool:
    return str(radio.get("board")).strip().lower() in plug_ins()


def _keys(table: Any) -> dict[str, Any]:
    return {k.strip().lower(): v for k, v in table.items()} if isinstance(table, Mapping) else {}


def _silence(path: Path, radio: dict[str, Any], timeout_s: float) -> Silenced:
    name, uri = str(radio.get("name", "unnamed")), str(radio["uri"]) if "uri" in radio else None
    try:
        if _is_plug_in(radio):
            bench = load_bench(path)
            open_plug_in(bench, next(table for table in bench.radio if table.name == name)).close()
        elif (
            "channels" in radio and str(radio.get("board")).strip().lower() not in board_profiles()
        ):
            raise InputError(
                f"No installed plug-in drives radio {name!r}.", "Switch it off by hand."
            )
        elif uri is None:
            raise InputError(f"Radio {name!r} has no uri.", "Add one.")
        else:
            require_iio()
            with Link(name, normalise_uri(uri), timeout_s, lambda context: context) as link:
                link.call("being silenced", _silence_whatever_it_is)
    except XlmimoError as error:
        return Silenced(name, uri, False, str(error))
    return Silenced(name, uri, True)


def _silence_whatever_it_is(context: Context) -> None:
    for board in board_profiles().values():
        if board.chips[0] in context.devices:
            return FAMILIES[board.family](context, board).silence()
    raise context.error("has no transceiver that a board profile knows.", UNSUPPORTED)
