"""Why a block cannot be trusted, and what is wrong with a bench."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

from testbed.errors import BenchError

Reason = Literal[
    "no signal",
    "clipping",
    "offset too large",
    "channel moving",
    "torn",
    "calibration drift",
    "not flat",
    "long echoes",
    "not reciprocal",
    "radio lost",
    "dead channel",
    "swapped I and Q",
    "too weak",
    "interference",
    "dropout",
]

REMEDIES: dict[Reason, str] = {
    "no signal": "Check cables and antennas, remove attenuation, or raise safety.max_tx_gain_db. "
    "A radio at another sample rate looks the same.",
    "clipping": "Add attenuation, or lower rf.tx_gain_db or rf.rx_gain_db if you fixed them.",
    "offset too large": "Share a reference, trim xo_correction, or raise rf.sample_rate_hz.",
    "channel moving": "Keep people and antennas still, or raise or remove "
    "calibration.max_motion_db.",
    "torn": "Use a faster link to the radio, and check that all radios really run at one sample "
    "rate. If captures begin with old samples, raise calibration.skip_samples.",
    "calibration drift": "Let the radios warm up, or raise calibration.max_residual_db.",
    "not flat": 'Set waveform.kind = "ofdm", which equalizes each subcarrier.',
    "long echoes": "Raise waveform.cyclic_prefix, with waveform.fft_size if need be, or lower "
    "rf.sample_rate_hz.",
    "not reciprocal": "With separate transmit and receive antennas, set "
    'calibration.downlink_csi = "feedback".',
    "radio lost": "Check its power and its link, then run 'xlmimo check'.",
    "dead channel": "Check that channel's cables, connectors and antenna.",
    "swapped I and Q": "Restore the board's stock FPGA image and device tree, or undo the swap "
    "in its wiring.",
    "too weak": "Tighten that channel's connectors, and compare its attenuators and antenna with "
    "the others'.",
    "interference": "Switch the source off, or let 'xlmimo diagnose' find a quieter carrier.",
    "dropout": "Tighten the connectors, and keep the cables still.",
}
OF_A_CHANNEL: dict[Reason, str] = {
    "swapped I and Q": "swapped I and Q",
    "dead channel": "dead",
    "interference": "interference",
    "too weak": "too weak",
}
"""The reasons that come with a radio and a channel, worst first, and their kind of `Problem`."""


@dataclass(frozen=True)
class Problem:
    """Something wrong with a bench. Radio and channel are None where it has no one place."""

    radio: str | None
    channel: int | None
    kind: str
    detail: str
    remedy: str

    def __str__(self) -> str:
        return f"{sentence(self.kind, describe([self]))} {self.remedy}"


def describe(problems: Iterable[Problem]) -> str:
    """Such as ``at array0 channel 1, nothing passes the receive port``."""
    return "; ".join(_clauses(problems))


def sentence(kind: str, detail: str) -> str:
    return f"{kind[0].upper()}{kind[1:]}: {detail}."


def _clauses(problems: Iterable[Problem]) -> Iterator[str]:
    places: dict[str, dict[str | None, list[int]]] = {}
    for p in problems:
        channels = places.setdefault(p.detail, {}).setdefault(p.radio, [])
        channels += [] if p.channel is None else [p.channel]
    for detail, radios in places.items():
        named = [
            " and ".join(f"{radio} channel {channel}" for channel in channels) or radio
            for radio, channels in radios.items()
            if radio is not None
        ]
        yield f"at {' and '.join(named)}, {detail}" if named else detail


class SignalError(BenchError):
    """The radios answer, but what they heard is unusable."""

    def __init__(self, reason: Reason, detail: str, problems: Sequence[Problem] = ()) -> None:
        super().__init__(sentence(reason, detail), REMEDIES[reason])
        self.reason, self.detail = reason, detail
        self.problems = tuple(problems)
        """The same by radio and channel, where those are known."""

    @classmethod
    def of(cls, reason: Reason, problems: Sequence[Problem]) -> "SignalError":
        error = cls(reason, describe(problems), problems)
        error.remedy = problems[0].remedy
        return error
