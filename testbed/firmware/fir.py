"""AD936x filter files (``.ftr``).

The driver's ``ad9361_parse_fir`` skips lines that it cannot read, wraps taps to 16 bits and
takes any multiple of 16 taps, so a damaged file would load as another filter.
"""

import cmath
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from testbed.errors import InputError
from testbed.firmware.lines import FETCH_AGAIN, Line, content_lines
from testbed.textfile import read_text

_MAX_TAPS = 128
_FORMS = {
    "TX": "TX 3 GAIN 0 INT 2",
    "RX": "RX 3 GAIN -6 DEC 2",
    "RTX": "RTX 983040000 122880000 61440000 30720000 15360000 7680000",
    "RRX": "RRX 983040000 122880000 61440000 30720000 15360000 7680000",
    "BWTX": "BWTX 4500000",
    "BWRX": "BWRX 4500000",
}
_GAINS_DB = {"TX": (-6, 0), "RX": (-12, -6, 0, 6)}
_NUMBER = re.compile(r"([-+]?[0-9]{1,10})")
_TAPS = re.compile(rf"{_NUMBER.pattern}(?:(?: ?[,;] ?| ){_NUMBER.pattern})?")

_Settings = dict[str, tuple[Line, tuple[int, ...]]]


@dataclass(frozen=True)
class FirPath:
    """The transmit or the receive half of a filter."""

    channels: int
    """1, 2, or 3 for both."""
    gain_db: int
    ratio: int
    """Interpolation on transmit, decimation on receive."""
    clocks_hz: tuple[int, ...]
    """From the baseband PLL down to the sample rate; empty if the file has no rate lines."""
    bandwidth_hz: int | None
    taps: tuple[int, ...]

    def response_db(self, frequency: float) -> float:
        """The taps' gain at that fraction of the sample rate, on an arbitrary scale."""
        turn = cmath.exp(-2j * math.pi * frequency / self.ratio)
        return 20 * math.log10(abs(sum(tap * turn**i for i, tap in enumerate(self.taps))) + 1e-3)


@dataclass(frozen=True)
class Fir:
    """A checked filter."""

    tx: FirPath
    rx: FirPath

    @property
    def sample_rate_hz(self) -> float | None:
        """The rate that enabling this filter sets, if the file names one."""
        return float(self.rx.clocks_hz[-1]) if self.rx.clocks_hz else None

    @property
    def text(self) -> str:
        """What to write to ``filter_fir_config``."""
        tx, rx = self.tx, self.rx
        halves = (("TX", tx), ("RX", rx))
        lines = [
            f"TX {tx.channels} GAIN {tx.gain_db} INT {tx.ratio}",
            f"RX {rx.channels} GAIN {rx.gain_db} DEC {rx.ratio}",
            *(f"R{n} {' '.join(map(str, h.clocks_hz))}" for n, h in halves if h.clocks_hz),
            *(f"BW{n} {h.bandwidth_hz}" for n, h in halves if h.bandwidth_hz),
            *(f"{a},{b}" for a, b in zip(tx.taps, rx.taps, strict=True)),
        ]
        return "\n".join(lines) + "\n"

    def summary(self) -> dict[str, Any]:
        return {
            "kind": "AD936x filter",
            "sample_rate_hz": self.sample_rate_hz,
            "taps": len(self.tx.taps),
            "tx_interpolation": self.tx.ratio,
            "rx_decimation": self.rx.ratio,
            "tx_gain_db": self.tx.gain_db,
            "rx_gain_db": self.rx.gain_db,
            "tx_bandwidth_hz": self.tx.bandwidth_hz,
            "rx_bandwidth_hz": self.rx.bandwidth_hz,
        }


def read_fir(path: Path | str) -> Fir:
    """Read a filter, or raise an `InputError` that names the line."""
    path = Path(path)
    text = read_text(path)
    settings: _Settings = {}
    rows: list[tuple[Line, tuple[int, ...]]] = []
    for line in content_lines(path, text):
        keyword = line.text.split()[0].upper()
        if keyword in settings:
            raise line.error(f"{keyword} is given twice.", "Remove one.")
        if keyword in _FORMS:
            settings[keyword] = line, _setting(line, _FORMS[keyword])
        else:
            rows.append((line, _tap_row(line, rows[0][1] if rows else ())))
    for keyword in ("TX", "RX"):
        if keyword not in settings:
            raise InputError(
                f"{path} has no {keyword} line.",
                f"Add one such as '{_FORMS[keyword]}', or copy the whole file again.",
            )
    if not rows:
        raise InputError(f"{path} ends before its first tap.", FETCH_AGAIN)
    tx_taps, rx_taps = (tuple(row[column] for _, row in rows) for column in (0, -1))
    _check_whole(rows[-1][0], text, tx_taps, rx_taps)
    fir = Fir(_half("TX", settings, tx_taps), _half("RX", settings, rx_taps))
    if fir.tx.clocks_hz[-1:] != fir.rx.clocks_hz[-1:]:
        raise (settings.get("RRX") or settings["RTX"])[0].error(
            "RTX and RRX do not end in the same sample rate.",
            "Give both with one rate, or neither.",
        )
    return fir


def _setting(line: Line, form: str) -> tuple[int, ...]:
    pattern = _NUMBER.sub(lambda _: _NUMBER.pattern, form)
    match = re.fullmatch(pattern, line.text.rstrip(",;"), re.IGNORECASE)
    if match is None:
        raise line.unreadable(f"Write it as in '{form}', or copy the whole file again.")
    return tuple(map(int, match.groups()))


def _tap_row(line: Line, first: tuple[int, ...]) -> tuple[int, ...]:
    match = _TAPS.fullmatch(line.text)
    if match is None:
        raise line.unreadable(
            "Write a tap as whole numbers, 'tx,rx' or one for both, and start a comment with #. "
            "If the file was cut short, copy it again."
        )
    row = tuple(int(tap) for tap in match.groups() if tap)
    if first and len(row) != len(first):
        raise line.error(
            f"{line.text!r} has {len(row)} of the taps where the first row has {len(first)}.",
            "Give every row the same columns. If the file was cut short, copy it again.",
        )
    if not all(-32768 <= tap <= 32767 for tap in row):
        raise line.error(f"{line.text} does not fit 16 bits.", "Scale the taps to ±32767.")
    return row


def _half(name: str, settings: _Settings, taps: tuple[int, ...]) -> FirPath:
    line, (channels, gain_db, ratio) = settings[name]
    for what, value, allowed in (
        ("channel choice", channels, (1, 2, 3)),
        ("gain", gain_db, _GAINS_DB[name]),
        ("rate change", ratio, (1, 2, 4)),
    ):
        if value not in allowed:
            choices = ", ".join(map(str, allowed))
            raise line.error(
                f"the chip has no {name} {what} of {value}.", f"Use one of: {choices}."
            )
    if not any(taps):
        raise line.error(f"every {name} tap is zero.", "Scale the taps to ±32767.")
    most = 64 if (name, ratio) == ("TX", 1) else _MAX_TAPS
    clock_line, clocks_hz = settings.get(f"R{name}", (line, ()))
    if clocks_hz:
        _check_clocks(clock_line, clocks_hz, ratio)
        _, converter_hz, next_hz, _, _, rate_hz = clocks_hz
        halved = name == "RX" and converter_hz != next_hz
        most = min(most, converter_hz // (2 if halved else 1) // rate_hz * 16)
    if len(taps) > most:
        raise clock_line.error(
            f"this setting has time for {most} {name} taps, and the file has {len(taps)}.",
            "Design the filter again with fewer taps.",
        )
    width_line, (bandwidth_hz,) = settings.get(f"BW{name}", (line, (None,)))
    if bandwidth_hz is not None and not 0 < bandwidth_hz < 2**31:
        raise width_line.error(f"{bandwidth_hz} is not a bandwidth.", "Give it in hertz.")
    return FirPath(channels, gain_db, ratio, clocks_hz, bandwidth_hz, taps)


def _check_clocks(line: Line, clocks_hz: tuple[int, ...], ratio: int) -> None:
    falling = list(clocks_hz) == sorted(clocks_hz, reverse=True)
    if not (falling and clocks_hz[-1] > 0 and clocks_hz[0] < 2**32):
        raise line.error("the six clocks do not fall from left to right.", "Export the file again.")
    if abs(clocks_hz[-2] - ratio * clocks_hz[-1]) > ratio:
        raise line.error(
            f"the last two clocks are not {ratio} to 1, the filter's rate change.",
            "Design the filter again for the rate that you want.",
        )


def _check_whole(last: Line, text: str, tx: tuple[int, ...], rx: tuple[int, ...]) -> None:
    """The format has no count and no end mark, so a cut must be told from the taps.

    This misses a cut at a multiple of 16 that leaves a plausible filter, as in the tail of a
    minimum-phase design or in zero padding.
    """
    if len(tx) % 16 or len(tx) > _MAX_TAPS:
        raise last.error(
            f"the taps end after {len(tx)}; the chip takes 16 to {_MAX_TAPS} in steps of 16.",
            "If the file was cut short, copy it again. Pad a shorter design with zeros.",
        )
    ending = text.split("\n", last.number - 1)[-1]
    if "#" in ending:
        return
    remedy = "Copy the whole file again or, if nothing is missing, add a last line '# end'."
    if ending[-1].isdigit() and abs(rx[-1]) not in (0, abs(rx[0])):
        raise last.error(f"the file may be cut in mid-number, at {last.text!r}.", remedy)
    if _stops_early(tx) or _stops_early(rx):
        raise last.error(f"the response looks cut short after {len(tx)} taps.", remedy)


def _stops_early(padded: Sequence[int]) -> bool:
    """A whole response is symmetric, or else has its energy early and dies away."""
    used = [i for i, tap in enumerate(padded) if tap]
    if not used:
        return False
    sizes = [abs(tap) for tap in padded[used[0] : used[-1] + 1]]
    peak = max(sizes)
    if all(abs(a - b) <= peak / 100 for a, b in zip(sizes, reversed(sizes), strict=True)):
        return False
    centre = sum(i * size**2 for i, size in enumerate(sizes)) / sum(size**2 for size in sizes)
    return centre > len(sizes) / 2 + 2 or max(map(abs, padded[-4:])) > peak / 8
