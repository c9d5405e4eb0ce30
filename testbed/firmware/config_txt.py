"""A Pluto's ``config.txt``.

On eject the board's ``update.sh`` evaluates each section as shell assignments and stores them
all, so a key that is missing or misspelt erases the setting.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from difflib import get_close_matches
from ipaddress import IPv4Address, IPv4Interface, IPv4Network
from pathlib import Path
from typing import Any

from testbed.errors import suggest
from testbed.firmware.lines import FETCH_AGAIN, Line, content_lines
from testbed.textfile import read_text

_STOCK = {
    "NETWORK": {
        "hostname": "pluto",
        "ipaddr": "192.168.2.1",
        "ipaddr_host": "192.168.2.10",
        "netmask": "255.255.255.0",
    },
    "WLAN": {"ssid_wlan": "", "pwd_wlan": "", "ipaddr_wlan": ""},
    "USB_ETHERNET": {"ipaddr_eth": "", "netmask_eth": "255.255.255.0"},
    "SYSTEM": {"xo_correction": "", "udc_handle_suspend": "0", "usb_ethernet_mode": "rndis"},
    "ACTIONS": {"diagnostic_report": "0", "dfu": "0", "reset": "0", "calibrate": "0"},
}
_KEYS = [key for section in _STOCK.values() for key in section]
_REQUIRED = (*_STOCK["NETWORK"], "diagnostic_report", "dfu", "reset")
"""Old and new firmware alike write these, the first at the top and the last at the end. So a cut
file is refused, unless all that it lost is the closing ``calibrate = 0``."""
HOSTNAME = r"[A-Za-z0-9](?:[-\w]{0,61}[A-Za-z0-9])?"
_FORMS = {
    "hostname": (HOSTNAME, "letters, digits and hyphens"),
    "xo_correction": (
        "|[1-7][0-9]{7}|80{7}",
        "the clock's true rate, such as 40000123, or nothing",
    ),
    "usb_ethernet_mode": ("rndis|ncm|ecm|0|", "rndis, ncm or ecm"),
    "udc_handle_suspend": ("[01]?", "0 or 1"),
    "calibrate": ("[0-9]+", "0, or a tone's frequency in hertz"),
} | dict.fromkeys(("diagnostic_report", "dfu", "reset"), ("[01]", "0 or 1"))


@dataclass(frozen=True)
class PlutoConfig:
    """A checked ``config.txt``."""

    settings: Mapping[str, str]
    warnings: tuple[str, ...]
    """Where the board would read the file otherwise."""

    def summary(self) -> dict[str, Any]:
        shown = {key: self.settings[key] or None for key in _KEYS if key in self.settings}
        hidden = {"pwd_wlan": "(hidden)"} if shown.get("pwd_wlan") else {}
        return {"kind": "Pluto config.txt"} | shown | hidden


def config_text(hostname: str, board: IPv4Interface, host: IPv4Address) -> str:
    """A whole file with the stock settings, but for its name and its USB network."""
    own = {"hostname": hostname, "ipaddr": board.ip, "ipaddr_host": host, "netmask": board.netmask}
    lines = [f"# For the Pluto '{hostname}': copy onto its USB drive, eject, and plug it in again."]
    for section, stock in _STOCK.items():
        lines += ["", f"[{section}]", *(f"{k} = {own.get(k, v)}" for k, v in stock.items())]
    return "\r\n".join(lines) + "\r\n"


def read_config(path: Path | str) -> PlutoConfig:
    """Read a ``config.txt``, or raise an `InputError` that names the line."""
    path = Path(path)
    lines = content_lines(path, read_text(path))
    found: dict[str, tuple[Line, str]] = {}
    warnings = []
    if b"\0" in (data := path.read_bytes()) or b"\n" not in data:
        warnings.append("The board cannot read this encoding. Save it as UTF-8, with CRLF or LF.")
    section = None
    for line in (replace(line, text=line.text.partition(";")[0].strip()) for line in lines):
        if heading := re.fullmatch(r"\[ ?(\w+) ?\]", line.text):
            section = heading[1].upper()
            if line.text[1:-1] not in _STOCK:
                warnings.append(_ignored(line, line.text, section in _STOCK and f"[{section}]"))
        elif line.text:
            typed, value = _assignment(line, section)
            if (key := typed.lower()) in found:
                raise line.error(f"{key} is given twice.", "Remove one.")
            found[key] = line, value
            if typed not in _KEYS:
                warnings.append(_ignored(line, typed, key in _KEYS and key))
    _check_keys(found, lines[-1])
    for key, (line, value) in found.items():
        _check_value(line, key, value)
    settings = {key: value for key, (_, value) in found.items()}
    network = IPv4Interface(f"{settings['ipaddr']}/{settings['netmask']}").network
    if settings["ipaddr_host"] == settings["ipaddr"] or (
        IPv4Address(settings["ipaddr_host"]) not in network
    ):
        raise found["ipaddr_host"][0].error(
            f"this computer could not reach {settings['ipaddr']} from {settings['ipaddr_host']}.",
            f"Give ipaddr_host another address in {network}.",
        )
    return PlutoConfig(settings, tuple(warnings))


def _ignored(line: Line, typed: str, spelling: str | bool) -> str:
    remedy = f" Write {spelling}." if spelling else ""
    return f"Line {line.number}: the stock firmware ignores {typed}.{remedy}"


def _assignment(line: Line, section: str | None) -> tuple[str, str]:
    match = re.fullmatch(r"(\w+) ?= ?(?:\"(.*)\"|'(.*)'|(.*))", line.text)
    if match is None:
        raise line.unreadable("Write key = value. If the file was cut short, copy it again.")
    key, value = match[1], match[2] or match[3] or match[4] or ""
    if section is None:
        raise line.error(f"{key} stands before any [SECTION].", FETCH_AGAIN)
    if key.lower() in _KEYS and (section == "ACTIONS") != (key.lower() in _STOCK["ACTIONS"]):
        home = next(name for name, keys in _STOCK.items() if key.lower() in keys)
        raise line.error(f"{key} does not belong in [{section}].", f"Move it to [{home}].")
    if re.search('[$`"]', value) or "'" in (match[4] or ""):
        raise line.error(
            f"the board's shell would act on the quote or $ in {key}.", "Choose a value without."
        )
    return key, value


def _check_keys(found: Mapping[str, tuple[Line, str]], last: Line) -> None:
    absent = [key for key in _KEYS if key not in found]
    for key, (line, _) in found.items():
        if key not in _KEYS and (meant := get_close_matches(key, absent, n=1, cutoff=0.8)):
            raise line.error(f"unknown key {key!r}.", suggest(key, meant))
    if missing := [key for key in _REQUIRED if key in absent]:
        raise last.error(
            f"the file ends without having set {missing[0]}.",
            "Add it, or copy the whole file again.",
        )


def _check_value(line: Line, key: str, value: str) -> None:
    if key in _FORMS and not re.fullmatch(_FORMS[key][0], value, re.ASCII):
        raise line.error(f"{key} cannot be {value!r}.", f"Write {_FORMS[key][1]}.")
    if key.startswith(("ipaddr", "netmask")) and (value or key in _REQUIRED):
        try:
            IPv4Address(value)
            if key.startswith("netmask"):
                IPv4Network(f"0.0.0.0/{value}")
        except ValueError:
            example = _STOCK["NETWORK"].get(key.partition("_")[0], "192.168.2.1")
            raise line.error(f"{key} cannot be {value!r}.", f"Write it as in {example}.") from None
