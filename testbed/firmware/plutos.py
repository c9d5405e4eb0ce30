"""Giving each Pluto of a bench a name, a subnet and its boot settings."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from ipaddress import IPv4Address, IPv4Interface, IPv4Network, ip_address
from itertools import chain, count

from testbed.bench import Bench
from testbed.bench.radios import RadioTable
from testbed.bench.uri import host_and_port
from testbed.errors import InputError
from testbed.firmware.config_txt import HOSTNAME, config_text

OWN_REFERENCE_HZ = 40e6

_AS_ANOTHER_CHIP = {
    board: (
        "fw_setenv attr_name compatible",
        f"fw_setenv attr_val {chip}",
        f"fw_setenv compatible {chip}",
        f"fw_setenv mode {mode}",
    )
    for board, chip, mode in (("pluto-2r2t", "ad9361", "2r2t"), ("pluto-ad9364", "ad9364", "1r1t"))
}


@dataclass(frozen=True)
class PlutoSetup:
    """What one Pluto is to be set to."""

    radio: str
    hostname: str
    """Safe as a folder's name and in a shell, unlike ``radio``."""
    address: IPv4Interface
    fw_setenv: tuple[str, ...]

    @property
    def host_address(self) -> IPv4Address:
        """This computer's end of the USB network."""
        tenth = self.address.network[10]
        return tenth + 1 if tenth == self.address.ip else tenth

    @property
    def files(self) -> dict[str, str]:
        how = f"# Run on the Pluto, rev C or D: ssh root@{self.address.ip} sh < fw_setenv.sh"
        script = (how, "set -e", *self.fw_setenv, "reboot")
        nothing = ("# This Pluto needs no change to its stock boot settings.",)
        return {
            "config.txt": config_text(self.hostname, self.address, self.host_address),
            "fw_setenv.sh": "\n".join(script if self.fw_setenv else nothing) + "\n",
        }


def plan_plutos(bench: Bench, reference_hz: float = OWN_REFERENCE_HZ) -> list[PlutoSetup]:
    """In bench order. An address or ``.local`` name in a radio's ``uri`` is kept."""
    if not 10e6 <= reference_hz <= 80e6:
        raise InputError(
            f"An AD936x cannot run on a reference of {reference_hz:g} Hz.", "Use 10 to 80 MHz."
        )
    if reference_hz != OWN_REFERENCE_HZ and not bench.rf.shared_reference:
        raise InputError(
            f"A reference of {reference_hz / 1e6:g} MHz is given, but the bench shares none.",
            "Set rf.shared_reference = true, or leave --reference out.",
        )
    external_clock = (
        "fw_setenv refclk_source external",
        # U-Boot hands the value to "fdt set", which takes it as a number only within <>.
        f"fw_setenv ad936x_ext_refclk_override '<{reference_hz:.0f}>'",
    )
    plutos = [radio for radio in bench.radio if _is_pluto(radio)]
    return [
        PlutoSetup(
            radio.name,
            hostname,
            address,
            _AS_ANOTHER_CHIP.get(radio.board, ())
            + (external_clock if bench.rf.shared_reference else ()),
        )
        for radio, hostname, address in zip(
            plutos, _hostnames(plutos), _addresses(bench.radio), strict=True
        )
    ]


def _is_pluto(radio: RadioTable) -> bool:
    return radio.board.startswith("pluto")


def _host(radio: RadioTable) -> str:
    scheme, _, rest = (radio.uri or "").partition(":")
    parts = host_and_port(rest) if scheme == "ip" else None
    return parts[0] if parts else ""


def _addresses(radios: Sequence[RadioTable]) -> list[IPv4Interface]:
    """Each Pluto is a network adapter of its own, so no other radio may be in its subnet."""
    stated = {radio.name: _stated_address(radio) for radio in radios}
    taken: dict[IPv4Network, RadioTable] = {}
    for radio in radios:
        if address := stated[radio.name]:
            other = taken.setdefault(address.network, radio)
            if other is not radio and (_is_pluto(radio) or _is_pluto(other)):
                raise InputError(
                    f"Radios {other.name!r} and {radio.name!r} are both in {address.network}, and "
                    "a Pluto on USB needs a subnet to itself.",
                    "Change the third number of one uri, or remove the uri to have one chosen.",
                )
    candidates = (IPv4Interface(f"192.168.{third}.1/24") for third in range(2, 256))
    free = (address for address in candidates if address.network not in taken)
    return [stated[radio.name] or next(free) for radio in radios if _is_pluto(radio)]


def _stated_address(radio: RadioTable) -> IPv4Interface | None:
    try:
        address = ip_address(_host(radio))
    except ValueError:
        return None
    special = address.is_loopback or address.is_multicast or address.is_reserved
    if address.version == 4 and not special and address.packed[-1] not in (0, 255):
        return IPv4Interface(f"{address}/24")
    if _is_pluto(radio):
        raise InputError(
            f"Radio {radio.name!r} has uri = {radio.uri!r}, an address that a Pluto cannot take.",
            'Give one such as "ip:192.168.3.1", or remove the uri to have one chosen.',
        )
    return None


def _hostnames(plutos: Sequence[RadioTable]) -> list[str]:
    names: dict[str, str] = {}
    for radio in plutos:
        if local := re.fullmatch(rf"({HOSTNAME})\.local\.?", _host(radio).lower(), re.ASCII):
            if local[1] in names.values():
                raise InputError(f"Two Plutos answer to {local[0]}.", "Give each its own uri.")
            names[radio.name] = local[1]
    for radio in plutos:
        if radio.name not in names:
            names[radio.name] = _unused_name(radio.name, names.values())
    return [names[radio.name] for radio in plutos]


def _unused_name(typed: str, used: Collection[str]) -> str:
    stem = re.sub("[^a-z0-9]+", "-", typed.lower())[:56].strip("-") or "pluto"
    return next(n for n in chain([stem], (f"{stem}-{i}" for i in count(2))) if n not in used)
