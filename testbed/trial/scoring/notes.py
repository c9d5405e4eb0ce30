"""What a reader must be told to take a run's figures rightly."""

from collections.abc import Iterator

from testbed.bench import Bench
from testbed.bench.method import Overlay
from testbed.trial.results import Header
from testbed.trial.wiring import Wiring

_ORIGINS = {
    "simulated": "The samples come from simulated radios. Nothing here was measured on hardware.",
    "emulated": "The samples come from emulated boards, through pyadi-iio and libiio. "
    "Nothing here was measured on hardware.",
}


def run_notes(header: Header, metered_blocks: int, kept_blocks: int) -> tuple[str, ...]:
    notes = [_ORIGINS[header.origin]] if header.origin != "hardware" else []
    notes += _on_the_bench(header.bench)
    notes += [header.channels_note] if header.channels_note else []
    if resumed := ", ".join(map(str, header.resumed_at)):
        notes += [f"The run was resumed, with a new calibration, at block {resumed}."]
    notes += _on_the_meter(header, metered_blocks, kept_blocks)
    return tuple(notes)


def _on_the_bench(bench: Bench) -> Iterator[str]:
    wiring, overlay = Wiring.of(bench), bench.overlay
    if wiring.combining["ul"] == "summed":
        yield (
            f"The uplink is summed from {len(wiring.turns)} captures, since the users cannot all "
            "start together. Its noise counts once per capture."
        )
    if wiring.combining["dl"] == "summed":
        yield (
            f"The downlink is summed from up to {len(wiring.array)} captures, each aligned in "
            "phase. It shows what ideally synchronized radios would give, with the noise once "
            "per capture."
        )
    if wiring.array_channels == 1 < wiring.antennas:
        yield (
            "The array has one channel, so no two antennas add in the air. This tests selection, "
            "estimation, noise and distortion, but not whether separate chains stay in phase."
        )
    if not overlay.channels:
        yield from _on_the_overlay(overlay, wiring)
    if not bench.calibration.by_reciprocity:
        yield (
            "The precoders come from downlink pilots, fed back by the users, and not from "
            "reciprocity. The selection is the uplink's. Those pilots and the feedback are not "
            "charged."
        )
    elif not bench.calibration.enabled:
        yield "Reciprocity calibration is off. The modeled downlink assumes none is needed."
    if any(levels_db := bench.waveform.backoff_db):
        yield (
            f"Blocks were sent up to {max(levels_db):g} dB under the usual level."
            + " The means mix all levels; the error-rate curves keep them apart."
            * (len(set(levels_db)) > 1)
        )
    in_use = {station.name for station in wiring.stations}
    if idle := [radio.name for radio in bench.radio if radio.name not in in_use]:
        yield f"Not needed for this many antennas and users: {', '.join(idle)}."


def _on_the_overlay(overlay: Overlay, wiring: Wiring) -> Iterator[str]:
    if not overlay.fading and wiring.antennas > wiring.array_channels:
        yield (
            f"Without overlay.fading, all segments repeat the same {wiring.array_channels} "
            "physical channels, so the antennas are not independent."
        )
    if not overlay.fading and wiring.users > wiring.user_channels:
        yield (
            f"Without overlay.fading, the {wiring.users} users are not independent, since some "
            "share a physical channel."
        )
    if not (overlay.mask and overlay.path_loss and overlay.fading):
        yield "The reference keeps the paper's mask, path loss and fading, unlike this overlay."


def _on_the_meter(header: Header, metered_blocks: int, kept_blocks: int) -> Iterator[str]:
    meter = header.meter
    if meter is None:
        return
    if not metered_blocks:
        yield "The meter gave no reading for any kept block, so all power is modeled."
        return
    yield (
        f"Measured power is metered ({meter.source}{', emulated' if meter.emulated else ''}) over "
        f"{metered_blocks} of {kept_blocks} kept blocks, and covers: {meter.covers}. EE on those "
        "watts uses the bench's symbol rate, so it does not compare with EE on modeled watts."
    )
    if header.origin != "hardware" and not meter.emulated:
        yield f"The meter's watts do not belong to these {header.origin} radios."
    if len(header.references) > 1:
        yield (
            "All variants share each block's metered watts, so their metered EE follows "
            "throughput alone. They are compared by measured SE on modeled watts."
        )
