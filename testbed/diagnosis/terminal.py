"""A diagnosis for the terminal: the links, the radios, and last of all what to do."""

import json
from collections.abc import Iterator, Sequence
from itertools import groupby, zip_longest

from rich.console import RenderableType

from testbed.diagnosis.corrected import LEAST_DRIFT_DB
from testbed.diagnosis.results import CarrierFigures, Diagnosis, LinkFigures, RadioFigures
from testbed.show import Table
from testbed.show.cells import figure, fixed
from testbed.show.terminal import paragraphs, say
from testbed.trial.faults import Problem, describe, sentence
from testbed.trial.presentation.words import WAYS, shouted

_LINK_COLUMNS = {
    "Loss, dB": "loss_db",
    "SNR, dB": "snr_db",
    "Flatness, dB": "flatness_db",
    "Delay, ns": "delay_ns",
    "Delay spread, ns": "delay_spread_ns",
}
_LEGEND = (
    "Channels count from 0. Flatness is the strongest subcarrier over the weakest. Delay is after "
    "the earliest link. A run cancels the images. Loss and dBm rest on the boards' nominal levels."
)


def diagnosis_view(found: Diagnosis) -> RenderableType:
    source = f" on {shouted(found.origin)}" if found.origin else ""
    title = f"Diagnosis{source} (backend {found.backend})"
    parts: list[list[RenderableType]] = [[say(title, "bold")]]
    for way, links in groupby(found.links, key=lambda link: link.direction):
        parts.append([_links(WAYS[way], list(links))])
    parts += [[table] for table in _what_is_heard(found) if table.rows]
    if found.links:
        parts.append([_radios(found.radios)])
        parts.append([say(_LEGEND, "dim"), *map(say, _bench(found))])
    parts.append([say(f"warning: {text}", "yellow") for text in found.warnings])
    parts.append([*_problems(found.problems)])
    if found.proposed:
        keys = (say(_key(name, value)) for name, value in found.proposed.items())
        parts.append([say("Proposed bench keys:", "bold"), *keys])
    return paragraphs(parts)


def _links(way: str, links: Sequence[LinkFigures]) -> Table:
    rows = [
        (f"{x.sender} ch {x.sender_channel}", f"{x.listener} ch {x.listener_channel}", *_cells(x))
        for x in links
    ]
    return Table((f"{way} from", "to", *_LINK_COLUMNS), rows, words=2)


def _cells(link: LinkFigures) -> list[str]:
    """Under the noise, a link's figures would be those of the noise."""
    if link.snr_db is None or link.snr_db < 0:
        return ["no signal", *[""] * (len(_LINK_COLUMNS) - 1)]
    return [_whole(getattr(link, field)) for field in _LINK_COLUMNS.values()]


def _what_is_heard(found: Diagnosis) -> Iterator[Table]:
    yield _receivers(found.radios)
    yield _tones(found.radios)
    shares = ("Share of the time, %", "Level, dBm")
    yield Table(("Interference at", *shares), [(r.name, *_share(r)) for r in found.radios])
    rows = [(f"{one.carrier_hz / 1e6:g} MHz", *_share(one)) for one in found.carriers]
    yield Table(("Interference on", *shares), rows)


def _share(heard: RadioFigures | CarrierFigures) -> tuple[str, str]:
    duty, error = heard.interference_duty, heard.interference_duty_error
    if not duty:
        return "none heard" + f", so under {100 * error:.0f}" * bool(error), ""
    return figure(duty, error or None, 0.01, int(duty < 0.1)), _whole(heard.interference_dbm)


def _tones(radios: Sequence[RadioFigures]) -> Table:
    rows = [
        (
            f"{radio.name} ch {tone.channel}",
            "its own spur" if tone.spur else "interference",
            f"{tone.offset_hz / 1e6:+z.3f}",
            f"{tone.level_dbfs:.0f} dBFS" if tone.spur else f"{tone.level_dbm:.0f} dBm",
        )
        for radio in radios
        for tone in radio.tones
    ]
    return Table(("Steady tone at", "Source", "From the carrier, MHz", "Level"), rows, words=2)


def _receivers(radios: Sequence[RadioFigures]) -> Table:
    rows = [
        (f"{radio.name} ch {channel}", *map(_whole, levels))
        for radio in radios
        for channel, levels in enumerate(
            zip_longest(radio.noise_floor_dbm, radio.interference_db, radio.image_rejection_db)
        )
    ]
    return Table(("Receiver", "Noise floor, dBm", "Heard over it, dB", "Image rejection, dB"), rows)


def _radios(radios: Sequence[RadioFigures]) -> Table:
    rows = [
        (
            radio.name,
            fixed(radio.offset_hz and radio.offset_hz / 1e3, "+.1f"),
            *map(_whole, (radio.evm_db, radio.rx_gain_db, radio.tx_gain_db)),
        )
        for radio in radios
    ]
    return Table(("Radio", "Carrier offset, kHz", "EVM, dB", "RX gain, dB", "TX gain, dB"), rows)


def _bench(found: Diagnosis) -> Iterator[str]:
    if found.reciprocity_db is not None:
        yield f"Reciprocity: the downlink is {found.reciprocity_db:.0f} dB off its prediction."
    if found.drift_db is not None:
        change = f"the channel changes by {found.drift_db:.0f} dB in 100 ms"
        yield f"Drift: {change if found.drift_db > LEAST_DRIFT_DB else 'too small to measure'}."
    if found.turnaround_s is not None:
        yield f"Turnaround: {found.turnaround_s * 1e3:.0f} ms from the pilots to the downlink."
    if ahead := found.forecast:
        yield (
            f"Forecast, not measured, for {ahead.label}: {ahead.se_ul:.1f} bit/s/Hz up and "
            f"{ahead.se_dl:.1f} down."
        )


def _problems(problems: Sequence[Problem]) -> Iterator[RenderableType]:
    if not problems:
        yield say("No problem found.", "bold green")
    for (kind, remedy), alike in groupby(problems, key=lambda p: (p.kind, p.remedy)):
        yield say(sentence(kind, describe(alike)), "bold red")
        yield say(f"  {remedy}")


def _key(name: str, value: object) -> str:
    line = f"  {name}: leave it out" if value is None else f"  {name} = {json.dumps(value)}"
    return line + "  # if the rules allow it; antennas only" * name.startswith("safety.")


def _whole(value: float | None) -> str:
    return figure(value, digits=0)
