"""All that is settled before a block goes on air. With the captures, it fixes the result."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from testbed.arrays import Channel, Complex, Real, from_db
from testbed.bench import Bench
from testbed.errors import InputError
from testbed.limits import MAX_BLOCK_SAMPLES, MAX_VARIANTS
from testbed.mimo.processing import Processing
from testbed.phy.symbols import known_symbols
from testbed.trial.link.modems import REVISION, modem_of
from testbed.trial.link.state import Offsets
from testbed.trial.setup.calibration import Calibration
from testbed.trial.wiring import Wiring

OVERLAY_STREAM, SELECTOR_STREAM = 1, 2
_GOLDEN = (5**0.5 - 1) / 2
_QAM_PEAK = 1.68
"""The corner of 1024-QAM, at unit mean power."""


@dataclass(frozen=True)
class BlockPlan:
    seed: int
    index: int
    overlay: Channel
    """``[M, K]``, or with OFDM ``[subbands, M, K]``."""
    calibration: Calibration
    offsets_hz: Offsets
    frame_samples: int
    first_sent: int = 0
    """The variant whose downlink goes first. They take turns, since a later one ages more."""
    margins_db: tuple[dict[str, Real], ...] = ()
    """`Margins.next_db`. It is not stored, since a replay takes the MCS that was sent."""
    revision: int = REVISION
    backwards: bool = False
    """Whether the queue of variants runs from its end to `first_sent`."""
    lead_s: float | None = None
    """Under `track`, how long the last block's downlinks followed their probes."""

    def place_in_queue(self, variant: int) -> int:
        """A key that sorts the variants in the order of their downlinks."""
        place = variant + MAX_VARIANTS * (variant < self.first_sent)
        return -place if self.backwards else place

    def overlay_on(self, band: tuple[int, ...]) -> Channel:
        """The overlay on each subcarrier of a modem's band."""
        if band == self.overlay.shape[:-2]:
            return self.overlay
        return self.overlay[np.arange(band[0]) * len(self.overlay) // band[0]]

    def amplitude(self, bench: Bench, matched: float, safe: Real | float) -> Real:
        """What to send at: the scenario's SNR if the converters allow, less this block's backoff.

        A single carrier is held to its peaks, so it keeps room for those of coded QAM.
        """
        waveform = bench.waveform
        crest = _QAM_PEAK if waveform.mcs is not None and not waveform.wideband else 1.0
        backoff = from_db(-waveform.backoff_of(self.index) / 2)
        return np.asarray(np.minimum(matched, safe / crest) * backoff)

    def data(self, bench: Bench, *, uplink: bool) -> Complex:
        """The users' data symbols in one direction, ``[..., K, n]``."""
        waveform = bench.waveform
        count = waveform.uplink_symbols if uplink else waveform.downlink_symbols
        label = f"{self.seed}/{self.index}/{'uplink' if uplink else 'downlink'}"
        shape = (*modem_of(waveform).band, bench.scenario.users, count)
        return _known_symbols(label, shape, waveform.modulation)


_known_symbols = lru_cache(maxsize=2)(known_symbols)
"""Every variant of a block sends the same."""


def queue_of(index: int, variants: int) -> tuple[int, bool]:
    """A block's `first_sent` and `backwards`.

    Every second block runs the queue backwards, so that after any even number of blocks all
    variants have the same mean place. Each pair starts a golden section further on.

    >>> [queue_of(index, 12) for index in range(6)]
    [(0, False), (0, True), (7, False), (7, True), (2, False), (2, True)]
    """
    return int(index // 2 * _GOLDEN % 1 * variants), index % 2 == 1


def block_rng(seed: int, index: int, purpose: int) -> np.random.Generator:
    """A block's own stream, so that its draws do not depend on the fate of earlier blocks."""
    return np.random.default_rng([purpose, index, seed])


def sounding_symbols(bench: Bench) -> int:
    """In an uplink slot. With OFDM the beacons are the sounding."""
    return 0 if bench.waveform.wideband else bench.scenario.tau_p * bench.waveform.sounding_factor


def uplink_slot_symbols(bench: Bench) -> int:
    """Pilots, sounding and data."""
    return bench.scenario.tau_p + sounding_symbols(bench) + bench.waveform.uplink_symbols


def check_block_fits(bench: Bench, wiring: Wiring, frame_samples: int) -> None:
    """Refuse a block that is too large to hold, or a slot that no frame can carry."""
    _check_slots(bench, wiring, frame_samples)
    shorter = "fft_size" if bench.waveform.wideband else "sounding_factor"
    if (samples := _uplink_samples(bench, wiring)) > MAX_BLOCK_SAMPLES:
        airtime = "uplink_airtime, " * bench.waveform.wideband
        raise InputError(
            f"One block's uplink would be {samples:,} captured samples, above the limit of "
            f"{MAX_BLOCK_SAMPLES:,}.",
            f"Lower scenario.antennas or users, or waveform.{airtime}uplink_symbols or {shorter}, "
            "or use 'xlmimo sweep', which needs no waveform.",
        )
    variants = bench.variants()
    if (samples := sum(_own_samples(bench, wiring, v) for v in variants)) > MAX_BLOCK_SAMPLES:
        raise InputError(
            f"One block's downlinks and further uplinks would hold about {samples:,} samples, "
            f"above the limit of {MAX_BLOCK_SAMPLES:,}.",
            f"Compare fewer than {len(variants):,} variants in one run, or shorten the slots."
            if len(variants) > 1
            else "Lower scenario.users or waveform.downlink_symbols.",
        )


def _uplink_samples(bench: Bench, wiring: Wiring) -> int:
    heard = sum(radio.hardware.channels for radio in bench.radios("array")) * len(wiring.turns)
    periods = bench.waveform.uplink_airtime if bench.waveform.wideband else 2
    slot = modem_of(bench.waveform).symbol_samples * uplink_slot_symbols(bench)
    return int(periods * slot * wiring.antennas * heard)


def _own_samples(bench: Bench, wiring: Wiring, variant: Processing) -> int:
    """What a variant holds until its block ends. A plain single carrier's is not counted."""
    waveform, modem = bench.waveform, modem_of(bench.waveform)
    coded, controlled = waveform.mcs is not None, variant.power_control != "equal"
    if not (waveform.wideband or coded or controlled):
        return 0
    symbols = wiring.users * waveform.downlink_symbols * _cover_length(bench, wiring)
    heard = sum(radio.hardware.channels for radio in bench.radios("user")) * len(wiring.array)
    downlinks = (1 + coded) * symbols * modem.symbol_samples * heard
    # Three sets of weights and the precoded symbols, each entry as large as two samples.
    entries = 3 * wiring.antennas * wiring.users + wiring.array_channels * symbols
    share = 1.0
    if variant.n != "auto" and variant.selector != "all" and variant.select_per == "band":
        share = min(share, variant.n * wiring.users / wiring.antennas)
    uplinks = (coded + controlled) * share * _uplink_samples(bench, wiring)
    return int(downlinks + uplinks + 2 * entries * math.prod(modem.band))


def _cover_length(bench: Bench, wiring: Wiring) -> int:
    """`freeze` sends each downlink symbol once for each channel of a radio."""
    return max(radio.channels for radio in wiring.array) if bench.motion == "freeze" else 1


def _check_slots(bench: Bench, wiring: Wiring, frame_samples: int) -> None:
    waveform, modem = bench.waveform, modem_of(bench.waveform)
    coded_pilots = 0 if waveform.mcs is None else bench.scenario.tau_p
    downlink = (waveform.downlink_symbols + coded_pilots) * _cover_length(bench, wiring)
    fft = " or waveform.fft_size" * waveform.wideband
    shorter = fft or " or sounding_factor"
    slots = [
        (wiring.user, uplink_slot_symbols(bench), f"waveform.uplink_symbols{shorter}"),
        (wiring.array, downlink, f"waveform.downlink_symbols{fft}"),
    ]
    if not bench.calibration.by_reciprocity:
        most = max(len(wiring.antennas_of(station)) for station in wiring.array)
        keys = f"scenario.antennas{fft}: feedback takes a pilot for each antenna"
        slots.append((wiring.array, most, keys))
    for side, symbols, key in slots:
        if not all(modem.capacity(s.channels, symbols, frame_samples) for s in side):
            raise InputError(
                f"A slot of {symbols:,} symbols does not fit in one buffer of {frame_samples:,} "
                "samples.",
                f"Lower {key}.",
            )
