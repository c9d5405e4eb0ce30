"""The parts of the monitor's view. Each is a list of lines that fits the room it is given."""

import math
from collections.abc import Sequence

import numpy as np
from rich.cells import cell_len
from rich.text import Text

from testbed.arrays import Index
from testbed.view import cells
from testbed.view.monitoring.glyphs import Glyphs, fit, number
from testbed.view.publishing.snapshot import (
    Band,
    Decoded,
    Delivered,
    Fault,
    KeptBlock,
    RadioState,
    Run,
    Trend,
    User,
    Variant,
)
from testbed.view.summary.captions import NOTHING_DB

_TRENDS = {
    "se_ul": ("SE up, bit/s/Hz", 1.0),
    "se_dl": ("SE down", 1.0),
    "ee_bit_per_j": ("EE, Mbit/J", 1e6),
    "outage": ("Outage, %", 0.01),
    "metered_power_w": ("Metered power, W", 1.0),
    "metered_ee_bit_per_j": ("Metered EE", 1e6),
}
_SINR_HEADINGS = "  UL meas/model  DL meas/model"
_EE_WIDTH, _OUTAGE_WIDTH, _LAST_WIDTH, _GUTTER = 14, 7, 12, 2
_RADIO_HEADINGS = "peak dBFS  clip  offset Hz  RX/TX dB  cal. age s  temp C"


def link(glyphs: Glyphs, run: Run, variant: Variant | None, width: int) -> Text:
    """How the blocks are sent, and what the room's motion costs."""
    line = f"{'OFDM' if run.waveform == 'ofdm' else 'One carrier'}, CSI by {run.downlink_csi}"
    if variant and variant.motion_db is not None:
        motion = f"{variant.motion_db:.0f} dB" if variant.motion_db > NOTHING_DB else "unseen"
        line += (
            f". Turnaround {number(variant.turnaround_s, 0, 0, 1e-3)} ms, motion {motion}, "
            f"ageing {number(variant.ageing, 0, 2)}"
        )
        line += " bit/s/Hz" * (len(line) + 9 <= width)
    return Text(glyphs.words(line))


def variant_columns(every: Sequence[Variant], width: int) -> int:
    """How many variants fit beside each other, with their whole labels."""
    return max((width + _GUTTER) // (_label_width(every) + _EE_WIDTH + _OUTAGE_WIDTH + _GUTTER), 1)


def variants(
    glyphs: Glyphs, every: Sequence[Variant], chosen: int, hint: str, width: int, rows: int
) -> list[Text]:
    """In order of EE, in as few columns as it takes. If not all fit, the chosen and the best."""
    columns = min(math.ceil(len(every) / rows), variant_columns(every, width))
    ranked = sorted(range(len(every)), key=lambda i: -(every[i].ee_bit_per_j or 0.0))
    shown = sorted(sorted(ranked, key=lambda i: i != chosen)[: rows * columns], key=ranked.index)
    each, rows = (width + _GUTTER) // columns - _GUTTER, math.ceil(len(shown) / columns)
    label_width, coded = _label_width(every), any(variant.delivered for variant in every)
    spare = each - label_width - _EE_WIDTH - _OUTAGE_WIDTH
    last = "" if spare < _LAST_WIDTH and columns > 1 else "delivered" if coded else "weakest SE"
    bar_width = max(spare - _LAST_WIDTH - 1, 0) * (spare > _LAST_WIDTH + 8)
    best_ee = every[ranked[0]].ee_bit_per_j or math.inf

    def entry(i: int) -> Text:
        variant, marked = every[i], i == chosen
        name = Text(f"{'>' if marked else ' '} {glyphs.words(variant.label)}", "bold" * marked)
        ee = glyphs.interval(variant.ee_bit_per_j, variant.ee_ci95, 2, 1e6).rjust(_EE_WIDTH - 1)
        figures = f" {ee}{number(variant.outage, _OUTAGE_WIDTH, 1, 0.01)}"
        figures += _last_figure(variant, coded).rjust(_LAST_WIDTH) * bool(last)
        bar = glyphs.bar((variant.ee_bit_per_j or 0.0) / best_ee, bar_width, "cyan")
        return Text.assemble(fit(name, each - len(figures) - bar_width), bar, figures)

    headings = "EE, Mbit/J" + "out. %".rjust(_OUTAGE_WIDTH) + last.rjust(_LAST_WIDTH * bool(last))
    title = f" {len(shown)} of {len(every)}" if len(shown) < len(every) else ""
    rules = [glyphs.rule(each, right=headings) for _ in range(columns)]
    if columns > 1 and hint:  # The first column has no room for it.
        rules[-1], hint = glyphs.rule(each, hint.lstrip(", "), right=headings), ""
    rules[0] = glyphs.rule(each, _title("Variants"), title, hint, right=headings)
    lines = (rules, *(map(entry, shown[row::rows]) for row in range(rows)))
    return [Text(" " * _GUTTER).join(line) for line in lines]


def _label_width(every: Sequence[Variant]) -> int:
    return 2 + max((cell_len(variant.label) for variant in every), default=0)


def _last_figure(variant: Variant, coded: bool) -> str:
    if variant.delivered:
        rate = number(variant.delivered.throughput_bit_per_s, 0, 0, 1e6)
        return f"{rate} {'capped' if variant.delivered.capped else 'Mbit/s'}"
    return number(None if coded else variant.se_weakest, 0, 2)


def delivered(glyphs: Glyphs, bits: Delivered, width: int) -> list[Text]:
    rate = glyphs.interval(bits.throughput_bit_per_s, bits.throughput_ci95, 1, 1e6)
    rate = f"capped at {number(bits.throughput_bit_per_s, 0, 1, 1e6)}" if bits.capped else rate
    title = f" {rate} Mbit/s, {number(bits.ee_bit_per_j, 0, 2, 1e6)} Mbit/J"
    return [
        glyphs.rule(width, _title("Delivered"), title, right="emulation's slots not charged"),
        fit(_decoded("Up", bits.ul), width // 2) + _decoded("Down", bits.dl),
    ]


def _decoded(way: str, data: Decoded) -> Text:
    if data.block_errors == data.blocks:
        return Text(f"{way}: nothing; all {data.blocks} blocks failed", "bold red")
    return Text(f"{way} SE {data.se:.2f} BLER {data.block_errors}/{data.blocks} BER {data.ber:.2g}")


def users(glyphs: Glyphs, block: KeptBlock, width: int, rows: int) -> list[Text]:
    """A strip and four SINRs for each user. If not all fit, the weakest are shown."""
    everyone = range(len(block.users))
    shown = sorted(sorted(everyone, key=lambda k: _lowest_sinr_db(block.users[k]))[:rows])
    margin = len(str(len(everyone))) + 1
    room = width - margin - len(_SINR_HEADINGS) + 2
    lines, states, size = [], set(), 1
    for k in shown:
        user = block.users[k]
        strip, size = cells.shrink(np.frombuffer(user.strip.encode(), np.uint8) - ord("0"), room)
        states |= set(strip.tolist())
        line = Text(f"{k:>{margin - 1}} ") + glyphs.strip(_stretched(strip, room).tolist())
        lines.append(fit(line, margin + room) + _sinrs(user))
    size *= block.antennas_per_cell
    key = Text()
    for state in sorted(states, reverse=True):
        key += glyphs.strip([state]).append(f" {cells.NAMES[state]}  ", "dim")
    title = (
        f"block {block.index}, {block.n_active} antennas on"
        + (f", {size} a cell" if size > 1 else "")
        + (f", weakest {len(shown)} of {len(everyone)} users" if len(shown) < len(everyone) else "")
    )
    return [
        glyphs.rule(width, _title("Array"), f" {title}", right="SINR, dB"),
        fit(key, width - len(_SINR_HEADINGS)).append(_SINR_HEADINGS, "dim"),
        *lines,
    ]


def trends(glyphs: Glyphs, known: dict[str, Trend], width: int) -> list[Text]:
    """Recent measured values, then the means of the run."""
    headings = "measured modeled    ref."
    lines = [glyphs.rule(width, _title("Trends"), " and means", right=headings)]
    for name, (label, scale) in _TRENDS.items():
        if trend := known.get(name):
            measured, *others = (
                number(mean, 8, 2, scale)
                for mean in (trend.measured, trend.modeled, trend.reference)
            )
            spark = glyphs.sparkline(trend.recent, width - 17 - len(headings))
            lines.append(
                Text.assemble(label.ljust(17), (spark, "cyan"), (measured, "bold"), *others)
            )
    return lines


def band(glyphs: Glyphs, across: Band, subcarriers: int, width: int, rows: int) -> list[Text]:
    """Each line is scaled to its own range, which stands beside it."""
    title = f" {subcarriers} subcarriers over {across.span_hz / 1e6:.1f} MHz"
    lines = [glyphs.rule(width, _title("Band"), title, right="range, dB")]
    spectra = {
        "Channel, one link": across.channel_db,
        "Mean SINR up": across.sinr_ul_db,
        "Mean SINR down": across.sinr_dl_db,
    }
    for label, db in list(spectra.items())[:rows]:
        reach = f"{min(db):z.0f} to {max(db):z.0f}".rjust(10)
        lines.append(
            Text.assemble(label.ljust(18), (glyphs.profile(db, width - 28), "cyan"), reach)
        )
    return lines


def power(glyphs: Glyphs, terms_w: dict[str, float], width: int, rows: int) -> list[Text]:
    """The terms from largest to smallest, in as many columns as it takes and as fit."""
    terms, most = sorted(terms_w.items(), key=lambda term: -term[1]), rows * ((width + 2) // 18)
    if len(terms) > most:
        terms[most - 1 :] = [("the rest", sum(watts for _, watts in terms[most - 1 :]))]
    columns = math.ceil(len(terms) / rows) or 1
    rows, each = math.ceil(len(terms) / columns), (width + 2) // columns
    total_w, bar_width = sum(terms_w.values()), each - 19 if each > 23 else 0
    entries = [
        Text(f"{glyphs.words(term):11}{number(watts, 5, 2 if watts < 100 else 0)} ")
        + glyphs.bar(watts / (total_w or 1), bar_width, "magenta")
        for term, watts in terms
    ]
    return [
        glyphs.rule(width, _title("Power"), f" by term, {total_w:.2f} W modeled"),
        *(Text().join(fit(entry, each) for entry in entries[row::rows]) for row in range(rows)),
    ]


def constellation(
    glyphs: Glyphs, title: str, points: Sequence[tuple[float, float]], width: int, rows: int
) -> list[Text]:
    """As square as characters allow, with an odd number of rows so that one is the I axis."""
    height = (min(rows, width // 2) - 1) | 1
    return [glyphs.rule(width, _title(title), " I/Q"), *glyphs.scatter(points, width, height)]


def radios(glyphs: Glyphs, states: Sequence[RadioState], width: int, rows: int) -> list[Text]:
    """If not all fit, those nearest to clipping are shown."""
    shown, title = states, ""
    if len(states) > rows:
        shown = sorted(states, key=lambda r: (not r.clipped, -(r.peak_dbfs or 0.0)))[:rows]
        title = f" loudest {rows} of {len(states)}"
    meter = min((width - 80) // 2, 24)
    room = width - len(_RADIO_HEADINGS) - meter
    lines = [glyphs.rule(width, _title("Radios"), title, right=_RADIO_HEADINGS)]
    for radio in shown:
        name = Text.assemble(glyphs.words(radio.name), (f" {glyphs.words(radio.board)}", "dim"))
        level = 0.0 if radio.peak_dbfs is None else 1 + radio.peak_dbfs / 60
        clip = {None: ("-", ""), False: ("no", "green"), True: ("CLIP", "bold red")}[radio.clipped]
        gains = f"{number(radio.rx_gain_db, digits=0)}/{number(radio.tx_gain_db, digits=0)}"
        lines.append(
            Text.assemble(
                fit(name, room),
                glyphs.bar(level, meter, "red" if radio.clipped else "green"),
                number(radio.peak_dbfs, 9),
                (clip[0].rjust(6), clip[1]),
                number(radio.offset_hz, 11, 0),
                gains.rjust(10),
                number(radio.calibration_age_s, 12, 0),
                number(radio.temperature_c, 8),
            )
        )
    return lines


def faults(glyphs: Glyphs, latest: Sequence[Fault], width: int, rows: int) -> list[Text]:
    """The newest first."""
    lines = [Text(describe(glyphs, fault), "yellow") for fault in latest[::-1][:rows]]
    return [
        glyphs.rule(
            width,
            _title("Flagged and lost"),
        ),
        *lines,
    ]


def describe(glyphs: Glyphs, fault: Fault) -> str:
    named = fault.detail.lower().startswith(fault.reason)
    why = fault.detail if named else f"{fault.reason.capitalize()}: {fault.detail}"
    return glyphs.words(f"Block {fault.index} {fault.status}. {why}")


def _stretched(strip: Index, room: int) -> Index:
    """All cells are equally wide, unless that would leave much of the room blank."""
    width = room if room % len(strip) > room // 5 else room - room % len(strip)
    return strip[np.arange(width) * len(strip) // width]


def _title(words: str) -> Text:
    return Text.assemble((words, "bold"))


def _lowest_sinr_db(user: User) -> float:
    known = (db for db in (user.measured_ul_db, user.measured_dl_db) if db is not None)
    return min(known, default=-math.inf)


def _sinrs(user: User) -> Text:
    return Text.assemble(
        (number(user.measured_ul_db, 7), "bold"),
        number(user.modeled_ul_db, 6),
        (number(user.measured_dl_db, 9), "bold"),
        number(user.modeled_dl_db, 6),
    )
